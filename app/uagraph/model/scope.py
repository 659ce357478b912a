"""Selects the nodes of an address space that go into its graph."""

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
    """All nodes to map: the instances, and every type that they need."""
    declarations: frozenset[NodeId]
    """The instance declarations among `nodes`, which are part of a type and not of the plant."""
    checked: Set[NodeId]
    """The instances to validate: those that the source defines and whose children are all known."""


def select(space: AddressSpace, scope: Scope) -> Selection:
    """Select the nodes of a scope.

    `skills` selects the same as `objects`; call `select_skills` once the skills are found.
    """
    if scope == "all":
        whole = space.nodes.keys() - space.borrowed
    else:
        whole = _reachable_from_objects(space)
    return selection_of(space, whole, _neighbours(space, whole))


def select_skills(space: AddressSpace, skills: Collection[NodeId]) -> Selection:
    """Select the skills, their parts and their ancestors."""
    path = {above for skill in skills for above in space.ancestors(skill)}
    return selection_of(space, descendants(space, skills).union(skills), path)


def add_types(space: AddressSpace, selection: Selection, types: set[NodeId]) -> Selection:
    """Return the selection with `types` added, and the types that those need."""
    missing = _with_types(space, (types & space.nodes.keys()) - selection.nodes)
    return dataclasses.replace(selection, nodes=dict.fromkeys([*selection.nodes, *missing]).keys())


def selection_of(space: AddressSpace, whole: set[NodeId], partial: set[NodeId]) -> Selection:
    """Select the nodes with the types that they need.

    The nodes in `whole` come with all their children. Those in `partial` are only there as ends of references.
    """
    nodes = _with_types(space, whole | partial)
    declarations = instance_declarations(space) & nodes
    checked = whole - space.types - declarations - space.borrowed - space.incomplete
    return Selection(_in_order(space, nodes), frozenset(declarations), _in_order(space, checked))


def _in_order(space: AddressSpace, nodes: Set[NodeId]) -> Set[NodeId]:
    """Return the nodes in the address space's order, which follows memory and is faster to iterate than a set's."""
    return dict.fromkeys(filter(nodes.__contains__, space.nodes)).keys()


def instance_declarations(space: AddressSpace) -> set[NodeId]:
    """Return the instances that are below a type or have a modelling rule, but are not below the Objects folder."""
    with_rule = {s for s, links in space.references.items() for kind, _ in links if kind == standard.HAS_MODELLING_RULE}
    below_types = (descendants(space, space.types | with_rule) | with_rule) & space.nodes.keys()
    # Some models show what a server should add by a <Placeholder> that has no modelling rule.
    templates = [
        n.id for n in space.nodes.values() if n.name[:1] == "<" and n.name[-1] == ">" and n.id.namespace.startswith(UA)
    ]
    found = below_types - descendants(space, [standard.OBJECTS]) | descendants(space, templates).union(templates)
    return found - space.types


def descendants(space: AddressSpace, starts: Iterable[NodeId]) -> set[NodeId]:
    """Return the instances below the given nodes. The search does not enter a type that a folder lists."""
    found: set[NodeId] = set()
    level, hierarchy = set(starts), space.hierarchy
    while level:
        level = {child for parent in hierarchy.keys() & level for _, child in hierarchy[parent]} - space.types - found
        found |= level
    return found


def _reachable_from_objects(space: AddressSpace) -> set[NodeId]:
    """Return the nodes that the Objects folder leads to.

    Every kind of reference is followed, because an alarm may be attached to its source by HasCondition alone.
    """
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


def _neighbours(space: AddressSpace, selected: set[NodeId]) -> set[NodeId]:
    """Return the library's nodes that `selected` refer to, and those that refer to `selected`, with their ancestors."""
    found: set[NodeId] = set()
    if not space.borrowed:
        return found
    for source, references in space.references.items():
        for _, target in references:
            if source in selected and target in space.borrowed:
                found.add(target)
            elif target in selected and source in space.borrowed:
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
