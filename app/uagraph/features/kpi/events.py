"""What happened to a piece of equipment."""

from datetime import UTC, datetime, timedelta
from typing import NamedTuple

STATES = ("production", "setup", "delay", "idle", "repair", "maintenance", "planned_stop", "unknown")
"""Their positions are stored, so a new one goes at the end."""

SECOND = 1_000_000
DAY = 86400 * SECOND
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


class Event(NamedTuple):
    """What is None is as it was before. Counts and elements are increments."""

    time: int
    """Microseconds since 1970, in UTC."""
    equipment: str
    id: str | None = None
    """Unique within its equipment. Of events at one time, the one whose id ends in the highest number is the last."""
    state: str | None = None
    good: float = 0
    scrap: float = 0
    rework: float = 0
    order: str | None = None
    product: str | None = None
    reason: str | None = None
    """Of the state."""
    transferring: bool | None = None
    """While it is on, equipment that would be idle is busy with moving a part in."""
    elements: dict[str, float] | None = None
    """Those that no state or count gives, by symbol. A measurement is the element `X`."""
    characteristic: str | None = None
    """What `X`, `USL` and `LSL` are of."""
    sample: str | None = None
    """The subgroup that `X` belongs to."""


def to_micros(moment: datetime) -> int:
    return (moment - _EPOCH) // timedelta(microseconds=1)


def to_datetime(micros: int) -> datetime:
    return _EPOCH + timedelta(microseconds=micros)


def to_text(micros: int) -> str:
    return to_datetime(micros).isoformat().replace("+00:00", "Z")
