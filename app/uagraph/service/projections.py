"""Keeps the graphs that are derived from SQLite in step with it, across crashes and outages of the store.

SQLite holds the truth. Whoever changes it marks the key as out of date in the same transaction, and then asks the
projection's `Projector` to sync. The projector writes the difference, repeats a write that the store refuses, and
rebuilds a graph that is missing.
"""

import dataclasses
import json
import logging
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping, Sequence, Set
from contextlib import ExitStack, contextmanager, suppress

from uagraph.errors import StoreError
from uagraph.rdf.term_size import is_too_large
from uagraph.rdf.terms import Triple
from uagraph.service.outdated import OutdatedKeys
from uagraph.service.retries import Retries
from uagraph.store.difference import difference
from uagraph.store.interface import Change, Query, Store

_log = logging.getLogger(__name__)
_LEAST_GAP_S = 0.5
_PROBE_TIMEOUT_S = 600
_GRAPHS_PER_PROBE = 20


class Projection(ABC):
    """Graphs that are derived from a database.

    Its methods are called under its projector's lock, from any thread, so they must not take a lock that is held
    by a caller of `Projector.sync`.
    """

    outdated: OutdatedKeys

    @abstractmethod
    def graph_names(self) -> Mapping[str, str]:
        """Return the name of each graph that should exist now, with the key that writes it."""

    @abstractmethod
    def triples(self, key: str) -> Mapping[str, Set[Triple]]:
        """Return what each of the key's graphs should hold. A graph with no triples is dropped."""

    def changes(self, key: str, since: int | None, store: Store) -> Iterator[Sequence[Change]]:
        """Yield the atomic writes that bring the key up to date; each is applied before the next is asked for.

        Override it for a graph that is too large to compare as a whole. `since` is that of the key's mark, if any.
        """
        yield differences(store, self.triples(key))

    def expired_keys(self) -> Iterable[str]:
        """Return the keys whose triples have changed with the time alone."""
        return ()


class Projector:
    """Writes one projection to the store. With `every_s` it has a thread, which syncs that often and on request."""

    def __init__(self, projection: Projection, store: Store, retries: Retries, every_s: float | None) -> None:
        self.lock = threading.RLock()
        """While it is held, the projection's graphs do not change."""
        self._projection = projection
        self._store = store
        self._retries = retries
        self._woken, self._closed = threading.Event(), threading.Event()
        self._thread = None
        if every_s is not None:
            self._thread = threading.Thread(target=self._work, args=(every_s,), name="projector", daemon=True)

    def sync(self, key: str) -> None:
        """Bring one key up to date, whether it is marked or not. A StoreError is raised, and the write repeated."""
        projection = self._projection
        with self.lock, self._retries.if_refused(self.sync, key):
            mark = projection.outdated.get(key)
            for changes in projection.changes(key, mark.since if mark else None, self._store):
                if self._closed.is_set():
                    return  # the mark stays for the next start
                if any(changes):
                    self._store.apply(list(map(_without_large_values, changes)))
            if mark:
                projection.outdated.clear(key, mark)

    def sync_outdated(self) -> None:
        """Bring all marked and expired keys up to date. A StoreError is raised, and the writes repeated."""
        with self.lock, self._retries.if_refused(self.sync_outdated):
            for key in dict.fromkeys([*self._projection.outdated.keys(), *self._projection.expired_keys()]):
                if self._closed.is_set():
                    return
                try:
                    self.sync(key)
                except StoreError:
                    raise
                except BaseException:  # noqa: BLE001 - the other keys must go on, and this one stays marked
                    _log.exception("graph not written", extra={"fields": {"key": key}})

    def sync_soon(self) -> None:
        """Wake the thread of a projector that was given `every_s`."""
        self._woken.set()

    def mark_all(self) -> None:
        self._projection.outdated.mark(self._projection.graph_names().values())

    def start(self) -> None:
        """Catch up on what a crash left marked, and rebuild the graphs that the store has lost."""
        if self._thread:
            self._thread.start()
        else:
            self._recover_or_retry()

    def close(self) -> None:
        self._closed.set()
        self._woken.set()
        if self._thread and self._thread.is_alive():
            self._thread.join()

    def _recover_or_retry(self) -> None:
        with suppress(StoreError), self._retries.if_refused(self._recover):  # a remote store may be down
            self._recover()

    def _recover(self) -> None:
        with self.lock:
            names = self._projection.graph_names()
            missing = names.keys() - _with_triples(self._store, list(names))
            self._projection.outdated.mark(names[graph] for graph in missing)
            self.sync_outdated()

    def _work(self, every_s: float) -> None:
        step = self._recover_or_retry
        while not self._closed.is_set():
            self._woken.clear()
            started = time.monotonic()
            try:
                step()
            except BaseException as error:  # noqa: BLE001 - it is tried again
                _log.error("graph not written: %s", error, exc_info=not isinstance(error, StoreError))
            step = self.sync_outdated
            # It works a quarter of the time at most, so that a flood of changes is stored first and projected later.
            self._closed.wait(max(_LEAST_GAP_S, min(3 * (time.monotonic() - started), every_s)))
            if not self._closed.is_set():
                self._woken.wait(every_s)


