"""Defines the lock by which runs take turns at the store, and shows on a run that it waits for it."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from uagraph.pipeline.progress import Progress

_PROGRESS: ContextVar[Progress | None] = ContextVar("progress", default=None)


@contextmanager
def waits_shown_on(progress: Progress) -> Iterator[None]:
    """Show on the run's progress whenever this thread waits for a `WriteLock` inside the block."""
    token = _PROGRESS.set(progress)
    try:
        yield
    finally:
        _PROGRESS.reset(token)


class WriteLock:
    """A re-entrant lock. A run that finds it taken shows as waiting for the store."""

    def __init__(self) -> None:
        self._lock = threading.RLock()

    def __enter__(self) -> None:
        if self._lock.acquire(blocking=False):
            return
        progress = _PROGRESS.get() or Progress()
        progress.set_waiting("store")
        self._lock.acquire()
        try:
            progress.set_waiting(None)
        except BaseException:
            self._lock.release()
            raise

    def __exit__(self, *_: object) -> None:
        self._lock.release()
