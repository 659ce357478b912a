"""Decides what runs next in one resource of a simulated device."""

import heapq
import itertools
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

QUEUE_LENGTH = 256
"""The length of FORTE's event queue, which drops the events that do not fit."""

Task = Callable[[], None]


@dataclass(slots=True)
class Timer:
    task: Task | None
    """What to run when the timer expires, or None once it is cancelled."""
    period_s: float | None


class EventScheduler:
    """Runs a resource's events and timers. Only `post` may be called from another thread."""

    def __init__(self, wake: Task) -> None:
        self._is_running = False
        self._has_ended = False
        self.is_looping = False
        """Whether the last `run` ended at its limit."""
        self._wake = wake
        self._events: deque[Task] = deque()
        self._external: deque[Task] = deque()
        self._timers: list[tuple[float, int, Timer]] = []
        self._order = itertools.count()

    def queue(self, task: Task) -> None:
        """Queue an event as part of the event chain that is running."""
        if len(self._events) < QUEUE_LENGTH:
            self._events.append(task)

    def begin(self, task: Task) -> None:
        """Queue an event that begins a new event chain."""
        if len(self._external) < QUEUE_LENGTH:
            self._external.append(task)

    def post(self, task: Task) -> None:
        self.begin(task)
        self._wake()

    def after(self, delay_s: float, task: Task, *, repeat: bool = False) -> Timer:
        delay_s = max(delay_s, 0.001)  # one tick of FORTE's clock
        timer = Timer(task, delay_s if repeat else None)
        heapq.heappush(self._timers, (time.monotonic() + delay_s, next(self._order), timer))
        return timer

    def start(self) -> None:
        self._is_running = not self._has_ended

    def end(self) -> None:
        """Stop for good. FORTE 2.0.1 never starts a resource's thread again, although it accepts the START."""
        self._is_running, self._has_ended = False, True

    @property
    def next_due(self) -> float | None:
        return self._timers[0][0] if self._is_running and self._timers else None

    def run(self, limit: int) -> None:
        """Run at most `limit` events, so that an endless loop of them leaves time for commands."""
        self.is_looping = False
        if not self._is_running:
            return
        now = time.monotonic()
        for step in range(limit):
            if step == 0 or not self._events:
                if self._external:
                    self._external.popleft()()
                    continue
                if self._expire(now):
                    continue
            if not self._events:
                return
            self._events.popleft()()
        self.is_looping = True

    def _expire(self, now: float) -> bool:
        if not self._timers or self._timers[0][0] > now:
            return False
        due, _, timer = heapq.heappop(self._timers)
        if timer.task:
            if timer.period_s:
                # A cycle that has fallen behind skips its lost ticks.
                following = due + timer.period_s * (1 + (now - due) // timer.period_s)
                heapq.heappush(self._timers, (following, next(self._order), timer))
            timer.task()
        return True
