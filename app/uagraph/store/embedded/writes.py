"""Makes each write in the store's own process, and passes it on to the copies and to a compaction under way."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from uagraph.errors import InputError
from uagraph.store.embedded.calls import Write, update_of
from uagraph.store.embedded.compaction import Compactor
from uagraph.store.embedded.copies import Copies
from uagraph.store.embedded.files import HEADROOM_BYTES, StoreFiles
from uagraph.store.embedded.writer import Writer
from uagraph.store.interface import Change
from uagraph.store.live import UnsavedValues
from uagraph.support.child import Limits

# RocksDB holds several times as much in its memory, and in its log.
_FLUSH_DUE_BYTES, _MOST_UNFLUSHED_BYTES = 2**23, 2**25


class Writes:
    """Owns the writer and all that must follow it, so that no write can miss one of them."""

    def __init__(self, files: StoreFiles, live_save_s: float) -> None:
        self._files = files
        self.writer = Writer(files)
        self.unsaved = UnsavedValues(self._save_live, self.writer.turn, live_save_s)
        self.copies = Copies(self.writer, files, self.unsaved)
        self.compactor = Compactor(self.writer, files, self.copies)
        self._unflushed_bytes = 0

    def make(self, write: Write, *, is_long: bool = False, limits: Limits | None = None) -> None:
        """Make a write atomically and durably. A user's is never sent twice."""
        with self.writer.turn:
            self.unsaved.save(write.graphs)
            if is_long or not write.is_small:
                self.copies.prepare_for_long_write()
            with self._in_doubt_after_error(self.copies.invalidate, self.compactor.invalidate):
                started = time.monotonic()
                self.writer.write(write.function, write.content, once=write.is_by_user, limits=limits)
                seconds = time.monotonic() - started
                self.writer.sync()
                self._count_unflushed(write)
            self.copies.record(write, seconds)
            self.compactor.record(write)

    def make_unseen(self, write: Write) -> None:
        """Make a write that no query can see, and that the copies therefore do without."""
        with self.writer.turn, self._in_doubt_after_error(self.compactor.invalidate):
            self.writer.write(write.function, write.content)
            self.compactor.record(write)

    def load_unseen(self, write: Write) -> None:
        """Load a file into hidden graphs, beside other loads and writes."""
        while True:
            rebuilds = self.compactor.rebuilds
            self.writer.write(write.function, write.content)
            with self.writer.turn:
                if self.compactor.rebuilds == rebuilds:  # or else it may have gone into the old store
                    self.compactor.record(write)
                    return

    def flush_if_due(self) -> None:
        """Flush in the background, so that no write waits for it. A write under way goes first."""
        if self._unflushed_bytes > _FLUSH_DUE_BYTES and self.writer.turn.acquire(blocking=False):
            try:
                self._flush()
            finally:
                self.writer.turn.release()

    def _save_live(self, changes: Sequence[Change]) -> None:
        """Write live values without waiting for the disk. The copies have them already."""
        write = update_of(changes)
        if not write.is_small:
            self.copies.prepare_for_long_write()
        self.make_unseen(write)
        self._count_unflushed(write)

    def _count_unflushed(self, write: Write) -> None:
        """Leave the flush to `flush_if_due`, unless that falls behind or the disk has little room for the log."""
        self._unflushed_bytes += write.size
        if self._unflushed_bytes > _MOST_UNFLUSHED_BYTES or self._files.free_bytes() < HEADROOM_BYTES:
            self._flush()

    def _flush(self) -> None:
        self.writer.flush()
        self._unflushed_bytes = 0

    @contextmanager
    def _in_doubt_after_error(self, *invalidations: Callable[[], None]) -> Iterator[None]:
        """Call the functions if the block's write may or may not have been made. A refused one was rolled back."""
        try:
            yield
        except BaseException as error:
            for invalidate in () if isinstance(error, InputError) else invalidations:
                invalidate()
            raise
