"""Gives the room of deleted triples back, by building a new store while the old one goes on answering.

Oxigraph never removes a string from its dictionary, so nothing but a rebuild frees them.
"""

import dataclasses
import math
import threading
import time
from collections.abc import Collection
from contextlib import ExitStack, suppress
from pathlib import Path

from uagraph.errors import InputError, StoreError
from uagraph.store.embedded import engine
from uagraph.store.embedded.calls import Write, explaining_errors
from uagraph.store.embedded.copies import Copies
from uagraph.store.embedded.files import HEADROOM_BYTES, StoreFiles, discard, link_or_copy
from uagraph.store.embedded.writer import Writer
from uagraph.store.interface import DiskError, ShuttingDownError
from uagraph.support import files
from uagraph.support.child import ChildProcess, ProcessEndedError

BYTES_PER_QUAD = 260
"""What a plant's quad takes in a compact store, with its share of the strings."""
_DUE_FROM_RATIO, _DUE_FROM_BYTES = 1.5, 2**24
_RECOUNT_FROM_RATIO = 1.1
_RETRY_S = 600
_CATCH_UP_ROUNDS = 5
_TRIES = 3


class _OvertakenError(Exception):
    """The store has changed in a way that the new one cannot follow."""


@dataclasses.dataclass(slots=True)
class _Journal:
    """What has been written since the rebuild's checkpoint."""

    writes: list[Write] = dataclasses.field(default_factory=list)
    has_users_changes: bool = False
    """Whether a user's write could not be noted, so that the users' graphs must be copied again."""
    is_overtaken: bool = False


