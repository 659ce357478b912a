"""Reads a table from JSON or CSV, and recognises the format by the content."""

import re
from collections.abc import Collection

from uagraph.errors import InputError
from uagraph.tables.delimited import read_csv
from uagraph.tables.encoding import decode
from uagraph.tables.objects import read_json
from uagraph.tables.table import Table

_JSON = re.compile(r"\s*(?:\{|\[(?!\s*+(?!null|true|false)[^\W\d]))")  # "[Export]" is the title of a sheet
_JSON_BELOW_TEXT = re.compile(r'\s*+[^\r\n]*+\s++\[?\s*+\{\s*+"')


def read_table(
    data: bytes,
    max_rows: int,
    *,
    expected: Collection[str] = (),
    wrapper: str = "rows",
    encoding: str | None = None,
    keep_empty_rows: bool = False,
) -> Table:
    """Read JSON, NDJSON or CSV into a table. Raises InputError.

    The `expected` column names help to find the header of CSV. `wrapper` is the member of a JSON object that may
    contain the rows.
    """
    text = decode(data, encoding)
    if not text or text.isspace():
        raise InputError("There is nothing to read. Send JSON, NDJSON or CSV; with curl, as --data-binary @file.")
    if _JSON.match(text):
        return read_json(text, max_rows, wrapper, keep_empty_rows)
    if _JSON_BELOW_TEXT.match(text):
        raise InputError("The first line is no JSON, and JSON follows it. Remove that line, and any other comment.")
    return read_csv(text, max_rows, expected, keep_empty_rows)
