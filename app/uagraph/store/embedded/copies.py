"""Keeps disposable copies of the store, on which users' queries run in processes that can be killed.

A copy is cloned from a checkpoint by hard links. Small writes and live values wait in its backlog, and are repeated on
it before its next query. After a large write the checkpoint is given up, and the next query makes a new one.
"""

import logging
import math
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path

from uagraph.errors import StoreError
from uagraph.store.embedded import engine
from uagraph.store.embedded.calls import Write, update_of
from uagraph.store.embedded.files import StoreFiles, discard
from uagraph.store.embedded.writer import Writer
from uagraph.store.interface import Change, ShuttingDownError
from uagraph.store.live import NetChange, UnsavedValues
from uagraph.support.child import WATCH_INTERVAL_S, ChildProcess, OutOfTimeError, ProcessEndedError

_log = logging.getLogger(__name__)
_BACKLOG_BYTES, _BACKLOG_S = 2**21, 0.3  # beyond these, a query is answered sooner from a new checkpoint
_REPEATED_BYTES = 2**24  # a copy keeps all of it in memory, and its queries step over the removed triples
_PINNED_BYTES, _YOUNG_S = 2**20, 5
_REUSABLE_UP_TO_MB = 300
_IDLE_S = 60
_TRIES, _RETRY_S = 2, 2
_FAILURES = (OSError, RuntimeError, SyntaxError, MemoryError, ProcessEndedError, StoreError)


class NoCopyError(Exception):
    """No copy can be made just now, as on a full disk."""


@dataclass(slots=True)
class _Backlog:
    """The writes that a copy lacks, and the live changes that follow them."""

    writes: list[Write] = field(default_factory=list)
    live: NetChange = field(default_factory=NetChange)
    size: int = 0

    def add(self, write: Write) -> None:
        earlier = self.live.take(write.graphs)
        for added in (update_of(earlier), write) if earlier else (write,):
            self.writes.append(added)
            self.size += added.size

    def copy(self) -> "_Backlog":
        return _Backlog(list(self.writes), NetChange(self.live.changes()), self.size)


@dataclass(slots=True, eq=False)
class _Checkpoint:
    folder: Path
    backlog: _Backlog
    made_at: float = field(default_factory=time.monotonic)
    backlog_s: float = 0
    """How long the store took for the writes in the backlog."""
    cloning: int = 0
    """How many threads are cloning it, and so keep it from being removed."""


@dataclass(slots=True, eq=False)
class StoreCopy:
    process: ChildProcess
    is_spent: bool = False
    """Whether its process is killed after this use."""
    checkpoint: _Checkpoint | None = None
    folder: Path | None = None
    backlog: _Backlog = field(default_factory=_Backlog)
    is_open: bool = False
    is_writable: bool = False
    repeated_bytes: int = 0
    idle_since: float = 0


