"""One subscription: its monitored items, and its messages in order."""

import asyncio
from collections.abc import AsyncIterator, Sequence
from contextlib import suppress

from uagraph.model.ids import NodeId
from uagraph.opcua.connection.batching import Batcher
from uagraph.opcua.connection.channel import ServiceFaultError
from uagraph.opcua.subscriptions.session import SubscriptionSession
from uagraph.opcua.wire import notifications, status
from uagraph.opcua.wire.binary import DECODING_ERRORS
from uagraph.opcua.wire.notifications import (
    MonitoredItem,
    NotificationMessage,
    RevisedSubscription,
    SubscriptionService,
)

_EVENT_HANDLE = 0xFFFF_FFFF
_SEQUENCE_NUMBERS = 0xFFFF_FFFF  # they run from 1 to this, and then start again
_MAX_REPUBLISHED = 10
_MAX_FAILED_PUBLISHES = 5
_RETRY_PAUSE_S = 0.2
_SHRINK = status.TOO_MANY | status.TOO_LARGE
_TRANSIENT = status.BUSY | status.TOO_LARGE | {"BadTooManyPublishRequests"}
_FULL = "BadTooManyMonitoredItems"


class Subscription:
    """A subscription on a server. Every method raises ServerError if the session is lost."""

    def __init__(self, session: SubscriptionSession, revised: RevisedSubscription) -> None:
        self._session = session
        self._revised = revised
        self.variables: dict[int, NodeId] = {}
        """The monitored variables, by client handle."""
        self._items: dict[NodeId, tuple[int, int]] = {}
        self._unacknowledged: list[int] = []

    @classmethod
    async def create(cls, session: SubscriptionSession, interval_s: float) -> "Subscription | None":
        """Create a subscription, or return None if the server refuses."""
        body = notifications.create_subscription(interval_s)
        try:
            decoder, _ = await session.request(SubscriptionService.CreateSubscription, body)
            return cls(session, notifications.revised_subscription(decoder))
        except (ServiceFaultError, *DECODING_ERRORS):
            return None

    async def delete(self) -> None:
        body = notifications.delete_subscription(self._revised.id)
        with suppress(ServiceFaultError, *DECODING_ERRORS):
            await self._session.request(SubscriptionService.DeleteSubscriptions, body)

    async def monitor_events(self, types: Sequence[NodeId]) -> bool:
        """Ask for the server's events of `types`, or of all types if empty. Return whether the server agrees."""
        try:
            created, _ = await self._create([notifications.event_item(_EVENT_HANDLE, types, self._session.namespaces)])
        except ServiceFaultError:
            return False
        return not status.is_bad(created[0].status)

    async def monitor(self, variables: Sequence[NodeId], interval_s: float, queue_size: int, per_call: int) -> None:
        """Monitor the variables, and add those that the server accepts to `self.variables`. Call it only once."""
        namespaces = self._session.namespaces
        is_full = False

        async def send(handles: Sequence[int]) -> float:
            nonlocal is_full
            if is_full:
                return 0
            items = [notifications.value_item(variables[h - 1], h, interval_s, queue_size, namespaces) for h in handles]
            try:
                created, seconds = await self._create(items)
            except ServiceFaultError as fault:
                if fault.status in status.BUSY or (fault.status in _SHRINK and len(handles) > 1):
                    raise
                is_full = True
                return 0
            for handle, item in zip(handles, created, strict=True):
                is_full |= item.status == _FULL
                if not status.is_bad(item.status):
                    self.variables[handle] = variables[handle - 1]
                    self._items[variables[handle - 1]] = handle, item.id
            return seconds

        batcher: Batcher[int] = Batcher(self._session, send)
        batcher.limit_to(per_call)
        await batcher.run(range(1, len(variables) + 1), serial_size=per_call)

    async def release(self, variable: NodeId) -> None:
        handle, item = self._items.pop(variable)
        del self.variables[handle]
        body = notifications.delete_item(self._revised.id, item)
        with suppress(ServiceFaultError, *DECODING_ERRORS):
            await self._session.request(SubscriptionService.DeleteMonitoredItems, body)

    async def messages(self) -> AsyncIterator[NotificationMessage]:
        """Yield the messages in order, without end.

        After a gap that Republish cannot fill, the next message has `lost_changes` and `lost_events` set.
        """
        expected = 1
        while True:
            message = await self._next()
            missing = (message.sequence_number - expected) % _SEQUENCE_NUMBERS
            is_behind = missing > _SEQUENCE_NUMBERS // 2  # some servers' keep-alives carry the last number
            for step in range(0 if is_behind else missing):
                number = (expected + step - 1) % _SEQUENCE_NUMBERS + 1
                earlier = await self._republished(number) if missing <= _MAX_REPUBLISHED else None
                if earlier is None:
                    message.lost_changes = message.lost_events = True
                    break
                yield self._received(earlier)
            if not message.is_keep_alive:
                expected = message.sequence_number % _SEQUENCE_NUMBERS + 1
            elif not is_behind:
                expected = message.sequence_number
            yield self._received(message)

    def _received(self, message: NotificationMessage) -> NotificationMessage:
        if status.is_bad(message.status) or message.status == "GoodSubscriptionTransferred":
            raise self._session.failure(f"it has ended the subscription with {message.status}")
        if not message.is_keep_alive:
            self._unacknowledged.append(message.sequence_number)
        return message

    async def _next(self) -> NotificationMessage:
        """Send one Publish and return its message, retrying after transient faults.

        One request at a time is enough, since the server queues what happens in between. A lost answer shows as a gap.
        """
        for _ in range(_MAX_FAILED_PUBLISHES):
            body = notifications.publish(self._revised.id, self._unacknowledged)
            try:
                message = notifications.published(await self._session.publish(body, self._revised.keep_alive_s))
                self._unacknowledged.clear()
                return message
            except ServiceFaultError as fault:
                cause = f"it answers Publish with {fault.status}"
                if fault.status not in _TRANSIENT:
                    break
            except DECODING_ERRORS as error:
                cause = f"its answers to Publish cannot be decoded ({error})"
            await asyncio.sleep(_RETRY_PAUSE_S)
        raise self._session.failure(cause)

    async def _republished(self, number: int) -> NotificationMessage | None:
        body = notifications.republish(self._revised.id, number)
        try:
            decoder, _ = await self._session.request(SubscriptionService.Republish, body)
            message = notifications.message(decoder)
        except (ServiceFaultError, *DECODING_ERRORS):
            return None
        return message if message.sequence_number == number and not message.is_keep_alive else None

    async def _create(self, items: Sequence[bytes]) -> tuple[list[MonitoredItem], float]:
        body = notifications.create_items(self._revised.id, items)
        try:
            decoder, seconds = await self._session.request(SubscriptionService.CreateMonitoredItems, body)
            return notifications.created_items(decoder, len(items)), seconds
        except DECODING_ERRORS:  # the items may exist, so they must not be sent again
            raise ServiceFaultError("BadDecodingError") from None
