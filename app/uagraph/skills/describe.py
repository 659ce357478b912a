"""Converts each detected skill to the common description, by following its dialect's paths."""

from collections.abc import Container, Iterator, Mapping, Sequence

from uagraph.model import standard
from uagraph.model.ids import UA, NodeId
from uagraph.model.nodes import NodeClass
from uagraph.model.space import AddressSpace
from uagraph.model.values import EMPTY, BuiltIn, Structure, Variant
from uagraph.skills.dialects import Dialect
from uagraph.skills.machine import MachineReader
from uagraph.skills.paths import Part, Paths, matches, text_of
from uagraph.skills.skill import Argument, Skill, SkillParameter, Trigger

_CONTAINERS = ("*Skills", "*Set", "MAIN", "PLC_PRG", "Programs", "GlobalVars", "DataBlocks*", "Application")


def describe(space: AddressSpace, found: Mapping[NodeId, Dialect]) -> list[Skill]:
    """Describe the detected skills, in the order of their browse paths."""
    ordered = sorted(found, key=lambda node: (space.browse_path(node), node.order()))
    return [_SkillReader(space, found[node], node).skill(_resource(space, node, found)) for node in ordered]


def redescribe(space: AddressSpace, skill: Skill, dialect: Dialect) -> Skill:
    """Describe a skill again, with the values that `space` has now."""
    return _SkillReader(space, dialect, skill.node).skill(skill.resource)


def _resource(space: AddressSpace, skill: NodeId, skills: Container[NodeId]) -> NodeId | None:
    """Return the skill's nearest ancestor object that is neither a skill nor a container such as a folder."""
    for above in space.ancestors(skill):
        node = space.nodes[above]
        is_container = space.is_instance(above, standard.FOLDER_TYPE) or any(matches(node.name, c) for c in _CONTAINERS)
        if node.node_class is NodeClass.Object and not is_container and above not in skills:
            return above
    return None


class _SkillReader:
    def __init__(self, space: AddressSpace, dialect: Dialect, node: NodeId) -> None:
        self._space = space
        self._dialect = dialect
        self._paths = Paths(space, dialect.groups)
        self._skill = self._paths.part(space.nodes[node])

    def skill(self, resource: NodeId | None) -> Skill:
        dialect = self._dialect
        reader = MachineReader(self._space, dialect, self._paths, self._skill)
        triggers = (*self._methods(reader.machines), *self._commands())
        machine = reader.read(triggers)
        results = self._parameters(dialect.results, set())
        taken = {
            (machine.variable, ()),
            *((r.node, r.fields) for r in results),
            *((t.node, t.fields) for t in triggers),
        }
        arguments = (
            SkillParameter(argument.name, trigger.node, argument.data_type, EMPTY, (argument.name,))
            for trigger in triggers
            if trigger.name in dialect.argument_parameters
            for argument in trigger.inputs
        )
        parameters = (*arguments, *self._parameters(dialect.parameters, taken))
        name, node = self._skill.name, self._skill.node.id
        return Skill(node, name, dialect.name, resource, dialect.needs_state, machine, triggers, parameters, results)

    def _methods(self, machines: Sequence[Part]) -> Iterator[Trigger]:
        """Yield the methods of the skill's state machines, and those that the dialect names."""
        owners = {
            method.node.id: machine.node.id for machine in machines for method in self._paths.find(machine, "*()")
        }
        for path in self._dialect.methods:
            for method in self._paths.find(self._skill, path):
                owners.setdefault(method.node.id, self._space.parents.get(method.node.id, self._skill.node.id))
        for node, owner in owners.items():
            inputs, outputs = (tuple(self._arguments(node, side)) for side in ("InputArguments", "OutputArguments"))
            yield Trigger(self._space.nodes[node].name, node, owner, inputs, outputs)

    def _arguments(self, method: NodeId, side: str) -> Iterator[Argument]:
        variable = self._space.child(method, side)
        listed = variable.value.variant.value if variable and variable.value else None
        for item in listed if isinstance(listed, list) else [listed]:
            if isinstance(item, Structure):
                data_type, rank = item.get("DataType"), item.get("ValueRank")
                yield Argument(
                    text_of(item.get("Name")),
                    data_type if isinstance(data_type, NodeId) and data_type.identifier else None,
                    rank if isinstance(rank, int) else -1,
                    text_of(item.get("Description")),
                )

    def _commands(self) -> Iterator[Trigger]:
        for flag in (part for path in self._dialect.flags for part in self._paths.find(self._skill, path)):
            if flag.is_variable:
                yield Trigger(flag.name, flag.node.id, command=Variant(BuiltIn.Boolean, True), fields=flag.fields)
        if variable := self._paths.first(self._skill, self._dialect.command):
            for number, name in enumerate(self._dialect.commands):
                if name:
                    yield Trigger(
                        name, variable.node.id, command=Variant(BuiltIn.Int32, number), fields=variable.fields
                    )

    def _parameters(self, paths: Sequence[str], taken: Container[object]) -> tuple[SkillParameter, ...]:
        """Return the parameters of the first path that leads to any that are not in `taken`."""
        for path in paths:
            described = filter(None, map(self._parameter, self._paths.find(self._skill, path)))
            if found := tuple(parameter for parameter in described if (parameter.node, parameter.fields) not in taken):
                return found
        return ()

    def _parameter(self, part: Part) -> SkillParameter | None:
        dialect, first = self._dialect, self._paths.first
        name, variable = part.name, part
        if dialect.parameter_value:
            flat_suffix = f".{dialect.parameter_value}"
            inner = part if name.endswith(flat_suffix) else first(part, dialect.parameter_value)
            if inner is None:
                return None
            name, variable = name.removesuffix(flat_suffix), inner
        if dialect.parameter_name:
            label = first(part, dialect.parameter_name)
            name = text_of(label and label.variant.value)
        if not name:  # an unused slot of a PLC's fixed array
            return None
        unit = first(part, dialect.parameter_unit) or first(variable, "EngineeringUnits/DisplayName")
        limits = first(variable, "EURange") or first(variable, "InstrumentRange")
        low, high = (_number(limits and first(limits, end)) for end in ("Low", "High"))
        data_type = NodeId(UA, variable.variant.type.value) if variable.fields else variable.node.data_type
        return SkillParameter(
            name,
            variable.node.id,
            data_type,
            variable.variant,
            variable.fields,
            text_of(unit and unit.variant.value),
            low,
            high,
        )


def _number(part: Part | None) -> float | None:
    value = part and part.variant.value
    return float(value) if isinstance(value, int | float) else None
