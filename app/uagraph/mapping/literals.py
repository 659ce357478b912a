"""Converts values to XSD literals, or to JSON where one literal must contain an array or a structure."""

import json
from base64 import b64encode
from decimal import Decimal
from math import isfinite
from typing import Any

from uagraph.model.ids import LocalizedText
from uagraph.model.values import INTEGER_RANGES, BuiltIn, Opaque, Structure, Variant, format_real, format_ticks
from uagraph.rdf.terms import RDF, XSD, Term, string, tagged, text_of, typed

XSD_TYPES = {
    BuiltIn.Boolean: XSD.boolean,
    BuiltIn.SByte: XSD.byte,
    BuiltIn.Byte: XSD.unsignedByte,
    BuiltIn.Int16: XSD.short,
    BuiltIn.UInt16: XSD.unsignedShort,
    BuiltIn.Int32: XSD.int,
    BuiltIn.UInt32: XSD.unsignedInt,
    BuiltIn.Int64: XSD.long,
    BuiltIn.UInt64: XSD.unsignedLong,
    BuiltIn.Float: XSD.float,
    BuiltIn.Double: XSD.double,
    BuiltIn.String: XSD.string,
    BuiltIn.DateTime: XSD.dateTime,
    BuiltIn.Guid: XSD.string,
    BuiltIn.ByteString: XSD.base64Binary,
    BuiltIn.XmlElement: XSD.string,
    BuiltIn.NodeId: XSD.string,
    BuiltIn.ExpandedNodeId: XSD.string,
    BuiltIn.StatusCode: XSD.unsignedInt,
    BuiltIn.QualifiedName: XSD.string,
    BuiltIn.LocalizedText: RDF.PlainLiteral,
}


def is_literal(value: Any) -> bool:
    return not isinstance(value, list | Structure | Variant)


def literal(kind: BuiltIn, value: Any) -> Term:
    """Return the literal for a value, which must pass `is_literal` and not be null."""
    if kind is BuiltIn.Double or kind is BuiltIn.Float:
        return typed(format_real(value, kind), XSD_TYPES[kind])
    if kind in INTEGER_RANGES or kind is BuiltIn.StatusCode:
        return typed(int(value), XSD_TYPES[kind])
    if kind is BuiltIn.Boolean:
        return typed("true" if value else "false", XSD.boolean)
    if kind is BuiltIn.DateTime:
        return typed(format_ticks(value), XSD.dateTime)
    if isinstance(value, LocalizedText):
        return tagged(value.text, value.locale)
    if isinstance(value, Decimal):
        return typed(f"{value:f}", XSD.decimal)
    if isinstance(value, bytes | Opaque):
        return typed(b64encode(value if isinstance(value, bytes) else value.body).decode(), XSD.base64Binary)
    return string(str(value))


def single_literal(variant: Variant) -> tuple[Term, Term]:
    """Return any non-null value as one literal, with its range. Arrays and structures become JSON."""
    if not is_literal(variant.value):
        return (
            f"{string(json.dumps(plain(variant), ensure_ascii=False, separators=(',', ':')))}^^{RDF.JSON}",
            RDF.JSON,
        )
    other = XSD.decimal if isinstance(variant.value, Decimal) else XSD.base64Binary
    return literal(variant.type, variant.value), XSD_TYPES.get(variant.type, other)


def plain(variant: Variant) -> Any:
    """Convert a value to data that `json` can encode. A matrix becomes nested lists."""
    kind, value, dimensions = variant
    if not isinstance(value, list):
        return _plain(kind, value)
    items = value if kind in INTEGER_RANGES or kind is BuiltIn.Boolean else [_plain(kind, item) for item in value]
    for length in dimensions[:0:-1] if items else ():
        items = [items[start : start + length] for start in range(0, len(items), length)]
    return items


def _plain(kind: BuiltIn, value: Any) -> Any:
    if value is None or isinstance(value, str) or (isinstance(value, int) and kind is not BuiltIn.DateTime):
        return value
    if isinstance(value, float) and isfinite(value):
        return value if kind is BuiltIn.Double else float(format_real(value, kind))
    if isinstance(value, Variant):
        return plain(value)
    if isinstance(value, Structure):
        return {name: plain(member) for name, member in value.fields.items()}
    return text_of(literal(kind, value))
