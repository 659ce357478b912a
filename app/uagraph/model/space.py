"""Defines the AddressSpace, which every reader produces and every writer consumes."""

import copy
from collections import ChainMap
from collections.abc import Iterator, Set
from dataclasses import dataclass, field
from functools import cached_property
from typing import Self

from uagraph.model import standard
from uagraph.model.ids import UA, LocalizedText, NodeId
from uagraph.model.nodes import TYPE_CLASSES, EnumDefinition, Field, Node, NodeClass, Reference, StructureDefinition
from uagraph.model.values import BuiltIn, Named, Structure

DEFAULT_MAX_NODES = 1_000_000


@dataclass(frozen=True, slots=True)
class Model:
    """An information model, as a NodeSet or a server's namespace metadata declares it."""

    uri: str
    version: str = ""
    publication_date: str = ""
    requires: tuple[str, ...] = ()


@dataclass(frozen=True, slots=True)
class Trace:
    """The element of a design that a node was made from."""

    qualified_name: str
    id: str


@dataclass(frozen=True, repr=False, eq=False)
class AddressSpace:
    """Nodes and their forward references. Indexes are built on first use, so never change one in place."""

    nodes: dict[NodeId, Node]
    references: dict[NodeId, list[Reference]]
    models: dict[str, Model] = field(default_factory=dict)
    """The models whose nodes are here."""
    declared: dict[str, Model] = field(default_factory=dict)
    """The versions of models that the source says it is built on."""
    borrowed: frozenset[NodeId] = frozenset()
    """Nodes that come from the library of companion models, not from the source itself."""
    incomplete: frozenset[NodeId] = frozenset()
    """Nodes whose references the server would not give."""
    warnings: tuple[str, ...] = ()
    build: dict[str, str] = field(default_factory=dict)
    """What a server says of its own software."""
    traces: dict[NodeId, Trace] = field(default_factory=dict)

    def with_values(self, variables: dict[NodeId, Node]) -> Self:
        """Return a view in which these nodes, which may differ only in their values, replace those of their ids.

        Nothing is copied, as a watch calls this for each batch of values. No index depends on a value.
        """
        changed = copy.copy(self)
        object.__setattr__(changed, "nodes", ChainMap(variables, self.nodes))
        return changed

    def targets(self, source: NodeId, reference_type: NodeId) -> list[NodeId]:
        """Return the targets of references of exactly that type."""
        return [target for kind, target in self.references.get(source, ()) if kind == reference_type]

    def children(self, parent: NodeId) -> Iterator[tuple[NodeId, Node]]:
        """Yield the reference type and target of each hierarchical reference, HasSubtype aside."""
        for kind, target in self.hierarchy.get(parent, ()):
            yield kind, self.nodes[target]

    def child(self, parent: NodeId, name: str) -> Node | None:
        return next((node for _, node in self.children(parent) if node.name == name), None)

    def type_definition(self, node: NodeId) -> NodeId | None:
        return self._type_definitions.get(node)

    def modelling_rule(self, node: NodeId) -> NodeId | None:
        """Return the node's modelling rule. If it wrongly has two, the one that demands less counts."""
        rules = self.targets(node, standard.HAS_MODELLING_RULE)
        return min(rules, key=lambda rule: rule in (standard.MANDATORY, standard.MANDATORY_PLACEHOLDER), default=None)

    def lineage(self, type_id: NodeId | None) -> tuple[NodeId, ...]:
        """Return the type, then its supertypes up to the root. A loop in the hierarchy ends the list."""
        if type_id is None:
            return ()
        if type_id not in self._lineages:
            chain = [type_id]
            while (above := self.supertypes.get(chain[-1])) and above not in chain:
                chain.append(above)
            self._lineages[type_id] = tuple(chain)
        return self._lineages[type_id]

    def is_instance(self, node: NodeId, type_id: NodeId) -> bool:
        return type_id in self.lineage(self.type_definition(node))

    def built_in(self, data_type: NodeId | None) -> BuiltIn:
        """Return the built-in type that encodes the DataType's values, or Variant if that is open or unknown."""
        for ancestor in self.lineage(data_type):
            if ancestor == standard.ENUMERATION:
                return BuiltIn.Int32
            if ancestor == standard.DECIMAL:
                return BuiltIn.ExtensionObject
            if ancestor.namespace == UA and isinstance(ancestor.identifier, int):
                if 0 < ancestor.identifier <= BuiltIn.DiagnosticInfo:
                    return BuiltIn(ancestor.identifier)
        return BuiltIn.Variant

    def fields(self, data_type: NodeId) -> tuple[Field, ...] | None:
        """Return all fields of a structure, inherited ones first, or None if it has no definition."""
        if data_type not in self._fields:
            merged: dict[str, Field] | None = None
            for ancestor in reversed(self.lineage(data_type)):
                node = self.nodes.get(ancestor)
                if node and isinstance(node.definition, StructureDefinition):
                    merged = (merged or {}) | {member.name: member for member in node.definition.fields}
            self._fields[data_type] = None if merged is None else tuple(merged.values())
        return self._fields[data_type]

    def encoding(self, data_type: NodeId, name: str) -> NodeId:
        """Return the DataType's encoding of that name, or the DataType itself where it has none."""
        encodings = self.targets(data_type, standard.HAS_ENCODING)
        return next((node for node in encodings if node in self.nodes and self.nodes[node].name == name), data_type)

    def is_union(self, data_type: NodeId) -> bool:
        definition = self.nodes[data_type].definition if data_type in self.nodes else None
        declared = isinstance(definition, StructureDefinition) and definition.is_union
        return declared or standard.UNION in self.lineage(data_type)

    def is_enumeration(self, data_type: NodeId | None) -> bool:
        return standard.ENUMERATION in self.lineage(data_type)

    def enumeration(self, data_type: NodeId | None) -> dict[int, str]:
        """Return an enumeration's names by number, or nothing if the DataType is no enumeration."""
        listed = map(self._enum_names, self.lineage(data_type) if self.is_enumeration(data_type) else ())
        return next(filter(None, listed), {})

    def named(self, number: int, data_type: NodeId | None) -> int:
        """Return the number as a Named, if the DataType is an enumeration that lists it."""
        name = self.enumeration(data_type).get(number)
        return Named(number, name) if name else number

    def ancestors(self, node: NodeId) -> Iterator[NodeId]:
        """Yield the node's ancestors, nearest first, up to but without the Root folder."""
        while (above := self.parents.get(node)) and above != standard.ROOT:
            yield above
            node = above

    def browse_path(self, node: NodeId) -> str:
        """Return a path such as `Objects/Press/Force`. That of an instance declaration starts at its type."""
        chain = [node, *self.ancestors(node)]
        return "/".join(self.nodes[step].name if step in self.nodes else str(step) for step in chain[::-1])

    @cached_property
    def hierarchy(self) -> dict[NodeId, list[Reference]]:
        """The hierarchical references of each node that has children."""
        kinds, nodes = self._hierarchical, self.nodes
        return {
            source: held
            for source, links in self.references.items()
            if (held := [link for link in links if link.type in kinds and link.target in nodes])
        }

    @cached_property
    def parents(self) -> dict[NodeId, NodeId]:
        """One parent for each instance, the same on every run: its nearest owner, else its nearest holder."""
        found: dict[NodeId, NodeId] = {}
        links = self.hierarchy
        owning = {kind for kind in self._hierarchical if standard.AGGREGATES in self.lineage(kind)}
        owned = {child for held in links.values() for kind, child in held if kind in owning}
        held_anyhow = {child for held in links.values() for _, child in held}
        tops = (self.nodes.keys() - held_anyhow) | self.types
        seen = {standard.OBJECTS, *tops}

        def claim(start: NodeId, spared: Set[NodeId]) -> None:
            """Assign parents breadth first. A node in `spared` is assigned only through an Aggregates reference."""
            queue = [start]
            for parent in queue:
                new = {c for kind, c in links.get(parent, ()) if c not in seen and (kind in owning or c not in spared)}
                seen.update(new)
                found.update(dict.fromkeys(new, parent))
                queue += sorted(new & links.keys(), key=NodeId.order)

        for start in [standard.OBJECTS, *sorted(links.keys() & tops, key=NodeId.order)]:
            claim(start, owned)
        unfinished = [parent for parent in seen & links.keys() if any(c not in seen for _, c in links[parent])]
        for start in sorted(unfinished, key=NodeId.order):
            claim(start, frozenset())
        return found

    @cached_property
    def supertypes(self) -> dict[NodeId, NodeId]:
        found: dict[NodeId, NodeId] = {}
        for source in self.types & self.references.keys():
            for kind, target in self.references[source]:
                if kind == standard.HAS_SUBTYPE and source != target:
                    found[target] = min(source, found.get(target, source), key=NodeId.order)
        return found

    @cached_property
    def _type_definitions(self) -> dict[NodeId, NodeId]:
        """The type of each instance. Only a type counts, as some servers let a Method name itself as its type."""
        found: dict[NodeId, NodeId] = {}
        for source, references in self.references.items():
            for kind, target in references:
                if kind == standard.HAS_TYPE_DEFINITION and target in self.types:
                    other = found.setdefault(source, target)
                    if other != target:
                        found[source] = max(other, target, key=lambda t: (len(self.lineage(t)), t.order()))
        return found

    @cached_property
    def _hierarchical(self) -> frozenset[NodeId]:
        """The hierarchical reference types. One of unknown descent counts, so that nothing below it is lost."""
        return frozenset(
            node.id
            for node in self.nodes.values()
            if node.node_class is NodeClass.ReferenceType
            and node.id != standard.HAS_SUBTYPE
            and (
                standard.HIERARCHICAL_REFERENCES in self.lineage(node.id)
                or standard.REFERENCES not in self.lineage(node.id)
            )
        )

    @cached_property
    def types(self) -> frozenset[NodeId]:
        return frozenset(key for key, node in self.nodes.items() if node.node_class in TYPE_CLASSES)

    @cached_property
    def _lineages(self) -> dict[NodeId, tuple[NodeId, ...]]:
        return {}

    @cached_property
    def _fields(self) -> dict[NodeId, tuple[Field, ...] | None]:
        return {}

    def _enum_names(self, data_type: NodeId) -> dict[int, str]:
        node = self.nodes.get(data_type)
        if node and isinstance(node.definition, EnumDefinition) and node.definition.names:
            return node.definition.names
        listed = self.child(data_type, "EnumValues") or self.child(data_type, "EnumStrings")
        items = listed.value.variant.value if listed and listed.value else None
        names = {}
        for position, item in enumerate(items if isinstance(items, list) else ()):
            if isinstance(item, LocalizedText):
                names[position] = item.text
            elif isinstance(item, Structure) and isinstance(item.get("DisplayName"), LocalizedText):
                names[item.get("Value")] = item.get("DisplayName").text
        return names
