"""Parses dates with times, as programs and people write them."""

import re
import unicodedata
from collections.abc import Sequence
from datetime import UTC, date, datetime, time, timedelta, timezone
from functools import cache
from zoneinfo import ZoneInfo

from uagraph.tables import dates
from uagraph.tables.dates import DateOrder
from uagraph.tables.table import Column, shown

FIRST_YEAR, LAST_YEAR = 1970, 2200

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_LOCAL_EPOCH = datetime(1970, 1, 1)
_MICROSECOND = timedelta(microseconds=1)
_END = (datetime(LAST_YEAR + 1, 1, 1) - _LOCAL_EPOCH) // _MICROSECOND
_NO_TIME = "is no date and time; give one such as 2026-12-31T14:30:00Z"
_OUT_OF_RANGE = f"is not within the years {FIRST_YEAR} to {LAST_YEAR}; correct it"
_MAX_LENGTH = 80
# Narrower than fromisoformat, which takes 14.30 for 0.3 s past 14:00, and some epoch times for dates.
_ISO = re.compile(
    r"\d{4}-\d\d-\d\d[T ](?!24)\d\d:\d\d(?::\d\d(?:[.,]\d+)?)?(?:Z|[+-]\d\d(?::?\d\d)?)?"
    r"|\d{8}T\d{4}(?:\d\d(?:\.\d+)?)?(?:Z|[+-]\d\d(?:\d\d)?)?"
)
_NUMBER = re.compile(r"-?[0-9]+(?:[.,][0-9]+)?")
_COMPACT = re.compile(r"((?:19|20|21)[0-9]{6})([0-9]{4}|[0-9]{6})?")
_CLOCK = re.compile(
    r"(?:^|[\s,]+|(?<=\d)[t_])(?P<hour>\d\d?)"
    r"(?:[:.h](?P<minute>\d\d)(?:[:.](?P<second>\d\d)(?:[.,](?P<fraction>\d+))?)?|(?=\s*[ap]\.?m))"
    r"\s*(?:(?P<half>[ap])\.? ?m\.?|uhr)?"
    r"\s*(?P<utc>z|utc|gmt)?\s*(?:(?P<sign>[+-])(?P<hours>\d\d?)(?::?(?P<minutes>[0-5]\d))?)?$",
    re.IGNORECASE,
)
_LOST_PLUS = re.compile(r"(:\d\d(?:[.,]\d+)?) (\d\d(?::?\d\d)?)$")


def parse_time(text: str, zone: ZoneInfo) -> datetime:
    """Parse an ISO 8601 date or date-time, which is in `zone` unless it has an offset. Raises ValueError.

    A space before the offset is read as the plus sign that URL decoding turned into it.
    """
    normalised = _LOST_PLUS.sub(r"\1+\2", text.strip().upper())
    try:
        is_day = re.fullmatch(r"\d{4}-\d\d-\d\d", normalised)
        if not (is_day or _ISO.fullmatch(normalised)):
            raise ValueError(_NO_TIME)
        moment = _iso(normalised)
        if not FIRST_YEAR <= moment.year <= LAST_YEAR:
            raise ValueError(_OUT_OF_RANGE)
        if moment.tzinfo is None and not is_day:  # a day starts even where its midnight is skipped
            _offset(moment, zone)
    except ValueError as error:
        raise ValueError(f"{shown(text)} {error}") from None
    return moment if moment.tzinfo else moment.replace(tzinfo=zone)


def with_days(clocks: Column, days: Column) -> Column:
    """Join a column of times of day with a column of dates. Cells that already have a date stay as they are."""
    values = list(clocks.values)
    for index, (day, clock) in enumerate(zip(days.values, clocks.values, strict=True)):
        if isinstance(day, str | int) and isinstance(clock, str) and len(clock) <= _MAX_LENGTH:
            if _CLOCK.match(clock):
                values[index] = f"{re.sub(r'[T ]0?0:00(:00)?$', '', str(day))} {clock}"
    return Column(clocks.table, clocks.name, values)


