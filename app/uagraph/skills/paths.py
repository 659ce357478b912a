"""Evaluates the paths of a dialect. They lead through nodes, and into the fields of structured values."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from fnmatch import translate
from functools import lru_cache
from typing import Any

from uagraph.model import standard
from uagraph.model.ids import UA, LocalizedText
from uagraph.model.nodes import TYPE_CLASSES, Node, NodeClass
from uagraph.model.space import AddressSpace
from uagraph.model.values import EMPTY, BuiltIn, Named, Structure, Variant


@dataclass(frozen=True, slots=True, eq=False)
class Part:
    """What a path leads to: a node, or a member of that node's value if `fields` is set."""

    node: Node
    name: str
    variant: Variant
    fields: tuple[str, ...] = ()

    @property
    def key(self) -> object:
        return self.node.id, self.fields

    @property
    def is_variable(self) -> bool:
        return self.node.node_class is NodeClass.Variable


def matches(name: str, pattern: str) -> bool:
    return matches_any([name], (pattern,))


def matches_any(names: Iterable[str], patterns: tuple[str, ...]) -> bool:
    """Return whether any name matches any glob pattern, ignoring case and the quotes that Siemens puts around names."""
    return bool(patterns) and any(map(_compiled(patterns).match, [name.strip('"').casefold() for name in names]))


@lru_cache(maxsize=1024)
def _compiled(patterns: tuple[str, ...]) -> re.Pattern[str]:
    return re.compile("|".join(translate(pattern.casefold().replace("[", "[[]")) for pattern in patterns))


def first_steps(path: str) -> Iterator[str]:
    """Yield the pattern that starts each alternative. The path finds nothing unless a child matches one of them."""
    for alternative in path.split("|"):
        step = alternative.strip().partition("/")[0].removesuffix("()")
        yield "*" if step == "." else step


def text_of(value: Any) -> str:
    if isinstance(value, Named):
        return value.name
    return (value.text if isinstance(value, LocalizedText) else value if isinstance(value, str) else "").strip()


class Paths:
    def __init__(self, space: AddressSpace, groups: Sequence[str] = ()) -> None:
        """The children of a node whose name matches one of `groups` count as children of its parent."""
        self._space = space
        self._groups = tuple(groups)

    def part(self, node: Node) -> Part:
        variant = node.value.variant if node.value else EMPTY
        if variant.type is BuiltIn.Int32 and isinstance(variant.value, int):
            variant = variant._replace(value=self._space.named(variant.value, node.data_type))
        return Part(node, node.name.strip('"'), variant)

    def find(self, start: Part, path: str) -> list[Part]:
        """Return the parts that `path` leads to from `start`.

        `a/b | c` is the union of two paths. `*` is a wildcard in a name, `.` is the start, `**` is all variables below,
        and `x()` is a method.
        """
        found: dict[object, Part] = {}
        for alternative in path.split("|"):
            parts = [start]
            for step in alternative.strip().split("/"):
                parts = [below for part in parts for below in self._step(part, step)]
            found.update((part.key, part) for part in parts)
        return list(found.values())

    def first(self, start: Part, path: str) -> Part | None:
        return next(iter(self.find(start, path)), None) if path else None

    def _step(self, part: Part, step: str) -> Iterator[Part]:
        if step == ".":
            yield part
        elif step == "**":
            yield from self._variables(part)
        else:
            wants_method = step.endswith("()")
            for child in self._children(part):
                is_method = child.node.node_class is NodeClass.Method
                if is_method == wants_method and matches(child.name, step.removesuffix("()")):
                    yield child

    def _variables(self, start: Part) -> Iterator[Part]:
        """Yield the variables below `start`, except standard ones such as CurrentState.

        The search goes through objects, but not into states, transitions or state machines.
        """
        pending, seen = [start], {start.key}
        for parent in pending:
            for child in self._children(parent):
                if child.key in seen:
                    continue
                seen.add(child.key)
                if child.is_variable:
                    if child.fields or not _is_core_member(child.node):
                        yield child
                elif child.node.node_class is NodeClass.Object and not any(
                    self._space.is_instance(child.node.id, kind) for kind in _MACHINE_PARTS
                ):
                    pending.append(child)

    def _children(self, part: Part) -> Iterator[Part]:
        nodes = [] if part.fields else [n for _, n in self._space.children(part.node.id)]
        nodes = sorted((n for n in nodes if n.node_class not in TYPE_CLASSES), key=lambda n: (n.name, n.id.order()))
        for node in nodes:
            if self.is_group(node):
                yield from (self.part(inner) for _, inner in self._space.children(node.id))
            elif node.browse_name != (UA, "NodeVersion"):
                yield self.part(node)
        if any(not _is_core_member(node) for node in nodes):
            return  # the server shows the members as nodes, which a client can address
        kind, value, _ = part.variant
        members: dict[str, Variant] = value.fields if isinstance(value, Structure) else {}
        if isinstance(value, list) and kind is BuiltIn.ExtensionObject:
            members = {str(index): Variant(kind, item) for index, item in enumerate(value)}
        for name, member in members.items():
            yield Part(part.node, name, member, (*part.fields, name))

    def is_group(self, node: Node) -> bool:
        return matches_any([node.name], self._groups)


_MACHINE_PARTS = (standard.STATE_TYPE, standard.TRANSITION_TYPE, standard.STATE_MACHINE_TYPE)
_CORE_MEMBERS = frozenset(
    "AvailableStates AvailableTransitions CurrentState EngineeringUnits EnumStrings EnumValues EURange "
    "LastTransition NodeVersion".split()
)


def _is_core_member(node: Node) -> bool:
    return node.name in _CORE_MEMBERS
