"""Keeps the store's graphs and the ledger in step, across crashes.

The store is the point of commit: the write that changes a source also names the run that did. A run is
staged in the ledger before that write and concluded after it, and one found staged is settled by that name.
"""

import dataclasses
import json
import threading
import time
from collections.abc import Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any

from uagraph.errors import StoreError
from uagraph.mapping.iris import SHARED_GRAPH, SHARED_INFERRED_GRAPH, inferred_graph, provenance_graph, source_graph
from uagraph.mapping.ontology import Ontology, Shared, merge
from uagraph.model.ids import replace_surrogates
from uagraph.pipeline.request import ServerOrigin, TransformRequest
from uagraph.rdf.terms import UG, Triple, string
from uagraph.service.changes.entries import entry_of, found_by
from uagraph.service.ledger import Artifact, Ledger
from uagraph.service.records import Run, now
from uagraph.service.runs.result import Assess
from uagraph.service.watch.overlay import Overlay
from uagraph.service.watch.plan import WatchPlan
from uagraph.store.difference import difference
from uagraph.store.interface import Change, Query, Store

CATALOG_GRAPH = "urn:uagraph:catalog"
_ASK_TIMEOUT_S = 600


class SourceGraphs:
    def __init__(self, store: Store, ledger: Ledger) -> None:
        self._store = store
        self._ledger = ledger
        self._overlays: dict[str, Overlay] = {}
        self.write_lock = threading.RLock()
        """While it is held, no run is written. They take turns, as all write the shared graphs."""

    def is_stored(self, name: str) -> bool:
        return bool(self._revision(name))

    def overlay(self, name: str) -> Overlay:
        return self._overlays.setdefault(name, Overlay(self._store, source_graph(name)))

    def skills(self, name: str | None) -> list[dict[str, Any]]:
        """Of one source, or of all. Those of a watched source are as they are now."""
        found: list[dict[str, Any]] = []
        for source, stored in self._ledger.artifacts("skills", name).items():
            plan = self.overlay(source).plan
            found += json.loads(
                replace_surrogates(json.dumps(list(plan.summaries.values()), ensure_ascii=False)) if plan else stored
            )
        return found

    def fingerprint(self, request: TransformRequest) -> bytes:
        """That of the stored run, where a crawl with the same one would have nothing to write. Else empty."""
        name, overlay = request.name, self.overlay(request.name)
        if not isinstance(request.origin, ServerOrigin) or (request.watch and (overlay.is_behind or not overlay.plan)):
            return b""
        known = self._ledger.artifacts("fingerprint", name).get(name, b"")
        if not known or any(run.name == name for run in self._ledger.staged()):
            return b""
        # Someone may have put a remote store back to an earlier state, or emptied it.
        if self._ledger.artifacts("revision", name).get(name) != _spelt(self._revision(name)):
            return b""
        query = Query("ASK { ?s ?p ?o }", _ASK_TIMEOUT_S, default_graphs=(source_graph(name),))
        with self._store.query(query).body as body:
            return known if json.load(body)["boolean"] else b""

    def confirm(self, run: Run) -> Run:
        """Concludes a run that found the source as it is stored."""
        stored = self._ledger.latest(run.name, "stored_run")
        kept = {name: getattr(stored, name) for name in ("nodes", "triples", "skills", "conforms", "violations")}
        run = dataclasses.replace(run, status="succeeded", finished_at=now(), **kept)
        self._ledger.conclude(run, entry_of(self._ledger, run), inherits=True)
        return run

    def reject(self, run: Run, artifacts: Mapping[Artifact, bytes]) -> Run:
        self._ledger.conclude(run, {**artifacts, **entry_of(self._ledger, run)})
        return run

    def replace(self, run: Run, ontology: Ontology, assess: Assess, plan: WatchPlan | None = None) -> Run:
        """Writes the difference, atomically, and returns the concluded run with its `changes`."""
        started = time.perf_counter()
        with self.write_lock:
            self.recover()
            try:
                earlier = self._revision(run.name)
                run = (
                    self._update(ontology, assess, plan, earlier)
                    if earlier
                    else self._load(run, ontology, assess, plan)
                )
            except Exception:
                with suppress(StoreError):  # the next run, or the next start, settles it
                    self.recover()
                if (settled := self._ledger.run(run.id)).status == "succeeded":  # only the answer was lost
                    self.overlay(run.name).start(plan, None)
                    return settled
                raise
            seconds = {**run.seconds, "store": round(time.perf_counter() - started, 3)}
            run = dataclasses.replace(run, finished_at=now(), seconds=seconds)
            self._ledger.conclude(run)
            return run

    def _update(self, ontology: Ontology, assess: Assess, plan: WatchPlan | None, earlier: list[Triple]) -> Run:
        run, artifacts = assess()
        inferred = inferred_graph(run.name)
        with ThreadPoolExecutor(1) as beside:
            reading = beside.submit(self._store.read, run.graph)
            others = [difference(inferred, self._store.read(inferred), ontology.inferred.keys())]
        stored = reading.result()
        shared = ontology.shared.to_json()
        if shared != self._ledger.artifacts("shared", run.name).get(run.name):
            others += self._shared_changes({run.name: ontology.shared})
        found = found_by(self._ledger, run, artifacts, stored)
        self._ledger.stage(run, {**artifacts, "shared": shared})
        with self.overlay(run.name).replacing(stored, ontology.asserted.keys(), plan) as own:
            run = dataclasses.replace(run, changes={"added": len(own.added), "removed": len(own.removed)})
            changes = [own, *others, _named_in_catalog(run, earlier)] if own or any(others) else []
            revision = _spelt(changes[-1].added if changes else earlier)
            self._ledger.stage(run, {**entry_of(self._ledger, run, found, own), "revision": revision})
            self._store.apply(changes)
        return run

    def _load(self, run: Run, ontology: Ontology, assess: Assess, plan: WatchPlan | None) -> Run:
        """A new source only adds, which loads twice as fast. Undoing it is easy, so it need not wait for `assess`."""
        self.overlay(run.name).start(None, ())
        self._ledger.stage(run, {})
        self._store.apply(self._shared_changes({run.name: ontology.shared}))
        whole = [Change(run.graph, added=ontology.asserted), Change(inferred_graph(run.name), added=ontology.inferred)]
        named = _named_in_catalog(run, [])

        def staged() -> Run:
            run, artifacts = assess()
            run = dataclasses.replace(run, changes={"added": run.triples, "removed": 0})
            more: dict[Artifact, bytes] = {"shared": ontology.shared.to_json(), "revision": _spelt(named.added)}
            self._ledger.stage(run, {**artifacts, **more, **entry_of(self._ledger, run)})
            return run

        with ThreadPoolExecutor(1) as beside:
            assessing = beside.submit(staged)
            self._store.fill(whole)
        run = assessing.result()
        self._store.apply([named])
        self.overlay(run.name).start(plan, ontology.asserted)
        return run

    def delete(self, name: str) -> None:
        """Removes the source's graphs, and the shared types that only it used.

        If the store is down, the source is gone all the same, and the next `recover` removes its graphs.
        """
        with self.write_lock:
            self._overlays.pop(name, Overlay(self._store, "")).start(None, ())
            self._ledger.mark_deleting(name)
            self.recover()

    def export(self, name: str, inferred: bool) -> list[Triple]:
        """The source's graph with the shared terms that it uses."""
        with self.write_lock:
            shared = Shared.from_json(self._ledger.artifact("shared", name))
            triples = [*shared.triples(), *self._store.read(source_graph(name))]
            return [*triples, *shared.inferred, *self._store.read(inferred_graph(name))] if inferred else triples

    def recover(self) -> None:
        """Finishes or undoes what a crash, or a store that was down, left half done."""
        with self.write_lock:
            for run in self._ledger.staged():
                revisions = [revision for _, _, revision in self._revision(run.name)]
                if string(run.id) in revisions:
                    self._ledger.conclude(run)
                else:
                    self._store.apply([*([] if revisions else _dropped(run.name)), *self._shared_changes({})])
                    self._ledger.unstage(run)
            for name in self._ledger.deleting():
                unlisted = Change(CATALOG_GRAPH, self._revision(name))
                untraced = Change(provenance_graph(name), clear=True)
                self._store.apply([*_dropped(name), untraced, *self._shared_changes({}), unlisted])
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


def _named_in_catalog(run: Run, earlier: list[Triple]) -> Change:
    return Change(CATALOG_GRAPH, earlier, [(f"<{run.graph}>", UG.revision, string(run.id))])


def _spelt(revisions: Iterable[Triple]) -> bytes:
    return " ".join(revision for _, _, revision in revisions).encode()


def _dropped(name: str) -> list[Change]:
    return [Change(graph, clear=True) for graph in (source_graph(name), inferred_graph(name))]
