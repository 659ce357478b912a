"""Checks a user's SPARQL and RDF before the store sees them."""

import dataclasses
import json
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from pathlib import PurePosixPath
from typing import Any

from uagraph.errors import InputError, StoreError
from uagraph.rdf import formats
from uagraph.rdf.terms import Triple
from uagraph.store import keyword_check, lexer, update_values, uploads
from uagraph.store.federation import Federation
from uagraph.store.interface import (
    DEFAULT_GRAPH,
    UNION_GRAPH,
    Answer,
    Query,
    QueryMemoryError,
    QueryTimeoutError,
    ShuttingDownError,
    Store,
    UpdateTraits,
)
from uagraph.store.update_traits import traits_of
from uagraph.store.updates import check_writable, read_update
from uagraph.store.uploads import Statements, Upload
from uagraph.support import unpack
from uagraph.support.child import Limits, OutOfMemoryError, OutOfTimeError, ProcessEndedError
from uagraph.support.sandbox import CancelledCallError, Sandbox, SandboxBusyError

_PARSE_TIMEOUT_S = 600


@dataclass(frozen=True, slots=True)
class GuardLimits:
    """The limits on users' requests, from the settings of the same names."""

    federation_allow: Sequence[str]
    query_timeout_s: float
    query_memory_mb: int
    max_nesting: int
    max_body_bytes: int
    max_unpacked_bytes: int


