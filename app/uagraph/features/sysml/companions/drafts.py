"""The nodes to be, as a tree that can be rearranged and checked before any of it is built."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from uagraph.features.sysml.companions.places import Places, stem
from uagraph.features.sysml.design import Classifier, Element, Operation, Property
from uagraph.model.declarations import Member
from uagraph.model.ids import NodeId
from uagraph.model.values import Variant

Path = tuple[str, ...]
"""The ids of the properties that lead from a Block to a part."""


@dataclass(eq=False, slots=True)
class NodeDraft:
    name: str
    type_id: NodeId | None
    element: Element | None = None
    """The Block, property or instance, if it is a part of the design and not only of the companion's type."""
    block: Classifier | None = None
    member: Member | None = None
    """The declaration that it stands in for."""
    parent: "NodeDraft | None" = None
    children: list["NodeDraft"] = field(default_factory=list)
    value: Variant | None = None
    position: tuple[int, int] = (0, 1)
    """Which one it is of how many that its property gives."""
    paths: dict[Path, list["NodeDraft"]] = field(default_factory=dict)
    """What its properties became, wherever that was placed."""
    features: list[Property | Operation] = field(default_factory=list)
    """Those of its Block for which the companion has no member."""

    def adopt(self, child: "NodeDraft", member: Member | None) -> None:
        child.parent, child.member = self, member
        self.children.append(child)

    def filling(self, member: Member) -> list["NodeDraft"]:
        name = member.declaration.browse_name
        return [child for child in self.children if child.member and child.member.declaration.browse_name == name]

    def reach(self, path: tuple[Member, ...], places: Places) -> "NodeDraft":
        """The descendant that stands in for the last member, made if need be."""
        draft = self
        for member in path:
            if not draft.filling(member):
                draft.adopt(NodeDraft(stem(member), places.type_of(member)), member)
            draft = draft.filling(member)[0]
        return draft

    def walk(self) -> Iterator["NodeDraft"]:
        yield self
        for child in self.children:
            yield from child.walk()

    @property
    def part(self) -> "NodeDraft":
        """Itself, or the nearest one above it, that has an element."""
        return self if self.element or not self.parent else self.parent.part


@dataclass(slots=True)
class Findings:
    """Each once, however many instances a Block has."""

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
