"""Stores SWRL rules, keeps the graph of what follows from them, and runs queries that see it."""

import json
import threading
import time
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from uagraph.errors import InputError, NotFoundError
from uagraph.features.iec61499.graph import BASE
from uagraph.features.iec61499.records import DeviceRecords
from uagraph.features.iec61499.service.library import check_name
from uagraph.features.iec61499.swrl.body import as_triple
from uagraph.features.iec61499.swrl.compile import compile_query, compile_rule, is_sparql
from uagraph.features.iec61499.swrl.parse import SwrlRule, parse
from uagraph.rdf import formats
from uagraph.rdf.terms import RDF, Triple
from uagraph.service.core import Core
from uagraph.service.outdated import OutdatedKeys
from uagraph.service.projections import Projection
from uagraph.store.interface import DEFAULT_GRAPH, TABLE_FORMATS, Answer, Query, QueryTimeoutError

INFERRED_GRAPH = f"{BASE}inferred"
MAX_ROUNDS, MAX_TRIPLES, MAX_CHARACTERS = 64, 50_000, 2**24
_KIND = "rule"
_NTRIPLES = "application/n-triples"


class SwrlRules(Projection):
    """The stored rules, and the projection of what follows from them."""

    def __init__(self, core: Core, records: DeviceRecords) -> None:
        self.outdated = OutdatedKeys(records.database, "rules")
        self._timeout_s = core.settings.query_timeout_s
        self._records = records
        self._sparql = core.sparql
        self._lock = threading.Lock()
        self._texts: dict[str, str] = records.all(_KIND)
        """Replaced and never changed, so that it can be read without the lock."""
        self._computed: set[Triple] | None = None
        """The conclusions that the next sync writes, if they have just been computed."""
        self._projector = core.projections.add(self)

    def graph_names(self) -> dict[str, str]:
        return {INFERRED_GRAPH: INFERRED_GRAPH} if self._texts else {}

    def triples(self, key: str) -> dict[str, set[Triple]]:
        """Return the conclusions, or none if the rules do not end. PUT and each query then report why."""
        with self._records.database.lock:
            texts, inferred, self._computed = self._texts, self._computed, None
        if inferred is None:
            with suppress(InputError, QueryTimeoutError):
                inferred = self._fixpoint(texts)
        return {INFERRED_GRAPH: inferred or set()}

    def summaries(self) -> list[dict[str, Any]]:
        return [_summary(name, text) for name, text in sorted(self._texts.items())]

    def summary(self, name: str) -> dict[str, Any]:
        if (text := self._texts.get(name)) is None:
            raise NotFoundError(f"There is no rule {name[:80]!r}. GET /rules lists those that there are.")
        return _summary(name, text)

    def put(self, name: str, text: str) -> tuple[bool, dict[str, Any]]:
        """Store a rule, unless the rules would not end with it. Return whether it is new, and its summary."""
        check_name(name, "rule")
        summary = _summary(name, text)
        with self._lock:
            is_new, texts = name not in self._texts, self._texts | {name: text}
            inferred = self._fixpoint(texts)
            self._store(name, texts, inferred)
        return is_new, summary | {"inferred": len(inferred)}

    def delete(self, name: str) -> None:
        """Delete a rule, even if the others no longer end, so that they can be deleted one by one."""
        with self._lock:
            self.summary(name)
            self._store(name, {other: text for other, text in self._texts.items() if other != name}, None)

    def infer(self) -> None:
        """Write what follows now, in one atomic write. All rules together have the query time-out."""
        if self._texts:
            with self._lock:
                self._computed = self._fixpoint(self._texts)
                self._projector.sync(INFERRED_GRAPH)

    def compiled(self, text: str) -> str:
        """Compile SQWRL to SPARQL, and return SPARQL as it is. Raises InputError."""
        return text if is_sparql(text) else compile_query(parse(text))

    def answer(self, text: str, table_format: str = TABLE_FORMATS[0]) -> Answer:
        query = Query(self.compiled(text), self._timeout_s, table_format)
        self.infer()
        return self._sparql.query(query)

    def select(self, text: str) -> list[dict[str, str]]:
        """Return the rows by column, in order, without unbound cells. An ASK gives one empty row, or none."""
        return rows_of(self.answer(text))

    def _fixpoint(self, texts: Mapping[str, str]) -> set[Triple]:
        """Apply the rules until nothing is new. The inferred graph is not read, so no conclusion supports itself."""
        facts: set[Triple] = set()
        if not texts:
            return facts
        deadline = time.monotonic() + self._timeout_s
        asserted = (DEFAULT_GRAPH, *(graph for graph in self._sparql.graph_names() if graph != INFERRED_GRAPH))
        due = rules = {name: parse(text) for name, text in texts.items()}
        for _ in range(MAX_ROUNDS):
            found: set[Triple] = set()
            for name, rule in due.items():
                if new := self._consequences(rule, facts, asserted, deadline) - facts:
                    found |= new
                    facts |= new
                    growing = name
                    if len(facts) > MAX_TRIPLES or sum(len(term) for _, _, term in facts) > MAX_CHARACTERS:
                        raise InputError(
                            f"With the rule {name!r}, over {MAX_TRIPLES:,} triples or {MAX_CHARACTERS:,} characters "
                            "follow. Narrow it, or delete it."
                        )
            topics = set(map(_topic, found))
            due = {name: rule for name, rule in rules.items() if _reads(rule, topics)}
            if not due:
                return facts
        raise InputError(
            f"The rule {growing!r} still gives new triples after {MAX_ROUNDS} rounds. "
            "Bound what it computes, as with swrlb:lessThan, or delete it."
        )

    def _consequences(
        self, rule: SwrlRule, facts: set[Triple], graphs: tuple[str, ...], deadline: float
    ) -> set[Triple]:
        found: set[Triple] = set()
        for text in compile_rule(rule, facts):
            if (seconds_left := deadline - time.monotonic()) <= 0:
                raise QueryTimeoutError(self._timeout_s)
            answer = self._sparql.query(Query(text, seconds_left, graph_format=_NTRIPLES, default_graphs=graphs))
            with answer.body:
                found.update(formats.parse(answer.body.read(), _NTRIPLES, "The rule's result"))
        # A blank node cannot be named again in a later request.
        return {(s, p, o) for s, p, o in found if not s.startswith("_:") and not o.startswith("_:")}

    def _store(self, name: str, texts: dict[str, str], inferred: set[Triple] | None) -> None:
        database = self._records.database
        with database.lock:
            with database.transaction():
                self._records.put(_KIND, name, texts.get(name))
                self.outdated.mark([INFERRED_GRAPH])
            self._texts, self._computed = texts, inferred
        self._projector.sync(INFERRED_GRAPH)


def _topic(triple: Triple) -> tuple[str, str | None]:
    _, predicate, value = triple
    return predicate, value if predicate == RDF.type and not value.startswith("?") else None


def _reads(rule: SwrlRule, topics: set[tuple[str, str | None]]) -> bool:
    predicates = {predicate for predicate, _ in topics}
    read = (_topic(as_triple(atom)) for atom in rule.body if atom.predicate.startswith("<"))
    return any(topic in topics or (topic[1] is None and topic[0] in predicates) for topic in read)


def _summary(name: str, text: str) -> dict[str, Any]:
    return {"name": name, "rule": text, "sparql": compile_rule(parse(text))}


def rows_of(answer: Answer) -> list[dict[str, str]]:
    with answer.body:
        if not answer.media_type.startswith(TABLE_FORMATS[0]):
            raise InputError("The query gives a graph, not rows. Use SELECT, ASK or SQWRL.")
        results = json.load(answer.body)
    if "boolean" in results:
        return [{}] if results["boolean"] else []
    columns = results["head"]["vars"]
    return [
        {name: str(row[name]["value"]) for name in columns if name in row} for row in results["results"]["bindings"]
    ]
