"""Finds the nodes that are skills, and the dialect of each."""

from collections.abc import Callable, Iterator, Sequence, Set

from uagraph.model import standard
from uagraph.model.ids import UA, NodeId, QualifiedName
from uagraph.model.nodes import Node, NodeClass
from uagraph.model.space import AddressSpace
from uagraph.model.values import BuiltIn, Structure
from uagraph.skills.dialects import Dialect
from uagraph.skills.paths import Paths, first_steps, matches, matches_any

_CONDITION_TYPE = NodeId(UA, 2782)
_HAS_SUB_STATE_MACHINE = NodeId(UA, 117)


def detect(
    space: AddressSpace, instances: Set[NodeId], dialects: Sequence[Dialect], is_official: Callable[[str], bool]
) -> dict[NodeId, Dialect]:
    """`instances` are the candidates. `is_official` knows the namespaces of the companion models."""
    detector = _Detector(space, dialects, is_official)
    found = {}
    for node in instances:
        if space.nodes[node].node_class is not NodeClass.Method and (dialect := detector.dialect_of(space.nodes[node])):
            found[node] = dialect
    sub_machines = {
        target for links in space.references.values() for kind, target in links if kind == _HAS_SUB_STATE_MACHINE
    }

    def is_part_of_another(node: NodeId) -> bool:
        return node in sub_machines or any(
            owner in found
            or space.is_instance(owner, standard.STATE_MACHINE_TYPE)
            or space.is_instance(owner, _CONDITION_TYPE)
            for owner in _owners(space, node)
        )

    return {node: dialect for node, dialect in found.items() if dialect.nests or not is_part_of_another(node)}


def _owners(space: AddressSpace, node: NodeId) -> Iterator[NodeId]:
    """The ancestors that the node is a part of. A folder that only lists it ends the line."""
    for above in space.ancestors(node):
        if not any(
            child.id == node and standard.AGGREGATES in space.lineage(kind) for kind, child in space.children(above)
        ):
            return
        yield above
        node = above


class _Detector:
    def __init__(self, space: AddressSpace, dialects: Sequence[Dialect], is_official: Callable[[str], bool]) -> None:
        self._space = space
        self._dialects = [(dialect, Paths(space, dialect.groups)) for dialect in dialects]
        self._openings = {id(dialect): _openings(dialect) for dialect in dialects}
        self._is_official = is_official
        self._claimed = {
            _loose(name).partition(";")[0] for dialect in dialects for name in dialect.types if ";" in name
        }
        self._candidates: dict[tuple[NodeId | None, bool], list[tuple[Dialect, Paths]]] = {}

    def dialect_of(self, node: Node) -> Dialect | None:
        type_id = self._space.type_definition(node.id)
        is_leaf = node.id not in self._space.hierarchy and not _is_structure(node)
        if (type_id, is_leaf) not in self._candidates:
            self._candidates[type_id, is_leaf] = [
                (dialect, paths)
                for dialect, paths in self._dialects
                if self._admits(dialect, type_id) and not (is_leaf and (dialect.has or dialect.named))
            ]
        names = [] if is_leaf else [child.name for _, child in self._space.children(node.id)]
        for dialect, paths in self._candidates[type_id, is_leaf]:
            if dialect.has or dialect.named:
                if paths.is_group(node) or not self._has_structure(dialect, paths, node, names):
                    continue
            if not dialect.under or any(
                matches(self._space.nodes[above].name, dialect.under) for above in self._space.ancestors(node.id)
            ):
                return dialect
        return None

    def _has_structure(self, dialect: Dialect, paths: Paths, node: Node, children: list[str]) -> bool:
        part = paths.part(node)
        # Following paths from every object would take half of the time of mapping a plant.
        has_fields = part.variant.type is BuiltIn.ExtensionObject or _is_structure(node)
        if has_fields or matches_any(children, self._openings[id(dialect)]):
            if any(all(paths.find(part, path) for path in required) for required in dialect.has):
                return True
        type_id = self._space.type_definition(node.id)
        names = [node.name, self._space.nodes[type_id].name] if type_id else [node.name]
        return node.node_class is NodeClass.Object and matches_any(names, dialect.named)

    def _admits(self, dialect: Dialect, type_id: NodeId | None) -> bool:
        """A standard's own state machines (an item's state, an alarm's) are skills only where a dialect says so."""
        wanted = set(map(_loose, dialect.types))
        is_standard = False
        for ancestor in self._space.lineage(type_id):
            name = QualifiedName(ancestor.namespace, self._space.nodes[ancestor].name)
            if wanted & {_loose(str(ancestor)), _loose(str(name))}:
                return not (dialect.generic and is_standard)
            is_standard |= self._is_official(ancestor.namespace) or _loose(str(name)).partition(";")[0] in self._claimed
        lineage = self._space.lineage(type_id)
        return not wanted and standard.STATE_MACHINE_TYPE not in lineage and _CONDITION_TYPE not in lineage


def _openings(dialect: Dialect) -> tuple[str, ...]:
    """A node that has no child by one of these names cannot have the dialect's structure."""
    firsts = (step for required in dialect.has for step in first_steps(required[0] if required else "*"))
    return (*dialect.groups, *firsts)


def _is_structure(node: Node) -> bool:
    return node.value is not None and isinstance(node.value.variant.value, Structure)


def _loose(name: str) -> str:
    """Models are not consistent about the slash that ends their URI."""
    return name.replace("/;", ";", 1)
