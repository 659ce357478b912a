"""Bounds how many runs work at once, without letting those that only wait hold the others up."""

import threading
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass

from uagraph.pipeline.progress import CancelledRunError, Progress


@dataclass(frozen=True, slots=True, eq=False)
class Work:
    carry_out: Callable[["RunPermit"], None]
    progress: Progress


class RunLimiter:
    """Starts a thread for each run, in the order of arrival, up to `working + waiting` for each zone."""

    def __init__(self, working: int, waiting: int) -> None:
        self._max_working = working
        self._max_started = working + waiting
        self._changed = threading.Condition()
        self._queue: dict[Work, str | None] = {}
        self._started: Counter[str | None] = Counter()
        self._working: set[RunPermit] = set()
        self._computing: set[RunPermit] = set()

    def enqueue(self, work: Work, zone: str | None) -> None:
        with self._changed:
            self._queue[work] = zone
            self._start_more()

    def withdraw(self, work: Work) -> bool:
        """Take the work out of the queue, or return False if it has begun."""
        with self._changed:
            if is_queued := work in self._queue:
                del self._queue[work]
            return is_queued

    def join(self) -> None:
        with self._changed:
            self._changed.wait_for(lambda: not self._started.total())

    def set_idle(self, permit: "RunPermit", is_idle: bool) -> None:
        with self._changed:
            self._working.discard(permit) if is_idle else self._working.add(permit)
            self._start_more()

    def take_cpu(self, permit: "RunPermit", blocking: bool) -> bool:
        """Give the run a turn at the processor, and return whether it got one. Cancelling the run ends its wait."""

        def is_free() -> bool:
            return permit in self._computing or len(self._computing) < self._max_working

        with self._changed:
            self._working.add(permit)
            if blocking:
                self._changed.wait_for(lambda: is_free() or permit.progress.cancelled.is_set())
            if is_free():
                self._computing.add(permit)
            return permit in self._computing

    def wake_cancelled(self) -> None:
        with self._changed:
            self._changed.notify_all()

    def _start_more(self) -> None:
        while len(self._working) < self._max_working:
            work = next((work for work, zone in self._queue.items() if self._started[zone] < self._max_started), None)
            if work is None:
                return
            permit, zone = RunPermit(self, work.progress), self._queue.pop(work)
            self._started[zone] += 1
            self._working.add(permit)
            threading.Thread(target=self._run, args=(work, permit, zone), name="run").start()

    def _run(self, work: Work, permit: "RunPermit", zone: str | None) -> None:
        try:
            work.carry_out(permit)
        finally:
            with self._changed:
                self._started[zone] -= 1
                self._working.discard(permit)
                self._computing.discard(permit)
                self._start_more()
                self._changed.notify_all()


class RunPermit:
    """A run's place among those that work at once. It shows on the run's progress what the run waits for."""

    def __init__(self, limiter: RunLimiter, progress: Progress) -> None:
        self.progress = progress
        self._limiter = limiter

    def lend(self) -> None:
        """Lend the place to the next run while a worker has this one."""
        self._limiter.set_idle(self, True)

    def set_idle(self, is_idle: bool) -> None:
        """Lend the place to the next run while this one waits for its server. Taking it back never blocks a crawl."""
        self.progress.set_waiting("server" if is_idle else None)
        self._limiter.set_idle(self, is_idle)

    def wait_for_cpu(self) -> None:
        """Wait for a turn at the stages that take processor time and memory. Raises CancelledRunError."""
        if not self._limiter.take_cpu(self, blocking=False):
            self.progress.set_waiting("cpu")
            if not self._limiter.take_cpu(self, blocking=True):
                raise CancelledRunError
        self.progress.set_waiting(None)
