"""Bounds how many runs work at once, without letting those that only wait hold the others up."""

import threading
from collections import Counter
from collections.abc import Callable

Work = Callable[["RunPermit"], None]


class RunLimiter:
    """Each work gets a thread, in the order of arrival. At most `working + waiting` of one zone exist at once."""

    def __init__(self, working: int, waiting: int) -> None:
        self._max_working = working
        self._max_started = working + waiting
        self._changed = threading.Condition()
        self._line: dict[Work, str | None] = {}
        self._started: Counter[str | None] = Counter()
        self._working: set[RunPermit] = set()
        self._heavy: set[RunPermit] = set()

    def enqueue(self, work: Work, zone: str | None) -> None:
        with self._changed:
            self._line[work] = zone
            self._start_more()

    def withdraw(self, work: Work) -> bool:
        """False if it has begun."""
        with self._changed:
            if is_in_line := work in self._line:
                del self._line[work]
            return is_in_line

    def join(self) -> None:
        with self._changed:
            self._changed.wait_for(lambda: not self._started.total())

    def set_idle(self, slot: "RunPermit", is_idle: bool) -> None:
        with self._changed:
            self._working.discard(slot) if is_idle else self._working.add(slot)
            self._start_more()

    def proceed(self, slot: "RunPermit") -> None:
        with self._changed:
            self._working.add(slot)
            self._changed.wait_for(lambda: len(self._heavy) < self._max_working)
            self._heavy.add(slot)

    def _start_more(self) -> None:
        while len(self._working) < self._max_working:
            work = next((work for work, zone in self._line.items() if self._started[zone] < self._max_started), None)
            if work is None:
                return
            slot, zone = RunPermit(self), self._line.pop(work)
            self._started[zone] += 1
            self._working.add(slot)
            threading.Thread(target=self._run, args=(work, slot, zone), name="run").start()

    def _run(self, work: Work, slot: "RunPermit", zone: str | None) -> None:
        try:
            work(slot)
        finally:
            with self._changed:
                self._started[zone] -= 1
                self._working.discard(slot)
                self._heavy.discard(slot)
                self._start_more()
                self._changed.notify_all()


class RunPermit:
    def __init__(self, slots: RunLimiter) -> None:
        self._slots = slots

    def set_idle(self, is_idle: bool) -> None:
        """An idle run lends its place to the next. Waking never waits, as its server would."""
        self._slots.set_idle(self, is_idle)

    def proceed(self) -> None:
        """Waits until the run may go on to the stages that take processor time and memory."""
        self._slots.proceed(self)
