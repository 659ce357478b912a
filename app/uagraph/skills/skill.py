"""The common description of a skill, to which every dialect is converted."""

from dataclasses import dataclass

from uagraph.model.ids import NodeId
from uagraph.model.values import Variant


@dataclass(frozen=True, slots=True)
class Argument:
    name: str
    data_type: NodeId | None
    value_rank: int
    description: str


@dataclass(frozen=True, slots=True)
class Trigger:
    """A way to drive a skill: the method `node` to call on `owner`, or a `command` to write to the variable `node`."""

    name: str
    node: NodeId
    owner: NodeId | None = None
    inputs: tuple[Argument, ...] = ()
    outputs: tuple[Argument, ...] = ()
    command: Variant | None = None
    fields: tuple[str, ...] = ()
    """The field names that lead to a member of the variable's value."""


@dataclass(frozen=True, slots=True)
class SkillParameter:
    """An input or a result. `node` is its variable, or the method that takes it as an argument."""

    name: str
    node: NodeId
    data_type: NodeId | None
    value: Variant
    fields: tuple[str, ...] = ()
    unit: str = ""
    low: float | None = None
    high: float | None = None


@dataclass(frozen=True, slots=True)
class Transition:
    name: str
    source: str | None
    target: str | None
    causes: tuple[Trigger, ...]


@dataclass(frozen=True, slots=True)
class StateMachine:
    """A skill's state machine. Nested machines are flattened into one."""

    states: dict[str, int | None]
    """Each state's number, by its name."""
    transitions: tuple[Transition, ...]
    state: str | None
    variable: NodeId | None
    """The variable that has the current state."""


@dataclass(frozen=True, slots=True)
class Skill:
    node: NodeId
    name: str
    dialect: str
    resource: NodeId | None
    """The object that provides the skill, or None if that is the server itself."""
    needs_state: bool
    machine: StateMachine
    triggers: tuple[Trigger, ...]
    parameters: tuple[SkillParameter, ...]
    results: tuple[SkillParameter, ...]
