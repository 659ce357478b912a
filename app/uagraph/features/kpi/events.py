"""What happened to a piece of equipment."""

from datetime import UTC, datetime, timedelta
from typing import NamedTuple

STATES = ("production", "setup", "delay", "idle", "repair", "maintenance", "planned_stop", "unknown")
"""The states of the time model. Their positions are stored, so a new one goes at the end."""

SECOND = 1_000_000
DAY = 86400 * SECOND
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


class Event(NamedTuple):
    """A change of state, a count or a reading. A field that is None is unchanged, and counts are increments."""

    time: int
    """Microseconds since 1970, in UTC."""
    equipment: str
    id: str | None = None
    """An id that is unique within the equipment. Events at the same time are ordered by the number that ends the id."""
    state: str | None = None
    good: float = 0
    scrap: float = 0
    rework: float = 0
    order: str | None = None
    product: str | None = None
    reason: str | None = None
    """Why the equipment is in the state."""
    transferring: bool | None = None
    """Whether a part is being moved in. While it is, equipment that would be idle counts as busy."""
    elements: dict[str, float] | None = None
    """The values of elements that no state or count gives, by symbol. A measurement is the element `X`."""
    characteristic: str | None = None
    """The quality characteristic that `X`, `USL` and `LSL` refer to."""
    sample: str | None = None
    """The subgroup that `X` belongs to."""


def to_micros(moment: datetime) -> int:
    return (moment - _EPOCH) // timedelta(microseconds=1)


def to_datetime(micros: int) -> datetime:
    return _EPOCH + timedelta(microseconds=micros)


def to_text(micros: int) -> str:
    return to_datetime(micros).isoformat().replace("+00:00", "Z")
