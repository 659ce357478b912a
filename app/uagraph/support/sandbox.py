"""Runs work on users' input where it can be stopped, under a limit of time and memory."""

import threading
import time
from collections.abc import Callable
from typing import Any

from uagraph.support.child import WATCH_INTERVAL_S, ChildProcess, Limits, StoppedError

_REUSABLE_UP_TO_MB = 150


class CancelledCallError(StoppedError):
    """The caller cancelled the call, or the sandbox was closed."""


class SandboxBusyError(StoppedError):
    """Other calls held all of the sandbox's processes for as long as this one was allowed to run."""


class Sandbox:
    """A pool of processes. Each call has one to itself, so stopping it touches no other. They start on first use."""

    def __init__(self, max_processes: int = 4) -> None:
        self._places = threading.BoundedSemaphore(max_processes)
        self._lock = threading.Lock()
        self._idle: ChildProcess | None = None
        self._closed = False

    def run(
        self,
        function: Callable[..., Any],
        *arguments: object,
        limits: Limits,
        cancelled: threading.Event | None = None,
    ) -> Any:
        """Return what the function returns, or raise what it raises. Raises a StoppedError if it does not end.

        The function must be importable, and its arguments and result must be picklable.
        """

        def check_cancelled() -> None:
            if self._closed or (cancelled and cancelled.is_set()):
                raise CancelledCallError

        give_up = time.monotonic() + limits.timeout_s
        while not self._places.acquire(timeout=WATCH_INTERVAL_S):
            check_cancelled()
            if time.monotonic() > give_up:
                raise SandboxBusyError
        try:
            return self._run(function, arguments, limits, check_cancelled)
        finally:
            self._places.release()

    def close(self) -> None:
        """End the idle process. Calls that are under way raise CancelledCallError."""
        with self._lock:
            self._closed, idle, self._idle = True, self._idle, None
        if idle:
            idle.kill()

    def _run(
        self, function: Callable[..., Any], arguments: tuple[object, ...], limits: Limits, check: Callable[[], None]
    ) -> Any:
        def watch() -> None:
            check()
            check_limits()

        child, has_ended = self._take(), False
        try:
            child.call(_load, function, watch=check)  # starting and importing count toward no limit
            check_limits = child.enforcing(limits)
            result = child.call(function, *arguments, watch=watch)
            has_ended = True
            return result
        except Exception as error:
            has_ended = not isinstance(error, StoppedError)
            raise
        finally:
            if not (has_ended and self._keep(child)):
                child.kill()

    def _take(self) -> ChildProcess:
        with self._lock:
            idle, self._idle = self._idle, None
        if idle and idle.is_alive:
            return idle
        if idle:
            idle.kill()
        return ChildProcess("sandbox")

    def _keep(self, child: ChildProcess) -> bool:
        with self._lock:
            if self._closed or self._idle or child.memory_mb() > _REUSABLE_UP_TO_MB:
                return False
            self._idle = child
            return True


def _load(function: object) -> None:
    """Do nothing in the sandbox's process, where receiving the function has imported its module."""