class Copies:
    def __init__(self, writer: Writer, files: StoreFiles, unsaved: UnsavedValues) -> None:
        self._writer = writer
        self._files = files
        self._unsaved = unsaved
        self._lock = unsaved.lock  # one lock, so that a new checkpoint gets each live change exactly once
        self._checkpoint: _Checkpoint | None = None
        self._given_up: list[_Checkpoint] = []
        self._all: list[StoreCopy] = []
        self._idle: list[StoreCopy] = []
        self._no_copy_until = 0.0
        self._closed = False
        self.warning = ""
        """Says that the last copy could not be made, or is ""."""

    def add_live(self, changes: Sequence[Change]) -> None:
        with self._lock:
            self._unsaved.add(changes)
            for backlog in self._backlogs():
                backlog.live.add(changes)

    def record(self, write: Write, seconds: float) -> None:
        """Pass on a write that the store has made in that time. Call it with the writer's turn."""
        with self._lock:
            checkpoint = self._checkpoint
            if checkpoint and write.is_small and write.is_repeatable and not write.needs_new_copies:
                for backlog in self._backlogs():
                    backlog.add(write)
                checkpoint.backlog_s += seconds
                if checkpoint.backlog.size < _BACKLOG_BYTES and checkpoint.backlog_s < _BACKLOG_S:
                    return
            self.invalidate()

    def invalidate(self) -> None:
        """Give up the checkpoint, because the store has changed in a way that the copies cannot follow."""
        with self._lock:
            if self._checkpoint:
                self._given_up.append(self._checkpoint)
                self._checkpoint = None

    def prepare_for_long_write(self) -> None:
        """Make sure of a checkpoint, so that no query has to wait for the write to get one."""
        if time.monotonic() >= self._no_copy_until:
            with suppress(StoreError):  # the next query tries again, and reports it
                self._make_checkpoint(math.inf)

    @contextmanager
    def borrowed(self, to_write: bool = False, timeout_s: float = math.inf) -> Iterator[StoreCopy]:
        """Lend a copy that has all writes so far, and does not change meanwhile.

        Raises NoCopyError, or OutOfTimeError if a checkpoint is needed and a write keeps that waiting.
        """
        copy = self._current_copy(to_write, time.monotonic() + timeout_s)
        try:
            yield copy
        finally:
            self._give_back(copy)

    def renew_if_merged(self) -> None:
        """Give up a checkpoint whose tables the store has merged since.

        It keeps the old ones on disk, is slower to query, and has each copy merge them once more.
        """
        checkpoint = self._checkpoint
        is_old = checkpoint and time.monotonic() > checkpoint.made_at + _YOUNG_S
        if checkpoint and is_old and self._files.pinned_bytes(checkpoint.folder) > _PINNED_BYTES:
            if self._writer.turn.acquire(blocking=False):  # a long write needs the checkpoint
                self.invalidate()
                self._writer.turn.release()

    def tidy(self) -> None:
        """Free the room and the memory of what no query needs."""
        with self._lock:
            unused_since = time.monotonic() - _IDLE_S
            retired = [copy for copy in self._idle[:-1] if copy.idle_since < unused_since]
            outdated = [c for c in self._idle if c not in retired and c.folder and c.checkpoint is not self._checkpoint]
            self._idle = [copy for copy in self._idle if copy not in (*retired, *outdated)]
        for copy in retired:
            self._retire(copy)
        for copy in outdated:
            self._empty(copy)
        self._remove_given_up()

    def close(self) -> None:
        with self._lock:
            self._closed = True
            copies = list(self._all)
        for copy in copies:
            copy.process.kill()

    def _backlogs(self) -> list[_Backlog]:
        if self._checkpoint is None:
            return []
        return [self._checkpoint.backlog, *(c.backlog for c in self._all if c.checkpoint is self._checkpoint)]

    def _current_copy(self, to_write: bool, deadline: float) -> StoreCopy:
        """Return a copy that has caught up. One failure is not final, as a process may just have been killed."""
        if time.monotonic() < self._no_copy_until:
            raise NoCopyError
        for _ in range(_TRIES):
            copy = self._take()
            try:
                self._catch_up(copy, to_write, deadline)
            except BaseException as error:
                self._retire(copy)
                if not isinstance(error, _FAILURES):
                    raise
                self.invalidate()
                cause = repr(error)
            else:
                self.warning = ""
                return copy
        if not self.warning:
            _log.warning("queries run in the store's own process, as no copy can be made: %s", cause)
        self.warning = "No copy of the store can be made, so stopping a query restarts the store."
        self._no_copy_until = time.monotonic() + _RETRY_S
        raise NoCopyError

    def _take(self) -> StoreCopy:
        with self._lock:
            if self._closed:
                raise ShuttingDownError
            copy = self._idle.pop() if self._idle else None
        if copy and copy.process.is_alive:
            return copy
        if copy:
            self._retire(copy)
        copy = StoreCopy(ChildProcess("queries"))
        with self._lock:
            self._all.append(copy)
        return copy

    def _give_back(self, copy: StoreCopy) -> None:
        if copy.is_spent or self._closed or copy.process.memory_mb() > _REUSABLE_UP_TO_MB:
            self._retire(copy)
            return
        with self._lock:
            copy.idle_since = time.monotonic()
            self._idle.append(copy)

    def _retire(self, copy: StoreCopy) -> None:
        with self._lock:
            self._all.remove(copy)
        copy.process.kill()
        if copy.folder:
            discard(copy.folder)

    def _empty(self, copy: StoreCopy) -> None:
        """Remove an idle copy's files, and keep its process for the next query."""
        with suppress(ProcessEndedError):
            copy.process.call(engine.close_copy)
        if copy.folder:
            discard(copy.folder)
        copy.folder = copy.checkpoint = None
        self._give_back(copy)

    def _catch_up(self, copy: StoreCopy, to_write: bool, deadline: float) -> None:
        old_folder = copy.folder
        try:
            backlog = self._take_backlog(copy, deadline)
            live = backlog.live.changes()
            writes = [*backlog.writes, update_of(live)] if live else backlog.writes
            if not copy.is_open or (not copy.is_writable and (writes or to_write)):
                copy.is_open, copy.is_writable = True, bool(writes or to_write)
                copy.process.call(engine.open_copy, copy.folder, copy.is_writable)
            if writes:
                copy.process.call(engine.repeat, [(write.function, write.content) for write in writes])
                copy.repeated_bytes += sum(write.size for write in writes)
        finally:
            if old_folder and old_folder != copy.folder:
                discard(old_folder)

    def _take_backlog(self, copy: StoreCopy, deadline: float) -> _Backlog:
        """Return what the copy lacks, after cloning it anew if it is outdated or worn."""
        while True:
            with self._lock:
                if checkpoint := self._checkpoint:
                    if copy.checkpoint is checkpoint and copy.repeated_bytes < _REPEATED_BYTES:
                        backlog, copy.backlog = copy.backlog, _Backlog()
                        return backlog
                    backlog, copy.backlog, copy.checkpoint = checkpoint.backlog.copy(), _Backlog(), checkpoint
                    checkpoint.cloning += 1
                    break
            self._make_checkpoint(deadline)
        try:
            copy.folder, copy.is_open = self._files.clone(checkpoint.folder), False
        finally:
            with self._lock:
                checkpoint.cloning -= 1
        # The first backlog counts toward no limit, or a large one would have the copy cloned for every query.
        copy.repeated_bytes = -backlog.size
        return backlog

    def _make_checkpoint(self, deadline: float) -> None:
        # Whoever has the turn for long has made a checkpoint first.
        while self._checkpoint is None:
            if self._writer.turn.acquire(timeout=WATCH_INTERVAL_S):
                try:
                    if self._checkpoint is None:
                        self._install(self._writer.checkpoint("checkpoint"))
                finally:
                    self._writer.turn.release()
            elif time.monotonic() > deadline:
                raise OutOfTimeError

    def _install(self, folder: Path) -> None:
        with self._lock:
            begun, newer = self._unsaved.in_order()
            self._checkpoint = _Checkpoint(folder, _Backlog([update_of(begun)] if begun else [], NetChange(newer)))

    def _remove_given_up(self) -> None:
        with self._lock:
            unused = [checkpoint for checkpoint in self._given_up if not checkpoint.cloning]
            self._given_up = [checkpoint for checkpoint in self._given_up if checkpoint.cloning]
        for checkpoint in unused:
            discard(checkpoint.folder)
