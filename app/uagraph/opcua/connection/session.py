"""A read-only session that bounds its load on the server and outlives a dropped connection."""

import asyncio
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from datetime import UTC, datetime
from typing import Self

from uagraph.errors import ServerError
from uagraph.model import standard
from uagraph.model.ids import NodeId
from uagraph.model.values import DataValue, to_ticks
from uagraph.opcua.connection.channel import Channel, ServiceFaultError
from uagraph.opcua.connection.connect import Connector, Target
from uagraph.opcua.connection.limits import CrawlLimits
from uagraph.opcua.connection.window import RequestWindow
from uagraph.opcua.wire import messages, status
from uagraph.opcua.wire.binary import DECODING_ERRORS, Decoder, Namespaces
from uagraph.opcua.wire.messages import Attribute, CrawlService

_MAX_RECOVERIES = 24  # enough to halve a full batch down to the one node that breaks a server, twice


class InterruptedRequestError(Exception):
    """A request timed out or lost its connection. The session works again."""


class Session:
    """A session that can send only Browse, BrowseNext and Read, so it cannot change a server."""

    def __init__(self, target: Target, limits: CrawlLimits, connector: Connector, channel: Channel) -> None:
        self.address = target.address
        self.limits = limits
        self.namespaces = Namespaces()
        self.window = RequestWindow(limits.max_requests_in_flight, limits.max_requests_per_s, channel.round_trip_s)
        self._connector = connector
        self._channel = channel
        self._namespace_array: object = None
        self._handle = 1_000
        self._clock_offset = 0
        self._recovery = asyncio.Lock()
        self._recoveries = 0
        self._reachable = True
        self._fatal_error: ServerError | None = None

    @classmethod
    @asynccontextmanager
    async def opened(cls, target: Target, limits: CrawlLimits, warnings: list[str]) -> AsyncIterator[Self]:
        """Open a session, and close it on exit, even on cancellation. Closing deletes its subscriptions."""
        connector = Connector(target, limits, warnings)
        session = cls(target, limits, connector, await connector.open())
        try:
            await session.read_namespaces()
            yield session
        finally:
            await session.close()

    async def call(self, service: CrawlService, body: bytes) -> tuple[Decoder, float]:
        """Send a request. Return a decoder positioned after the response header, and the seconds that it took.

        Raises ServiceFaultError, InterruptedRequestError, one of DECODING_ERRORS, or ServerError if the server is gone
        for good.
        """
        return await self._call(CrawlService(service), body)

    async def _call(self, service: int, body: bytes) -> tuple[Decoder, float]:
        async with self.window.slot():
            async with self._recovery:  # wait for a recovery that is under way
                pass
            epoch, started = self._recoveries, time.monotonic()
            try:
                return await self._exchange(service, body), time.monotonic() - started
            except ServiceFaultError as fault:
                if fault.status not in status.SESSION_LOST:
                    raise
                cause, reconnect = f"the server answered {fault.status}", True
            except TimeoutError:
                cause, reconnect = f"no answer came within {self.limits.request_timeout_s:g} s", False
            except OSError as error:
                cause, reconnect = str(error) or "the connection was lost", True
            await self._recover(epoch, cause, reconnect)
            raise InterruptedRequestError(cause)

    async def renew(self, cause: str) -> None:
        """Replace the session with a new one, which frees the old one's resources on the server."""
        await self._recover(self._recoveries, cause, reconnect=True)

    async def check_alive(self, cause: str) -> None:
        """Raise ServerError if the server refuses even a basic Read, so that the fault is not one node's."""
        body = messages.read([(standard.OBJECTS, Attribute.BrowseName)], self.namespaces)
        try:
            await self.call(CrawlService.Read, body)
        except InterruptedRequestError:
            return  # the session has been recovered, and that took a Read
        except (ServiceFaultError, *DECODING_ERRORS):
            raise self.failure(cause) from None

    def failure(self, cause: str) -> ServerError:
        return ServerError(
            f"The crawl of {self.address} could not finish: {cause.rstrip('.')}. Check the server and the network; "
            "for a weak one, lower UAGRAPH_MAX_OPERATIONS_PER_REQUEST or raise UAGRAPH_REQUEST_TIMEOUT_S."
        )

    async def read_namespaces(self) -> None:
        try:
            listed = await self._read_one(standard.NAMESPACE_ARRAY)
        except (OSError, ServiceFaultError, *DECODING_ERRORS) as error:
            raise self.failure(f"its NamespaceArray cannot be read ({error or 'no answer'})") from None
        self._namespace_array = uris = listed.variant.value
        if isinstance(uris, list):
            self.namespaces = Namespaces([uri if isinstance(uri, str) else None for uri in uris])

    async def close(self) -> None:
        await self._connector.close(self._channel, self._reachable)

    async def _exchange(self, service: int, body: bytes, resync: bool = True) -> Decoder:
        self._handle += 1
        now = to_ticks(datetime.now(UTC))
        decoder = Decoder(await self._round_trip(service, now + self._clock_offset, body), self.namespaces)
        header = messages.response_header(decoder)
        if header.status == "BadInvalidTimestamp" and resync:  # the server's clock is off, and it checks ours
            self._clock_offset = header.timestamp - now
            return await self._exchange(service, body, resync=False)
        if status.is_bad(header.status):
            raise ServiceFaultError(header.status)
        return decoder

    async def _round_trip(self, service: int, now: int, body: bytes) -> bytes:
        timeout_s = self.limits.request_timeout_s
        request = messages.request(service, self._channel.token, now, self._handle, timeout_s, body)
        with self.window.timing():
            return await self._channel.exchange(request, timeout_s)

    async def _read_one(self, node: NodeId) -> DataValue:
        body = messages.read([(node, Attribute.Value)], self.namespaces)
        return messages.values(await self._exchange(CrawlService.Read, body), 1)[0]

    async def _recover(self, epoch: int, cause: str, reconnect: bool) -> None:
        """Make the session work again, or raise ServerError. Requests hit by one interruption share one recovery."""
        async with self._recovery:
            if self._fatal_error:
                raise self._fatal_error
            if epoch != self._recoveries:
                return
            self.window.end_overlap()
            if self._recoveries >= _MAX_RECOVERIES:
                raise self.failure(f"it was interrupted {_MAX_RECOVERIES} times, last because {cause}")
            try:
                if not reconnect:
                    try:
                        await self._read_one(standard.SERVER_STATE)
                    except OSError:  # also silence, as from a firewall that has forgotten the connection
                        reconnect = True
                if reconnect:
                    await self.close()
                    self._channel = await self._connector.open()
                    if (await self._read_one(standard.NAMESPACE_ARRAY)).variant.value != self._namespace_array:
                        raise ServerError("it came back with other namespaces")
            except (ServerError, OSError, ServiceFaultError, *DECODING_ERRORS) as error:
                self._reachable = not isinstance(error, TimeoutError | ServerError)
                then = str(error) if isinstance(error, ServerError) else "it answers no more"
                self._fatal_error = self.failure(f"{cause}, and then: {then.partition('. ')[0]}")
                raise self._fatal_error from None
            self._recoveries += 1
