"""Turns the values of a binding's variables into its equipment's events."""

from collections.abc import Mapping
from typing import Any, Literal, get_args

from uagraph.features.kpi.binding import Binding
from uagraph.features.kpi.counters import count_of, increment
from uagraph.features.kpi.events import Event
from uagraph.features.kpi.state_mappings import COMPOSITE_STATES, StateMapping, folded
from uagraph.model.ids import LocalizedText, replace_surrogates
from uagraph.model.values import DataValue, Named, Structure

Loss = Literal["connection lost", "service down", "not watched", "not bound"]
_MAX_LABEL_LENGTH = 128


def value_texts(value: Any) -> list[str]:
    """Return the texts that identify a value: its name, if it has one, and then its number. It may have none."""
    if isinstance(value, Structure):  # such as PackML's StopReason
        return [text for name in ("Message", "ID", "ProductID") for text in value_texts(value.get(name))]
    if isinstance(value, list):
        return value_texts(value[0]) if value else []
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
    """Derives one piece of equipment's events, at strictly rising times.

    Its `checkpoint`, stored with the events, lets a new deriver continue where this one stopped.
    """

    def __init__(self, equipment: str, binding: Binding, checkpoint: Mapping[str, Any] | None = None) -> None:
        checkpoint = checkpoint or {}
        self.equipment = equipment
        self.binding = binding
        self.variables = [variable for _, variable in binding.variables]
        self.confirmed_at: int = checkpoint.get("heard", 0)
        """The last moment at which the derived state was known to hold."""
        self.state: str | None = checkpoint.get("state")
        self.reason: str | None = checkpoint.get("reason")
        self._mapping = StateMapping(binding.kind, binding.states, binding.names)
        self.baselines: dict[str, list[Any]] = dict(checkpoint.get("baselines", {}))
        self._total_deficit: float = checkpoint.get("owed", 0)
        self._labels: dict[str, str] = {}
        self._counting: set[str] = set()

    @property
    def checkpoint(self) -> dict[str, Any]:
        return {
            "heard": self.confirmed_at,
            "state": self.state,
            "reason": self.reason,
            "baselines": dict(self.baselines),
            "owed": self._total_deficit,
        }

    def step(self, time: int, values: Mapping[str, DataValue], nodes: Mapping[str, str]) -> list[Event]:
        """Return the events that the latest values give.

        `nodes` identifies the node that each variable now resolves to. Counts come first, so that a last part belongs
        to the order that ends with it.
        """
        events = []
        if counts := self._counts(values, nodes):
            good, scrap, rework = (counts.get(role, 0) for role in ("good", "scrap", "rework"))
            events.append(Event(self._next(time), self.equipment, good=good, scrap=scrap, rework=rework))
        labels = {role: self._label(values.get(getattr(self.binding, role))) for role in ("order", "product")}
        new = {role: text for role, text in labels.items() if text is not None and text != self._labels.get(role)}
        self._labels |= new
        state, reason = self._state(values)
        if has_changed := state is not None and (state, reason) != (self.state, self.reason):
            self.state, self.reason = state, reason
        if has_changed or new:
            event = Event(self._next(time), self.equipment, order=new.get("order"), product=new.get("product"))
            events.append(event._replace(state=state, reason=reason) if has_changed else event)
        self.confirmed_at = max(self.confirmed_at, time)
        return events

    def lose(self, reason: Loss) -> list[Event]:
        """Return the event, if one is needed, that makes the state unknown from `confirmed_at` on."""
        self._counting.clear()
        if self.state is None or self._is_lost:
            return []
        self.state, self.reason = "unknown", reason
        return [Event(self._next(0), self.equipment, state="unknown", reason=reason)]

    @property
    def _is_lost(self) -> bool:
        return self.state == "unknown" and self.reason in get_args(Loss)

    def _next(self, time: int) -> int:
        self.confirmed_at = max(time, self.confirmed_at + 1)
        return self.confirmed_at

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
            # Counters do not all change at once, so if the total lags, the deficit is taken from its next increments.
            rest = made.pop("total", 0) - sum(made.values()) - self._total_deficit
            made["scrap" if binding.good else "good"], self._total_deficit = max(rest, 0), max(-rest, 0)
        return {role: more for role, more in made.items() if more}

    def _label(self, value: DataValue | None) -> str | None:
        """Return an order, product or reason as text: "" for none, which a PLC may write as 0, or None if it is
        unknown.
        """
        if value is None or value.status.startswith("Bad"):
            return None
        text = next(iter(value_texts(value.variant.value)), "")
        return "" if text == "0" else text

    def _state(self, values: Mapping[str, DataValue]) -> tuple[str | None, str | None]:
        """Return the state and its reason, or (None, None) until the values that they need have arrived."""
        binding = self.binding
        state: list[str] = []
        mode: list[str] = []
        for variable in binding.state_variables:
            if not state or folded(self._mapping.named(state)[0]) in COMPOSITE_STATES:
                if (value := values.get(variable)) is None:
                    return None, None
                state = value_texts(value.variant.value)
                if not (state and value.status.startswith("Good")):
                    return "unknown", _fault(value)
        if not state or (binding.mode and binding.mode not in values):
            return None, None
        if binding.mode:
            mode = value_texts((value := values[binding.mode]).variant.value)
            if not (mode and value.status.startswith("Good")):
                return "unknown", f"mode: {_fault(value)}"
        found, name = self._mapping.state_of(state, mode, bool(self._labels.get("order")))
        if found in ("production", "unknown"):
            return found, name if found == "unknown" else None
        stated = self._label(values.get(binding.reason or "")) or ""
        return found, binding.reasons.get(stated) or stated or (None if found == "setup" else name)


def _fault(value: DataValue) -> str:
    return "no value" if value.status.startswith("Good") else value.status
