"""The networks of one device by resource, with union, intersection, difference and a JSON form."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from uagraph.features.iec61499.network import Network, PortConnection, block_of

Layout = Mapping[str, Network]
EMPTY = Network()
START, START_TYPE = "START", "E_RESTART"
"""The name and type of the block that every resource has."""


@dataclass(frozen=True, slots=True)
class State:
    """The resources and networks on a device. The networks have only the parameters that were read."""

    resources: Mapping[str, str] = field(default_factory=dict)
    """The type of each resource, by its name."""
    layout: Layout = field(default_factory=dict)


def joined(layouts: Iterable[Layout]) -> dict[str, Network]:
    """Return the union of the layouts. Where they disagree, the later one wins."""
    union: dict[str, Network] = {}
    for layout in layouts:
        for resource, new in layout.items():
            old = union.get(resource, EMPTY)
            union[resource] = Network(
                {**old.blocks, **new.blocks}, old.connections | new.connections, {**old.parameters, **new.parameters}
            )
    return union


def within(layout: Layout, other: Layout) -> dict[str, Network]:
    """Return the part of `layout` that `other` has too. Parameters stay with their blocks."""
    return {
        resource: _part(network, other[resource], True) for resource, network in layout.items() if resource in other
    }


def without(layout: Layout, other: Layout) -> dict[str, Network]:
    """Return the part of `layout` that `other` does not have. Parameters stay with their blocks."""
    return {resource: _part(network, other.get(resource, EMPTY), False) for resource, network in layout.items()}


def _part(network: Network, other: Network, is_shared: bool) -> Network:
    blocks = {name: kind for name, kind in network.blocks.items() if (other.blocks.get(name) == kind) == is_shared}
    return Network(
        blocks,
        network.connections & other.connections if is_shared else network.connections - other.connections,
        {port: literal for port, literal in network.parameters.items() if block_of(port) in blocks},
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
            network["blocks"],
            frozenset(PortConnection(*ends) for ends in network["connections"]),
            network["parameters"],
        )
        for resource, network in document.items()
    }
