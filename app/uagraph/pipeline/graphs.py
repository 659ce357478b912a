"""Keeps the store's graphs and the ledger in step, across crashes.

The store is the point of commit: the write that changes a source also names the run that did. A run is
staged in the ledger before that write and concluded after it, and one found staged is settled by that name.
"""

import dataclasses
import threading
import time
from collections.abc import Mapping

from uagraph.mapping.iris import SHARED_GRAPH, SHARED_INFERRED_GRAPH, inferred_graph, source_graph
from uagraph.mapping.ontology import Ontology, Shared, merge
from uagraph.pipeline.ledger import Artifact, Ledger
from uagraph.pipeline.records import Run, now
from uagraph.rdf.terms import UG, Triple, string
from uagraph.store.difference import difference
from uagraph.store.interface import Change, Store

CATALOG_GRAPH = "urn:uagraph:catalog"


class SourceGraphs:
    def __init__(self, store: Store, ledger: Ledger) -> None:
        self._store = store
        self._ledger = ledger
        self._lock = threading.RLock()  # all sources write the shared graphs

    def replace(self, run: Run, ontology: Ontology, artifacts: Mapping[Artifact, bytes]) -> Run:
        """Writes the difference, atomically, and returns the concluded run with its `changes` and time."""
        started = time.perf_counter()
        with self._lock:
            self.settle()
            inferred = inferred_graph(run.name)
            stored = self._store.read(run.graph)
            own = _without_idle_timestamps(difference(run.graph, stored, ontology.asserted.keys()))
            changes = [own, difference(inferred, self._store.read(inferred), ontology.inferred.keys())]
            shared = self._shared_changes({run.name: ontology.shared})
            run = dataclasses.replace(run, changes={"added": len(own.added), "removed": len(own.removed)})
            self._ledger.stage(run, {**artifacts, "shared": ontology.shared.to_json()})
            if not stored:  # a new source only adds, which loads twice as fast; its types may as well go first
                self._store.apply(shared)
                shared = []
            if any(changes) or any(shared):
                revision = Change(
                    CATALOG_GRAPH, self._revision(run.name), [(f"<{run.graph}>", UG.revision, string(run.id))]
                )
                self._store.apply([*shared, *changes, revision])
            seconds = {**run.seconds, "store": round(time.perf_counter() - started, 3)}
            run = dataclasses.replace(run, finished_at=now(), seconds=seconds)
            self._ledger.conclude(run)
            return run

    def delete(self, name: str) -> None:
        """Removes the source's graphs, and the shared types that only it used."""
        with self._lock:
            self.settle()
            self._ledger.source(name)
            self._ledger.mark_deleting(name)
            self.settle()

    def export(self, name: str, inferred: bool) -> list[Triple]:
        """The source's graph with the shared terms that it uses."""
        with self._lock:
            shared = Shared.from_json(self._ledger.artifact("shared", name))
            triples = [*shared.triples(), *self._store.read(source_graph(name))]
            return [*triples, *shared.inferred, *self._store.read(inferred_graph(name))] if inferred else triples

    def settle(self) -> None:
        """Finishes or undoes what a crash, or a store that was down, left half done."""
        with self._lock:
            for run in self._ledger.staged():
                if any(revision == string(run.id) for _, _, revision in self._revision(run.name)):
                    self._ledger.conclude(run)
                else:
                    self._store.apply(self._shared_changes({}))
                    self._ledger.unstage(run)
            for name in self._ledger.deleting():
                dropped = [Change(graph, clear=True) for graph in (source_graph(name), inferred_graph(name))]
                self._store.apply([*dropped, *self._shared_changes({}), Change(CATALOG_GRAPH, self._revision(name))])
                self._ledger.forget(name)

    def _revision(self, name: str) -> list[Triple]:
        return [t for t in self._store.read(CATALOG_GRAPH) if t[:2] == (f"<{source_graph(name)}>", UG.revision)]

    def _shared_changes(self, newer: dict[str, Shared]) -> list[Change]:
        # Machines of one make say the same, so most of a fleet's parts are equal.
        others = {part for name, part in self._ledger.artifacts("shared").items() if name not in newer}
        wanted = merge([*map(Shared.from_json, others), *newer.values()])
        graphs = (SHARED_GRAPH, SHARED_INFERRED_GRAPH)
        return [
            difference(graph, self._store.read(graph), triples) for graph, triples in zip(graphs, wanted, strict=True)
        ]


def _without_idle_timestamps(change: Change) -> Change:
    """A source timestamp dates the last change of value (Part 4, 7.11.3), yet many servers stamp each Read."""
    if not change.removed:
        return change
    touched = {
        f"{s.partition('!')[0]}>" if "!" in s else s
        for s, p, _ in (*change.removed, *change.added)
        if p in (UG.value, UG.status) or "!" in s
    }
    restamped = [{s for s, p, _ in side if p == UG.sourceTimestamp} for side in (change.removed, change.added)]
    idle = (restamped[0] & restamped[1]) - touched
    removed, added = (
        [t for t in side if t[1] != UG.sourceTimestamp or t[0] not in idle] for side in (change.removed, change.added)
    )
    return Change(change.graph, removed, added)
