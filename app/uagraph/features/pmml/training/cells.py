"""Decides which of a dataset's columns hold numbers, and converts between columns and tables."""

import math
import re
from collections.abc import Iterable
from typing import Any

from uagraph.errors import InputError, TooLargeError
from uagraph.tables.numbers import DecimalMark, numbers
from uagraph.tables.table import Column, Table, shown
from uagraph.tables.texts import as_text, texts

Cell = str | float | None
Columns = dict[str, list[Cell]]

MAX_CELLS = 20_000_000
_GAPS = frozenset({"", "#n/a", "n/a", "na", "nan", "null"})
_CODE = re.compile(r"0[0-9]+|[0-9]{16,}")  # as a number it would lose zeros or digits


def columns_of(table: Table, decimal: DecimalMark | None = None) -> Columns:
    """Return a table's columns: as numbers where all cells are numbers or gaps, and otherwise as text.

    Raises InputError if the table is empty or too large, or has a bad column name.
    """
    if not len(table) or not table.names:
        raise InputError("There are no rows. Give a header and at least one row, or a list of JSON objects.")
    check_size(len(table), len(table.names))
    check_names(table.names)
    given = [Column(table, name, list(map(_plain, table.cells(name)))) for name in table.names]
    numeric = [column for column in map(_with_gaps, given) if _is_numeric(column)]
    read = {column.name: values for column, values in zip(numeric, numbers(numeric, decimal), strict=True)}
    return {
        column.name: list(map(_short, read[column.name])) if column.name in read else list(texts(column))
        for column in given
    }


def check_size(rows: int, columns: int) -> None:
    if rows * columns > MAX_CELLS:
        raise TooLargeError(f"A dataset holds {MAX_CELLS:,} cells at most. Take fewer rows or columns.")


def check_names(names: Iterable[str]) -> None:
    for name in names:
        try:
            if not name.strip():
                raise ValueError("is empty; give one")
            as_text(name)
        except ValueError as error:
            raise InputError(f"The column name {shown(name)} {error}.") from None


def as_table(columns: Columns) -> Table:
    count = len(next(iter(columns.values())))
    return Table(tuple(columns), lambda name: list(columns[name]), range(1, count + 1), "Row")


def _plain(cell: Any) -> Any:
    if isinstance(cell, float) and math.isnan(cell):
        return None
    return int(cell) if isinstance(cell, bool) else cell


def _with_gaps(column: Column) -> Column:
    values = [None if isinstance(cell, str) and cell.casefold() in _GAPS else cell for cell in column.values]
    return Column(column.table, column.name, values)


def _is_numeric(column: Column) -> bool:
    if any(isinstance(cell, str | int) and _CODE.fullmatch(str(cell)) for cell in column.distinct()):
        return False
    marks: tuple[DecimalMark, ...] = ("point", "comma")
    for mark in marks:
        try:
            numbers([column], mark)
        except InputError:
            continue
        return True
    return False


def _short(number: float | None) -> Cell:
    return int(number) if number is not None and number.is_integer() and abs(number) < 1e15 else number
