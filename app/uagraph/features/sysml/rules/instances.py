"""Turns InstanceSpecifications into Objects, with the children that every instance of their Block has."""

from collections import Counter, deque
from collections.abc import Callable
from dataclasses import dataclass, field

from uagraph.errors import TooLargeError
from uagraph.features.sysml.conversion import Conversion, DeclaredFeature
from uagraph.features.sysml.design import (
    Classifier,
    Element,
    InstanceSpecification,
    Operation,
    Property,
    Slot,
    TypeReference,
)
from uagraph.features.sysml.rules import connectors, features, slots
from uagraph.features.sysml.rules.names import clean_name, unique
from uagraph.model import standard
from uagraph.model.ids import NodeId, QualifiedName
from uagraph.model.nodes import NodeClass

_REQUIRED = (standard.MANDATORY, standard.MANDATORY_PLACEHOLDER)


@dataclass(frozen=True, slots=True)
class _Object:
    node: NodeId
    element: Element
    block: Classifier | None
    children: dict[str, list[NodeId]] = field(default_factory=dict)
    """The nodes that instantiate each member, by the member's name."""


def add_instances(conversion: Conversion, is_claimed: Callable[[InstanceSpecification], bool]) -> None:
    """Add the design's InstanceSpecifications: a part below its owner, and any other below Objects."""
    design, objects = conversion.design, _Objects(conversion)
    named = [
        (slot.feature, key) for owner in design.instances.values() for slot in owner.slots for key in slot.instances
    ]
    properties, used = conversion.properties, {key for _, key in named}
    owned = {
        key
        for feature_id, key in named
        if feature_id in properties and features.is_part(conversion, properties[feature_id])
    }
    taken: set[str] = set()
    for instance in sorted(design.instances.values(), key=lambda i: (i.id in owned, i.qualified_name, i.id)):
        classifier = conversion.classifier(instance.classifiers[0]) if instance.classifiers else None
        if classifier and classifier.kind != "class":
            if instance.id not in used:
                conversion.warn(instance, "skipped, as it is a value that no slot holds")
        elif instance.id not in objects.placed and not is_claimed(instance):
            taken.add(name := unique(clean_name(instance, clean_name(classifier) if classifier else "Unnamed"), taken))
            namespace = conversion.namespaces.get(instance.package, conversion.namespace)
            objects.add_specified(standard.OBJECTS, standard.ORGANIZES, QualifiedName(namespace, name), instance, None)
            objects.fill()
    objects.link()


def add_feature(conversion: Conversion, parent: NodeId, feature: Property | Operation) -> NodeId | None:
    """Add a feature to an instance, without a modelling rule, and return its node.

    For several parts this is the first one. An association is skipped with a warning, and gives None.
    """
    name = QualifiedName(conversion.builder.namespace, conversion.feature_name(feature))
    if isinstance(feature, Operation):
        return features.method(conversion, parent, feature, name, None)
    if features.is_association(conversion, feature):
        conversion.warn(feature, f"the association {clean_name(feature)} has no instance to point at, and is left out")
        return None
    if features.is_part(conversion, feature):
        return parts(conversion, parent, feature, name)[0]
    return features.variable(conversion, parent, feature, name, None)


def parts(conversion: Conversion, parent: NodeId, feature: Property, name: QualifiedName) -> list[NodeId]:
    """Add as many parts as the property needs, and at least one, each with its mandatory children."""
    objects = _Objects(conversion)
    _check_expansion(conversion, feature, max(feature.lower, 1))
    made = objects.add_implied(parent, feature, name, max(feature.lower, 1), set())
    objects.fill()
    objects.link()
    return made


