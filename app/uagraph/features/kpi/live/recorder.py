"""Stores the events that watched values mean for bound equipment, on a thread of its own."""

import logging
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from queue import Empty, SimpleQueue
from typing import Any

from uagraph.errors import StoreError
from uagraph.features.kpi.binding import Binding
from uagraph.features.kpi.counters import count_of
from uagraph.features.kpi.events import Event, to_text
from uagraph.features.kpi.journal import KpiJournal
from uagraph.features.kpi.live.deriver import EventDeriver
from uagraph.features.kpi.live.timing import steps
from uagraph.model.ids import NodeId
from uagraph.model.space import AddressSpace
from uagraph.model.values import EMPTY, BuiltIn, DataValue, Variant
from uagraph.service.watch.watchers import BoundVariables

_log = logging.getLogger(__name__)
_HEARTBEAT_S = 10  # a crash makes at most this much known time unknown
_RETRY_S = 1


@dataclass(slots=True)
class _SubscriptionState:
    variables: BoundVariables
    confirmed_at: int
    references: dict[NodeId, list[str]] = field(default_factory=dict)
    nodes: dict[str, str] = field(default_factory=dict)
    values: dict[str, DataValue] = field(default_factory=dict)

    def serves(self, binding: Binding) -> bool:
        return all(name in self.variables.nodes or name in self.variables.missing for _, name in binding.variables)


