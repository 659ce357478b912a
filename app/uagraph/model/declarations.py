"""Works out which children each instance must or may have, from its types' instance declarations (Part 3, 6.3)."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from uagraph.model import standard
from uagraph.model.ids import NodeId, QualifiedName
from uagraph.model.nodes import Node, NodeClass
from uagraph.model.space import AddressSpace


@dataclass(frozen=True, slots=True, eq=False)
class Member:
    """One child that an instance must or may have."""

    declaration: Node
    reference_type: NodeId
    rule: NodeId
    owner: NodeId
    """The type, or the declaration inside a type, that is the parent of `declaration`."""
    overrides: tuple[NodeId, ...]
    """The ids of `declaration` and of those that it overrides, most specific first. Each may declare children."""

    @property
    def is_placeholder(self) -> bool:
        """Whether the instance chooses the child's name.

        A placeholder for a Method fixes the name and leaves only the arguments open (Part 3, 6.4.4.4).
        """
        if self.rule not in (standard.MANDATORY_PLACEHOLDER, standard.OPTIONAL_PLACEHOLDER):
            return False
        return self.declaration.node_class is not NodeClass.Method or self.declaration.name.startswith("<")

    @property
    def is_mandatory(self) -> bool:
        return self.rule in (standard.MANDATORY, standard.MANDATORY_PLACEHOLDER)


Members = dict[QualifiedName, Member]


class Declarations:
    """Matches the instances of `space` to the declarations in `types`, which defaults to `space`."""

    def __init__(self, space: AddressSpace, types: AddressSpace | None = None) -> None:
        self._space = space
        self._types = types or space
        self._merged: dict[tuple[NodeId, ...], Members] = {}

    def members(
        self, type_id: NodeId | None, declared_by: tuple[NodeId, ...] = (), interfaces: Iterable[NodeId] = ()
    ) -> Members:
        """Return the members of an instance of the type that also instantiates the declarations `declared_by`."""
        key = (*declared_by, *self._types.lineage(type_id), *interfaces)
        if key not in self._merged:
            applied = (
                source for layer in key for source in (layer, *self._types.targets(layer, standard.HAS_INTERFACE))
            )
            inherited = (ancestor for source in applied for ancestor in self._types.lineage(source))
            self._merged[key] = self._merge(dict.fromkeys((*key, *inherited)))
        return self._merged[key]

    def match(self, instances: Iterable[NodeId]) -> Iterator[tuple[NodeId, Member, Node | None]]:
        """Yield each instance with each of its members, and its child of that name or None.

        A member is yielded once for an instance, from the most specific declaration that applies.
        """
        found: dict[tuple[NodeId, QualifiedName], tuple[Member, Node | None]] = {}
        pending: list[tuple[NodeId, tuple[NodeId, ...]]] = [
            (instance, ()) for instance in sorted(instances, key=NodeId.order)
        ]
        seen = set(pending)
        for instance, declared_by in pending:
            members = self.members(
                self._space.type_definition(instance),
                declared_by,
                self._space.targets(instance, standard.HAS_INTERFACE),
            )
            if not members:
                continue
            children = {node.browse_name: node for _, node in self._space.children(instance)}
            for name, member in members.items():
                child = None if member.is_placeholder else children.get(name)
                earlier = found.get((instance, name))
                if earlier is None or _precedence(member) > _precedence(earlier[0]):
                    found[instance, name] = member, child
                if child and (child.id, member.overrides) not in seen:
                    seen.add((child.id, member.overrides))
                    pending.append((child.id, member.overrides))
        for (instance, _), (member, child) in found.items():
            yield instance, member, child

    def _merge(self, layers: Iterable[NodeId]) -> Members:
        members: Members = {}
        for layer in layers:
            for kind, node in self._types.children(layer):
                rule = self._types.modelling_rule(node.id)
                if rule is None:  # such as the states of a state machine type: never instantiated
                    continue
                first = members.get(node.browse_name)
                if first is None:
                    members[node.browse_name] = Member(node, kind, rule, layer, (node.id,))
                elif node.id not in first.overrides:
                    members[node.browse_name] = Member(
                        first.declaration,
                        first.reference_type,
                        rule if rule == standard.MANDATORY else first.rule,  # a subtype cannot loosen it
                        layer if rule == standard.MANDATORY and not first.is_mandatory else first.owner,
                        (*first.overrides, node.id),
                    )
        return members


def _precedence(member: Member) -> tuple[bool, int]:
    return member.is_mandatory, len(member.overrides)
