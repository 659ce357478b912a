"""Reads JSON objects as rows: a list of them, a single one, or one after another (NDJSON)."""

import json
import re
from collections.abc import Sequence
from contextlib import suppress
from itertools import chain
from typing import Any

from uagraph.errors import InputError
from uagraph.tables.bounds import check_values
from uagraph.tables.encoding import line_at
from uagraph.tables.table import Table, check_width, key, shown, too_many_rows

_CONTENT = re.compile(r"[^\s\ufeff]")
_LIST = re.compile(r'\s*+(?:\{\s*+"(?P<name>[^"]*+)"\s*+:\s*+)?\[\s*+')
_TOKENS_A_VALUE = 4  # at most: its key, and the three parts of 1.5e-3
_COMMA = re.compile(r"\s*+,\s*+")
_JAVASCRIPT = re.compile(r"[\s\[]*\{\s*['A-Za-z_]")
_TOKEN = re.compile(
    r""""(?:[^"\\\n]|\\.)*+"?|'(?P<text>(?:[^'\\\n]|\\.)*+)(?P<end>'?)|(?P<word>\w++)(?P<colon>\s*+:)?"""
)


def read_json(text: str, max_rows: int, wrapper: str = "rows", keep_empty_rows: bool = False) -> Table:
    """Read JSON into a table. Raises InputError.

    The list of rows may be the member `wrapper` of an object. Bare keys and single quotes are accepted.
    """
    commas, openings = text.count(","), text.count("[") + text.count("{")
    check_values(commas + openings, max_rows)
    if _JAVASCRIPT.match(text):
        text = _TOKEN.sub(_quoted, text, _TOKENS_A_VALUE * (commas + openings))
    if openings > max_rows or commas - text.count(":") >= max_rows:
        _check_list(text, max_rows, wrapper)
    rows, lines = _documents(text, max_rows)
    if len(rows) != 1:
        return from_objects(rows, lines, "Line", keep_empty_rows=keep_empty_rows)
    (document,) = rows
    if isinstance(document, dict):
        wrapped = next((name for name in document if key(name) == wrapper), None)
        if wrapped is None or not isinstance(document[wrapped], list):
            return from_objects(rows, [1], "Row", is_lone_object=True)
        if other := next((name for name in document if name != wrapped), None):
            raise InputError(
                f"{shown(other)} beside {shown(wrapped)} would be lost. Give it in each row, or remove it."
            )
        document = document[wrapped]
    rows = document if isinstance(document, list) else [document]
    if len(rows) > max_rows:
        raise too_many_rows(max_rows)
    return from_objects(rows, range(1, len(rows) + 1), "Row", keep_empty_rows=keep_empty_rows)


def from_objects(
    rows: list[Any], places: Sequence[int], unit: str, is_lone_object: bool = False, keep_empty_rows: bool = False
) -> Table:
    """Make a table of JSON objects.

    A row that is not an object raises InputError. With `keep_empty_rows` it becomes an empty row that is listed in
    `unread`.
    """
    unread: dict[int, str] = {}
    if set(map(type, rows)) - {dict}:
        for index, row in enumerate(rows):
            if not isinstance(row, dict):
                unread[index] = f'{unit} {places[index]} is {shown(row)}. Give an object, as in {{"name": 1}}.'
                if not keep_empty_rows:
                    raise InputError(unread[index])
        rows = [row if isinstance(row, dict) else {} for row in rows]
    names = tuple(dict.fromkeys(chain.from_iterable(rows)))
    check_width(len(names))

    def cells(name: str) -> list[Any]:
        return [value.strip() or None if type(value := row.get(name)) is str else value for row in rows]

    return Table(names, cells, places, unit, None, is_lone_object, unread)


def _check_list(text: str, max_rows: int, wrapper: str) -> None:
    """Raise TooLargeError if a list has too many items, without storing them. `_documents` reports other errors."""
    found = _LIST.match(text)
    if not found or key(found["name"] or wrapper) != wrapper:
        return
    decode = json.JSONDecoder().raw_decode
    with suppress(ValueError, RecursionError):
        for _ in range(max_rows):
            if not (found := _COMMA.match(text, decode(text, found.end())[1])):
                return
        raise too_many_rows(max_rows)


def _documents(text: str, max_rows: int) -> tuple[list[Any], list[int]]:
    """Return the top-level JSON values, and the line in which each starts."""
    decode = json.JSONDecoder().raw_decode
    line_end = "\n" if "\n" in text else "\r"
    documents: list[Any] = []
    lines: list[int] = []
    line, start, end = 1, 0, 0
    while found := _CONTENT.search(text, end):
        if len(documents) == max_rows:
            raise too_many_rows(max_rows)
        line += text.count(line_end, start, found.start())
        start = found.start()
        try:
            document, end = decode(text, start)
        except json.JSONDecodeError as error:
            place = line if documents else line_at(text, error.pos)
            cause = f"{error.msg.removesuffix(' at')} at {shown(text[error.pos : error.pos + 20] or 'the end')}"
            is_after_comma = text[max(error.pos - 200, 0) : error.pos].rstrip().endswith(",")
            is_closing = text.startswith(("]", "}"), error.pos)
            remedy = "Remove the comma before it" if is_after_comma and is_closing else "Correct it"
            raise InputError(f"Line {place} is not valid JSON ({cause}). {remedy}.") from None
        except RecursionError:
            raise InputError(f"The JSON from line {line} on is nested too deeply. Send flat objects.") from None
        except ValueError:
            raise InputError(f"The JSON from line {line} on has a number of thousands of digits. Correct it.") from None
        documents.append(document)
        lines.append(line)
    return documents, lines


def _quoted(token: re.Match[str]) -> str:
    if token["colon"]:
        return f'"{token["word"]}"{token["colon"]}'
    if token["end"]:
        inner = re.sub(r'\\.|"', lambda part: {"\\'": "'", '"': '\\"'}.get(part[0], part[0]), token["text"])
        return f'"{inner}"'
    return token[0]
