"""Equipment and its values as triples."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from uagraph.features.kpi.calendar import Period
from uagraph.features.kpi.catalog import Catalog, Evaluation
from uagraph.features.kpi.equipment import Equipment
from uagraph.features.kpi.events import to_text
from uagraph.mapping.iris import below, encode_name, source_graph
from uagraph.mapping.literals import literal
from uagraph.model.values import BuiltIn
from uagraph.rdf.terms import KPI, RDF, RDFS, XSD, Term, Triple, string, typed

DEFINITIONS_GRAPH = "urn:uagraph:kpi"
EQUIPMENT_BASE = "urn:uagraph:equipment:"


def equipment_graph(name: str) -> str:
    """Return the name of the equipment's graph, which is also the equipment's IRI."""
    return EQUIPMENT_BASE + encode_name(name)


def period_term(name: str, period: Period) -> Term:
    return below(f"<{equipment_graph(name)}>", to_text(period.start))


def of_equipment(
    name: str, equipment: Equipment, zone: str, nodes: tuple[str | None, list[str]], latest: Period | None
) -> Iterator[Triple]:
    term, source = f"<{equipment_graph(name)}>", equipment.binding.source if equipment.binding else equipment.source
    yield from ((term, RDF.type, KPI.Equipment), (term, KPI.name, string(name)), (term, RDFS.label, string(name)))
    yield term, KPI.timezone, string(zone)
    stated = {
        RDFS.comment: equipment.description and string(equipment.description),
        KPI.parent: equipment.parent and f"<{equipment_graph(equipment.parent)}>",
        KPI.plannedRunTimePerItem: (seconds := equipment.planned_run_time_per_item_s) and _number(seconds),
        KPI.source: source and f"<{source_graph(source)}>",
        KPI.node: nodes[0] and f"<{nodes[0]}>",
        KPI.latestPeriod: latest and period_term(name, latest),
    }
    yield from ((term, link, value) for link, value in stated.items() if isinstance(value, str) and value)
    yield from ((term, KPI.readsFrom, f"<{variable}>") for variable in nodes[1])


def of_period(
    name: str, period: Period, is_shift: bool, found: Evaluation, catalog: Catalog, now: int
) -> Iterator[Triple]:
    """Yield a period with its defined values. A value's time is the end of its period, or now while that lasts."""
    term = period_term(name, period)
    yield from _period(term, name, period.start, period.end)
    if is_shift:
        yield term, KPI.shift, string(period.label)
    yield from _values(term, {**found.elements, **found.kpis}, catalog, min(period.end, now))


def of_imported(name: str, rows: Iterable[Mapping[str, Any]], catalog: Catalog) -> Iterator[Triple]:
    for row in rows:
        term = below(f"<{equipment_graph(name)}>", f"imported/{to_text(row['start'])}/{to_text(row['end'])}")
        yield from _period(term, name, row["start"], row["end"], KPI.ImportedPeriod)
        yield from _values(term, {row["key"]: row["value"]}, catalog, row["end"])


def _period(term: Term, name: str, start: int, end: int, kind: Term = KPI.Period) -> Iterator[Triple]:
    yield from ((term, RDF.type, kind), (term, KPI.equipment, f"<{equipment_graph(name)}>"))
    yield from ((term, KPI.start, _time(start)), (term, KPI.end, _time(end)))


def _values(period: Term, values: Mapping[str, float | None], catalog: Catalog, time: int) -> Iterator[Triple]:
    for key, value in values.items():
        if value is not None and (definition := catalog.kpis.get(key) or catalog.elements.get(key)):
            term = below(period, encode_name(key))
            yield from ((term, RDF.type, KPI.Value), (term, KPI.period, period), (term, KPI.of, definition.iri))
            yield from ((term, KPI.value, _number(value)), (term, KPI.time, _time(time)))


def _number(value: float) -> Term:
    return literal(BuiltIn.Double, float(value))


def _time(micros: int) -> Term:
    return typed(to_text(micros), XSD.dateTime)