class EventRecorder:
    """Watches the bound variables. No method but `close` waits.

    Events, and the counter baselines that they lead to, are stored in one transaction.
    """

    def __init__(self, journal: KpiJournal, add_events: Callable[[Sequence[Event], Mapping[str, Any]], int]) -> None:
        self._journal = journal
        self._add_events = add_events
        self._derivers: dict[str, EventDeriver] = {}
        self._subscriptions: dict[str, _SubscriptionState] = {}
        self._causes: dict[str, str | None] = {}
        self._events: list[Event] = []
        self._stored = journal.documents.all("mark")
        self._work: SimpleQueue[Callable[[], None] | None] = SimpleQueue()
        for name, equipment in journal.hierarchy.equipment.items():
            mark = self._stored.get(name)
            if equipment.binding or mark:  # a mark alone is left by a crash just after its binding was removed
                deriver = EventDeriver(name, equipment.binding or Binding(source="-", state="-"), mark)
                self._events += deriver.lose("service down")
                self._derivers |= {name: deriver} if equipment.binding else {}
        self._store()
        self._thread = threading.Thread(target=self._run, name="kpi-recorder", daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._work.put(None)
        self._thread.join()

    def bind(self, name: str, binding: Binding | None) -> None:
        self._work.put(partial(self._bind, name, binding))

    def variables(self, source: str) -> list[str]:
        bindings = (binding for binding in self._journal.bindings().values() if binding.source == source)
        return [variable for binding in bindings for _, variable in binding.variables]

    def opened(self, source: str, variables: BoundVariables) -> None:
        self._work.put(partial(self._opened, source, variables, _now()))

    def received(self, source: str, changes: Sequence[tuple[NodeId, DataValue]]) -> None:
        self._work.put(partial(self._received, source, changes, _now()))

    def closed(self, source: str, cause: str | None) -> None:
        self._work.put(partial(self._closed, source, cause))

    def status(self, name: str, binding: Binding) -> dict[str, Any]:
        deriver, subscription = self._derivers.get(name), self._subscriptions.get(binding.source)
        is_connected = bool(deriver and deriver.binding == binding and subscription and subscription.serves(binding))
        problems = list(filter(None, [self._causes.get(binding.source)]))
        for role, variable in binding.variables if subscription else ():
            if subscription and (value := subscription.values.get(variable)) is None:
                is_connected = False
            elif value and not value.status.startswith("Good") and value.status != "BadStateNotActive":
                problems.append(f"{role}: {variable} has the status {value.status}. Check it on the server.")
            elif value and role in binding.counters and not count_of(value.variant):
                problems.append(f"{role}: {variable} holds no number. Bind a counter.")
        if deriver and is_connected and not problems and deriver.state == "unknown":
            problems.append(f"state: no row maps {deriver.reason!r}. Add one to the binding's states.")
        return {
            "connected": is_connected,
            "state": deriver and deriver.state,
            "reason": deriver and deriver.reason,
            "heard_at": to_text(deriver.confirmed_at) if deriver and deriver.confirmed_at else None,
            "problems": problems,
        }

    def _run(self) -> None:
        due, is_failing, is_open = time.monotonic() + _HEARTBEAT_S, False, True
        while is_open:
            try:
                works = [self._work.get(timeout=max(due - time.monotonic(), 0))]
            except Empty:
                works = []
            works += [self._work.get() for _ in range(self._work.qsize())]
            is_open = None not in works
            for work in filter(None, works):
                try:
                    work()
                except BaseException:  # noqa: BLE001 - the other equipment must go on
                    _log.exception("deriving KPI events hit a bug")
            if not is_open or time.monotonic() >= due or (not is_failing and self._is_urgent()):
                try:
                    self._store()
                    is_failing = False
                except BaseException as error:  # noqa: BLE001 - the events are tried again
                    if not is_failing:
                        _log.error("KPI events not stored: %s", error, exc_info=not isinstance(error, StoreError))
                    is_failing = True
                due = time.monotonic() + (_RETRY_S if is_failing else _HEARTBEAT_S)

    def _is_urgent(self) -> bool:
        """Say whether events or a new baseline wait. The parts counted after a baseline would be lost with it."""
        return bool(self._events) or any(
            deriver.baselines != self._stored.get(name, {}).get("baselines", {})
            for name, deriver in self._derivers.items()
        )

    def _store(self) -> None:
        marks = {name: deriver.checkpoint for name, deriver in self._derivers.items()}
        changed = {
            name: marks.get(name) for name in (*marks, *self._stored) if marks.get(name) != self._stored.get(name)
        }
        with self._journal.database.lock:  # an event would bring deleted equipment back
            known = self._journal.hierarchy.equipment
            events = [event for event in self._events if event.equipment in known]
            if events or changed:
                self._add_events(events, {name: mark if name in known else None for name, mark in changed.items()})
        self._events, self._stored = [], marks

    def _bind(self, name: str, binding: Binding | None) -> None:
        earlier = self._derivers.get(name)
        if earlier and earlier.binding == binding:
            return
        if earlier and not (binding and binding.state):
            self._events += earlier.lose("not bound")
            earlier.state = None
        if binding is None:
            self._derivers.pop(name, None)
            return
        deriver = EventDeriver(name, binding, earlier.checkpoint if earlier else None)
        subscription = self._subscriptions.get(binding.source)
        if subscription and subscription.serves(binding):
            self._events += deriver.step(_now(), subscription.values, subscription.nodes)
        else:
            self._events += deriver.lose("not watched")
        self._derivers[name] = deriver

    def _opened(self, source: str, variables: BoundVariables, now: int) -> None:
        subscription = _SubscriptionState(variables, now)
        for reference, node in variables.nodes.items():
            subscription.references.setdefault(node, []).append(reference)
            subscription.nodes[reference] = f"{source} {node}"
            if node in variables.refused:
                subscription.values[reference] = DataValue(EMPTY, variables.refused[node])
        subscription.values |= dict.fromkeys(variables.missing, DataValue(EMPTY, "BadNodeIdUnknown"))
        self._subscriptions[source], self._causes[source] = subscription, None
        self._received(source, (), now)

    def _received(self, source: str, changes: Sequence[tuple[NodeId, DataValue]], now: int) -> None:
        subscription = self._subscriptions[source]
        derivers = [f for f in self._derivers.values() if f.binding.source == source and subscription.serves(f.binding)]
        for moment, values in steps(changes, subscription.confirmed_at, now) or [(now, {})]:
            for node, value in values.items():
                subscription.values |= dict.fromkeys(
                    subscription.references[node], _named(subscription.variables.space, node, value)
                )
            for deriver in derivers:
                if not values or any(subscription.variables.nodes.get(name) in values for name in deriver.variables):
                    self._events += deriver.step(moment, subscription.values, subscription.nodes)
        subscription.confirmed_at = now

    def _closed(self, source: str, cause: str | None) -> None:
        self._subscriptions.pop(source, None)
        self._causes[source] = cause
        for deriver in self._derivers.values():
            if deriver.binding.source == source:
                self._events += deriver.lose("connection lost" if cause else "not watched")


def _named(space: AddressSpace, node: NodeId, value: DataValue) -> DataValue:
    """Replace an enumeration's number by its member's name, and the Id of a state by that state's name."""
    content = value.variant.value
    if isinstance(content, NodeId) and content in space.nodes:
        return value._replace(variant=Variant(BuiltIn.String, space.nodes[content].name))
    if value.variant.type is BuiltIn.Int32 and isinstance(content, int):
        return value._replace(variant=value.variant._replace(value=space.named(content, space.nodes[node].data_type)))
    return value


def _now() -> int:
    return time.time_ns() // 1000
