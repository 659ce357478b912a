"""Lists, crawls, registers and deletes sources, and acts on what becomes of their runs."""

import dataclasses
from collections.abc import Callable

from uagraph.errors import ConflictError
from uagraph.pipeline.comparison import Comparison, compare
from uagraph.pipeline.outline import read_outline
from uagraph.pipeline.request import TransformRequest
from uagraph.pipeline.target import pki_of
from uagraph.service.ledger import Repositories
from uagraph.service.records import Run, Source
from uagraph.service.retries import Retries
from uagraph.service.runs.notifier import RunNotifier
from uagraph.service.runs.runner import PendingRun, Runner
from uagraph.service.sources.definition import SourceDefinition, anonymous_fields
from uagraph.service.sources.graphs import SourceGraphs
from uagraph.service.sources.registry import SourceRegistry
from uagraph.service.sources.scheduler import Scheduler
from uagraph.service.watch.watches import Watches
from uagraph.service.workers import messages
from uagraph.settings import Settings


@dataclasses.dataclass(frozen=True, slots=True)
class SourceManager:
    settings: Settings
    repositories: Repositories
    registry: SourceRegistry
    scheduler: Scheduler
    runner: Runner
    graphs: SourceGraphs
    watches: Watches
    notifier: RunNotifier
    retries: Retries
    on_deleted: list[Callable[[str], None]] = dataclasses.field(default_factory=list)
    """Each is called with the name of a source that has been deleted."""

    def all(self) -> list[Source]:
        return list(map(self._with_live_state, self.repositories.sources.all()))

    def get(self, name: str) -> Source:
        return self._with_live_state(self.repositories.sources.get(name))

    def submit(self, request: TransformRequest) -> PendingRun:
        """Queue a run. One of a registered source's server keeps that source's watch and zone."""
        registered = self.registry.request_of(request.name)
        if registered and str(registered.origin) == str(request.origin):
            zone = request.zone or (None if messages.obstacle(request) else registered.zone)
            request = dataclasses.replace(request, watch=registered.watch, zone=zone)
        return self.runner.submit(request)

    def put(self, name: str, definition: SourceDefinition) -> PendingRun:
        """Register the source, or replace its definition, and start a run."""
        with self.registry.lock(name):
            if name in self.repositories.sources.being_deleted():  # the store was down when it was deleted
                self.graphs.recover()
            return self.registry.put(name, definition)

    def delete(self, name: str) -> None:
        """Delete the source, after stopping its schedule, runs and watch so that none brings it back.

        If the store is down, this raises StoreError with all but the graphs removed. They go when it is back.
        """
        with self.registry.lock(name):
            if name not in self.repositories.sources.being_deleted():
                self.repositories.sources.get(name)
            self.registry.check_changeable(name)
            self.scheduler.remove(name)
            with self.runner.deleting(name):
                self.watches.stop(name)
                try:
                    with self.retries.if_refused(self.graphs.recover):
                        self.graphs.delete(name)
                finally:
                    self.registry.remove(name)
                    pki_of(self.settings).forget(name)
                    for listener in self.on_deleted:
                        listener(name)
                    self.notifier.source_deleted(name)

    def compare(self, design: str, built: str) -> Comparison:
        """Compare two sources as they are stored. Raises NotFoundError, ConflictError or InputError."""
        sources, artifacts = self.repositories.sources, self.repositories.artifacts
        outlines = []
        for name in (design, built):
            if sources.get(name).stored_run and not artifacts.find("outline", name):
                raise ConflictError(f"The source {name!r} was stored by an earlier release. Transform it again.")
            outlines.append(read_outline(artifacts.get("outline", name)))
        return compare(outlines[0], outlines[1], with_types=sources.get(built).scope == "all")

    def follow_run(self, run: Run, request: TransformRequest) -> None:
        """Start or stop the source's watch when its run has ended. The runner calls this."""
        registered = self.registry.request_of(run.name)
        if run.status == "succeeded":
            self.watches.follow(request)
            is_registered = self.repositories.sources.get(run.name).registered
            self.repositories.sources.set_anonymous_crawl(
                run.name, None if is_registered else anonymous_fields(request)
            )
        elif run.finished_at and registered:
            self.watches.stop_unless_wanted(registered)

    def _with_live_state(self, source: Source) -> Source:
        name = source.name
        return dataclasses.replace(
            source,
            next_run_at=self.scheduler.next_run_at(name),
            watching=self.watches.status(name),
            waiting_for=self.runner.waiting_for(name, source.last_run),
        )
