"""Carries out one run: transforms its source here or on a worker, and stores the result."""

import dataclasses
from collections.abc import Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from typing import TYPE_CHECKING

from uagraph.errors import InputError
from uagraph.mapping.ontology import Ontology
from uagraph.model.space import AddressSpace
from uagraph.opcua.nodesets.library import Library
from uagraph.pipeline.baseline import Baseline
from uagraph.pipeline.progress import Progress
from uagraph.pipeline.readers import Reader
from uagraph.pipeline.request import TransformRequest
from uagraph.pipeline.transform import Mapped, Pipeline
from uagraph.service.ledger import Repositories
from uagraph.service.records import Run
from uagraph.service.retries import Retries
from uagraph.service.runs.limiter import RunPermit
from uagraph.service.runs.result import RunResult, transform_run, with_stored_figures
from uagraph.service.runs.write_lock import waits_shown_on
from uagraph.service.sources.graphs import SourceGraphs
from uagraph.service.sources.recrawl import OutdatedBaselineError
from uagraph.service.watch.plan import WatchPlan
from uagraph.service.workers import messages
from uagraph.settings import Settings
from uagraph.validation.report import Report

if TYPE_CHECKING:
    from uagraph.service.workers.broker import Broker


class RunExecutor:
    def __init__(
        self,
        settings: Settings,
        library: Library,
        readers: Sequence[Reader],
        repositories: Repositories,
        graphs: SourceGraphs,
        retries: Retries,
    ) -> None:
        self._settings = settings
        self._library = library
        self._readers = readers
        self._repositories = repositories
        self._graphs = graphs
        self._retries = retries
        self._broker: Broker | None = None
        if settings.broker_url:
            from uagraph.service.workers import broker  # Celery is slow to import

            self._broker = broker.Broker(settings)

    def close(self) -> None:
        if self._broker:
            self._broker.close()

    def zone_of(self, request: TransformRequest) -> str | None:
        """Return the zone whose workers take the request, or None if this process carries it out."""
        return request.zone or messages.DEFAULT_ZONE if self._broker and not messages.obstacle(request) else None

    def check_zone(self, request: TransformRequest) -> None:
        """Raise InputError if the request names a zone, and no worker could take it."""
        if request.zone and self._broker and (obstacle := messages.obstacle(request)):
            raise InputError(f"The source cannot be crawled in the zone {request.zone}, because {obstacle}.")

    def execute(self, run: Run, request: TransformRequest, progress: Progress, permit: RunPermit) -> Run:
        """Return the concluded run, or raise what made it fail."""
        try:
            return self._execute(run, request, progress, permit, self._graphs.baseline(request))
        except OutdatedBaselineError:
            return self._execute(run, request, progress, permit, None)

    def _execute(
        self, run: Run, request: TransformRequest, progress: Progress, permit: RunPermit, baseline: Baseline | None
    ) -> Run:
        if not (self._broker and (zone := self.zone_of(request))):
            return self._execute_here(run, request, progress, permit, baseline)
        permit.lend()
        reply = self._broker.carry_out(messages.encode_request(run, request, baseline), zone, progress)
        permit.wait_for_cpu()
        result = messages.decode_result(reply)
        progress.seconds = result.run.seconds
        return self._conclude(request, result, progress, None)

    def _execute_here(
        self, run: Run, request: TransformRequest, progress: Progress, permit: RunPermit, baseline: Baseline | None
    ) -> Run:
        source = self._repositories.sources.find(run.name)
        permit.set_idle(bool(source and source.failures))  # its server is probably still down
        progress.on_idle = permit.set_idle
        pipeline = Pipeline(self._with_recalled(request), self._settings, self._library, progress, self._readers)
        inferred: Future[None] = Future()
        validated: Future[RunResult] = Future()
        first_load: Future[Run] | None = None
        plan: WatchPlan | None = None
        crawled: AddressSpace | None = None

        def after_read(space: AddressSpace) -> None:
            nonlocal crawled
            crawled = space
            permit.wait_for_cpu()

        def load(ontology: Ontology) -> Run:
            with self._storing(progress):
                return self._graphs.replace(run, ontology, validated.result, plan, inferred.result)

        def after_map(mapped: Mapped) -> None:
            nonlocal first_load, plan
            plan = WatchPlan(mapped, request.watch, self._settings) if request.watch else None
            # A first load is easy to undo, so it runs beside the later stages unless the verdict could stop it.
            if request.on_violation != "reject" and not self._graphs.is_stored(run.name):
                first_load = beside.submit(load, mapped.ontology)

        with ThreadPoolExecutor(1, "first-load") as beside:
            try:
                result = transform_run(
                    run, pipeline, baseline, after_read, after_map, lambda _: inferred.set_result(None)
                )
            except BaseException as error:
                for stage in (inferred, validated):
                    if not stage.done():
                        stage.set_exception(error)  # which undoes the load
                raise
            validated.set_result(result)
        if result.update and request.watch and crawled:
            plan = WatchPlan(pipeline.selected(crawled), request.watch, self._settings)
        return first_load.result() if first_load else self._conclude(request, result, progress, plan)

    def _with_recalled(self, request: TransformRequest) -> TransformRequest:
        """Add to the request's options the artifacts that the readers want back from the source's stored run."""
        kinds = (kind for reader in self._readers for kind in reader.recalled)
        found = {kind: content for kind in kinds if (content := self._repositories.artifacts.find(kind, request.name))}
        return dataclasses.replace(request, options={**request.options, **found})

    def _conclude(
        self, request: TransformRequest, result: RunResult, progress: Progress, plan: WatchPlan | None
    ) -> Run:
        if result.update:
            stored_run = self._repositories.runs.of_source(request.name, "stored_run")
            report = self._repositories.artifacts.as_written("report", request.name)
            if not (stored_run and report):
                raise OutdatedBaselineError
            result = with_stored_figures(result, request, stored_run, Report.from_json(report))
        if result.run.status == "rejected":
            return self._graphs.reject(result)
        if result.update:
            with self._storing(progress):
                return self._graphs.replace_values(result, result.update, plan)
        if result.ontology:
            with self._storing(progress):
                return self._graphs.replace(result.run, result.ontology, lambda: result, plan)
        return self._graphs.confirm(result.run)

    @contextmanager
    def _storing(self, progress: Progress) -> Iterator[None]:
        with progress.timing("store"), waits_shown_on(progress), self._retries.if_refused(self._graphs.recover):
            yield
