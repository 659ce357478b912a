"""Writes each source's graphs, and keeps them in step with the ledger across crashes.

The store is the point of commit: the write that changes a source also names the run that did, in the catalogue. A run
is staged in the ledger before that write and concluded after it. After a crash, the catalogue says which side of the
write a staged run was on.
"""

import dataclasses
import json
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Any

from uagraph.errors import StoreError
from uagraph.mapping.iris import SHARED_GRAPH, SHARED_INFERRED_GRAPH, inferred_graph, provenance_graph, source_graph
from uagraph.mapping.ontology import Ontology, SharedTriples, merge
from uagraph.model.ids import replace_surrogates
from uagraph.pipeline.baseline import Baseline
from uagraph.pipeline.request import ServerOrigin, TransformRequest
from uagraph.pipeline.value_update import ValueUpdate
from uagraph.rdf.terms import UG, Triple, string
from uagraph.service.changes.entries import change_artifacts
from uagraph.service.ledger import Repositories
from uagraph.service.records import Run, now
from uagraph.service.runs.result import RunResult
from uagraph.service.runs.write_lock import WriteLock
from uagraph.service.sources.readback import has_triples
from uagraph.service.sources.recrawl import OutdatedBaselineError, Rewrite, rewrite_of_mapping, rewrite_of_values
from uagraph.service.watch.overlay import Overlay
from uagraph.service.watch.plan import WatchPlan
from uagraph.store.difference import difference
from uagraph.store.interface import Change, Store
from uagraph.store.updates import check_writable

CATALOG_GRAPH = "urn:uagraph:catalog"


