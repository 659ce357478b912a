"""Queues runs and carries them out in the background: several sources at once, and each source's runs in turn."""

import dataclasses
import logging
import threading
import uuid
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager
from dataclasses import dataclass

from uagraph.errors import ConflictError, StoreError, UagraphError
from uagraph.mapping.iris import source_graph
from uagraph.model.ids import replace_surrogates
from uagraph.pipeline.progress import CancelledRunError, Progress, WaitingFor
from uagraph.pipeline.request import ServerOrigin, TransformRequest
from uagraph.pipeline.target import check_allowed
from uagraph.service.ledger import Repositories
from uagraph.service.records import Run, now
from uagraph.service.retries import Retries
from uagraph.service.runs.execution import RunExecutor
from uagraph.service.runs.limiter import RunLimiter, RunPermit, Work
from uagraph.service.runs.write_lock import waits_shown_on
from uagraph.settings import Settings
from uagraph.store.interface import ShuttingDownError
from uagraph.support import files

_log = logging.getLogger(__name__)


@dataclass(frozen=True, slots=True, eq=False)
class PendingRun:
    run: Run
    request: TransformRequest
    progress: Progress
    outcome: Future[Run]
    """The finished run, or the error that made it fail."""
    work: Work


class Runner:
    """The queue of runs. Every run that it accepts ends, whatever it raises."""

    def __init__(self, settings: Settings, executor: RunExecutor, repositories: Repositories, retries: Retries) -> None:
        self.observers: list[Callable[[Run, TransformRequest], None]] = []
        """Each is called whenever a run moves on, and at its end before any client that waits for it is woken."""
        self._settings = settings
        self._executor = executor
        self._repositories = repositories
        self._runs = repositories.runs
        self._retries = retries
        self._unsaved: dict[str, Run] = {}
        self._begun: dict[str, Run] = {}
        self._limiter = RunLimiter(settings.max_concurrent_runs, settings.max_waiting_runs)
        self._lock = threading.Lock()
        self._queues: dict[str, deque[PendingRun]] = {}
        self._deleting: set[str] = set()
        self._closed = False

    def check(self, request: TransformRequest) -> None:
        """Raise ForbiddenError or InputError if the request's server or zone would be refused."""
        check_allowed(request, self._settings)
        self._executor.check_zone(request)

    def submit(self, request: TransformRequest, started_by: str = "request") -> PendingRun:
        self.check(request)
        name, origin = request.name, str(request.origin)
        run = Run(
            uuid.uuid4().hex, name, "queued", source_graph(name), origin, request.scope, now(), started_by=started_by
        )
        progress = Progress()
        work = Work(lambda permit: self._work(pending, permit), progress)
        pending: PendingRun = PendingRun(run, request, progress, Future(), work)
        pending.outcome.set_running_or_notify_cancel()  # a client that stops waiting does not stop the run
        with self._lock:
            if self._closed:
                raise ShuttingDownError
            if name in self._deleting:
                raise ConflictError(f"The source {name!r} is being deleted. Try again in a moment.")
            self._runs.save(run)
            self._notify(run, request)
            queue = self._queues.setdefault(name, deque())
            queue.append(pending)
            if len(queue) == 1:
                self._limiter.enqueue(pending.work, self._executor.zone_of(request))
        return pending

    def current(self, run: Run) -> Run:
        """Add its progress to a stored run that is under way, or its failure if the ledger could not take that."""
        with self._lock:
            if not run.finished_at and (failed := self._unsaved.get(run.id)):
                return failed
            queue = self._queues.get(run.name)
            if run.finished_at or not queue or queue[0].run.id != run.id:
                return run
            return self._with_progress(queue[0])

    def unfinished(self) -> list[Run]:
        """Return the runs that are queued or under way, with their progress."""
        with self._lock:
            pending = [one for queue in self._queues.values() for one in queue if not one.outcome.done()]
            return list(map(self._with_progress, pending))

    def waiting_for(self, name: str, run_id: str | None) -> WaitingFor | None:
        """Return what this run of the source waits for, or None if it works, has not been started or has ended."""
        with self._lock:
            queue = self._queues.get(name)
            is_under_way = queue and queue[0].run.id == run_id and not queue[0].outcome.done()
            return queue[0].progress.waiting_for if queue and is_under_way else None

    def cancel(self, name: str | None = None, run_id: str | None = None) -> list[PendingRun]:
        """Ask one run, those of one source, or all runs to stop. One that is already storing finishes."""
        with self._lock:
            queues = [queue for source, queue in self._queues.items() if name in (None, source)]
            chosen = [pending for queue in queues for pending in reversed(queue) if run_id in (None, pending.run.id)]
            for pending in chosen:
                pending.progress.cancelled.set()
            unstarted = [p for p in chosen if p is not self._queues[p.run.name][0] or self._limiter.withdraw(p.work)]
            for pending in unstarted:
                self._dequeue(pending)
            self._limiter.wake_cancelled()
        for pending in unstarted:
            self._fail(pending, pending.run, CancelledRunError())
        return chosen

    @contextmanager
    def deleting(self, name: str) -> Iterator[None]:
        """Cancel the source's runs, wait for them to end, and refuse new ones inside the block."""
        with self._lock:
            self._deleting.add(name)
        try:
            wait([pending.outcome for pending in self.cancel(name)])
            yield
        finally:
            with self._lock:
                self._deleting.discard(name)

    def close(self) -> None:
        """Cancel all runs, and return when every crawl has closed its session."""
        with self._lock:
            self._closed = True
        self.cancel()
        self._limiter.join()

    def _work(self, pending: PendingRun, permit: RunPermit) -> None:
        request, progress = pending.request, pending.progress
        running = dataclasses.replace(pending.run, status="running", started_at=now())

        def begin() -> None:
            if running.id not in self._begun:
                self._runs.save(running)
                self._begun[running.id] = running

        def moved_on(_: Progress) -> None:
            if progress.waiting_for != "worker":
                begin()
            self._notify(self._with_progress(pending), request)

        try:
            with files.reporting_full_disk(), waits_shown_on(progress):
                if not self._executor.zone_of(request):  # a run for a worker stays queued until one takes it
                    begin()
                progress.on_change = moved_on
                finished = self._executor.execute(running, request, progress, permit)
        except BaseException as error:  # noqa: BLE001 - a panic in a Rust extension is no Exception
            self._fail(pending, running, error)
        else:
            self._notify(finished, request)
            pending.outcome.set_result(finished)
        finally:
            with self._lock:
                self._dequeue(pending)
                self._begun.pop(running.id, None)

    def _with_progress(self, pending: PendingRun) -> Run:
        run, progress = self._begun.get(pending.run.id, pending.run), pending.progress
        if run.status == "queued" and not progress.waiting_for:
            return run
        cause = progress.waiting_for
        stage = progress.stage or ("waiting" if cause else "")
        return dataclasses.replace(run, stage=stage, nodes=progress.nodes, seconds=progress.seconds, waiting_for=cause)

    def _fail(self, pending: PendingRun, run: Run, raised: BaseException) -> None:
        if isinstance(raised, UagraphError):
            error = raised
        else:
            _log.error("run hit a bug", exc_info=raised, extra={"fields": {"source": run.name, "run": run.id}})
            error = UagraphError(f"The run hit a bug ({type(raised).__name__}). See the service's log.")
        cause, seconds = replace_surrogates(str(error)), pending.progress.seconds
        run = dataclasses.replace(run, status="failed", finished_at=now(), error=cause, seconds=seconds)
        try:
            with self._repositories.database.transaction():
                self._runs.fail(run)
                if isinstance(pending.request.origin, ServerOrigin) and not isinstance(error, CancelledRunError):
                    self._repositories.sources.mark_stale(run.name, cause, is_failure=True)
        except BaseException as unsaved:  # noqa: BLE001 - the run ends all the same
            _log.error("%s", unsaved, exc_info=not isinstance(unsaved, StoreError))
            self._unsaved[run.id] = run
            self._retries.later(self._save_failed, run.id)
        self._notify(run, pending.request)
        pending.outcome.set_exception(error)

    def _save_failed(self, run_id: str) -> None:
        self._runs.fail(self._unsaved[run_id])
        del self._unsaved[run_id]

    def _dequeue(self, pending: PendingRun) -> None:
        queue = self._queues[pending.run.name]
        was_first = queue[0] is pending
        queue.remove(pending)
        if not queue:
            del self._queues[pending.run.name]
        elif was_first:
            self._limiter.enqueue(queue[0].work, self._executor.zone_of(queue[0].request))

    def _notify(self, run: Run, request: TransformRequest) -> None:
        for observer in self.observers:
            try:
                observer(run, request)
            except UagraphError as error:
                _log.warning("%s", error, extra={"fields": {"source": run.name, "run": run.id}})
            except BaseException:  # noqa: BLE001 - the run has happened, even if it cannot be reported
                _log.exception("reporting a run hit a bug")
