"""Turns shifts, breaks and buckets in local time into spans of real time, across changes of the clocks."""

import itertools
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from typing import Any, NamedTuple, Self
from zoneinfo import ZoneInfo

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from uagraph.errors import InputError
from uagraph.features.kpi.equipment import WEEKDAYS, Hierarchy, Shift, offset_s
from uagraph.features.kpi.events import DAY, SECOND, to_datetime, to_micros

Array = NDArray[Any]

MAX_BUCKETS = 10_000
_DURATION = re.compile(r"([0-9]{1,7}) ?(s|m|min|h|d|)")
_ALIASES = {
    alias: size
    for size, aliases in {
        "shift": ("shifts",),
        "hour": ("hours", "hourly"),
        "day": ("days", "daily", "1d"),
        "week": ("weeks", "weekly", "1w"),
        "month": ("months", "monthly"),
    }.items()
    for alias in aliases
}
_UNIT_S = {"": 1, "s": 1, "m": 60, "min": 60, "h": 3600, "d": 86400}
_EPOCH_DAY = to_datetime(0).toordinal()
_WHOLE_DAY = Shift(start=time(), end=time(), name="day")


class Period(NamedTuple):
    """A half-open interval of time: it includes `start` and excludes `end`."""

    start: int
    end: int
    label: str


@dataclass(frozen=True, slots=True)
class Periods:
    """Periods as arrays, ordered by start, since a window of decades has a hundred thousand shifts and breaks."""

    starts: Array
    ends: Array
    labels: Array

    @classmethod
    def of(cls, periods: Sequence[Period]) -> Self:
        starts, ends = (np.array([period[side] for period in periods], np.int64) for side in (0, 1))
        return cls(starts, ends, np.array([period.label for period in periods], object))

    def __iter__(self) -> Iterator[Period]:
        return map(Period, self.starts.tolist(), self.ends.tolist(), self.labels)

    def named(self, label: str) -> "Periods":
        is_named = self.labels == label
        return Periods(self.starts[is_named], self.ends[is_named], self.labels[is_named])

    def index(self, times: Array) -> Array:
        """Return the index of the period that contains each time, or -1.

        Where periods overlap, the last to start wins.
        """
        started = np.searchsorted(self.starts, times, side="right")
        reach = np.maximum.accumulate(np.append(np.iinfo(np.int64).min, self.ends))
        return np.where(times < reach[started], started - 1, -1)


