"""Builds a model in code, on top of the models that it uses."""

import dataclasses
from collections.abc import Collection, Sequence
from typing import Any

from uagraph.model import standard
from uagraph.model.declarations import Declarations, Member
from uagraph.model.ids import UA, LocalizedText, NodeId, QualifiedName
from uagraph.model.nodes import Node, NodeClass, Reference
from uagraph.model.space import AddressSpace, Model
from uagraph.model.values import BuiltIn, DataValue, Structure, Variant

_ARGUMENT = NodeId(UA, 296)
_MAX_DEPTH = 32  # a type that demands a child of its own type can never be instantiated in full
_INHERITED = ("description", "value", "data_type", "value_rank", "array_dimensions", "access_level")
Name = str | QualifiedName


class Builder:
    """Adds nodes of a new namespace to a base address space.

    A new node's identifier is made of its parent's and its name, so it stays the same when the model grows. The `rule`
    argument of the methods is the modelling rule, for a node that is part of a type.
    """

    def __init__(self, base: AddressSpace, namespace: str) -> None:
        self.namespace = namespace
        self._base = base
        self._nodes: dict[NodeId, Node] = {}
        self._references: dict[NodeId, list[Reference]] = {}

    def build(self) -> AddressSpace:
        """Return an address space of the new nodes and the base. The base's nodes are marked as borrowed."""
        base = self._base
        added = {source: [*base.references.get(source, ()), *new] for source, new in self._references.items()}
        models = base.models | {self.namespace: Model(self.namespace, "1.0.0")}
        return AddressSpace(
            base.nodes | self._nodes, base.references | added, models, base.declared, frozenset(base.nodes)
        )

    def link(self, source: NodeId, reference: NodeId, target: NodeId) -> None:
        self._references.setdefault(source, []).append(Reference(reference, target))

    def subtype(self, supertype: NodeId, name: str, **attributes: Any) -> NodeId:
        node_class = (self._nodes.get(supertype) or self._base.nodes[supertype]).node_class
        return self.add(supertype, standard.HAS_SUBTYPE, node_class, name, **attributes)

    def object(
        self,
        parent: NodeId,
        name: Name,
        type_id: NodeId = standard.BASE_OBJECT_TYPE,
        reference: NodeId = standard.HAS_COMPONENT,
        rule: NodeId | None = None,
    ) -> NodeId:
        return self.add(parent, reference, NodeClass.Object, name, type_id, rule)

    def folder(self, parent: NodeId, name: Name) -> NodeId:
        return self.object(parent, name, standard.FOLDER_TYPE, standard.ORGANIZES)

    def variable(
        self,
        parent: NodeId,
        name: Name,
        value: Variant,
        type_id: NodeId = standard.BASE_DATA_VARIABLE_TYPE,
        rule: NodeId | None = None,
        **attributes: Any,
    ) -> NodeId:
        """Add a variable. Its DataType and ValueRank are derived from the value unless they are given."""
        first = value.value[0] if isinstance(value.value, list) and value.value else value.value
        implied = {
            "data_type": first.data_type if isinstance(first, Structure) else NodeId(UA, value.type.value or 24),
            "value_rank": (len(value.dimensions) or 1) if isinstance(value.value, list) else -1,
            "access_level": 1,
            "value": DataValue(value),
        }
        reference = standard.HAS_PROPERTY if type_id == standard.PROPERTY_TYPE else standard.HAS_COMPONENT
        return self.add(parent, reference, NodeClass.Variable, name, type_id, rule, **implied | attributes)

    def property(
        self, parent: NodeId, name: Name, value: Variant, rule: NodeId | None = None, **attributes: Any
    ) -> NodeId:
        return self.variable(parent, name, value, standard.PROPERTY_TYPE, rule, **attributes)

    def method(
        self,
        parent: NodeId,
        name: Name,
        inputs: Sequence[tuple[str, BuiltIn]] = (),
        outputs: Sequence[tuple[str, BuiltIn]] = (),
        rule: NodeId | None = None,
    ) -> NodeId:
        method = self.add(parent, standard.HAS_COMPONENT, NodeClass.Method, name, rule=rule)
        for side, arguments in (("InputArguments", inputs), ("OutputArguments", outputs)):
            if arguments:
                value = Variant(BuiltIn.ExtensionObject, [_argument(*argument) for argument in arguments])
                self.property(method, QualifiedName(UA, side), value, rule and standard.MANDATORY)
        return method

    def instance(
        self,
        parent: NodeId,
        name: Name,
        type_id: NodeId,
        reference: NodeId = standard.HAS_COMPONENT,
        optional: Collection[str] = (),
        without: Collection[str] = (),
    ) -> NodeId:
        """Add an object with its type's mandatory members and those in `optional`, except those in `without`."""
        created = self.object(parent, name, type_id, reference)
        types = self.build() if type_id in self._nodes else self._base
        for member in Declarations(types).members(type_id).values():
            if (member.is_mandatory or member.declaration.name in optional) and member.declaration.name not in without:
                self.member(created, member, types)
        return created

    def member(self, parent: NodeId, member: Member, types: AddressSpace, depth: int = 0) -> NodeId:
        """Instantiate a declaration with its mandatory children. A placeholder's name loses its brackets."""
        node = member.declaration
        declared = types.type_definition(node.id)
        name = node.name.strip("<>") if member.is_placeholder else node.browse_name
        attributes = {key: getattr(node, key) for key in _INHERITED}
        type_id = declared and self._concrete(types, declared)
        created = self.add(
            parent, self._concrete(types, member.reference_type), node.node_class, name, type_id, **attributes
        )
        for below in Declarations(types).members(type_id, member.overrides).values():
            if below.is_mandatory and depth < _MAX_DEPTH:
                self.member(created, below, types, depth + 1)
        return created

    def set_value(self, node: NodeId, value: Variant) -> None:
        self._nodes[node] = dataclasses.replace(self._nodes[node], value=DataValue(value))

    def node(self, node: NodeId) -> Node:
        """Look up a node among the new ones, then in the base."""
        return self._nodes.get(node) or self._base.nodes[node]

    def update(self, node: NodeId, **attributes: Any) -> None:
        self._nodes[node] = dataclasses.replace(self._nodes[node], **attributes)

    def links(self, source: NodeId) -> Sequence[Reference]:
        """Return the references that this builder has added to the node."""
        return self._references.get(source, ())

    def copy(self, parent: NodeId, original: NodeId, name: Name | None = None, rule: NodeId | None = None) -> NodeId:
        """Add a copy of one of the new nodes as a component, with its properties but without its components."""
        return self._copy(parent, Reference(standard.HAS_COMPONENT, original), name, rule)

    def _copy(self, parent: NodeId, link: Reference, name: Name | None, rule: NodeId | None) -> NodeId:
        node, links = self._nodes[link.target], self.links(link.target)
        type_id = next((target for kind, target in links if kind == standard.HAS_TYPE_DEFINITION), None)
        attributes = {key: getattr(node, key) for key in _INHERITED}
        created = self.add(parent, link.type, node.node_class, name or node.browse_name, type_id, rule, **attributes)
        for below in links:
            if below.type == standard.HAS_PROPERTY:
                self._copy(created, below, None, rule and standard.MANDATORY)
        return created

    def child(self, parent: NodeId, *path: str) -> NodeId:
        for name in path:
            parent = next(t for _, t in self._references[parent] if t in self._nodes and self._nodes[t].name == name)
        return parent

    def add(
        self,
        parent: NodeId,
        reference: NodeId,
        node_class: NodeClass,
        name: Name,
        type_id: NodeId | None = None,
        rule: NodeId | None = None,
        **attributes: Any,
    ) -> NodeId:
        browse_name = QualifiedName(self.namespace, name) if isinstance(name, str) else name
        identifier = browse_name.name
        if reference != standard.HAS_SUBTYPE and parent != standard.OBJECTS:
            identifier = f"{parent.identifier!s}.{identifier}"
        while (node_id := NodeId(self.namespace, identifier)) in self._nodes or node_id in self._base.nodes:
            identifier += "_"
        self._nodes[node_id] = Node(node_id, node_class, browse_name, (LocalizedText(browse_name.name),), **attributes)
        self.link(parent, reference, node_id)
        for kind, target in ((standard.HAS_TYPE_DEFINITION, type_id), (standard.HAS_MODELLING_RULE, rule)):
            if target:
                self.link(node_id, kind, target)
        return node_id

    def _concrete(self, types: AddressSpace, type_id: NodeId) -> NodeId:
        """Return the type, or its nearest concrete subtype if it is abstract. Creates one if there is none."""
        if type_id in _USUAL_SUBTYPES:
            return _USUAL_SUBTYPES[type_id]
        nearest = [type_id]
        for candidate in nearest:
            if candidate in types.nodes and not types.nodes[candidate].is_abstract:
                return candidate
            nearest += sorted(set(types.targets(candidate, standard.HAS_SUBTYPE)) - set(nearest), key=NodeId.order)
        abstract = types.nodes[type_id]
        subtype_id = NodeId(self.namespace, f"Concrete{abstract.name}")
        if subtype_id not in self._nodes:
            self._nodes[subtype_id] = dataclasses.replace(
                abstract,
                id=subtype_id,
                browse_name=QualifiedName(*map(str, subtype_id)),
                display_name=(),
                is_abstract=False,
            )
            self.link(type_id, standard.HAS_SUBTYPE, subtype_id)
        return subtype_id


_USUAL_SUBTYPES = {
    standard.BASE_VARIABLE_TYPE: standard.BASE_DATA_VARIABLE_TYPE,
    standard.HIERARCHICAL_REFERENCES: standard.ORGANIZES,
    standard.AGGREGATES: standard.HAS_COMPONENT,
}


def _argument(name: str, kind: BuiltIn) -> Structure:
    return Structure(
        _ARGUMENT,
        {
            "Name": Variant(BuiltIn.String, name),
            "DataType": Variant(BuiltIn.NodeId, NodeId(UA, kind.value)),
            "ValueRank": Variant(BuiltIn.Int32, -1),
            "ArrayDimensions": Variant(BuiltIn.UInt32, []),
            "Description": Variant(BuiltIn.LocalizedText, LocalizedText("")),
        },
    )
