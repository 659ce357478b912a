"""Reads the text of a default, a slot or a tag as a value."""

from base64 import b64decode
from collections.abc import Callable, Mapping
from datetime import datetime
from math import isfinite
from typing import Any
from uuid import UUID

from uagraph.model import standard
from uagraph.model.ids import UA, LocalizedText, NodeId, QualifiedName, parse_node_id
from uagraph.model.values import INTEGER_RANGES, BuiltIn, Named, to_ticks

_LARGEST_FLOAT = 3.4028235e38
_ABSTRACT = {
    standard.NUMBER: (BuiltIn.Double,),
    standard.INTEGER: (BuiltIn.Int32, BuiltIn.Int64),
    standard.UINTEGER: (BuiltIn.UInt32, BuiltIn.UInt64),
    standard.BASE_DATA_TYPE: (BuiltIn.Int32, BuiltIn.Double, BuiltIn.Boolean, BuiltIn.String),
}


def kinds(data_type: NodeId) -> tuple[BuiltIn, ...]:
    """Return the built-in types that can carry a value of a built-in or abstract DataType, best first, or else ()."""
    if data_type in _ABSTRACT:
        return _ABSTRACT[data_type]
    number = data_type.identifier
    is_built_in = data_type.namespace == UA and isinstance(number, int) and 0 < number <= BuiltIn.DiagnosticInfo
    return (BuiltIn(int(number)),) if is_built_in else ()


def scalar(text: str, kind: BuiltIn) -> Any:
    """Parse a text as a value of a built-in type. Raises ValueError if it is not one."""
    if kind not in INTEGER_RANGES and kind not in _READERS:
        raise ValueError(f"{text!r} cannot stand for a value of {kind.name}")
    try:
        return _integer(text, kind) if kind in INTEGER_RANGES else _READERS[kind](text)
    except (ValueError, KeyError, OverflowError):
        raise ValueError(f"{text!r} is no {kind.name}") from None


def enumerated(text: str, names: Mapping[int, str]) -> Named:
    """Return the enumeration member with this name, which may be qualified, or number. Raises ValueError if none."""
    bare = text.strip().rpartition("::")[2]
    for spelling in (str, str.casefold):
        for number, name in names.items():
            if spelling(name) in (spelling(text), spelling(bare)):
                return Named(number, name)
    if bare.removeprefix("-").isdecimal() and int(bare) in names:
        return Named(int(bare), names[int(bare)])
    raise ValueError(f"{text!r} is none of {', '.join(names.values())}")


def _integer(text: str, kind: BuiltIn) -> int:
    whole, _, fraction = text.strip().partition(".")
    number, (least, most) = int(whole, 16 if whole.lower().startswith("0x") else 10), INTEGER_RANGES[kind]
    if fraction.strip("0") or not least <= number <= most:
        raise ValueError(text)
    return number


def _float(text: str) -> float:
    number = float(text)
    if isfinite(number) and abs(number) > _LARGEST_FLOAT:
        raise ValueError(text)
    return number


_READERS: dict[BuiltIn, Callable[[str], Any]] = {
    BuiltIn.Boolean: lambda text: {"true": True, "1": True, "false": False, "0": False}[text.strip().lower()],
    BuiltIn.Float: _float,
    BuiltIn.Double: float,
    BuiltIn.String: str,
    BuiltIn.DateTime: lambda text: to_ticks(datetime.fromisoformat(text.strip())),
    BuiltIn.Guid: lambda text: UUID(text.strip()),
    BuiltIn.ByteString: lambda text: b64decode(text.strip(), validate=True),
    BuiltIn.XmlElement: str,
    BuiltIn.NodeId: parse_node_id,
    BuiltIn.ExpandedNodeId: parse_node_id,
    BuiltIn.StatusCode: lambda text: Named(_integer(text, BuiltIn.UInt32)),
    BuiltIn.QualifiedName: lambda text: QualifiedName(UA, text),
    BuiltIn.LocalizedText: LocalizedText,
}
