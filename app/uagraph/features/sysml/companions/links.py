"""The references between instances: from connectors, tags, reference properties and nesting."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import product

from uagraph.features.sysml.companions.blocks import Blocks
from uagraph.features.sysml.companions.drafts import Findings, NodeDraft, Path
from uagraph.features.sysml.companions.parts import Nesting
from uagraph.features.sysml.companions.places import Places, key
from uagraph.features.sysml.design import Element, Property, UmlConnector
from uagraph.model.ids import NodeId

Link = tuple[NodeDraft, NodeId, NodeDraft]


@dataclass(frozen=True, slots=True)
class LinkEnd:
    draft: NodeDraft
    rest: Path = ()
    """The plain features, such as a port, that lead on from it."""


class Links:
    def __init__(self, blocks: Blocks, places: Places, findings: Findings, parts: list[NodeDraft]) -> None:
        self._blocks, self._places, self._findings = blocks, places, findings
        self._instances: dict[str, list[NodeDraft]] = {}
        for part in parts:
            for element_id in {element.id for element in (part.element, part.block) if element}:
                self._instances.setdefault(element_id, []).append(part)
        self.found: dict[Link, None] = {}
        self.plain: list[tuple[UmlConnector, LinkEnd, LinkEnd]] = []
        """The connectors for which the companion has no reference."""

    def add_nestings(self, nestings: Iterable[Nesting]) -> None:
        """A power train drawn inside its axis lives in a folder, and the axis refers to it."""
        for nesting in nestings:
            self._add(self._declared(nesting.owner, nesting.part, ""))

    def add(self, part: NodeDraft, element: Element) -> None:
        blocks = self._blocks
        for name, values in blocks.tags(element):
            self._add_tag(part, name, blocks.referred(values), any(values))
        for own in blocks.properties(part.block):
            if blocks.type_of(own) and (own.id,) not in part.paths and own.upper != 0:
                self._add_property(part, own)
        for connector in (own for block in blocks.lineage(part.block) for own in block.connectors):
            self.add_connector(connector, [self._ends(part, path) for path in connector.ends])

    def add_connector(self, connector: UmlConnector, ends: list[list[LinkEnd]]) -> None:
        """As many instances at either end are joined one to one, otherwise each with each."""
        for others in ends[1:]:
            for source, target in (
                zip(ends[0], others, strict=True) if len(ends[0]) == len(others) else product(ends[0], others)
            ):
                a, b = source.draft, target.draft
                if a.element and b.element and a is not b:
                    is_held = any(inner.parent and inner.parent.part is outer for inner, outer in ((a, b), (b, a)))
                    links = self._named(a, b, connector.name) or self._declared(a, b, self._called(target))
                    if not links and not source.rest and not target.rest:
                        links = [] if is_held else self._joint(a, b)
                    self._add(links)
                    if links or (is_held and not source.rest and not target.rest):
                        continue
                self.plain.append((connector, source, target))

    def top_ends(self, path: Path) -> list[LinkEnd]:
        """Those of a connector in a plain Block, between top-level instances."""
        own = self._blocks.elements.get(path[0]) if path else None
        block = own and self._blocks.block_of(own)
        found = (own and self._instances.get(own.id)) or (block and self._instances.get(block.id)) or []
        return [end for draft in found if not draft.parent for end in self._ends(draft, path[1:])]

    def _add(self, links: Iterable[Link]) -> None:
        for source, reference, target in links:
            is_known = self._places.space.nodes[reference].symmetric and (target, reference, source) in self.found
            if source is not target and not is_known:
                self.found[source, reference, target] = None

    def _add_tag(self, part: NodeDraft, name: str, referred: list[Element], is_given: bool) -> None:
        places = self._places
        path = places.named(places.members(part.type_id), name)
        declared = path[0].reference_type if path and places.is_link(path[0]) else None
        if not declared and (path or key(name) not in places.references):
            return
        if is_given and not referred:
            self._findings.warn(part, f"the tag {name} refers to no element of the design, and is left out")
        for element in referred:
            for target in self._nearest(part, element):
                self._add([(part, declared, target)] if declared else self._named(part, target, name))

    def _add_property(self, part: NodeDraft, own: Property) -> None:
        block = self._blocks.block_of(own)
        for target in self._nearest(part, block or own):
            links = (
                self._named(part, target, own.name)
                or self._named(part, target, own.association or "")
                or self._declared(part, target, own.name)
            )
            if not links and target not in _ancestors(part):
                links = self._joint(part, target)
                if not links:
                    self._findings.warn(part, f"no reference of the companion fits {own.name}, which is left out")
            self._add(links)

    def _nearest(self, part: NodeDraft, element: Element) -> list[NodeDraft]:
        """Of a Block that is used many times, the gear beside this motor and not every gear."""
        found = [draft for draft in self._instances.get(element.id, ()) if draft is not part]
        if not found:
            self._findings.warn(
                part, f"it refers to {element.qualified_name}, which is no instance of a companion's type"
            )
        for above in _ancestors(part):
            if near := [draft for draft in found if above in _ancestors(draft)]:
                found = near
                break
        index, count = part.position
        return [found[index]] if len(found) == count else found

    def _ends(self, part: NodeDraft, path: Path) -> list[LinkEnd]:
        for length in range(len(path), 0, -1):
            if path[:length] in part.paths:
                return [end for draft in part.paths[path[:length]] for end in self._ends(draft, path[length:])]
        own = self._blocks.elements.get(path[0]) if path else None
        if own and self._blocks.type_of(own):  # a reference property
            found = self._nearest(part, self._blocks.block_of(own) or own)
            return [end for draft in found for end in self._ends(draft, path[1:])]
        return [LinkEnd(part, path)]

    def _called(self, end: LinkEnd) -> str:
        return "".join(self._blocks.elements[step].name for step in end.rest if step in self._blocks.elements)

    def _named(self, source: NodeDraft, target: NodeDraft, name: str) -> list[Link]:
        """A connector has no direction, so the one that the companion declares wins."""
        reference, is_forward = self._places.references.get(key(name).rstrip("0123456789"), (None, True))
        if not reference:
            return []
        a, b = (source, target) if is_forward else (target, source)
        links = self._places.links
        is_reversed = reference in links(b.type_id, a.type_id, a.name) and reference not in links(
            a.type_id, b.type_id, b.name
        )
        return [(b, reference, a) if is_reversed else (a, reference, b)]

    def _declared(self, source: NodeDraft, target: NodeDraft, name: str) -> list[Link]:
        links = self._places.links
        forward = links(source.type_id, target.type_id, name + target.name)[:1]
        back = [kind for kind in links(target.type_id, source.type_id, source.name)[:1] if kind not in forward]
        return [*((source, kind, target) for kind in forward), *((target, kind, source) for kind in back)]

    def _joint(self, source: NodeDraft, target: NodeDraft) -> list[Link]:
        fitting = self._places.symmetric(source.type_id.namespace) if source.type_id else []
        return [(source, fitting[0], target)] if len(fitting) == 1 else []


def _ancestors(draft: NodeDraft | None) -> Iterator[NodeDraft]:
    while draft:
        yield draft
        draft = draft.parent
