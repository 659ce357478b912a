"""Maps a machine's own states and modes to the states of the time model."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

from uagraph.features.kpi.events import STATES

Kind = Literal["machinery", "packml", "skill", "plain"]
WAITING = "waiting"
"""A target that means `delay` while there is an order, and `idle` otherwise."""
TARGETS = (*STATES, WAITING)
COMPOSITE_STATES = ("cleared", "running")
"""The states in which a nested state machine gives the actual state."""


@dataclass(frozen=True, slots=True)
class Defaults:
    states: dict[str, str]
    """The time model's state for each key, which is `State`, `State/Mode` or `*/Mode`."""
    modes: tuple[str, ...]
    state_numbers: dict[int, str]
    mode_numbers: dict[int, str]


_MACHINERY_MODES = ("None", "Maintenance", "Setup", "Processing")
_MODES = (*_MACHINERY_MODES, "Production", "Produce", "Automatic", "Auto", "Manual", "Changeover")
_BY_MODE = {"*/Setup": "setup", "*/Changeover": "setup", "*/Manual": "setup", "*/Maintenance": "maintenance"}
_MACHINERY = {
    "Executing": "production",
    "NotExecuting": WAITING,
    "NotExecuting/Processing": "delay",
    "NotAvailable": WAITING,
    "NotAvailable/Processing": "delay",
    "OutOfService": "repair",
    "OutOfService/Setup": "repair",
}
_PACKML_NUMBERS = (
    "Clearing Stopped Starting Idle Suspended Execute Stopping Aborting Aborted Holding Held Unholding Suspending "
    "Unsuspending Resetting Completing Complete"
).split()
_PACKML = {
    "Execute": "production",
    **dict.fromkeys(("Holding", "Held", "Unholding", "Suspending", "Suspended", "Unsuspending"), "delay"),
    **dict.fromkeys(("Completing", "Stopping", "Aborting"), "delay"),
    **dict.fromkeys(("Idle", "Stopped", "Complete", "Completed", "Starting", "Clearing", "Resetting"), WAITING),
    "Aborted": "repair",
}
_SKILL = {"Running": "production", "Executing": "production", "Ready": WAITING, "Halting": "delay", "Halted": "repair"}
_PLAIN = {"true": "production", "false": WAITING} | {state: state for state in STATES}

DEFAULTS: dict[Kind, Defaults] = {
    "machinery": Defaults(
        _MACHINERY | {"*/Setup": "setup", "*/Maintenance": "maintenance"},
        _MACHINERY_MODES,
        dict(enumerate(("NotAvailable", "OutOfService", "NotExecuting", "Executing"))),
        dict(enumerate(_MACHINERY_MODES)),
    ),
    "packml": Defaults(
        _PACKML | _BY_MODE,
        _MODES,
        dict(enumerate(_PACKML_NUMBERS, 1)),
        {1: "Production", 2: "Maintenance", 3: "Manual"},
    ),
    "skill": Defaults(
        _SKILL | _PACKML | _BY_MODE, _MODES, {11: "Halted", 12: "Ready", 13: "Running", 14: "Suspended"}, {}
    ),
    "plain": Defaults(
        {row: state for row, state in (_MACHINERY | _SKILL | _PACKML).items() if row != "Idle"} | _PLAIN | _BY_MODE,
        _MODES,
        {},
        {},
    ),
}


def folded(text: str) -> str:
    """Normalise a name, so that `NOT_EXECUTING` and `Not executing` both match `NotExecuting`."""
    return text.casefold().replace("_", "").replace(" ", "")


class StateMapping:
    """The default mapping of a kind of machine, with a binding's overrides.

    A state or mode is passed as a list of texts: its name, if it has one, and its number.
    """

    def __init__(self, kind: Kind, rows: Mapping[str, str], names: Mapping[str, str]) -> None:
        defaults = DEFAULTS[kind]
        self._overrides = {folded(row): state for row, state in rows.items()}
        self._default = {folded(row): state for row, state in defaults.states.items()}
        self._names = {folded(str(value)): name for value, name in names.items()}
        self._state_numbers = {str(number): name for number, name in defaults.state_numbers.items()}
        self._mode_numbers = {str(number): name for number, name in defaults.mode_numbers.items()}
        self._modes = {*map(folded, defaults.modes), *(row.rpartition("/")[2] for row in self._overrides if "/" in row)}

    def named(self, state: Sequence[str]) -> list[str]:
        """Return a state's texts with the best name first. The binding's name for a number wins over the standard's."""
        overrides = [self._names[key] for key in map(folded, state) if key in self._names]
        standard = [self._state_numbers[state[0]]] if not overrides and state[0] in self._state_numbers else []
        return [*overrides, *standard, *state]

    def state_of(self, state: Sequence[str], mode: Sequence[str], has_order: bool) -> tuple[str, str]:
        """Return the time model's state and the machine's name for it, or `unknown` and the unmapped value."""
        state = self.named(state)
        mode = [self._mode_numbers[mode[0]], *mode] if mode and mode[0] in self._mode_numbers else mode
        states, modes = list(map(folded, state)), list(map(folded, mode))
        both = [f"{one}/{other}" for one in states for other in modes]
        any_state = [f"*/{other}" for other in modes]
        overrides, default = self._overrides, self._default
        if not any(row in overrides or row in default for row in (*states, *both)):
            return "unknown", state[0]
        if modes and self._modes.isdisjoint(modes):
            return "unknown", f"mode {mode[0]}"
        # A state's own row replaces all of its default rows, but not what a mode says of every state.
        is_replaced = any(row in overrides for row in states)
        ranked = (overrides, both), (overrides, any_state), (default, [] if is_replaced else both), (default, any_state)
        found = next(
            rows[row] for rows, keys in (*ranked, (overrides, states), (default, states)) for row in keys if row in rows
        )
        return ("delay" if has_order else "idle") if found == WAITING else found, state[0]
