"""The references between instances: from connectors, tags, reference properties and nesting."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import product

from uagraph.features.sysml.companions.blocks import Blocks
from uagraph.features.sysml.companions.drafts import Findings, NodeDraft, Path
from uagraph.features.sysml.companions.parts import Nesting
from uagraph.features.sysml.companions.places import Places, normalized
from uagraph.features.sysml.design import Element, Property, UmlConnector
from uagraph.model.ids import NodeId

Link = tuple[NodeDraft, NodeId, NodeDraft]


@dataclass(frozen=True, slots=True)
class LinkEnd:
    """One end of a connector."""

    draft: NodeDraft
    rest: Path = ()
    """The path of features without a stereotype, such as a port, that leads on from the instance."""


class Links:
    """Collects the references between the planned instances."""

    def __init__(self, blocks: Blocks, places: Places, findings: Findings, parts: list[NodeDraft]) -> None:
        self._blocks, self._places, self._findings = blocks, places, findings
        self._instances: dict[str, list[NodeDraft]] = {}
        for part in parts:
            for element_id in {element.id for element in (part.element, part.block) if element}:
                self._instances.setdefault(element_id, []).append(part)
        self.found: dict[Link, None] = {}
        self.plain: list[tuple[UmlConnector, LinkEnd, LinkEnd]] = []
        """The connectors for which the companion has no ReferenceType, with their ends."""

    def add_nestings(self, nestings: Iterable[Nesting]) -> None:
        """Add the references that the companion declares between each part and the Block that holds it.

        For example, a power train drawn inside its axis is placed in a folder, and the axis refers to it.
        """
        for nesting in nestings:
            self._add(self._declared(nesting.owner, nesting.part, ""))

    def add(self, part: NodeDraft, element: Element) -> None:
        """Add the references that a part's tags, reference properties and connectors call for."""
        blocks = self._blocks
        for name, values in blocks.tags(element):
            self._add_tag(part, name, blocks.referenced_elements(values), any(values))
        for prop in blocks.properties(part.block):
            if blocks.type_of(prop) and (prop.id,) not in part.paths and prop.upper != 0:
                self._add_property(part, prop)
        for connector in (each for block in blocks.lineage(part.block) for each in block.connectors):
            self.add_connector(connector, [self._ends(part, path) for path in connector.ends])

    def add_connector(self, connector: UmlConnector, ends: list[list[LinkEnd]]) -> None:
        """Add a connector's references. Ends with equally many instances are paired, and others joined all to all."""
        for others in ends[1:]:
            for source, target in (
                zip(ends[0], others, strict=True) if len(ends[0]) == len(others) else product(ends[0], others)
            ):
                a, b = source.draft, target.draft
                if a.element and b.element and a is not b:
                    is_nested = any(inner.parent and inner.parent.part is outer for inner, outer in ((a, b), (b, a)))
                    links = self._by_name(a, b, connector.name) or self._declared(a, b, self._feature_names(target))
                    if not links and not source.rest and not target.rest:
                        links = [] if is_nested else self._symmetric(a, b)
                    self._add(links)
                    if links or (is_nested and not source.rest and not target.rest):
                        continue
                self.plain.append((connector, source, target))

    def root_ends(self, path: Path) -> list[LinkEnd]:
        """Return the ends at `path` of a connector that a plain Block draws between top-level instances."""
        prop = self._blocks.elements.get(path[0]) if path else None
        block = prop and self._blocks.block_of(prop)
        found = (prop and self._instances.get(prop.id)) or (block and self._instances.get(block.id)) or []
        return [end for draft in found if not draft.parent for end in self._ends(draft, path[1:])]

    def _add(self, links: Iterable[Link]) -> None:
        for source, reference, target in links:
            is_known = self._places.space.nodes[reference].symmetric and (target, reference, source) in self.found
            if source is not target and not is_known:
                self.found[source, reference, target] = None

    def _add_tag(self, part: NodeDraft, name: str, targets: list[Element], is_given: bool) -> None:
        places = self._places
        path = places.path_to(places.members(part.type_id), name)
        declared = path[0].reference_type if path and places.is_link(path[0]) else None
        if not declared and (path or normalized(name) not in places.references):
            return
        if is_given and not targets:
            self._findings.warn(part, f"the tag {name} refers to no element of the design, and is left out")
        for element in targets:
            for target in self._nearest(part, element):
                self._add([(part, declared, target)] if declared else self._by_name(part, target, name))

    def _add_property(self, part: NodeDraft, prop: Property) -> None:
        block = self._blocks.block_of(prop)
        for target in self._nearest(part, block or prop):
            links = (
                self._by_name(part, target, prop.name)
                or self._by_name(part, target, prop.association or "")
                or self._declared(part, target, prop.name)
            )
            if not links and target not in _ancestors(part):
                links = self._symmetric(part, target)
                if not links:
                    self._findings.warn(part, f"no reference of the companion fits {prop.name}, which is left out")
            self._add(links)

    def _nearest(self, part: NodeDraft, element: Element) -> list[NodeDraft]:
        """Return the instances of `element` that share the nearest ancestor with `part`.

        Where a Block is used many times, this finds the gear beside this motor and not every gear.
        """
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
        prop = self._blocks.elements.get(path[0]) if path else None
        if prop and self._blocks.type_of(prop):  # a reference property
            found = self._nearest(part, self._blocks.block_of(prop) or prop)
            return [end for draft in found for end in self._ends(draft, path[1:])]
        return [LinkEnd(part, path)]

    def _feature_names(self, end: LinkEnd) -> str:
        return "".join(self._blocks.elements[step].name for step in end.rest if step in self._blocks.elements)

    def _by_name(self, source: NodeDraft, target: NodeDraft, name: str) -> list[Link]:
        """Return the reference whose type has this name or inverse name, if there is one.

        A connector has no direction, so the one that the companion declares wins.
        """
        reference, is_forward = self._places.references.get(normalized(name).rstrip("0123456789"), (None, True))
        if not reference:
            return []
        a, b = (source, target) if is_forward else (target, source)
        links = self._places.links
        is_reversed = reference in links(b.type_id, a.type_id, a.name) and reference not in links(
            a.type_id, b.type_id, b.name
        )
        return [(b, reference, a) if is_reversed else (a, reference, b)]

    def _declared(self, source: NodeDraft, target: NodeDraft, name: str) -> list[Link]:
        """Return the references, in either direction, that the two instances' types declare to each other."""
        links = self._places.links
        forward = links(source.type_id, target.type_id, name + target.name)[:1]
        back = [kind for kind in links(target.type_id, source.type_id, source.name)[:1] if kind not in forward]
        return [*((source, kind, target) for kind in forward), *((target, kind, source) for kind in back)]

    def _symmetric(self, source: NodeDraft, target: NodeDraft) -> list[Link]:
        """Return a reference of the companion's symmetric ReferenceType, if it has exactly one."""
        fitting = self._places.symmetric(source.type_id.namespace) if source.type_id else []
        return [(source, fitting[0], target)] if len(fitting) == 1 else []


def _ancestors(draft: NodeDraft | None) -> Iterator[NodeDraft]:
    while draft:
        yield draft
        draft = draft.parent
