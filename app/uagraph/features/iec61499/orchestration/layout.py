"""The networks of one device by resource, as sets that can be joined and cut, and as JSON."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from uagraph.features.iec61499.network import Network, PortConnection, block_of

Layout = Mapping[str, Network]
EMPTY = Network()
START, START_TYPE = "START", "E_RESTART"
"""The block that comes with every resource."""


@dataclass(frozen=True, slots=True)
class State:
    """What a device holds. Its parameters are those that were read."""

    resources: Mapping[str, str] = field(default_factory=dict)
    """The type of each."""
    layout: Layout = field(default_factory=dict)


def joined(layouts: Iterable[Layout]) -> dict[str, Network]:
    """Where they disagree, the later one holds."""
    whole: dict[str, Network] = {}
    for layout in layouts:
        for resource, new in layout.items():
            old = whole.get(resource, EMPTY)
            whole[resource] = Network(
                {**old.blocks, **new.blocks}, old.connections | new.connections, {**old.parameters, **new.parameters}
            )
    return whole


def within(layout: Layout, other: Layout) -> dict[str, Network]:
    """What the other has too. Parameters go with their blocks."""
    return {resource: _part(own, other[resource], True) for resource, own in layout.items() if resource in other}


def without(layout: Layout, other: Layout) -> dict[str, Network]:
    return {resource: _part(own, other.get(resource, EMPTY), False) for resource, own in layout.items()}


def _part(own: Network, other: Network, is_shared: bool) -> Network:
    blocks = {name: kind for name, kind in own.blocks.items() if (other.blocks.get(name) == kind) == is_shared}
    return Network(
        blocks,
        own.connections & other.connections if is_shared else own.connections - other.connections,
        {port: literal for port, literal in own.parameters.items() if block_of(port) in blocks},
    )


def to_json(layout: Layout) -> dict[str, Any]:
    return {
        resource: {
            "blocks": dict(network.blocks),
            "connections": sorted(map(list, network.connections)),
            "parameters": dict(network.parameters),
        }
        for resource, network in layout.items()
    }


def from_json(document: Mapping[str, Any]) -> dict[str, Network]:
    return {
        resource: Network(
            own["blocks"], frozenset(PortConnection(*ends) for ends in own["connections"]), own["parameters"]
        )
        for resource, own in document.items()
    }
