"""Reads the attributes of browsed nodes, and builds the nodes."""

from collections.abc import Callable, Sequence
from typing import Any

from uagraph.model.ids import UA, LocalizedText, NodeId, QualifiedName, format_identifier
from uagraph.model.nodes import EnumDefinition, Field, Node, NodeClass, StructureDefinition
from uagraph.model.values import EMPTY, BuiltIn, DataValue, Opaque
from uagraph.opcua.connection.batching import Failure
from uagraph.opcua.connection.services import AttributeReader
from uagraph.opcua.wire.binary import DECODING_ERRORS, Decoder, Namespaces
from uagraph.opcua.wire.messages import Attribute, ReferenceDescription
from uagraph.opcua.wire.status import is_bad

_A = Attribute
_OF_CLASS: dict[int, tuple[Attribute, ...]] = {
    NodeClass.Object: (_A.Description, _A.EventNotifier),
    NodeClass.Variable: (_A.Description, _A.Value, _A.DataType, _A.ValueRank, _A.AccessLevel),
    NodeClass.Method: (_A.Description,),
    NodeClass.ObjectType: (_A.Description, _A.IsAbstract),
    NodeClass.VariableType: (_A.Description, _A.IsAbstract, _A.DataType, _A.ValueRank),
    NodeClass.ReferenceType: (_A.Description, _A.IsAbstract, _A.Symmetric, _A.InverseName),
    NodeClass.DataType: (_A.Description, _A.IsAbstract, _A.DataTypeDefinition),
    NodeClass.View: (_A.Description, _A.EventNotifier),
}
_NAMING = (_A.NodeClass, _A.BrowseName, _A.DisplayName)
_OPTIONAL = frozenset({_A.Description, _A.InverseName, _A.ArrayDimensions, _A.DataTypeDefinition})
_ABSENT = frozenset({"BadAttributeIdInvalid", "BadNotImplemented", "BadNotSupported", "BadDataTypeIdUnknown"})
_STRUCTURE_DEFINITIONS = (NodeId(UA, 122), NodeId(UA, 99))
_ENUM_DEFINITIONS = (NodeId(UA, 123), NodeId(UA, 100))

Warn = Callable[[NodeId, str], None]


def is_described(link: ReferenceDescription | None) -> bool:
    """Return whether a Browse result gave the node's class and name, which saves reading them."""
    return link is not None and link.node_class in _OF_CLASS and bool(link.browse_name.name)


async def describe(reader: AttributeReader, nodes: Sequence[NodeId]) -> dict[NodeId, ReferenceDescription | str]:
    """Read the class and the names of each node. For a node without a valid class, return the status or cause."""
    results = await reader.read([(node, attribute) for node in nodes for attribute in _NAMING])
    described: dict[NodeId, ReferenceDescription | str] = {}
    for position, node in enumerate(nodes):
        of_node = results[3 * position : 3 * position + 3]
        node_class, name, label = (r.variant.value if isinstance(r, DataValue) else None for r in of_node)
        if isinstance(node_class, int) and node_class in _OF_CLASS:
            if not isinstance(name, QualifiedName) or not name.name:
                name = QualifiedName(node.namespace, format_identifier(node.identifier))
            label = label if isinstance(label, LocalizedText) else LocalizedText("")
            described[node] = ReferenceDescription(node, True, node, name, label, node_class, node)
        else:
            described[node] = of_node[0].cause if isinstance(of_node[0], Failure) else of_node[0].status
    return described


async def read_nodes(
    reader: AttributeReader, namespaces: Namespaces, links: Sequence[ReferenceDescription], warn: Warn
) -> list[Node]:
    """Read the attributes of browsed nodes, and build the nodes.

    An attribute that cannot be read has its default and is reported to `warn`. A bad value retains its status.
    """
    found: dict[NodeId, dict[Attribute, Any]] = {link.target: {} for link in links}

    async def read(items: list[tuple[NodeId, Attribute]]) -> None:
        for (node, attribute), result in zip(items, await reader.read(items), strict=True):
            if isinstance(result, Failure):
                if attribute is _A.Value:
                    found[node][attribute] = as_value(result)
                else:
                    warn(node, f"its {attribute.name} cannot be read: {result.cause}")
            elif attribute is _A.Value:
                found[node][attribute] = result
            elif result.status == "Good" or not is_bad(result.status):
                found[node][attribute] = result.variant.value
            elif attribute not in _OPTIONAL or result.status not in _ABSENT:
                warn(node, f"its {attribute.name} cannot be read: {result.status}")

    await read([(link.target, attribute) for link in links for attribute in _OF_CLASS[link.node_class]])
    arrays = [node for node, values in found.items() if _typed(values.get(_A.ValueRank), int, -1) >= 0]
    await read([(node, _A.ArrayDimensions) for node in arrays])
    return [_node(link, found[link.target], namespaces, warn) for link in links]


