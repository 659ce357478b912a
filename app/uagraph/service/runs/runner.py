"""Carries out runs in the background: several sources at once, each source's in turn."""

import dataclasses
import logging
import threading
import uuid
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING

from uagraph.errors import ConflictError, InputError, StoreError, UagraphError
from uagraph.mapping.iris import source_graph
from uagraph.model.ids import replace_surrogates
from uagraph.opcua.nodesets.library import Library
from uagraph.pipeline.progress import CancelledRunError, Progress
from uagraph.pipeline.read import check_allowed
from uagraph.pipeline.request import ServerOrigin, TransformRequest
from uagraph.pipeline.transform import Pipeline
from uagraph.service.ledger import Ledger
from uagraph.service.records import Run, now
from uagraph.service.retries import Retries
from uagraph.service.runs.limiter import RunLimiter, RunPermit
from uagraph.service.runs.result import Prepared, prepare
from uagraph.service.sources.graphs import SourceGraphs
from uagraph.service.workers import messages
from uagraph.settings import Settings
from uagraph.support import files

if TYPE_CHECKING:
    from uagraph.service.workers.broker import Broker

_log = logging.getLogger(__name__)


@dataclass(frozen=True, slots=True, eq=False)
class PendingRun:
    run: Run
    request: TransformRequest
    progress: Progress
    outcome: Future[Run]
    """The finished run, or the error that made it fail."""
    work: Callable[[RunPermit], None]


