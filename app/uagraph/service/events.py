"""Publishes what happens in the service to any number of listeners."""

import asyncio
import json
import threading
import time
from collections import deque
from collections.abc import AsyncGenerator, Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from uagraph.model.ids import replace_surrogates

_KEPT = 1000
_MAX_BACKLOG_CHARACTERS = 2**25


@dataclass(frozen=True, slots=True)
class ServiceEvent:
    number: int
    kind: str
    source: str | None
    data: str
    """The event's fields as JSON, on one line."""


class _Listener:
    def __init__(self, wants: Callable[[ServiceEvent], bool]) -> None:
        self.wants = wants
        self.loop = asyncio.get_running_loop()
        self.wake = asyncio.Event()
        self.backlog: list[ServiceEvent] = []
        self.size = 0


class EventBus:
    """Carries events to listeners without ever waiting. One that falls far behind is dropped, and may reconnect."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._number = time.time_ns() // 1000  # above all numbers from before a restart
        self._kept: deque[ServiceEvent] = deque(maxlen=_KEPT)
        self._listeners: set[_Listener] = set()
        self._closed = False

    @property
    def has_listeners(self) -> bool:
        return bool(self._listeners)

    def publish(self, kind: str, data: dict[str, Any], is_kept: bool = True) -> None:
        """Send an event. One that `is_kept` is also replayed to a listener that reconnects."""
        text = replace_surrogates(json.dumps(data, ensure_ascii=False))
        with self._lock:
            self._number += 1
            event = ServiceEvent(self._number, kind, data.get("source"), text)
            if is_kept:
                self._kept.append(event)
            for listener in [listener for listener in self._listeners if listener.wants(event)]:
                listener.backlog.append(event)
                listener.size += len(text)
                if listener.size > _MAX_BACKLOG_CHARACTERS:
                    self._listeners.discard(listener)
                listener.loop.call_soon_threadsafe(listener.wake.set)

    async def listen(
        self, wants: Callable[[ServiceEvent], bool], after: int | None, pause_s: float
    ) -> AsyncGenerator[list[ServiceEvent], None]:
        """Yield the kept events `after` a number at once, then each new batch, and an empty one after each pause."""
        listener = _Listener(wants)
        with self._lock:
            listener.backlog = [] if after is None else [e for e in self._kept if e.number > after and wants(e)]
            self._listeners.add(listener)
        try:
            while listener in self._listeners and not self._closed:
                with self._lock:
                    listener.wake.clear()
                    batch, listener.backlog, listener.size = listener.backlog, [], 0
                yield batch
                with suppress(TimeoutError):
                    await asyncio.wait_for(listener.wake.wait(), pause_s)
        finally:
            with self._lock:
                self._listeners.discard(listener)

    def close(self) -> None:
        with self._lock:
            self._closed = True
            for listener in self._listeners:
                with suppress(RuntimeError):  # its loop has ended
                    listener.loop.call_soon_threadsafe(listener.wake.set)
            self._listeners.clear()
