"""Tracks the hidden graphs: those that are being loaded, and those that are deleted and wait to be purged."""

import threading
import time
from collections.abc import Callable, Collection, Iterator, Sequence, Set
from contextlib import AbstractContextManager, contextmanager

from uagraph.errors import StoreError
from uagraph.rdf.terms import Triple
from uagraph.store.interface import RESERVED, UNION_GRAPH, Change, ShuttingDownError
from uagraph.store.markers import IS_HIDDEN, marker

LARGE_FROM_QUADS = 10_000
"""A smaller graph is written or dropped in one transaction, which takes about a quarter of a second."""
_LOOK_AGAIN_S = 0.05


class HiddenGraphs:
    """Knows which graphs are hidden, and makes a write to a deleted graph wait until that is purged.

    The store's markers are the truth. They are read at the first use, and after a write that may have changed them.
    In a collection of graphs that a method takes, UNION_GRAPH stands for all.
    """

    def __init__(self, read_markers: Callable[[], set[str]], start_purge: Callable[[], object]) -> None:
        self.version = 0
        """Counts the writes that have hidden or shown a graph."""
        self._read_markers = read_markers
        self._start_purge = start_purge
        self._lock = threading.Lock()
        self._marked: set[str] | None = None
        self._loading: set[str] = set()
        self._purge_error: BaseException | None = None
        self._closed = threading.Event()

    def among(self, graphs: Collection[str] = (UNION_GRAPH,)) -> set[str]:
        """Return those of the graphs that are hidden."""
        return _among(set.union(*self._deleted_and_loading()), graphs) if graphs else set()

    def deleted(self) -> set[str]:
        """Return the graphs to purge."""
        return self._deleted_and_loading()[0]

    @property
    def count_to_purge(self) -> int:
        """The number of graphs to purge, as far as it is known without asking the store."""
        with self._lock:
            return len((self._marked or set()) - self._loading)

    def hiding_cleared(self, changes: Sequence[Change], is_large: Callable[[str], bool]) -> list[Change]:
        """Return the changes with a marker in place of each that only clears a large graph of uagraph's.

        This waits for the purge of a deleted graph that is to get new triples.
        """
        self.wait_for_purge([change.graph for change in changes if change.added])
        hidden, kept = self.among(), []
        for change in filter(None, changes):
            if not change.clear or change.added or not change.graph.startswith(RESERVED):
                kept.append(change)
            elif change.graph not in hidden:
                kept.append(Change(change.graph, added=[marker(change.graph)]) if is_large(change.graph) else change)
        return kept

    def following(self, changes: Sequence[Change]) -> AbstractContextManager[None]:
        """Note the markers that the block adds and removes by writing these changes."""
        return self._marking(
            {change.graph for change in changes if _is_marker(change.added)},
            {change.graph for change in changes if _is_marker(change.removed)},
        )

    def dropping(self, graph: str) -> AbstractContextManager[None]:
        """Note that the block drops a deleted graph, and its marker with it."""
        return self._marking(set(), {graph})

    @contextmanager
    def loading(self, graphs: Collection[str]) -> Iterator[None]:
        """Keep the graphs from being purged inside the block. Those that are still marked after it are purged."""
        self.wait_for_purge(graphs)
        with self._lock:
            self._loading.update(graphs)
        try:
            yield
        finally:
            with self._lock:
                is_abandoned = not self._loading.isdisjoint(graphs)
                self._loading.difference_update(graphs)
            if is_abandoned:
                self._start_purge()

    @contextmanager
    def none_among(
        self, graphs: Collection[str], write_lock: AbstractContextManager[object], timeout_s: float
    ) -> Iterator[None]:
        """Enter the block with the lock, once none of the graphs is hidden. An update cannot leave a graph out."""
        give_up = time.monotonic() + timeout_s
        while True:
            with write_lock:
                if not (hidden := self.among(graphs)):
                    yield
                    return
            if time.monotonic() > give_up:
                raise StoreError(
                    f"The update was not made, because it may read <{min(hidden)}>, which is being loaded or purged. "
                    "Send it again later, or name the graphs that it reads."
                )
            self._pause()

    def purge(self, purge_graphs: Callable[[set[str]], None]) -> None:
        """Call the function with the deleted graphs, if there are any. Its error also goes to the writes that wait."""
        try:
            if deleted := self.deleted():
                purge_graphs(deleted)
        except BaseException as error:
            self._purge_error = error
            raise

    def wait_for_purge(self, graphs: Collection[str]) -> None:
        """Return when none of the graphs waits to be purged. Raises StoreError if the purge fails meanwhile."""
        earlier_error = self._purge_error
        while graphs and _among(self.deleted(), graphs):
            if self._purge_error is not earlier_error:
                raise StoreError(f"A deleted graph of the same name cannot be purged. {self._purge_error}")
            self._start_purge()
            self._pause()

    def close(self) -> None:
        self._closed.set()

    def _pause(self) -> None:
        if self._closed.wait(_LOOK_AGAIN_S):
            raise ShuttingDownError

    def _deleted_and_loading(self) -> tuple[set[str], set[str]]:
        while True:
            with self._lock:
                if self._marked is not None:
                    return self._marked - self._loading, set(self._loading)
                version = self.version
            marked = self._read_markers()
            with self._lock:
                if self.version == version:
                    self._marked = marked

    @contextmanager
    def _marking(self, hidden: Set[str], shown: Set[str]) -> Iterator[None]:
        is_written = False
        try:
            yield
            is_written = True
        finally:
            if hidden or shown:
                with self._lock:
                    self.version += 1
                    self._marked = (self._marked | hidden) - shown if is_written and self._marked is not None else None
                    self._loading -= shown if is_written else set()
                    has_deleted = bool(hidden - self._loading)
                if has_deleted:
                    self._start_purge()


def _among(hidden: set[str], graphs: Collection[str]) -> set[str]:
    return hidden if UNION_GRAPH in graphs else hidden.intersection(graphs)


def _is_marker(triples: Collection[Triple]) -> bool:
    return len(triples) == 1 and next(iter(triples))[1] == f"<{IS_HIDDEN}>"
