"""Keeps a user's SPARQL Update from storing a value that is past the limit, whether it is written out or computed."""

from collections.abc import Iterable, Sequence

from uagraph.rdf.term_size import SAFE_CHARACTERS, is_too_large, too_large
from uagraph.rdf.terms import string
from uagraph.store.interface import DEFAULT_GRAPH
from uagraph.store.lexer import Token, generated, unescaped

_LENGTHENING = frozenset({"CONCAT", "GROUP_CONCAT", "REPLACE", "ENCODE_FOR_URI", "UCASE", "LCASE"})


def check_texts(texts: Iterable[str]) -> None:
    """Raise TooLargeError if one of the texts is too large as a literal."""
    if any(is_too_large(string(text)) for text in texts):
        raise too_large("The update")


def check_template(template: Sequence[Token]) -> None:
    """Raise TooLargeError if what an INSERT writes out holds too large a value."""
    check_texts(unescaped(token) for token in template if len(token.text) > SAFE_CHARACTERS)


def longest_values_query(
    template: Sequence[Token], dataset: Sequence[Token], pattern: Sequence[Token]
) -> list[Token] | None:
    """Return a query for the longest values that the pattern gives an INSERT, or None if it can make no long one.

    The query has no prologue. It costs as much as the pattern, and sees the store as it is before the whole update.
    """
    variables = sorted({f"?{token.text[1:]}" for token in template if token.kind == "variable"})
    if not (variables and any(token.key in _LENGTHENING or len(token.text) > SAFE_CHARACTERS for token in pattern)):
        return None
    length = " + ".join(f"COALESCE(STRLEN(STR({name})), 0)" for name in variables)
    end = f"FILTER({length} > {SAFE_CHARACTERS}) }} ORDER BY DESC({length}) LIMIT 1"
    return [generated(f"SELECT {' '.join(variables)}"), *dataset, generated("WHERE {"), *pattern, generated(end)]


def default_graphs_of(query: Sequence[Token]) -> tuple[str, ...]:
    """Return the dataset for such a query: the stored default graph, as for an update, unless it names other graphs."""
    names_graphs = any(token.key == "GRAPH" or token.text.startswith("FROM ") for token in query)
    return () if names_graphs else (DEFAULT_GRAPH,)
