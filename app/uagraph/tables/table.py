"""Rows under named columns, whatever they were read from, and errors that point at a cell."""

import json
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar

from uagraph.errors import InputError, TooLargeError

MAX_COLUMNS = 10_000
_SHOWN_LENGTH = 60
_PLAIN = {str, int, float, type(None)}
Value = TypeVar("Value")


@dataclass(frozen=True, slots=True)
class Table:
    names: tuple[str, ...]
    """The column names, as they are written."""
    cells: Callable[[str], list[Any]]
    """Returns a column's cells by its name: trimmed text, any other JSON value, or None for an empty cell."""
    places: Sequence[int]
    """The line or row number of each row, for error messages."""
    unit: str
    """What the places count: `Line` or `Row`."""
    delimiter: str | None = None
    """The CSV delimiter, or None for JSON."""
    is_lone_object: bool = False
    unread: Mapping[int, str] = field(default_factory=dict)
    """The error message for each JSON value that was not an object and became an empty row, by row index."""

    def __len__(self) -> int:
        return len(self.places)

    def column(self, name: str) -> "Column":
        return Column(self, name, self.cells(name))

    def find(self, *names: str) -> "Column":
        """Return the column with one of these names, compared by `key`, or an empty column if there is none."""
        keys = set(map(key, names))
        return self.merged([name for name in self.names if key(name) in keys], names[0])

    def merged(self, names: Sequence[str], label: str) -> "Column":
        """Merge columns that mean the same into one. Raises InputError if they disagree in a row."""
        if not names:
            return Column(self, label, [None] * len(self))
        column = self.column(names[0])
        for name in names[1:]:
            column = column.filled(self.column(name))
        return column

    def fault(self, index: int, cause: str) -> InputError:
        return InputError(f"{self.unit} {self.places[index]}: {cause}.")


@dataclass(frozen=True, slots=True)
class Column:
    table: Table
    name: str
    values: list[Any]

    @property
    def is_empty(self) -> bool:
        return not any(self.values) and self.values.count(None) == len(self.values)

    def fault(self, index: int, cause: object) -> InputError:
        """Return an error about one cell. `cause` continues a sentence that starts with the value: "is no number"."""
        where = f"{self.table.unit} {self.table.places[index]}, column {shown(self.name)}"
        return InputError(f"{where}: {shown(self.values[index])} {cause}.")

    def required(self) -> "Column":
        if None in self.values:
            raise self.table.fault(self.values.index(None), f"{shown(self.name)} is missing; give it in every row")
        return self

    def filled(self, other: "Column") -> "Column":
        """Return this column with its gaps filled from `other`. Raises InputError if the two disagree in a row."""
        values = list(self.values)
        for index, value in enumerate(other.values):
            if values[index] is None:
                values[index] = value
            elif value is not None and value != values[index]:
                raise other.fault(index, f"differs from {shown(self.name)}, which means the same; give one of them")
        return Column(self.table, self.name, values)

    def distinct(self) -> Iterable[Any]:
        """Return the distinct texts and numbers, in order of appearance. Raises InputError for any other value."""
        if self.is_empty:
            return ()
        if not set(map(type, self.values)) <= _PLAIN:
            index = next(index for index, value in enumerate(self.values) if type(value) not in _PLAIN)
            raise self.fault(index, "does not belong here; give a text or a number")
        found = dict.fromkeys(self.values)
        found.pop(None, None)
        return found

    def converted(self, convert: Callable[[Any], Value]) -> list[Value | None]:
        """Convert each distinct value once. A ValueError becomes an InputError that names the first such cell."""
        results: dict[Any, Value] = {}
        for value in self.distinct():
            try:
                results[value] = convert(value)
            except ValueError as error:
                raise self.fault(self.values.index(value), error) from None
        return list(map(results.get, self.values)) if results else self.values


def key(name: str) -> str:
    """Normalise a column name for comparison: letter case, spaces, hyphens and underscores are ignored."""
    return re.sub(r"[\s_\-\u200b\ufeff]+", "", name).casefold()


def shown(value: Any) -> str:
    """Format a value for an error message, short and on one line."""
    if isinstance(value, list | dict):
        return "a list" if isinstance(value, list) else "an object"
    text = value if isinstance(value, str) else json.dumps(value)
    text = text if len(text) <= _SHOWN_LENGTH else f"{text[:_SHOWN_LENGTH]}…"
    return repr(text) if isinstance(value, str) else text


def too_many_rows(max_rows: int) -> TooLargeError:
    return TooLargeError(f"There are more than {max_rows:,} rows. Send them in parts, or raise UAGRAPH_MAX_ROWS.")


def check_width(count: int) -> None:
    if count > MAX_COLUMNS:
        raise TooLargeError(f"There are more than {MAX_COLUMNS:,} columns. Leave out those that are not needed.")
