"""What FORTE 2.0 leaves out of its lists: blocks with dotted names, such as `App1.FB1`, and their connections."""

from collections.abc import Collection
from typing import Any

from uagraph.features.iec61499.commands import Command
from uagraph.features.iec61499.network import Network, PortConnection, block_of
from uagraph.features.iec61499.records import DeviceRecords

_KIND = "unlisted"


class Unlisted:
    """Remembers the unlisted blocks and connections that were made through this gateway.

    No query can confirm them, so they are assumed to last as long as their resource.
    """

    def __init__(self, records: DeviceRecords, address: str) -> None:
        self._records = records
        self._address = address
        stored: dict[str, Any] = records.get(_KIND, address) or {}
        self._blocks: dict[str, dict[str, str]] = stored.get("blocks", {})
        self._connections = {
            resource: {PortConnection(*ends) for ends in found}
            for resource, found in stored.get("connections", {}).items()
        }
        self._has_changed = False

    def record(self, done: Command) -> None:
        """Record the effect of a command that the device has carried out."""
        if done.action not in ("CREATE", "DELETE") or done.element not in ("FB", "Connection"):
            return
        (_, first), (_, second) = done.attributes
        if done.element == "FB" and not done.resource:
            self._forget(first)
        elif done.element == "FB" and "." in first:
            blocks = self._blocks.setdefault(done.resource, {})
            blocks.pop(first, None)
            if done.action == "CREATE":
                blocks[first] = second
            self._has_changed = True
        elif done.element == "Connection" and "." in block_of(first) + block_of(second):
            connections = self._connections.setdefault(done.resource, set())
            (connections.add if done.action == "CREATE" else connections.discard)(PortConnection(first, second))
            self._has_changed = True

    def forget_all_but(self, resources: Collection[str]) -> None:
        for gone in {*self._blocks, *self._connections}.difference(resources):
            self._forget(gone)

    def completed(self, resource: str, listed: Network) -> Network:
        """Return a listed network with the remembered blocks and connections added."""
        if any("." in name for name in listed.blocks):
            return listed
        blocks = {**listed.blocks, **self._blocks.get(resource, {})}
        known = self._connections.get(resource, set())
        # A connection into such a block is listed, without the first parts of the block's name.
        clipped = {PortConnection(source, ".".join(destination.split(".")[-2:])) for source, destination in known}
        return Network(blocks, listed.connections - clipped | known)

    def save(self) -> None:
        if self._has_changed:
            connections = {resource: sorted(found) for resource, found in self._connections.items()}
            self._records.put(_KIND, self._address, {"blocks": self._blocks, "connections": connections})

    def _forget(self, resource: str) -> None:
        self._has_changed |= resource in self._blocks or resource in self._connections
        self._blocks.pop(resource, None)
        self._connections.pop(resource, None)
