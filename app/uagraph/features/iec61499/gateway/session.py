"""The queries and commands that a caller can send to a device while it has the connection."""

from collections.abc import Iterable

from uagraph.errors import ConflictError, InputError
from uagraph.features.iec61499 import commands
from uagraph.features.iec61499.commands import Command
from uagraph.features.iec61499.gateway import wire
from uagraph.features.iec61499.gateway.audit import Audit
from uagraph.features.iec61499.gateway.client import Client, DeviceError, RefusedError
from uagraph.features.iec61499.gateway.unlisted import Unlisted
from uagraph.features.iec61499.gateway.wire import Reply, WatchedPort
from uagraph.features.iec61499.network import Network, PortConnection, block_of


class DeviceSession:
    """Sends commands to a device and audits those that change it.

    Use it from one thread at a time. Each method raises RefusedError, DeviceError, or InputError for a bad name or
    value.
    """

    def __init__(self, client: Client, audit: Audit, unlisted: Unlisted) -> None:
        self._client = client
        self._audit = audit
        self._unlisted = unlisted
        self.may_kill_device = False
        """Whether KILL of the whole device is allowed. Set it only on a user's explicit confirmation."""
        self.has_changed = False

    def announce(self, planned: Iterable[Command]) -> None:
        """Check a batch of commands and log them as pending in one write to disk, before running them.

        Without this, `run` waits for the disk once for each changing command. Those announced may run in any order,
        others may run between them, and those that never run are logged as not sent.
        """
        changing = [command for command in planned if command.changes]
        for command in changing:
            self._check_confirmed(command)
            wire.encode(command)
        if changing:
            self._audit.announce(changing)

    def run(self, command: Command) -> Reply:
        """Send a command and return the reply.

        A changing command is never repeated. A DeviceError's `was_sent` says whether it may have taken effect.
        """
        if not command.changes:
            return self._client.run(command)
        self._check_confirmed(command)
        entry = self._audit.begin(command)
        try:
            reply = self._client.run(command)
        except RefusedError as refusal:
            self._audit.record_outcome(entry, "refused", refusal.reason)
            raise
        except (DeviceError, InputError) as error:
            was_sent = isinstance(error, DeviceError) and error.was_sent
            self.has_changed |= was_sent
            self._audit.record_outcome(entry, "unanswered" if was_sent else "not sent", str(error))
            raise
        self.has_changed = True
        self._audit.record_outcome(entry, "unanswered" if wire.ends_device(command) and not reply.id else "done")
        self._unlisted.record(command)
        return reply

    def resources(self) -> dict[str, str]:
        """Return the type of each resource, by its name."""
        found = self.run(commands.on_block("", "QUERY", "*", "*")).blocks()
        self._unlisted.forget_all_but(found)
        return found

    def blocks(self, resource: str) -> dict[str, str]:
        """Return the type of each block in a resource, START included, by its name."""
        listed = self.run(commands.on_block(resource, "QUERY", "*", "*")).blocks()
        return dict(self._unlisted.completed(resource, Network(listed)).blocks)

    def network(self, resource: str) -> Network:
        """Return a resource's blocks and connections.

        FORTE 2.0 does not list blocks with dotted names, so of those it has only the ones made through this gateway.
        """
        blocks = self.run(commands.on_block(resource, "QUERY", "*", "*")).blocks()
        connections = self.run(commands.on_connection(resource, "QUERY", PortConnection("*", "*"))).connections(
            resource
        )
        return self._unlisted.completed(resource, Network(blocks, connections))

    def types(self, element: str = "FBType") -> list[str]:
        return self.run(Command("", "QUERY", element, (("Name", "*"),))).names()

    def read(self, resource: str, port: str) -> str:
        """Return a variable's value as FORTE prints it: `5`, `TRUE`, `T#20ms`, or a string without its quotes."""
        return self.run(commands.read(resource, port)).value()

    def watches(self, resource: str = "") -> list[WatchedPort]:
        found = self.run(Command(resource, "READ", "Watches")).watches()
        return [watch for watch in found if resource in ("", watch.resource)]

    def event_counts(self, resource: str) -> dict[str, int]:
        """Return how often each watched event has occurred, by `Block.Port`."""
        return {w.port: int(w.value) for w in self.watches(resource) if w.is_event and w.value.isdecimal()}

    def run_guarded(self, command: Command) -> Reply:
        """Run a command, but refuse to delete a block that is connected or watched, as FORTE would go on using it."""
        if command.action == "DELETE" and command.element == "FB":
            resource, name = command.resource, command.attributes[0][1]
            if not resource and "." in name:
                resource, _, name = name.partition(".")
            if resource and (uses := self._uses(resource, name)):
                raise ConflictError(f"The block {name} still has {', '.join(uses[:10])}. Delete those first.")
        return self.run(command)

    def _uses(self, resource: str, block: str) -> list[str]:
        connections = sorted(ends for ends in self.network(resource).connections if block in map(block_of, ends))
        try:
            watched = [watch.port for watch in self.watches(resource) if block_of(watch.port) == block]
        except RefusedError:  # built without monitoring
            watched = []
        return [f"the connection {a} to {b}" for a, b in connections] + [f"a watch on {port}" for port in watched]

    def _check_confirmed(self, command: Command) -> None:
        if wire.ends_device(command) and not self.may_kill_device:
            raise InputError(
                "KILL of a whole device ends its runtime, which cannot be started from here. "
                "To do that, send PUT /devices/{device} with action=KILL and confirm=true."
            )
