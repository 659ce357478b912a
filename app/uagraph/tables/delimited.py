"""Reads CSV as spreadsheets save it."""

import csv
import io
import re
from collections.abc import Collection, Iterator
from contextlib import suppress
from itertools import islice
from typing import Any

from uagraph.errors import InputError
from uagraph.tables.bounds import check_values
from uagraph.tables.table import Table, check_width, key, shown, too_many_rows

_DELIMITERS = ",;\t|"
_HEADER_WITHIN_LINES = 100
_STATED_DELIMITER = re.compile(r'\s*"?sep=([^\w"\r\n ])', re.IGNORECASE)
_PADDING_AFTER_QUOTE = re.compile(r'" +(?=[,;\t|\r\n]|\Z)')


def read_csv(text: str, max_rows: int, expected: Collection[str] = (), keep_empty_rows: bool = False) -> Table:
    """Read CSV into a table, skipping empty rows and the lines above the header. Raises InputError.

    The header is the first line with the most `expected` names, or else the first with the most names. With
    `keep_empty_rows`, a row of empty cells between two others is not skipped. Nor is a lone `""`, which is how programs
    write a row whose only value is missing.
    """
    start, delimiter = _header(text, set(map(key, expected)))
    line_ends = max(text.count("\n"), text.count("\r"))
    check_values(text.count(delimiter) + line_ends, max_rows)
    if line_ends > max_rows + start + 1:
        _check_length(text, start, delimiter, max_rows)
    try:
        rows, places = _rows(text, start, delimiter, max_rows, keep_empty_rows)
    except csv.Error:
        try:
            rows, places = _rows(_PADDING_AFTER_QUOTE.sub('"', text), start, delimiter, max_rows, keep_empty_rows)
        except csv.Error as error:
            raise InputError(str(error)) from None
    if not rows:
        raise InputError("The file has no header. Name the columns in its first line.")
    header, header_place = [name.strip() for name in rows.pop(0)], places.pop(0)
    while not header[-1]:
        header.pop()
    check_width(width := len(header))
    positions: dict[str, int] = {}
    for position, name in enumerate(header):
        if positions.setdefault(name or f"column {position + 1}", position) != position:
            raise InputError(f"Line {header_place} names the column {shown(name)} twice. Rename or remove one.")
    for row, place in zip(rows, places, strict=True):
        if len(row) > width and (extra := "".join(row[width:]).strip()):
            raise InputError(
                f"Line {place} has {shown(extra)} beyond the header's {width} columns. "
                f"Name that column, or put quotes around a value that holds {delimiter!r}."
            )
    has_formulas = '="' in text

    def cells(name: str) -> list[Any]:
        at = positions[name]
        found = [row[at].strip() or None if at < len(row) else None for row in rows]
        return [cell and _without_formula(cell) for cell in found] if has_formulas else found

    return Table(tuple(positions), cells, places, "Line", delimiter)


def _without_formula(cell: str) -> str | None:
    """Unwrap ="007", which exports write so that a spreadsheet preserves the zeros."""
    return cell[2:-1] or None if cell.startswith('="') and cell.endswith('"') else cell


def _lines(text: str) -> Iterator[str]:
    """Iterate over the lines without StringIO, which would take four bytes for each character."""
    return io.TextIOWrapper(io.BytesIO(text.encode(errors="surrogatepass")), "utf-8", "surrogatepass", newline="")


def _header(text: str, expected: set[str]) -> tuple[int, str]:
    """Find the header, and return the number of lines above it and the delimiter."""
    stated = _STATED_DELIMITER.match(text)
    delimiters = stated[1] if stated else _DELIMITERS
    best, found = (0, 0), (0, delimiters[0])
    for number, line in enumerate(islice(_lines(text), _HEADER_WITHIN_LINES)):
        if _STATED_DELIMITER.match(line):
            continue
        for delimiter in delimiters:
            cells = next(csv.reader([line[: csv.field_size_limit()]], delimiter=delimiter, skipinitialspace=True), [])
            names = [name for name in map(key, cells) if name]
            known = len(expected.intersection(names))
            score = known, 0 if known else sum(any(map(str.isalpha, name)) for name in names)
            if score > best:
                best, found = score, (number, delimiter)
    return found


def _check_length(text: str, start: int, delimiter: str, max_rows: int) -> None:
    """Raise TooLargeError for too many non-empty rows, without storing them. `_rows` reports other errors."""
    reader = csv.reader(islice(_lines(text), start, None), delimiter=delimiter, skipinitialspace=True, strict=True)
    with suppress(csv.Error):
        non_empty = (row for row in reader if "".join(row).strip())
        header = next(non_empty, None)
        if any(islice((row for row in non_empty if row != header), max_rows, None)):
            raise too_many_rows(max_rows)


def _rows(
    text: str, start: int, delimiter: str, max_rows: int, keep_empty_rows: bool
) -> tuple[list[list[str]], list[int]]:
    """Return the rows from the header on, and the line in which each starts."""
    lines = islice(_lines(text), start, None)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
    rows: list[list[str]] = []
    places: list[int] = []
    place = start + 1
    gaps: list[int] = []
    try:
        for row in reader:
            has_content = row and (row[0].strip() or "".join(row).strip())
            is_missing_value = keep_empty_rows and rows and len(rows[0]) == len(row) == 1 and not has_content
            if (has_content and not (rows and row == rows[0])) or is_missing_value:
                if len(rows) + len(gaps) > max_rows:
                    raise too_many_rows(max_rows)
                if gaps:
                    rows += ([] for _ in gaps)
                    places += gaps
                    gaps = []
                rows.append(row)  # joined files repeat their header, which is left out
                places.append(place)
            elif keep_empty_rows and not has_content and len(row) > 1 and len(rows) > 1 and len(gaps) <= max_rows:
                gaps.append(place)
            place = start + reader.line_num + 1
    except csv.Error as error:
        raise csv.Error(f"Line {place} is not valid CSV ({error}). Check that its quotes are closed.") from None
    return rows, places
