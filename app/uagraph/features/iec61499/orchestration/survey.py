"""Reads the networks and parameter values of a device. Its queries raise DeviceError if the device fails."""

from collections.abc import Mapping
from contextlib import suppress

from uagraph.features.iec61499.gateway.client import RefusedError
from uagraph.features.iec61499.gateway.session import DeviceSession
from uagraph.features.iec61499.network import BlockType, Network, block_of, port_of
from uagraph.features.iec61499.orchestration.layout import EMPTY, Layout, State
from uagraph.features.iec61499.orchestration.literals import is_same

_UNSET = "ND ("


def read_state(session: DeviceSession, asked: Layout | None = None) -> State:
    """Read a device's resources and networks, with the values of the parameters in `asked` whose blocks exist."""
    resources, layout = session.resources(), {}
    for resource in resources:
        network = session.network(resource)
        ports = [port for port in (asked or {}).get(resource, EMPTY).parameters if block_of(port) in network.blocks]
        layout[resource] = Network(network.blocks, network.connections, _values(session, resource, ports))
    return State(resources, layout)


def with_inputs(
    session: DeviceSession, layout: Layout, written: Layout, types: Mapping[str, BlockType]
) -> dict[str, Network]:
    """Return the layout with its blocks' current input values as parameters, so that they can be recreated.

    A device cannot list a block's ports, so these are the inputs of known types, and those that were `written`.
    """
    found = {}
    for resource, network in layout.items():
        earlier = written.get(resource, EMPTY).parameters
        ports = {port for port in earlier if block_of(port) in network.blocks}
        ports.update(
            f"{block}.{name}"
            for block, kind in network.blocks.items()
            if kind in types
            for name, port in types[kind].ports.items()
            if port.kind == "data" and port.is_input and not port.type.startswith("ANY")
        )
        ports -= {connection.destination for connection in network.connections}
        read_values = _values(session, resource, sorted(ports))
        literals = as_literals(Network(network.blocks, parameters=read_values), earlier, types)
        found[resource] = Network(network.blocks, network.connections, literals)
    return found


def as_literals(read_values: Network, written: Mapping[str, str], types: Mapping[str, BlockType]) -> dict[str, str]:
    """Convert values that were read to literals that write them back.

    A generic input needs a type prefix, which a read does not give, so that is taken from `written`.
    """
    literals = {}
    for name, value in read_values.parameters.items():
        port, earlier = port_of(name, read_values.blocks, types), written.get(name)
        if earlier is not None and is_same(earlier, value):
            literals[name] = earlier
        elif not value:
            literals[name] = '""' if port and port.type == "WSTRING" else "''"
        elif not value.startswith(_UNSET):
            kind, is_typed, _ = (earlier or "").partition("#")
            is_generic = port is not None and port.type.startswith("ANY")
            literals[name] = (
                f"{kind}#{value}" if is_generic and is_typed and kind.isalpha() and "#" not in value else value
            )
    return literals


def _values(session: DeviceSession, resource: str, ports: list[str]) -> dict[str, str]:
    values = {}
    for port in ports:
        with suppress(RefusedError):  # the block has another type, without this port
            values[port] = session.read(resource, port)
    return values
