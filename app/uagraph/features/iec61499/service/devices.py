"""Registers IEC 61499 devices, and holds the one connection to each."""

import re
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from uagraph.errors import ForbiddenError, InputError, NotFoundError
from uagraph.features.iec61499.gateway import audit
from uagraph.features.iec61499.gateway.client import Client, host_and_port
from uagraph.features.iec61499.gateway.session import DeviceSession
from uagraph.features.iec61499.gateway.unlisted import Unlisted
from uagraph.features.iec61499.records import DeviceRecords
from uagraph.opcua.connection.address import Address
from uagraph.service.events import EventBus
from uagraph.settings import Settings

_KIND = "device"
_NAME = re.compile(r"[A-Za-z0-9_][A-Za-z0-9_-]{0,99}")  # no dots, as they separate the parts of a service's name
_QUEUE_TIMEOUTS = 6
_MIN_QUEUE_WAIT_S = 30


class Devices:
    """The registered devices, usable from any thread."""

    def __init__(self, settings: Settings, records: DeviceRecords, events: EventBus) -> None:
        self._settings = settings
        self._records = records
        self._events = events
        self._lock = threading.Lock()
        self._documents: dict[str, dict[str, Any]] = records.all(_KIND)
        self._clients: dict[str, Client] = {}
        self.observers: list[Callable[[str], None]] = []
        """Each is called with the name, under no lock, after a device was registered, deleted or changed."""

    def close(self) -> None:
        with self._lock:
            for client in self._clients.values():
                client.close()

    def names(self) -> list[str]:
        with self._lock:
            return sorted(self._documents)

    def get(self, name: str) -> dict[str, Any]:
        """Return the device's `name`, `address` and `restore`, with whatever else was PUT."""
        with self._lock:
            if name not in self._documents:
                raise NotFoundError(f"There is no device {name[:100]!r}. Register it with PUT /devices/{{device}}.")
            return dict(self._documents[name])

    def put(self, name: str, document: Mapping[str, Any]) -> None:
        """Register a device without contacting it, as it may be switched on later."""
        if not _NAME.fullmatch(name):
            raise InputError(f"{name[:100]!r} cannot name a device. Use up to 100 letters, digits, _ and -.")
        host, port = self._allowed(str(document.get("address", "")))
        address = f"[{host}]:{port}" if ":" in host else f"{host}:{port}"
        stored = {**document, "name": name, "address": address, "restore": bool(document.get("restore"))}
        with self._lock:
            self._records.put(_KIND, name, stored)
            self._documents[name] = stored
        self._publish(name, "registered")

    def delete(self, name: str) -> None:
        """Unregister a device. It runs on, and its audit log stays."""
        self.get(name)
        with self._lock:
            self._records.put(_KIND, name, None)
            self._documents.pop(name, None)
        self._publish(name, "deleted")

    def aliases(self, name: str) -> list[str]:
        """Return all names at the device's address.

        They share one connection, so hold a session of only one at a time.
        """
        return self._names_at(_key(self.get(name)["address"]))

    def audit(self, name: str, before: int = 2**63 - 1, limit: int = 1000) -> list[dict[str, Any]]:
        """Return the audit log, newest first, also of a device that was deleted."""
        found = audit.entries(self._records, name, before, limit)
        if not found:
            self.get(name)
        return found

    @contextmanager
    def session(self, name: str, actor: str, wait_s: float | None = None) -> Iterator[DeviceSession]:
        """Hold the device's connection. Others queue, and get BusyError after `wait_s`. It is not re-entrant.

        Call `DeviceSession.announce` before running many commands. The audit log has all outcomes once this has ended.
        """
        settings, address = self._settings, self.get(name)["address"]
        host, port = self._allowed(address)
        key = _key(address)
        with self._lock:
            if key not in self._clients:
                self._clients[key] = Client(host, port, settings.device_timeout_s, settings.device_idle_s)
            client = self._clients[key]
        if wait_s is None:
            wait_s = max(_MIN_QUEUE_WAIT_S, _QUEUE_TIMEOUTS * settings.device_timeout_s)
        session = None
        try:
            with client.exclusive(wait_s):
                log, unlisted = audit.Audit(self._records, name, address, actor), Unlisted(self._records, key)
                session = DeviceSession(client, log, unlisted)
                try:
                    yield session
                finally:
                    log.close()
                    unlisted.save()
        finally:
            if session and session.has_changed:
                for alias in self._names_at(key):
                    self._publish(alias, "changed")

    def _names_at(self, key: str) -> list[str]:
        with self._lock:
            return sorted(name for name, document in self._documents.items() if _key(document["address"]) == key)

    def _allowed(self, address: str) -> tuple[str, int]:
        host, port = host_and_port(address)
        allowed = self._settings.address_allow
        if allowed and not any(map(Address(host, port).matches, allowed)):
            raise ForbiddenError(f"The device at {address} may not be contacted. Add it to UAGRAPH_ADDRESS_ALLOW.")
        return host, port

    def _publish(self, name: str, change: str) -> None:
        self._events.publish("device", {"device": name, "change": change}, is_kept=change != "changed")
        for observer in list(self.observers):
            observer(name)


def _key(address: str) -> str:
    return re.sub(r"^localhost:", "127.0.0.1:", address)
