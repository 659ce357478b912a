"""Tracks where a run is and how long each stage took, and lets it be cancelled."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Literal

from uagraph.errors import UagraphError

WaitingFor = Literal["server", "cpu", "worker", "store"]


class CancelledRunError(UagraphError):
    def __init__(self) -> None:
        super().__init__("The run was stopped before it finished. The source keeps its earlier graph.")


class Progress:
    """The state of one run, which the run writes and any thread may read."""

    def __init__(self, on_change: Callable[["Progress"], None] = lambda _: None) -> None:
        self.stage = ""
        self.nodes = 0
        self.seconds: dict[str, float] = {}
        self.cancelled = threading.Event()
        self.on_change = on_change
        self.on_idle: Callable[[bool], None] = lambda _: None
        """Called about once a second during a crawl, with whether the run only waited for its server."""
        self._lock = threading.Lock()
        self._running: list[str] = []
        self._waiting_for: WaitingFor | None = None

    @property
    def waiting_for(self) -> WaitingFor | None:
        """What the run waits for, or None while it works. Of two stages that overlap, only one ever waits."""
        return self._waiting_for if len(self._running) < 2 else None

    def set_waiting(self, cause: WaitingFor | None) -> None:
        if cause != self._waiting_for:
            self._waiting_for = cause
            self.on_change(self)

    @contextmanager
    def timing(self, stage: str) -> Iterator[None]:
        """Time a stage, and show it while it runs. Two stages may overlap, on two threads."""
        if self.cancelled.is_set():
            raise CancelledRunError
        started = time.perf_counter()
        with self._lock:
            self._running.append(stage)
            self.stage = stage
        self.on_change(self)
        try:
            yield
        finally:
            with self._lock:
                self._running.remove(stage)
                self.stage = self._running[-1] if self._running else ""
                self.seconds = {**self.seconds, stage: round(time.perf_counter() - started, 3)}
        if self.stage and self.waiting_for:  # the stage that goes on is the one that waits
            self.on_change(self)

    def count(self, nodes: int) -> None:
        self.nodes = nodes
        self.on_change(self)

    def mirror(self, stage: str, nodes: int, seconds: dict[str, float], waiting_for: WaitingFor | None) -> None:
        """Take over the progress that a worker has reported."""
        self.stage, self.nodes, self.seconds, self._waiting_for = stage, nodes, seconds, waiting_for
        self.on_change(self)
