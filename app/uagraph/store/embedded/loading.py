"""Loads a new source into hidden graphs, on all cores, while queries go on with the earlier state."""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from itertools import islice
from math import ceil
from threading import BoundedSemaphore

from uagraph.store import hidden
from uagraph.store.embedded import engine
from uagraph.store.embedded.calls import Write, nquads_of, update_of
from uagraph.store.embedded.files import StoreFiles
from uagraph.store.embedded.writes import Writes
from uagraph.store.interface import Change
from uagraph.store.markers import marker

_SMALLEST_PIECE_QUADS = 25_000
_QUADS_IN_MEMORY = 4 * engine.PIECE_QUADS
_DISK_BYTES_PER_QUAD = 1000  # twice what its text and its indexes take


class EmbeddedLoad:
    """Implements `Load`. Small graphs wait for the commit, which then is the only write."""

    def __init__(
        self,
        writes: Writes,
        files: StoreFiles,
        hidden_graphs: hidden.HiddenGraphs,
        apply: Callable[[Sequence[Change]], None],
        until_the_end: ExitStack,
    ) -> None:
        self._writes = writes
        self._files = files
        self._hidden = hidden_graphs
        self._apply = apply
        self._until_the_end = until_the_end
        self._at_commit: list[Change] = []

    def add(self, changes: Sequence[Change]) -> None:
        changes = list(filter(None, changes))
        graphs, count = [change.graph for change in changes], sum(len(change.added) for change in changes)
        if count < hidden.LARGE_FROM_QUADS:
            self._hidden.wait_for_purge(graphs)
            self._at_commit += changes
            return
        self._until_the_end.enter_context(self._hidden.loading(graphs))
        self._writes.copies.prepare_for_long_write()  # a copy without the new graphs has none to leave out
        markers = [Change(graph, added=[marker(graph)]) for graph in graphs]
        with self._writes.writer.turn, self._hidden.following(markers):
            self._writes.make_unseen(update_of(markers))
            self._writes.writer.sync()
        self._load_in_pieces(nquads_of(changes), count)
        self._at_commit += [Change(graph, removed=[marker(graph)]) for graph in graphs]

    def commit(self, changes: Sequence[Change]) -> None:
        self._apply([*self._at_commit, *changes])

    def _load_in_pieces(self, nquads: Iterator[str], count: int) -> None:
        """Load one piece a core at a time, because Oxigraph's bulk load uses one core."""
        cores = min(_cores(), ceil(count / _SMALLEST_PIECE_QUADS), _QUADS_IN_MEMORY // _SMALLEST_PIECE_QUADS)
        pieces = cores * ceil(count / min(cores * engine.PIECE_QUADS, _QUADS_IN_MEMORY))
        if self._files.free_bytes() < count * _DISK_BYTES_PER_QUAD:
            pieces = 1  # it is loaded whole or not at all; a full disk might have no room to purge a part
        files_ahead = BoundedSemaphore(cores + 1)

        def load(piece: Write, cleanup: ExitStack) -> None:
            with cleanup:
                self._writes.load_unseen(piece)

        with ThreadPoolExecutor(cores, "loader") as loaders:
            loads = []
            for _ in range(pieces):
                with ExitStack() as cleanup:
                    cleanup.enter_context(files_ahead)
                    path = cleanup.enter_context(self._files.holding(islice(nquads, ceil(count / pieces))))
                    loads.append(loaders.submit(load, Write(engine.insert, path), cleanup.pop_all()))
                for ended in filter(lambda future: future.done(), loads):
                    ended.result()
        for ended in loads:
            ended.result()


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
