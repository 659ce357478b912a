"""Reads a skill's state machine: from the instance, from its type, or else from the dialect."""

from collections.abc import Iterator, Sequence

from uagraph.model import standard
from uagraph.model.ids import NodeId
from uagraph.model.nodes import Node
from uagraph.model.space import AddressSpace
from uagraph.skills.dialects import Dialect
from uagraph.skills.paths import Part, Paths, text_of
from uagraph.skills.skill import StateMachine, Transition, Trigger


class MachineReader:
    def __init__(self, space: AddressSpace, dialect: Dialect, paths: Paths, skill: Part) -> None:
        self._space = space
        self._dialect = dialect
        self._paths = paths
        self._skill = skill
        self.machines = [machine for path in dialect.state_machines for machine in paths.find(skill, path)]

    def read(self, triggers: Sequence[Trigger]) -> StateMachine:
        states: dict[str, int | None] = {}
        for machine in self.machines:
            for node in self._members(machine, standard.STATE_TYPE):
                if states.get(node.name) is None:
                    states[node.name] = self._number(node.id, "StateNumber")
        modelled = [t for machine in self.machines for t in self._transitions(machine, triggers)]
        variable, state = self._current(states)
        states = states or self._listed_states(variable)
        if not modelled and (not states or any(row[1] in states for row in self._dialect.transitions)):
            modelled = list(self._listed_transitions(triggers, states))
            states = states or {name: None for t in modelled for name in (t.source, t.target) if name}
        # A PLC that spells its states in capitals still means the dialect's.
        state = next((name for name in states if state and name.casefold() == state.casefold()), state)
        return StateMachine(states, tuple(modelled), state, variable.node.id if variable else None)

    def _members(self, machine: Part, type_id: NodeId) -> Iterator[Node]:
        """Yield the machine's children of a type, and then those of its type definition and supertypes.

        Most servers have states and transitions on the type alone.
        """
        space = self._space
        for layer in (machine.node.id, *space.lineage(space.type_definition(machine.node.id))):
            yield from (node for _, node in space.children(layer) if space.is_instance(node.id, type_id))

    def _transitions(self, machine: Part, triggers: Sequence[Trigger]) -> Iterator[Transition]:
        layers: dict[str, list[NodeId]] = {}
        for node in self._members(machine, standard.TRANSITION_TYPE):
            layers.setdefault(node.name, []).append(node.id)
        for name, nodes in sorted(layers.items()):
            sources, targets, causes = (
                [
                    self._space.nodes[t].name
                    for node in nodes
                    for t in self._space.targets(node, kind)
                    if t in self._space.nodes
                ]
                for kind in (standard.FROM_STATE, standard.TO_STATE, standard.HAS_CAUSE)
            )
            source, target = next(iter(sources), None), next(iter(targets), None)
            causes = causes or [
                cause for row in self._dialect.transitions if row[:2] == (source, target) for cause in row[2:]
            ]
            # Nested machines may each have a method of one name, as PackML has with Reset.
            local_causes = _named([t for t in triggers if t.owner == machine.node.id], causes)
            yield Transition(name, source, target, local_causes or _named(triggers, causes))

    def _listed_transitions(self, triggers: Sequence[Trigger], known: dict[str, int | None]) -> Iterator[Transition]:
        """Yield the dialect's transitions. A source of `*` stands for every state that earlier rows name."""
        named: dict[str, None] = {}
        for source, target, *causes in self._dialect.transitions:
            for start in list(named) if source == "*" else [source]:
                if not known or (start in known and target in known):
                    yield Transition(f"{start}To{target}", start, target, _named(triggers, causes))
            named.update(dict.fromkeys(name for name in (source, target) if name != "*"))

    def _listed_states(self, variable: Part | None) -> dict[str, int | None]:
        names = dict(enumerate(self._dialect.states))
        if not names and variable:
            candidates = [part for path in self._dialect.state for part in self._paths.find(self._skill, path)]
            listed = (
                self._space.enumeration(part.node.data_type) for part in (variable, *candidates) if not part.fields
            )
            names = next(filter(None, listed), {})
        return {name: number for number, name in names.items() if name}

    def _current(self, states: dict[str, int | None]) -> tuple[Part | None, str | None]:
        if self._dialect.state:
            found = [p for path in self._dialect.state for p in self._paths.find(self._skill, path) if p.is_variable]
            readings = [(part, self._state_of(part, states)) for part in found]
            return next((reading for reading in readings if reading[1]), readings[0] if readings else (None, None))
        variable, state = None, None
        for machine in self.machines:  # from the outermost inwards, while the state has a sub-machine
            part = self._paths.first(machine, "CurrentState")
            if part and (state is None or state in self._dialect.opens):
                inner = self._state_of(part, states)
                if inner or variable is None:
                    variable, state = part, inner or state
        return variable, state

    def _state_of(self, variable: Part, states: dict[str, int | None]) -> str | None:
        """Return the name of the variable's state. Its text may be translated, so Id and Number are the fallback."""
        value = variable.variant.value
        is_number = isinstance(value, int) and not isinstance(value, bool)
        if is_number and 0 <= value < len(self._dialect.states):
            return self._dialect.states[value] or None
        text = text_of(value)
        if text in states:
            return text
        state_id = self._paths.first(variable, "Id")
        if state_id and isinstance(state_id.variant.value, NodeId) and state_id.variant.value in self._space.nodes:
            if (name := self._space.nodes[state_id.variant.value].name) in states:
                return name
        number = value if is_number else self._number(variable.node.id, "Number") if text else None
        numbered = (
            name for name, state_number in states.items() if state_number is not None and state_number == number
        )
        return next(numbered, None) or text or (str(value) if is_number else None)

    def _number(self, node: NodeId, name: str) -> int | None:
        child = self._space.child(node, name)
        number = child and child.value and child.value.variant.value
        return number if isinstance(number, int) else None


def _named(triggers: Sequence[Trigger], names: Sequence[str]) -> tuple[Trigger, ...]:
    wanted = {name.casefold() for name in names}
    return tuple(trigger for trigger in triggers if trigger.name.casefold() in wanted)
