"""Keeps each piece of equipment's graph in step with the journal: one period a shift, or a day without shifts."""

import logging
import threading
import time
from typing import TYPE_CHECKING

from uagraph.errors import NotFoundError, StoreError
from uagraph.features.kpi import graph
from uagraph.features.kpi.answers import Answers, Question, calendar_for
from uagraph.features.kpi.calendar import Period
from uagraph.features.kpi.catalog import Catalog
from uagraph.features.kpi.events import DAY, SECOND, to_text
from uagraph.features.kpi.journal import EVER
from uagraph.rdf import formats
from uagraph.rdf.terms import KPI, RDF, Term, Triple
from uagraph.service.events import EventBus
from uagraph.service.retries import Retries
from uagraph.store.difference import difference
from uagraph.store.interface import Change, Query, Store
from uagraph.support import resources
from uagraph.validation.report import Report
from uagraph.validation.validate import load_shapes, validate_triples

if TYPE_CHECKING:
    from uagraph.features.kpi.service import Kpis

_log = logging.getLogger(__name__)
_SETTLED = 2 * DAY + 3600 * SECOND  # after the last event: a day of periods, and the 25 hours that the last may have
_GAP_S, _TICK_S = 0.5, 10
_PERIODS_AT_ONCE = 200
_READ_TIMEOUT_S = 600


