"""Finds out from its tokens which graphs a user's update may read, and whether it can be repeated."""

import re
from collections.abc import Iterator, Sequence

from uagraph.errors import InputError
from uagraph.store.interface import RESERVED, UNION_GRAPH, UpdateTraits
from uagraph.store.lexer import Prologue, Token

# These begin a blank node, a list, a reifier or a function such as NOW(). A sub-query's LIMIT picks any rows.
_UNREPEATABLE_MARKS = frozenset("[(<~|")
_UNREPEATABLE_WORD = re.compile("_:|select|service|load", re.I)
_BEFORE_A_GRAPH = frozenset(("GRAPH", "USING", "NAMED", "ADD", "COPY", "SILENT"))
_GRAPH_OPERATIONS = frozenset(("ADD", "CLEAR", "COPY", "DROP", "MOVE"))
_RUN_TOGETHER = re.compile("(graph|using).", re.I)


def traits_of(tokens: list[Token], using: Sequence[str], clears_all: bool) -> UpdateTraits:
    """Describe an update that `read_update` has accepted. In doubt, it reads any graph and is not repeatable."""
    reads = frozenset(graph for graph in (*using, *_graphs(tokens)) if graph.startswith((RESERVED, UNION_GRAPH)))
    is_repeatable = not reads and not any(
        token.key in _UNREPEATABLE_MARKS or (token.kind in ("word", "name") and _UNREPEATABLE_WORD.match(token.text))
        for token in tokens
    )
    may_move_graphs = any(token.key in _GRAPH_OPERATIONS for token in tokens)
    return UpdateTraits(is_repeatable, reads | {UNION_GRAPH} if clears_all else reads, clears_all, may_move_graphs)


def _graphs(tokens: list[Token]) -> Iterator[str]:
    """Yield the graphs that the update names, and UNION_GRAPH where it may mean any."""
    prologue, position, has_pattern = Prologue(), 0, any(token.key == "WHERE" for token in tokens)
    while (position := prologue.read(tokens, position)) < len(tokens):
        token = tokens[position]
        if has_pattern and token.kind in ("word", "name") and _RUN_TOGETHER.match(token.text):
            yield UNION_GRAPH
        elif position and tokens[position - 1].key in _BEFORE_A_GRAPH and not token.key:
            try:
                yield prologue.iri(tokens, position)
            except InputError:  # it is a variable
                yield UNION_GRAPH
        position += 1
