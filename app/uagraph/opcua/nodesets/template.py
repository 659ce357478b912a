"""Keeps a NodeSet with its variables' values in numbered slots, so that new values need no new export.

A slot is NUL, its number, NUL, its content and NUL. No XML holds a NUL, so a plain NodeSet is a template without slots.
"""

from collections.abc import Mapping
from typing import NamedTuple

from uagraph.model.nodes import Node
from uagraph.opcua.nodesets.values_out import ValueWriter


class Template(NamedTuple):
    content: bytes
    namespaces: list[str]
    """The URIs that the NodeSet's namespace indexes stand for."""


def value_line(writer: ValueWriter, node: Node) -> str:
    """Return the node's Value element after a line break, or "" if its value is null."""
    value = writer.variant(node.value.variant) if node.value else ""
    return value and f"\n    <Value>{value}</Value>"


def slot(number: int, content: str) -> str:
    return f"\0{number}\0{content}\0"


def fill_slots(template: bytes, newer: Mapping[int, str]) -> bytes:
    """Return the NodeSet. A slot keeps its content unless `newer` has a `value_line` for its number."""
    parts = template.split(b"\0")
    for index in range(1, len(parts), 3):
        if (line := newer.get(int(parts[index]))) is not None:
            parts[index + 1] = line.encode()
        parts[index] = b""
    return b"".join(parts)
