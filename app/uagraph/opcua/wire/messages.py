"""Encodes and decodes Browse, BrowseNext and Read (Part 4, 5.9 and 5.11), the only services that a crawl uses."""

from collections.abc import Callable, Sequence
from enum import IntEnum
from struct import Struct
from typing import NamedTuple, TypeVar

from uagraph.model.ids import NULL, LocalizedText, NodeId, QualifiedName
from uagraph.model.values import BuiltIn, DataValue
from uagraph.opcua.wire.binary import INT32, UINT32, Decoder, Namespaces, byte_string
from uagraph.opcua.wire.status import status_name

Result = TypeVar("Result")


class CrawlService(IntEnum):
    """The services of a crawl. Each value is the binary encoding id of the request; the response's is 3 higher."""

    Browse = 527
    BrowseNext = 533
    Read = 631


class Attribute(IntEnum):
    NodeClass = 2
    BrowseName = 3
    DisplayName = 4
    Description = 5
    IsAbstract = 8
    Symmetric = 9
    InverseName = 10
    EventNotifier = 12
    Value = 13
    DataType = 14
    ValueRank = 15
    ArrayDimensions = 16
    AccessLevel = 17
    DataTypeDefinition = 23


class ReferenceDescription(NamedTuple):
    """A reference in a Browse result, with what the server says of the node at its other end."""

    type: NodeId
    is_forward: bool
    target: NodeId
    browse_name: QualifiedName
    display_name: LocalizedText
    node_class: int
    type_definition: NodeId


class Page(NamedTuple):
    """A BrowseResult: some of a node's references, with a continuation point if there are more."""

    status: str
    continuation_point: bytes | None
    links: list[ReferenceDescription]


class ResponseHeader(NamedTuple):
    timestamp: int
    status: str


_HEADER = Struct("<qIIiI")
_BROWSE_MASKS = Struct("<?II").pack(True, 0, 0x3F)  # subtypes too, every node class, every result field
# A Matrikon wrapper answers BadInvalidTimestamp to a null view that carries a time.
_NO_VIEW = bytes(2 + 8 + 4)
_READ_HEAD = Struct("<dI").pack(0, 0)  # current values, not cached ones; source timestamps only
_READ_TAILS = {attribute: Struct("<IiHi").pack(attribute, -1, 0, -1) for attribute in Attribute}


def request(service: int, token: bytes, now: int, handle: int, timeout_s: float, body: bytes) -> bytes:
    header = _HEADER.pack(now, handle, 0, -1, int(timeout_s * 1000))
    return b"\x01\x00" + service.to_bytes(2, "little") + token + header + bytes(3) + body


def response_header(decoder: Decoder) -> ResponseHeader:
    decoder.node_id()
    timestamp = decoder.scalar(BuiltIn.DateTime)
    decoder.uint32()
    status = status_name(decoder.uint32())
    decoder.diagnostic_info()
    decoder.items(BuiltIn.String, max(decoder.length(), 0))
    decoder.extension_object()
    return ResponseHeader(timestamp, status)


def browse(
    nodes: Sequence[NodeId], namespaces: Namespaces, page_size: int, kind: NodeId = NULL, inverse: bool = False
) -> bytes:
    tail = UINT32.pack(inverse) + namespaces.encode(kind) + _BROWSE_MASKS
    described = b"".join([namespaces.encode(node) + tail for node in nodes])
    return _NO_VIEW + UINT32.pack(page_size) + INT32.pack(len(nodes)) + described


def browse_next(points: Sequence[bytes], release: bool = False) -> bytes:
    return bytes([release]) + INT32.pack(len(points)) + b"".join(map(byte_string, points))


def read(items: Sequence[tuple[NodeId, Attribute]], namespaces: Namespaces) -> bytes:
    described = b"".join([namespaces.encode(node) + _READ_TAILS[attribute] for node, attribute in items])
    return _READ_HEAD + INT32.pack(len(items)) + described


def pages(decoder: Decoder, expected: int) -> list[Page]:
    return results(decoder, expected, _page)


def values(decoder: Decoder, expected: int) -> list[DataValue]:
    """Decode the results of a Read. Equal ones are decoded once, as most attributes repeat from node to node."""
    return _checked_results(decoder, expected, lambda: decoder.recurring(expected, Decoder.data_value, 3))


def results(decoder: Decoder, expected: int, read_one: Callable[[Decoder], Result]) -> list[Result]:
    return _checked_results(decoder, expected, lambda: [read_one(decoder) for _ in range(expected)])


def _checked_results(decoder: Decoder, expected: int, read_all: Callable[[], list[Result]]) -> list[Result]:
    """Decode a response's results, and raise ValueError unless their count is right and the message ends there.

    Results carry no length, so one wrong byte would shift all that follow it.
    """
    count = decoder.length()
    if count != expected:
        raise ValueError(f"{count} results came for {expected} operations")
    found = read_all()
    decoder.items(BuiltIn.DiagnosticInfo, max(decoder.length(), 0))
    if not decoder.at_end():
        raise ValueError("the results do not end with the message")
    return found


def _page(decoder: Decoder) -> Page:
    """Decode a BrowseResult. Equal references are decoded once, as half of all references lead to a few types."""
    status, point = status_name(decoder.uint32()), decoder.byte_string()
    return Page(status, point or None, decoder.recurring(decoder.length(), _link, 7))


def _link(decoder: Decoder) -> ReferenceDescription:
    node_id = decoder.node_id
    return ReferenceDescription(
        node_id(),
        decoder.byte() != 0,
        node_id(),
        decoder.qualified_name(),
        decoder.localized_text(),
        decoder.uint32(),
        node_id(),
    )
