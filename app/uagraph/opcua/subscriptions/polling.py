"""Follows by Read the variables that a server will not monitor."""

import time
from collections.abc import Iterable

from uagraph.model.ids import NodeId
from uagraph.model.values import DataValue
from uagraph.opcua.connection.services import AttributeReader
from uagraph.opcua.crawl.attributes import as_value
from uagraph.opcua.wire.messages import Attribute

Change = tuple[NodeId, DataValue]

MIN_PAUSE_S = 0.5
UNDECODABLE = "BadDecodingError"


async def read_values(reader: AttributeReader, variables: Iterable[NodeId]) -> list[Change]:
    items = [(variable, Attribute.Value) for variable in variables]
    return [(item[0], as_value(result)) for item, result in zip(items, await reader.read(items), strict=True)]


class Poll:
    """Like a monitored item, it reports a change of value or status, and not a new timestamp alone."""

    def __init__(self, reader: AttributeReader, interval_s: float) -> None:
        self._reader = reader
        self._interval_s = interval_s
        self._last: dict[NodeId, DataValue] = {}
        self._took_s = 0.0

    @property
    def pause_s(self) -> float:
        """A slow server rests at least as long as it has worked."""
        return max(self._interval_s - self._took_s, self._took_s, MIN_PAUSE_S)

    def add(self, known: Iterable[Change]) -> None:
        self._last.update(known)

    async def changes(self) -> list[Change]:
        started = time.monotonic()
        alone = [variable for variable, value in self._last.items() if value.status == UNDECODABLE]
        sound = [variable for variable, value in self._last.items() if value.status != UNDECODABLE]
        found = await read_values(self._reader, sound)
        for variable in alone:  # each would spoil its whole batch
            found += await read_values(self._reader, [variable])
        self._took_s = time.monotonic() - started
        changed = [(variable, value) for variable, value in found if _differs(value, self._last[variable])]
        self._last.update(changed)
        return changed


def _differs(new: DataValue, old: DataValue) -> bool:
    """NaN equals nothing, but it prints alike."""
    return new.status != old.status or (new.variant != old.variant and repr(new.variant) != repr(old.variant))
