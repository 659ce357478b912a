"""Turns the readings of a cumulative counter into increments."""

from math import isfinite
from typing import NamedTuple

from uagraph.model.values import INTEGER_RANGES, BuiltIn, Structure, Variant

# A fall is a wrap only if the counter was this close to its limit. The margin is smaller for a fall to zero,
# because resets land on zero and wraps seldom do.
_MAX_HEADROOM, _MAX_HEADROOM_TO_ZERO = 1000, 16


class Count(NamedTuple):
    value: float
    type: BuiltIn


def count_of(variant: Variant) -> Count | None:
    """Return the count in a value, or None if it has none.

    PackML keeps its counts in an array of structures, the first of which is the machine's output.
    """
    kind, value, _ = variant
    if isinstance(value, list) and value:
        value = value[0]
    if isinstance(value, Structure):
        member = value.fields.get("AccCount") or value.fields.get("Count")
        return count_of(member) if member else None
    is_number = isinstance(value, int | float) and not isinstance(value, bool) and kind is not BuiltIn.DateTime
    return Count(value, kind) if is_number and isfinite(value) else None


def increment(earlier: float, count: Count, modulus: int | None = None, after_gap: bool = False) -> float | None:
    """Return how many parts were made between two readings, or None if the later one is not a count, such as -1.

    A fall is a wrap if the counter was near its limit, or else a reset, after which it has counted from zero. A fall by
    less than half, with no gap between the readings, is a manual correction and counts as 0.
    """
    later, limits = count.value, [modulus] if modulus else []
    if count.type in INTEGER_RANGES and not modulus:
        low, high = INTEGER_RANGES[count.type]
        size = high - low + 1
        limits = [high + 1, size]  # a signed counter wraps to zero or to its minimum
        earlier, later = earlier % size, later % size
        if count.value < 0 and later - earlier > size // 4 and earlier <= high:
            return None
    if later < 0:
        return None
    if later >= earlier:
        return later - earlier
    for limit in limits:
        headroom = min(limit // 4, _MAX_HEADROOM) if later else min(limit // 16, _MAX_HEADROOM_TO_ZERO)
        if 0 < limit - earlier <= max(headroom, 1) and later < limit / 2:
            return limit - earlier + later
    return later if after_gap or later <= earlier / 2 else 0
