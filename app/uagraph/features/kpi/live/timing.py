"""Times the values of one notification by the service's clock, as a PLC's may be hours off or stand still."""

from collections import Counter
from collections.abc import Sequence

from uagraph.model.ids import NodeId
from uagraph.model.values import DataValue

_UNIX_EPOCH_US = 11_644_473_600_000_000  # since 1601
_SIMULTANEOUS_US = 20_000  # what a PLC sets in one cycle is sampled one variable after another


def steps(
    changes: Sequence[tuple[NodeId, DataValue]], since: int, now: int
) -> list[tuple[int, dict[NodeId, DataValue]]]:
    """Group the values that changed together, in order, each group at a time from `since` to `now`.

    Times are microseconds since 1970. Source timestamps give the spacing, and are shifted so that the newest is `now`
    unless it is within those bounds.
    """
    stamps = [value.source_timestamp // 10 - _UNIX_EPOCH_US for _, value in changes]
    newest = max(stamps, default=now)
    shift = 0 if since <= newest <= now else now - newest
    placed, latest, occurrences = [], dict[NodeId, int](), Counter[NodeId]()
    for (node, value), stamp in zip(changes, stamps, strict=True):
        time = stamp + shift if value.source_timestamp > 0 else now
        latest[node] = max(time, latest.get(node, since))
        occurrences[node] += 1
        placed.append((latest[node], occurrences[node], node, value))
    found: list[tuple[int, dict[NodeId, DataValue]]] = []
    for time, _, node, value in sorted(placed, key=lambda entry: entry[:2]):
        if not found or node in found[-1][1] or time - found[-1][0] > _SIMULTANEOUS_US:
            found.append((time, {}))
        found[-1][1][node] = value
    return found
