"""Joins the parts of the embedded store: the writer, the copies for queries, the purge and the compaction."""

import dataclasses
import shutil
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from itertools import chain
from pathlib import Path
from typing import IO

from uagraph.rdf.terms import Triple, from_ntriples
from uagraph.store import hidden
from uagraph.store.embedded import engine
from uagraph.store.embedded.calls import SMALL_BYTES, Write, nquads_of, update_of
from uagraph.store.embedded.files import StoreFiles
from uagraph.store.embedded.loading import EmbeddedLoad
from uagraph.store.embedded.purge import purge
from uagraph.store.embedded.queries import QueryRunner
from uagraph.store.embedded.writes import Writes
from uagraph.store.interface import (
    Answer,
    Change,
    Load,
    Query,
    QueryTimeoutError,
    Spool,
    StoreOptions,
    StoreStatus,
    UpdateTraits,
)
from uagraph.store.upkeep import Upkeep
from uagraph.support.child import Limits, OutOfTimeError

_QUICK_UPDATE_S = 0.05
_LIVE_SAVE_S = 600  # only a restart after a crash reads what is saved
_TIDY_EVERY_S, _LOOK_AT_SIZE_EVERY_S = 1, 10


class EmbeddedStore:
    """Implements `Store`. Opening it raises StoreError."""

    def __init__(self, folder: Path, options: StoreOptions) -> None:
        self._options = options
        self._files = StoreFiles(folder)
        self._writes = writes = Writes(self._files, options.live_save_s or _LIVE_SAVE_S)
        self._writer, self._copies, self._compactor = writes.writer, writes.copies, writes.compactor
        self._unsaved = writes.unsaved
        self._queries = QueryRunner(writes, options)
        self._hidden = hidden.HiddenGraphs(lambda: self._writer.read(engine.hidden_graphs), self._start_purge)
        self._tidying = Upkeep("tidying", self._tidy, _TIDY_EVERY_S)
        self._purging = Upkeep("purge or compaction", self._purge_and_compact, _LOOK_AT_SIZE_EVERY_S)
        if self._hidden.deleted():
            self._start_purge()

    def query(self, query: Query) -> Answer:
        with Spool(self._options.max_result_bytes) as spool:
            if not query.is_internal:
                return spool.answer(self._queries.query(query, spool))
            self._unsaved.save(query.graphs)
            return spool.answer(self._writer.read(engine.query, query, output=spool))

    def read(self, graph: str) -> list[Triple]:
        if self._hidden.among([graph]):
            return []
        self._unsaved.save([graph])
        with Spool(sys.maxsize) as spool:
            self._writer.read(engine.read, graph, output=spool)
            with spool.answer("").body as body:
                return from_ntriples(body.read())

    def dump(self, media_type: str, output: IO[bytes]) -> None:
        with Spool(sys.maxsize) as spool:
            self._queries.dump(media_type, spool)
            with spool.answer("").body as body:
                shutil.copyfileobj(body, output)

    def apply(self, changes: Sequence[Change]) -> None:
        if not (changes := self._hidden.hiding_cleared(changes, self._is_large)):
            return
        with ExitStack() as files:
            if any(change.removed or change.clear for change in changes):
                write = update_of(changes)
            else:
                content = self._text_or_file(nquads_of(changes), files)
                write = Write(engine.insert, content, frozenset(change.graph for change in changes))
            if self._hidden.among([change.graph for change in changes]):  # it shows a load, which no copy has
                write = dataclasses.replace(write, needs_new_copies=True)
            with self._writer.turn, self._hidden.following(changes):
                self._writes.make(write)

    def apply_live(self, changes: Sequence[Change]) -> None:
        self._copies.add_live(changes)

    @contextmanager
    def loading(self) -> Iterator[Load]:
        with ExitStack() as until_the_end:
            yield EmbeddedLoad(self._writes, self._files, self._hidden, self.apply, until_the_end)

    def update(self, text: str, timeout_s: float | None, traits: UpdateTraits | None = None) -> None:
        traits, trial_s, limits = traits or UpdateTraits(), 0.0, None
        if timeout_s is not None:
            trial_s = self._queries.try_update(text, timeout_s)
            limits = Limits(2 * timeout_s)  # in case the store has changed since the trial
        is_long = trial_s > _QUICK_UPDATE_S or traits.may_move_graphs
        write = Write(engine.update, text, traits.reads, True, traits.is_repeatable)
        with self._hidden.none_among(traits.reads, self._writer.turn, self._options.query_timeout_s):
            if traits.clears_all:
                self._compactor.invalidate()
            try:
                self._writes.make(write, is_long=is_long, limits=limits)
            except OutOfTimeError:
                raise QueryTimeoutError(timeout_s or 0, "The update was made whole or not at all.") from None

    def add(self, statements: Mapping[str | None, bytes]) -> None:
        texts = (
            text.decode().replace(" .\n", f" <{graph}> .\n" if graph else " .\n") for graph, text in statements.items()
        )
        has_blank_nodes = any(b"_:" in text for text in statements.values())  # they are new ones in each load
        with ExitStack() as files:
            content = self._text_or_file(texts, files)
            self._writes.make(Write(engine.insert, content, is_by_user=True, is_repeatable=not has_blank_nodes))

    def load(self, nquads: Path) -> None:
        with self._writer.turn:
            self._compactor.invalidate()
            self._writes.make(Write(engine.insert, nquads, is_by_user=True, is_repeatable=False))

    def compact(self) -> None:
        with self._compactor.lock:
            deleted = self._hidden.deleted()
            self._compactor.check_room(self._writer.read(engine.count_quads))
            self._compactor.rebuild(deleted)
            self._purge()

    def status(self) -> StoreStatus:
        sources = (self._unsaved.upkeep, self._copies, self._purging, self._compactor, self._tidying)
        return StoreStatus(
            self._files.size_bytes(),
            *self._writer.progress(),
            self._compactor.is_running,
            self._compactor.rebuilds,
            self._hidden.count_to_purge,
            tuple(source.warning for source in sources if source.warning),
        )

    def stop_slow_queries(self) -> None:
        self._queries.is_stopping = True

    def close(self) -> None:
        self._unsaved.close()
        upkeeps = (self._unsaved.upkeep, self._tidying, self._purging)
        for upkeep in upkeeps:
            upkeep.stop()
        for part in (self._hidden, self._compactor, self._copies, self._writer):
            part.close()
        for upkeep in upkeeps:
            upkeep.join()
        with self._compactor.lock:
            self._files.close()

    def _text_or_file(self, nquads: Iterable[str], files: ExitStack) -> str | Path:
        """Return the text if it is small, and else a file that holds it until `files` is closed."""
        rest, head, size = iter(nquads), [], 0
        for text in rest:
            head.append(text)
            if (size := size + len(text)) > SMALL_BYTES:
                return files.enter_context(self._files.holding(chain(head, rest)))
        return "".join(head)

    def _is_large(self, graph: str) -> bool:
        return bool(self._writer.read(engine.count_quads, graph, hidden.LARGE_FROM_QUADS) == hidden.LARGE_FROM_QUADS)

    def _tidy(self) -> None:
        if not self._hidden.among():  # or a new copy would have more graphs to leave out
            self._copies.renew_if_merged()
        self._copies.tidy()
        self._writes.flush_if_due()
        self._writer.restart_if_bloated()

    def _start_purge(self) -> None:
        self._purging.request()

    def _purge(self) -> None:
        self._hidden.purge(lambda graphs: purge(graphs, self._writes, self._hidden, self._options.auto_compact))

    def _purge_and_compact(self) -> None:
        with self._compactor.lock:
            self._purge()
            if self._options.auto_compact:
                self._compactor.rebuild_if_due()
