"""Writes the watched values of all sources to the store, in batches."""

import logging
import threading
from collections.abc import Sequence
from contextlib import ExitStack

from uagraph.errors import StoreError
from uagraph.model.ids import NodeId
from uagraph.model.values import DataValue
from uagraph.service.events import EventBus
from uagraph.service.metrics import Metrics
from uagraph.service.watch.overlay import Overlay
from uagraph.store.interface import Store

_log = logging.getLogger(__name__)
_GAP_S, _RETRY_S = 0.05, 1

Batch = dict[str, tuple[Overlay, dict[NodeId, DataValue]]]


class LiveValueWriter:
    """Writes live values on a thread of its own. Only the latest of each variable waits, so memory is bounded."""

    def __init__(self, store: Store, events: EventBus, metrics: Metrics) -> None:
        self._store = store
        self._events = events
        self._metrics = metrics
        self._changed = threading.Condition()
        self._pending: Batch = {}
        self._closed = threading.Event()
        self._thread = threading.Thread(target=self._work, name="live", daemon=True)
        self._thread.start()

    def put(self, name: str, overlay: Overlay, values: Sequence[tuple[NodeId, DataValue]]) -> None:
        with self._changed:
            self._pending.setdefault(name, (overlay, {}))[1].update(values)
            self._changed.notify()

    def drop(self, name: str) -> None:
        with self._changed:
            self._pending.pop(name, None)

    def close(self) -> None:
        with self._changed:
            self._closed.set()
            self._changed.notify()
        self._thread.join()

    def _work(self) -> None:
        is_failing = False
        while not self._closed.wait(_RETRY_S if is_failing else _GAP_S):
            with ExitStack() as locks:
                with self._changed:
                    self._changed.wait_for(lambda: self._pending or self._closed.is_set())
                    # A source that a re-crawl is writing waits, and the others go ahead.
                    free = [
                        name for name, (overlay, _) in self._pending.items() if overlay.lock.acquire(blocking=False)
                    ]
                    batch = {name: self._pending.pop(name) for name in free}
                for overlay, _ in batch.values():
                    locks.callback(overlay.lock.release)
                try:
                    if batch:
                        self._write(batch)
                    is_failing = False
                except BaseException as error:  # noqa: BLE001 - the values are tried again
                    if not is_failing:
                        _log.error("live values not written: %s", error, exc_info=not isinstance(error, StoreError))
                    is_failing = True
                    self._put_back(batch)

    def _write(self, batch: Batch) -> None:
        writes = {name: overlay.change(values) for name, (overlay, values) in batch.items()}
        self._store.apply_live([change for change, _ in writes.values()])
        for name, (overlay, values) in batch.items():
            self._metrics.live_values.inc(len(values))
            change, skills = writes[name]
            if change and (plan := overlay.plan) and self._events.has_listeners:
                fields = [plan.event_fields(node, value) for node, value in values.items() if node in plan.space.nodes]
                self._events.publish("values", {"source": name, "values": fields}, is_kept=False)
            for skill in skills:
                self._events.publish("skill", {"source": name, **skill})

    def _put_back(self, batch: Batch) -> None:
        with self._changed:
            for name, (overlay, values) in batch.items():
                overlay.invalidate()
                self._pending[name] = overlay, values | self._pending.get(name, (overlay, {}))[1]
