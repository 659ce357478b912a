"""Marks a graph as hidden, and keeps queries from seeing it.

The marker is a triple in the graph itself. So it is written in one transaction with other changes, is in every copy of
the store, survives a crash, and goes when the graph is dropped.
"""

import dataclasses
import sys
from collections.abc import Callable, Collection, Iterable

from uagraph.rdf.terms import Triple, boolean
from uagraph.store import lexer
from uagraph.store.interface import DEFAULT_GRAPH, RESERVED, UNION_GRAPH, Query

IS_HIDDEN = f"{RESERVED}isHidden"
HIDDEN_GRAPHS = f'SELECT ?g {{ GRAPH ?g {{ ?s <{IS_HIDDEN}> ?o }} FILTER(STRSTARTS(STR(?g), "{RESERVED}")) }}'
"""A query that lists the hidden graphs."""
_NO_GRAPH = f"{RESERVED}none"


def marker(graph: str) -> Triple:
    return f"<{graph}>", f"<{IS_HIDDEN}>", boolean(True)


def size_query(graph: str, up_to: int | None) -> str:
    """Return a query that counts a graph's triples, but no further than `up_to`."""
    limit = "" if up_to is None else f"LIMIT {up_to}"
    return f"SELECT (COUNT(*) AS ?n) {{ SELECT * {{ GRAPH <{graph}> {{ ?s ?p ?o }} }} {limit} }}"


def without_hidden(query: Query, hidden: Collection[str], all_graphs: Callable[[], Iterable[str]]) -> Query:
    """Return the query with a dataset that lists each graph that it may see. Each lookup then costs one a graph."""
    if not hidden:
        return query
    if query.default_graphs or query.named_graphs:
        default, named = query.default_graphs, query.named_graphs
    elif query.names_dataset:
        default, named = _dataset_in(query.text)
    else:
        default, named = (DEFAULT_GRAPH, UNION_GRAPH), (UNION_GRAPH,)
    union = list(all_graphs()) if UNION_GRAPH in (*default, *named) else []

    def visible(names: tuple[str, ...]) -> tuple[str, ...]:
        listed = (graph for name in names for graph in (union if name == UNION_GRAPH else [name]))
        return tuple(graph for graph in listed if graph not in hidden)

    # With no graph listed at all, a query would see every one.
    return dataclasses.replace(query, default_graphs=visible(default) or (_NO_GRAPH,), named_graphs=visible(named))


def _dataset_in(text: str) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """Return the graphs of a query's FROM clauses, and those of its FROM NAMED clauses."""
    tokens, prologue = lexer.tokenize(text, sys.maxsize), lexer.Prologue()
    prologue.read(tokens, 0)
    default: list[str] = []
    named: list[str] = []
    for position in lexer.positions(tokens, "FROM"):
        is_named = [token.key for token in tokens[position + 1 : position + 2]] == ["NAMED"]
        (named if is_named else default).append(prologue.iri(tokens, position + 1 + is_named))
    return tuple(default), tuple(named)
