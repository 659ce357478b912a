"""Parses numbers with either decimal mark, and with thousands separators."""

import math
import re
import unicodedata
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, Literal

from uagraph.tables.table import Column

DecimalMark = Literal["point", "comma"]

_MARKS: dict[DecimalMark, tuple[str, str]] = {"point": (".", ","), "comma": (",", ".")}
_PATTERNS = {
    name: re.compile(
        rf"(?P<sign>[+-]?)(?P<whole>[0-9]*|[1-9][0-9]{{0,2}}(?P<group>[{group} '\u2019])"
        rf"(?:(?:[0-9]{{3}}(?P=group))*|(?:[0-9]{{2}}(?P=group))*)[0-9]{{3}})"  # India groups by two
        rf"(?:[{mark}](?P<fraction>[0-9]*))?(?P<exponent>[eE][+-]?[0-9]+)?"
    )
    for name, (mark, group) in _MARKS.items()
}
_MAX_LENGTH = 400


def numbers(columns: Sequence[Column], decimal: DecimalMark | None = None) -> list[list[float | None]]:
    """Parse each column into finite numbers. Raises InputError.

    Without `decimal`, 1,234 is read with the decimal mark of the other numbers in these columns, and refused if they do
    not settle it.
    """
    return [column.converted(read) for column, read in zip(columns, _readers(columns, decimal), strict=True)]


def lenient_numbers(columns: Sequence[Column], decimal: DecimalMark | None = None) -> list[list[Any]]:
    """Parse like `numbers`, but leave other cells as they are. Only an ambiguous number raises InputError."""
    texts = [Column(c.table, c.name, [cell if isinstance(cell, str) else None for cell in c.values]) for c in columns]

    def or_itself(read: Callable[[str], float], cell: str) -> float | str:
        try:
            return read(cell)
        except _AmbiguousError:
            raise
        except ValueError:
            return cell

    converted = (
        text_column.converted(partial(or_itself, read))
        for text_column, read in zip(texts, _readers(texts, decimal), strict=True)
    )
    return [
        [cell if new is None else new for cell, new in zip(column.values, cells, strict=True)]
        for column, cells in zip(columns, converted, strict=True)
    ]


class _AmbiguousError(ValueError):
    pass


def _readers(columns: Sequence[Column], decimal: DecimalMark | None) -> list[Callable[[str | float], float]]:
    formatted = {cell: _readings(cell) for column in columns for cell in column.distinct() if _is_formatted(cell)}
    marks = {mark for readings in formatted.values() if len(readings) == 1 for mark in readings}
    settled = decimal or (next(iter(marks)) if len(marks) == 1 else None)

    def number(cell: str | float, point_is_usual: bool) -> float:
        if not isinstance(cell, str) or cell not in formatted:
            return _finite(cell)
        readings = formatted[cell]
        if not readings:
            raise ValueError("is no number; give one such as 12 or 0.5")
        if decimal and decimal not in readings:
            raise ValueError(f"is no number with a decimal {decimal}; correct it, or change ?decimal=")
        if settled and settled in readings:
            return _finite(readings[settled])
        if len(set(readings.values())) == 1 or (point_is_usual and "." in cell and not marks):
            return _finite(next(iter(readings.values())))
        low, high = sorted(readings.values())
        raise _AmbiguousError(f"is ambiguous: it could be {low:g} or {high:g}; add ?decimal=point or ?decimal=comma")

    return [partial(number, point_is_usual=column.table.delimiter in (None, ",")) for column in columns]


def _is_formatted(cell: object) -> bool:
    return isinstance(cell, str) and not cell.isdecimal()


def _readings(cell: str) -> dict[DecimalMark, float]:
    if len(cell) > _MAX_LENGTH:
        return {}
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).replace("\u2212", "-")
    return {
        mark: float(
            f"{found['sign']}{found['whole'].replace(found['group'] or ' ', '')}."
            f"{found['fraction'] or ''}{found['exponent'] or ''}"
        )
        for mark, pattern in _PATTERNS.items()
        if (found := pattern.fullmatch(cell)) and (found["whole"] or found["fraction"])
    }


def _finite(cell: str | float) -> float:
    try:
        number = float(cell)
    except OverflowError:
        number = math.inf
    if not math.isfinite(number):
        raise ValueError("is no finite number; correct it, or leave it out")
    return number
