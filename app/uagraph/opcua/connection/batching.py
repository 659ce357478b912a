"""Sends many operations in overlapping requests, and adapts the batch size to what the server can handle."""

import asyncio
from collections import deque
from collections.abc import Awaitable, Callable, Coroutine, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from uagraph.opcua.connection.channel import ServiceFaultError
from uagraph.opcua.connection.session import InterruptedRequestError, Session
from uagraph.opcua.wire import status
from uagraph.opcua.wire.binary import DECODING_ERRORS

Item = TypeVar("Item")

_FIRST_SIZE = 64  # a PLC that is slow shows it on a small request
_COOLDOWN_BATCHES = 8
_MAX_BUSY_ANSWERS = 8


@dataclass(frozen=True, slots=True)
class Failure:
    """The reason why one operation gave no result, even when it was sent alone."""

    cause: str
    is_interruption: bool = False


class Batcher(Generic[Item]):
    """Splits items into batches. `send` makes the requests for one, stores the results and returns their seconds."""

    def __init__(self, session: Session, send: Callable[[Sequence[Item]], Awaitable[float]]) -> None:
        self._session = session
        self._send = send
        self._stated_limit = self._limit = session.limits.max_operations_per_request
        self._size = _FIRST_SIZE
        self._cooldown = 0
        self._busy_answers = 0

    def limit_to(self, advertised: int) -> None:
        self._stated_limit = min(self._stated_limit, advertised)
        self._limit = min(self._limit, advertised)

    async def run(self, items: Iterable[Item], serial_size: int | None = None) -> dict[Item, Failure]:
        """Send every item, and return those that fail even alone. Raises ServerError if the server is unusable.

        With `serial_size`, requests do not overlap and have at most that many items.
        """
        waiting = deque(items)
        failures: dict[Item, Failure] = {}

        async def work() -> None:
            while waiting:
                count = min(self._size, self._limit, serial_size or self._limit, len(waiting))
                await self._attempt([waiting.popleft() for _ in range(count)], failures)

        await run_concurrently(work() for _ in range(1 if serial_size else self._session.window.limit))
        return failures

    async def _attempt(self, batch: list[Item], failures: dict[Item, Failure], retried: bool = False) -> None:
        half = max(len(batch) // 2, 1)
        try:
            self._adapt(len(batch), await self._send(batch))
            return None
        except ServiceFaultError as fault:
            failure = Failure(fault.status)
            if fault.status in status.BUSY or (fault.status in status.TOO_MANY and len(batch) == 1):
                await self._wait_while_busy(fault.status)
                self._shrink(half)
                if len(batch) == 1:
                    return await self._attempt(batch, failures)
            elif fault.status in status.TOO_MANY:
                self.limit_to(half)
            elif fault.status in status.TOO_LARGE:
                self._shrink(half)
        except InterruptedRequestError as interruption:
            failure = Failure(str(interruption), is_interruption=True)
            if len(batch) == 1 and not retried:  # another request may have been the cause
                return await self._attempt(batch, failures, retried=True)
            # Stay below that size from now on, unless one item turns out to be the cause.
            self._limit = self._stated_limit if len(batch) == 1 else min(self._limit, half)
        except DECODING_ERRORS as error:
            failure = Failure(f"the server's answer cannot be decoded ({error})")
        if len(batch) == 1:
            await self._session.check_alive(failure.cause)
            failures[batch[0]] = failure
            return None
        while batch:
            count = min(half, self._limit)
            part, batch = batch[:count], batch[count:]
            await self._attempt(part, failures)
        return None

    def _adapt(self, count: int, seconds: float) -> None:
        self._busy_answers = 0
        timeout_s = self._session.limits.request_timeout_s
        if seconds > timeout_s / 2:
            self._session.window.end_overlap()
            self._shrink(max(count // 2, 1))
        elif self._cooldown:
            self._cooldown -= 1
        elif seconds < timeout_s / 6 and count >= self._size:
            self._size = min(self._size * 2, self._limit)

    def _shrink(self, size: int) -> None:
        self._size = min(self._size, size)
        self._cooldown = _COOLDOWN_BATCHES

    async def _wait_while_busy(self, answer: str) -> None:
        self._session.window.end_overlap()
        self._busy_answers += 1
        if self._busy_answers > _MAX_BUSY_ANSWERS + self._session.limits.max_requests_in_flight:
            raise self._session.failure(f"it keeps answering {answer}")
        await asyncio.sleep(min(0.02 * 2**self._busy_answers, self._session.limits.request_timeout_s / 8))


async def run_concurrently(jobs: Iterable[Coroutine[Any, Any, None]]) -> None:
    """Run the jobs concurrently. The first error cancels the others and is raised without an ExceptionGroup."""
    try:
        async with asyncio.TaskGroup() as group:
            for job in jobs:
                group.create_task(job)
    except ExceptionGroup as errors:
        raise errors.exceptions[0] from None