class Runner:
    def __init__(
        self, settings: Settings, library: Library, ledger: Ledger, graphs: SourceGraphs, retries: Retries
    ) -> None:
        self.observers: list[Callable[[Run, TransformRequest], None]] = []
        """Each sees a run whenever it moves on, and at its end before any client that waits for it does."""
        self._settings = settings
        self._library = library
        self._ledger = ledger
        self._graphs = graphs
        self._retries = retries
        self._unsaved: dict[str, Run] = {}
        self._slots = RunLimiter(settings.max_concurrent_runs, settings.max_waiting_runs)
        self._lock = threading.Lock()
        self._queues: dict[str, deque[PendingRun]] = {}
        self._deleting: set[str] = set()
        self._closed = False
        self._broker: Broker | None = None
        if settings.broker_url:
            from uagraph.service.workers import broker  # Celery is slow to import

            self._broker = broker.Broker(settings)

    def submit(self, request: TransformRequest, why: str = "request") -> PendingRun:
        check_allowed(request, self._settings)
        self.check_zone(request)
        name = request.name
        run = Run(
            uuid.uuid4().hex,
            name,
            "queued",
            source_graph(name),
            str(request.origin),
            request.scope,
            now(),
            started_by=why,
        )
        job: PendingRun = PendingRun(run, request, Progress(), Future(), lambda slot: self._work(job, slot))
        job.outcome.set_running_or_notify_cancel()  # a client that stops waiting does not stop the run
        with self._lock:
            if self._closed:
                raise StoreError("The service is shutting down. Try again when it is back.")
            if name in self._deleting:
                raise ConflictError(f"The source {name!r} is being deleted. Try again in a moment.")
            self._ledger.save(run)
            self._tell(run, request)
            queue = self._queues.setdefault(name, deque())
            queue.append(job)
            if len(queue) == 1:
                self._slots.enqueue(job.work, self._zone(request))
        return job

    def check_zone(self, request: TransformRequest) -> None:
        if request.zone and self._broker and (obstacle := messages.obstacle(request)):
            raise InputError(f"The source cannot be crawled in the zone {request.zone}, because {obstacle}.")

    def current(self, run: Run) -> Run:
        """The run with its progress, if it is under way, or with the end that the ledger has had no room for."""
        with self._lock:
            if not run.finished_at and (failed := self._unsaved.get(run.id)):
                return failed
            queue = self._queues.get(run.name)
            if run.status != "running" or not queue or queue[0].run.id != run.id:
                return run
            return _with_progress(run, queue[0].progress)

    def cancel(self, name: str | None = None, run_id: str | None = None) -> list[PendingRun]:
        """Asks one run, those of one source, or all to stop. One that is already storing finishes."""
        with self._lock:
            queues = [queue for source, queue in self._queues.items() if name in (None, source)]
            jobs = [job for queue in queues for job in reversed(queue) if run_id in (None, job.run.id)]
            for job in jobs:
                job.progress.cancelled.set()
            unbegun = [j for j in jobs if j is not self._queues[j.run.name][0] or self._slots.withdraw(j.work)]
            for job in unbegun:
                self._leave(job)
        for job in unbegun:
            self._end(job, *self._failed(job.run, job, CancelledRunError()))
        return jobs

    @contextmanager
    def deleting(self, name: str) -> Iterator[None]:
        """Inside, the source has no run: those that it had have ended, and new ones are refused."""
        with self._lock:
            self._deleting.add(name)
        try:
            wait([job.outcome for job in self.cancel(name)])
            yield
        finally:
            with self._lock:
                self._deleting.discard(name)

    def close(self) -> None:
        """Returns when every crawl has closed its session."""
        with self._lock:
            self._closed = True
        self.cancel()
        self._slots.join()
        if self._broker:
            self._broker.close()

    def _zone(self, request: TransformRequest) -> str | None:
        """None if this process carries it out."""
        return request.zone or "default" if self._broker and not messages.obstacle(request) else None

    def _work(self, job: PendingRun, slot: RunPermit) -> None:
        run, error = dataclasses.replace(job.run, status="running", started_at=now()), None
        try:
            with files.naming_a_full_disk():
                run = self._carry_out(run, job, slot)
        except Exception as raised:  # noqa: BLE001 - whatever happens, the run must end and the next begin
            run, error = self._failed(run, job, raised)
        self._end(job, run, error)
        with self._lock:
            self._leave(job)

    def _carry_out(self, run: Run, job: PendingRun, slot: RunPermit) -> Run:
        request, progress = job.request, job.progress
        self._ledger.save(run)
        progress.on_change = lambda _: self._tell(_with_progress(run, progress), request)
        known = self._graphs.fingerprint(request)
        prepared: Prepared | Run
        if self._broker and (zone := self._zone(request)):
            slot.set_idle(True)
            result = self._broker.carry_out(messages.order(run, request, known), zone, progress)
            slot.proceed()
            prepared = messages.received(result)
            progress.seconds = (prepared if isinstance(prepared, Run) else prepared.assess()[0]).seconds
        else:
            progress.on_idle = slot.set_idle
            slot.set_idle(any(source.failures for source in self._ledger.sources(run.name)))
            if node_ids := self._ledger.artifacts("node_ids", run.name).get(run.name):
                request = dataclasses.replace(request, design=dataclasses.replace(request.design, node_ids=node_ids))
            pipeline = Pipeline(request, self._settings, self._library, progress)
            space = pipeline.read()
            slot.proceed()
            prepared = prepare(run, pipeline, space, known)
        if isinstance(prepared, Run):
            return self._graphs.confirm(dataclasses.replace(prepared, seconds=progress.seconds))
        # Only a first load that no verdict can stop runs beside its validation.
        if request.on_violation == "reject" or self._graphs.is_stored(run.name):
            assessed, artifacts = prepared.assess()
            if assessed.status == "rejected":
                return self._graphs.reject(assessed, artifacts)
        with progress.timing("store"), self._retries.if_refused(self._graphs.recover):
            return self._graphs.replace(run, prepared.ontology, prepared.assess, prepared.plan)

    def _failed(self, run: Run, job: PendingRun, error: Exception) -> tuple[Run, UagraphError]:
        if not isinstance(error, UagraphError):
            _log.error("run hit a bug", exc_info=error, extra={"fields": {"source": run.name, "run": run.id}})
            error = UagraphError(f"The run hit a bug ({type(error).__name__}). See the service's log.")
        cause = replace_surrogates(str(error))
        run = dataclasses.replace(run, status="failed", finished_at=now(), error=cause, seconds=job.progress.seconds)
        try:
            with self._ledger.database.transaction():
                self._ledger.fail(run)
                if isinstance(job.request.origin, ServerOrigin) and not isinstance(error, CancelledRunError):
                    self._ledger.mark_stale(run.name, cause, is_failure=True)
        except StoreError as unsaved:
            _log.error("%s", unsaved)
            self._unsaved[run.id] = run
            self._retries.later(self._save_failed, run.id)
        return run, error

    def _save_failed(self, run_id: str) -> None:
        self._ledger.fail(self._unsaved[run_id])
        del self._unsaved[run_id]

    def _end(self, job: PendingRun, run: Run, error: UagraphError | None) -> None:
        self._tell(run, job.request)
        job.outcome.set_exception(error) if error else job.outcome.set_result(run)

    def _leave(self, job: PendingRun) -> None:
        queue = self._queues[job.run.name]
        was_first = queue[0] is job
        queue.remove(job)
        if not queue:
            del self._queues[job.run.name]
        elif was_first:
            self._slots.enqueue(queue[0].work, self._zone(queue[0].request))

    def _tell(self, run: Run, request: TransformRequest) -> None:
        for observer in self.observers:
            try:
                observer(run, request)
            except UagraphError as error:
                _log.warning("%s", error, extra={"fields": {"source": run.name, "run": run.id}})
            except Exception:  # noqa: BLE001 - the run has happened, whatever becomes of the news of it
                _log.exception("reporting a run hit a bug")


def _with_progress(run: Run, progress: Progress) -> Run:
    return dataclasses.replace(run, stage=progress.stage, nodes=progress.nodes, seconds=progress.seconds)
