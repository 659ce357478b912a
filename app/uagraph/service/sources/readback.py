"""Reads the triples of some subjects from the store, so that a small change need not read a whole graph."""

from collections.abc import Collection
from contextlib import suppress
from itertools import islice

from uagraph.errors import TooLargeError
from uagraph.mapping.values import READING_PREDICATES
from uagraph.rdf import formats
from uagraph.rdf.terms import UG, Term, Triple
from uagraph.store.interface import Query, Store

_TIMEOUT_S = 600
_SUBJECTS_AT_ONCE = 500  # some stores cut a result off at 10,000 rows
_SCAN_FROM_SHARE, _SCAN_FROM_SUBJECTS = 1 / 3, 5000  # looking a subject up costs three times what passing it does
_N_TRIPLES = "application/n-triples"


def has_triples(store: Store, graph: str) -> bool:
    return bool(_construct(store, graph, "{ ?s ?p ?o } LIMIT 1"))


def read_subjects(
    store: Store, graph: str, subjects: Collection[Term], predicates: Collection[Term] = ()
) -> list[Triple]:
    """Return the subjects' triples as `Store.read` would, or only those with one of the `predicates`."""
    only = f"FILTER (?p IN ({', '.join(predicates)}))" if predicates else ""
    found, remaining = [], iter(subjects)
    try:
        while some := " ".join(islice(remaining, _SUBJECTS_AT_ONCE)):
            found += _construct(store, graph, f"{{ VALUES ?s {{ {some} }} ?s ?p ?o {only} }}")
    except TooLargeError:  # the limit on a query's result does not apply to reading a graph
        wanted = set(subjects)
        return [t for t in store.read(graph) if t[0] in wanted and (not predicates or t[1] in predicates)]
    return found


def read_readings(store: Store, graph: str, subjects: Collection[Term], nodes: int) -> list[Triple]:
    """Return the subjects' triples that have one of READING_PREDICATES, from a graph of that many `nodes`."""
    if len(subjects) >= max(_SCAN_FROM_SHARE * nodes, _SCAN_FROM_SUBJECTS):
        with suppress(TooLargeError):
            found = _construct(store, graph, f"{{ VALUES ?p {{ {' '.join(READING_PREDICATES)} }} ?s ?p ?o }}")
            wanted = set(subjects)
            return [triple for triple in found if triple[0] in wanted]
    return read_subjects(store, graph, subjects, READING_PREDICATES)


def read_values(store: Store, graph: str, variables: Collection[Term], nodes: int) -> list[Triple]:
    """Return what `read_readings` does, and the triples of the values' parts, such as the items of an array."""
    found = read_readings(store, graph, variables, nodes)
    parts = {o for _, p, o in found if p == UG.value and o.startswith("<")}
    while parts:
        level = read_subjects(store, graph, parts)
        found += level
        parts = {o for s, _, o in level if o.startswith(f"{s[:-1]}!")}
    return found


def read_statements(store: Store, graph: str, statements: Collection[tuple[Term, Term]]) -> list[Triple]:
    """Return the triples that have one of these pairs of subject and predicate."""
    wanted = set(statements)
    found = read_subjects(store, graph, {s for s, _ in wanted}, {p for _, p in wanted})
    return [triple for triple in found if triple[:2] in wanted]


def _construct(store: Store, graph: str, where: str) -> list[Triple]:
    text = f"CONSTRUCT {{ ?s ?p ?o }} WHERE {where}"
    query = Query(text, _TIMEOUT_S, graph_format=_N_TRIPLES, default_graphs=(graph,), is_internal=True)
    with store.query(query).body as body:
        return formats.parse(body.read(), _N_TRIPLES, f"The store's graph <{graph}>")