class SourceGraphs:
    def __init__(self, store: Store, repositories: Repositories) -> None:
        self._store = store
        self._repositories = repositories
        self._runs = repositories.runs
        self._artifacts = repositories.artifacts
        self._overlays: dict[str, Overlay] = {}
        self._loading: set[str] = set()
        self.write_lock = WriteLock()
        """While it is held, no run is written. Runs take turns, because all of them write the shared graphs."""

    def is_stored(self, name: str) -> bool:
        return bool(self._revision(name))

    def check_none_stored(self) -> None:
        """Raise ForbiddenError, as for a user's write into it, if the store holds or is loading a source's graph."""
        for name in self._loading.copy():
            check_writable(source_graph(name))
        for graph, _, _ in self._store.read(CATALOG_GRAPH):
            check_writable(graph[1:-1])

    def overlay(self, name: str) -> Overlay:
        return self._overlays.setdefault(name, Overlay(self._store, source_graph(name)))

    def skills(self, name: str | None) -> list[dict[str, Any]]:
        """Return the skills of one source or of all, with their current states where the source is watched."""
        found: list[dict[str, Any]] = []
        for source, stored in self._artifacts.by_source("skills", name).items():
            plan = self.overlay(source).plan
            found += json.loads(
                replace_surrogates(json.dumps(list(plan.summaries.values()), ensure_ascii=False)) if plan else stored
            )
        return found

    def baseline(self, request: TransformRequest) -> Baseline | None:
        """Return the baseline of the source's stored run, or None if the next crawl must be mapped in full."""
        name, overlay = request.name, self.overlay(request.name)
        if not isinstance(request.origin, ServerOrigin) or (request.watch and (overlay.is_behind or not overlay.plan)):
            return None
        stored = self._artifacts.find("baseline", name)
        if not stored or any(run.name == name for run in self._runs.staged()):
            return None
        if not self._holds_stored_run(name, self._revision(name)):
            return None
        newer = self._artifacts.value_log(name).values
        return Baseline.from_json(stored).with_values({n: bytes.fromhex(value.digest) for n, value in newer.items()})

    def _holds_stored_run(self, name: str, revision: list[Triple]) -> bool:
        """Return False if someone has put a remote store back to an earlier state, or emptied a graph of the source."""
        is_same = self._artifacts.find("revision", name) == _revision_text(revision)
        return is_same and all(has_triples(self._store, graph) for graph in (source_graph(name), inferred_graph(name)))

    def confirm(self, run: Run) -> Run:
        """Conclude a run that found the source as it is stored."""
        stored = self._runs.of_source(run.name, "stored_run")
        figures = {name: getattr(stored, name) for name in ("nodes", "triples", "skills", "conforms", "violations")}
        run = dataclasses.replace(run, status="succeeded", finished_at=now(), **figures)
        self._runs.conclude(run, change_artifacts(self._repositories, run), inherits=True)
        return run

    def reject(self, result: RunResult) -> Run:
        """Conclude a run whose violations keep its graph out of the store."""
        self._runs.conclude(result.run, {**result.artifacts, **change_artifacts(self._repositories, result.run)})
        return result.run

    def replace(
        self,
        run: Run,
        ontology: Ontology,
        result: Callable[[], RunResult],
        plan: WatchPlan | None = None,
        wait_for_inference: Callable[[], None] = lambda: None,
    ) -> Run:
        """Write the difference atomically, and return the concluded run.

        `result` may wait for the validation. The ontology needs its inferred triples only after `wait_for_inference`.
        """
        with self.write_lock:
            self.recover()
            if is_new := not self.is_stored(run.name):
                self._loading.add(run.name)
        if not is_new:
            validated = result()
            return self._commit(run, lambda earlier: self._update(ontology, validated, plan, earlier), plan)
        try:
            return self._load(run, ontology, result, plan, wait_for_inference)
        finally:
            self._loading.remove(run.name)

    def replace_values(self, result: RunResult, update: ValueUpdate, plan: WatchPlan | None) -> Run:
        """Write changed values as `replace` would. Raises OutdatedBaselineError, with nothing written."""
        run = result.run

        def write(earlier: list[Triple]) -> Run:
            if not self._is_as_recorded(run.name, plan, earlier):
                raise OutdatedBaselineError
            return self._rewrite(run, rewrite_of_values(self._store, self._repositories, result, update), plan, earlier)

        return self._commit(run, write, plan)

    def _commit(
        self, run: Run, write: Callable[[list[Triple]], Run], plan: WatchPlan | None, started: float | None = None
    ) -> Run:
        """Call `write` with the source's entry in the catalogue, and conclude the run that it stages, or undo it."""
        started = started or time.perf_counter()
        with self.write_lock:
            self.recover()
            try:
                run = write(self._revision(run.name))
            except BaseException:
                with suppress(StoreError):  # the next run, or the next start, recovers
                    self.recover()
                if (concluded := self._runs.get(run.id)).status == "succeeded":  # only the answer was lost
                    self.overlay(run.name).start(plan, None)
                    return concluded
                raise
            seconds = {**run.seconds, "store": round(time.perf_counter() - started, 3)}
            run = dataclasses.replace(run, finished_at=now(), seconds=seconds)
            self._runs.conclude(run)
            return run

    def _is_as_recorded(self, name: str, plan: WatchPlan | None, earlier: list[Triple]) -> bool:
        """Return whether the ledger and the overlay know all that the source's graphs hold."""
        return self.overlay(name).has_groups_of(plan) and self._holds_stored_run(name, earlier)

    def _update(self, ontology: Ontology, result: RunResult, plan: WatchPlan | None, earlier: list[Triple]) -> Run:
        run, shared = result.run, ontology.shared.to_json()
        is_as_recorded = self._is_as_recorded(run.name, plan, earlier)
        rewrite = rewrite_of_mapping(self._store, self._repositories, result, ontology, is_as_recorded)
        others = rewrite.other_graphs
        if shared != self._artifacts.find("shared", run.name):
            others = [*others, *self._shared_changes({run.name: ontology.shared})]
        rewrite = dataclasses.replace(rewrite, other_graphs=others, artifacts={**rewrite.artifacts, "shared": shared})
        return self._rewrite(run, rewrite, plan, earlier)

    def _rewrite(self, run: Run, rewrite: Rewrite, plan: WatchPlan | None, earlier: list[Triple]) -> Run:
        others = rewrite.other_graphs
        self._runs.stage(run, rewrite.artifacts)
        with self.overlay(run.name).replacing(rewrite.stored, rewrite.wanted, plan) as asserted:
            run = dataclasses.replace(run, changes={"added": len(asserted.added), "removed": len(asserted.removed)})
            changes = [asserted, *others, _catalog_entry(run, earlier)] if asserted or any(others) else []
            revision = _revision_text(changes[-1].added if changes else earlier)
            entry = change_artifacts(self._repositories, run, rewrite.differences, asserted)
            self._runs.stage(run, {**entry, "revision": revision})
            self._store.apply(changes)
        return run

    def _load(
        self,
        run: Run,
        ontology: Ontology,
        result: Callable[[], RunResult],
        plan: WatchPlan | None,
        wait_for_inference: Callable[[], None],
    ) -> Run:
        """Load a new source out of sight and under no lock, and commit it once its validation has ended."""
        started = time.perf_counter()
        self.overlay(run.name).start(None, ())
        with self._store.loading() as load:
            load.add([Change(run.graph, added=ontology.asserted)])
            wait_for_inference()
            load.add([Change(inferred_graph(run.name), added=ontology.inferred)])
            validated = result()

            def write(earlier: list[Triple]) -> Run:
                run = dataclasses.replace(validated.run, changes={"added": validated.run.triples, "removed": 0})
                named = _catalog_entry(run, earlier)
                more = {"shared": ontology.shared.to_json(), "revision": _revision_text(named.added)}
                self._runs.stage(run, {**validated.artifacts, **more, **change_artifacts(self._repositories, run)})
                load.commit([*self._shared_changes({run.name: ontology.shared}), named])
                self.overlay(run.name).start(plan, ontology.asserted)
                return run

            return self._commit(run, write, plan, started)

    def delete(self, name: str) -> None:
        """Remove the source's graphs, and the shared types that only it used.

        The store purges large graphs in the background. If it is down, the source is gone all the same, and the
        next `recover` removes its graphs.
        """
        with self.write_lock:
            self._overlays.pop(name, Overlay(self._store, "")).start(None, ())
            self._repositories.sources.mark_deleting(name)
            self.recover()

    def export(self, name: str, inferred: bool) -> list[Triple]:
        """Return the source's graph with the shared terms that it uses."""
        with self.write_lock:
            shared = SharedTriples.from_json(self._artifacts.get("shared", name))
            triples = [*shared.triples(), *self._store.read(source_graph(name))]
            return [*triples, *shared.inferred, *self._store.read(inferred_graph(name))] if inferred else triples

    def recover(self) -> None:
        """Finish or undo what a crash, or a store that was down, left half done."""
        with self.write_lock:
            for run in self._runs.staged():
                revisions = [revision for _, _, revision in self._revision(run.name)]
                if string(run.id) in revisions:
                    self._runs.conclude(run)
                else:
                    self._store.apply([*([] if revisions else _dropped(run.name)), *self._shared_changes({})])
                    self._runs.unstage(run)
            for name in self._repositories.sources.being_deleted():
                unlisted = Change(CATALOG_GRAPH, self._revision(name))
                provenance = Change(provenance_graph(name), clear=True)
                self._store.apply([*_dropped(name), provenance, *self._shared_changes({}), unlisted])
                with self._repositories.database.transaction():
                    self._repositories.sources.remove(name)
                    self._runs.prune(name)

    def _revision(self, name: str) -> list[Triple]:
        return [t for t in self._store.read(CATALOG_GRAPH) if t[:2] == (f"<{source_graph(name)}>", UG.revision)]

    def _shared_changes(self, newer: dict[str, SharedTriples]) -> list[Change]:
        # Machines of one make say the same, so most of a fleet's parts are equal.
        others = {part for name, part in self._artifacts.by_source("shared").items() if name not in newer}
        wanted = merge([*map(SharedTriples.from_json, others), *newer.values()])
        graphs = (SHARED_GRAPH, SHARED_INFERRED_GRAPH)
        return [
            difference(graph, self._store.read(graph), triples) for graph, triples in zip(graphs, wanted, strict=True)
        ]


def _catalog_entry(run: Run, earlier: list[Triple]) -> Change:
    return Change(CATALOG_GRAPH, earlier, [(f"<{run.graph}>", UG.revision, string(run.id))])


def _revision_text(revisions: Iterable[Triple]) -> bytes:
    return " ".join(revision for _, _, revision in revisions).encode()


def _dropped(name: str) -> list[Change]:
    return [Change(graph, clear=True) for graph in (source_graph(name), inferred_graph(name))]
