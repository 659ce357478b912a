"""Turns UML connectors into ConnectedTo references."""

from itertools import product

from uagraph.features.sysml.conversion import Conversion
from uagraph.features.sysml.design import Classifier, Property, UmlConnector
from uagraph.model import standard
from uagraph.model.ids import NodeId


def connect(conversion: Conversion, connector: UmlConnector, source: NodeId, target: NodeId) -> None:
    conversion.link(source, conversion.reference_type("ConnectedTo", connector, symmetric=True), target)


def connect_ends(conversion: Conversion, connector: UmlConnector, ends: list[list[NodeId]]) -> None:
    """Connect the first end to the others: in pairs where they have equally many nodes, or else all to all."""
    for others in ends[1:]:
        for pair in zip(ends[0], others, strict=True) if len(others) == len(ends[0]) else product(ends[0], others):
            connect(conversion, connector, *pair)


def declare(conversion: Conversion, block: Classifier, connector: UmlConnector) -> None:
    """Connect the instance declarations in the Block's ObjectType that the connector joins."""
    ends = [[node] for path in connector.ends if (node := _declaration(conversion, block, path))]
    if len(ends) < max(2, len(connector.ends)):
        conversion.warn(connector, f"an end of the connector is no part, port or value of {block.qualified_name}")
    else:
        connect_ends(conversion, connector, ends)


def _declaration(conversion: Conversion, block: Classifier, path: tuple[str, ...]) -> NodeId | None:
    """Return the instance declaration at a connector's end, or None if the path leads to none.

    A part's port or an inherited feature is declared again in this type, so that the connection holds only here.
    """
    builder, node = conversion.builder, conversion.types[block.id]
    owner: Classifier | None = block
    for step in path:
        member = conversion.member(owner, step)
        if member is None or member.node is None or not isinstance(member.feature, Property):
            return None
        name = builder.node(member.node).browse_name
        children = (target for kind, target in builder.links(node) if kind == standard.HAS_COMPONENT)
        found = next((child for child in children if builder.node(child).browse_name == name), None)
        node = found or builder.copy(node, member.node, rule=member.rule)
        conversion.trace(node, member.feature)
        owner = conversion.classifier(member.feature.type)
    return node if path else None
