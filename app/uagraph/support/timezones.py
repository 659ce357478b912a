"""Time zones by name."""

from functools import cache
from zoneinfo import ZoneInfo, available_timezones


def time_zone(name: str) -> ZoneInfo:
    """Look up a time zone by name, ignoring letter case. Raises ValueError if it is unknown."""
    if name.strip().upper() == "UTC":
        return ZoneInfo("UTC")
    if (key := _keys().get(name.strip().lower())) is None:
        raise ValueError(f"{name[:60]!r} is no time zone; give one such as Europe/Berlin")
    return ZoneInfo(key)


@cache
def _keys() -> dict[str, str]:
    return {key.lower(): key for key in available_timezones()}
