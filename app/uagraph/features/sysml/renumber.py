"""Replaces the NodeIds of an address space, wherever they occur."""

import dataclasses
from collections.abc import Mapping
from typing import Any

from uagraph.model.ids import NodeId
from uagraph.model.nodes import Node, Reference, StructureDefinition
from uagraph.model.space import AddressSpace
from uagraph.model.values import Structure, Variant


def renumbered(space: AddressSpace, new: Mapping[NodeId, NodeId]) -> AddressSpace:
    get = new.get
    return dataclasses.replace(
        space,
        nodes={get(key, key): _node(node, new) if key in new else node for key, node in space.nodes.items()},
        references={
            get(source, source): [Reference(get(kind, kind), get(target, target)) for kind, target in links]
            for source, links in space.references.items()
        },
        traces={get(node, node): trace for node, trace in space.traces.items()},
    )


def _node(node: Node, new: Mapping[NodeId, NodeId]) -> Node:
    changed: dict[str, Any] = {"id": new[node.id]}
    if node.data_type and node.data_type in new:
        changed["data_type"] = new[node.data_type]
    if node.value:
        changed["value"] = node.value._replace(variant=_value(node.value.variant, new))
    if isinstance(node.definition, StructureDefinition):
        fields = (dataclasses.replace(f, data_type=_value(f.data_type, new)) for f in node.definition.fields)
        changed["definition"] = dataclasses.replace(node.definition, fields=tuple(fields))
    return dataclasses.replace(node, **changed)


def _value(value: Any, new: Mapping[NodeId, NodeId]) -> Any:
    if isinstance(value, Variant):
        inner = _value(value.value, new)
        return value if inner is value.value else Variant(value.type, inner, value.dimensions)
    if isinstance(value, NodeId):
        return new.get(value, value)
    if isinstance(value, Structure):
        fields = {name: _value(member, new) for name, member in value.fields.items()}
        return Structure(_value(value.data_type, new), fields)
    return [_value(item, new) for item in value] if isinstance(value, list) else value
