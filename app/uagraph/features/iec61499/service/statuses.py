"""What the monitor last found each device to be: on record, in the graph, and as events."""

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


class Statuses:
    """Safe from any thread. The records are written first, and `publish` makes the graph follow them."""

    def __init__(self, records: DeviceRecords, knowledge: BlockLibrary, events: EventBus) -> None:
        self._records = records
        self._knowledge = knowledge
        self._events = events
        self._lock = threading.RLock()
        self._known: dict[str, dict[str, str]] = records.kept(_KIND)
        self._is_published = not self._known

    def devices(self) -> list[str]:
        return list(self._known)

    def of(self, device: str) -> str | None:
        return self._known.get(device, {}).get("status")

    def set(self, device: str, status: str, cause: str | None = None, **more: str) -> None:
        with self._lock:
            earlier = self._known.get(device, {})
            if (later := earlier | {"status": status, **more}) == earlier:
                return
            self._records.keep(_KIND, device, later)
            self._known[device], self._is_published = later, False
            with suppress(StoreError):  # the next look makes up for it
                self.publish()
            self._events.publish("device", {"device": device, "change": status} | ({"cause": cause} if cause else {}))

    def forget(self, device: str) -> None:
        with self._lock:
            self._records.keep(_KIND, device, None)
            self._known.pop(device, None)
            self._is_published = False
            self.publish()

    def publish(self) -> None:
        with self._lock:
            if not self._is_published:
                self._knowledge.publish(GRAPH, self._triples())
                self._is_published = True

    def _triples(self) -> Iterator[Triple]:
        for device, known in self._known.items():
            yield f"<{device_graph(device)}>", FB.deviceStatus, string(known["status"])
            if "restarted_at" in known:
                yield f"<{device_graph(device)}>", FB.restartedAt, typed(known["restarted_at"], XSD.dateTime)