class KpiGraphs:
    """The journal notes what is unpublished in the transaction that stores it, so a crash only delays the graph."""

    def __init__(self, kpis: "Kpis", store: Store, events: EventBus, retries: Retries, days: int) -> None:
        self._kpis = kpis
        self._store = store
        self._events = events
        self._retries = retries
        self._days = days
        self.write_lock = threading.RLock()
        self._woken, self._closed = threading.Event(), threading.Event()
        self._thread = threading.Thread(target=self._work, name="kpi", daemon=True)
        self._looked_at: dict[str, int] = {}
        self._defined: Catalog | None = None
        self._is_swept = False

    def start(self) -> None:
        self._woken.set()
        self._thread.start()

    def close(self) -> None:
        self._closed.set()
        self._woken.set()
        if self._thread.is_alive():
            self._thread.join()

    def wake(self, everything: bool = False) -> None:
        if everything:
            self._looked_at = {}
        self._woken.set()

    def report(self) -> Report:
        """What is in the store, held against the shapes."""
        with self.write_lock:
            self.publish()
            names = [graph.DEFINITIONS_GRAPH, *map(graph.equipment_graph, self._kpis.journal.hierarchy.equipment)]
            triples = [triple for name in names for triple in self._store.read(name)]
        return validate_triples(triples, load_shapes([resources.folder("shapes") / "kpi.ttl"]))

    def publish(self) -> None:
        """Returns when the graph has all that the journal had. Raises StoreError."""
        journal = self._kpis.journal
        with self.write_lock, self._retries.if_refused(self.publish):
            deletions = journal.unswept()
            now, behind, catalog = time.time_ns() // 1000, journal.unpublished(), self._kpis.catalog
            if deletions or not self._is_swept:
                self._sweep()
            is_in_use = bool(journal.hierarchy.equipment or journal.kept("definition"))
            if self._defined is not catalog:
                wanted = catalog.triples() if is_in_use else set()
                self._store.apply(
                    [difference(graph.DEFINITIONS_GRAPH, self._store.read(graph.DEFINITIONS_GRAPH), wanted)]
                )
                self._defined = catalog if is_in_use else None
            journal.swept(deletions)
            spans = journal.spans()
            for name in journal.hierarchy.equipment:
                own = [spans[member] for member in journal.hierarchy.below(name) if member in spans]
                span = (min(first for first, _ in own), max(last for _, last in own)) if own else None
                looked_at = self._looked_at.get(name)
                is_running = (
                    span and looked_at and looked_at < span[1] + _SETTLED and now - looked_at >= _TICK_S * SECOND
                )
                if (name in behind or looked_at is None or is_running) and not self._closed.is_set():
                    self._looked_at[name] = now
                    try:
                        self._publish(name, span, behind.get(name, (now,))[0], looked_at, now)
                    except NotFoundError:  # deleted meanwhile
                        continue
                    except StoreError:
                        self._looked_at.pop(name, None)
                        raise
                    if name in behind and not self._closed.is_set():
                        journal.published(name, behind[name][1])

    def _work(self) -> None:
        journal = self._kpis.journal
        while not self._closed.is_set():
            self._woken.wait(_TICK_S)
            self._woken.clear()
            started = time.monotonic()
            try:
                if journal.hierarchy.equipment or journal.kept("definition") or journal.unswept():
                    self.publish()
            except Exception as error:  # noqa: BLE001 - it is tried again
                _log.error("KPI graph not written: %s", error, exc_info=not isinstance(error, StoreError))
            # At most a quarter of the time, so that a flood of events is stored first and published later.
            self._closed.wait(max(_GAP_S, min(3 * (time.monotonic() - started), _TICK_S)))

    def _publish(self, name: str, span: tuple[int, int] | None, changed: int, looked_at: int | None, now: int) -> None:
        journal, catalog, target = self._kpis.journal, self._kpis.catalog, graph.equipment_graph(name)
        equipment, calendar = journal.hierarchy[name], calendar_for(journal, name)
        size = "shift" if calendar.shifts else "day"
        periods: list[Period] = []
        if span:  # a state may last, but a silent machine must not fill the graph for ever
            end = min(now + 1, span[1] + DAY)
            periods = calendar.periods(size, min(max(span[0], end - self._days * DAY), end), end, limit=None)
        latest = _latest(periods, span[1], now) if span else None
        reach = round(max(journal.hierarchy[own].micro_stop_s for own in journal.hierarchy.below(name)) * SECOND)
        held = self._held_periods(target)
        terms = {graph.period_term(name, period): period for period in periods}
        since = min(changed - reach, looked_at or now)
        last_held = max((period.start for term, period in terms.items() if term in held), default=now)
        due = [
            p
            for term, p in terms.items()
            if p.end > since or p == latest or term not in held or (p.start == last_held and not looked_at)
        ]

        for at in range(0, len(due), _PERIODS_AT_ONCE):
            if self._closed.is_set():
                return
            batch = set(due[at : at + _PERIODS_AT_ONCE])
            answers = Answers(journal, catalog, Question(name, min(batch).start, max(batch).end, size), now)
            found = {
                period: one for period, one in zip(answers.periods, answers.series(), strict=True) if period in batch
            }
            wanted = {
                t for p, one in found.items() for t in graph.of_period(name, p, size == "shift", one, catalog, now)
            }
            stored = self._read(target, [term for period in batch if (term := graph.period_term(name, period)) in held])
            self._store.apply([difference(target, stored, wanted)])
            if latest and (pushed := found.get(latest)):
                about = {
                    "equipment": name,
                    "label": latest.label,
                    "from": to_text(latest.start),
                    "to": to_text(latest.end),
                }
                self._events.publish("kpi", about | {"elements": pushed.elements, "kpis": pushed.kpis}, is_kept=False)

        nodes = self._kpis.feeds.nodes(name)
        wanted = set(graph.of_equipment(name, equipment, calendar.zone.key, nodes, latest))
        gone = [term for term in held if term not in terms]
        if changed == EVER:
            wanted.update(graph.of_imported(name, self._kpis.imported(name), catalog))
            gone += self._held_periods(target, KPI.ImportedPeriod)
        self._store.apply([difference(target, self._read(target, [f"<{target}>", *gone]), wanted)])

    def _sweep(self) -> None:
        """Drops the graphs of equipment that is gone."""
        known = {f"<{graph.equipment_graph(name)}>" for name in self._kpis.journal.hierarchy.equipment}
        # A write that was cut off may have left periods without their equipment.
        own = f"{{ ?g a {KPI.Equipment} }} UNION {{ ?period {KPI.equipment} ?g }}"
        listed = self._construct(
            f"CONSTRUCT {{ ?g a {KPI.Equipment} }} WHERE {{ SELECT DISTINCT ?g {{ GRAPH ?g {{ {own} }} }} }}"
        )
        gone = (term for term, _, _ in listed if term.startswith(f"<{graph.EQUIPMENT_BASE}") and term not in known)
        self._store.apply([Change(term[1:-1], clear=True) for term in gone])
        self._is_swept, self._defined = True, None

    def _held_periods(self, target: str, kind: Term = KPI.Period) -> set[Term]:
        return {term for term, _, _ in self._construct(f"CONSTRUCT WHERE {{ ?period {RDF.type} {kind} }}", target)}

    def _read(self, target: str, subjects: list[Term]) -> list[Triple]:
        """With the values of those that are periods."""
        parts = [
            f"{{ {term} ?p ?o BIND({term} AS ?s) }} UNION {{ ?s {KPI.period} {term} ; ?p ?o }}" for term in subjects
        ]
        batches = (" UNION ".join(parts[at : at + 20]) for at in range(0, len(parts), 20))
        return [
            t for batch in batches for t in self._construct(f"CONSTRUCT {{ ?s ?p ?o }} WHERE {{ {batch} }}", target)
        ]

    def _construct(self, text: str, *graphs: str) -> list[Triple]:
        query = Query(text, _READ_TIMEOUT_S, graph_format="application/n-triples", default_graphs=graphs)
        with self._store.query(query).body as body:
            return formats.parse(body.read(), "text/turtle", "The store's answer")


def _latest(periods: list[Period], last_event: int, now: int) -> Period | None:
    """Of equipment that has been silent for a day, the last that it reported on: the later ones only repeat a state."""
    reported = [period for period in periods if period.start < last_event] if now > last_event + DAY else periods
    return reported[-1] if reported else next(iter(periods), None)
