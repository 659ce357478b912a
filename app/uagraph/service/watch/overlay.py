"""The part of a source's graph that its subscription writes, and how that gets along with a re-crawl."""

import threading
from collections.abc import Collection, Iterable, Iterator, Mapping, Set
from contextlib import contextmanager
from typing import Any

from uagraph.model.ids import NodeId
from uagraph.model.values import DataValue
from uagraph.rdf.terms import Triple
from uagraph.service.watch.plan import TripleGroup, WatchPlan
from uagraph.store.difference import difference, without_idle_timestamps
from uagraph.store.interface import Change, Store


class Overlay:
    """It knows what the store holds in each slot, so that a write needs no read."""

    def __init__(self, store: Store, graph: str) -> None:
        self.lock = threading.RLock()
        """Held from working out a write until it has been made."""
        self.plan: WatchPlan | None = None
        self.is_behind = False
        """Whether it holds values that nothing keeps current."""
        self._store = store
        self._graph = graph
        self._latest: dict[NodeId, DataValue] = {}
        self._held: dict[TripleGroup, set[Triple]] | None = None

    def change(self, values: Mapping[NodeId, DataValue]) -> tuple[Change, list[dict[str, Any]]]:
        """To be applied under the lock, with the skills whose state changes. If that fails, call `invalidate`."""
        if self.plan is None:
            return Change(self._graph), []
        is_doubted, held = self._held is None, self._holdings()
        self._latest.update(values)
        touched, skills = self.plan.update(values)
        wanted = {slot: self.plan.triples(slot) for slot in (self.plan.slots() if is_doubted else touched)}
        stored = [triple for slot in wanted for triple in held.get(slot, ())]
        change = difference(self._graph, stored, {triple for triples in wanted.values() for triple in triples})
        self._note(change)
        return change, skills

    def latest(self) -> dict[NodeId, DataValue]:
        """Of the variables that a subscription keeps current."""
        return dict(self._latest)

    def invalidate(self) -> None:
        """A write may or may not have been made."""
        self._held = None

    def lose(self) -> None:
        """The subscription has ended, so a crawl's values are newer than ours."""
        self._latest, self.is_behind = {}, True

    @contextmanager
    def replacing(self, stored: Collection[Triple], wanted: Set[Triple], plan: WatchPlan | None) -> Iterator[Change]:
        """The difference to apply before leaving. `stored` may be older than our last write.

        Subscribed values outrank the crawl's. Live writes wait only for the slots' difference and the write itself.
        """
        old, plans = self.plan, list(filter(None, (self.plan, plan)))
        if not plans:
            yield without_idle_timestamps(difference(self._graph, stored, wanted))
            return
        (stored_live, stored_rest), (wanted_live, wanted_rest) = (_partition(side, plans) for side in (stored, wanted))
        rest = without_idle_timestamps(difference(self._graph, stored_rest, wanted_rest.keys()))
        with self.lock:
            now = [triple for triple in stored_live if not (old and old.slot(triple))]
            now += [triple for triples in self._holdings().values() for triple in triples] if old else []
            target = {triple for triple in wanted_live if not (plan and plan.slot(triple))}
            if plan:
                plan.update(dict(self._latest))
                target.update(triple for slot in plan.slots() for triple in plan.triples(slot))
            live = without_idle_timestamps(difference(self._graph, now, target))
            self.invalidate()
            yield Change(self._graph, [*rest.removed, *live.removed], [*rest.added, *live.added])
            self.start(plan, now)
            self._note(live)

    def start(self, plan: WatchPlan | None, stored: Iterable[Triple] | None) -> None:
        """Goes on with another plan. What is `stored` is read where it is not known."""
        with self.lock:
            watched = set(plan.variables) if plan else set()
            self._latest = {node: value for node, value in dict(self._latest).items() if node in watched}
            self.plan, self.is_behind, self._held = plan, False, None if stored is None else {}
            self._note(Change(self._graph, added=list(stored) if plan and stored else []))

    def _holdings(self) -> dict[TripleGroup, set[Triple]]:
        if self._held is None:
            stored, self._held = self._store.read(self._graph), {}
            self._note(Change(self._graph, added=stored))
        return self._held

    def _note(self, change: Change) -> None:
        if self.plan and self._held is not None:
            for triple in change.removed:
                self._held.get(self.plan.slot(triple) or "", set()).discard(triple)
            for triple in change.added:
                if slot := self.plan.slot(triple):
                    self._held.setdefault(slot, set()).add(triple)


def _partition(triples: Iterable[Triple], plans: list[WatchPlan]) -> tuple[dict[Triple, None], dict[Triple, None]]:
    live: dict[Triple, None] = {}
    rest: dict[Triple, None] = {}
    first, last = plans[0].slot, plans[-1].slot
    for triple in triples:
        (live if first(triple) or last(triple) else rest)[triple] = None
    return live, rest