def _check_expansion(conversion: Conversion, part: Property, count: int) -> None:
    """Raise TooLargeError, before anything is built, if `count` parts and their children would be too many nodes."""
    level, needed = +Counter({part.type: count}), 0
    while level:
        below: Counter[TypeReference | None] = Counter()
        for reference, times in level.items():
            needed += times
            block = conversion.classifier(reference)
            for member in conversion.members.get(block.id, {}).values() if block else ():
                feature = member.feature
                if member.node is None or member.rule not in _REQUIRED:
                    continue
                if isinstance(feature, Property) and features.is_part(conversion, feature):
                    below[feature.type] += times * (feature.lower if features.is_many(feature) else 1)
                else:
                    needed += times
        _check_node_limit(conversion, part, needed)
        level = +below


def _check_node_limit(conversion: Conversion, element: Element, more: int) -> None:
    if conversion.instance_node_count + more > conversion.max_nodes:
        raise TooLargeError(
            f"The instances need more than {conversion.max_nodes:,} nodes, at {element.qualified_name}. "
            "Lower the multiplicities of its parts, choose one package, or raise UAGRAPH_MAX_NODES."
        )


class _Objects:
    """Builds objects breadth first, as parts may nest deeper than Python's recursion limit."""

    def __init__(self, conversion: Conversion) -> None:
        self._conversion = conversion
        self._all: dict[NodeId, _Object] = {}
        self._unfilled: deque[_Object] = deque()
        self._associations: list[tuple[_Object, DeclaredFeature, Slot]] = []
        self.placed: dict[str, NodeId] = {}

    def add_specified(
        self,
        parent: NodeId,
        reference: NodeId,
        name: QualifiedName,
        instance: InstanceSpecification,
        declared: Classifier | None,
    ) -> NodeId:
        """Add the Object for an InstanceSpecification. `declared` is its type if it states none."""
        conversion = self._conversion
        stated = [block for block in map(conversion.classifier, instance.classifiers) if block]
        block = next((block for block in (*stated, declared) if block and block.id in conversion.members), None)
        if block is None:
            conversion.warn(instance, "its classifier is missing or is no type, so BaseObjectType stands in")
        elif len(instance.classifiers) > 1:
            conversion.warn(instance, f"an object has one type, so only {block.qualified_name} counts")
        self.placed[instance.id] = self._add(parent, reference, name, instance, block)
        return self.placed[instance.id]

    def add_implied(
        self, parent: NodeId, part: Property, name: QualifiedName, count: int, taken: set[str]
    ) -> list[NodeId]:
        """Add `count` parts that no slot specifies. They are numbered if the property allows several."""
        block, made, number = self._conversion.classifier(part.type), list[NodeId](), 0
        features.object_type(self._conversion, part)
        while len(made) < count:
            number += 1
            browse_name = name._replace(name=f"{name.name}_{number}") if features.is_many(part) else name
            if browse_name is name or browse_name.name not in taken:
                taken.add(browse_name.name)
                made.append(self._add(parent, standard.HAS_COMPONENT, browse_name, part, block))
        return made

    def fill(self) -> None:
        while self._unfilled:
            self._mandatory_children(self._unfilled.popleft())

    def link(self) -> None:
        conversion = self._conversion
        for source, member, slot in self._associations:
            for key in slot.instances:
                if key in self.placed and isinstance(member.feature, Property):
                    features.association(conversion, source.node, member.feature, self.placed[key])
                    source.children.setdefault(member.name.name, []).append(self.placed[key])
                else:
                    conversion.warn(source.element, f"the slot {member.name.name} names something that is no object")
        for owner in self._all.values():
            for connector in conversion.connectors.get(owner.block.id, ()) if owner.block else ():
                connectors.connect_ends(conversion, connector, [self._end(owner, path) for path in connector.ends])

    def _add(
        self, parent: NodeId, reference: NodeId, name: QualifiedName, element: Element, block: Classifier | None
    ) -> NodeId:
        conversion = self._conversion
        self._count(element)
        type_id = conversion.types.get(block.id if block else "", standard.BASE_OBJECT_TYPE)
        if block and block.is_abstract:
            conversion.warn(element, f"it is an instance of {block.qualified_name}, which is abstract")
        description = conversion.description(element)
        node = conversion.builder.add(parent, reference, NodeClass.Object, name, type_id, description=description)
        conversion.trace(node, element)
        self._all[node] = _Object(node, element, block)
        self._unfilled.append(self._all[node])
        return node

    def _count(self, element: Element) -> None:
        self._conversion.instance_node_count += 1
        _check_node_limit(self._conversion, element, 0)

    def _mandatory_children(self, owner: _Object) -> None:
        """Add an object's mandatory children, and the optional ones that a slot gives a value."""
        conversion, given = self._conversion, self._slots(owner)
        members = conversion.members.get(owner.block.id, {}) if owner.block else {}
        taken = set(members)
        for name, member in members.items():
            feature, slot = member.feature, given.get(name)
            if member.node is None:
                self._associations += [(owner, member, slot)] if slot else []
            elif isinstance(feature, Property) and features.is_part(conversion, feature):
                made = self._given_parts(owner, feature, member.name, slot, taken) if slot else []
                needed = feature.lower if features.is_many(feature) else 1
                missing = needed - len(made) if member.rule in _REQUIRED else 0
                if isinstance(owner.element, InstanceSpecification):
                    _check_expansion(conversion, feature, missing)
                owner.children[name] = made + self.add_implied(owner.node, feature, member.name, missing, taken)
            elif slot or member.rule in _REQUIRED:
                self._count(owner.element)
                owner.children[name] = [node := conversion.builder.copy(owner.node, member.node)]
                conversion.trace(node, feature)
                if slot:
                    self._set_value(owner, node, slot)

    def _slots(self, owner: _Object) -> dict[str, Slot]:
        given = {}
        for slot in owner.element.slots if isinstance(owner.element, InstanceSpecification) else ():
            member = self._conversion.member(owner.block, slot.feature)
            if member is None:
                feature = self._conversion.properties.get(slot.feature)
                name = feature.qualified_name if feature else slot.feature
                self._conversion.warn(owner.element, f"the slot for {name} is skipped: its type has no such property")
            elif slot.values or slot.instances:
                given[member.name.name] = slot
        return given

    def _given_parts(
        self, owner: _Object, part: Property, name: QualifiedName, slot: Slot, taken: set[str]
    ) -> list[NodeId]:
        """Add the parts that a slot specifies. A single part takes the declared name, and each of several its own."""
        conversion, is_many, made = self._conversion, features.is_many(part), list[NodeId]()
        for key in slot.instances:
            instance = conversion.design.instances.get(key)
            if instance is None or key in self.placed or (made and not is_many):
                cause = "is unresolved, has its place elsewhere or is one too many"
                conversion.warn(owner.element, f"{instance.qualified_name if instance else key} in {name.name} {cause}")
                continue
            browse_name = name._replace(name=unique(clean_name(instance, name.name), taken)) if is_many else name
            taken.add(browse_name.name)
            made.append(
                self.add_specified(
                    owner.node, standard.HAS_COMPONENT, browse_name, instance, conversion.classifier(part.type)
                )
            )
        return made

    def _set_value(self, owner: _Object, node: NodeId, slot: Slot) -> None:
        conversion, variable = self._conversion, self._conversion.builder.node(node)
        data_type, is_array = variable.data_type or standard.BASE_DATA_TYPE, variable.value_rank == 1
        try:
            conversion.builder.set_value(node, slots.slot_value(conversion, slot, data_type, is_array))
        except ValueError as error:
            conversion.warn(owner.element, f"the value of {variable.name} is left out, as {error}")

    def _end(self, owner: _Object, path: tuple[str, ...]) -> list[NodeId]:
        nodes = [owner.node] if path else []
        for step in path:
            holders = [self._all[node] for node in nodes if node in self._all]
            members = [(holder, self._conversion.member(holder.block, step)) for holder in holders]
            nodes = [node for holder, member in members if member for node in holder.children.get(member.name.name, ())]
        return nodes
