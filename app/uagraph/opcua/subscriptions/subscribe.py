"""Follows the values and the model of a live server, for the life of one connection."""

import asyncio
from collections.abc import Callable, Mapping, Sequence
from typing import NoReturn, Protocol

from uagraph.model.ids import UA, NodeId
from uagraph.model.space import AddressSpace
from uagraph.model.values import DataValue
from uagraph.opcua.connection.batching import run_concurrently
from uagraph.opcua.connection.connect import Target
from uagraph.opcua.connection.limits import CrawlLimits
from uagraph.opcua.connection.services import AttributeReader, sized_services
from uagraph.opcua.subscriptions.polling import MIN_PAUSE_S, UNDECODABLE, Poll, ValueChange, read_values
from uagraph.opcua.subscriptions.session import SubscriptionSession
from uagraph.opcua.subscriptions.structures import LiveStructures
from uagraph.opcua.subscriptions.subscription import Subscription
from uagraph.opcua.wire.binary import UNLISTED_NAMESPACE, Namespaces

_MAX_MONITORED_ITEMS_PER_CALL = NodeId(UA, 11714)
# BaseModelChangeEventType, GeneralModelChangeEventType and SemanticChangeEventType
_MODEL_CHANGES = (NodeId(UA, 2132), NodeId(UA, 2133), NodeId(UA, 2738))
_EVENT_QUEUE_OVERFLOW = NodeId(UA, 3035)
_UNREADABLE = frozenset(
    {"BadAttributeIdInvalid", "BadNodeIdInvalid", "BadNodeIdUnknown", "BadNotReadable", "BadUserAccessDenied"}
)


class SubscriptionListener(Protocol):
    """Receives what `follow` observes. Its methods are called on the event loop, and must not block."""

    def subscribed(self, refused: Mapping[NodeId, str]) -> None:
        """Receive the status of each variable that cannot be followed. It is called once, before any values."""

    def values(self, changes: Sequence[tuple[NodeId, DataValue]]) -> None:
        """Receive new values in the server's order. The first for each variable is its initial value."""

    def model_changed(self) -> None:
        """Handle a change of the server's model. It is also called if a report of one may have been lost."""


async def follow(
    target: Target,
    limits: CrawlLimits,
    space: AddressSpace,
    variables: Sequence[NodeId],
    interval_s: float,
    listener: SubscriptionListener,
    queue_size: int = 1,
    on_alive: Callable[[], None] = lambda: None,
) -> NoReturn:
    """Report the variables' values and any model changes to `listener`, until cancelled.

    Raises ServerError when the server, session or subscription is lost. It never writes or calls, and always closes its
    session, which deletes the subscription. Variables that the server will not monitor are polled. Values are decoded
    as a crawl decodes them. `on_alive` is called whenever the server confirms that all values so far have been
    reported, even while none changes.
    """
    async with SubscriptionSession.opened(target, limits, []) as session:
        _, reader = await sized_services(session)
        follower = _Follower(session, reader, space, interval_s, listener, on_alive)
        await follower.run(list(dict.fromkeys(variables)), queue_size)
    raise AssertionError("following ends only by an error")


