"""Checks posted rows and converts them to events."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Any
from zoneinfo import ZoneInfo

from uagraph.errors import InputError
from uagraph.features.kpi.equipment import check_name
from uagraph.features.kpi.events import STATES, Event, to_text
from uagraph.tables.dates import DateOrder
from uagraph.tables.numbers import DecimalMark, numbers
from uagraph.tables.objects import from_objects
from uagraph.tables.table import Column, Table, key, shown
from uagraph.tables.texts import as_text, texts
from uagraph.tables.times import instants, with_days

TIME_FIELDS = ("time", "timestamp", "datetime", "date")
_COUNTS = ("good", "scrap", "rework")
_STATEMENTS = ("state", *_COUNTS, "order", "product", "reason", "transferring")
_FIELDS = ("id", "equipment", *_STATEMENTS, "characteristic", "sample", "elements")
FIELDS = (*TIME_FIELDS, *_FIELDS, "measurement")

_POSTED_ORIGINS = ("sum", "mean", "latest", "measurement")
_SIGNED_ORIGINS = ("latest", "measurement")
_PLANNED = ("PBT", "POT")
_LARGEST = 10**15
_STATES = {key(state): state for state in STATES}
_SWITCH = {"true": True, "1": True, "false": False, "0": False}
_OTHER_WORDS = {"status": "state", "scrapped": "scrap", "reject": "scrap", "rejects": "scrap", "reworked": "rework"}
_WHOLE = re.compile(r"[0-9]+[.,]0")
_ROUNDED = re.compile(r"^[0-9][.,][0-9]+E\+[0-9]+$", re.MULTILINE)


@dataclass(frozen=True, slots=True)
class Conventions:
    """How to read the times and numbers of a file that does not say: time zone, date order and decimal mark."""

    zone_of: Callable[[str], ZoneInfo | None] = lambda equipment: None
    dates: DateOrder | None = None
    decimal: DecimalMark | None = None


@dataclass(frozen=True, slots=True)
class Batch:
    events: list[Event]
    ignored: list[str]


def read_events(table: Table, origins: Mapping[str, str], conventions: Conventions) -> Batch:
    """Convert a table to events, given each element's origin by symbol. Raises InputError, naming a bad row."""
    if not table and table.delimiter is None:
        return Batch([], [])
    symbols = {key(symbol): symbol for symbol in origins} | {"measurement": "X"}
    symbols |= {symbol: symbol for symbol in origins}
    present = set(map(key, table.names))
    ignored = [name for name in table.names if key(name) not in FIELDS and key(name) not in symbols]
    _check_names(table, present, ignored, origins)
    fields = {field: table.find(field) for field in _FIELDS}
    elements = _element_columns(table, fields["elements"], symbols, origins)
    if table and not elements and all(fields[field].is_empty for field in _STATEMENTS):
        unknown = f" ({', '.join(map(shown, ignored[:10]))}: not known)" if ignored else ""
        raise InputError(f"The rows say nothing{unknown}. Give one of {', '.join(_STATEMENTS)}, or an element.")

    equipment: list[Any] = fields["equipment"].required().converted(equipment_name)
    amounts = {field: fields[field] for field in _COUNTS} | elements
    values = dict(zip(amounts, numbers(list(amounts.values()), conventions.decimal), strict=True))
    for name, column in amounts.items():
        _check_range(column, values[name], is_signed=origins.get(name) in _SIGNED_ORIGINS)
    columns = (
        times_of(time_column(table), equipment, conventions),
        equipment,
        _ids(fields["id"]),
        fields["state"].converted(_state),
        *([count or 0 for count in values[field]] for field in _COUNTS),
        _codes(fields["order"]),
        *(texts(fields[field]) for field in ("product", "reason")),
        _switches(fields["transferring"]),
        _by_row({symbol: values[symbol] for symbol in elements}, len(table)),
        *(texts(fields[field]) for field in ("characteristic", "sample")),
    )
    return Batch(list(map(Event._make, zip(*columns, strict=True))), ignored)


def as_row(event: Event) -> dict[str, Any]:
    """Return an event as JSON that `read_events` reads back as the same event."""
    row = {name: value for name, value in event._asdict().items() if value != Event._field_defaults.get(name)}
    return row | {"time": to_text(event.time)}


def time_column(table: Table) -> Column:
    """Return each row's `time`, `timestamp` or `datetime`, joined to its `date` if it is only a time of day."""
    *clocks, days = (table.find(field) for field in TIME_FIELDS)
    given = [column for column in clocks if not column.is_empty]
    if not given:
        return clocks[0] if days.is_empty else days
    column = given[0]
    for other in given[1:]:
        pairs = zip(column.values, other.values, strict=True)
        column = Column(table, column.name, [second if first is None else first for first, second in pairs])
    return column if days.is_empty else with_days(column, days)


def times_of(column: Column, equipment: list[str], conventions: Conventions) -> list[int]:
    zones = {name: conventions.zone_of(name) for name in set(equipment)}
    return instants(column, [zones[name] for name in equipment], conventions.dates)


def equipment_name(cell: str | float) -> str:
    """Read a cell as an equipment name, taking no-break spaces as spaces. Raises ValueError if it cannot be one."""
    try:
        check_name(name := as_text(cell).replace("\xa0", " ").replace("\u202f", " "))
    except InputError:
        raise ValueError("cannot name equipment; use up to 128 printable characters") from None
    return name


