"""Equipment as users describe it, and its hierarchy."""

import re
from collections.abc import Iterator, Mapping
from datetime import date, time
from typing import Annotated, Any, Self
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from uagraph.errors import InputError, NotFoundError
from uagraph.features.kpi.binding import Binding
from uagraph.support.timezones import time_zone

WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_MAX_NAME_LENGTH = 128
_DAY_S = 86400


def _weekday(value: Any) -> str:
    """Parse a weekday's name or its ISO number, from 1 for Monday. 0 is refused, as it could mean Sunday or Monday."""
    if type(value) in (int, str) and re.fullmatch("[1-7]", str(value)):
        return WEEKDAYS[int(value) - 1]
    for name in WEEKDAYS:
        if isinstance(value, str) and len(value) > 1 and name.startswith(value.lower()):
            return name
    raise ValueError(
        f"{str(value)[:40]!r} is no weekday. Give names such as mon, numbers from 1 for Monday to 7, "
        "or a range such as mon-fri"
    )


def _weekdays(value: Any) -> list[str]:
    """Parse a list of weekdays, or a text with commas. A range may wrap around the week's end, as fri-mon does."""
    days: list[str] = []
    for part in value if isinstance(value, list | tuple) else [value]:
        for span in part.split(",") if isinstance(part, str) else [part]:
            ends = [end.strip() for end in re.split("[-\u2013]", span, maxsplit=1)] if isinstance(span, str) else [span]
            first, last = (WEEKDAYS.index(_weekday(end or span)) for end in (ends[0], ends[-1]))
            days += (WEEKDAYS[(first + step) % 7] for step in range((last - first) % 7 + 1))
    return list(dict.fromkeys(days))


def _clock(value: Any) -> Any:
    if not isinstance(value, str | time):
        raise ValueError("give a time of day such as 06:00")
    if isinstance(value, str):
        return "00:00" if value in ("24:00", "24:00:00") else f"0{value}" if value[1:2] == ":" else value
    return value


def _local(value: time) -> time:
    if value.tzinfo:
        raise ValueError("a time of day has no offset; give the equipment a timezone")
    return value.replace(microsecond=0)


Clock = Annotated[time, BeforeValidator(_clock), AfterValidator(_local)]
Seconds = Annotated[float, Field(gt=0, le=10**9, allow_inf_nan=False)]


def offset_s(start: time, clock: time) -> int:
    """Return the seconds from `start` until the clock next shows `clock`."""
    return (
        (clock.hour - start.hour) * 3600 + (clock.minute - start.minute) * 60 + clock.second - start.second
    ) % _DAY_S


