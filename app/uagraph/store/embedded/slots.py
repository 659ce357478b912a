"""Bounds the queries that run at once, so that slow ones leave room for quick ones."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from uagraph.errors import StoreError

_MOST_WAITING_SLOW = 24
_REMEMBERED_TEXTS = 1000


class NoSlotError(Exception):
    """The query's time ran out while it waited for others."""


@dataclass(slots=True, eq=False)
class QuerySlot:
    """A query's place in the queue, and then among those that run."""

    text_hash: int
    is_slow: bool
    must_yield: bool = False
    """Whether the query must stop, and queue again, because a quick one needs its place."""
    granted: threading.Event = field(default_factory=threading.Event)


class QuerySlots:
    """Lets `count` queries run at once. A text that has proved slow starts only in the half that is for slow ones.

    Any other starts in any free slot. If it turns out slow in the other half, it runs on until that slot is needed.
    """

    def __init__(self, count: int) -> None:
        self._count = count
        self._slow_count = count // 2
        self._lock = threading.Lock()
        self._running: list[QuerySlot] = []
        self._waiting: list[QuerySlot] = []
        self._slow_texts: dict[int, bool] = {}  # whether each has ever been answered

    @contextmanager
    def taken(self, text: str, timeout_s: float) -> Iterator[QuerySlot]:
        """Wait for a slot. Raises NoSlotError after the time-out, and StoreError if too many slow queries wait."""
        with self._lock:
            slot = QuerySlot(hash(text), hash(text) in self._slow_texts)
            if slot.is_slow and sum(other.is_slow for other in self._waiting) >= _MOST_WAITING_SLOW:
                raise StoreError(
                    f"The query is a slow one, and {_MOST_WAITING_SLOW} others wait already. "
                    "Send it later, or raise UAGRAPH_MAX_CONCURRENT_QUERIES."
                )
            self._waiting.append(slot)
            self._dispatch()
        try:
            if not slot.granted.wait(timeout_s):
                raise NoSlotError
            yield slot
        finally:
            with self._lock:
                (self._running if slot.granted.is_set() else self._waiting).remove(slot)
                # In a burst of slow queries, a quick one that comes later would otherwise wait for all of them.
                self._dispatch(newest_first=slot.must_yield)

    def mark_slow(self, slot: QuerySlot) -> None:
        with self._lock:
            slot.is_slow = True
            self._slow_texts.setdefault(slot.text_hash, False)
            if len(self._slow_texts) > _REMEMBERED_TEXTS:
                del self._slow_texts[next(iter(self._slow_texts))]
            for waiting in self._waiting:
                waiting.is_slow |= waiting.text_hash == slot.text_hash
            self._dispatch()

    def mark_answered(self, slot: QuerySlot, was_slow: bool) -> None:
        with self._lock:
            if was_slow:
                self._slow_texts[slot.text_hash] = True
            else:
                self._slow_texts.pop(slot.text_hash, None)

    def _dispatch(self, newest_first: bool = False) -> None:
        for slot in self._waiting[:: -1 if newest_first else 1]:
            if len(self._running) >= self._count:
                break
            if not slot.is_slow or self._has_room_for_slow(slot):
                self._waiting.remove(slot)
                self._running.append(slot)
                slot.granted.set()
        beyond_their_half = [slot for slot in self._running if slot.is_slow][self._slow_count :]
        for slot in beyond_their_half[::-1][: sum(not slot.is_slow for slot in self._waiting)]:
            slot.must_yield = True

    def _has_room_for_slow(self, slot: QuerySlot) -> bool:
        """Say whether a slow query may start. One that a client resends in vain runs once at a time."""
        slow = [other.text_hash for other in self._running if other.is_slow]
        return len(slow) < self._slow_count and (
            slot.text_hash not in slow or self._slow_texts.get(slot.text_hash, False)
        )
