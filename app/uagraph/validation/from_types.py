"""Generates shapes from instance declarations: mandatory children, placeholders, type, DataType and ValueRank."""

import dataclasses
from collections.abc import Iterable, Iterator, Set

from uagraph.mapping.iris import Iris
from uagraph.model import standard
from uagraph.model.declarations import Declarations, Member
from uagraph.model.ids import NodeId, QualifiedName
from uagraph.model.nodes import Node, NodeClass
from uagraph.model.space import AddressSpace
from uagraph.rdf.terms import Term, string
from uagraph.validation.official import version_caveat
from uagraph.validation.shapes import GeneratedShape, Shapes

_RANKS = {-3: "a scalar or one dimension", -1: "a scalar", 0: "an array", 1: "one dimension"}


def add_type_shapes(
    space: AddressSpace, official: AddressSpace | None, iris: Iris, shapes: Shapes, instances: Set[NodeId]
) -> None:
    """Add the shapes of the source's types, and then those of the official types wherever they require more."""
    added: set[tuple[NodeId, QualifiedName, str]] = set()
    declared = set()
    for types in filter(None, (space, official)):
        factory = _ShapeFactory(types, iris)
        of_member: dict[Member, tuple[GeneratedShape | None, list[GeneratedShape]]] = {}
        for instance, member, child in Declarations(space, types).match(instances):
            if member not in of_member:
                caveat = version_caveat(space, types, member.declaration.id)
                presence, child_shapes = factory.presence(member), factory.child_shapes(member)
                of_member[member] = (
                    presence and _with_caveat(presence, caveat),
                    [_with_caveat(d, caveat) for d in child_shapes],
                )
            presence, of_child = of_member[member]
            found = [(presence, instance)] if presence else []
            if child:
                declared.add(child.id)
                # With the wrong NodeClass, all else is wrong too, and saying so helps nobody.
                is_same_class = child.node_class is member.declaration.node_class
                found += [(shape, child.id) for shape in (of_child if is_same_class else of_child[:1])]
            for shape, node in found:
                key = instance, member.declaration.browse_name, shape.kind
                if node in instances and key not in added:
                    added.add(key)
                    shapes.add(shape, [iris.node(node)])
    _ShapeFactory(space, iris).add_variable_types((node for node in instances if node not in declared), shapes)


def _with_caveat(shape: GeneratedShape, caveat: str) -> GeneratedShape:
    """Return the shape as a warning with the caveat in its message, or unchanged if there is no caveat."""
    return dataclasses.replace(shape, severity="Warning", message=f"{shape.message} {caveat}") if caveat else shape