class Span(BaseModel):
    """A span of local time of day. If it ends at or before its start, it continues into the next day."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    start: Clock
    end: Clock
    name: str | None = Field(default=None, max_length=_MAX_NAME_LENGTH)

    @model_validator(mode="before")
    @classmethod
    def _from_pair(cls, value: Any) -> Any:
        return dict(zip(("start", "end"), value, strict=True)) if isinstance(value, list) and len(value) == 2 else value

    @property
    def length_s(self) -> int:
        return offset_s(self.start, self.end) or _DAY_S


class Shift(Span):
    """A shift in local time, with its weekdays and breaks. If it ends at or before its start, it ends the next day."""

    days: Annotated[list[str], BeforeValidator(_weekdays)] = Field(
        default=list(WEEKDAYS), description="The weekdays on which it starts, as a list or a text such as `mon-fri`."
    )
    breaks: list[Span] = Field(default=[], max_length=48)

    @property
    def label(self) -> str:
        return self.name or f"{self.start:%H:%M}-{self.end:%H:%M}"

    @model_validator(mode="after")
    def _holds_its_breaks(self) -> Self:
        for pause in self.breaks:
            if offset_s(self.start, pause.start) + pause.length_s > self.length_s:
                raise ValueError(f"the break at {pause.start:%H:%M} is not within the shift {self.label}")
        return self


class Equipment(BaseModel):
    """A machine, line or area for which KPIs are computed.

    It inherits its parent's time zone, shifts and days off unless it gives its own.
    """

    model_config = ConfigDict(extra="forbid", frozen=True)

    description: str | None = Field(default=None, max_length=2000)
    parent: str | None = Field(default=None, description="The line or area that it is rolled up into.")
    step: int | None = Field(
        default=None, ge=0, le=10**6, description="Its place in its parent's sequence of operations."
    )
    planned_run_time_per_item_s: Seconds | None = None
    products: dict[str, Seconds] = Field(default={}, description="The planned run time per item, by product.")
    timezone: Annotated[str, AfterValidator(lambda name: time_zone(name).key)] | None = None
    shifts: list[Shift] | None = Field(default=None, max_length=100)
    days_off: list[date] | None = Field(default=None, description="The dates on which no shift starts.")
    micro_stop_s: float = Field(
        default=0, ge=0, le=_DAY_S, description="A delay shorter than this counts as production."
    )
    source: str | None = Field(default=None, description="The crawled source that it is, or is in.")
    binding: Binding | None = None

    @model_validator(mode="after")
    def _has_one_shift_at_a_time(self) -> Self:
        week = sorted(
            (WEEKDAYS.index(day) * _DAY_S + offset_s(time(), shift.start), shift.length_s, shift.label)
            for shift in self.shifts or ()
            for day in set(shift.days)
        )
        following = [*week[1:], *((start + 7 * _DAY_S, length, label) for start, length, label in week[:1])]
        for (start, length, label), (later, _, other) in zip(week, following, strict=True):
            if start + length > later:
                raise ValueError(f"the shifts {label} and {other} overlap")
        return self


def check_name(name: str) -> None:
    if not (0 < len(name) <= _MAX_NAME_LENGTH and name.isprintable() and name.strip(". ")) or name != name.strip():
        raise InputError(f"{name[:_MAX_NAME_LENGTH]!r} cannot name equipment. Use 1 to {_MAX_NAME_LENGTH} characters.")


class Hierarchy:
    """A snapshot of all equipment, with its parents and children."""

    def __init__(self, equipment: Mapping[str, Equipment]) -> None:
        self.equipment = equipment
        self.children: dict[str | None, list[str]] = {}
        for name in sorted(equipment):
            self.children.setdefault(equipment[name].parent, []).append(name)

    def __getitem__(self, name: str) -> Equipment:
        if name not in self.equipment:
            raise NotFoundError(f"There is no equipment {name!r}. GET /kpi/equipment lists it.")
        return self.equipment[name]

    def lineage(self, name: str | None) -> Iterator[str]:
        """Yield the equipment and then its ancestors, nearest first."""
        while name is not None and name in self.equipment:
            yield name
            name = self.equipment[name].parent

    def below(self, name: str) -> list[str]:
        """Return the equipment and all its descendants."""
        found = [name]
        for member in found:
            found += self.children.get(member, ())
        return found

    def dependants(self, name: str) -> list[str]:
        """Return the equipment whose values depend on this one's events.

        That is itself and its ancestors and, where one of those is the first step of a sequence, the other steps, whose
        fall-off ratio is measured from the first.
        """
        found = list(self.lineage(name))
        for member in [self.equipment[above] for above in found]:
            if member.parent is not None and member.step is not None:
                steps = {s: step for s in self.children[member.parent] if (step := self.equipment[s].step) is not None}
                found += steps if member.step == min(steps.values()) else ()
        return found

    def inherited(self, name: str, field: str) -> Any:
        stated = (getattr(self.equipment[above], field) for above in self.lineage(name))
        return next((value for value in stated if value is not None), None)

    def zone(self, name: str) -> ZoneInfo | None:
        stated = self.inherited(name, "timezone")
        return time_zone(stated) if stated else None
