"""Decodes structures from the type dictionaries of servers older than 1.04 (Part 5, Annex E)."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

from uagraph.model.ids import UA, NodeId
from uagraph.model.nodes import Field, Node, StructureDefinition
from uagraph.model.values import BuiltIn, Named, Structure, Variant
from uagraph.opcua.wire.binary import Decoder
from uagraph.opcua.wire.structures import Layout
from uagraph.support import xmlfile

TypeName = tuple[str, str]
"""A dictionary's target namespace, and a name in it."""

_SCHEMA = "http://opcfoundation.org/BinarySchema/"
_ALIASES = {"CharArray": "String", "Char": "Byte", "WideChar": "UInt16"}
_ENUM_KINDS = {"8": BuiltIn.Byte, "16": BuiltIn.Int16, "64": BuiltIn.Int64}


@dataclass(frozen=True, slots=True)
class _DictionaryField:
    name: str
    type: TypeName
    length: int | None
    length_field: str | None
    switch_field: str | None
    switch_value: int | None


@dataclass(frozen=True, slots=True)
class _Enumeration:
    kind: BuiltIn
    names: dict[int, str]


class Dictionaries:
    """The type dictionaries of one server. A type is identified by namespace and name, never by name alone."""

    def __init__(self, fallback: Layout) -> None:
        """Start with no dictionary. `fallback` decodes the types that dictionaries import from the core model."""
        self._fallback = fallback
        self._types: dict[TypeName, tuple[_DictionaryField, ...] | _Enumeration] = {}
        self._names: dict[NodeId, TypeName] = {}
        self._data_types: dict[TypeName, NodeId] = {}

    def add(self, document: bytes, what: str) -> str:
        """Parse a dictionary and return its target namespace. Raises InputError or ValueError if it is invalid."""
        root = xmlfile.parse(document.rstrip(b"\0"), what)
        namespace = root.get("TargetNamespace", "")
        for element in root:
            name = (namespace, element.get("Name", ""))
            if xmlfile.local_name(element) == "StructuredType":
                self._types[name] = tuple(_field(child) for child in element.iterchildren("{*}Field"))
            elif xmlfile.local_name(element) == "EnumeratedType":
                values = element.iterchildren("{*}EnumeratedValue")
                self._types[name] = _Enumeration(
                    _ENUM_KINDS.get(element.get("LengthInBits", ""), BuiltIn.Int32),
                    {int(value.get("Value", "0")): value.get("Name", "") for value in values},
                )
        return namespace

    def bind(self, data_type: NodeId, name: TypeName) -> None:
        self._names[data_type] = name
        self._data_types[name] = data_type

    def bind_by_name(self, namespace: str, data_types: Iterable[Node]) -> None:
        """Bind DataTypes to entries of the same name. No encoding leads to nested structures or enumerations."""
        for node in data_types:
            name = namespace, node.name
            if name in self._types and name not in self._data_types and node.id not in self._names:
                self.bind(node.id, name)

    def definitions(self) -> Iterator[tuple[NodeId, StructureDefinition]]:
        """Yield a definition, for use in a NodeSet, of each bound structure whose fields all have a DataType."""
        for data_type, name in self._names.items():
            fields = self._types.get(name)
            if not isinstance(fields, tuple):
                continue
            control_fields = _control_fields(fields)
            members = [f for f in fields if f.name not in control_fields and f.type != (_SCHEMA, "Bit")]
            types = [self._data_type(field.type) for field in members]
            is_union = any(field.switch_value is not None for field in members)
            if all(types) and len({field.name for field in fields}) == len(fields):
                described = (
                    Field(
                        f.name,
                        t,
                        1 if f.length_field or f.length is not None else -1,
                        bool(f.switch_field) and not is_union,
                    )
                    for f, t in zip(members, filter(None, types), strict=True)
                )
                yield data_type, StructureDefinition(tuple(described), is_union)

    def _data_type(self, name: TypeName) -> NodeId | None:
        described = self._types.get(name)
        kind = _built_in(name) or (described.kind if isinstance(described, _Enumeration) else None)
        return self._data_types.get(name, NodeId(UA, kind.value) if kind else None)

    def layout(self, decoder: Decoder, data_type: NodeId) -> Structure:
        if data_type not in self._names:
            raise ValueError(f"no dictionary describes {data_type}")
        return self._structure(decoder, self._names[data_type], data_type.namespace)

    def _structure(self, decoder: Decoder, name: TypeName, namespace: str) -> Structure:
        fields = self._types.get(name)
        data_type = self._data_types.get(name) or NodeId(namespace, name[1])
        if not isinstance(fields, tuple):
            return self._fallback(decoder, data_type)
        found: dict[str, Variant] = {}
        bits, bits_left = 0, 0
        control_fields = _control_fields(fields)
        for field in fields:
            if field.switch_field:
                switch = _number(found, field.switch_field)
                if not (switch if field.switch_value is None else switch == field.switch_value):
                    continue
            if field.type == (_SCHEMA, "Bit"):
                width = field.length or 1
                if not 0 < width <= 64:
                    raise ValueError(f"the field {field.name} has {width} bits")
                while bits_left < width:
                    bits, bits_left = bits | decoder.byte() << bits_left, bits_left + 8
                found[field.name] = Variant(BuiltIn.UInt32 if width <= 32 else BuiltIn.UInt64, bits & (1 << width) - 1)
                bits, bits_left = bits >> width, bits_left - width
                if field.name.startswith("Reserved"):
                    control_fields.add(field.name)
                continue
            bits, bits_left = 0, 0
            count = _number(found, field.length_field) if field.length_field else field.length
            found[field.name] = self._member(decoder, field.type, count, namespace)
        return Structure(data_type, {name: value for name, value in found.items() if name not in control_fields})

    def _member(self, decoder: Decoder, name: TypeName, count: int | None, namespace: str) -> Variant:
        described = self._types.get(name)
        built_in = _built_in(name)
        kind = built_in or (described.kind if isinstance(described, _Enumeration) else BuiltIn.ExtensionObject)

        def one() -> Any:
            if built_in:
                return decoder.scalar(built_in)
            if isinstance(described, _Enumeration):
                number = decoder.scalar(kind)
                return Named(number, described.names[number]) if number in described.names else number
            return decoder.nested(lambda _: self._structure(decoder, name, namespace))

        if count is None:
            return one() if kind is BuiltIn.Variant else Variant(kind, one())
        if count > len(decoder.data):
            raise ValueError(f"an array of {count} is larger than its structure")
        return Variant(kind, None if count < 0 else [one() for _ in range(count)])


def _control_fields(fields: Iterable[_DictionaryField]) -> set[str | None]:
    """Return the names of the fields that only give another field's length or presence."""
    return {name for field in fields for name in (field.length_field, field.switch_field)}


def _built_in(name: TypeName) -> BuiltIn | None:
    return BuiltIn.__members__.get(_ALIASES.get(name[1], name[1])) if name[0] in (_SCHEMA, UA) else None


def _field(element: xmlfile.Element) -> _DictionaryField:
    prefix, _, name = element.get("TypeName", "").partition(":")
    if not name:
        prefix, name = "", prefix
    length, switch_value = element.get("Length"), element.get("SwitchValue")
    return _DictionaryField(
        element.get("Name", ""),
        (element.nsmap.get(prefix or None, ""), name),
        int(length) if length else None,
        element.get("LengthField"),
        element.get("SwitchField"),
        int(switch_value) if switch_value else None,
    )


def _number(found: dict[str, Variant], name: str) -> int:
    value = found[name].value if name in found else 0
    if not isinstance(value, int):
        raise ValueError(f"the field {name} steers another, and is no number")
    return value