class _ShapeFactory:
    def __init__(self, space: AddressSpace, iris: Iris) -> None:
        self._space = space
        self._iris = iris

    def presence(self, member: Member) -> GeneratedShape | None:
        """Return the shape that requires a mandatory member to exist, or None for an optional one."""
        if not member.is_mandatory:
            return None
        space, node = self._space, member.declaration
        reference, owner = self._name(member.reference_type), space.browse_path(member.owner)
        if member.is_placeholder:
            type_id = space.type_definition(node.id)
            wanted = f"sh:class {self._iris.node(type_id)}" if type_id else "sh:class ug:Method"
            what = f"{node.node_class.name} of {self._name(type_id)}" if type_id else "Method"
            return GeneratedShape(
                "placeholder",
                f"sh:path {self._iris.node(member.reference_type)} ; "
                f"sh:qualifiedValueShape [ {wanted} ] ; sh:qualifiedMinCount 1",
                f"It lacks the mandatory {node.name}: at least one {what}.",
                f"Add at least one {what}, by {reference}.",
                owner,
                missing=(member, space),
            )
        return GeneratedShape(
            "missing",
            "sh:path ua:HierarchicalReferences ; sh:qualifiedMinCount 1 ; sh:qualifiedValueShape [ sh:property "
            f"[ sh:path ug:browseName ; sh:hasValue {string(node.name)} ] , "
            f"[ sh:path ug:browseNamespace ; sh:hasValue {string(node.browse_name.namespace)} ] ]",
            f"It lacks the mandatory {node.node_class.name} {node.name}.",
            f"Add {self._describe(node)}, by {reference}, with its BrowseName in {node.browse_name.namespace}.",
            owner,
            missing=(member, space),
        )

    def child_shapes(self, member: Member) -> Iterator[GeneratedShape]:
        """Yield the shapes that an existing child must satisfy. The one for its NodeClass comes first."""
        space, node = self._space, member.declaration
        owner, kind = space.browse_path(member.owner), node.node_class.name
        yield GeneratedShape(
            "node-class",
            f"sh:path ug:nodeClass ; sh:hasValue {string(kind)}",
            f"{node.name} must be of the NodeClass {kind}.",
            f"Replace it by {self._describe(node)}.",
            owner,
        )
        if member.reference_type != standard.ORGANIZES:  # any hierarchical reference satisfies Organizes
            reference = self._name(member.reference_type)
            yield GeneratedShape(
                "reference",
                f"sh:path [ sh:inversePath {self._iris.node(member.reference_type)} ] ; sh:minCount 1",
                f"{node.name} must hang on its parent by {reference}.",
                f"Refer to it by {reference} or a subtype of it.",
                owner,
            )
        if node.node_class is not NodeClass.Method and (type_id := space.type_definition(node.id)):
            yield GeneratedShape(
                "type",
                f"sh:or ( [ sh:class {self._iris.node(type_id)} ] [ sh:path ug:typeDefinition ; sh:maxCount 0 ] )",
                f"{node.name} must be of the type {self._name(type_id)}.",
                f"Make its type {self._name(type_id)} or a subtype of it.",
                owner,
            )
        yield from self._value_attributes(node, node.name, owner)

    def add_variable_types(self, instances: Iterable[NodeId], shapes: Shapes) -> None:
        """Add shapes that check variables against their VariableType, for those that have no declaration."""
        by_type: dict[NodeId, list[Term]] = {}
        for instance in instances:
            type_id = self._space.type_definition(instance)
            if type_id and self._space.nodes[instance].node_class is NodeClass.Variable:
                by_type.setdefault(type_id, []).append(self._iris.node(instance))
        for type_id, variables in by_type.items():
            node = self._space.nodes[type_id]
            for shape in self._value_attributes(node, f"A variable of {node.name}", node.name):
                shapes.add(shape, variables)

    def _value_attributes(self, node: Node, subject: str, owner: str) -> Iterator[GeneratedShape]:
        if node.data_type and node.data_type != standard.BASE_DATA_TYPE:
            name, term = self._name(node.data_type), self._iris.node(node.data_type)
            yield GeneratedShape(
                "data-type",
                "sh:path ug:dataType ; "
                f"sh:or ( [ sh:hasValue {term} ] [ sh:path rdfs:subClassOf ; sh:hasValue {term} ] )",
                f"{subject} must have the DataType {name}.",
                f"Make its DataType {name} or a subtype of it.",
                owner,
            )
        rank = node.value_rank
        # NodeSets leave ValueRank off many a VariableType that is meant for any rank, which reads as a scalar.
        if rank is not None and rank != -2 and not (rank == -1 and node.node_class is NodeClass.VariableType):
            allowed = {-3: "sh:in ( -3 -1 1 )", 0: "sh:minInclusive 0"}.get(rank, f"sh:in ( {rank} )")
            meaning = _RANKS.get(rank, f"{rank} dimensions")
            yield GeneratedShape(
                "value-rank",
                f"sh:path ug:valueRank ; {allowed}",
                f"{subject} must have the ValueRank {rank} ({meaning}).",
                f"Set its ValueRank to {rank}.",
                owner,
            )

    def _describe(self, node: Node) -> str:
        type_id = self._space.type_definition(node.id)
        details = [self._name(type_id)] if type_id and node.node_class is not NodeClass.Method else []
        details += [f"DataType {self._name(node.data_type)}"] if node.data_type else []
        details += [f"ValueRank {node.value_rank}"] if node.value_rank not in (None, -1) else []
        return f"the {node.node_class.name} {node.name}" + (f" ({', '.join(details)})" if details else "")

    def _name(self, node: NodeId) -> str:
        return self._space.nodes[node].name if node in self._space.nodes else str(node)
