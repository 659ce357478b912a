"""Stores the events that the watches' values mean for bound equipment, on a thread of its own."""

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
from uagraph.features.kpi.live.deriver import EventDeriver
from uagraph.features.kpi.live.timing import steps
from uagraph.features.kpi.service import Kpis
from uagraph.model.ids import NodeId
from uagraph.model.values import EMPTY, BuiltIn, DataValue, Variant
from uagraph.service.watch.plan import WatchPlan

_log = logging.getLogger(__name__)
_HEARTBEAT_S = 10  # a crash makes at most this much known time unknown
_RETRY_S = 1


@dataclass(slots=True)
class _Connection:
    plan: WatchPlan
    confirmed_at: int
    references: dict[NodeId, list[str]] = field(default_factory=dict)
    nodes: dict[str, str] = field(default_factory=dict)
    values: dict[str, DataValue] = field(default_factory=dict)

    def serves(self, binding: Binding) -> bool:
        return all(name in self.plan.bound or name in self.plan.unbound for _, name in binding.variables)


class EventRecorder:
    """No method but `close` waits. Events and the baselines that they lead to are stored in one transaction."""

    def __init__(self, kpis: Kpis) -> None:
        self._kpis = kpis
        self._feeds: dict[str, EventDeriver] = {}
        self._connections: dict[str, _Connection] = {}
        self._causes: dict[str, str | None] = {}
        self._events: list[Event] = []
        self._stored = kpis.journal.kept("mark")
        self._work: SimpleQueue[Callable[[], None] | None] = SimpleQueue()
        for name, equipment in kpis.journal.hierarchy.equipment.items():
            mark = self._stored.get(name)
            if equipment.binding or mark:  # a mark alone is left by a crash just after its binding was removed
                feed = EventDeriver(name, equipment.binding or Binding(source="-", state="-"), mark)
                self._events += feed.lose("service down")
                self._feeds |= {name: feed} if equipment.binding else {}
        self._store()
        self._thread = threading.Thread(target=self._run, name="feeder", daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._work.put(None)
        self._thread.join()

    def bind(self, name: str, binding: Binding | None) -> None:
        self._work.put(partial(self._bind, name, binding))

    def opened(self, name: str, plan: WatchPlan, refused: Mapping[NodeId, str]) -> None:
        self._work.put(partial(self._opened, name, plan, refused, _now()))

    def heard(self, name: str, changes: Sequence[tuple[NodeId, DataValue]]) -> None:
        self._work.put(partial(self._heard, name, changes, _now()))

    def closed(self, name: str, cause: str | None) -> None:
        self._work.put(partial(self._closed, name, cause))

    def status(self, name: str, binding: Binding) -> dict[str, Any]:
        feed, connection = self._feeds.get(name), self._connections.get(binding.source)
        is_connected = bool(feed and feed.binding == binding and connection and connection.serves(binding))
        problems = list(filter(None, [self._causes.get(binding.source)]))
        for role, variable in binding.variables if connection else ():
            if connection and (value := connection.values.get(variable)) is None:
                is_connected = False
            elif value and not value.status.startswith("Good") and value.status != "BadStateNotActive":
                problems.append(f"{role}: {variable} has the status {value.status}. Check it on the server.")
            elif value and role in binding.counters and not count_of(value.variant):
                problems.append(f"{role}: {variable} holds no number. Bind a counter.")
        if feed and is_connected and not problems and feed.state == "unknown":
            problems.append(f"state: no row maps {feed.reason!r}. Add one to the binding's states.")
        return {
            "connected": is_connected,
            "state": feed and feed.state,
            "reason": feed and feed.reason,
            "heard_at": to_text(feed.confirmed_at) if feed and feed.confirmed_at else None,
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
                except Exception:  # noqa: BLE001 - the other equipment must go on
                    _log.exception("feeding KPIs hit a bug")
            if not is_open or time.monotonic() >= due or (not is_failing and self._is_urgent()):
                try:
                    self._store()
                    is_failing = False
                except Exception as error:  # noqa: BLE001 - the events are tried again
                    if not is_failing:
                        _log.error("KPI events not stored: %s", error, exc_info=not isinstance(error, StoreError))
                    is_failing = True
                due = time.monotonic() + (_RETRY_S if is_failing else _HEARTBEAT_S)

    def _is_urgent(self) -> bool:
        """A first baseline makes no event, and the parts after it would be lost with it."""
        return bool(self._events) or any(
            feed.baselines != self._stored.get(name, {}).get("baselines", {}) for name, feed in self._feeds.items()
        )

    def _store(self) -> None:
        marks = {name: feed.checkpoint for name, feed in self._feeds.items()}
        changed = {
            name: marks.get(name) for name in (*marks, *self._stored) if marks.get(name) != self._stored.get(name)
        }
        with self._kpis.journal.database.lock:  # an event would bring deleted equipment back
            known = self._kpis.journal.hierarchy.equipment
            events = [event for event in self._events if event.equipment in known]
            if events or changed:
                self._kpis.add(events, {name: mark if name in known else None for name, mark in changed.items()})
        self._events, self._stored = [], marks

    def _bind(self, name: str, binding: Binding | None) -> None:
        earlier = self._feeds.get(name)
        if earlier and earlier.binding == binding:
            return
        if earlier and not (binding and binding.state):
            self._events += earlier.lose("not bound")
            earlier.state = None
        if binding is None:
            self._feeds.pop(name, None)
            return
        feed = EventDeriver(name, binding, earlier.checkpoint if earlier else None)
        connection = self._connections.get(binding.source)
        if connection and connection.serves(binding):
            self._events += feed.step(_now(), connection.values, connection.nodes)
        else:
            self._events += feed.lose("not watched")
        self._feeds[name] = feed

    def _opened(self, source: str, plan: WatchPlan, refused: Mapping[NodeId, str], now: int) -> None:
        connection = _Connection(plan, now)
        for reference, node in plan.bound.items():
            connection.references.setdefault(node, []).append(reference)
            connection.nodes[reference] = f"{source} {node}"
            if node in refused:
                connection.values[reference] = DataValue(EMPTY, refused[node])
        connection.values |= dict.fromkeys(plan.unbound, DataValue(EMPTY, "BadNodeIdUnknown"))
        self._connections[source], self._causes[source] = connection, None
        self._heard(source, (), now)

    def _heard(self, source: str, changes: Sequence[tuple[NodeId, DataValue]], now: int) -> None:
        connection = self._connections[source]
        feeds = [f for f in self._feeds.values() if f.binding.source == source and connection.serves(f.binding)]
        for moment, values in steps(changes, connection.confirmed_at, now) or [(now, {})]:
            for node, value in values.items():
                connection.values |= dict.fromkeys(connection.references[node], _named(connection.plan, node, value))
            for feed in feeds:
                if not values or any(connection.plan.bound.get(name) in values for name in feed.variables):
                    self._events += feed.step(moment, connection.values, connection.nodes)
        connection.confirmed_at = now

    def _closed(self, source: str, cause: str | None) -> None:
        self._connections.pop(source, None)
        self._causes[source] = cause
        for feed in self._feeds.values():
            if feed.binding.source == source:
                self._events += feed.lose("connection lost" if cause else "not watched")


def _named(plan: WatchPlan, node: NodeId, value: DataValue) -> DataValue:
    """A member of an enumeration gets its name, and the Id of a state becomes the state's."""
    space, held = plan.space, value.variant.value
    if isinstance(held, NodeId) and held in space.nodes:
        return value._replace(variant=Variant(BuiltIn.String, space.nodes[held].name))
    if value.variant.type is BuiltIn.Int32 and isinstance(held, int):
        return value._replace(variant=value.variant._replace(value=space.named(held, space.nodes[node].data_type)))
    return value


def _now() -> int:
    return time.time_ns() // 1000
