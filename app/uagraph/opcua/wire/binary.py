"""A lean codec for the built-in types of OPC UA Binary (Part 6, 5.2).

asyncua's generic codec takes three quarters of a crawl, and loses a whole response to one odd value.
"""

from collections.abc import Callable, Sequence
from math import prod
from struct import Struct, unpack_from
from struct import error as struct_error
from typing import Any
from uuid import UUID

from uagraph.model.ids import NULL, UA, LocalizedText, NodeId, QualifiedName
from uagraph.model.values import EMPTY, BuiltIn, DataValue, Named, Opaque, Structure, Variant
from uagraph.opcua.wire.status import status_name

DECODING_ERRORS = (ValueError, IndexError, OverflowError, RecursionError, struct_error)
"""What a Decoder raises on bytes that do not follow the encoding."""

UNLISTED_NAMESPACE = "urn:uagraph:unlisted-namespace:"
REMOTE_SERVER = "urn:uagraph:remote-server:"

_FORMATS = {
    BuiltIn.Boolean: "?",
    BuiltIn.SByte: "b",
    BuiltIn.Byte: "B",
    BuiltIn.Int16: "h",
    BuiltIn.UInt16: "H",
    BuiltIn.Int32: "i",
    BuiltIn.UInt32: "I",
    BuiltIn.Int64: "q",
    BuiltIn.UInt64: "Q",
    BuiltIn.Float: "f",
    BuiltIn.Double: "d",
    BuiltIn.DateTime: "q",
}
FIXED = {kind: Struct("<" + code) for kind, code in _FORMATS.items()}
_BUILT_INS = tuple(BuiltIn)
INT32, UINT32 = FIXED[BuiltIn.Int32], FIXED[BuiltIn.UInt32]
_UINT16, _INT64 = FIXED[BuiltIn.UInt16], FIXED[BuiltIn.Int64]
_NUMERIC_ID, _ID_HEAD = Struct("<BHI"), Struct("<BH")
_MAX_NESTING = 100  # Part 6, 5.1.8 asks decoders for this much
_MAX_DIMENSIONS = 32  # each is a level of nesting in JSON
_EXTRA_EMPTY_VALUES = 1000


class Namespaces:
    """A server's NamespaceArray. An index that is missing, empty or a duplicate gets a placeholder URI."""

    def __init__(self, uris: Sequence[str | None] = ()) -> None:
        self._indexes = {UA: 0}
        self.uris = {0: UA}
        for index, uri in enumerate(uris[1:], 1):
            if uri and uri not in self._indexes:
                self._indexes[uri] = index
                self.uris[index] = uri

    def uri(self, index: int) -> str:
        if index not in self.uris:
            self.uris[index] = f"{UNLISTED_NAMESPACE}{index}"
            self._indexes[self.uris[index]] = index
        return self.uris[index]

    def __contains__(self, uri: str) -> bool:
        return uri in self._indexes

    def index(self, uri: str) -> int:
        """Return the index of the URI, appending it if it is new."""
        if uri not in self._indexes:
            self._indexes[uri] = max(self.uris) + 1
            self.uris[self._indexes[uri]] = uri
        return self._indexes[uri]

    def encode(self, node: NodeId) -> bytes:
        index, identifier = self._indexes.get(node.namespace) or self.index(node.namespace), node.identifier
        if isinstance(identifier, int):
            return _NUMERIC_ID.pack(2, index, identifier)
        if isinstance(identifier, str):
            return _ID_HEAD.pack(3, index) + byte_string(identifier.encode("utf-8", "surrogateescape"))
        if isinstance(identifier, bytes):
            return _ID_HEAD.pack(5, index) + byte_string(identifier)
        return _ID_HEAD.pack(4, index) + identifier.bytes_le


def byte_string(data: bytes) -> bytes:
    return INT32.pack(len(data)) + data


def matrix_size(dimensions: tuple[int, ...]) -> int | None:
    """Return the number of elements in a matrix, or None if the dimensions are invalid."""
    return prod(dimensions) if 0 < len(dimensions) <= _MAX_DIMENSIONS and min(dimensions) >= 0 else None