class SparqlGuard:
    def __init__(
        self, store: Store, limits: GuardLimits, clearing_all: Callable[[], AbstractContextManager[None]]
    ) -> None:
        """`clearing_all` surrounds a write that erases every graph, and may refuse it."""
        self._store = store
        self._limits = limits
        self._clearing_all = clearing_all
        self._sandbox = Sandbox()
        self._keyword_sandbox = Sandbox()  # apart, so that no query waits for uploads

    def close(self) -> None:
        self._sandbox.close()
        self._keyword_sandbox.close()

    def query(self, query: Query) -> Answer:
        _check_names((*query.default_graphs, *query.named_graphs))
        federation = self._federation(query.timeout_s)
        tokens, prologue = lexer.tokenize(query.text, self._limits.max_nesting), lexer.Prologue()
        prologue.read(tokens, 0)
        return self._ask(
            federation.inline_services(tokens, prologue),
            dataclasses.replace(query, timeout_s=round(federation.seconds_left, 2) or 0.01),
        )

    def update(self, text: str, using: Sequence[str] = (), using_named: Sequence[str] = ()) -> None:
        """Run a SPARQL Update atomically. Raises ForbiddenError if it would write into a graph of uagraph's."""
        _check_names((*using, *using_named))
        federation = self._federation(self._limits.query_timeout_s)
        clauses = [*(f"USING <{iri}>" for iri in using), *(f"USING NAMED <{iri}>" for iri in using_named)]
        tokens = lexer.tokenize(text, self._limits.max_nesting)
        update = read_update(tokens, clauses, federation, lambda url, graph: self._loaded(federation, url, graph))
        checked = (
            self._checked(update.tokens, is_update=True) if update.has_expressions else lexer.to_text(update.tokens)
        )
        for probe in update.probes:
            for row in _rows(self._ask(probe, Query("", federation.seconds_left))):
                for cell in row.values():
                    check_writable(cell["value"])
        for probe in update.value_probes:
            query = Query("", federation.seconds_left, default_graphs=update_values.default_graphs_of(probe))
            rows = _rows(self._ask(probe, query))
            update_values.check_texts(str(cell["value"]) for row in rows for cell in row.values())
        traits = traits_of(tokens, (*using, *using_named), update.clears_all)
        with self._clearing_all() if update.clears_all else nullcontext():
            self._store.update(checked, federation.seconds_left if update.has_expressions else None, traits)

    def parse(self, data: bytes, media_type: str, what: str) -> Upload:
        limits = self._limits
        arguments = data, media_type, what, limits.max_nesting, limits.max_unpacked_bytes
        upload: Upload = _run_in(self._sandbox, Limits(_PARSE_TIMEOUT_S), uploads.parse, *arguments)
        return upload

    def add(self, statements: Statements) -> None:
        for graph in filter(None, statements):
            check_writable(graph)
        self._store.add(statements)

    def replace(self, graph: str | None, ntriples: bytes) -> None:
        """Replace one graph atomically, or the default graph for None."""
        target = "DEFAULT" if graph is None else f"GRAPH <{check_writable(graph)}>"
        refill = f" ; {uploads.as_insert({graph: ntriples})}" if ntriples else ""
        traits = UpdateTraits(is_repeatable=b"_:" not in ntriples, may_move_graphs=True)
        self._store.update(f"DROP SILENT {target}{refill}", None, traits)

    def replace_all(self, statements: Statements) -> None:
        for graph in filter(None, statements):
            check_writable(graph)
        with self._clearing_all():
            traits = UpdateTraits(reads=frozenset([UNION_GRAPH]), clears_all=True, may_move_graphs=True)
            self._store.update(f"DROP SILENT ALL ; {uploads.as_insert(statements)}", None, traits)

    def exists(self, graph: str) -> bool:
        """Say whether a graph exists. As in Fuseki, an empty one does not."""
        _check_names([graph])
        return bool(self._any_subject(graph))

    def triples(self, graph: str) -> list[Triple]:
        return self._store.read(graph)

    def graph_names(self) -> list[str]:
        query = Query("SELECT DISTINCT ?g { GRAPH ?g {} }", self._limits.query_timeout_s)
        return [row["g"]["value"] for row in _rows(self._store.query(query))]

    def graph(self, graph: str | None, media_type: str) -> Answer:
        text = "CONSTRUCT { ?s ?p ?o } WHERE { ?s ?p ?o }"
        return self._store.query(
            Query(text, _PARSE_TIMEOUT_S, graph_format=media_type, default_graphs=(graph or DEFAULT_GRAPH,))
        )

    def _any_subject(self, graph: str) -> list[str]:
        query = Query("SELECT ?s { ?s ?p ?o } LIMIT 1", self._limits.query_timeout_s, default_graphs=(graph,))
        return [row["s"]["value"] for row in _rows(self._store.query(query))]

    def _ask(self, tokens: list[lexer.Token], query: Query) -> Answer:
        names_dataset = any(token.key == "FROM" or token.text.startswith("FROM ") for token in tokens)
        text = self._checked(tokens, is_update=False)
        return self._store.query(dataclasses.replace(query, text=text, names_dataset=names_dataset))

    def _checked(self, tokens: list[lexer.Token], is_update: bool) -> str:
        text = lexer.to_text(tokens)
        if altered := keyword_check.with_keywords_misspelt(tokens, is_update):
            limits = Limits(self._limits.query_timeout_s, self._limits.query_memory_mb)
            _run_in(self._keyword_sandbox, limits, keyword_check.check, text, altered, is_update)
        return text

    def _federation(self, timeout_s: float) -> Federation:
        return Federation(self._limits.federation_allow, timeout_s, self._limits.max_body_bytes)

    def _loaded(self, federation: Federation, iri: str, graph: str | None) -> str:
        url = federation.permit(iri)
        stated, body = federation.fetch(url, ", ".join(formats.DATASET_FORMATS))
        media_type = formats.readable_type(stated, PurePosixPath(url.path).name)
        if media_type is None:
            raise InputError(f"<{iri}> is {stated or 'of no type'}, which is no RDF format that we read.")
        found = self.parse(
            unpack.unpacked(body, iri, self._limits.max_unpacked_bytes), media_type, f"<{iri}>"
        ).statements
        for named in filter(None, found):
            check_writable(named)
        return uploads.as_insert(found if graph is None else {graph: found.get(None, b"")})


def _run_in(sandbox: Sandbox, limits: Limits, function: Callable[..., Any], *arguments: object) -> Any:
    """Call the function in the sandbox, and explain to the user why it was stopped or failed."""
    try:
        return sandbox.run(function, *arguments, limits=limits)
    except (OutOfTimeError, SandboxBusyError):
        raise QueryTimeoutError(limits.timeout_s) from None
    except OutOfMemoryError:
        raise QueryMemoryError(limits.memory_mb or 0) from None
    except ProcessEndedError:
        raise StoreError("The request's process has ended, perhaps for lack of memory. Try a smaller one.") from None
    except CancelledCallError:
        raise ShuttingDownError from None
    except (RuntimeError, ValueError) as error:
        raise InputError(f"The request cannot be carried out: {error}.") from None


def _check_names(graphs: Sequence[str]) -> None:
    for graph in graphs:
        if not lexer.is_absolute(graph):
            raise InputError(f"{graph[:200]!r} cannot name a graph. Give an absolute IRI.")


def _rows(answer: Answer) -> list[dict[str, Any]]:
    with answer.body:
        rows: list[dict[str, Any]] = json.load(answer.body)["results"]["bindings"]
    return rows