class _Follower:
    def __init__(
        self,
        session: SubscriptionSession,
        reader: AttributeReader,
        space: AddressSpace,
        interval_s: float,
        listener: SubscriptionListener,
        on_alive: Callable[[], None],
    ) -> None:
        self._session = session
        self._reader = reader
        self._space = space
        self._interval_s = interval_s
        self._listener = listener
        self._on_alive = on_alive
        self._poll = Poll(reader, interval_s)
        self._structures = LiveStructures(session, space)
        self._reporting = asyncio.Lock()
        subtypes = (kind for kind in space.supertypes if not set(space.lineage(kind)).isdisjoint(_MODEL_CHANGES))
        self._change_types = list(dict.fromkeys([*_MODEL_CHANGES, *subtypes]))
        self._has_events = self._server_filters = False

    async def run(self, variables: list[NodeId], queue_size: int) -> None:
        namespaces = self._session.namespaces
        refused = {variable: "BadNodeIdUnknown" for variable in variables if not _is_served(variable, namespaces)}
        served = [variable for variable in variables if variable not in refused]
        subscription = await self._subscribe(served, queue_size)
        monitored = set(subscription.variables.values() if subscription else ())
        # Whatever the server's reason not to monitor a variable, a Read shows whether it can be polled.
        others = await read_values(self._reader, (variable for variable in served if variable not in monitored))
        refused |= {variable: value.status for variable, value in others if value.status in _UNREADABLE}
        polled = [change for change in others if change[0] not in refused]
        self._poll.add(polled)
        self._listener.subscribed(refused)
        await self._report(polled)
        listening = self._listen(subscription) if subscription else self._session.keep_alive()
        await run_concurrently([listening, self._keep_polling(is_sign_of_life=bool(polled) and not subscription)])

    async def _subscribe(self, variables: list[NodeId], queue_size: int) -> Subscription | None:
        subscription = await Subscription.create(self._session, self._interval_s)
        if subscription is None:
            return None
        # Events come first, because variables can be polled if the server runs out of monitored items.
        # Subtypes are listed, because asyncua's OfType omits them.
        types = [kind for kind in self._change_types if kind.namespace in self._session.namespaces]
        self._server_filters = await subscription.monitor_events(types)
        self._has_events = self._server_filters or await subscription.monitor_events(())
        [(_, limit)] = await read_values(self._reader, [_MAX_MONITORED_ITEMS_PER_CALL])
        stated = limit.variant.value
        per_call = stated if isinstance(stated, int) and stated > 0 else self._session.limits.max_operations_per_request
        await subscription.monitor(variables, self._interval_s, queue_size, per_call)
        if subscription.variables or self._has_events:
            return subscription
        await subscription.delete()
        return None

    async def _listen(self, subscription: Subscription) -> None:
        variables = subscription.variables
        async for message in subscription.messages():
            await self._report([(variables[handle], value) for handle, value in message.changes if handle in variables])
            if (message.lost_events and self._has_events) or any(map(self._is_model_change, message.event_types)):
                self._listener.model_changed()
            if message.lost_changes:
                await self._read_again(subscription)
            self._on_alive()

    async def _read_again(self, subscription: Subscription) -> None:
        """Read all monitored variables after lost changes, and poll from now on those that cannot be decoded.

        Such a value would make every message that contains it undecodable.
        """
        current = await read_values(self._reader, subscription.variables.values())
        await self._report(current)
        for variable, value in current:
            if value.status == UNDECODABLE:
                await subscription.release(variable)
                self._poll.add([(variable, value)])
        await asyncio.sleep(MIN_PAUSE_S)

    async def _keep_polling(self, is_sign_of_life: bool) -> None:
        while True:
            await asyncio.sleep(self._poll.pause_s)
            await self._report(await self._poll.changes())
            if is_sign_of_life:
                self._on_alive()

    async def _report(self, changes: list[ValueChange]) -> None:
        if changes:
            async with self._reporting:
                self._listener.values(await self._structures.decoded(changes))

    def _is_model_change(self, event_type: NodeId) -> bool:
        """Return whether an event means that the model may have changed.

        A server may ignore the filter, so it is relied on only for event types that are newer than the crawl, and for a
        queue overflow.
        """
        is_new = event_type.namespace != UA and event_type not in self._space.nodes
        return event_type in self._change_types or (
            self._server_filters and (is_new or event_type == _EVENT_QUEUE_OVERFLOW)
        )


def _is_served(variable: NodeId, namespaces: Namespaces) -> bool:
    """Return whether the server still has the variable's namespace.

    A namespace that had no URI at the crawl is matched by its index, as long as that index still has no URI.
    """
    index = variable.namespace.removeprefix(UNLISTED_NAMESPACE)
    if index != variable.namespace and index.isdecimal():
        return namespaces.uri(int(index)) == variable.namespace
    return variable.namespace in namespaces
