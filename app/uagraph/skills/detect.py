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
    """Return the skills among `instances`, each with its dialect.

    `is_official` says whether a namespace is that of a companion model.
    """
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
    """Yield the ancestors that aggregate the node, nearest first. Stops at a folder that only lists it."""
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
        self._child_patterns = {id(dialect): _child_patterns(dialect) for dialect in dialects}
        self._is_official = is_official
        self._dialect_namespaces = {
            _normalised(name).partition(";")[0] for dialect in dialects for name in dialect.types if ";" in name
        }
        self._candidates: dict[tuple[NodeId | None, bool], list[tuple[Dialect, Paths]]] = {}

    def dialect_of(self, node: Node) -> Dialect | None:
        type_id = self._space.type_definition(node.id)
        is_leaf = node.id not in self._space.hierarchy and not _is_structure(node)
        if (type_id, is_leaf) not in self._candidates:
            self._candidates[type_id, is_leaf] = [
                (dialect, paths)
                for dialect, paths in self._dialects
                if self._accepts_type(dialect, type_id) and not (is_leaf and (dialect.has or dialect.named))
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
        if has_fields or matches_any(children, self._child_patterns[id(dialect)]):
            if any(all(paths.find(part, path) for path in required) for required in dialect.has):
                return True
        type_id = self._space.type_definition(node.id)
        names = [node.name, self._space.nodes[type_id].name] if type_id else [node.name]
        return node.node_class is NodeClass.Object and matches_any(names, dialect.named)

    def _accepts_type(self, dialect: Dialect, type_id: NodeId | None) -> bool:
        """Return whether instances of the type can be skills of the dialect.

        State machines that a standard defines, such as an item's state or an alarm's, are skills only if the dialect
        names their type.
        """
        wanted = set(map(_normalised, dialect.types))
        is_standard = False
        for ancestor in self._space.lineage(type_id):
            name = QualifiedName(ancestor.namespace, self._space.nodes[ancestor].name)
            if wanted & {_normalised(str(ancestor)), _normalised(str(name))}:
                return not (dialect.generic and is_standard)
            is_standard |= (
                self._is_official(ancestor.namespace)
                or _normalised(str(name)).partition(";")[0] in self._dialect_namespaces
            )
        lineage = self._space.lineage(type_id)
        return not wanted and standard.STATE_MACHINE_TYPE not in lineage and _CONDITION_TYPE not in lineage


def _child_patterns(dialect: Dialect) -> tuple[str, ...]:
    """Return name patterns for a quick test: a node can have the dialect's structure only if a child matches one."""
    firsts = (step for required in dialect.has for step in first_steps(required[0] if required else "*"))
    return (*dialect.groups, *firsts)


def _is_structure(node: Node) -> bool:
    return node.value is not None and isinstance(node.value.variant.value, Structure)


def _normalised(name: str) -> str:
    """Drop the slash that ends a namespace URI, because models are not consistent about it."""
    return name.replace("/;", ";", 1)
