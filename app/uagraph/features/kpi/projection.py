"""Projects the KPI journal: a graph for each piece of equipment, with one period a shift, or a day without shifts."""

import time
from collections.abc import Callable, Iterator, Sequence, Set
from contextlib import suppress

from uagraph.errors import NotFoundError
from uagraph.features.kpi import graph
from uagraph.features.kpi.answers import Answers, Question, calendar_for
from uagraph.features.kpi.calendar import Period
from uagraph.features.kpi.catalog import Catalog
from uagraph.features.kpi.events import DAY, SECOND, to_text
from uagraph.features.kpi.journal import DEFINITIONS_KEY, ORPHANS_KEY, KpiJournal
from uagraph.rdf import formats
from uagraph.rdf.terms import KPI, RDF, Term, Triple
from uagraph.service.events import EventBus
from uagraph.service.outdated import ALWAYS
from uagraph.service.projections import Projection
from uagraph.settings import Settings
from uagraph.store.difference import difference
from uagraph.store.interface import Change, Query, Store

REFRESH_S = 10
"""How often the running period of active equipment is computed again."""

_SETTLED = 2 * DAY + 3600 * SECOND  # after the last event: a day of periods, and the 25 hours that the last may have
_PERIODS_AT_ONCE = 200
_SUBJECTS_AT_ONCE = 20
_READ_TIMEOUT_S = 600

Span = tuple[int, int]
"""The times of the first and the last event."""


class KpiProjection(Projection):
    """The key of a graph is its equipment's name, or DEFINITIONS_KEY.

    A year of shifts is too much to compare after each event, so `changes` rewrites only the periods that are due.
    """

    def __init__(
        self,
        journal: KpiJournal,
        catalog: Callable[[], Catalog],
        bound_nodes: Callable[[str], tuple[str | None, list[str]]],
        events: EventBus,
        settings: Settings,
    ) -> None:
        """`bound_nodes` returns the IRIs of the machine and the variables that a piece of equipment is bound to."""
        self.outdated = journal.outdated
        self._journal = journal
        self._catalog = catalog
        self._bound_nodes = bound_nodes
        self._events = events
        self._days = settings.kpi_graph_days
        self._written_at: dict[str, int] = {}
        self._has_definitions = False

    def graph_names(self) -> dict[str, str]:
        names = {graph.equipment_graph(name): name for name in self._journal.hierarchy.equipment}
        return names | {graph.DEFINITIONS_GRAPH: DEFINITIONS_KEY} if self._is_in_use() else names

    def expired_keys(self) -> Iterator[str]:
        """Yield the keys that have not been written since the start, and equipment whose latest period is running."""
        if not self._has_definitions and self._is_in_use():
            yield DEFINITIONS_KEY
        now, spans = _now(), self._journal.spans()
        for name in self._journal.hierarchy.equipment:
            span, written_at = self._span(name, spans), self._written_at.get(name)
            if written_at is None or (
                span and written_at < span[1] + _SETTLED and now - written_at >= REFRESH_S * SECOND
            ):
                yield name

    def triples(self, key: str) -> dict[str, Set[Triple]]:
        """Return the graph of the definitions, or the empty one of equipment that has been deleted."""
        if key == DEFINITIONS_KEY:
            return {graph.DEFINITIONS_GRAPH: self._catalog().triples() if self._is_in_use() else set()}
        return {graph.equipment_graph(key): set()}

    def changes(self, key: str, since: int | None, store: Store) -> Iterator[Sequence[Change]]:
        if key == ORPHANS_KEY:
            yield self._orphans(store)
            return
        if key in self._journal.hierarchy.equipment:
            now = _now()
            with suppress(NotFoundError):  # deleted meanwhile, and so marked again
                yield from self._equipment_changes(key, now if since is None else since, now, store)
                self._written_at[key] = now
            return
        self._written_at.pop(key, None)
        is_in_use = self._is_in_use()
        yield from super().changes(key, since, store)
        if key == DEFINITIONS_KEY:
            self._has_definitions = is_in_use

    def _equipment_changes(self, name: str, changed: int, now: int, store: Store) -> Iterator[list[Change]]:
        journal, catalog, target = self._journal, self._catalog(), graph.equipment_graph(name)
        equipment, calendar = journal.hierarchy[name], calendar_for(journal, name)
        size = "shift" if calendar.shifts else "day"
        span, written_at = self._span(name, journal.spans()), self._written_at.get(name)
        periods: list[Period] = []
        if span:  # a state may last, but a silent machine must not fill the graph for ever
            end = min(now + 1, span[1] + DAY)
            periods = calendar.periods(size, min(max(span[0], end - self._days * DAY), end), end, limit=None)
        latest = _latest(periods, span[1], now) if span else None
        # A new event can turn the stop before it into a micro-stop, or out of one.
        reach = round(max(journal.hierarchy[member].micro_stop_s for member in journal.hierarchy.below(name)) * SECOND)
        since = min(changed - reach, written_at or now)
        terms = {graph.period_term(name, period): period for period in periods}
        stored_terms = _instances(store, target, KPI.Period)
        last_stored = max((period.start for term, period in terms.items() if term in stored_terms), default=now)
        due = [
            p
            for term, p in terms.items()
            if p.end > since or p == latest or term not in stored_terms or (p.start == last_stored and not written_at)
        ]

        for at in range(0, len(due), _PERIODS_AT_ONCE):
            batch = set(due[at : at + _PERIODS_AT_ONCE])
            answers = Answers(journal, catalog, Question(name, min(batch).start, max(batch).end, size), now)
            values = {p: one for p, one in zip(answers.periods, answers.series(), strict=True) if p in batch}
            wanted = {
                t for p, one in values.items() for t in graph.of_period(name, p, size == "shift", one, catalog, now)
            }
            subjects = [term for period in batch if (term := graph.period_term(name, period)) in stored_terms]
            yield [difference(target, _described(store, target, subjects), wanted)]
            if latest and (current := values.get(latest)):
                window = {"label": latest.label, "from": to_text(latest.start), "to": to_text(latest.end)}
                fields = {"equipment": name, **window, "elements": current.elements, "kpis": current.kpis}
                self._events.publish("kpi", fields, is_kept=False)

        wanted = set(graph.of_equipment(name, equipment, calendar.zone.key, self._bound_nodes(name), latest))
        gone = [term for term in stored_terms if term not in terms]
        if changed == ALWAYS:
            wanted.update(graph.of_imported(name, journal.imported_values(name), catalog))
            gone += _instances(store, target, KPI.ImportedPeriod)
        yield [difference(target, _described(store, target, [f"<{target}>", *gone]), wanted)]

    def _orphans(self, store: Store) -> list[Change]:
        # A write that was cut off may have left periods without their equipment.
        pattern = f"{{ ?g a {KPI.Equipment} }} UNION {{ ?period {KPI.equipment} ?g }}"
        query = f"CONSTRUCT {{ ?g a {KPI.Equipment} }} WHERE {{ SELECT DISTINCT ?g {{ GRAPH ?g {{ {pattern} }} }} }}"
        listed = {term[1:-1] for term, _, _ in _construct(store, query)}
        gone = listed - self.graph_names().keys()
        return [Change(name, clear=True) for name in gone if name.startswith(graph.EQUIPMENT_BASE)]

    def _span(self, name: str, spans: dict[str, Span]) -> Span | None:
        """Return the span of the events of the equipment and all below it."""
        members = [spans[member] for member in self._journal.hierarchy.below(name) if member in spans]
        return (min(first for first, _ in members), max(last for _, last in members)) if members else None

    def _is_in_use(self) -> bool:
        return bool(self._journal.hierarchy.equipment or self._journal.documents.all("definition"))