class Compactor:
    def __init__(self, writer: Writer, store_files: StoreFiles, copies: Copies) -> None:
        self.lock = threading.RLock()
        """Held during a rebuild or a purge."""
        self.rebuilds = 0
        self.warning = ""
        """Says that a compaction is due and has failed, or is ""."""
        self._writer = writer
        self._files = store_files
        self._copies = copies
        self._journal: _Journal | None = None
        self._process: ChildProcess | None = None
        self._closed = False
        self._quads = self._counted_at_bytes = 0
        self._is_due = False
        self._failed_at = -math.inf

    @property
    def is_running(self) -> bool:
        return self._process is not None

    def record(self, write: Write) -> None:
        """Note a write that the store has made, if a rebuild is under way. Call it with the writer's turn."""
        if (journal := self._journal) is None:
            return
        if write.is_by_user and (journal.has_users_changes or not (write.is_repeatable and write.is_small)):
            journal.has_users_changes = True
        elif isinstance(write.content, Path):
            try:
                link_or_copy(write.content, kept := self._files.new_path("journal"))
                journal.writes.append(dataclasses.replace(write, content=kept))
            except (OSError, StoreError):
                self.invalidate()
        else:
            journal.writes.append(write)

    def invalidate(self) -> None:
        """Have a rebuild start again, because of a write that it cannot repeat. Call it with the writer's turn."""
        if self._journal:
            self._journal.is_overtaken = True

    def count_again(self) -> None:
        """Have `rebuild_if_due` count the quads, although the store has not grown."""
        self._counted_at_bytes = 0

    def rebuild_if_due(self) -> None:
        """Rebuild the store if it is much larger than its content needs, now and when this was last called.

        One look is not enough, because RocksDB needs room for a moment whenever it merges its tables.
        """
        size = self._files.lasting_bytes()
        if size > max(_DUE_FROM_BYTES, _RECOUNT_FROM_RATIO * self._counted_at_bytes):
            self._counted_at_bytes, self._quads = size, self._writer.read(engine.count_quads)
        needed = self._needed_bytes(self._quads)
        was_due, self._is_due = self._is_due, size > max(_DUE_FROM_RATIO * needed, needed + _DUE_FROM_BYTES)
        if not self._is_due:
            self.warning = ""
        elif was_due and time.monotonic() > self._failed_at + _RETRY_S:
            try:
                self.check_room(self._quads)
                self.rebuild(())
            except StoreError:
                self._failed_at, self.warning = time.monotonic(), "The store needs a compaction, which has failed."
                raise

    def check_room(self, quads: int) -> None:
        """Raise DiskError unless a rebuild fits on the disk. The new store is there twice while it merges tables."""
        if self._files.free_bytes() < (room := 2 * self._needed_bytes(quads) + HEADROOM_BYTES):
            raise DiskError(f"A compaction needs {room // 2**20:,} MB of free disk space. Free some.")

    def rebuild(self, skipped: Collection[str]) -> None:
        """Replace the store with a compact one that lacks the skipped graphs. Call it with the `lock`."""
        for _ in range(_TRIES):
            with suppress(_OvertakenError), ExitStack() as cleanup:
                try:
                    with explaining_errors():
                        self._rebuild(skipped, cleanup)
                except (ProcessEndedError, InputError) as error:
                    if self._closed:
                        raise ShuttingDownError from None
                    cause = str(error) or "Its process has ended, perhaps for lack of memory."
                    raise StoreError(f"The compaction failed, and the store is as it was. {cause}") from None
                self._is_due, self._counted_at_bytes, self.warning = False, 0, ""
                return
        raise StoreError("The compaction was given up, because writes kept failing or clearing all graphs. Try again.")

    def close(self) -> None:
        self._closed = True
        if process := self._process:
            process.kill()

    def _rebuild(self, skipped: Collection[str], cleanup: ExitStack) -> None:
        rebuilt, journal = self._files.new_path("new"), _Journal()
        cleanup.callback(discard, rebuilt)
        cleanup.callback(self._end, journal)
        self._process = process = ChildProcess("compaction")
        if self._closed:
            raise ShuttingDownError
        with self._writer.turn:
            cleanup.callback(discard, earlier := self._writer.checkpoint("compacting"))
            self._journal = journal
        if reason := process.call(engine.open_store, rebuilt):
            raise DiskError(f"The compaction cannot write: {reason}. Free some disk space.")
        quads = process.call(engine.copy_all, earlier, set(skipped))
        self._note_size(rebuilt, quads)
        for _ in range(_CATCH_UP_ROUNDS):
            self._repeat(journal, process)
        with self._writer.turn:
            self._copies.prepare_for_long_write()
            self._repeat(journal, process)
            if journal.has_users_changes:
                cleanup.callback(discard, latest := self._writer.checkpoint("compacting"))
                process.call(engine.copy_users_graphs, latest)
            process.call(engine.flush)
            process.kill()
            cleanup.callback(discard, self._writer.replace_files(rebuilt))
            self._journal = None
            self.rebuilds += 1
            self._copies.invalidate()

    def _repeat(self, journal: _Journal, process: ChildProcess) -> None:
        with self._writer.turn:
            if journal.is_overtaken:
                raise _OvertakenError
            writes = list(journal.writes)
        for write in writes:
            process.call(write.function, write.content)
            _forget(journal.writes.pop(0))

    def _end(self, journal: _Journal) -> None:
        if self._process:
            self._process.kill()
        self._process = self._journal = None
        for write in journal.writes:
            _forget(write)

    def _needed_bytes(self, quads: int) -> int:
        with suppress(OSError, ValueError):  # the store has never been rebuilt
            return quads * BYTES_PER_QUAD + int(_note_in(self._files.folder).read_text())
        return quads * BYTES_PER_QUAD

    def _note_size(self, rebuilt: Path, quads: int) -> None:
        """Note how much more than usual the quads take, as with long texts, so that this starts no further rebuild."""
        size = self._files.lasting_bytes(rebuilt)
        files.write(_note_in(rebuilt), f"{max(size - quads * BYTES_PER_QUAD, 0)}\n".encode())


def _note_in(store: Path) -> Path:
    return store / "EXTRA_BYTES"


def _forget(write: Write) -> None:
    if isinstance(write.content, Path):
        discard(write.content)
