"""Calls functions in another process, which can be killed when a call cannot be cancelled."""

import os
import secrets
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from multiprocessing import AuthenticationError
from multiprocessing.connection import Client, Connection
from typing import Any

import psutil

WATCH_INTERVAL_S = 0.025
_BACKGROUND_NICENESS = 5


class StoppedError(Exception):
    """A call in a child process did not come to its end. The caller says what that means to the user."""


class ProcessEndedError(StoppedError):
    """The process crashed, or something else killed it."""


class OutOfTimeError(StoppedError):
    """The call ran past its time limit."""


class OutOfMemoryError(StoppedError):
    """The call took more than its memory limit."""


@dataclass(frozen=True, slots=True)
class Limits:
    timeout_s: float
    memory_mb: int | None = None
    """How far the process's resident memory may grow during the call."""


class ChildProcess:
    """A Python process that carries out calls from any number of threads. Creating it does not wait for its start."""

    def __init__(self, label: str, is_disposable: bool = True) -> None:
        """Start the process. `label` is shown in the list of processes."""
        self._key = secrets.token_bytes(32)
        role = "disposable" if is_disposable else "essential"
        self._popen = subprocess.Popen(
            [sys.executable, "-P", "-m", "uagraph.support.child_main", role, label],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        )
        self.pid = self._popen.pid
        self._process = psutil.Process(self.pid)
        self._lock = threading.Lock()
        self._address: str | None = None
        self._idle_connections: list[Connection] = []
        with suppress(BrokenPipeError):
            print(self._key.hex(), file=self._popen.stdin, flush=True)

    def call(
        self,
        function: Callable[..., Any],
        *arguments: object,
        output: Callable[[bytes], None] | None = None,
        watch: Callable[[], None] = lambda: None,
    ) -> Any:
        """Return what the function returns in the process, or raise what it raises. Raises ProcessEndedError.

        With `output`, the function's first argument is a callable that sends bytes to it. `watch` is called every few
        milliseconds, and may raise to stop waiting. The function then goes on until the process is killed.
        """
        with _noticing_the_end():
            connection = self._connect()
        try:
            kind, value = _exchange(connection, (function, arguments, output is not None), output, watch)
        except BaseException:
            connection.close()
            raise
        self._idle_connections.append(connection)
        if kind == "error":
            raise value
        return value

    def enforcing(self, limits: Limits) -> Callable[[], None]:
        """Return a `watch` that raises OutOfTimeError or OutOfMemoryError when the limits, from now on, are passed."""
        deadline = time.monotonic() + limits.timeout_s
        most_mb = None if limits.memory_mb is None else self.memory_mb() + limits.memory_mb

        def watch() -> None:
            if most_mb is not None and self.memory_mb() > most_mb:
                raise OutOfMemoryError
            if time.monotonic() > deadline:
                raise OutOfTimeError

        return watch

    @property
    def is_alive(self) -> bool:
        return self._popen.poll() is None

    def memory_mb(self) -> float:
        """Return the resident memory, or 0 once the process has ended."""
        with suppress(psutil.Error):
            return float(self._process.memory_info().rss / 2**20)
        return 0

    def cpu_s(self) -> float:
        """Return the processor time used so far, or 0 once the process has ended."""
        with suppress(psutil.Error):
            times = self._process.cpu_times()
            return times.user + times.system
        return 0

    def lower_priority(self) -> None:
        """Let other processes go first. Only a privileged user could undo this."""
        with suppress(psutil.Error, OSError):
            if sys.platform == "win32":
                self._process.nice(psutil.BELOW_NORMAL_PRIORITY_CLASS)
                return
            niceness = self._process.nice() + _BACKGROUND_NICENESS
            # On Linux each thread has a priority of its own.
            for task in [thread.id for thread in self._process.threads()] if sys.platform == "linux" else [self.pid]:
                os.setpriority(os.PRIO_PROCESS, task, niceness)

    def kill(self) -> None:
        """End the process, and return when it has released its files."""
        self._popen.kill()
        self._popen.wait()
        with self._lock:
            self._address = ""
            for stream in filter(None, (self._popen.stdin, self._popen.stdout)):
                with suppress(BrokenPipeError):
                    stream.close()
            while self._idle_connections:
                self._idle_connections.pop().close()

    def _connect(self) -> Connection:
        with self._lock:
            if self._idle_connections:
                return self._idle_connections.pop()
            if self._address is None:
                assert self._popen.stdout
                self._address = self._popen.stdout.readline().rstrip("\n")
            if not (address := self._address):
                raise ProcessEndedError
        return Client(address, authkey=self._key)


def _exchange(
    connection: Connection,
    request: object,
    output: Callable[[bytes], None] | None,
    watch: Callable[[], None],
) -> tuple[str, Any]:
    with _noticing_the_end():
        connection.send(request)
    while True:
        with _noticing_the_end():
            kind, value = connection.recv() if connection.poll(WATCH_INTERVAL_S) else ("nothing", None)
        if kind in ("result", "error"):
            return kind, value
        if output and value:
            output(value)
        watch()


@contextmanager
def _noticing_the_end() -> Iterator[None]:
    try:
        yield
    except (OSError, EOFError, AuthenticationError):
        raise ProcessEndedError from None
