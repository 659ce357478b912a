"""Writes CSV that a spreadsheet can open without running anything."""

import csv
import io
import re
from collections.abc import Mapping, Sequence
from typing import Any

_FORMULA = re.compile(r"\s*[=@]|[\t\r]|\s*[+-](?!(?:[0-9.]+(?:[eE][+-]?[0-9]+)?)?\Z)")


def write_csv(columns: Mapping[str, Sequence[Any]]) -> str:
    """Return the columns as CSV. Text that a spreadsheet would take for a formula is prefixed with an apostrophe."""
    output = io.StringIO()
    csv.writer(output).writerows(
        [map(_cell, columns), *zip(*(map(_cell, cells) for cells in columns.values()), strict=True)]
    )
    return output.getvalue()


def _cell(value: Any) -> Any:
    if isinstance(value, bool):
        return str(value).lower()
    return f"'{value}" if isinstance(value, str) and _FORMULA.match(value) else value