def instants(column: Column, zones: Sequence[ZoneInfo | None], order: DateOrder | None = None) -> list[int]:
    """Parse a column into microseconds since 1970. Raises InputError.

    A time without an offset is in its row's zone, or UTC. Without `order`, 03/04/2026 is read in the order of the
    column's other dates, and refused if they do not settle it.
    """
    cells = column.required().distinct()
    day_readings = cache(dates.readings)
    local = {cell: _split(cell) for cell in cells if isinstance(cell, str) and not _ISO.fullmatch(cell)}
    if order is None:
        orders = {
            candidate for day, _ in local.values() if len(found := day_readings(day)) == 1 for candidate in found
        } - {None}
        if len(orders) > 1:
            raise _mixed_orders(column, {cell: day_readings(day) for cell, (day, _) in local.items()})
        order = next(iter(orders), None)
    micros: list[int] = []
    try:
        for cell, zone in zip(column.values, zones, strict=True):
            if not isinstance(cell, str):
                moment = _from_number(cell)
            elif cell not in local:
                moment = _iso(cell)
            elif _NUMBER.fullmatch(cell):
                moment = _from_digits(cell)
            else:
                day, clock = local[cell]
                moment = _at(_day(day_readings(day), order), clock)
            if moment.tzinfo:
                since = moment - _EPOCH
            else:
                since = moment - _LOCAL_EPOCH - _offset(moment, zone) if zone else moment - _LOCAL_EPOCH
            if not 0 <= (instant := since // _MICROSECOND) < _END:
                raise ValueError(_OUT_OF_RANGE)
            micros.append(instant)
    except ValueError as error:
        raise column.fault(len(micros), error) from None
    return micros


def _iso(text: str) -> datetime:
    try:
        return datetime.fromisoformat(text)
    except ValueError:
        raise ValueError(_NO_TIME) from None


def _from_digits(text: str) -> datetime:
    if compact := _COMPACT.fullmatch(text):
        return _iso(f"{compact[1]}T{compact[2] or '0000'}")
    return _from_number(float(text.replace(",", ".")))


def _from_number(number: float) -> datetime:
    """Convert seconds or milliseconds since 1970. For times from 1973 on, the size shows which is meant."""
    if not 0 <= number < _END / 1000:
        raise ValueError(_OUT_OF_RANGE)
    if number < 10**8:
        raise ValueError(
            "is too small for seconds since 1970; if it is a spreadsheet's day number, format it as a date"
        )
    return _EPOCH + (timedelta(seconds=number) if number < 10**11 else timedelta(milliseconds=number))


def _split(text: str) -> tuple[str, re.Match[str] | None]:
    """Split the text into its date and the match of its time of day."""
    if len(text) > _MAX_LENGTH or text.isdecimal():
        return "", None
    text = unicodedata.normalize("NFKC", text)
    clock = _CLOCK.search(text, 1)
    return (text[: clock.start()], clock) if clock else (text, None)


def _day(readings: dict[DateOrder | None, date], order: DateOrder | None) -> date:
    if not readings:
        raise ValueError(_NO_TIME)
    if day := readings.get(None) or readings.get(order):
        return day
    if order:
        raise ValueError(f"is no date in the order {order}; correct it, or change ?dates=")
    if readings["dmy"] != readings["mdy"]:
        either = " or ".join(f"{day.day} {day:%B}" for day in readings.values())
        raise ValueError(f"is ambiguous: it could be {either}; add ?dates=dmy or ?dates=mdy")
    return readings["dmy"]


def _at(day: date, clock: re.Match[str] | None) -> datetime:
    if not FIRST_YEAR - 1 <= day.year <= LAST_YEAR:
        raise ValueError(_OUT_OF_RANGE)
    if clock is None:
        return datetime.combine(day, time())
    hour, minute, second = int(clock["hour"]), int(clock["minute"] or 0), int(clock["second"] or 0)
    microsecond = int(clock["fraction"][:6].ljust(6, "0")) if clock["fraction"] else 0
    if clock["half"]:
        if hour > 12:
            raise ValueError(_NO_TIME)
        hour = hour % 12 + (12 if clock["half"] in "pP" else 0)
    if (hour, minute, second, microsecond) == (24, 0, 0, 0):
        day, hour = day + timedelta(days=1), 0
    try:
        zone = UTC if clock["utc"] else None
        if clock["sign"]:
            offset = timedelta(hours=int(clock["hours"]), minutes=int(clock["minutes"] or 0))
            zone = timezone(-offset if clock["sign"] == "-" else offset)
        return datetime(day.year, day.month, day.day, hour, minute, second, microsecond, zone)
    except ValueError:
        raise ValueError(_NO_TIME) from None


def _offset(local: datetime, zone: ZoneInfo) -> timedelta:
    before, after = zone.utcoffset(local) or timedelta(), zone.utcoffset(local.replace(fold=1)) or timedelta()
    if before > after:
        raise ValueError(f"is ambiguous: it occurs twice in {zone}, as daylight saving ends; give its UTC offset")
    if before < after:
        raise ValueError(f"does not exist in {zone}, as daylight saving skips it; correct it, or give its UTC offset")
    return before


def _mixed_orders(column: Column, readings: dict[str, dict[DateOrder | None, date]]) -> Exception:
    first, second = sorted(
        next(column.values.index(cell) for cell, days in readings.items() if list(days) == [order])
        for order in ("dmy", "mdy")
    )
    other = f"{shown(column.values[first])} in {column.table.unit.lower()} {column.table.places[first]}"
    return column.fault(second, f"has day and month in another order than {other}; write all dates alike")
