"""Renders skills as triples in the CSS and CaSk vocabularies, and as JSON."""

from collections.abc import Iterator
from math import isfinite
from typing import Any

from uagraph.mapping.iris import Iris, below, encode_name
from uagraph.mapping.literals import literal, plain, single_literal
from uagraph.model.ids import NodeId
from uagraph.model.space import AddressSpace
from uagraph.model.values import BuiltIn
from uagraph.rdf.terms import CASK, CSS, RDF, RDFS, TRUE, UG, Term, Triple, integer, string
from uagraph.skills.skill import Argument, Skill, SkillParameter, Trigger


class Rendering:
    """Renders the skills of one source.

    A skill has the IRI of its OPC UA node. Its parts have IRIs below that, and refer to their nodes.
    """

    def __init__(self, space: AddressSpace, iris: Iris, source: str, endpoint: str | None) -> None:
        self._space = space
        self._iris = iris
        self._source = source
        self._endpoint = endpoint

    def triples(self, skill: Skill) -> Iterator[Triple]:
        term, resource = self._iris.node(skill.node), self._resource(skill)
        yield term, RDF.type, CSS.Skill
        yield term, UG.dialect, string(skill.dialect)
        yield resource, RDF.type, CSS.Resource
        yield resource, CSS.providesSkill, term
        if skill.resource is None:
            yield resource, RDFS.label, string(self._source)
        interface = below(term, "interface")
        yield term, CSS.accessibleThrough, interface
        yield interface, RDF.type, CSS.SkillInterface
        if self._endpoint:
            yield interface, UG.endpoint, string(self._endpoint)
        yield from self._machine(term, skill)
        for trigger in skill.triggers:
            yield from self._trigger(term, skill, trigger)
        for link, kind, listed in (
            (CASK.hasInputParameter, CSS.InputParameter, skill.parameters),
            (CASK.hasOutputParameter, CSS.OutputParameter, skill.results),
        ):
            for parameter in listed:
                parameter_term = _part(term, "input" if listed is skill.parameters else "output", parameter, listed)
                yield from (
                    (term, link, parameter_term),
                    (term, CSS.hasParameter, parameter_term),
                    (parameter_term, RDF.type, kind),
                )
                yield from self._parameter(parameter_term, parameter)

    def states(self, skill: Skill) -> Iterator[Triple]:
        """Yield each state with its name, and which is current. The machine may not list the current state."""
        term, machine = self._iris.node(skill.node), skill.machine
        ends = (name for transition in machine.transitions for name in (transition.source, transition.target))
        for name in filter(None, {*machine.states, machine.state, *ends}):
            state = below(below(term, "machine"), encode_name(name))
            yield from ((state, RDF.type, CSS.State), (state, RDFS.label, string(name)))
            if name == machine.state:
                yield term, CSS.hasCurrentState, state

    def summary(self, skill: Skill) -> dict[str, Any]:
        machine = skill.machine
        return {
            "iri": self._iris.node(skill.node)[1:-1],
            "name": skill.name,
            "source": self._source,
            "dialect": skill.dialect,
            "state": machine.state,
            "methods": [self._trigger_summary(trigger) for trigger in skill.triggers],
            "parameters": [self._parameter_summary(parameter) for parameter in skill.parameters],
            "results": [self._parameter_summary(result) for result in skill.results],
            "path": self._space.browse_path(skill.node),
            "resource": self._space.nodes[skill.resource].name if skill.resource else self._source,
            "endpoint": self._endpoint,
            "node_id": str(skill.node),
            "state_node_id": machine.variable and str(machine.variable),
            "states": [{"name": name, "number": number} for name, number in machine.states.items()],
            "transitions": [
                {"name": t.name, "from": t.source, "to": t.target, "causes": [cause.name for cause in t.causes]}
                for t in machine.transitions
            ],
        }

    def _resource(self, skill: Skill) -> Term:
        return self._iris.node(skill.resource) if skill.resource else f"<{self._iris.graph}/server>"

    def _machine(self, term: Term, skill: Skill) -> Iterator[Triple]:
        machine, machine_term = skill.machine, below(term, "machine")

        def state(name: str) -> Term:
            return below(machine_term, encode_name(name))

        yield term, CSS.behaviorConformsTo, machine_term
        yield machine_term, RDF.type, CSS.StateMachine
        if machine.variable:
            yield machine_term, UG.stateVariable, self._iris.node(machine.variable)
        elif not skill.needs_state:
            yield machine_term, UG.stateIsOptional, TRUE
        yield from self.states(skill)
        for name, number in machine.states.items():
            yield machine_term, CSS.consistsOfState, state(name)
            if number is not None:
                yield state(name), UG.stateNumber, integer(number)
        for transition in machine.transitions:
            step = _part(term, "transition", transition, machine.transitions)
            yield from ((machine_term, CSS.consistsOfTransition, step), (step, RDF.type, CSS.Transition))
            yield step, RDFS.label, string(transition.name)
            for link, end in ((CSS.hasSourceState, transition.source), (CSS.hasTargetState, transition.target)):
                if end:
                    yield step, link, state(end)
            for cause in transition.causes:
                yield step, CSS.isInvokedBy, _part(term, "trigger", cause, skill.triggers)

    def _trigger(self, term: Term, skill: Skill, trigger: Trigger) -> Iterator[Triple]:
        trigger_term = _part(term, "trigger", trigger, skill.triggers)
        yield from ((term, CSS.hasTrigger, trigger_term), (trigger_term, RDFS.label, string(trigger.name)))
        yield from self._address(trigger_term, trigger.node, trigger.fields)
        if trigger.command:
            yield from ((term, CASK.hasSkillCommand, trigger_term), (trigger_term, RDF.type, CASK.SkillCommand))
            yield trigger_term, UG.commandValue, single_literal(trigger.command)[0]
            return
        yield from ((term, CASK.hasSkillMethod, trigger_term), (trigger_term, RDF.type, CASK.SkillMethod))
        yield trigger_term, UG.objectId, string(str(trigger.owner))
        for link, side, arguments in (
            (UG.inputArgument, "in", trigger.inputs),
            (UG.outputArgument, "out", trigger.outputs),
        ):
            for index, argument in enumerate(arguments):
                item = below(trigger_term, f"{side}{index}")
                yield from ((trigger_term, link, item), (item, UG.index, integer(index)))
                yield from (
                    (item, RDFS.label, string(argument.name)),
                    (item, UG.valueRank, integer(argument.value_rank)),
                )
                if argument.data_type in self._space.nodes and argument.data_type:
                    yield item, UG.dataType, self._iris.node(argument.data_type)

    def _parameter(self, term: Term, parameter: SkillParameter) -> Iterator[Triple]:
        yield term, RDFS.label, string(parameter.name)
        yield from self._address(term, parameter.node, parameter.fields)
        if parameter.data_type in self._space.nodes and parameter.data_type:
            yield term, UG.dataType, self._iris.node(parameter.data_type)
        if parameter.unit:
            yield term, UG.unit, string(parameter.unit)
        for link, limit in ((UG.low, parameter.low), (UG.high, parameter.high)):
            if limit is not None:
                yield term, link, literal(BuiltIn.Double, limit)

    def _address(self, term: Term, node: NodeId, fields: tuple[str, ...]) -> Iterator[Triple]:
        yield term, UG.node, self._iris.node(node)
        if fields:
            yield term, UG.field, string("/".join(fields))

    def _trigger_summary(self, trigger: Trigger) -> dict[str, Any]:
        return {
            "name": trigger.name,
            "node_id": str(trigger.node),
            "object_id": trigger.owner and str(trigger.owner),
            "field": "/".join(trigger.fields) or None,
            "command": trigger.command and plain(trigger.command),
            "inputs": list(map(self._argument_summary, trigger.inputs)),
            "outputs": list(map(self._argument_summary, trigger.outputs)),
        }

    def _argument_summary(self, argument: Argument) -> dict[str, Any]:
        described = {"data_type": self._type_name(argument.data_type), "value_rank": argument.value_rank}
        return {"name": argument.name, **described, "description": argument.description}

    def _parameter_summary(self, parameter: SkillParameter) -> dict[str, Any]:
        low, high = (end if end is not None and isfinite(end) else None for end in (parameter.low, parameter.high))
        return {
            "name": parameter.name,
            "node_id": str(parameter.node),
            "field": "/".join(parameter.fields) or None,
            "data_type": self._type_name(parameter.data_type),
            "value": plain(parameter.value),
            "unit": parameter.unit or None,
            "low": low,
            "high": high,
        }

    def _type_name(self, data_type: NodeId | None) -> str | None:
        if data_type is None:
            return None
        return self._space.nodes[data_type].name if data_type in self._space.nodes else str(data_type)


def data_types(skill: Skill) -> set[NodeId]:
    """Return the DataTypes of the skill's arguments, parameters and results."""
    arguments = (argument for trigger in skill.triggers for argument in (*trigger.inputs, *trigger.outputs))
    typed: list[Argument | SkillParameter] = [*arguments, *skill.parameters, *skill.results]
    return {item.data_type for item in typed if item.data_type}


def _part(skill: Term, role: str, part: Any, siblings: tuple[Any, ...]) -> Term:
    """Return the IRI of a part of a skill, made from its name. Later siblings of the same name get a number."""
    position = [sibling is part for sibling in siblings if sibling.name == part.name].index(True)
    return below(skill, f"{role}!{encode_name(part.name)}" + (f"!{position + 1}" if position else ""))