class Decoder:
    """Reads values from `data` in turn. Memory is bounded by the size of `data`, whatever lengths it claims."""

    __slots__ = ("_depth", "_empty_values_left", "_seen", "data", "namespaces", "position")

    def __init__(self, data: bytes, namespaces: Namespaces) -> None:
        self.data = data
        self.namespaces = namespaces
        self.position = 0
        self._depth = 0
        self._empty_values_left = len(data) + _EXTRA_EMPTY_VALUES
        self._seen: dict[bytes, tuple[bytes, Any]] = {}

    def at_end(self) -> bool:
        return self.position == len(self.data)

    def byte(self) -> int:
        self.position += 1
        return self.data[self.position - 1]

    def uint32(self) -> int:
        self.position += 4
        number: int = UINT32.unpack_from(self.data, self.position - 4)[0]
        return number

    def length(self) -> int:
        """Read the length of an array or a string, which is negative for null."""
        start = self.position
        self.position = start + 4
        count: int = INT32.unpack_from(self.data, start)[0]
        if count > len(self.data) - start - 4:
            raise ValueError(f"a length of {count} runs past the end of the message")
        return count

    def byte_string(self) -> bytes | None:
        count = self.length()
        if count < 0:
            return None
        start = self.position
        self.position = start + count
        return self.data[start : start + count]

    def string(self) -> str | None:
        raw = self.byte_string()
        return None if raw is None else raw.decode("utf-8", "surrogateescape")

    def guid(self) -> UUID:
        self.position += 16
        return UUID(bytes_le=self.data[self.position - 16 : self.position])

    def node_id(self) -> NodeId:
        """Read a NodeId or an ExpandedNodeId. A node of another server gets a namespace that names that server."""
        data, start = self.data, self.position
        form = data[start]
        kind = form & 0x3F
        identifier: Any
        if kind == 0:
            index, identifier, self.position = 0, data[start + 1], start + 2
        elif kind == 1:
            index, identifier = data[start + 1], data[start + 2] | data[start + 3] << 8
            self.position = start + 4
        elif kind == 2:
            _, index, identifier = _NUMERIC_ID.unpack_from(data, start)
            self.position = start + 7
        elif kind <= 5:
            index, self.position = data[start + 1] | data[start + 2] << 8, start + 3
            identifier = (self.string() or "") if kind == 3 else self.guid() if kind == 4 else self.byte_string() or b""
        else:
            raise ValueError(f"{kind} is no encoding of a NodeId")
        namespace = self.namespaces.uris.get(index) or self.namespaces.uri(index)
        if form & 0x80:
            namespace = self.string() or namespace
        if form & 0x40 and (server := self.uint32()):
            namespace = f"{REMOTE_SERVER}{server}:{namespace}"
        return NodeId(namespace, identifier)

    def qualified_name(self) -> QualifiedName:
        index = _UINT16.unpack_from(self.data, self.position)[0]
        self.position += 2
        return QualifiedName(self.namespaces.uri(index), self.string() or "")

    def localized_text(self) -> LocalizedText:
        mask = self.byte()
        locale = self.string() if mask & 1 else ""
        text = self.string() if mask & 2 else ""
        return LocalizedText(text or "", locale or "")

    def status_code(self) -> Named:
        code = self.uint32()
        return Named(code, status_name(code))

    def extension_object(self) -> Opaque | None:
        encoding, form = self.node_id(), self.byte()
        if form > 2:
            raise ValueError(f"{form} is no encoding of an ExtensionObject")
        body = self.byte_string() if form else None
        return None if body is None or (encoding == NULL and not body) else Opaque(encoding, body, form == 2)

    def scalar(self, kind: BuiltIn) -> Any:
        fixed = FIXED.get(kind)
        if fixed is None:
            return _READERS[kind](self)
        self.position += fixed.size
        return fixed.unpack_from(self.data, self.position - fixed.size)[0]

    def items(self, kind: BuiltIn, count: int) -> list[Any]:
        if kind not in FIXED:
            if kind is BuiltIn.Null:
                self._count_empty(count)
            return [_READERS[kind](self) for _ in range(count)]
        values = unpack_from(f"<{count}{_FORMATS[kind]}", self.data, self.position)
        self.position += count * FIXED[kind].size
        return list(values)

    def recurring(self, count: int, read: Callable[["Decoder"], Any], head_bytes: int) -> list[Any]:
        """Read `count` values with `read`, reusing an earlier value wherever the same bytes recur.

        The cache is keyed by the first `head_bytes` only, so a Decoder must always be given the same `read`.
        """
        data, seen, found = self.data, self._seen, []
        position = self.position
        for _ in range(count):
            head = data[position : position + head_bytes]
            known = seen.get(head)
            if known and data.startswith(known[0], position):
                position += len(known[0])
            else:
                self.position = position
                value = read(self)
                if self.position > len(data):
                    raise ValueError("a value runs past the end of the message")
                known = seen[head] = data[position : self.position], value
                position = self.position
            found.append(known[1])
        self.position = position
        return found

    def variant(self) -> Variant:
        mask = self.byte()
        if mask & 0x3F > 31:
            raise ValueError(f"{mask & 0x3F} is no built-in type")
        if not mask:
            return EMPTY
        # Part 6, 5.2.2.16 reserves the ids 26 to 31, and has them read as ByteString.
        kind = _BUILT_INS[mask & 0x3F] if mask & 0x3F < len(_BUILT_INS) else BuiltIn.ByteString
        if mask & 0x80:
            count = self.length()
            value = None if count < 0 else self.items(kind, count)
        else:
            value = self.scalar(kind)
            if kind is BuiltIn.Variant and mask == kind:  # not allowed, and node-opcua sends it
                return Variant(*value)
        if not mask & 0x40:
            return Variant(kind, value)
        dimensions = tuple(self.items(BuiltIn.Int32, max(self.length(), 0)))
        is_matrix = isinstance(value, list) and len(dimensions) > 1 and matrix_size(dimensions) == len(value)
        return Variant(kind, value, dimensions if is_matrix else ())

    def data_value(self) -> DataValue:
        mask = self.byte()
        if mask > 0x3F:
            raise ValueError("the mask of a DataValue has reserved bits set")
        variant = self.variant() if mask & 1 else EMPTY
        if mask == 1:
            return DataValue(variant)
        code = self.uint32() if mask & 2 else 0
        if code & 0x3000_0000 or code >> 30 == 3:
            raise ValueError("a StatusCode has reserved bits set")
        timestamp = _INT64.unpack_from(self.data, self.position)[0] if mask & 4 else 0
        self.position += (8 if mask & 4 else 0) + (8 if mask & 8 else 0) + (mask >> 3 & 2) + (mask >> 4 & 2)
        return DataValue(variant, status_name(code), timestamp)

    def diagnostic_info(self) -> Structure:
        mask = self.byte()
        fields = {name: Variant(kind, self.scalar(kind)) for bit, name, kind in DIAGNOSTICS if mask & bit}
        return Structure(NodeId(UA, BuiltIn.DiagnosticInfo.value), fields)

    def nested(self, read: Callable[["Decoder"], Any]) -> Any:
        self._depth += 1
        if self._depth > _MAX_NESTING:
            raise ValueError(f"values are nested more than {_MAX_NESTING} deep")
        start = self.position
        value = read(self)
        self._depth -= 1
        if self.position == start:
            self._count_empty(1)
        return value

    def _count_empty(self, count: int) -> None:
        """Count values that take no bytes, and raise ValueError if there are too many.

        These are nulls and structures without fields. No check of a length would bound arrays of arrays of them.
        """
        self._empty_values_left -= count
        if self._empty_values_left < 0:
            raise ValueError("there are more empty values than the message has bytes")


