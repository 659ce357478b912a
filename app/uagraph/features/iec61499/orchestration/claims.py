"""Gives one orchestration at a time a set of names."""

import threading
from collections.abc import Collection, Iterator
from contextlib import contextmanager

from uagraph.errors import ConflictError


class CancelledError(ConflictError):
    def __init__(self) -> None:
        super().__init__("The orchestration was cancelled. Start it again if it is still wanted.")


class DeviceLocks:
    """A set is taken whole or not at all, so two that overlap cannot each hold what the other waits for."""

    def __init__(self) -> None:
        self._held: set[str] = set()
        self._freed = threading.Condition()

    def take(self, names: Collection[str]) -> bool:
        with self._freed:
            if is_free := self._held.isdisjoint(names):
                self._held.update(names)
            return is_free

    def release(self, names: Collection[str]) -> None:
        with self._freed:
            self._held.difference_update(names)
            self._freed.notify_all()

    @contextmanager
    def holding(self, names: Collection[str], cancelled: threading.Event) -> Iterator[None]:
        """Waits for them. Raises CancelledError."""
        with self._freed:
            while not self.take(names):
                if cancelled.is_set():
                    raise CancelledError
                self._freed.wait(0.05)
        try:
            yield
        finally:
            self.release(names)
