"""Turns the values of a binding's variables into its equipment's events."""

from collections.abc import Mapping
from typing import Any, Literal, get_args

from uagraph.features.kpi.binding import Binding
from uagraph.features.kpi.counters import count_of, increment
from uagraph.features.kpi.events import Event
from uagraph.features.kpi.state_mappings import OPENING, StateMapping, folded
from uagraph.model.ids import LocalizedText, replace_surrogates
from uagraph.model.values import DataValue, Named, Structure

Loss = Literal["connection lost", "service down", "not watched", "not bound"]
_MAX_LABEL_LENGTH = 128


def spellings(value: Any) -> list[str]:
    """Its name, if it has one, then its number. Empty where there is nothing to tell."""
    if isinstance(value, Structure):  # such as PackML's StopReason
        return [text for name in ("Message", "ID", "ProductID") for text in spellings(value.get(name))]
    if isinstance(value, list):
        return spellings(value[0]) if value else []
    if isinstance(value, bool):
        return [str(value).lower(), str(int(value))]
    if isinstance(value, Named) and value.name:
        return [value.name, str(int(value))]
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    text = value.text if isinstance(value, LocalizedText) else "" if value is None else str(value)
    text = replace_surrogates(text).partition("\0")[0].strip()[:_MAX_LABEL_LENGTH]
    return [text] if text else []


class EventDeriver:
    """Its events' times always rise. Stored with them, its `mark` lets another go on where it stopped."""

    def __init__(self, equipment: str, binding: Binding, mark: Mapping[str, Any] | None = None) -> None:
        mark = mark or {}
        self.equipment = equipment
        self.binding = binding
        self.variables = [variable for _, variable in binding.variables]
        self.heard: int = mark.get("heard", 0)
        """The last moment at which what it has told was known to hold."""
        self.state: str | None = mark.get("state")
        self.reason: str | None = mark.get("reason")
        self._mapping = StateMapping(binding.kind, binding.states, binding.names)
        self.baselines: dict[str, list[Any]] = dict(mark.get("baselines", {}))
        self._owed: float = mark.get("owed", 0)
        self._labels: dict[str, str] = {}
        self._counting: set[str] = set()

    @property
    def mark(self) -> dict[str, Any]:
        return {
            "heard": self.heard,
            "state": self.state,
            "reason": self.reason,
            "baselines": dict(self.baselines),
            "owed": self._owed,
        }

    def step(self, time: int, values: Mapping[str, DataValue], nodes: Mapping[str, str]) -> list[Event]:
        """Takes the latest value of each variable that has one, and what identifies the node that it is now.

        Counts come first, so that a last part belongs to the order that ends with it.
        """
        events = []
        if counts := self._counts(values, nodes):
            good, scrap, rework = (counts.get(role, 0) for role in ("good", "scrap", "rework"))
            events.append(Event(self._next(time), self.equipment, good=good, scrap=scrap, rework=rework))
        labels = {role: self._label(values.get(getattr(self.binding, role))) for role in ("order", "product")}
        new = {role: text for role, text in labels.items() if text is not None and text != self._labels.get(role)}
        self._labels |= new
        state, reason = self._state(values)
        if is_other := state is not None and (state, reason) != (self.state, self.reason):
            self.state, self.reason = state, reason
        if is_other or new:
            told = Event(self._next(time), self.equipment, order=new.get("order"), product=new.get("product"))
            events.append(told._replace(state=state, reason=reason) if is_other else told)
        self.heard = max(self.heard, time)
        return events

    def lose(self, reason: Loss) -> list[Event]:
        """Nothing is known from the last moment that it was heard."""
        self._counting.clear()
        if self.state is None or self._is_lost:
            return []
        self.state, self.reason = "unknown", reason
        return [Event(self._next(0), self.equipment, state="unknown", reason=reason)]

    @property
    def _is_lost(self) -> bool:
        return self.state == "unknown" and self.reason in get_args(Loss)

    def _next(self, time: int) -> int:
        self.heard = max(time, self.heard + 1)
        return self.heard

    def _counts(self, values: Mapping[str, DataValue], nodes: Mapping[str, str]) -> dict[str, float]:
        binding, made = self.binding, {}
        for role, variable in binding.counters.items():
            value = values.get(variable)
            count = count_of(value.variant) if value and value.status.startswith("Good") else None
            if count is None:
                self._counting.discard(role)
                continue
            node, earlier = self.baselines.get(role, (None, 0))
            if node == nodes[variable]:
                more = increment(earlier, count, binding.modulus, after_gap=role not in self._counting)
                if more is None:
                    continue
                made[role] = more
            self.baselines[role] = [nodes[variable], count.value]
            self._counting.add(role)
        if binding.total:
            # Counters do not all move at once, so what the total is behind by is taken from its next parts.
            rest = made.pop("total", 0) - sum(made.values()) - self._owed
            made["scrap" if binding.good else "good"], self._owed = max(rest, 0), max(-rest, 0)
        return {role: more for role, more in made.items() if more}

    def _label(self, value: DataValue | None) -> str | None:
        """Empty for none, which a PLC may also write as 0."""
        if value is None or value.status.startswith("Bad"):
            return None
        text = next(iter(spellings(value.variant.value)), "")
        return "" if text == "0" else text

    def _state(self, values: Mapping[str, DataValue]) -> tuple[str | None, str | None]:
        """None until the values that it needs have come."""
        binding = self.binding
        state: list[str] = []
        mode: list[str] = []
        for variable in binding.state_variables:
            if not state or folded(self._mapping.named(state)[0]) in OPENING:
                if (value := values.get(variable)) is None:
                    return None, None
                state = spellings(value.variant.value)
                if not (state and value.status.startswith("Good")):
                    return "unknown", _fault(value)
        if not state or (binding.mode and binding.mode not in values):
            return None, None
        if binding.mode:
            mode = spellings((value := values[binding.mode]).variant.value)
            if not (mode and value.status.startswith("Good")):
                return "unknown", f"mode: {_fault(value)}"
        found, name = self._mapping.state_of(state, mode, bool(self._labels.get("order")))
        if found in ("production", "unknown"):
            return found, name if found == "unknown" else None
        stated = self._label(values.get(binding.reason or "")) or ""
        return found, binding.reasons.get(stated) or stated or (None if found == "setup" else name)


def _fault(value: DataValue) -> str:
    return "no value" if value.status.startswith("Good") else value.status
