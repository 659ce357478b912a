"""Holds live values back from the disk, so that a value that changes all day costs one write an interval."""

import threading
from collections.abc import Callable, Collection, Iterable, Sequence
from contextlib import AbstractContextManager

from uagraph.rdf.terms import Triple
from uagraph.store.interface import UNION_GRAPH, Change
from uagraph.store.upkeep import Upkeep

_LAST_SAVE_S = 5


class NetChange:
    """The sum of exact changes. A triple that is added and then removed leaves no trace, so its size is bounded."""

    def __init__(self, changes: Iterable[Change] = ()) -> None:
        self._is_added: dict[str, dict[Triple, bool]] = {}
        self.add(changes)

    def add(self, changes: Iterable[Change]) -> None:
        for change in changes:
            triples = self._is_added.setdefault(change.graph, {})
            for is_added, side in ((False, change.removed), (True, change.added)):
                for triple in side:
                    if triples.setdefault(triple, is_added) is not is_added:
                        del triples[triple]
            if not triples:
                del self._is_added[change.graph]

    @property
    def graphs(self) -> Collection[str]:
        return self._is_added.keys()

    def changes(self) -> list[Change]:
        return [_as_change(graph, triples) for graph, triples in self._is_added.items()]

    def take(self, graphs: Iterable[str]) -> list[Change]:
        """Return the changes of these graphs, and forget them."""
        return [_as_change(graph, triples) for graph in list(graphs) if (triples := self._is_added.pop(graph, None))]


def _as_change(graph: str, is_added: dict[Triple, bool]) -> Change:
    return Change(graph, [t for t in is_added if not is_added[t]], [t for t in is_added if is_added[t]])


class UnsavedValues:
    """The live changes that the store does not have yet. They are saved at an interval, and on request."""

    def __init__(
        self, write: Callable[[Sequence[Change]], None], turn: AbstractContextManager[object], every_s: float
    ) -> None:
        """`turn` is a lock that is held from taking the changes until `write` has returned."""
        self.lock = threading.RLock()
        """While it is held, no change is added."""
        self._write = write
        self._turn = turn
        self._newer = NetChange()
        # A write that has failed may have been made all the same. So it is repeated as it was, and never summed.
        self._begun: list[Change] = []
        self.upkeep = Upkeep("saving of live values", self.save, every_s)

    def add(self, changes: Sequence[Change]) -> None:
        with self.lock:
            self._newer.add(changes)

    def in_order(self) -> tuple[list[Change], list[Change]]:
        """Return the changes that the store may or may not have, and the exact ones that follow them."""
        with self.lock:
            return self._begun, self._newer.changes()

    def has_any(self, graphs: Collection[str] = (UNION_GRAPH,)) -> bool:
        with self.lock:
            unsaved = {*self._newer.graphs, *(change.graph for change in self._begun)}
        return bool(unsaved) and (UNION_GRAPH in graphs or not unsaved.isdisjoint(graphs))

    def save(self, graphs: Collection[str] = (UNION_GRAPH,)) -> None:
        """Write all changes to the store, if any is of one of the graphs."""
        if self.has_any(graphs):
            with self._turn:
                self._write_begun()
                with self.lock:
                    self._begun = self._newer.take(self._newer.graphs)
                self._write_begun()

    def close(self) -> None:
        """Save the changes, unless the store keeps that waiting."""
        if self.has_any():
            self.upkeep.request().wait(_LAST_SAVE_S)
        self.upkeep.stop()

    def _write_begun(self) -> None:
        if self._begun:
            self._write(self._begun)
            self._begun = []
