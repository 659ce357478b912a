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
    """A Session that also has the subscription services, which cannot change a server. It never reconnects."""

    async def request(self, service: SubscriptionService, body: bytes) -> tuple[Decoder, float]:
        """Send a subscription request. The result and the errors are those of `call`."""
        return await self._call(SubscriptionService(service), body)

    async def publish(self, body: bytes, keep_alive_s: float) -> Decoder:
        """Send Publish and wait for its answer. Raises ServiceFaultError, one of DECODING_ERRORS, or ServerError."""
        overdue_s = 3 * keep_alive_s + self.limits.request_timeout_s
        return await self._await_with_probes(self._send_now(SubscriptionService.Publish, body), overdue_s)

    async def keep_alive(self) -> None:
        """Keep a session without a subscription alive. Raises ServerError once the server is gone."""
        await self._await_with_probes(asyncio.Event().wait(), inf)

    def failure(self, cause: str) -> ServerError:
        return ServerError(
            f"{self.address} can no longer be followed: {cause.rstrip('.')}. Check the server and the network; "
            "for a slow one, raise UAGRAPH_REQUEST_TIMEOUT_S."
        )

    async def _await_with_probes(self, job: Coroutine[Any, Any, Result], overdue_s: float) -> Result:
        """Await `job` while probing a quiet server, so that its loss shows soon however long its intervals are."""
        probe_timeout_s = self.limits.request_timeout_s / 3
        quiet_s = min(_QUIET_S, probe_timeout_s)
        with _running(job) as task:
            while not await _ends_within(quiet_s, task):
                with _running(self._probe()) as probe:
                    if not await _ends_within(probe_timeout_s, task, probe):
                        self._reachable = False
                        raise self.failure(f"it has been silent for {quiet_s + probe_timeout_s:.2g} s")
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
            await self._send_now(messages.CrawlService.Read, body)

    async def _send_now(self, service: int, body: bytes) -> Decoder:
        """Send a request outside the window, because waiting for a slot would look like a silent server."""
        try:
            return await self._exchange(service, body)
        except ServiceFaultError as fault:
            if fault.status in status.SESSION_LOST:
                raise self.failure(f"the server answered {fault.status}") from None
            raise
        except OSError as error:
            raise self.failure(str(error) or "the connection was lost") from None

    async def _round_trip(self, service: int, now: int, body: bytes) -> bytes:
        timeout_s = 0 if service == SubscriptionService.Publish else self.limits.request_timeout_s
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
    """Return whether any task ends within `seconds`.

    It counts ticks and does not read the clock, so a stall of this process costs the server only one tick.
    """
    ticks = max(ceil(seconds / _TICK_S), 4)
    for _tick in range(ticks):
        done, _ = await asyncio.wait(tasks, timeout=seconds / ticks, return_when=asyncio.FIRST_COMPLETED)
        if done:
            return True
    return False


@contextmanager
def _running(job: Coroutine[Any, Any, Result]) -> Iterator[asyncio.Task[Result]]:
    task = asyncio.create_task(job)
    # Retrieve the exception, or asyncio logs it as never retrieved, as when two tasks fail together.
    task.add_done_callback(lambda ended: ended.cancelled() or ended.exception())
    try:
        yield task
    finally:
        task.cancel()