def _data_value_as_structure(decoder: Decoder) -> Structure:
    inner = decoder.nested(Decoder.data_value)
    fields = {"Value": inner.variant, "Status": Variant(BuiltIn.String, inner.status)}
    if inner.source_timestamp:
        fields["SourceTimestamp"] = Variant(BuiltIn.DateTime, inner.source_timestamp)
    return Structure(NodeId(UA, BuiltIn.DataValue.value), fields)


DIAGNOSTICS = (
    (0x01, "SymbolicId", BuiltIn.Int32),
    (0x02, "NamespaceUri", BuiltIn.Int32),
    (0x08, "Locale", BuiltIn.Int32),
    (0x04, "LocalizedText", BuiltIn.Int32),
    (0x10, "AdditionalInfo", BuiltIn.String),
    (0x20, "InnerStatusCode", BuiltIn.StatusCode),
    (0x40, "InnerDiagnosticInfo", BuiltIn.DiagnosticInfo),
)
_READERS: dict[BuiltIn, Callable[[Decoder], Any]] = {
    BuiltIn.Null: lambda _: None,
    BuiltIn.String: Decoder.string,
    BuiltIn.Guid: Decoder.guid,
    BuiltIn.ByteString: Decoder.byte_string,
    BuiltIn.XmlElement: Decoder.string,
    BuiltIn.NodeId: Decoder.node_id,
    BuiltIn.ExpandedNodeId: Decoder.node_id,
    BuiltIn.StatusCode: Decoder.status_code,
    BuiltIn.QualifiedName: Decoder.qualified_name,
    BuiltIn.LocalizedText: Decoder.localized_text,
    BuiltIn.ExtensionObject: Decoder.extension_object,
    BuiltIn.DataValue: _data_value_as_structure,
    BuiltIn.Variant: lambda decoder: decoder.nested(Decoder.variant),
    BuiltIn.DiagnosticInfo: lambda decoder: decoder.nested(Decoder.diagnostic_info),
}
