"""Completes an address space, so that every type and reference target that it names is a node in it."""

import dataclasses
from collections.abc import Iterator

from uagraph.model import standard
from uagraph.model.ids import UA, NodeId, QualifiedName, format_identifier, replace_surrogates
from uagraph.model.nodes import TYPE_CLASSES, Node, NodeClass, Reference
from uagraph.model.space import AddressSpace
from uagraph.model.values import Structure
from uagraph.opcua.nodesets.library import Library


def complete(space: AddressSpace, unknown: dict[NodeId, str], library: Library) -> AddressSpace:
    """Return the address space with its missing types taken from the library, as small servers serve none.

    `unknown` maps missing nodes to the reason why they are missing. Any that the library does not supply gets a warning
    and a stub named after its NodeId, so that no reference is lost.
    """
    nodes, references = dict(space.nodes), dict(space.references)
    borrowed, incomplete, warnings = set(space.borrowed), set(space.incomplete), list(space.warnings)

    def official(node: NodeId) -> AddressSpace | None:
        model = library.load(node.namespace) if node.namespace in library else None
        return model if model and node in model.nodes else None

    def attach(type_id: NodeId) -> None:
        """Link a type to its supertypes as its official model does."""
        model = official(type_id)
        for below, above in zip(lineage := model.lineage(type_id) if model else (), lineage[1:], strict=False):
            if below in space.supertypes:
                break
            if model and above not in nodes:
                nodes[above] = model.nodes[above]
                borrowed.add(above)
            link = Reference(standard.HAS_SUBTYPE, below)
            references[above] = list(dict.fromkeys([*references.get(above, ()), link]))

    missing = {node: found for node, found in _uses(space) if node not in nodes}
    for node_id, (node_class, user) in sorted(missing.items(), key=lambda item: item[0].order()):
        model = official(node_id) if node_class is not NodeClass.Unspecified or node_id in unknown else None
        if model and (node_class is not NodeClass.Unspecified or node_id.namespace == UA):
            nodes[node_id] = model.nodes[node_id]
            borrowed.add(node_id)
        elif node_id in unknown or node_class is not NodeClass.Unspecified:
            name = QualifiedName(node_id.namespace, format_identifier(node_id.identifier))
            nodes[node_id] = Node(node_id, node_class, name)
            incomplete.add(node_id)
            warnings.append(f"{node_id}: {user} refers to it, but it is {unknown.get(node_id, 'not defined')}")
    for node in list(nodes.values()):
        if node.node_class in TYPE_CLASSES and node.id not in space.supertypes and node.id not in standard.TYPE_ROOTS:
            attach(node.id)
    return dataclasses.replace(
        space,
        nodes=nodes,
        references=references,
        borrowed=frozenset(borrowed),
        incomplete=frozenset(incomplete),
        warnings=tuple(map(replace_surrogates, warnings)),
    )


def with_official_types(space: AddressSpace, library: Library) -> AddressSpace:
    """Return the address space with the attributes of standard types corrected from the library.

    Servers get them wrong: asyncua calls HasComponent symmetric, and BaseDataVariableType a String. One such server
    would corrupt a term that the whole plant shares.
    """
    nodes = dict(space.nodes)
    for node in space.nodes.values():
        if node.node_class in (NodeClass.ReferenceType, NodeClass.VariableType) or node.is_abstract:
            uri = node.id.namespace
            official = library.load(uri).nodes.get(node.id) if uri in library else None
            if official and official.browse_name == node.browse_name:
                nodes[node.id] = dataclasses.replace(
                    node,
                    is_abstract=node.is_abstract and official.is_abstract,
                    symmetric=official.symmetric,
                    data_type=official.data_type,
                    value_rank=official.value_rank,
                    inverse_name=official.inverse_name,
                )
            elif node.symmetric and standard.HIERARCHICAL_REFERENCES in space.lineage(node.id):
                nodes[node.id] = dataclasses.replace(node, symmetric=False)
    return dataclasses.replace(space, nodes=nodes)


def _uses(space: AddressSpace) -> Iterator[tuple[NodeId, tuple[NodeClass, NodeId]]]:
    """Yield each missing node, with the node class that its use implies and a node that uses it."""
    nodes = space.nodes
    for source, references in space.references.items():
        if source not in nodes and references:  # a parent that an export left out
            is_supertype = references[0].type == standard.HAS_SUBTYPE and references[0].target in nodes
            implied = nodes[references[0].target].node_class if is_supertype else NodeClass.Unspecified
            yield source, (implied, references[0].target)
        for kind, target in references:
            if kind not in nodes and kind not in (standard.HAS_SUBTYPE, standard.HAS_TYPE_DEFINITION):
                yield kind, (NodeClass.ReferenceType, source)
            if target not in nodes:
                implied = NodeClass.Unspecified
                if kind == standard.HAS_TYPE_DEFINITION and source in nodes:
                    is_variable = nodes[source].node_class is NodeClass.Variable
                    implied = NodeClass.VariableType if is_variable else NodeClass.ObjectType
                yield target, (implied, source)
    for node in nodes.values():
        if node.id in space.borrowed:
            continue
        if node.data_type and node.data_type not in nodes:
            yield node.data_type, (NodeClass.DataType, node.id)
        value = node.value and node.value.variant.value
        for item in value[:1] if isinstance(value, list) else [value]:
            if isinstance(item, Structure) and item.data_type not in nodes and item.data_type.namespace == UA:
                yield item.data_type, (NodeClass.DataType, node.id)
