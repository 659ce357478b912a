"""Tracks the part of a source's graph that its subscription writes, and merges it with a re-crawl."""

import threading
from collections.abc import Collection, Iterable, Iterator, Mapping, Set
from contextlib import contextmanager
from typing import Any

from uagraph.model.ids import NodeId
from uagraph.model.values import DataValue
from uagraph.rdf.terms import Triple
from uagraph.service.watch.plan import TripleGroup, WatchPlan
from uagraph.store.difference import difference, without_timestamp_only_changes
from uagraph.store.interface import Change, Store


class Overlay:
    """The live triples of one source. It caches what the store holds in each group, so that a write needs no read."""

    def __init__(self, store: Store, graph: str) -> None:
        self.lock = threading.RLock()
        """Held from working out a write until it has been made."""
        self.plan: WatchPlan | None = None
        self.is_behind = False
        """Whether the graph holds live values that no subscription keeps current."""
        self._store = store
        self._graph = graph
        self._latest: dict[NodeId, DataValue] = {}
        self._stored: dict[TripleGroup, set[Triple]] | None = None

    def change(self, values: Mapping[NodeId, DataValue]) -> tuple[Change, list[dict[str, Any]]]:
        """Return the write for new values, and the skills whose state changes.

        Apply the write under the lock, and call `invalidate` if that fails.
        """
        if self.plan is None:
            return Change(self._graph), []
        is_unknown, groups = self._stored is None, self._stored_groups()
        self._latest.update(values)
        touched, skills = self.plan.update(values)
        wanted = {group: self.plan.triples(group) for group in (self.plan.groups() if is_unknown else touched)}
        stored = [triple for group in wanted for triple in groups.get(group, ())]
        change = difference(self._graph, stored, {triple for triples in wanted.values() for triple in triples})
        self._record(change)
        return change, skills

    def has_groups_of(self, plan: WatchPlan | None) -> bool:
        """Return whether `plan` keeps the same triples live as the current one.

        Only then may `replacing` be given a part of the graph, because it already knows all live triples.
        """
        return set(self.plan.groups()) == set(plan.groups()) if self.plan and plan else self.plan is plan

    def latest(self) -> dict[NodeId, DataValue]:
        """Return the values that a subscription keeps current."""
        return dict(self._latest)

    def invalidate(self) -> None:
        """Forget what the store holds, after a write that may or may not have been made."""
        self._stored = None

    def disconnect(self) -> None:
        """Forget the values of a subscription that has ended, so that the next crawl's values win."""
        self._latest, self.is_behind = {}, True

    @contextmanager
    def replacing(self, stored: Collection[Triple], wanted: Set[Triple], plan: WatchPlan | None) -> Iterator[Change]:
        """Yield a re-crawl's difference, to be applied inside the block. `stored` may be older than our last write.

        Subscribed values outrank the crawl's. Live writes wait only for the groups' difference and the write itself.
        """
        old, plans = self.plan, list(filter(None, (self.plan, plan)))
        if not plans:
            yield without_timestamp_only_changes(difference(self._graph, stored, wanted))
            return
        (stored_live, stored_rest), (wanted_live, wanted_rest) = (_partition(side, plans) for side in (stored, wanted))
        rest = without_timestamp_only_changes(difference(self._graph, stored_rest, wanted_rest.keys()))
        with self.lock:
            now = [triple for triple in stored_live if not (old and old.group_of(triple))]
            now += [triple for triples in self._stored_groups().values() for triple in triples] if old else []
            target = {triple for triple in wanted_live if not (plan and plan.group_of(triple))}
            if plan:
                plan.update(dict(self._latest))
                target.update(triple for group in plan.groups() for triple in plan.triples(group))
            live = without_timestamp_only_changes(difference(self._graph, now, target))
            self.invalidate()
            yield Change(self._graph, [*rest.removed, *live.removed], [*rest.added, *live.added])
            self.start(plan, now)
            self._record(live)

    def start(self, plan: WatchPlan | None, stored: Iterable[Triple] | None) -> None:
        """Switch to another plan. If `stored` is None, the graph is read when it is next needed."""
        with self.lock:
            watched = set(plan.variables) if plan else set()
            self._latest = {node: value for node, value in dict(self._latest).items() if node in watched}
            self.plan, self.is_behind, self._stored = plan, False, None if stored is None else {}
            self._record(Change(self._graph, added=list(stored) if plan and stored else []))

    def _stored_groups(self) -> dict[TripleGroup, set[Triple]]:
        if self._stored is None:
            stored, self._stored = self._store.read(self._graph), {}
            self._record(Change(self._graph, added=stored))
        return self._stored

    def _record(self, change: Change) -> None:
        if self.plan and self._stored is not None:
            for triple in change.removed:
                self._stored.get(self.plan.group_of(triple) or "", set()).discard(triple)
            for triple in change.added:
                if group := self.plan.group_of(triple):
                    self._stored.setdefault(group, set()).add(triple)


def _partition(triples: Iterable[Triple], plans: list[WatchPlan]) -> tuple[dict[Triple, None], dict[Triple, None]]:
    live: dict[Triple, None] = {}
    rest: dict[Triple, None] = {}
    first, last = plans[0].group_of, plans[-1].group_of
    for triple in triples:
        (live if first(triple) or last(triple) else rest)[triple] = None
    return live, rest
