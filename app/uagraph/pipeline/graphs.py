"""Keeps the store's graphs and the ledger in step, across crashes.

The store is the point of commit: the write that changes a source also names the run that did. A run is
staged in the ledger before that write and concluded after it, and one found staged is settled by that name.
"""

import dataclasses
import threading
import time
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

from uagraph.errors import StoreError
from uagraph.mapping.iris import SHARED_GRAPH, SHARED_INFERRED_GRAPH, inferred_graph, source_graph
from uagraph.mapping.ontology import Ontology, Shared, merge
from uagraph.pipeline.ledger import Artifact, Ledger
from uagraph.pipeline.records import Run, now
from uagraph.rdf.terms import UG, Triple, string
from uagraph.store.difference import difference
from uagraph.store.interface import Change, Store

CATALOG_GRAPH = "urn:uagraph:catalog"

Assess = Callable[[], tuple[Run, Mapping[Artifact, bytes]]]
"""Validates, and gives the run with its verdict and what it leaves beside its graph. It is called more than once."""


class SourceGraphs:
    def __init__(self, store: Store, ledger: Ledger) -> None:
        self._store = store
        self._ledger = ledger
        self.at_rest = threading.RLock()
        """While it is held, no source is written. They take turns, as all write the shared graphs."""

    def is_stored(self, name: str) -> bool:
        return bool(self._revision(name))

    def replace(self, run: Run, ontology: Ontology, assess: Assess) -> Run:
        """Writes the difference, atomically, and returns the concluded run with its `changes`."""
        started = time.perf_counter()
        with self.at_rest:
            self.settle()
            try:
                earlier = self._revision(run.name)
                changes = self._changes(run, ontology) if earlier else self._load(run, ontology, assess)
                run, artifacts = assess()
                added, removed = (len(changes[0].added), len(changes[0].removed)) if earlier else (run.triples, 0)
                run = dataclasses.replace(run, changes={"added": added, "removed": removed})
                self._ledger.stage(run, {**artifacts, "shared": ontology.shared.to_json()})
                if any(changes) or not earlier:
                    revision = [(f"<{run.graph}>", UG.revision, string(run.id))]
                    self._store.apply([*changes, Change(CATALOG_GRAPH, earlier, revision)])
            except Exception:
                with suppress(StoreError):  # the next run, or the next start, settles it
                    self.settle()
                if (settled := self._ledger.run(run.id)).status == "succeeded":  # only the answer was lost
                    return settled
                raise
            seconds = {**run.seconds, "store": round(time.perf_counter() - started, 3)}
            run = dataclasses.replace(run, finished_at=now(), seconds=seconds)
            self._ledger.conclude(run)
            return run

    def _changes(self, run: Run, ontology: Ontology) -> list[Change]:
        """The source's own comes first."""
        own = difference(run.graph, self._store.read(run.graph), ontology.asserted.keys())
        inferred = inferred_graph(run.name)
        return [
            _without_idle_timestamps(own),
            difference(inferred, self._store.read(inferred), ontology.inferred.keys()),
            *self._shared_changes({run.name: ontology.shared}),
        ]

    def _load(self, run: Run, ontology: Ontology, assess: Assess) -> list[Change]:
        """A new source only adds, which loads twice as fast. Undoing it is easy, so it need not wait for `assess`."""
        self._ledger.stage(run, {})
        self._store.apply(self._shared_changes({run.name: ontology.shared}))
        whole = [Change(run.graph, added=ontology.asserted), Change(inferred_graph(run.name), added=ontology.inferred)]
        with ThreadPoolExecutor(1) as beside:
            assessing = beside.submit(assess)
            self._store.apply(whole)
        assessing.result()
        return []

    def delete(self, name: str) -> None:
        """Removes the source's graphs, and the shared types that only it used."""
        with self.at_rest:
            self.settle()
            self._ledger.source(name)
            self._ledger.mark_deleting(name)
            self.settle()

    def export(self, name: str, inferred: bool) -> list[Triple]:
        """The source's graph with the shared terms that it uses."""
        with self.at_rest:
            shared = Shared.from_json(self._ledger.artifact("shared", name))
            triples = [*shared.triples(), *self._store.read(source_graph(name))]
            return [*triples, *shared.inferred, *self._store.read(inferred_graph(name))] if inferred else triples

    def settle(self) -> None:
        """Finishes or undoes what a crash, or a store that was down, left half done."""
        with self.at_rest:
            for run in self._ledger.staged():
                revisions = [revision for _, _, revision in self._revision(run.name)]
                if string(run.id) in revisions:
                    self._ledger.conclude(run)
                else:
                    self._store.apply([*([] if revisions else _dropped(run.name)), *self._shared_changes({})])
                    self._ledger.unstage(run)
            for name in self._ledger.deleting():
                unlisted = Change(CATALOG_GRAPH, self._revision(name))
                self._store.apply([*_dropped(name), *self._shared_changes({}), unlisted])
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


def _dropped(name: str) -> list[Change]:
    return [Change(graph, clear=True) for graph in (source_graph(name), inferred_graph(name))]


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
