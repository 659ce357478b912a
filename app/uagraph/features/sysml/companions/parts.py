"""Arranges the stereotyped Blocks and their parts in the hierarchy that the companion's types declare."""

from collections.abc import Iterator
from dataclasses import dataclass

from uagraph.errors import InputError
from uagraph.features.sysml.companions.blocks import Blocks
from uagraph.features.sysml.companions.drafts import Findings, NodeDraft, Path
from uagraph.features.sysml.companions.places import Place, Places, normalized
from uagraph.features.sysml.design import Classifier, Element, InstanceSpecification, Property
from uagraph.model.nodes import NodeClass

_MAX_PARTS = 20_000
_MAX_DEPTH = 32


@dataclass(frozen=True, slots=True)
class Nesting:
    """A part and its owner in the design. The companion's types may place the part elsewhere."""

    owner: NodeDraft
    part: NodeDraft


class Parts:
    def __init__(self, blocks: Blocks, places: Places, findings: Findings) -> None:
        self._blocks, self._places, self._findings = blocks, places, findings
        self._owners: dict[NodeDraft, NodeDraft] = {}
        self._used: set[str] = set()
        self._count = 0
        self.nestings: list[Nesting] = []

    def arrange(self) -> list[NodeDraft]:
        """Build the tree of planned nodes and return its roots: the stereotyped elements that no other contains."""
        candidates = list(self._candidates())
        top_level: dict[str, list[NodeDraft]] = {}
        inner: set[str] = set()
        for element in candidates:
            if element.id not in inner:
                self._used, self._count = set(), 0
                top_level[element.id] = self._expand(element, ())
                inner |= self._used - {element.id}
        roots = [draft for element_id, drafts in top_level.items() if element_id not in inner for draft in drafts]
        for root in roots:
            self._place_parts(root)
        return roots

    def _candidates(self) -> Iterator[Element]:
        blocks = self._blocks
        instances = [instance for instance in blocks.design.instances.values() if blocks.type_of(instance)]
        yield from instances
        for block in blocks.design.classifiers.values():
            if block.kind == "class" and block.id not in blocks.claimed:
                yield from (prop for prop in block.properties if self._stands_alone(prop))
        for block in blocks.design.classifiers.values():
            if block.kind == "class" and blocks.type_of(block):
                if not block.is_abstract and block.id not in blocks.generals:
                    yield block

    def _stands_alone(self, prop: Property) -> bool:
        """Return whether a plain Block's property becomes a top-level instance under the property's name.

        A Block that is used only once, with nothing added, becomes one under its own name instead.
        """
        blocks = self._blocks
        if any(blocks.applied(prop)):
            return True
        block = blocks.block_of(prop)
        if not block or not blocks.type_of(block) or prop.aggregation != "composite":
            return False
        count = sum(_count(use) for use in blocks.uses[block.id] if use.aggregation == "composite")
        return count > 1 or block.id in blocks.generals

    def _expand(self, element: Element, above: tuple[str, ...], prefix: str = "") -> list[NodeDraft]:
        """Plan an element's instances, with their parts. `above` has the ids of the elements that enclose it."""
        blocks = self._blocks
        block = blocks.block_of(element)
        count = _count(element) if isinstance(element, Property) else 1
        self._count += count
        if self._count > _MAX_PARTS or len(above) > _MAX_DEPTH:
            raise InputError(
                f"{element.qualified_name} takes its system beyond {_MAX_PARTS:,} parts or {_MAX_DEPTH} levels. "
                "Lower the multiplicities, or split the design."
            )
        self._used |= {element.id, block.id if block else element.id}
        name = prefix + (element.name or (block.name if block else "") or element.id)
        drafts = [
            NodeDraft(_numbered(name, index, count), blocks.type_of(element), element, block, position=(index, count))
            for index in range(count)
        ]
        for draft in drafts:
            chain = (*above, element.id, block.id if block else element.id)
            self._add_properties(draft, block, (), chain, "")
            self._add_tagged_parts(draft, element, chain)
        return drafts

    def _add_properties(
        self, owner: NodeDraft, block: Classifier | None, path: Path, above: tuple[str, ...], prefix: str
    ) -> None:
        """Plan the Block's stereotyped parts, including those inside a plain part, such as the axes of a wrist."""
        blocks = self._blocks
        for prop in blocks.properties(block):
            typed_by = blocks.block_of(prop)
            if prop.id in above or (typed_by and typed_by.id in above):
                continue
            if blocks.type_of(prop):
                if self._is_part(owner, prop):
                    for element in self._slot(owner, prop) or [prop]:
                        self._record_parts(owner, (*path, prop.id), self._expand(element, above, prefix))
            elif typed_by and prop.aggregation == "composite" and self._has_parts(typed_by):
                for index in range(_count(prop)):
                    below = f"{prefix}{_numbered(prop.name or typed_by.name, index, _count(prop))}_"
                    self._add_properties(owner, typed_by, (*path, prop.id), (*above, typed_by.id), below)

    def _has_parts(self, plain: Classifier) -> bool:
        blocks, found = self._blocks, {plain.id: plain}
        pending = [plain]
        for block in pending:
            for prop in blocks.properties(block):
                if blocks.type_of(prop):
                    return True
                if (inner := blocks.block_of(prop)) and prop.aggregation == "composite" and inner.id not in found:
                    found[inner.id] = inner
                    pending.append(inner)
        return False

    def _slot(self, owner: NodeDraft, prop: Property) -> list[Element]:
        slots = owner.element.slots if isinstance(owner.element, InstanceSpecification) else ()
        given = (self._blocks.elements.get(i) for slot in slots if slot.feature == prop.id for i in slot.instances)
        return [element for element in given if element and self._blocks.type_of(element)]

    def _is_part(self, owner: NodeDraft, prop: Property) -> bool:
        """Return whether the property is a part, rather than a reference to an instance elsewhere.

        Tools leave a new property's aggregation at none, so that alone does not make it a reference.
        """
        places, type_id = self._places, self._blocks.type_of(prop)
        if prop.aggregation == "composite" or prop.is_port or places.has_place_for(owner.type_id, type_id):
            return True
        is_named = normalized(prop.name) in places.references or normalized(prop.association or "") in places.references
        is_linked = places.links(owner.type_id, type_id, prop.name) or places.links(type_id, owner.type_id, owner.name)
        block = self._blocks.block_of(prop)
        is_part_elsewhere = block and any(use.aggregation == "composite" for use in self._blocks.uses[block.id])
        is_stereotyped = any(self._blocks.applied(prop)) and prop.association is None
        return is_stereotyped or not (is_named or is_linked or is_part_elsewhere or prop.association is not None)

    def _add_tagged_parts(self, owner: NodeDraft, element: Element, above: tuple[str, ...]) -> None:
        """Plan the Blocks and instances that a tag such as Axes lists and that no property already provides."""
        for target in self._listed(owner, element):
            known = (part for parts in owner.paths.values() for part in parts)
            if isinstance(target, Property) or target.id in above or any(_represents(part, target) for part in known):
                continue
            if not any(self._is_sibling(use, above) for use in self._blocks.uses.get(target.id, ())):
                self._record_parts(owner, (target.id,), self._expand(target, above))

    def _is_sibling(self, use: Property, above: tuple[str, ...]) -> bool:
        """Return whether an enclosing Block already has the part, which then only needs to be moved."""
        outer = (self._blocks.design.classifiers.get(element_id) for element_id in above[:-1])
        return any(use is prop for block in outer for prop in self._blocks.properties(block))

    def _listed(self, owner: NodeDraft, element: Element) -> Iterator[Element]:
        members = self._places.members(owner.type_id)
        for name, values in self._blocks.tags(element):
            path = self._places.path_to(members, name)
            if path and path[-1].declaration.node_class is NodeClass.Object and not self._places.is_link(path[-1]):
                yield from filter(self._blocks.type_of, self._blocks.referenced_elements(values))

    def _record_parts(self, owner: NodeDraft, path: Path, parts: list[NodeDraft]) -> None:
        owner.paths.setdefault(path, []).extend(parts)
        self._owners |= dict.fromkeys(parts, owner)

    def _place_parts(self, owner: NodeDraft) -> None:
        parts = [part for group in owner.paths.values() for part in group]
        for part in parts:
            self.nestings.append(Nesting(owner, part))
            host = self._host(owner, part, parts)
            if host is not owner and host not in parts and self._is_shared(owner):
                part.name = f"{owner.name}_{part.name}"
            place = self._place(host, part)
            if place:
                host.ensure_descendant(place.path[:-1], self._places).add_child(part, place.member)
            else:
                host.add_child(part, None)
        for part in parts:
            self._place_parts(part)

    def _is_shared(self, owner: NodeDraft) -> bool:
        """Return whether the owner's Block has several instances, whose parts' names would clash if moved out."""
        return owner.position[1] > 1 or bool(owner.block and len(self._blocks.uses.get(owner.block.id, ())) > 1)

    def _place(self, host: NodeDraft, part: NodeDraft) -> Place | None:
        """Return the best free place for the part in the host. A member that is not a placeholder takes one part."""
        for place in self._places.for_part(host.type_id, part.type_id, part.name):
            if place.member.is_placeholder or not host.ensure_descendant(place.path[:-1], self._places).children_for(
                place.member
            ):
                return place
        return None

    def _host(self, owner: NodeDraft, part: NodeDraft, siblings: list[NodeDraft]) -> NodeDraft:
        """Return the instance that is to contain the part.

        That is the owner, unless only a sibling (a motor's power train) or an ancestor has a place for it.
        """
        has_room = self._places.has_place_for
        if has_room(owner.type_id, part.type_id):
            return owner
        hosts = [other for other in siblings if other.type_id != part.type_id and has_room(other.type_id, part.type_id)]
        if hosts and (host := self._sibling(owner, part, hosts, siblings)):
            return host
        above = self._owners.get(owner)
        while above and not has_room(above.type_id, part.type_id):
            above = self._owners.get(above)
        return above or owner

    def _sibling(
        self, owner: NodeDraft, part: NodeDraft, hosts: list[NodeDraft], siblings: list[NodeDraft]
    ) -> NodeDraft | None:
        """Choose among `hosts` the one that a tag or connector joins to the part, or else the one at its position."""
        alike = [other for other in siblings if other.type_id == part.type_id]
        listing = [h for h in hosts if h.element and any(_represents(part, e) for e in self._listed(h, h.element))]
        joined = [other for other in self._joined(owner, part) if other in hosts]
        for found in (listing, joined, hosts):
            if len(found) == 1:
                return found[0]
            if found and len(found) == part.position[1] > 1:
                return found[part.position[0]]
            if len(found) == len(alike):
                return found[alike.index(part)]
        self._findings.warn(part, f"nothing says which of {', '.join(h.name for h in hosts)} has it: connect it to one")
        return None

    def _joined(self, owner: NodeDraft, part: NodeDraft) -> Iterator[NodeDraft]:
        for block in self._blocks.lineage(owner.block):
            for connector in block.connectors:
                ends = [owner.paths.get(end) or owner.paths.get(end[:-1], []) for end in connector.ends]
                if any(part in end for end in ends):
                    yield from (other for end in ends for other in end)


def _represents(draft: NodeDraft, element: Element) -> bool:
    return element is draft.element or element is draft.block


def _count(prop: Property) -> int:
    """Return how many instances a property gives: its lower bound, and at least one unless its upper bound is 0."""
    return 0 if prop.upper == 0 else max(prop.lower, 1)


def _numbered(name: str, index: int, count: int) -> str:
    return name if count == 1 else f"{name}_{index + 1}"