def _check_names(table: Table, present: set[str], ignored: list[str], origins: Mapping[str, str]) -> None:
    for name in ignored:
        if meant := _intended_field(name, present, origins):
            column = table.column(name)
            index = next((index for index, value in enumerate(column.values) if value is not None), None)
            if index is not None:
                cause = f"{shown(name)} is not known, and looks like {meant!r}; rename it, or remove it"
                raise table.fault(index, cause)
    if table.delimiter and (missing := _missing(present)):
        found = ", ".join(map(shown, table.names[:10]))
        raise InputError(f"There is no column {missing!r}, only {found}. Name time and equipment in a header line.")


def _missing(present: set[str]) -> str | None:
    return "time" if present.isdisjoint(TIME_FIELDS) else None if "equipment" in present else "equipment"


def _intended_field(name: str, present: set[str], origins: Mapping[str, str]) -> str | None:
    """Return the field that an unknown name misspells or stands for, as `good_count` does, or None."""
    normalized = key(name)[:40]
    for known in (*_FIELDS, "time", "measurement", *origins):
        if len(normalized) > 3 and sorted(normalized) == sorted(key(known)) and normalized != "item":
            return known
    if close := get_close_matches(normalized, (*_FIELDS[1:], "measurement"), 1, 0.8):
        return close[0]
    if close := get_close_matches(normalized.upper(), origins, 1, 0.86):
        return close[0]
    words = [word.lower() for word in re.findall(r"[A-Z]?[a-z]+|[A-Z]+", name)]
    for word in words:
        field = _OTHER_WORDS.get(word, word)
        if field in ("state", "reason", *_COUNTS) and field not in present:
            return field
    field = re.sub(r"(?:id|no|nr|number|name|code)\.?$", "", normalized)
    return field if field in ("equipment", "order", "product") and field not in present else None


def _element_columns(
    table: Table, nested: Column, symbols: Mapping[str, str], origins: Mapping[str, str]
) -> dict[str, Column]:
    """Return the columns of elements that have any value, by symbol."""
    columns = [table.column(name) for name in table.names if key(name) in symbols and key(name) not in _FIELDS]
    if not nested.is_empty:
        for index, value in enumerate(nested.values):
            if not isinstance(value, dict | None):
                raise nested.fault(index, 'is no object; give one such as {"APAT": 3600}, or a column for each symbol')
        inner = from_objects([value or {} for value in nested.values], table.places, table.unit)
        columns += map(inner.column, inner.names)
    found: dict[str, Column] = {}
    postable = [symbol for symbol, origin in origins.items() if origin in _POSTED_ORIGINS or symbol in _PLANNED]
    for column in columns:
        if column.is_empty:
            continue
        symbol = symbols.get(column.name) or symbols.get(key(column.name))
        if symbol is None or symbol not in postable:
            index = next(index for index, value in enumerate(column.values) if value is not None)
            cause = "cannot be posted, as it follows from events and the equipment" if symbol else "is no element"
            raise table.fault(index, f"{shown(column.name)} {cause}; post one of {', '.join(postable)}")
        found[symbol] = found[symbol].filled(column) if symbol in found else column
    return found


def _check_range(column: Column, values: list[float | None], is_signed: bool) -> None:
    for value in dict.fromkeys(values):
        if value and value < 0 and not is_signed:
            raise column.fault(values.index(value), "is negative; give what was added, 0 or more")
        if value and abs(value) > _LARGEST:
            raise column.fault(values.index(value), f"is too large; give at most {_LARGEST:.0e}")


def _codes(column: Column) -> list[str | None]:
    """Return a column's texts, without the `.0` that a data frame adds to whole numbers once the column has a gap."""
    codes = texts(column)
    if column.table.delimiter and all(map(_WHOLE.fullmatch, filter(None, codes))):
        return [code and code[:-2] for code in codes]
    return codes


def _ids(column: Column) -> list[str | None]:
    """Return the events' ids.

    Ids that a spreadsheet rounded are refused, as their events would be dropped as repeats.
    """
    ids = _codes(column)
    if column.table.delimiter and (rounded := _ROUNDED.search("\n".join(filter(None, ids)))) and rounded[0] in ids:
        raise column.fault(ids.index(rounded[0]), "was rounded by a spreadsheet; format the column as text")
    return ids


def _state(cell: str | float) -> str:
    if state := _STATES.get(key(str(cell))):
        return state
    raise ValueError(f"is no state; give one of {', '.join(STATES)}")


def _switches(column: Column) -> list[bool | None]:
    def switch(cell: str | float) -> bool:
        if (value := _SWITCH.get(str(cell).lower())) is None:
            raise ValueError("is neither true nor false; give one of them")
        return value

    if column.is_empty:
        return column.values
    values = [int(value) if isinstance(value, bool) else value for value in column.values]
    return Column(column.table, column.name, values).converted(switch)


def _by_row(columns: Mapping[str, list[float | None]], count: int) -> list[dict[str, float] | None]:
    if not columns:
        return [None] * count
    return [
        {symbol: value for symbol, value in zip(columns, row, strict=True) if value is not None} or None
        for row in zip(*columns.values(), strict=True)
    ]
