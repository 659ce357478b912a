"""Reads values in the XML encoding (Part 6, 5.3)."""

import re
from base64 import b64decode
from collections.abc import Callable
from datetime import datetime
from decimal import Decimal
from math import prod
from typing import Any
from uuid import UUID

from lxml import etree

from uagraph.model import standard
from uagraph.model.ids import NULL, UA, LocalizedText, NodeId, QualifiedName
from uagraph.model.nodes import Field, NodeClass
from uagraph.model.space import AddressSpace
from uagraph.model.values import EMPTY, INTEGER_RANGES, BuiltIn, Named, Opaque, Structure, Variant, to_ticks
from uagraph.opcua.nodesets.document import Document
from uagraph.opcua.wire import structures
from uagraph.opcua.wire.binary import Namespaces
from uagraph.opcua.wire.status import status_name
from uagraph.support.xmlfile import Element, canonical, local_name

_NIL = "{http://www.w3.org/2001/XMLSchema-instance}nil"
_ABSENT = etree.Element("Absent")
_MAX_DEFAULTS = 10_000  # in one value: types that each hold two of the next double them at each level
_SEVENTH_DIGIT = re.compile(r"\.[0-9]{6}([0-9])")


def xml_name(name: str) -> str:
    """Convert the name of a field or a type to an XML element name (Part 6, 5.1.13)."""
    safe = re.sub(r"[^A-Za-z0-9_.\-\u00c0-\u00d6\u00d8-\u00f6\u00f8-\u02ff\u0400-\u1fff\u3041-\ud7a3]", "_", name)
    return safe if re.match(r"[^0-9.\-]", safe) else f"_{safe}"


class ValueReader:
    """Decodes a document's values. An omitted part gets its default, and invalid text raises ValueError."""

    def __init__(self, document: Document, types: AddressSpace) -> None:
        self._document = document
        self._types = types
        self._defaults = 0
        data_types = [node for node in types.nodes.values() if node.node_class is NodeClass.DataType]
        self._by_name = {xml_name(node.name): node.id for node in data_types}
        self._by_id = {node.id: node.id for node in data_types} | {
            encoding: node.id for node in data_types for encoding in types.targets(node.id, standard.HAS_ENCODING)
        }
        self._readers: dict[BuiltIn, Callable[[Element], Any]] = {
            BuiltIn.Boolean: _boolean,
            BuiltIn.Float: lambda element: float(_text(element) or 0),
            BuiltIn.Double: lambda element: float(_text(element) or 0),
            BuiltIn.String: lambda element: None if element is _ABSENT else element.text or "",
            BuiltIn.DateTime: _date_time,
            BuiltIn.Guid: lambda element: UUID(_inner(element, "String") or "0" * 32),
            BuiltIn.ByteString: lambda element: None if element is _ABSENT else b64decode(_text(element)),
            BuiltIn.XmlElement: lambda element: canonical(element[0]).decode() if len(element) else element.text,
            BuiltIn.NodeId: self._node_id,
            BuiltIn.ExpandedNodeId: self._node_id,
            BuiltIn.StatusCode: _status_code,
            BuiltIn.QualifiedName: self._qualified_name,
            BuiltIn.LocalizedText: _localized_text,
            BuiltIn.ExtensionObject: self._extension_object,
            BuiltIn.DataValue: self._data_value,
            BuiltIn.Variant: self._wrapped_variant,
            BuiltIn.DiagnosticInfo: lambda _: None,
        }

    def variant(self, element: Element) -> Variant:
        """Decode an element such as <Double>, <ListOfString> or <Matrix>."""
        tag = local_name(element)
        if tag == "Matrix":
            dimensions, items = _matrix(element)
            kind = _kind(local_name(items[0])) if items else BuiltIn.Variant
            return Variant(kind, [self._scalar(kind, item) for item in items], dimensions)
        if tag.startswith("ListOf"):
            kind = _kind(tag.removeprefix("ListOf"))
            return Variant(kind, None if _is_nil(element) else [self._scalar(kind, item) for item in element])
        kind = _kind(tag)
        value = self._scalar(kind, element)
        return value or EMPTY if kind is BuiltIn.Variant else Variant(kind, value)

    def _scalar(self, kind: BuiltIn, element: Element) -> Any:
        if kind is BuiltIn.Null or _is_nil(element):
            return None
        if kind in INTEGER_RANGES:
            number = int(_text(element).rpartition("_")[2] or 0)  # an enumeration is written Name_3
            if not INTEGER_RANGES[kind][0] <= number <= INTEGER_RANGES[kind][1]:
                raise ValueError(f"{number} is out of the range of {kind.name}")
            return number
        return self._readers[kind](element)

    def _node_id(self, element: Element) -> NodeId:
        identifier = _child(element, "Identifier")
        text = (element if identifier is _ABSENT else identifier).text or ""
        return self._document.node_id(text) if text.strip() else NULL

    def _qualified_name(self, element: Element) -> QualifiedName:
        index = int(_text(_child(element, "NamespaceIndex")) or 0)
        return QualifiedName(self._document.namespace(index), _child(element, "Name").text or "")

    def _wrapped_variant(self, element: Element) -> Variant:
        inner = _child(element, "Value")
        inner = element if inner is _ABSENT else inner
        return self.variant(inner[0]) if len(inner) else EMPTY

    def _data_value(self, element: Element) -> Structure:
        status = _status_code(_child(element, "StatusCode")).name
        fields = {"Value": self._wrapped_variant(_child(element, "Value")), "Status": Variant(BuiltIn.String, status)}
        if ticks := _date_time(_child(element, "SourceTimestamp")):
            fields["SourceTimestamp"] = Variant(BuiltIn.DateTime, ticks)
        return Structure(NodeId(UA, BuiltIn.DataValue.value), fields)

    def _extension_object(self, element: Element) -> Structure | Opaque | Decimal | None:
        encoding, body = self._node_id(_child(element, "TypeId")), _child(element, "Body")
        if not len(body):
            return None
        content, tag = body[0], local_name(body[0])
        if encoding == standard.DECIMAL and tag != "ByteString":
            unscaled = Decimal(int(_text(_child(content, "Value")) or 0)).as_tuple()
            return Decimal((unscaled.sign, unscaled.digits, -self._scalar(BuiltIn.Int16, _child(content, "Scale"))))
        data_type = self._by_id.get(encoding) or self._by_name.get(tag)
        if tag == "ByteString":
            opaque = Opaque(encoding, b64decode(_text(content)))
            layout, namespaces = structures.defined_layout(self._types), Namespaces(self._document.namespaces)
            return (
                encoding in self._by_id and structures.decode(opaque, self._by_id[encoding], layout, namespaces)
            ) or opaque
        if data_type is None or self._types.fields(data_type) is None:
            return Opaque(encoding, canonical(content), is_xml=True)
        return self._structure(content, data_type)

    def _structure(self, element: Element, data_type: NodeId, depth: int = 0) -> Structure:
        fields = self._types.fields(data_type)
        if fields is None or depth > 100:
            raise ValueError(f"the structure {data_type} has no usable definition")
        self._defaults = (self._defaults if depth else 0) + (element is _ABSENT)
        if self._defaults > _MAX_DEFAULTS:
            raise ValueError(f"it leaves out more than {_MAX_DEFAULTS:,} structures")
        given = {local_name(child): child for child in element}
        is_union = self._types.is_union(data_type)
        members = {}
        for field in fields:
            child = given.get(field.name)
            if child is None:
                child = given.get(xml_name(field.name), _ABSENT)
            if child is not _ABSENT or not (field.is_optional or is_union):
                members[field.name] = self._member(child, field, depth)
        return Structure(data_type, members)

    def _member(self, element: Element, field: Field, depth: int) -> Variant:
        kind = self._types.built_in(field.data_type)

        def one(item: Element) -> Any:
            if structures.is_inline(self._types, field):
                return self._structure(item, field.data_type, depth + 1)
            value = self._scalar(kind, item)
            return (
                self._types.named(value, field.data_type) if isinstance(value, int) and kind is BuiltIn.Int32 else value
            )

        if field.value_rank < 0:
            return one(element) or EMPTY if kind is BuiltIn.Variant else Variant(kind, one(element))
        if element is _ABSENT or _is_nil(element):
            return Variant(kind, None)
        dimensions, items = _matrix(element) if field.value_rank > 1 and len(element) else ((), list(element))
        return Variant(kind, [one(item) for item in items], dimensions)


