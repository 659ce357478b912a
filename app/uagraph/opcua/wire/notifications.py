"""Encodes and decodes the services for subscriptions and monitored items (Part 4, 5.13 and 5.14).

None of them changes an address space.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from math import ceil
from struct import Struct
from typing import NamedTuple

from uagraph.model import standard
from uagraph.model.ids import UA, NodeId
from uagraph.model.values import BuiltIn, DataValue, Opaque
from uagraph.opcua.wire import messages
from uagraph.opcua.wire.binary import DECODING_ERRORS, INT32, UINT32, Decoder, Namespaces, byte_string
from uagraph.opcua.wire.messages import Attribute
from uagraph.opcua.wire.status import is_bad, status_name


class SubscriptionService(IntEnum):
    """The services of a subscription. Each value is the binary encoding id of the request."""

    CreateMonitoredItems = 751
    DeleteMonitoredItems = 781
    CreateSubscription = 787
    Publish = 826
    Republish = 832
    DeleteSubscriptions = 847


class RevisedSubscription(NamedTuple):
    """A subscription's id and keep-alive period, as the server has revised them."""

    id: int
    keep_alive_s: float


class MonitoredItem(NamedTuple):
    status: str
    id: int


@dataclass(slots=True)
class NotificationMessage:
    """One message of a subscription. A keep-alive carries the sequence number of the next message."""

    sequence_number: int
    is_keep_alive: bool
    changes: list[tuple[int, DataValue]] = field(default_factory=list)
    """The new values, each with the client handle of its monitored item."""
    event_types: list[NodeId] = field(default_factory=list)
    status: str = "Good"
    """The status of the subscription."""
    lost_changes: bool = False
    lost_events: bool = False


_DATA_CHANGES, _STATUS_CHANGE, _EVENTS = NodeId(UA, 811), NodeId(UA, 820), NodeId(UA, 916)
_ELEMENT_OPERAND, _LITERAL_OPERAND, _EVENT_FILTER = 594, 597, 727
_BASE_EVENT_TYPE = NodeId(UA, 2041)
_OR, _OF_TYPE = 11, 14
_KEEP_ALIVE_S = 1
_LIFETIME_S = 120  # a process that is busy for this long still finds its subscription
_EVENT_QUEUE_SIZE = 100
_NO_FILTER = bytes(3)
_SUBSCRIPTION = Struct("<dIII?B")
_ITEM = Struct("<IiHiIId")
_QUEUE = Struct("<I?")
_REPORTING = 2


def create_subscription(interval_s: float) -> bytes:
    keep_alive_count = max(round(_KEEP_ALIVE_S / max(interval_s, 0.01)), 1)
    lifetime_count = max(ceil(_LIFETIME_S / max(interval_s, 0.01)), 3 * keep_alive_count)
    return _SUBSCRIPTION.pack(interval_s * 1000, lifetime_count, keep_alive_count, 0, True, 0)


def revised_subscription(decoder: Decoder) -> RevisedSubscription:
    subscription, interval_ms = decoder.uint32(), decoder.scalar(BuiltIn.Double)
    decoder.uint32()  # the lifetime
    return RevisedSubscription(subscription, (interval_ms if interval_ms > 0 else 0) / 1000 * max(decoder.uint32(), 1))


def value_item(node: NodeId, handle: int, interval_s: float, queue_size: int, namespaces: Namespaces) -> bytes:
    """Encode a monitored item that reports changes of value or status. A full queue drops its oldest value."""
    described = _ITEM.pack(Attribute.Value, -1, 0, -1, _REPORTING, handle, interval_s * 1000)
    return namespaces.encode(node) + described + _NO_FILTER + _QUEUE.pack(queue_size, True)


