"""A session that stays open to follow a server, and ends at the first sign that the server is gone."""

import asyncio
from collections.abc import Coroutine, Iterator
from contextlib import contextmanager, suppress
from math import ceil, inf
from typing import Any, NoReturn, TypeVar

from uagraph.errors import ServerError
from uagraph.model import standard
from uagraph.opcua.connection.channel import ServiceFaultError
from uagraph.opcua.connection.session import Session
from uagraph.opcua.wire import messages, status
from uagraph.opcua.wire.binary import DECODING_ERRORS, Decoder
from uagraph.opcua.wire.notifications import SubscriptionService

Result = TypeVar("Result")

_TICK_S = 0.25
_QUIET_S = 2  # twice the keep-alive period that we ask for


class SubscriptionSession(Session):
    """It adds the subscription services, and so can change no more than a crawl can. It never reconnects."""

    async def request(self, service: SubscriptionService, body: bytes) -> tuple[Decoder, float]:
        """As `call`."""
        return await self._call(SubscriptionService(service), body)

    async def publish(self, body: bytes, keep_alive_s: float) -> Decoder:
        """Waits for the next message. Raises RefusedError, one of DECODING_ERRORS, or ServerError."""
        overdue_s = 3 * keep_alive_s + self.load.request_timeout_s
        return await self._attend(self._unqueued(SubscriptionService.Publish, body), overdue_s)

    async def stand_by(self) -> None:
        """Keeps a session without a subscription alive, until it raises ServerError because the server is gone."""
        await self._attend(asyncio.Event().wait(), inf)

    def failure(self, cause: str) -> ServerError:
        return ServerError(
            f"{self.address} can no longer be followed: {cause.rstrip('.')}. Check the server and the network; "
            "for a slow one, raise UAGRAPH_REQUEST_TIMEOUT_S."
        )

    async def _attend(self, job: Coroutine[Any, Any, Result], overdue_s: float) -> Result:
        """Asks a quiet server for its state, so that it is soon missed however long its intervals are."""
        patience_s = self.load.request_timeout_s / 3
        quiet_s = min(_QUIET_S, patience_s)
        with _running(job) as task:
            while not await _ends_within(quiet_s, task):
                with _running(self._probe()) as probe:
                    if not await _ends_within(patience_s, task, probe):
                        self._reachable = False
                        raise self.failure(f"it has been silent for {quiet_s + patience_s:.2g} s")
                    if task.done():
                        break
                    probe.result()
                overdue_s -= quiet_s
                if overdue_s <= 0:
                    raise self.failure("its subscription sends neither values nor keep-alives")
            return task.result()

    async def _probe(self) -> None:
        body = messages.read([(standard.SERVER_STATE, messages.Attribute.Value)], self.namespaces)
        with suppress(ServiceFaultError, *DECODING_ERRORS):  # any answer is a sign of life
            await self._unqueued(messages.Service.Read, body)

    async def _unqueued(self, service: int, body: bytes) -> Decoder:
        """Takes no place among the requests in flight, as waiting for one would look like silence."""
        try:
            return await self._exchange(service, body)
        except ServiceFaultError as refusal:
            if refusal.status in status.SESSION_LOST:
                raise self.failure(f"the server answered {refusal.status}") from None
            raise
        except OSError as error:
            raise self.failure(str(error) or "the connection was lost") from None

    async def _round_trip(self, service: int, now: int, body: bytes) -> bytes:
        timeout_s = 0 if service == SubscriptionService.Publish else self.load.request_timeout_s
        request = messages.request(service, self._channel.token, now, self._handle, timeout_s, body)
        if not timeout_s:
            return await self._channel.exchange(request, None)
        with _running(self._channel.exchange(request, None)) as answer:
            if not await _ends_within(timeout_s, answer):
                self._reachable = False
                raise TimeoutError
            return answer.result()

    async def _recover(self, epoch: int, cause: str, reconnect: bool) -> NoReturn:
        raise self.failure(cause)


async def _ends_within(seconds: float, *tasks: asyncio.Task[Any]) -> bool:
    """Counts ticks, not the clock: however long our own process stalls, that costs the server one tick."""
    ticks = max(ceil(seconds / _TICK_S), 4)
    for _tick in range(ticks):
        done, _ = await asyncio.wait(tasks, timeout=seconds / ticks, return_when=asyncio.FIRST_COMPLETED)
        if done:
            return True
    return False


@contextmanager
def _running(job: Coroutine[Any, Any, Result]) -> Iterator[asyncio.Task[Result]]:
    task = asyncio.create_task(job)
    # asyncio logs the error of a task that nobody asks for it, as when two fail together.
    task.add_done_callback(lambda ended: ended.cancelled() or ended.exception())
    try:
        yield task
    finally:
        task.cancel()