@dataclass(frozen=True, slots=True)
class Calendar:
    zone: ZoneInfo
    shifts: list[Shift]
    days_off: frozenset[date]

    @classmethod
    def of(cls, hierarchy: Hierarchy, name: str) -> Self:
        shifts, days_off = (hierarchy.inherited(name, field) or [] for field in ("shifts", "days_off"))
        return cls(hierarchy.zone(name) or ZoneInfo("UTC"), shifts, frozenset(days_off))

    def planned(self, start: int, end: int) -> tuple[Periods, Periods]:
        """Return the shifts that overlap the window, uncut, and their breaks.

        Without shifts, each working day counts as one, and without days off too, the whole window does.
        """
        if not self.shifts and not self.days_off:
            return Periods.of([Period(start, end, "")]), Periods.of([])
        days = self._days(start, end)
        instants = self._local_time_converter(days)
        working = np.setdiff1d(np.arange(days.start, days.stop), [day.toordinal() for day in self.days_off], True)
        shifts, breaks = [], []
        for shift in self.shifts or [_WHOLE_DAY]:
            ordinals = working[np.isin((working - 1) % 7, list(map(WEEKDAYS.index, shift.days)))]
            opening_s = offset_s(time(), shift.start)
            starts, ends = instants(ordinals, opening_s), instants(ordinals, opening_s + shift.length_s)
            touches = np.maximum(starts, start) < np.minimum(ends, end)
            shifts.append((starts[touches], ends[touches], shift.label))
            ordinals = ordinals[touches]
            for pause in shift.breaks:
                pause_s = opening_s + offset_s(shift.start, pause.start)
                breaks.append((instants(ordinals, pause_s), instants(ordinals, pause_s + pause.length_s), ""))
        return _merged(shifts), _merged(breaks)

    def periods(self, size: str, start: int, end: int, limit: int | None = MAX_BUCKETS) -> list[Period]:
        """Return the buckets that overlap the window, uncut. Raises InputError for a bad size or too many buckets."""
        size = _ALIASES.get(size, size)
        if size == "shift" and not self.shifts:
            raise InputError("There are no shifts to divide by. Give the equipment `shifts`, or ask for bucket=day.")
        found = self.planned(start, end)[0] if size == "shift" else self._buckets(size, start, end)
        periods = list(itertools.islice((period for period in found if period.end > start), limit and limit + 1))
        if limit and len(periods) > limit:
            raise InputError(f"That is more than {limit:,} buckets. Ask for a shorter window or longer buckets.")
        return periods

    def _buckets(self, size: str, start: int, end: int) -> Iterator[Period]:
        edges: Iterator[int]
        if is_dated := size in ("day", "week", "month"):
            days = map(date.fromordinal, self._days(start - 31 * DAY, end + 32 * DAY))
            firsts = (d for d in days if (size != "week" or d.weekday() == 0) and (size != "month" or d.day == 1))
            edges = (self._instant(datetime.combine(day, time())) for day in firsts)
        else:
            found = _DURATION.fullmatch("1h" if size == "hour" else size)
            if not found or not int(found[1]):
                raise InputError(
                    f"{size[:40]!r} is no bucket. Give shift, hour, day, week, month, or a length such as 15m."
                )
            step = int(found[1]) * _UNIT_S[found[2]] * SECOND
            midnight = self._instant(datetime.combine(to_datetime(start).astimezone(self.zone).date(), time()))
            edges = itertools.count(start - (start - midnight) % step, step)
        for first, last in itertools.pairwise(edges):
            if first >= end:
                return
            local = to_datetime(first).astimezone(self.zone)
            yield Period(first, last, str(local.date()) if is_dated else local.isoformat())

    def _days(self, start: int, end: int) -> range:
        """Return the ordinals of the window's local days, and of the day before, whose last shift may reach into it."""
        first, last = (to_datetime(moment).astimezone(self.zone).toordinal() for moment in (start, end))
        return range(first - 1, last + 1)

    def _local_time_converter(self, days: range) -> Callable[[Array, int], Array]:
        """Return a function from days and a local time, in seconds past midnight, to instants.

        The time must be less than two days. Only days near a change of the clocks are converted one by one.
        """
        first = days.start - 1
        midnights = map(datetime.fromordinal, range(first, days.stop + 3))
        offsets = np.array([self.zone.utcoffset(wall) for wall in midnights], "timedelta64[us]").astype(np.int64)
        is_steady = np.ptp(sliding_window_view(offsets, 5), axis=1) == 0  # from a day before each to three after

        def instants(ordinals: Array, seconds: int) -> Array:
            found: Array = (ordinals - _EPOCH_DAY) * DAY + seconds * SECOND - offsets[ordinals - first]
            for at in np.flatnonzero(~is_steady[ordinals - days.start]):
                found[at] = self._instant(datetime.fromordinal(ordinals[at]) + timedelta(seconds=seconds))
            return found

        return instants

    def _instant(self, wall: datetime) -> int:
        """Convert a local time to an instant.

        A skipped time gives the moment of the jump, and a repeated one the first.
        """
        while wall.replace(tzinfo=self.zone).astimezone(UTC).astimezone(self.zone).replace(tzinfo=None) != wall:
            wall = wall.replace(second=0) + timedelta(minutes=1)
        return to_micros(wall.replace(tzinfo=self.zone))


def _merged(runs: Sequence[tuple[Array, Array, str]]) -> Periods:
    """Merge runs into one Periods. Each run has the starts and ends of one shift or break, and its label."""
    if not runs:
        return Periods.of([])
    starts, ends = np.concatenate([run[0] for run in runs]), np.concatenate([run[1] for run in runs])
    labels = np.array([run[2] for run in runs], object).repeat([len(run[0]) for run in runs])
    order = np.argsort(starts, kind="stable")
    return Periods(starts[order], ends[order], labels[order])
