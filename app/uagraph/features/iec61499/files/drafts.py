"""Networks as files draw them, with subapplications, and flattening them to what a device runs."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Self

from uagraph.errors import InputError, TooLargeError
from uagraph.features.iec61499.files.elements import children, new_name, required
from uagraph.features.iec61499.network import Network, PortConnection
from uagraph.support.xmlfile import Element

MAX_PARTS = 200_000
_MAX_DEPTH = 32


@dataclass(slots=True)
class NetworkDraft:
    """A network before flattening. Names are dotted paths, and `pins` are the ports of subapplications."""

    blocks: dict[str, str] = field(default_factory=dict)
    connections: set[PortConnection] = field(default_factory=set)
    parameters: dict[str, str] = field(default_factory=dict)
    pins: set[str] = field(default_factory=set)

    def __len__(self) -> int:
        return len(self.blocks) + len(self.connections) + len(self.parameters) + len(self.pins)

    def include(self, other: Self, prefix: str = "") -> None:
        """Add another draft's content with `prefix` before its names. Parameters that are already set stay."""
        self.blocks.update((prefix + name, block_type) for name, block_type in other.blocks.items())
        self.connections.update(PortConnection(prefix + source, prefix + to) for source, to in other.connections)
        self.pins.update(prefix + pin for pin in other.pins)
        for end, literal in other.parameters.items():
            self.parameters.setdefault(prefix + end, literal)
        _check_size(len(self))


def read_draft(owner: Element) -> NetworkDraft:
    """Read the network of an application, a resource, a composite type or a subapplication."""
    draft = NetworkDraft()
    for port in children(owner, "SubAppInterfaceList InterfaceList", _PORT_LISTS, _PORTS):
        draft.pins.add(name := required(port, "Name"))
        if initial := port.get("InitialValue"):
            draft.parameters[name] = initial
    names: set[str] = set()
    for part in children(owner, _NETWORKS, "FB SubApp"):
        names.add(name := new_name(part, names))
        for parameter in children(part, "Parameter"):
            if literal := parameter.get("Value"):
                draft.parameters[f"{name}.{required(parameter, 'Name')}"] = literal
        if part.tag.endswith("FB") or part.get("Type"):
            draft.blocks[name] = required(part, "Type")
        else:
            draft.include(read_draft(part), f"{name}.")
    for drawn in children(owner, _NETWORKS, "EventConnections DataConnections AdapterConnections", "Connection"):
        draft.connections.add(PortConnection(required(drawn, "Source"), required(drawn, "Destination")))
    return draft


_NETWORKS = "FBNetwork SubAppNetwork"
_PORT_LISTS = "EventInputs EventOutputs SubAppEventInputs SubAppEventOutputs InputVars OutputVars Sockets Plugs"
_PORTS = "Event SubAppEvent VarDeclaration AdapterDeclaration"


def expanded(draft: NetworkDraft, subapplications: Mapping[str, NetworkDraft]) -> NetworkDraft:
    """Return the draft with each instance of a subapplication type replaced by that type's network."""
    whole = NetworkDraft()
    whole.include(draft)
    work = 0
    for _ in range(_MAX_DEPTH):
        typed = {name: kind for name, kind in whole.blocks.items() if kind in subapplications}
        if not typed:
            return whole
        for name, kind in typed.items():
            del whole.blocks[name]
            whole.include(subapplications[kind], f"{name}.")
            _check_size(work := work + len(subapplications[kind]))
    raise InputError(f"The subapplication type {kind!r} contains itself, or is over {_MAX_DEPTH} deep. Flatten it.")


def flattened(draft: NetworkDraft) -> Network:
    """Return the network without pins: connections and parameters lead straight to the blocks behind them."""
    onward: dict[str, list[str]] = {}
    for source, destination in draft.connections:
        onward.setdefault(source, []).append(destination)
    steps = 0

    def reached(start: str) -> Iterator[str]:
        nonlocal steps
        pending, seen = [start], {start}
        for end in pending:
            for following in onward.get(end, ()):
                _check_size(steps := steps + 1)
                if following not in draft.pins:
                    yield following
                elif following not in seen:
                    seen.add(following)
                    pending.append(following)

    connections = frozenset(PortConnection(end, to) for end in onward if end not in draft.pins for to in reached(end))
    parameters = {end: literal for end, literal in draft.parameters.items() if end not in draft.pins}
    fed = {destination for _, destination in connections}
    # The outermost pin's value is written last, and so wins.
    for pin in sorted(draft.pins & draft.parameters.keys(), key=lambda end: (-end.count("."), end)):
        parameters.update((end, draft.parameters[pin]) for end in reached(pin) if end not in fed)
    return Network(dict(draft.blocks), connections, parameters)


def _check_size(parts: int) -> None:
    if parts > MAX_PARTS:
        raise TooLargeError(f"A network has over {MAX_PARTS:,} blocks, connections and parameters. Split it.")
