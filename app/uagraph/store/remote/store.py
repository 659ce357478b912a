"""Keeps the graphs in a store behind the SPARQL 1.1 protocols. Only Fuseki gets hidden graphs and compactions."""

import threading
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import IO

import httpx

from uagraph.errors import InputError, StoreError
from uagraph.rdf.terms import Triple, to_ntriples
from uagraph.store import hidden
from uagraph.store.interface import (
    UNION_GRAPH,
    Answer,
    Change,
    Load,
    Query,
    StoreOptions,
    StoreStatus,
    UpdateTraits,
    as_update,
)
from uagraph.store.live import UnsavedValues
from uagraph.store.markers import HIDDEN_GRAPHS, size_query, without_hidden
from uagraph.store.remote.compaction import FusekiCompactor
from uagraph.store.remote.endpoints import Endpoints
from uagraph.store.remote.respelling import as_fuseki_update
from uagraph.store.upkeep import Upkeep
from uagraph.store.uploads import as_insert

_LIVE_SAVE_S = 60  # other clients of the store see only what is saved
_LONGEST_WAIT_FOR_VALUES_S = 1
_LOOK_AT_GROWTH_EVERY_S = 10
# Fuseki has one writer, so a purge waits until the writes that belong to the deletion have been made.
_PURGE_DELAY_S = 1
_STUCK_S = 300


