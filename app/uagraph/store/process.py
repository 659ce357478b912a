"""Starts the engine's process, talks to it, and kills it when a request runs past its time."""

import secrets
import shutil
import subprocess
import sys
import threading
import time
from contextlib import suppress
from multiprocessing import AuthenticationError
from multiprocessing.connection import Client
from pathlib import Path
from typing import Any, Protocol

from uagraph.errors import StoreError, UagraphError
from uagraph.store.interface import ENGINE_WRITES, DiskError, QueryTimeoutError

_GRACE_S = 1.2
_LAST_TRY_S = 0.1
_LOCK_WAIT_S = 5  # for the engine of a service that was killed a moment ago to release its lock
_ROOM_TO_OPEN_BYTES = 2**20


class ReplySink(Protocol):
    """Receives the bytes of a reply. `rewind` discards them before a request is sent, or sent again."""

    def write(self, chunk: bytes) -> None: ...

    def rewind(self) -> None: ...


class _Child:
    def __init__(self, folder: Path | None) -> None:
        self.writes: set[threading.Event] = set()
        self.key = secrets.token_bytes(32)
        self.was_killed = False
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-m", "uagraph.store.engine", *([str(folder)] if folder else [])],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        )
        assert self.process.stdin and self.process.stdout
        with suppress(BrokenPipeError):
            print(self.key.hex(), file=self.process.stdin, flush=True)
        self.state, _, details = self.process.stdout.readline().rstrip("\n").partition(" ")
        self.address, _, self.read_only_reason = details.partition("\t")
        """Why the store refuses writes, or "". Once the disk has refused one write, RocksDB refuses all."""

    def kill(self) -> None:
        self.process.kill()
        with suppress(BrokenPipeError):
            self.process.communicate()


class EngineProcess:
    """The engine's process. A request that a kill interrupts is sent again, unless it may run only `once`."""

    def __init__(self, folder: Path | None) -> None:
        """Start the process now if there is a folder for a store, and otherwise on first use."""
        self._folder = folder
        self._lock = threading.Lock()
        self._child: _Child | None = None
        self._closed = False
        if folder:
            self._running()

    def call(
        self,
        name: str,
        *arguments: object,
        output: ReplySink | None = None,
        timeout_s: float | None = None,
        once: bool = False,
    ) -> Any:
        left_s, crashes = timeout_s, 0
        while True:
            finished = threading.Event()
            if name in ENGINE_WRITES:
                self._make_writable()
            child = self._running(finished if once else None)
            # Waiting for a restart does not count, or one runaway query would time others out.
            deadline = None if left_s is None else time.monotonic() + left_s
            try:
                try:
                    return self._exchange(child, (name, arguments), output, deadline)
                finally:
                    left_s = None if deadline is None else max(deadline - time.monotonic(), _LAST_TRY_S)
                    finished.set()
                    child.writes.discard(finished)
            except DiskError as error:
                if name not in ENGINE_WRITES:
                    raise
                child.read_only_reason = child.read_only_reason or str(error)
                raise DiskError(f"{error} The write was made whole or not at all.") from None
            except TimeoutError:
                self._stop(child, on_purpose=True)
                raise QueryTimeoutError(timeout_s or 0) from None
            except (OSError, EOFError, AuthenticationError):
                self._stop(child, on_purpose=False)
                crashes += not child.was_killed
                if once:
                    raise StoreError(
                        "The store was restarted during the write, which was made whole or not at all. "
                        "Check whether it was, and send it again if not."
                    ) from None
                if crashes > 1:
                    raise StoreError(
                        "The store's process ended during the request, perhaps for lack of memory. "
                        "Nothing stored is lost; try a smaller request."
                    ) from None

    def close(self) -> None:
        with self._lock:
            self._closed = True
            if self._child:
                self._child.kill()
                self._child = None

    def _make_writable(self) -> None:
        """Restart an engine that refuses writes. Raises DiskError if that does not help.

        With too little disk space to open the store, it is not restarted, since that would only interrupt the queries.
        """
        child = self._running()
        if child.read_only_reason:
            assert self._folder
            if shutil.disk_usage(self._folder).free < _ROOM_TO_OPEN_BYTES:
                raise DiskError(f"The disk of {self._folder} is full, so nothing was written. Free some space.")
            self._stop(child, on_purpose=True)
            if read_only_reason := self._running().read_only_reason:
                raise DiskError(f"The store can only be read: {read_only_reason}. Check the space left on its disk.")

    def _exchange(self, child: _Child, request: object, output: ReplySink | None, deadline: float | None) -> Any:
        if output:
            output.rewind()
        with Client(child.address, authkey=child.key) as connection:
            connection.send(request)
            while True:
                left = None if deadline is None else deadline - time.monotonic()
                if left is not None and (left <= 0 or not connection.poll(left)):
                    raise TimeoutError
                reply = connection.recv()
                if isinstance(reply, UagraphError):
                    raise reply
                if not (output and isinstance(reply, bytes)):
                    return reply
                output.write(reply)

    def _running(self, write: threading.Event | None = None) -> _Child:
        with self._lock:
            give_up, crashes = time.monotonic() + _LOCK_WAIT_S, 0
            if self._child and self._child.process.poll() is not None:
                self._child.kill()
                self._child = None
            while self._child is None:
                if self._closed:
                    raise StoreError("The service is shutting down. Try again when it is back.")
                child = _Child(self._folder)
                if child.state == "ready":
                    self._child = child
                    break
                child.kill()
                crashes += not child.state
                is_transient = "lock" in child.address.lower() if child.state else crashes < 2
                if not is_transient or time.monotonic() > give_up:
                    raise StoreError(f"The store in {self._folder} does not open: {child.address or 'it crashed'}.")
            if write:
                self._child.writes.add(write)
            return self._child

    def _stop(self, child: _Child, on_purpose: bool) -> None:
        """Kill the process. A deliberate kill gives running writes a moment to finish; new requests wait."""
        with self._lock:
            if self._child is child:
                kill_at = time.monotonic() + _GRACE_S * on_purpose
                for write in child.writes.copy():
                    write.wait(max(kill_at - time.monotonic(), 0))
                self._child = None
                child.was_killed = on_purpose
                child.kill()