def event_item(handle: int, types: Sequence[NodeId], namespaces: Namespaces) -> bytes:
    """Encode a monitored item that reports the EventType of the Server object's events of `types`, or of all."""
    path = INT32.pack(1) + bytes(2) + byte_string(b"EventType")
    select = namespaces.encode(_BASE_EVENT_TYPE) + path + UINT32.pack(Attribute.Value) + INT32.pack(-1)
    where: list[bytes] = []
    for position, event_type in enumerate(types, 1):
        if position < len(types):  # this type, or the rest
            either = [_extension(_ELEMENT_OPERAND, UINT32.pack(len(where) + step)) for step in (1, 2)]
            where.append(UINT32.pack(_OR) + _array(either))
        literal = _extension(_LITERAL_OPERAND, bytes([BuiltIn.NodeId]) + namespaces.encode(event_type))
        where.append(UINT32.pack(_OF_TYPE) + _array([literal]))
    described = _ITEM.pack(Attribute.EventNotifier, -1, 0, -1, _REPORTING, handle, 0)
    event_filter = _extension(_EVENT_FILTER, _array([select]) + _array(where))
    return namespaces.encode(standard.SERVER) + described + event_filter + _QUEUE.pack(_EVENT_QUEUE_SIZE, True)


def create_items(subscription: int, items: Sequence[bytes]) -> bytes:
    return UINT32.pack(subscription) + UINT32.pack(0) + _array(items)  # source timestamps only, as in a Read


def created_items(decoder: Decoder, expected: int) -> list[MonitoredItem]:
    return messages.results(decoder, expected, _created_item)


def delete_item(subscription: int, item: int) -> bytes:
    return UINT32.pack(subscription) + _array([UINT32.pack(item)])


def delete_subscription(subscription: int) -> bytes:
    return _array([UINT32.pack(subscription)])


def publish(subscription: int, acknowledged: Sequence[int]) -> bytes:
    return _array([UINT32.pack(subscription) + UINT32.pack(number) for number in acknowledged])


def republish(subscription: int, sequence_number: int) -> bytes:
    return UINT32.pack(subscription) + UINT32.pack(sequence_number)


def published(decoder: Decoder) -> NotificationMessage:
    decoder.uint32()  # the subscription, of which there is only one
    decoder.items(BuiltIn.UInt32, max(decoder.length(), 0))  # what can be republished
    decoder.byte()  # whether there is more, which the next request gets anyway
    return message(decoder)


def message(decoder: Decoder) -> NotificationMessage:
    """Decode a NotificationMessage. A notification that cannot be decoded is marked as lost; the others are read."""
    number = decoder.uint32()
    decoder.scalar(BuiltIn.DateTime)
    notifications: list[Opaque] = list(filter(None, decoder.items(BuiltIn.ExtensionObject, max(decoder.length(), 0))))
    found = NotificationMessage(number, is_keep_alive=not notifications)
    for notification in notifications:
        body = Decoder(notification.body, decoder.namespaces)
        try:
            if notification.encoding == _DATA_CHANGES:
                found.changes += _changes(body)
            elif notification.encoding == _EVENTS:
                found.event_types += _event_types(body)
            elif notification.encoding == _STATUS_CHANGE and not is_bad(found.status):
                found.status = status_name(body.uint32())
        except DECODING_ERRORS:
            found.lost_changes |= notification.encoding == _DATA_CHANGES
            found.lost_events |= notification.encoding == _EVENTS
    return found


def _changes(decoder: Decoder) -> list[tuple[int, DataValue]]:
    count = max(Decoder(decoder.data, decoder.namespaces).length(), 0)
    return messages.results(decoder, count, lambda item: (item.uint32(), item.data_value())) if count else []


def _event_types(decoder: Decoder) -> list[NodeId]:
    found = []
    for _ in range(decoder.length()):
        decoder.uint32()
        fields = decoder.items(BuiltIn.Variant, max(decoder.length(), 0))
        found += [variant.value for variant in fields[:1] if isinstance(variant.value, NodeId)]
    return found


def _created_item(decoder: Decoder) -> MonitoredItem:
    item = MonitoredItem(status_name(decoder.uint32()), decoder.uint32())
    decoder.scalar(BuiltIn.Double), decoder.uint32(), decoder.extension_object()  # as revised, which we accept
    return item


def _array(items: Sequence[bytes]) -> bytes:
    return INT32.pack(len(items)) + b"".join(items)


def _extension(encoding: int, body: bytes) -> bytes:
    return b"\x01\x00" + encoding.to_bytes(2, "little") + b"\x01" + byte_string(body)