def _latest(periods: list[Period], last_event: int, now: int) -> Period | None:
    """Return the running period, or after a day of silence the last with an event, as the rest only repeat a state."""
    reported = [period for period in periods if period.start < last_event] if now > last_event + DAY else periods
    return reported[-1] if reported else next(iter(periods), None)


def _instances(store: Store, target: str, kind: Term) -> set[Term]:
    return {term for term, _, _ in _construct(store, f"CONSTRUCT WHERE {{ ?period {RDF.type} {kind} }}", target)}


def _described(store: Store, target: str, subjects: list[Term]) -> list[Triple]:
    """Return the stored triples of the subjects, and those of the values of each that is a period."""
    parts = [f"{{ {term} ?p ?o BIND({term} AS ?s) }} UNION {{ ?s {KPI.period} {term} ; ?p ?o }}" for term in subjects]
    batches = (" UNION ".join(parts[at : at + _SUBJECTS_AT_ONCE]) for at in range(0, len(parts), _SUBJECTS_AT_ONCE))
    return [t for batch in batches for t in _construct(store, f"CONSTRUCT {{ ?s ?p ?o }} WHERE {{ {batch} }}", target)]


def _construct(store: Store, text: str, *graphs: str) -> list[Triple]:
    query = Query(text, _READ_TIMEOUT_S, graph_format="application/n-triples", default_graphs=graphs, is_internal=True)
    with store.query(query).body as body:
        return formats.parse(body.read(), "text/turtle", "The store's answer")


def _now() -> int:
    return time.time_ns() // 1000
