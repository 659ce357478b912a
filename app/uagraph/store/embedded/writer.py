"""Runs the one process that has the store's own folder open, and starts it again when it has ended."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from uagraph.errors import StoreError
from uagraph.store.embedded import engine
from uagraph.store.embedded.calls import explaining_errors
from uagraph.store.embedded.files import HEADROOM_BYTES, StoreFiles, discard
from uagraph.store.interface import DiskError, ShuttingDownError, Spool
from uagraph.support.child import ChildProcess, Limits, ProcessEndedError, StoppedError

_LOCK_WAIT_S = 5  # for the process of a service that was killed a moment ago to release the folder
_ROOM_TO_OPEN_BYTES = 2**20
_SLOW_FLUSH_S = 3
_GRACE_S = 1.2
_STUCK_WITHOUT_PROGRESS_S, _STUCK_S = 10, 900
_PROGRESS_CPU_S = 0.05
_BLOATED_MB = 400


@dataclass(slots=True)
class _Running:
    process: ChildProcess
    read_only_reason: str
    """Why the store refuses writes, or "". Once the disk has refused one write, RocksDB refuses all."""
    was_stopped: bool = False


@dataclass(slots=True, eq=False)
class _WriteUnderWay:
    process: ChildProcess
    began_at: float
    progress_at: float
    cpu_s: float


class Writer:
    """The process that writes the store. Users' queries run elsewhere, so no query ends it."""

    def __init__(self, files: StoreFiles) -> None:
        self.turn = threading.RLock()
        """Held for a write or a flush. Of two flushes that overlap, RocksDB can forget one, which then hangs."""
        self._files = files
        self._starting = threading.Lock()
        self._running: _Running | None = None
        self._closed = False
        self._writes: set[_WriteUnderWay] = set()
        self._memory_at_start_mb = 0.0
        self._start_if_needed()

    def read(
        self,
        function: Callable[..., Any],
        *arguments: object,
        output: Spool | None = None,
        limits: Limits | None = None,
    ) -> Any:
        """Call a function that changes nothing. If it passes the limits, the process is killed."""
        return self._call(function, arguments, output=output, limits=limits)

    def write(
        self, function: Callable[..., Any], *arguments: object, once: bool = False, limits: Limits | None = None
    ) -> Any:
        """Call a function that changes the store. If the process ends meanwhile it is called again, unless `once`."""
        return self._call(function, arguments, is_write=True, once=once, limits=limits)

    def flush(self) -> None:
        """Move all writes so far from memory into the store's tables. Call it with the `turn`."""
        self.write(engine.flush)

    def sync(self) -> None:
        """Make all writes so far survive a power cut. Call it with the `turn`."""
        self.write(engine.sync, self._files.folder)

    def checkpoint(self, kind: str) -> Path:
        """Return a new folder with the present state of the store. Call it with the `turn`."""
        folder = self._files.new_path(kind)
        try:
            self._call(engine.checkpoint, (folder,), once=True)
        except BaseException:
            discard(folder)
            raise
        return folder

    def replace_files(self, rebuilt: Path) -> Path:
        """Go on with another store, and return the folder of the old one. Call it with the `turn`."""
        with self._starting:
            if self._closed:
                raise ShuttingDownError
            self._kill(on_purpose=True)
            return self._files.replace_with(rebuilt)

    def restart_if_bloated(self) -> None:
        """Start a new process if this one is idle and has grown far. RocksDB's caches and glibc keep freed memory."""
        running = self._running
        is_bloated = running and running.process.memory_mb() > self._memory_at_start_mb + _BLOATED_MB
        if running and is_bloated and not self._writes and self.turn.acquire(blocking=False):
            try:
                self.flush()
                self._stop(running, on_purpose=True)
                self._start_if_needed()
            finally:
                self.turn.release()

    def progress(self) -> tuple[float, bool]:
        """Return for how long the oldest write has run, and whether it is stuck: for long, or using no processor."""
        now, writes = time.monotonic(), self._writes.copy()
        for write in writes:
            if (cpu_s := write.process.cpu_s()) > write.cpu_s + _PROGRESS_CPU_S:
                write.cpu_s, write.progress_at = cpu_s, now
        writing_s = max((now - write.began_at for write in writes), default=0)
        return writing_s, writing_s > _STUCK_S or any(now - w.progress_at > _STUCK_WITHOUT_PROGRESS_S for w in writes)

    def close(self) -> None:
        with self._starting:
            self._closed = True
            self._kill(on_purpose=True)

    def _call(
        self,
        function: Callable[..., Any],
        arguments: tuple[object, ...],
        *,
        output: Spool | None = None,
        limits: Limits | None = None,
        is_write: bool = False,
        once: bool = False,
    ) -> Any:
        crashes = 0
        is_flushing = function in (engine.flush, engine.sync, engine.checkpoint)
        while True:
            # A checkpoint of a store that is open for reading only would lack the writes that are still in its log.
            running = self._writable() if is_write or is_flushing else self._start_if_needed()
            process = running.process
            watch = process.enforcing(limits) if limits else self._watching_disk() if is_flushing else lambda: None
            if output:
                output.rewind()
            try:
                with self._tracking(process), explaining_errors():
                    return process.call(function, *arguments, output=output.write if output else None, watch=watch)
            except DiskError as error:
                if is_write:
                    running.read_only_reason = running.read_only_reason or str(error)
                    raise DiskError(f"{error} The write was made whole or not at all.") from None
                raise
            except ProcessEndedError:
                self._stop(running, on_purpose=False)
                crashes += not running.was_stopped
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
            except StoppedError:
                has_turn = self.turn.acquire(timeout=_GRACE_S)  # so that another's write can finish
                self._stop(running, on_purpose=True)
                if has_turn:
                    self.turn.release()
                raise

    @contextmanager
    def _tracking(self, process: ChildProcess) -> Iterator[None]:
        write = _WriteUnderWay(process, now := time.monotonic(), now, process.cpu_s())
        self._writes.add(write)
        try:
            yield
        finally:
            self._writes.remove(write)

    def _watching_disk(self) -> Callable[[], None]:
        """Return a watch that ends a flush which stalls on a nearly full disk.

        Once a compaction has run out of disk, RocksDB lets a flush wait for free space without end.
        """
        slow_from = time.monotonic() + _SLOW_FLUSH_S

        def watch() -> None:
            if time.monotonic() > slow_from and (free := self._files.free_bytes()) < HEADROOM_BYTES:
                raise OSError(f"it cannot go on with {free:,} bytes free")

        return watch

    def _writable(self) -> _Running:
        """Return the process, after restarting one that refuses writes. Raises DiskError if that does not help."""
        running = self._start_if_needed()
        if running.read_only_reason:
            if self._files.free_bytes() < _ROOM_TO_OPEN_BYTES:  # a restart would only interrupt the readers
                raise DiskError(f"The disk of {self._files.folder} is full, so nothing was written. Free some space.")
            self._stop(running, on_purpose=True)
            if reason := (running := self._start_if_needed()).read_only_reason:
                raise DiskError(f"The store can only be read: {reason}. Check the space left on its disk.")
        return running

    def _start_if_needed(self) -> _Running:
        with self._starting:
            if self._running and not self._running.process.is_alive:
                self._kill(on_purpose=False)
            give_up, crashes = time.monotonic() + _LOCK_WAIT_S, 0
            while self._running is None:
                if self._closed:
                    raise ShuttingDownError
                process = ChildProcess(str(self._files.folder), is_disposable=False)
                try:
                    self._running = _Running(process, process.call(engine.open_store, self._files.folder))
                    self._memory_at_start_mb = process.memory_mb()
                except (OSError, RuntimeError, ProcessEndedError) as error:
                    process.kill()
                    crashes += isinstance(error, ProcessEndedError)
                    cause = " ".join(str(error).split()) or "it crashed"
                    if not (crashes == 1 or "lock" in cause.lower()) or time.monotonic() > give_up:
                        raise StoreError(f"The store in {self._files.folder} does not open: {cause}.") from None
            return self._running

    def _stop(self, running: _Running, on_purpose: bool) -> None:
        with self._starting:
            if self._running is running:
                self._kill(on_purpose)

    def _kill(self, on_purpose: bool) -> None:
        if running := self._running:
            self._running, running.was_stopped = None, on_purpose
            running.process.kill()