class RemoteStore:
    """Implements `Store`. `growth_file` keeps the estimate of how far Fuseki has grown since its last compaction."""

    def __init__(self, endpoints: Endpoints, options: StoreOptions, growth_file: Path) -> None:
        self._endpoints = endpoints
        self._options = options
        self._writes_began_at: list[float] = []
        self._closed = threading.Event()
        self._compactor = FusekiCompactor(endpoints, growth_file)
        self._hidden = hidden.HiddenGraphs(self._read_markers, self._start_purge)
        self._unsaved = UnsavedValues(self._write, threading.Lock(), options.live_save_s or _LIVE_SAVE_S)
        self._purging = Upkeep("purge or compaction", self._purge_and_compact, _LOOK_AT_GROWTH_EVERY_S)

    def query(self, query: Query) -> Answer:
        if query.is_internal:
            self._unsaved.save(query.graphs)
        elif self._unsaved.has_any() and self._unsaved.upkeep.running_s < _LONGEST_WAIT_FOR_VALUES_S:
            # While the store is busy with a long write, a query sees older values rather than wait for it.
            self._unsaved.upkeep.request().wait(_LONGEST_WAIT_FOR_VALUES_S)
        while True:
            version, hidden_graphs = self._hidden.version, self._hidden.among()
            visible = without_hidden(query, hidden_graphs, lambda: self._endpoints.graph_names(query.timeout_s))
            answer = self._endpoints.query(visible)
            if self._hidden.version == version or self._hidden.among() <= hidden_graphs:
                return answer
            answer.body.close()  # it may have seen a deleted source without its shared types

    def read(self, graph: str) -> list[Triple]:
        self._unsaved.save([graph])
        return [] if self._hidden.among([graph]) else self._endpoints.read(graph)

    def apply(self, changes: Sequence[Change]) -> None:
        changes = self._hidden.hiding_cleared(changes, self._is_large)
        self._unsaved.save([change.graph for change in changes])
        with self._hidden.following(changes):
            self._write(changes)

    def apply_live(self, changes: Sequence[Change]) -> None:
        self._unsaved.add(changes)

    @contextmanager
    def loading(self) -> Iterator[Load]:
        yield _RemoteLoad(self, self._hidden, self._endpoints)

    def update(self, text: str, timeout_s: float | None, traits: UpdateTraits | None = None) -> None:
        """Run an update. `timeout_s` is ignored, because Fuseki cannot be asked to abandon an update."""
        reads = traits.reads if traits else frozenset()
        self._unsaved.save(reads)
        with self._hidden.none_among(reads, nullcontext(), self._options.query_timeout_s):
            self._post(self._endpoints.update_url, text.encode(), "application/sparql-update")

    def add(self, statements: Mapping[str | None, bytes]) -> None:
        self.update(as_insert(statements), None)

    def dump(self, media_type: str, output: IO[bytes]) -> None:
        self._unsaved.save()
        self._hidden.wait_for_purge([UNION_GRAPH])
        self._endpoints.dump(media_type, output)

    def load(self, nquads: Path) -> None:
        self._post(self._endpoints.graph_url, nquads.read_bytes(), "application/n-quads")

    def compact(self) -> None:
        if not self._endpoints.runs_fuseki():
            raise StoreError("Only Fuseki can be told to compact itself. Use this store's own tools for that.")
        self._hidden.wait_for_purge([UNION_GRAPH])
        self._compactor.compact()

    def status(self) -> StoreStatus:
        writing_s = time.monotonic() - min(self._writes_began_at, default=time.monotonic())
        compactor, sources = self._compactor, (self._unsaved.upkeep, self._purging, self._compactor)
        return StoreStatus(
            None,
            max(writing_s, 0),
            writing_s > _STUCK_S and not compactor.is_running,
            compactor.is_running,
            compactor.compactions,
            self._hidden.count_to_purge,
            tuple(source.warning for source in sources if source.warning),
        )

    def stop_slow_queries(self) -> None:
        """Leave them to their time-outs, because a remote store cannot be asked to stop one."""

    def close(self) -> None:
        self._unsaved.close()
        self._closed.set()
        self._purging.stop()
        self._hidden.close()
        self._compactor.close()
        self._purging.join()
        self._endpoints.client.close()

    def _write(self, changes: Sequence[Change]) -> None:
        only_adds = all(change.added and not change.removed and not change.clear for change in changes)
        try:
            if changes and only_adds and not self._endpoints.runs_fuseki():
                # Virtuoso refuses an update of more than some thousand triples, so a first load goes graph by graph.
                for change in changes:
                    url = self._endpoints.graph_url.copy_add_param("graph", change.graph)
                    self._post(url, to_ntriples(change.added), "text/turtle")
            elif changes:
                text = as_fuseki_update(changes) if self._endpoints.runs_fuseki() else as_update(changes)
                self._post(self._endpoints.update_url, text.encode(), "application/sparql-update")
        except InputError as error:  # no user wrote this update
            raise StoreError(str(error)) from None

    def _post(self, url: httpx.URL, content: bytes, media_type: str) -> None:
        self._writes_began_at.append(began_at := time.monotonic())
        try:
            self._endpoints.post(url, content, media_type)
        finally:
            self._writes_began_at.remove(began_at)
        self._compactor.count_transaction(content.count(b"\n"))

    def _read_markers(self) -> set[str]:
        return set(self._endpoints.column(HIDDEN_GRAPHS)) if self._endpoints.runs_fuseki() else set()

    def _count(self, query: str) -> int:
        return int(self._endpoints.column(query)[0])

    def _is_large(self, graph: str) -> bool:
        large = hidden.LARGE_FROM_QUADS
        return self._endpoints.runs_fuseki() and self._count(size_query(graph, large)) == large

    def _start_purge(self) -> None:
        self._purging.request()

    def _purge(self, graphs: set[str]) -> None:
        """Drop each graph in one transaction, which TDB2 keeps on disk."""
        if not self._closed.wait(_PURGE_DELAY_S):
            for graph in graphs:
                triples = self._count(size_query(graph, None))
                with self._hidden.dropping(graph):
                    self._write([Change(graph, clear=True)])
                self._compactor.count_deletion(triples)

    def _purge_and_compact(self) -> None:
        self._hidden.purge(self._purge)
        if self._options.auto_compact and self._endpoints.runs_fuseki():
            self._compactor.compact_if_due(lambda: self._count("SELECT (COUNT(*) AS ?n) { GRAPH ?g { ?s ?p ?o } }"))


class _RemoteLoad:
    """Implements `Load`. All waits for the commit, so that the store's other clients see no part of it either."""

    def __init__(self, store: RemoteStore, hidden_graphs: hidden.HiddenGraphs, endpoints: Endpoints) -> None:
        self._store = store
        self._hidden = hidden_graphs
        self._endpoints = endpoints
        self._added: list[Change] = []

    def add(self, changes: Sequence[Change]) -> None:
        self._hidden.wait_for_purge([change.graph for change in changes])
        self._added += changes

    def commit(self, changes: Sequence[Change]) -> None:
        if self._endpoints.runs_fuseki():
            self._store.apply([*self._added, *changes])
        else:  # only a write that removes nothing can go graph by graph
            self._store.apply(self._added)
            self._store.apply(changes)
