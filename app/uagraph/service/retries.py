"""Repeats writes that a full disk, or a store that was down, has refused."""

import logging
import threading
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager

from uagraph.errors import StoreError

_log = logging.getLogger(__name__)
_FIRST_PAUSE_S, _LONGEST_PAUSE_S = 0.25, 30


class Retries:
    """Repeats each step in the background until it raises no StoreError. A step must do no harm when repeated.

    It keeps nothing across a restart, which takes the same steps.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._closed = threading.Event()
        self._pending: dict[tuple[Callable[..., object], tuple[Hashable, ...]], None] = {}
        self._thread: threading.Thread | None = None

    def later(self, step: Callable[..., object], *arguments: Hashable) -> None:
        with self._lock:
            self._pending[step, arguments] = None
            if self._thread is None and not self._closed.is_set():
                self._thread = threading.Thread(target=self._work, name="retries", daemon=True)
                self._thread.start()

    @contextmanager
    def if_refused(self, step: Callable[..., object], *arguments: Hashable) -> Iterator[None]:
        """Repeat the step later if the block raises StoreError, which goes on to the caller."""
        try:
            yield
        except StoreError:
            self.later(step, *arguments)
            raise

    def close(self) -> None:
        with self._lock:
            self._closed.set()
            thread = self._thread
        if thread:
            thread.join()

    def _work(self) -> None:
        pause_s = _FIRST_PAUSE_S
        while not self._closed.wait(pause_s):
            with self._lock:
                steps, self._pending = self._pending, {}
            for step, arguments in steps:
                if not self._closed.is_set():
                    self._repeat(step, arguments)
            with self._lock:
                if not self._pending:
                    self._thread = None
                    return
            pause_s = min(2 * pause_s, _LONGEST_PAUSE_S)

    def _repeat(self, step: Callable[..., object], arguments: tuple[Hashable, ...]) -> None:
        try:
            step(*arguments)
        except StoreError:
            self.later(step, *arguments)
        except BaseException:  # noqa: BLE001 - the other steps must go on
            _log.exception("repeating a write hit a bug")
