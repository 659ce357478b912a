"""Starts the engine's process, talks to it, and kills it when a request runs past its time."""

import secrets
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from multiprocessing import AuthenticationError
from multiprocessing.connection import Client
from pathlib import Path
from typing import IO, Any

from uagraph.errors import StoreError, TooLargeError, UagraphError
from uagraph.store.interface import QueryTimeoutError

_LOCK_WAIT_S = 5  # for the engine of a service that was killed a moment ago to let go


class _Child:
    def __init__(self, folder: Path) -> None:
        self.key = secrets.token_bytes(32)
        self.was_killed = False
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-m", "uagraph.store.engine", str(folder)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        )
        assert self.process.stdin and self.process.stdout
        print(self.key.hex(), file=self.process.stdin, flush=True)
        self.state, _, self.address = self.process.stdout.readline().rstrip("\n").partition(" ")

    def kill(self) -> None:
        self.process.kill()
        self.process.communicate()


class EngineProcess:
    """Requests that a kill cuts off start again by themselves, so they must be safe to repeat."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._lock = threading.Lock()
        self._child: _Child | None = None
        self._closed = False
        self._running()

    def call(
        self,
        name: str,
        *arguments: object,
        output: IO[bytes] | None = None,
        timeout_s: float | None = None,
        max_bytes: int | None = None,
    ) -> Any:
        deadline = None if timeout_s is None else time.monotonic() + timeout_s
        crashes = 0
        while True:
            child = self._running()
            try:
                return self._exchange(child, (name, arguments), _rewound(output, max_bytes), deadline)
            except TimeoutError:
                self._stop(child, on_purpose=True)
                raise QueryTimeoutError(timeout_s or 0) from None
            except (OSError, EOFError, AuthenticationError):
                self._stop(child, on_purpose=False)
                crashes += not child.was_killed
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

    def _exchange(self, child: _Child, request: object, write: Callable[[bytes], None], deadline: float | None) -> Any:
        with Client(child.address, authkey=child.key) as connection:
            connection.send(request)
            while True:
                left = None if deadline is None else deadline - time.monotonic()
                if left is not None and (left <= 0 or not connection.poll(left)):
                    raise TimeoutError
                reply = connection.recv()
                if isinstance(reply, UagraphError):
                    raise reply
                if not isinstance(reply, bytes):
                    return reply
                write(reply)

    def _running(self) -> _Child:
        with self._lock:
            give_up = time.monotonic() + _LOCK_WAIT_S
            while self._child is None:
                if self._closed:
                    raise StoreError("The service is shutting down. Try again when it is back.")
                child = _Child(self._folder)
                if child.state == "ready":
                    self._child = child
                    break
                child.kill()
                if "lock" not in child.address.lower() or time.monotonic() > give_up:
                    raise StoreError(f"The store in {self._folder} does not open: {child.address or 'it crashed'}.")
            return self._child

    def _stop(self, child: _Child, on_purpose: bool) -> None:
        with self._lock:
            if self._child is child:
                self._child = None
                child.was_killed = on_purpose
                child.kill()


def _rewound(output: IO[bytes] | None, max_bytes: int | None) -> Callable[[bytes], None]:
    if output is not None:
        output.seek(0)
        output.truncate()

    def write(chunk: bytes) -> None:
        assert output is not None
        try:
            output.write(chunk)
        except OSError as error:
            raise StoreError(f"The result cannot be buffered: {error.strerror}. Free some disk space.") from None
        if max_bytes is not None and output.tell() > max_bytes:
            raise TooLargeError(
                f"The result is larger than {max_bytes:,} bytes. Add a LIMIT, or raise UAGRAPH_MAX_RESULT_BYTES."
            )

    return write
