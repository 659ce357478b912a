"""Writes values in OPC UA Binary (Part 6, 5.2): the inverse of `binary` and `structures`."""

from decimal import Decimal
from typing import Any

from uagraph.model import standard
from uagraph.model.ids import NULL, LocalizedText
from uagraph.model.nodes import Field
from uagraph.model.space import AddressSpace
from uagraph.model.values import EMPTY, BuiltIn, Opaque, Structure, Variant
from uagraph.opcua.wire.binary import DIAGNOSTICS, FIXED, INT32, UINT32, Namespaces, byte_string
from uagraph.opcua.wire.structures import is_inline

_NULL_LENGTH = INT32.pack(-1)


class Encoder:
    """Encodes values, and structures by their definitions in `space`. Raises ValueError for one that has none."""

    def __init__(self, space: AddressSpace, namespaces: Namespaces) -> None:
        self._space = space
        self._namespaces = namespaces

    def variant(self, variant: Variant) -> bytes:
        kind, value, dimensions = variant
        if value is None:
            return b"\0"
        if not isinstance(value, list):
            return bytes([kind]) + self.scalar(kind, value)
        items = INT32.pack(len(value)) + b"".join([self.scalar(kind, item) for item in value])
        return bytes([kind | 0xC0]) + items + _lengths(dimensions) if dimensions else bytes([kind | 0x80]) + items

    def scalar(self, kind: BuiltIn, value: Any) -> bytes:
        if kind in FIXED:
            return FIXED[kind].pack(0 if value is None else value)
        match kind:
            case BuiltIn.String | BuiltIn.XmlElement:
                return _string(value)
            case BuiltIn.ByteString:
                return _NULL_LENGTH if value is None else byte_string(value)
            case BuiltIn.Guid:
                return bytes(value.bytes_le if value else 16)
            case BuiltIn.NodeId | BuiltIn.ExpandedNodeId:
                return self._namespaces.encode(value or NULL)
            case BuiltIn.StatusCode:
                return UINT32.pack(0 if value is None else value)
            case BuiltIn.QualifiedName:
                index = self._namespaces.index(value.namespace) if value else 0
                return index.to_bytes(2, "little") + _string(value and value.name)
            case BuiltIn.LocalizedText:
                text, locale = value or LocalizedText("")
                return bytes([bool(locale) | bool(text) << 1]) + b"".join(map(_string, filter(None, (locale, text))))
            case BuiltIn.ExtensionObject:
                return self._extension_object(value)
            case BuiltIn.DataValue:
                return b"\1" + self.variant(value.fields["Value"] if value else EMPTY)
            case BuiltIn.DiagnosticInfo:
                parts = [part for part in DIAGNOSTICS if value and part[1] in value.fields]
                return bytes([sum(bit for bit, _, _ in parts)]) + b"".join(
                    self.scalar(k, value.get(n)) for _, n, k in parts
                )
            case BuiltIn.Null:
                return b""
            case _:
                return self.variant(value or EMPTY)

    def _extension_object(self, value: Structure | Opaque | Decimal | None) -> bytes:
        if value is None:
            return bytes(3)
        if isinstance(value, Decimal):
            sign, digits, exponent = value.as_tuple()
            unscaled = int(Decimal((sign, digits, 0)))
            body = unscaled.to_bytes(unscaled.bit_length() // 8 + 1, "little", signed=True)
            value = Opaque(standard.DECIMAL, FIXED[BuiltIn.Int16].pack(-int(exponent)) + body)
        elif isinstance(value, Structure):
            value = Opaque(self._space.encoding(value.data_type, "Default Binary"), self._structure(value))
        return self._namespaces.encode(value.encoding) + bytes([1 + value.is_xml]) + byte_string(value.body)

    def _structure(self, structure: Structure) -> bytes:
        fields = self._space.fields(structure.data_type)
        if fields is None:
            raise ValueError(f"{structure.data_type} has no definition")
        given = structure.fields
        head = b""
        if self._space.is_union(structure.data_type):
            chosen = next((number for number, field in enumerate(fields, 1) if field.name in given), 0)
            head, fields = UINT32.pack(chosen), fields[chosen - 1 : chosen]
        elif optional := [field for field in fields if field.is_optional]:
            head = UINT32.pack(sum(1 << bit for bit, field in enumerate(optional) if field.name in given))
        present = (field for field in fields if field.name in given or not field.is_optional)
        return head + b"".join(self._member(field, given.get(field.name, EMPTY)) for field in present)

    def _member(self, field: Field, member: Variant) -> bytes:
        kind = self._space.built_in(field.data_type)

        def one(value: Any) -> bytes:
            if is_inline(self._space, field):
                return self._structure(value or Structure(field.data_type, {}))
            return self.scalar(kind, value)

        if field.value_rank < 0:
            return one(member if kind is BuiltIn.Variant else member.value)
        if member.value is None:
            return _NULL_LENGTH
        shape = member.dimensions or (len(member.value), *[1] * (field.value_rank - 1))
        head = _lengths(shape) if field.value_rank > 1 else INT32.pack(len(member.value))
        return head + b"".join(map(one, member.value))


def _string(text: str | None) -> bytes:
    return _NULL_LENGTH if text is None else byte_string(text.encode("utf-8", "surrogateescape"))


def _lengths(dimensions: tuple[int, ...]) -> bytes:
    return b"".join(map(INT32.pack, (len(dimensions), *dimensions)))
