"""Locks sets of devices or applications, so that only one orchestration at a time works on each."""

import threading
from collections.abc import Collection, Iterator
from contextlib import contextmanager

from uagraph.errors import ConflictError


class CancelledError(ConflictError):
    def __init__(self) -> None:
        super().__init__("The orchestration was cancelled. Start it again if it is still wanted.")


class DeviceLocks:
    """Locks a set of names all at once or not at all, so that two overlapping sets cannot deadlock."""

    def __init__(self) -> None:
        self._locked: set[str] = set()
        self._freed = threading.Condition()

    def take(self, names: Collection[str]) -> bool:
        with self._freed:
            if is_free := self._locked.isdisjoint(names):
                self._locked.update(names)
            return is_free

    def release(self, names: Collection[str]) -> None:
        with self._freed:
            self._locked.difference_update(names)
            self._freed.notify_all()

    @contextmanager
    def holding(self, names: Collection[str], cancelled: threading.Event) -> Iterator[None]:
        """Wait for the names and lock them until exit. Raises CancelledError if `cancelled` is set while waiting."""
        with self._freed:
            while not self.take(names):
                if cancelled.is_set():
                    raise CancelledError
                self._freed.wait(0.05)
        try:
            yield
        finally:
            self.release(names)
