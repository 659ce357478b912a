"""Makes, removes and lists the connections between simulated blocks."""

from collections.abc import Iterable, Iterator

from uagraph.features.iec61499.simulator import adapters
from uagraph.features.iec61499.simulator.block import End, FunctionBlock, Refusal
from uagraph.features.iec61499.simulator.values import UNSET, can_cast


class ConnectionTable:
    def __init__(self) -> None:
        self._touching: dict[FunctionBlock, set[tuple[End, End]]] = {}

    def connect(self, source: End, destination: End) -> None:
        kind = _kind(source, destination)
        (sender, output), (receiver, port) = source, destination
        listed = sender.destinations.setdefault(output, {})
        if kind == "data" and not can_cast(sender.values[output].type, receiver.values[port].type):
            raise Refusal("INVALID_OPERATION")
        if destination in listed or (kind == "adapter" and (listed or port in receiver.sources)):
            raise Refusal("INVALID_STATE")
        if kind == "adapter":
            if sender.type.ports[output].type != receiver.type.ports[port].type:
                raise Refusal("INVALID_OBJECT")
            adapters.connect(sender.adapters[output], receiver.adapters[port])
        listed[destination] = None
        for block in (sender, receiver):
            self._touching.setdefault(block, set()).add((source, destination))
        if kind != "event" and receiver.sources.setdefault(port, source) != source:
            # FORTE takes back the output's first connection, which need not be the one that it refuses.
            del listed[next(iter(listed))]
            raise Refusal("INVALID_STATE")
        if kind == "data":
            _spread_type(source, destination)

    def disconnect(self, source: End, destination: End) -> None:
        _kind(source, destination)
        if destination not in source[0].destinations.get(source[1], ()):
            raise Refusal("INVALID_STATE")
        self._remove(source, destination)

    def isolate(self, block: FunctionBlock) -> None:
        for source, destination in self._touching.pop(block, ()):
            self._remove(source, destination)

    def _remove(self, source: End, destination: End) -> None:
        (sender, output), (receiver, port) = source, destination
        sender.destinations[output].pop(destination, None)
        if receiver.sources.get(port) == source:
            del receiver.sources[port]
        if output in sender.adapters:
            adapters.disconnect(sender.adapters[output], receiver.adapters[port])
        for block in (sender, receiver):
            self._touching.get(block, set()).discard((source, destination))


def listing(blocks: Iterable[FunctionBlock]) -> Iterator[str]:
    """Yield the blocks' connections as XML. As in FORTE, a destination loses the prefix of its dotted name."""
    for block in blocks:
        for output in block.type.ports:
            yield "\n".join(
                f'<Connection Source="{block.name}.{output}" Destination="{receiver.name.rpartition(".")[2]}.{port}"/>'
                for receiver, port in block.destinations.get(output, ())
            )


def _kind(source: End, destination: End) -> str:
    output, port = (block.type.ports.get(name) for block, name in (source, destination))
    if not output or not port or output.is_input or not port.is_input or output.kind != port.kind:
        raise Refusal("NO_SUCH_OBJECT")
    return output.kind


def _spread_type(source: End, destination: End) -> None:
    """Give a generic end of a connection the type of the other end."""
    (sender, output), (receiver, port) = source, destination
    if sender.values[output] is UNSET:
        sender.values[output] = sender.sent[output] = receiver.values[port]
    elif receiver.values[port] is UNSET:
        receiver.values[port] = sender.sent[output]
