"""Carries out runs in the background: several sources at once, each source's in turn."""

import dataclasses
import json
import logging
import threading
import uuid
from collections import deque
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from functools import cache

from uagraph.errors import StoreError, UagraphError
from uagraph.mapping.iris import source_graph
from uagraph.model.ids import readable
from uagraph.opcua.library import Library
from uagraph.pipeline.graphs import SourceGraphs
from uagraph.pipeline.ledger import Artifact, Ledger
from uagraph.pipeline.progress import Progress
from uagraph.pipeline.read import check_allowed
from uagraph.pipeline.records import Run, now
from uagraph.pipeline.request import Request
from uagraph.pipeline.transform import Mapped, Pipeline
from uagraph.settings import Settings

_log = logging.getLogger(__name__)


@dataclass(frozen=True, slots=True)
class Job:
    run: Run
    request: Request
    progress: Progress
    outcome: Future[Run]
    """The finished run, or the error that made it fail."""


class Runner:
    def __init__(self, settings: Settings, library: Library, ledger: Ledger, graphs: SourceGraphs) -> None:
        self._settings = settings
        self._library = library
        self._ledger = ledger
        self._graphs = graphs
        self._pool = ThreadPoolExecutor(settings.max_concurrent_runs, "run")
        self._lock = threading.Lock()
        self._queues: dict[str, deque[Job]] = {}
        self._closed = False

    def submit(self, request: Request) -> Job:
        check_allowed(request, self._settings)
        run = Run(
            uuid.uuid4().hex,
            request.name,
            "queued",
            source_graph(request.name),
            str(request.origin),
            request.scope,
            now(),
        )
        job = Job(run, request, Progress(), Future())
        job.outcome.set_running_or_notify_cancel()  # a client that stops waiting does not stop the run
        with self._lock:
            if self._closed:
                raise StoreError("The service is shutting down. Try again when it is back.")
            self._ledger.save(run)
            queue = self._queues.setdefault(request.name, deque())
            queue.append(job)
            if len(queue) == 1:
                self._pool.submit(self._work, queue)
        return job

    def current(self, run: Run) -> Run:
        """The run with its progress, if it is under way."""
        with self._lock:
            queue = self._queues.get(run.name)
            if run.status != "running" or not queue or queue[0].run.id != run.id:
                return run
            progress = queue[0].progress
        return dataclasses.replace(run, stage=progress.stage, nodes=progress.nodes, seconds=progress.seconds)

    def cancel(self, name: str | None = None) -> list[Job]:
        """Asks the runs of one source, or of all, to stop. One that is already storing finishes."""
        with self._lock:
            jobs = [job for source, queue in self._queues.items() if name in (None, source) for job in queue]
        for job in jobs:
            job.progress.cancelled.set()
        return jobs

    def close(self) -> None:
        """Returns when every crawl has closed its session."""
        with self._lock:
            self._closed = True
        self.cancel()
        self._pool.shutdown()

    def _work(self, queue: deque[Job]) -> None:
        more = True
        while more:
            job = queue[0]
            try:
                run = self._carry_out(job)
                _log.info("%s: %s, %d nodes, %d violations", run.name, run.status, run.nodes, run.violations)
                job.outcome.set_result(run)
            except Exception as error:  # noqa: BLE001 - whatever happens, the run must end and the next begin
                self._fail(job, error)
            with self._lock:
                queue.popleft()
                more = bool(queue)
                if not more:
                    del self._queues[job.run.name]

    def _carry_out(self, job: Job) -> Run:
        self._ledger.save(dataclasses.replace(job.run, status="running"))
        pipeline = Pipeline(job.request, self._settings, self._library, job.progress)
        mapped = pipeline.infer(pipeline.map(pipeline.read()))
        assess = cache(lambda: _assessed(job, pipeline, mapped))
        # Only a first load that no verdict can stop runs beside its validation.
        if job.request.on_violation == "reject" or self._graphs.is_stored(job.run.name):
            run, artifacts = assess()
            if run.status == "rejected":
                self._ledger.conclude(run, artifacts)
                return run
        with job.progress.timing("store"):
            return self._graphs.replace(job.run, mapped.ontology, assess)

    def _fail(self, job: Job, error: Exception) -> None:
        is_known = isinstance(error, UagraphError)
        cause = (
            readable(str(error)) if is_known else f"The run hit a bug ({type(error).__name__}). See the service's log."
        )
        _log.warning("%s: failed: %s", job.run.name, cause, exc_info=None if is_known else error)
        try:
            self._ledger.save(
                dataclasses.replace(
                    job.run, status="failed", finished_at=now(), error=cause, seconds=job.progress.seconds
                )
            )
        except StoreError as unsaved:
            _log.error("%s", unsaved)
        job.outcome.set_exception(error if is_known else UagraphError(cause))


def _assessed(job: Job, pipeline: Pipeline, mapped: Mapped) -> tuple[Run, dict[Artifact, bytes]]:
    report = pipeline.validate(mapped).report
    is_rejected = report.violations and job.request.on_violation == "reject"
    artifacts: dict[Artifact, bytes] = {"report": report.to_json()}
    if not is_rejected:
        artifacts["skills"] = readable(json.dumps(mapped.skills, ensure_ascii=False)).encode()
        artifacts["nodeset"] = pipeline.nodeset(mapped.space, mapped.selection)
    run = dataclasses.replace(
        job.run,
        status="rejected" if is_rejected else "succeeded",
        finished_at=now(),
        nodes=len(mapped.selection.nodes),
        triples=len(mapped.ontology.asserted),
        skills=len(mapped.skills),
        conforms=report.conforms,
        violations=report.violations,
        warnings=list(mapped.space.warnings),
        seconds=job.progress.seconds,
    )
    return run, artifacts
