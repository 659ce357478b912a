"""Scores a table of rows, as JSON or a spreadsheet has them."""

import json
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

from uagraph.errors import InputError
from uagraph.features.pmml.scoring.scorer import Scorer
from uagraph.tables.numbers import DecimalMark, lenient_numbers
from uagraph.tables.reading import read_table
from uagraph.tables.table import Table, key

_NUMERIC = ("double", "float", "integer")


@dataclass(frozen=True, slots=True)
class Scored:
    columns: dict[str, list[Any]]
    errors: dict[int, str]
    size: int
    absent: Collection[str]
    """The inputs that no row gave."""

    @property
    def error_column(self) -> str:
        name = "error"
        while name in self.columns:
            name = f"_{name}"
        return name

    def rows(self) -> list[dict[str, Any]]:
        found = [dict(zip(self.columns, row, strict=True)) for row in zip(*self.columns.values(), strict=True)]
        found = found or [{} for _ in range(self.size)]
        for index, error in self.errors.items():
            found[index][self.error_column] = error
        return found

    def summary(self) -> dict[str, Any]:
        warnings = [f"No row gives the input {name!r}, so it counts as missing." for name in self.absent]
        return {"rows": self.rows(), "errors": len(self.errors), "warnings": warnings}


def read_rows(scorer: Scorer, data: bytes, max_rows: int, encoding: str | None = None) -> Table:
    """Read the rows to score. Empty rows stay, as results are matched to their rows by position."""
    return read_table(
        data, max_rows, expected=[field.name for field in scorer.inputs], encoding=encoding, keep_empty_rows=True
    )


def score_table(scorer: Scorer, table: Table, decimal: DecimalMark | None = None) -> Scored:
    """Score a table.

    A column feeds the input of exactly its name, or else of a name that normalises to the same. Raises InputError if no
    column is an input.
    """
    wanted, exact = {field.name: field for field in scorer.inputs}, set(table.names)
    columns = {
        name: table.column(name) if name in exact else table.merged(others, name)
        for name in wanted
        if (others := [given for given in table.names if given not in wanted and key(given) == key(name)])
        or name in exact
    }
    if wanted and table.names and not columns:
        raise InputError(f"No column is an input of the model. It takes {', '.join(list(wanted)[:20])}.")
    numeric = [name for name in columns if wanted[name].data_type in _NUMERIC]
    cells = {name: column.values for name, column in columns.items()}
    cells |= zip(numeric, lenient_numbers([columns[name] for name in numeric], decimal), strict=True)
    scores = scorer.score(cells, len(table))
    for results in scores.columns.values():
        for index in table.unread:  # a model may well have a result for a row of missing values
            results[index] = None
    absent = [name for name in wanted if name not in columns and len(table) > len(table.unread)]
    return Scored(scores.columns, {**scores.errors, **table.unread}, len(table), absent)


def score_text(scorer: Scorer, text: str, max_rows: int) -> str:
    """Score rows of JSON or CSV and return JSON, as the OPC UA method Predict does."""
    return json.dumps(score_table(scorer, read_rows(scorer, text.encode(), max_rows)).summary())
