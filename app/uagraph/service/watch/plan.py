"""Works out which variables of a source are watched, and which triples follow from their values."""

import dataclasses
from collections.abc import Iterator, Mapping
from typing import Any

from uagraph.errors import InputError
from uagraph.mapping.iris import below
from uagraph.mapping.literals import plain, single_literal
from uagraph.mapping.properties import is_property
from uagraph.mapping.values import READING_PREDICATES, ValueRules
from uagraph.model import standard
from uagraph.model.ids import UA, NodeId, replace_surrogates
from uagraph.model.nodes import Node, NodeClass
from uagraph.model.scope import descendants
from uagraph.model.values import DataValue, format_ticks
from uagraph.pipeline.request import WatchRequest
from uagraph.pipeline.transform import Selected
from uagraph.rdf.terms import CSS, RDF, RDFS, Term, Triple
from uagraph.service.watch.finder import NodeFinder
from uagraph.settings import Settings
from uagraph.skills.describe import redescribe
from uagraph.skills.paths import matches
from uagraph.skills.skill import Skill

TripleGroup = Term | tuple[Term, Term]
"""Triples that change together: a variable's reading, or one property of a parent or a skill."""


class WatchPlan:
    """The watched variables of one crawl, with their latest values. The crawl's address space is never changed."""

    def __init__(self, selected: Selected, watch: WatchRequest, settings: Settings) -> None:
        self.space = space = selected.space
        self.interval_s = watch.interval_s
        self.warnings: list[str] = []
        self._updated: dict[NodeId, Node] = {}
        self._iris = iris = selected.iris
        self._rendering = selected.rendering
        self._dialects = selected.dialects
        self._max_items = settings.max_array_items
        self._skills = {skill.node: skill for skill in selected.described}
        self.summaries = {
            skill.node: summary for skill, summary in zip(selected.described, selected.skills, strict=True)
        }
        self._all = {n for n in selected.selection.nodes if space.nodes[n].node_class is NodeClass.Variable}
        self._all -= selected.selection.declarations

        self._skills_of: dict[NodeId, list[NodeId]] = {}
        for skill in selected.described:
            for variable in self._all.intersection(self._variables_of(skill, with_parameters=watch.variables is None)):
                self._skills_of.setdefault(variable, []).append(skill.node)
        self.bound = self._bound(watch.bound)
        """The variables that features watch, by the browse path or NodeId that they gave."""
        self.unbound = set(watch.bound) - self.bound.keys()
        chosen = self._chosen(watch, settings.max_watched_by_default).union(self.bound.values())
        for skill in selected.described:
            for variable in (
                chosen.intersection(self._variables_of(skill, with_parameters=True)) - self._skills_of.keys()
            ):
                self._skills_of[variable] = [skill.node]
        self.variables = sorted(chosen.union(self._skills_of), key=NodeId.order)

        self._readings = iris.nodes(self.variables)
        self._states = {(iris.node(node), CSS.hasCurrentState): node for node in self._skills}
        self._machines = {below(group[0], "machine")[:-1]: group for group in self._states}
        self._properties: dict[tuple[Term, Term], list[NodeId]] = {}
        self._groups: dict[NodeId, list[TripleGroup]] = {node: [term] for term, node in self._readings.items()}
        if any(space.is_instance(node, standard.PROPERTY_TYPE) for node in self.variables):
            self._find_properties(selected)

    def group_of(self, triple: Triple) -> TripleGroup | None:
        """Return the group that a triple belongs to, or None if no watched value bears on it."""
        s, p, _ = triple
        if "!" not in s:
            if p in READING_PREDICATES:
                return s if s in self._readings else None
            return (s, p) if (s, p) in self._properties or (s, p) in self._states else None
        owner, _, part = s.partition("!")
        if part.startswith(("value>", "value!")):
            return f"{owner}>" if f"{owner}>" in self._readings else None
        return self._machines.get(s.rpartition("!")[0]) if p in (RDF.type, RDFS.label) else None

    def groups(self) -> list[TripleGroup]:
        return [*self._readings, *self._properties, *self._states]

    def triples(self, group: TripleGroup) -> set[Triple]:
        if isinstance(group, str):
            found: list[Triple] = []
            node = self._current(self._readings[group])
            if node.value:
                ValueRules(self.space, self._iris, found.append, self._max_items).reading(
                    group, node.value, node.data_type
                )
            return {triple for triple in found if self.group_of(triple)}
        if group in self._states:
            return set(self._rendering.states(self._skills[self._states[group]]))
        values = (self._current(node).value for node in self._properties[group])
        return {(*group, single_literal(v.variant)[0]) for v in values if v and v.variant.value is not None}

    def update(self, values: Mapping[NodeId, DataValue]) -> tuple[set[TripleGroup], list[dict[str, Any]]]:
        """Take in new values. Return the groups that they touch, and the skills whose state changed."""
        touched: set[TripleGroup] = set()
        skills: set[NodeId] = set()
        for node in values.keys() & self._groups.keys():
            self._updated[node] = dataclasses.replace(self.space.nodes[node], value=values[node])
            touched.update(self._groups[node])
            skills.update(self._skills_of.get(node, ()))
        changed = []
        current = self.space.with_values(self._updated)
        for node in skills:
            earlier = self._skills[node]
            self._skills[node] = skill = redescribe(current, earlier, self._dialects[node])
            self.summaries[node] = self._rendering.summary(skill)
            touched.add((self._iris.node(node), CSS.hasCurrentState))
            if skill.machine.state != earlier.machine.state:
                changed.append({key: self.summaries[node][key] for key in ("iri", "name", "path", "state")})
        return touched, changed

    def data_types(self) -> dict[NodeId, object]:
        """Return the definitions that decoding a value depends on."""
        return {node.id: node.definition for node in self.space.nodes.values() if node.definition}

    def event_fields(self, node: NodeId, value: DataValue) -> dict[str, Any]:
        return {
            "iri": self._iris.node(node)[1:-1],
            "path": self.space.browse_path(node),
            "value": plain(value.variant),
            "status": value.status,
            "time": format_ticks(value.source_timestamp) if value.source_timestamp > 0 else None,
        }

    def _current(self, node: NodeId) -> Node:
        return self._updated.get(node) or self.space.nodes[node]

    def _variables_of(self, skill: Skill, with_parameters: bool) -> Iterator[NodeId]:
        """Yield the variables that show a skill's state, with those of nested machines and each Id and Number."""
        space = self.space
        states = [node for node in descendants(space, [skill.node]) if space.nodes[node].name == "CurrentState"]
        for variable in filter(None, [skill.machine.variable, *states]):
            yield variable
            yield from (child.id for _, child in space.children(variable) if child.name in ("Id", "Number"))
        if with_parameters:
            yield from (parameter.node for parameter in (*skill.parameters, *skill.results))

    def _bound(self, references: tuple[str, ...]) -> dict[str, NodeId]:
        named = (
            (n, replace_surrogates(str(n)), replace_surrogates(self.space.browse_path(n)))
            for n in self._all
            if references
        )
        finder, found = NodeFinder("variable", named), {}
        for reference in references:
            try:
                found[reference] = finder.find(reference)
            except InputError as error:
                self.warnings.append(f"Equipment is bound to what cannot be watched. {error}")
        return found

    def _chosen(self, watch: WatchRequest, default_limit: int) -> set[NodeId]:
        space = self.space
        chosen: set[NodeId] = set()
        if watch.variables is None:
            chosen = {n for n in self._all if n.namespace != UA and not space.is_instance(n, standard.PROPERTY_TYPE)}
            if len(chosen) > default_limit:
                self.warnings.append(
                    f"Only its skills are watched, as it has {len(chosen):,} variables. List those to watch."
                )
                chosen = set()
        patterns = watch.variables or ()
        names = (
            {node: (replace_surrogates(str(node)), space.browse_path(node)) for node in self._all} if patterns else {}
        )
        exact = {name: node for node, known in names.items() for name in known}
        for pattern in patterns:
            path = pattern.strip("/")
            found = {exact[name] for name in (pattern, f"Objects/{path}") if name in exact} or {
                node
                for node, (_, browse_path) in names.items()
                if matches(browse_path, path) or matches(browse_path.removeprefix("Objects/"), path)
            }
            if not found:
                self.warnings.append(
                    f"No variable matches {pattern!r}. Give a browse path such as Press/Force, or a NodeId."
                )
            chosen |= found
        return chosen

    def _find_properties(self, selected: Selected) -> None:
        space, iris = self.space, self._iris
        for parent in selected.selection.nodes:
            children = list(space.children(parent))
            for name in {child.browse_name for _, child in children if child.id in self._groups}:
                namesakes = [
                    child.id
                    for kind, child in children
                    if child.browse_name == name and is_property(space, space.nodes[parent], kind, child)
                ]
                if namesakes:
                    group = iris.node(parent), iris.has_property(name)
                    self._properties[group] = namesakes
                    for node in self._groups.keys() & namesakes:
                        self._groups[node].append(group)
