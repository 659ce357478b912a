"""Finds where a companion's type declares a value, a part or a reference."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

from uagraph.model import standard
from uagraph.model.declarations import Declarations, Member
from uagraph.model.ids import UA, NodeId
from uagraph.model.nodes import NodeClass
from uagraph.model.space import AddressSpace

_HAS_CHILD = NodeId(UA, 34)
_DEPTH = 3  # as in Equipment/Tools/<Tool>
_GROUPS = (standard.BASE_OBJECT_TYPE, standard.FOLDER_TYPE)


def normalized(name: str) -> str:
    """Normalise a name for comparison, so that `actual_position` equals `ActualPosition`."""
    return re.sub(r"[\W_]", "", name).casefold()


def base_name(member: Member) -> str:
    """Return a member's name without the marks of a placeholder: `Motor` for `<MotorIdentifier>`."""
    name = member.declaration.name
    return re.sub(r"(?<=.)Identifier$", "", re.sub("[<>]", "", name)) if member.is_placeholder else name


@dataclass(frozen=True, slots=True)
class Place:
    """An Object that a type declares, directly or inside its folders."""

    path: tuple[Member, ...]
    """The members from the instance down to the Object, through the folders between."""
    type_id: NodeId | None
    is_link: bool
    """Whether it refers to a node that lives elsewhere, as an axis refers to its power train."""

    @property
    def member(self) -> Member:
        return self.path[-1]


class Places:
    """Queries on the instance declarations of the companions' types."""

    def __init__(self, space: AddressSpace) -> None:
        self.space = space
        self.declarations = Declarations(space)
        self._by_type: dict[NodeId | None, list[Place]] = {}

    def members(self, type_id: NodeId | None, member: Member | None = None) -> list[Member]:
        return list(self.declarations.members(type_id, member.overrides if member else ()).values())

    def below(self, member: Member) -> list[Member]:
        return self.members(self.type_of(member), member)

    def type_of(self, member: Member) -> NodeId | None:
        return self.space.type_definition(member.declaration.id)

    def is_link(self, member: Member) -> bool:
        return member.is_placeholder and not self.is_containment(member.reference_type)

    def is_containment(self, reference: NodeId) -> bool:
        """Return whether the ReferenceType makes its target a child of its source."""
        lineage = self.space.lineage(reference)
        return _HAS_CHILD in lineage or standard.ORGANIZES in lineage or reference == standard.HIERARCHICAL_REFERENCES

    def is_group(self, member: Member) -> bool:
        """Return whether the member is a folder or a ParameterSet, whose content only its declaration defines."""
        return not member.is_placeholder and self.type_of(member) in _GROUPS

    def is_specific(self, place: Place) -> bool:
        """Return whether the place is for one kind of part, unlike a folder that takes any component."""
        node = self.space.nodes.get(place.type_id) if place.type_id else None
        return bool(node and node.id.namespace != UA and (not node.is_abstract or place.member.is_mandatory))

    def of(self, type_id: NodeId | None) -> list[Place]:
        """Return the places for Objects in a type, shallowest first."""
        if type_id not in self._by_type:
            self._by_type[type_id] = sorted(self._walk(self.members(type_id), ()), key=lambda place: len(place.path))
        return self._by_type[type_id]

    def for_part(self, owner: NodeId | None, part: NodeId | None, name: str = "") -> list[Place]:
        """Return the places in the type `owner` that accept a part of the type `part`, best first."""
        lineage = self.space.lineage(part)

        def distance(place: Place) -> tuple[bool, int, bool, int, bool]:
            is_named = normalized(name) in (normalized(base_name(step)) for step in place.path)
            steps = lineage.index(place.type_id) if place.type_id else 0
            return not is_named, steps, not place.member.is_placeholder, len(place.path), not place.member.is_mandatory

        fitting = (
            place
            for place in self.of(owner)
            if not place.is_link and place.type_id in lineage
            if place.member.is_placeholder
            or self.is_specific(place)
            or normalized(base_name(place.member)) == normalized(name)
        )
        return sorted(fitting, key=distance)

    def has_place_for(self, owner: NodeId | None, part: NodeId | None) -> bool:
        return any(map(self.is_specific, self.for_part(owner, part)))

    def links(self, source: NodeId | None, target: NodeId | None, name: str = "") -> list[NodeId]:
        """Return the ReferenceTypes that the type `source` declares to the type `target`.

        A placeholder that takes any object, such as <DriveIdentifier>, fits only a target with a matching name.
        """
        lineage = self.space.lineage(target or standard.BASE_OBJECT_TYPE)
        target_name = normalized(name + self.space.nodes[lineage[0]].name)
        return [
            place.member.reference_type
            for place in self.of(source)
            if place.is_link and len(place.path) == 1 and place.type_id in lineage
            if place.type_id != standard.BASE_OBJECT_TYPE or normalized(base_name(place.member)) in target_name
        ]

    def path_to(self, members: list[Member], name: str) -> tuple[Member, ...]:
        """Return the path to the member of that name: a child, or else one in a ParameterSet or folder, or ()."""
        wanted = normalized(name)
        for member in sorted(members, key=lambda member: member.is_placeholder):
            names = {normalized(member.declaration.name), normalized(base_name(member))}
            if wanted in names or (member.is_placeholder and wanted.removesuffix("s") in names):
                return (member,)
        for member in sorted(members, key=lambda member: not member.is_mandatory):
            if self.is_group(member) or (member.is_mandatory and not member.is_placeholder):
                for below in self.below(member):
                    if normalized(base_name(below)) == wanted and (self.is_group(member) or below.is_mandatory):
                        return member, below
        return ()

    @cached_property
    def references(self) -> dict[str, tuple[NodeId, bool]]:
        """The ReferenceTypes that do not make a child, by normalised name and inverse name.

        Each comes with whether that name reads forward.
        """
        found: dict[str, tuple[NodeId, bool]] = {}
        for node in sorted(self.space.nodes.values(), key=lambda node: node.id.namespace == UA):
            if node.node_class is NodeClass.ReferenceType and not node.is_abstract and not self.is_containment(node.id):
                if node.id not in (standard.HAS_TYPE_DEFINITION, standard.HAS_MODELLING_RULE):
                    found.setdefault(normalized(node.name), (node.id, True))
                    found.setdefault(normalized(node.inverse_name or node.name), (node.id, False))
        return found

    def symmetric(self, namespace: str) -> list[NodeId]:
        """Return the model's symmetric ReferenceTypes, which say only that two things are joined."""
        in_model = dict.fromkeys(node for node, _ in self.references.values() if node.namespace == namespace)
        return [node for node in in_model if self.space.nodes[node].symmetric]

    def of_model(self, namespace: str) -> Iterator[Place]:
        for node in self.space.nodes.values():
            if node.node_class is NodeClass.ObjectType and node.id.namespace == namespace:
                yield from self.of(node.id)

    def _walk(self, members: list[Member], above: tuple[Member, ...]) -> Iterator[Place]:
        for member in members:
            if member.declaration.node_class is NodeClass.Object:
                yield Place((*above, member), self.type_of(member), self.is_link(member))
                if not member.is_placeholder and len(above) + 1 < _DEPTH:
                    yield from self._walk(self.below(member), (*above, member))
