"""Planned nodes, as a tree that can be rearranged and checked before any of it is built."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from uagraph.features.sysml.companions.places import Places, base_name
from uagraph.features.sysml.design import Classifier, Element, Operation, Property
from uagraph.model.declarations import Member
from uagraph.model.ids import NodeId
from uagraph.model.values import Variant

Path = tuple[str, ...]
"""The ids of the properties that lead from a Block to a part."""


@dataclass(eq=False, slots=True)
class NodeDraft:
    """A node that is planned and not yet built."""

    name: str
    type_id: NodeId | None
    element: Element | None = None
    """The Block, property or instance that the node represents. None if only the companion's type calls for it."""
    block: Classifier | None = None
    member: Member | None = None
    """The instance declaration of the parent's type that the node instantiates."""
    parent: "NodeDraft | None" = None
    children: list["NodeDraft"] = field(default_factory=list)
    value: Variant | None = None
    position: tuple[int, int] = (0, 1)
    """The node's index among the instances that its property's multiplicity gives, and their count."""
    paths: dict[Path, list["NodeDraft"]] = field(default_factory=dict)
    """The nodes that its Block's properties became, wherever in the tree those were placed."""
    features: list[Property | Operation] = field(default_factory=list)
    """The properties and operations of its Block for which the companion's type has no member."""

    def add_child(self, child: "NodeDraft", member: Member | None) -> None:
        child.parent, child.member = self, member
        self.children.append(child)

    def children_for(self, member: Member) -> list["NodeDraft"]:
        """Return the children that instantiate the member."""
        name = member.declaration.browse_name
        return [child for child in self.children if child.member and child.member.declaration.browse_name == name]

    def ensure_descendant(self, path: tuple[Member, ...], places: Places) -> "NodeDraft":
        """Return the descendant at a path of members, creating those that are missing."""
        draft = self
        for member in path:
            if not draft.children_for(member):
                draft.add_child(NodeDraft(base_name(member), places.type_of(member)), member)
            draft = draft.children_for(member)[0]
        return draft

    def walk(self) -> Iterator["NodeDraft"]:
        yield self
        for child in self.children:
            yield from child.walk()

    @property
    def part(self) -> "NodeDraft":
        """The nearest node that represents an element of the design: this one or an ancestor."""
        return self if self.element or not self.parent else self.parent.part


@dataclass(slots=True)
class Findings:
    """Collects errors and warnings, each only once however many instances a Block has."""

    errors: dict[str, None] = field(default_factory=dict)
    warnings: dict[tuple[str, str], Element] = field(default_factory=dict)

    def error(self, draft: NodeDraft, text: str) -> None:
        element, block = draft.part.element, draft.part.block
        subject = element.qualified_name if element else draft.name
        if block and block is not element:
            subject = f"{block.qualified_name} (as {subject})"
        self.errors[f"{'Block' if block else 'Property'} {subject}: {text}"] = None

    def warn(self, draft: NodeDraft, text: str) -> None:
        if element := draft.part.block or draft.part.element:
            self.warnings[element.id, text] = element
