"""PMML's data types as columns.

Strings are object arrays, with None for missing. All else is float64, with NaN for missing: booleans as 0 and 1,
dates as days and times as seconds from their epoch, and 32-bit floats rounded and then widened.
"""

import math
from collections.abc import Callable, Sequence
from datetime import datetime, time, timedelta
from typing import Any

import numpy as np
from numpy.typing import NDArray

from uagraph.features.pmml.scoring.elements import broken, choice, optional
from uagraph.support.xmlfile import Element

Array = NDArray[Any]
Value = float | str
Real = Any  # np.float32 or np.float64

DAY_S = 86_400
_EPOCH = datetime(1970, 1, 1)
# Seconds in a unit, and the year that the count starts in.
CALENDAR = {
    "date": (DAY_S, 1970),
    "dateTime": (1, 1970),
    **{f"dateDaysSince[{year}]": (DAY_S, year) for year in (0, 1960, 1970, 1980)},
    **{f"dateTimeSecondsSince[{year}]": (1, year) for year in (0, 1960, 1970, 1980)},
}
_CLOCK = ("time", "timeSeconds")
_TYPES = {"string", "integer", "float", "double", "boolean", *_CLOCK, *CALENDAR}
_TRUTH = {"true": 1.0, "false": 0.0}


def declared_type(element: Element, default: str) -> str:
    return choice(element, "dataType", _TYPES, default)


def year_start_s(year: int) -> float:
    return float(np.datetime64(year - 1970, "Y").astype("datetime64[s]").astype(np.int64))


def parse(written: str, data_type: str) -> Value:
    """Parse a text as a value of the type, or raise ValueError.

    A fraction passes as an integer, since thresholds on integer fields have them.
    """
    if data_type == "string":
        return written
    written = written.strip()
    if written.lower() in _TRUTH:
        return _TRUTH[written.lower()]
    if data_type in _CLOCK and ":" in written:
        clock = time.fromisoformat(written)
        return clock.hour * 3600 + clock.minute * 60 + clock.second + clock.microsecond / 1e6
    if data_type in CALENDAR and ("-" in written[1:] or "Since" not in data_type):
        unit, year = CALENDAR[data_type]
        seconds = (datetime.fromisoformat(written).replace(tzinfo=None) - _EPOCH).total_seconds()
        return (seconds - year_start_s(year)) // unit
    if "_" in written:
        raise ValueError(written)
    return float(np.float32(written)) if data_type == "float" else float(written)


def parse_or_keep(written: str, data_type: str) -> Value:
    """Parse a text for matching. One that is not of the type stays text, and so equals no value of the type."""
    try:
        return parse(written, data_type)
    except ValueError:
        return written


def literal(element: Element, written: str, data_type: str) -> Value:
    try:
        return parse(written, data_type)
    except ValueError:
        raise broken(element, f"has {written[:40]!r} where a value of type {data_type} belongs") from None


def optional_literal(element: Element, attribute: str, data_type: str) -> Value | None:
    written = optional(element, attribute)
    return None if written is None else literal(element, written, data_type)


def moment(value: float, data_type: str) -> datetime:
    unit, year = CALENDAR.get(data_type, (1, 1970))
    return _EPOCH + timedelta(seconds=value * unit + year_start_s(year))


def to_python(value: float, data_type: str) -> Any:
    """Convert a finite number to the Python value that its type calls for."""
    if data_type == "boolean":
        return bool(value)
    if data_type in ("date", "dateTime", "time"):
        try:
            at = moment(value, data_type)
        except OverflowError:
            return value
        return (at.date() if data_type == "date" else at.time() if data_type == "time" else at).isoformat()
    return int(value) if data_type not in ("double", "float") and value == int(value) else value


def to_text(value: Value, data_type: str) -> str:
    if isinstance(value, str) or not math.isfinite(value):
        return str(value)
    if data_type == "boolean":
        return "true" if value else "false"
    return str(np.float32(value) if data_type == "float" else to_python(float(value), data_type))


def array(items: Sequence[Value | None], data_type: str) -> Array:
    return np.array(items, dtype=object if data_type == "string" else np.float64)


def blank(rows: int, data_type: str) -> Array:
    return array([None], data_type).repeat(rows)


def missing(values: Array) -> Array:
    result: Array = np.equal(values, np.array(None)) if values.dtype == object else np.isnan(values)
    return result


def put(values: Array, where: Array, value: Value | None) -> Array:
    """Return the column with `value` in the masked rows. Columns are shared, so they are copied and never changed."""
    if not where.any():
        return values
    values = values.copy()
    values[where] = value
    return values


def equals(values: Array, value: Value) -> Array:
    if isinstance(value, str) != (values.dtype == object):
        return np.zeros(len(values), bool)
    result: Array = values == value
    return result


def among(values: Array, members: frozenset[Value]) -> Array:
    if values.dtype == object:
        return np.fromiter(map(members.__contains__, values.tolist()), bool, len(values))
    return np.isin(values, [member for member in members if not isinstance(member, str)])


def positions(values: Array, index: dict[Any, int]) -> Array:
    """Return each value's position in `index`, or -1 if it is missing or not there."""
    return np.array([index.get(value, -1) for value in values.tolist()], dtype=np.intp)


def round_to_float32(values: Array) -> Array:
    return values.astype(np.float32).astype(np.float64)


def map_rows(function: Callable[..., Value | None], columns: Sequence[Array], data_type: str) -> Array:
    """Apply a function row by row. The result is missing where an argument is, or where the function fails."""

    def guarded(*arguments: Any) -> Value | None:
        if any(argument is None or argument != argument for argument in arguments):
            return None
        try:
            return function(*arguments)
        except (ValueError, OverflowError, TypeError):
            return None

    return array([guarded(*row) for row in zip(*(values.tolist() for values in columns), strict=True)], data_type)


def convert(values: Array, source: str, target: str) -> Array:
    """Convert a column to another data type. Text that is not of the target type becomes missing."""
    if source == target:
        return values
    if target == "string":
        return map_rows(lambda value: to_text(value, source), [values], target)
    if source == "string":
        return map_rows(lambda value: parse(value, target), [values], target)
    if source in CALENDAR and target in CALENDAR:
        (unit, year), (new_unit, new_year) = CALENDAR[source], CALENDAR[target]
        return np.asarray((values * unit + year_start_s(year) - year_start_s(new_year)) // new_unit)
    if target == "integer":
        whole: Array = np.trunc(values)
        return whole
    return round_to_float32(values) if target == "float" else values


def as_list(column: Array, data_type: str) -> list[Any]:
    """Return a column as plain Python values, with None for what is missing or infinite."""
    items: list[Any] = column.tolist()
    if data_type in ("double", "float"):
        for row in np.flatnonzero(~np.isfinite(column)).tolist():
            items[row] = None
    elif data_type != "string":
        return [to_python(value, data_type) if math.isfinite(value) else None for value in items]
    return items