class Projections:
    """All projections of the service."""

    def __init__(self, store: Store, retries: Retries) -> None:
        self._store = store
        self._retries = retries
        self._projectors: list[Projector] = []

    def add(self, projection: Projection, every_s: float | None = None) -> Projector:
        """Register a projection before the service starts. One that reads another's graphs is added after it."""
        self._projectors.append(Projector(projection, self._store, self._retries, every_s))
        return self._projectors[-1]

    def start(self) -> None:
        for projector in self._projectors:
            projector.start()

    def close(self) -> None:
        for projector in self._projectors:
            projector.close()

    @contextmanager
    def paused(self) -> Iterator[None]:
        """Keep all derived graphs as they are. The databases may go on changing, as their marks stay."""
        with ExitStack() as locks:
            for projector in self._projectors:
                locks.enter_context(projector.lock)
            yield

    @contextmanager
    def rebuilding(self) -> Iterator[None]:
        """Write all derived graphs again after the block, which may erase them."""
        with self.paused():
            for projector in self._projectors:
                projector.mark_all()
            try:
                yield
            finally:
                for projector in self._projectors:
                    with suppress(StoreError):  # the block's own write has been made or refused; this one is repeated
                        projector.sync_outdated()


def differences(store: Store, graphs: Mapping[str, Set[Triple]]) -> list[Change]:
    """Return the changes that make each graph hold exactly its triples, and drop each that has none."""
    changes = []
    for graph, triples in graphs.items():
        stored = store.read(graph)
        changes.append(difference(graph, stored, triples) if triples else Change(graph, clear=bool(stored)))
    return changes


def _without_large_values(change: Change) -> Change:
    """Leave out, with a warning, what the store could not load. An earlier release or a peer may have supplied it."""
    kept = [triple for triple in change.added if not is_too_large(triple[2])]
    if len(kept) == len(change.added):
        return change
    _log.warning("value left out for its size", extra={"fields": {"graph": change.graph}})
    return dataclasses.replace(change, added=kept)


def _with_triples(store: Store, graphs: Sequence[str]) -> set[str]:
    """Return those of the graphs that are not empty. A list of the store's graphs would name emptied ones too."""
    found: set[str] = set()
    for at in range(0, len(graphs), _GRAPHS_PER_PROBE):
        probes = " UNION ".join(
            f"{{ SELECT (<{graph}> AS ?g) {{ GRAPH <{graph}> {{ ?s ?p ?o }} }} LIMIT 1 }}"
            for graph in graphs[at : at + _GRAPHS_PER_PROBE]
        )
        with store.query(Query(f"SELECT ?g {{ {probes} }}", _PROBE_TIMEOUT_S, is_internal=True)).body as body:
            found.update(row["g"]["value"] for row in json.load(body)["results"]["bindings"])
    return found
