"""Allocates the IDs of the PUBLISH and SUBSCRIBE blocks for connections that a profile gives no ID."""

import threading
import zlib
from collections.abc import Callable

from uagraph.errors import ConflictError
from uagraph.features.iec61499.network import Place
from uagraph.features.iec61499.records import DeviceRecords

_KIND = "channel ports"
_FIRST_PORT, _LAST_PORT = 61550, 65535


class ChannelIds:
    """Returns a stable ID for each event that leaves its resource.

    Within a device it uses FORTE's local layer. Between devices it is a UDP port on the subscriber's host, which is
    never reused.
    """

    def __init__(self, records: DeviceRecords, host_of: Callable[[str], str]) -> None:
        self._records = records
        self._host_of = host_of
        self._lock = threading.Lock()
        self._ports: dict[str, int] = records.get(_KIND, "all") or {}
        self._saved_count = len(self._ports)

    def __call__(self, device: str, event: str, target: Place) -> str:
        key = " ".join((device, event, *target))
        if device == target[0]:
            return f"loc[ug{zlib.crc32(key.encode()):08x}]"
        with self._lock:
            if key not in self._ports:
                if (port := _FIRST_PORT + len(self._ports)) > _LAST_PORT:
                    raise ConflictError(f"No port is left for {event}. Give its connection an id.")
                self._ports[key] = port
            return f"{self._host_of(target[0])}:{self._ports[key]}"

    def save(self) -> None:
        """Store the ports that were allocated since the last call."""
        with self._lock:
            if len(self._ports) > self._saved_count:
                self._records.put(_KIND, "all", self._ports)
                self._saved_count = len(self._ports)
