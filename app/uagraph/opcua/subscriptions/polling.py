"""Polls the variables that a server will not monitor."""

import time
from collections.abc import Iterable

from uagraph.model.ids import NodeId
from uagraph.model.values import DataValue
from uagraph.opcua.connection.services import AttributeReader
from uagraph.opcua.crawl.attributes import as_value
from uagraph.opcua.wire.messages import Attribute

ValueChange = tuple[NodeId, DataValue]

MIN_PAUSE_S = 0.5
UNDECODABLE = "BadDecodingError"


async def read_values(reader: AttributeReader, variables: Iterable[NodeId]) -> list[ValueChange]:
    items = [(variable, Attribute.Value) for variable in variables]
    return [(item[0], as_value(result)) for item, result in zip(items, await reader.read(items), strict=True)]


class Poll:
    """Polls variables.

    Like a monitored item, it reports a change of value or status, but not of the timestamp alone.
    """

    def __init__(self, reader: AttributeReader, interval_s: float) -> None:
        self._reader = reader
        self._interval_s = interval_s
        self._last: dict[NodeId, DataValue] = {}
        self._took_s = 0.0

    @property
    def pause_s(self) -> float:
        """The time to wait before the next poll.

        It is at least as long as the last poll took, to spare a slow server.
        """
        return max(self._interval_s - self._took_s, self._took_s, MIN_PAUSE_S)

    def add(self, known: Iterable[ValueChange]) -> None:
        self._last.update(known)

    async def changes(self) -> list[ValueChange]:
        started = time.monotonic()
        undecodable = [variable for variable, value in self._last.items() if value.status == UNDECODABLE]
        decodable = [variable for variable, value in self._last.items() if value.status != UNDECODABLE]
        found = await read_values(self._reader, decodable)
        for variable in undecodable:  # each would make its whole batch undecodable
            found += await read_values(self._reader, [variable])
        self._took_s = time.monotonic() - started
        changed = [(variable, value) for variable, value in found if _differs(value, self._last[variable])]
        self._last.update(changed)
        return changed


def _differs(new: DataValue, old: DataValue) -> bool:
    """Return whether the value or the status has changed. Comparing `repr` too makes NaN equal to NaN."""
    return new.status != old.status or (new.variant != old.variant and repr(new.variant) != repr(old.variant))