def named_node(link: ReferenceDescription) -> Node:
    """Build a node from its Browse result alone."""
    return Node(link.target, NodeClass(link.node_class), link.browse_name, _texts(link.display_name))


def _node(link: ReferenceDescription, values: dict[Attribute, Any], namespaces: Namespaces, warn: Warn) -> Node:
    definition = None
    if isinstance(encoded := values.get(_A.DataTypeDefinition), Opaque):
        try:
            definition = _definition(encoded, namespaces)
        except DECODING_ERRORS as error:
            warn(link.target, f"its DataTypeDefinition cannot be decoded ({error})")
    dimensions = _typed(values.get(_A.ArrayDimensions), list, ())
    return Node(
        link.target,
        NodeClass(link.node_class),
        link.browse_name,
        _texts(link.display_name),
        _texts(values.get(_A.Description)),
        value=values.get(_A.Value),
        data_type=_data_type(values.get(_A.DataType)),
        value_rank=_typed(values.get(_A.ValueRank), int, None),
        array_dimensions=tuple(length for length in dimensions if isinstance(length, int)),
        access_level=_typed(values.get(_A.AccessLevel), int, None),
        event_notifier=_typed(values.get(_A.EventNotifier), int, 0),
        is_abstract=values.get(_A.IsAbstract) is True,
        symmetric=values.get(_A.Symmetric) is True,
        inverse_name="".join(text.text for text in _texts(values.get(_A.InverseName))),
        definition=definition,
    )


def _typed(value: Any, kind: type, default: Any) -> Any:
    return value if isinstance(value, kind) else default


def _texts(value: Any) -> tuple[LocalizedText, ...]:
    return (value,) if isinstance(value, LocalizedText) and value.text else ()


def _data_type(value: Any) -> NodeId | None:
    return value if isinstance(value, NodeId) and value.identifier else None


def as_value(result: DataValue | Failure) -> DataValue:
    """Return the result as a DataValue. A Failure becomes an empty value whose status gives the reason."""
    return DataValue(EMPTY, _as_status(result)) if isinstance(result, Failure) else result


def _as_status(failure: Failure) -> str:
    if failure.is_interruption:
        return "BadNoCommunication"
    return failure.cause if is_bad(failure.cause) else "BadDecodingError"


def _definition(encoded: Opaque, namespaces: Namespaces) -> StructureDefinition | EnumDefinition | None:
    """Decode a DataTypeDefinition (Part 3, 8.48 to 8.52)."""
    decoder = Decoder(encoded.body, namespaces)
    if encoded.encoding in _ENUM_DEFINITIONS:
        names = {}
        for _ in range(decoder.length()):
            number, label, _ = (decoder.scalar(BuiltIn.Int64), decoder.localized_text(), decoder.localized_text())
            names[number] = decoder.string() or label.text
        return EnumDefinition(names)
    if encoded.encoding not in _STRUCTURE_DEFINITIONS:
        return None
    decoder.node_id(), decoder.node_id()  # the encoding and the supertype, both known from references
    kind = decoder.uint32()  # 0 plain, 1 optional fields, 2 union, 3 and 4 as 0 and 2 with subtyped values
    fields = []
    for _ in range(decoder.length()):
        name, _, data_type = decoder.string() or "", decoder.localized_text(), decoder.node_id()
        rank = decoder.scalar(BuiltIn.Int32)
        decoder.items(BuiltIn.UInt32, max(decoder.length(), 0)), decoder.uint32()
        flag = decoder.byte() != 0
        fields.append(Field(name, data_type, rank, flag and kind == 1, flag and kind >= 3))
    return StructureDefinition(tuple(fields), is_union=kind in (2, 4))
