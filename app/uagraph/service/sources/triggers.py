"""Turns intervals and cron lines into APScheduler triggers."""

import re
import zlib
from datetime import UTC, datetime, timedelta
from typing import Any
from zoneinfo import ZoneInfo

from apscheduler.triggers.base import BaseTrigger
from apscheduler.triggers.combining import OrTrigger
from apscheduler.triggers.cron import CronTrigger
from apscheduler.triggers.interval import IntervalTrigger

from uagraph.support.timezones import time_zone

_SHORTHANDS = {
    "@hourly": "0 * * * *",
    "@daily": "0 0 * * *",
    "@midnight": "0 0 * * *",
    "@weekly": "0 0 * * 0",
    "@monthly": "0 0 1 * *",
    "@yearly": "0 0 1 1 *",
    "@annually": "0 0 1 1 *",
}
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_STEPPED = re.compile(r"(?:\*|(\d+)-(\d+))/(\d+)")
_WEEKDAYS = ("sun", "mon", "tue", "wed", "thu", "fri", "sat")
_WEEKDAY_RANGE = re.compile(r"(?:\*|([0-7])(?:-([0-7]))?)(?:/([1-7]))?")


def phase(name: str) -> float:
    """Return a number from 0 to 1 that is evenly spread over names, and the same after a restart."""
    return zlib.crc32(name.encode()) * 2654435761 % 2**32 / 2**32


def interval_trigger(every_s: float, name: str) -> Any:
    start = datetime(2001, 1, 1, tzinfo=UTC) + timedelta(seconds=phase(name) * every_s)
    return IntervalTrigger(seconds=every_s, start_date=start, timezone=UTC)


def cron_trigger(line: str, timezone: str | None) -> Any:
    """Parse a cron line as crontab does. Raises ValueError.

    APScheduler's own parser counts weekdays from Monday, and wants both the day and the weekday to fit.
    """
    fields = _SHORTHANDS.get(line.strip().lower(), line).lower().split()
    if len(fields) != 5:
        raise ValueError("a cron line has five fields: minute, hour, day, month and weekday")
    minute, hour, day, month, weekday = fields
    for number, name in enumerate(_MONTHS, 1):  # APScheduler ignores a step after a name
        month = month.replace(name, str(number))
    clock = {"minute": _steps(minute, 0, 59), "hour": _steps(hour, 0, 23), "month": _steps(month, 1, 12)}
    by_date, by_weekday = {"day": _steps(day, 1, 31)}, {"day_of_week": _weekdays(weekday)}
    days = [by_date | by_weekday] if day.startswith("*") or weekday.startswith("*") else [by_date, by_weekday]
    times = OrTrigger([CronTrigger(timezone=UTC, **clock, **part) for part in days])
    if times.get_next_fire_time(None, datetime.now(UTC)) is None:
        raise ValueError("the cron line names no day that exists")
    return _WallClock(times, time_zone(timezone or "UTC"), repeats=hour.startswith("*"))


class _WallClock(BaseTrigger):  # type: ignore[misc]
    """Finds the times without a zone, then places them in it: APScheduler 3 skips a day when clocks go forward.

    A time that does not exist comes an hour later. One that exists twice comes once, unless the line `repeats` hourly.
    """

    def __init__(self, times: Any, zone: ZoneInfo, repeats: bool) -> None:
        self._times = times
        self._zone = zone
        self._folds = (0, 1) if repeats else (0,)

    def get_next_fire_time(self, previous_fire_time: datetime | None, now: datetime) -> datetime:
        start = (previous_fire_time + timedelta(seconds=1) if previous_fire_time else now).astimezone(UTC)
        offsets = [(start + timedelta(hours=h)).astimezone(self._zone).utcoffset() or timedelta() for h in (-3, 3)]
        found: list[datetime] = []
        wall = start + min(offsets)
        while not found or wall <= start + max(offsets):
            wall = self._times.get_next_fire_time(None, wall)
            moments = (wall.replace(tzinfo=self._zone, fold=fold).astimezone(UTC) for fold in self._folds)
            found += [moment for moment in moments if moment >= start]
            wall += timedelta(seconds=1)
        return min(found)


def _steps(field: str, lowest: int, highest: int) -> str:
    """Replace a step that spans its range, as in `*/60`, by its first value, because APScheduler refuses it.

    A longer one stays refused: whoever writes `*/90` does not mean every hour.
    """

    def replaced(part: str) -> str:
        if not (found := _STEPPED.fullmatch(part)):
            return part
        first, last = int(found[1] or lowest), int(found[2] or highest)
        return str(first) if int(found[3]) == last - first + 1 > 0 and last <= highest else part

    return ",".join(map(replaced, field.split(",")))


def _weekdays(field: str) -> str:
    numbers: set[int] = set()
    for part in field.split(","):
        for number, name in enumerate(_WEEKDAYS):
            part = part.replace(name, str(number))
        found = _WEEKDAY_RANGE.fullmatch(part)
        if not found:
            raise ValueError(f"{field!r} is no weekday of a cron line, such as 1-5 or sat,sun")
        first = int(found[1] or 0)
        last = int(found[2] or (7 if found[3] or not found[1] else first))
        numbers.update(range(first, last + 1 + 7 * (last < first), int(found[3] or 1)))
    return ",".join(dict.fromkeys(_WEEKDAYS[number % 7] for number in sorted(numbers)))
