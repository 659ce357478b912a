"""Function block types, and the network of blocks in one resource."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

Place = tuple[str, str]
"""A device's name, and that of a resource on it."""


class PortConnection(NamedTuple):
    """A connection whose ends are each `Block.Port`. A block's name may contain dots, and a port's may not."""

    source: str
    destination: str


@dataclass(frozen=True, slots=True)
class Network:
    blocks: Mapping[str, str] = field(default_factory=dict)
    """The type of each block, by the block's name."""
    connections: frozenset[PortConnection] = frozenset()
    parameters: Mapping[str, str] = field(default_factory=dict)
    """The IEC 61131-3 literal that each input is set to, by `Block.Port`."""


@dataclass(frozen=True, slots=True)
class Port:
    kind: Literal["event", "data", "adapter"]
    is_input: bool
    """Whether it is an input. An adapter's socket is an input, and its plug an output."""
    type: str = ""
    initial: str | None = None
    carries: tuple[str, ...] = ()
    """The data ports that an event is associated WITH."""


@dataclass(frozen=True, slots=True)
class BlockType:
    name: str
    ports: Mapping[str, Port]
    kind: Literal["basic", "simple", "composite", "service", "adapter", "subapplication"] = "service"
    comment: str = ""


def block_of(end: str) -> str:
    return end.rpartition(".")[0]


def port_of(end: str, blocks: Mapping[str, str], types: Mapping[str, BlockType]) -> Port | None:
    block, _, port = end.rpartition(".")
    known = types.get(blocks.get(block, ""))
    return known.ports.get(port) if known else None
