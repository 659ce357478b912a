"""Bounds how many runs work at once, without letting those that only wait hold the others up."""

import threading
from collections import Counter
from collections.abc import Callable

Work = Callable[["RunPermit"], None]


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

    def wait_for_cpu(self, permit: "RunPermit") -> None:
        with self._changed:
            self._working.add(permit)
            self._changed.wait_for(lambda: len(self._computing) < self._max_working)
            self._computing.add(permit)

    def _start_more(self) -> None:
        while len(self._working) < self._max_working:
            work = next((work for work, zone in self._queue.items() if self._started[zone] < self._max_started), None)
            if work is None:
                return
            permit, zone = RunPermit(self), self._queue.pop(work)
            self._started[zone] += 1
            self._working.add(permit)
            threading.Thread(target=self._run, args=(work, permit, zone), name="run").start()

    def _run(self, work: Work, permit: "RunPermit", zone: str | None) -> None:
        try:
            work(permit)
        finally:
            with self._changed:
                self._started[zone] -= 1
                self._working.discard(permit)
                self._computing.discard(permit)
                self._start_more()
                self._changed.notify_all()


class RunPermit:
    """A run's place among those that work at once."""

    def __init__(self, limiter: RunLimiter) -> None:
        self._limiter = limiter

    def set_idle(self, is_idle: bool) -> None:
        """Lend the place to the next run while this one only waits. Taking it back never blocks a crawl."""
        self._limiter.set_idle(self, is_idle)

    def wait_for_cpu(self) -> None:
        """Wait until the run may go on to the stages that take processor time and memory."""
        self._limiter.wait_for_cpu(self)
