"""Writes values in the XML encoding (Part 6, 5.3): the inverse of `values_in`."""

import re
from base64 import b64encode
from collections.abc import Callable
from decimal import Decimal
from typing import Any

from uagraph.errors import InputError
from uagraph.model import standard
from uagraph.model.ids import UA, NodeId, format_identifier
from uagraph.model.nodes import Field
from uagraph.model.space import AddressSpace
from uagraph.model.values import EMPTY, BuiltIn, Named, Opaque, Structure, Variant, format_real, format_ticks
from uagraph.opcua.nodesets.values_in import xml_name
from uagraph.opcua.wire import structures
from uagraph.support import xmlfile

TYPES_XSD = "http://opcfoundation.org/UA/2008/02/Types.xsd"

_SPECIAL = re.compile('[&<>"\x00-\x1f\ud800-\udfff\ufffe\uffff]')
_ENTITIES = {"&": "&amp;", "<": "&lt;", ">": "&gt;", '"': "&quot;", "\t": "&#9;", "\n": "&#10;", "\r": "&#13;"}
_NIL = ' xsi:nil="true"'


def escape(text: str) -> str:
    """Escape text for XML content or an attribute. Characters that XML forbids become U+FFFD."""
    return _SPECIAL.sub(lambda found: _ENTITIES.get(found[0], "\ufffd"), text)


def _tag(name: str, content: object) -> str:
    """Wrap content in an element, with a line break before any children. Without that, asyncua reads it as null."""
    text = str(content)
    return f"<{name}>\n{text}</{name}>" if text.startswith("<") else f"<{name}>{text}</{name}>"


