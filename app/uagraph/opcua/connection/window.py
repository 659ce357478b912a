"""Bounds how many requests overlap at one server, and how fast they follow each other."""

import asyncio
import time
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager, contextmanager

_REQUESTS_AT_SERVER = 4


class RequestWindow:
    """Limits the requests in flight to one server.

    A request that is still on the network is no load on the server, so a distant server may have more in flight than a
    near one.
    """

    def __init__(self, limit: int, per_s: float, round_trip_s: float) -> None:
        self.limit = limit
        self._per_s = per_s
        self._width = _REQUESTS_AT_SERVER
        self._in_flight = 0
        self._slot_freed = asyncio.Condition()
        self._next_start = 0.0
        self._round_trip_s = round_trip_s

    def end_overlap(self) -> None:
        self.limit = 1

    @asynccontextmanager
    async def slot(self) -> AsyncIterator[None]:
        async with self._slot_freed:
            await self._slot_freed.wait_for(lambda: self._in_flight < min(self._width, self.limit))
            self._in_flight += 1
        try:
            if self._per_s:
                now = time.monotonic()
                start = max(now, self._next_start)
                self._next_start = start + 1 / self._per_s
                await asyncio.sleep(start - now)
            yield
        finally:
            self._in_flight -= 1
            async with self._slot_freed:
                self._slot_freed.notify_all()

    @contextmanager
    def timing(self) -> Iterator[None]:
        """Time one exchange and resize the window. All time beyond the round trip counts as spent in the server."""
        in_flight, started = self._in_flight, time.perf_counter()
        yield
        seconds = time.perf_counter() - started
        self._round_trip_s = min(self._round_trip_s, seconds)
        # One less, as a server that takes equally long for everything makes one seem to travel.
        in_transit = int(in_flight * self._round_trip_s / seconds) - 1 if seconds else 0
        self._width = _REQUESTS_AT_SERVER + max(in_transit, 0)
