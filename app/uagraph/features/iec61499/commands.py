"""Management commands, each one request that FORTE understands."""

from typing import Literal, NamedTuple

from uagraph.features.iec61499.network import PortConnection

Action = Literal["CREATE", "DELETE", "QUERY", "READ", "WRITE", "START", "STOP", "KILL", "RESET"]


class Command(NamedTuple):
    resource: str
    """The resource that the command is sent to, or "" for the device itself."""
    action: Action
    element: str | None = None
    attributes: tuple[tuple[str, str], ...] = ()
    """The element's attributes, in the order that FORTE requires."""

    @property
    def changes(self) -> bool:
        return self.action not in ("QUERY", "READ")

    def __str__(self) -> str:
        named = (f"{name}={value}" for name, value in self.attributes if value)
        return " ".join(filter(None, (self.action, self.element, *named)))


def on_block(resource: str, action: Action, name: str, block_type: str = "") -> Command:
    """Return a command on a function block. If `resource` is empty, the block is a resource of the device."""
    return Command(resource, action, "FB", (("Name", name), ("Type", block_type)))


def on_connection(resource: str, action: Action, connection: PortConnection) -> Command:
    return Command(
        resource, action, "Connection", (("Source", connection.source), ("Destination", connection.destination))
    )


def write(resource: str, port: str, literal: str) -> Command:
    return on_connection(resource, "WRITE", PortConnection(literal, port))


def read(resource: str, port: str) -> Command:
    return on_connection(resource, "READ", PortConnection(port, ""))


def fire(resource: str, event: str) -> Command:
    return write(resource, event, "$e")


def on_watch(resource: str, action: Action, port: str) -> Command:
    return Command(resource, action, "Watch", (("Source", port), ("Destination", "*")))
