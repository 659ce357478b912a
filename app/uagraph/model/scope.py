"""Which nodes of an address space go into its graph."""

import dataclasses
from collections.abc import Collection, Iterable, Iterator, Set
from dataclasses import dataclass
from typing import Literal

from uagraph.model import standard
from uagraph.model.ids import UA, NodeId
from uagraph.model.nodes import TYPE_CLASSES, NodeClass
from uagraph.model.space import AddressSpace
from uagraph.model.values import Structure, Variant

Scope = Literal["objects", "skills", "all"]


@dataclass(frozen=True, slots=True)
class Selection:
    nodes: Set[NodeId]
    """Everything that is mapped: instances, and every type that they need."""
    declarations: frozenset[NodeId]
    """Those of `nodes` that are part of a type, not of the plant."""
    checked: Set[NodeId]
    """Those of `nodes` that are held against their types: the source's own instances, seen whole."""


def select(space: AddressSpace, scope: Scope) -> Selection:
    """For `skills` this gives what `objects` does, to be `narrowed` once the skills are found."""
    if scope == "all":
        whole = space.nodes.keys() - space.borrowed
    else:
        whole = _reachable_from_objects(space)
    return selection_of(space, whole, _neighbours(space, whole))


def narrowed(space: AddressSpace, skills: Collection[NodeId]) -> Selection:
    """The skills, their parts and the path to them."""
    path = {above for skill in skills for above in space.ancestors(skill)}
    return selection_of(space, descendants(space, skills).union(skills), path)


def widened(space: AddressSpace, selection: Selection, types: set[NodeId]) -> Selection:
    missing = _with_types(space, (types & space.nodes.keys()) - selection.nodes)
    return dataclasses.replace(selection, nodes=dict.fromkeys([*selection.nodes, *missing]).keys())


def selection_of(space: AddressSpace, whole: set[NodeId], partial: set[NodeId]) -> Selection:
    """`whole` are nodes that come with all their children, `partial` are there to be pointed at."""
    nodes = _with_types(space, whole | partial)
    declarations = instance_declarations(space) & nodes
    checked = whole - space.types - declarations - space.borrowed - space.incomplete
    return Selection(_in_order(space, nodes), frozenset(declarations), _in_order(space, checked))


def _in_order(space: AddressSpace, nodes: Set[NodeId]) -> Set[NodeId]:
    """As they lie in memory, which is faster to go through than a set's order."""
    return dict.fromkeys(filter(nodes.__contains__, space.nodes)).keys()


def instance_declarations(space: AddressSpace) -> set[NodeId]:
    """The instances that hang below a type or have a modelling rule, and are not also below the Objects folder."""
    ruled = {s for s, links in space.references.items() for kind, _ in links if kind == standard.HAS_MODELLING_RULE}
    below_types = (descendants(space, space.types | ruled) | ruled) & space.nodes.keys()
    # Some models show what a server should add by a <Placeholder> that has no modelling rule.
    templates = [
        n.id for n in space.nodes.values() if n.name[:1] == "<" and n.name[-1] == ">" and n.id.namespace.startswith(UA)
    ]
    found = below_types - descendants(space, [standard.OBJECTS]) | descendants(space, templates).union(templates)
    return found - space.types


def descendants(space: AddressSpace, starts: Iterable[NodeId]) -> set[NodeId]:
    """The instances below the given nodes. A type that a folder lists is not entered."""
    found: set[NodeId] = set()
    level, hierarchy = set(starts), space.hierarchy
    while level:
        level = {child for parent in hierarchy.keys() & level for _, child in hierarchy[parent]} - space.types - found
        found |= level
    return found


def _reachable_from_objects(space: AddressSpace) -> set[NodeId]:
    """Every kind of reference is followed: an alarm may hang on its source by HasCondition alone."""
    found = {standard.OBJECTS} & space.nodes.keys()
    pending = list(found)
    while pending:
        for _, target in space.references.get(pending.pop(), ()):
            if target not in found and target in space.nodes and target not in standard.OUTSIDE_OBJECTS:
                found.add(target)
                if space.nodes[target].node_class not in TYPE_CLASSES:
                    pending.append(target)
    if space.borrowed:  # keep the library's folders only where the source puts something into them
        found -= space.borrowed
    return found


def _neighbours(space: AddressSpace, own: set[NodeId]) -> set[NodeId]:
    """The library's nodes that the source's own refer to or hang on, with the path to them."""
    found: set[NodeId] = set()
    if not space.borrowed:
        return found
    for source, references in space.references.items():
        for _, target in references:
            if source in own and target in space.borrowed:
                found.add(target)
            elif target in own and source in space.borrowed:
                found.update((source, *space.ancestors(source)))
    return found - {standard.ROOT}


def _with_types(space: AddressSpace, nodes: set[NodeId]) -> set[NodeId]:
    found, new = set(nodes), _in_order(space, nodes)
    while new:
        needed = {used for node in new for used in _types_used_by(space, node, nodes)}
        new = {used for used in needed if used and used not in found and used in space.nodes}
        found |= new
    return found


def _types_used_by(space: AddressSpace, node_id: NodeId, nodes: set[NodeId]) -> Iterator[NodeId | None]:
    node = space.nodes[node_id]
    yield node.data_type
    if node.node_class in TYPE_CLASSES:
        yield space.supertypes.get(node_id)
    for kind, target in space.references.get(node_id, ()):
        if kind == standard.HAS_TYPE_DEFINITION:
            yield space.type_definition(node_id)
        elif kind != standard.HAS_SUBTYPE and target in nodes:
            yield kind
    if node.value and node.node_class is NodeClass.Variable:
        yield from _structure_types(node.value.variant.value)


def _structure_types(value: object) -> Iterator[NodeId]:
    if isinstance(value, Variant):
        yield from _structure_types(value.value)
    elif isinstance(value, Structure):
        yield value.data_type
        for member in value.fields.values():
            yield from _structure_types(member.value)
    elif isinstance(value, list):
        for item in value:
            yield from _structure_types(item)