class ValueWriter:
    """Encodes values as XML text. The enclosing document must bind the prefix `uax` to TYPES_XSD."""

    def __init__(self, space: AddressSpace, index: Callable[[str], int]) -> None:
        self._space = space
        self._index = index

    def node_id(self, node: NodeId) -> str:
        identifier = escape(format_identifier(node.identifier))
        return identifier if node.namespace == UA else f"ns={self._index(node.namespace)};{identifier}"

    def variant(self, variant: Variant) -> str:
        kind, value, dimensions = variant
        if value is None:
            return ""
        name = f"uax:{kind.name}"
        if not isinstance(value, list):
            return self._element(name, kind, value)
        items = "".join([self._element(name, kind, item) for item in value])
        return _tag("uax:Matrix", _matrix(dimensions, items)) if dimensions else _tag(f"uax:ListOf{kind.name}", items)

    def _element(self, name: str, kind: BuiltIn, value: Any) -> str:
        return f"<{name}{_NIL}/>" if value is None else _tag(name, self._content(kind, value))

    def _content(self, kind: BuiltIn, value: Any) -> str:
        match kind:
            case BuiltIn.Double | BuiltIn.Float:
                return format_real(value, kind)
            case BuiltIn.Boolean:
                return "true" if value else "false"
            case BuiltIn.String:
                return escape(value)
            case BuiltIn.DateTime:
                return format_ticks(value)
            case BuiltIn.Guid:
                return _tag("uax:String", value)
            case BuiltIn.ByteString:
                return b64encode(value).decode()
            case BuiltIn.XmlElement:
                return _markup(value.encode("utf-8", "replace")) or escape(value)
            case BuiltIn.NodeId | BuiltIn.ExpandedNodeId:
                return _tag("uax:Identifier", self.node_id(value))
            case BuiltIn.StatusCode:
                return _tag("uax:Code", int(value))
            case BuiltIn.QualifiedName:
                return _tag("uax:NamespaceIndex", self._index(value.namespace)) + _tag("uax:Name", escape(value.name))
            case BuiltIn.LocalizedText:
                locale = _tag("uax:Locale", escape(value.locale)) if value.locale else ""
                return locale + (_tag("uax:Text", escape(value.text)) if value.text else "")
            case BuiltIn.ExtensionObject:
                encoding, body = self._encoded(value)
                return _tag("uax:TypeId", self._content(BuiltIn.NodeId, encoding)) + _tag("uax:Body", body)
            case BuiltIn.DataValue:
                return _tag("uax:Value", self._content(BuiltIn.Variant, value.fields.get("Value", EMPTY)))
            case BuiltIn.Variant:
                return _tag("uax:Value", self.variant(value))
            case BuiltIn.DiagnosticInfo:
                return "".join(self._element(f"uax:{name}", *member[:2]) for name, member in value.fields.items())
            case _:
                return str(int(value))

    def _encoded(self, value: Structure | Opaque | Decimal) -> tuple[NodeId, str]:
        if isinstance(value, Decimal):
            sign, digits, exponent = value.as_tuple()
            parts = _tag("uax:Scale", -int(exponent)) + _tag("uax:Value", Decimal((sign, digits, 0)))
            return standard.DECIMAL, _tag("uax:Decimal", parts)
        if isinstance(value, Opaque):
            markup = _markup(value.body) if value.is_xml else ""
            return value.encoding, markup or _tag("uax:ByteString", b64encode(value.body).decode())
        data_type = value.data_type
        encoding = self._space.encoding(data_type, "Default XML")
        if encoding == data_type:  # a PLC has no XML encoding, and readers look the type up by any of its encodings
            encoding = self._space.encoding(data_type, "Default Binary")
        if data_type.namespace == UA:
            encoding = _CORE_ENCODINGS.get(data_type.identifier, encoding)
        name = self._type_name(data_type)
        schema = TYPES_XSD if data_type.namespace == UA else f"{data_type.namespace.rstrip('/')}/Types.xsd"
        schema = re.sub(r"[^A-Za-z0-9:/._~-]", "_", schema)
        return encoding, f'<{name} xmlns="{schema}">{self._structure(value)}</{name}>'

    def _structure(self, structure: Structure) -> str:
        fields = self._space.fields(structure.data_type) or ()
        declared = {field.name: field for field in fields}
        head = ""
        if self._space.is_union(structure.data_type):
            head = _tag("SwitchField", next((n for n, f in enumerate(fields, 1) if f.name in structure.fields), 0))
        elif optional := [field for field in fields if field.is_optional]:
            head = _tag("EncodingMask", sum(1 << bit for bit, f in enumerate(optional) if f.name in structure.fields))
        return head + "".join(
            self._member(name, member, declared.get(name)) for name, member in structure.fields.items()
        )

    def _member(self, name: str, member: Variant, field: Field | None) -> str:
        name, (kind, value, dimensions) = xml_name(name), member
        is_inline = field is None or structures.is_inline(self._space, field)
        is_enumerated = field is not None and self._space.is_enumeration(field.data_type)

        def one(tag: str, item: Any) -> str:
            if isinstance(item, Structure) and is_inline and kind is BuiltIn.ExtensionObject:
                return _tag(tag, self._structure(item))
            if is_enumerated and isinstance(item, Named):
                return _tag(tag, f"{escape(item.name)}_{int(item)}")
            return self._element(tag, kind, item)

        if field and field.value_rank < 0 and self._space.built_in(field.data_type) is BuiltIn.Variant:
            return _tag(name, self._content(BuiltIn.Variant, member))
        if not isinstance(value, list):
            return one(name, value) if value is not None or (field and field.is_optional) else ""
        item_tag = self._type_name(field.data_type) if field and (is_inline or is_enumerated) else f"uax:{kind.name}"
        items = "".join([one(item_tag, item) for item in value])
        is_matrix = field is not None and field.value_rank > 1 and bool(value)
        return _tag(name, _matrix(dimensions or (len(value),), items) if is_matrix else items)

    def _type_name(self, data_type: NodeId) -> str:
        return xml_name(
            self._space.nodes[data_type].name if data_type in self._space.nodes else str(data_type.identifier)
        )


# Readers know these by their XML encoding, which a server need not list: Argument, Range, EUInformation, EnumValueType.
_CORE_ENCODINGS: dict[object, NodeId] = {
    t: NodeId(UA, e) for t, e in ((296, 297), (884, 885), (887, 888), (7594, 7616))
}


def _matrix(dimensions: tuple[int, ...], items: str) -> str:
    return _tag("uax:Dimensions", "".join(_tag("uax:Int32", length) for length in dimensions)) + _tag(
        "uax:Elements", items
    )


def _markup(data: bytes) -> str:
    """Return the data as canonical XML, or "" if it is not one well-formed element and would break the document."""
    try:
        return xmlfile.canonical(xmlfile.parse(data, "A value")).decode()
    except (InputError, ValueError):
        return ""
