"""Records what the monitor last found each device to be, and shows that in the graph and as events."""

import threading
from collections.abc import Iterator
from contextlib import suppress

from uagraph.errors import StoreError
from uagraph.features.iec61499.graph import device_graph
from uagraph.features.iec61499.records import DeviceRecords
from uagraph.features.iec61499.service.library import BlockLibrary
from uagraph.rdf.terms import FB, XSD, Triple, string, typed
from uagraph.service.events import EventBus

GRAPH = "urn:uagraph:fb:monitor"
_KIND = "device status"


class DeviceStatuses:
    """The status of each device. It is safe from any thread."""

    def __init__(self, records: DeviceRecords, library: BlockLibrary, events: EventBus) -> None:
        self._records = records
        self._library = library
        self._events = events
        self._lock = threading.Lock()
        library.projection.providers.append(lambda: {GRAPH: self._triples} if self.devices() else {})

    def devices(self) -> list[str]:
        return list(self._records.all(_KIND))

    def of(self, device: str) -> str | None:
        return str(stored["status"]) if (stored := self._records.get(_KIND, device)) else None

    def set(self, device: str, status: str, cause: str | None = None, **more: str) -> None:
        with self._lock:
            earlier = self._records.get(_KIND, device) or {}
            if (later := earlier | {"status": status, **more}) != earlier:
                self._store(device, later)
                fields = {"device": device, "change": status} | ({"cause": cause} if cause else {})
                self._events.publish("device", fields)

    def forget(self, device: str) -> None:
        with self._lock:
            self._store(device, None)

    def _store(self, device: str, status: dict[str, str] | None) -> None:
        with self._records.database.transaction():
            self._records.put(_KIND, device, status)
            self._library.projection.outdated.mark([GRAPH])
        with suppress(StoreError):  # the write is repeated
            self._library.projector.sync(GRAPH)

    def _triples(self) -> Iterator[Triple]:
        for device, stored in self._records.all(_KIND).items():
            yield f"<{device_graph(device)}>", FB.deviceStatus, string(stored["status"])
            if "restarted_at" in stored:
                yield f"<{device_graph(device)}>", FB.restartedAt, typed(stored["restarted_at"], XSD.dateTime)