def _kind(name: str) -> BuiltIn:
    if name not in BuiltIn.__members__:
        raise ValueError(f"<{name}> is no built-in type")
    return BuiltIn[name]


def _is_nil(element: Element) -> bool:
    return element.get(_NIL) in ("true", "1")


def _child(element: Element, name: str) -> Element:
    return next(element.iterchildren("{*}" + name), _ABSENT)


def _text(element: Element) -> str:
    return (element.text or "").strip()


def _inner(element: Element, name: str) -> str:
    return _text(_child(element, name)) or _text(element)


def _boolean(element: Element) -> bool:
    text = _text(element).lower()
    if text not in ("true", "false", "1", "0", ""):
        raise ValueError(f"{text!r} is no Boolean")
    return text in ("true", "1")


def _date_time(element: Element) -> int:
    text = _text(element)
    seventh = _SEVENTH_DIGIT.search(text)
    return to_ticks(datetime.fromisoformat(text)) + (int(seventh[1]) if seventh else 0) if text else 0


def _status_code(element: Element) -> Named:
    code = int(_inner(element, "Code") or 0)
    return Named(code, status_name(code))


def _localized_text(element: Element) -> LocalizedText:
    text = _child(element, "Text").text if len(element) else _text(element)
    return LocalizedText(text if text and not text.isspace() else "", _text(_child(element, "Locale")))


def _matrix(element: Element) -> tuple[tuple[int, ...], list[Element]]:
    if len(element) == 1 and local_name(element[0]) == "Matrix":
        element = element[0]
    dimensions = tuple(int(_text(length)) for length in _child(element, "Dimensions"))
    items = [*_child(element, "Elements"), *_child(element, "Value")]  # "Value" is its name before 1.04
    if len(items) == 1 and local_name(items[0]).startswith("ListOf"):
        items = list(items[0])
    if items and prod(dimensions) != len(items):
        raise ValueError(f"a matrix of {' by '.join(map(str, dimensions))} has {len(items)} elements")
    return dimensions if len(dimensions) > 1 and items else (), items
