"""Places the values of one message in time, on our clock. A PLC's may be hours off, or stand still."""

from collections import Counter
from collections.abc import Sequence

from uagraph.model.ids import NodeId
from uagraph.model.values import DataValue

_UNIX_EPOCH_US = 11_644_473_600_000_000  # since 1601
_AT_ONCE_US = 20_000  # what a PLC sets in one cycle is sampled one variable after another


def steps(
    changes: Sequence[tuple[NodeId, DataValue]], since: int, now: int
) -> list[tuple[int, dict[NodeId, DataValue]]]:
    """What changed together, in order, each at a time from `since` to `now`, in microseconds since 1970.

    Source timestamps give the spacing. Unless the newest is within those bounds, it is taken to mean `now`.
    """
    stamps = [value.source_timestamp // 10 - _UNIX_EPOCH_US for _, value in changes]
    newest = max(stamps, default=now)
    shift = 0 if since <= newest <= now else now - newest
    placed, latest, turns = [], dict[NodeId, int](), Counter[NodeId]()
    for (node, value), stamp in zip(changes, stamps, strict=True):
        time = stamp + shift if value.source_timestamp > 0 else now
        latest[node] = max(time, latest.get(node, since))
        turns[node] += 1
        placed.append((latest[node], turns[node], node, value))
    found: list[tuple[int, dict[NodeId, DataValue]]] = []
    for time, _, node, value in sorted(placed, key=lambda entry: entry[:2]):
        if not found or node in found[-1][1] or time - found[-1][0] > _AT_ONCE_US:
            found.append((time, {}))
        found[-1][1][node] = value
    return found
