"""Joins NodeSet documents into one address space."""

import dataclasses
from collections.abc import Sequence

from uagraph.model.ids import NodeId
from uagraph.model.nodes import Node, NodeClass, Reference
from uagraph.model.space import AddressSpace
from uagraph.model.values import DataValue
from uagraph.opcua.nodesets.document import Document
from uagraph.opcua.nodesets.values_in import ValueReader
from uagraph.opcua.wire.structures import find_opaque


def assemble(documents: Sequence[Document]) -> AddressSpace:
    """Join the documents and decode their values. Where two define a node, the later one wins."""
    for document in documents:
        if document.values:
            _read_values(document, _joined(documents))
    return _joined(documents)


def _joined(documents: Sequence[Document]) -> AddressSpace:
    nodes: dict[NodeId, Node] = {}
    references: dict[NodeId, list[Reference]] = {}
    for document in documents:
        nodes.update(document.nodes)
        for source, added in document.references.items():
            references[source] = list(dict.fromkeys([*references[source], *added]) if source in references else added)
    return AddressSpace(nodes, references, {m.uri: m for document in documents for m in document.models})


def _read_values(document: Document, types: AddressSpace) -> None:
    """Decode the document's values into its nodes, and free their XML."""
    reader = ValueReader(document, types)
    for node_id, element in document.values.items():
        node = document.nodes[node_id]
        try:
            variant = reader.variant(element)
        except (ValueError, ArithmeticError, RecursionError) as error:
            document.warnings.append(f"{node_id}: its value in line {element.sourceline} cannot be read: {error}")
            continue
        if next(find_opaque(variant), None) and node.node_class is NodeClass.Variable:
            document.warnings.append(f"{node_id}: its structure has no definition, and is kept as bytes")
        document.nodes[node_id] = dataclasses.replace(node, value=DataValue(variant))
    document.values = {}
