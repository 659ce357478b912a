"""Values of variables: the built-in types, arrays and structures."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from enum import IntEnum
from functools import lru_cache
from struct import Struct
from typing import Any, NamedTuple, Self

from uagraph.model.ids import NodeId


class BuiltIn(IntEnum):
    """The built-in types of Part 6, 5.1.2. Each number is also the identifier of the type's DataType node."""

    Null = 0
    Boolean = 1
    SByte = 2
    Byte = 3
    Int16 = 4
    UInt16 = 5
    Int32 = 6
    UInt32 = 7
    Int64 = 8
    UInt64 = 9
    Float = 10
    Double = 11
    String = 12
    DateTime = 13
    Guid = 14
    ByteString = 15
    XmlElement = 16
    NodeId = 17
    ExpandedNodeId = 18
    StatusCode = 19
    QualifiedName = 20
    LocalizedText = 21
    ExtensionObject = 22
    DataValue = 23
    Variant = 24
    DiagnosticInfo = 25


INTEGER_RANGES = {
    BuiltIn.SByte: (-(2**7), 2**7 - 1),
    BuiltIn.Byte: (0, 2**8 - 1),
    BuiltIn.Int16: (-(2**15), 2**15 - 1),
    BuiltIn.UInt16: (0, 2**16 - 1),
    BuiltIn.Int32: (-(2**31), 2**31 - 1),
    BuiltIn.UInt32: (0, 2**32 - 1),
    BuiltIn.Int64: (-(2**63), 2**63 - 1),
    BuiltIn.UInt64: (0, 2**64 - 1),
}


class Variant(NamedTuple):
    """A value with its built-in type. An array is a list; a matrix is a flat list, last index fastest.

    A DateTime is an int of 100 ns ticks since 1601, because `datetime` has neither all its digits
    nor all its years. An ExtensionObject is a Structure, an Opaque or a Decimal. A DataValue and a
    DiagnosticInfo are Structures. None is the null of any type.
    """

    type: BuiltIn
    value: Any
    dimensions: tuple[int, ...] = ()


EMPTY = Variant(BuiltIn.Null, None)


class DataValue(NamedTuple):
    variant: Variant
    status: str = "Good"
    source_timestamp: int = 0


class Named(int):
    """A number with its symbolic name: a member of an enumeration, or a StatusCode."""

    name: str

    def __new__(cls, number: int, name: str = "") -> Self:
        named = super().__new__(cls, number)
        named.name = name
        return named


@dataclass(frozen=True, slots=True)
class Structure:
    """A decoded structure. `fields` omits absent optional fields and the unselected members of a union."""

    data_type: NodeId
    fields: dict[str, Variant]

    def get(self, name: str) -> Any:
        return self.fields.get(name, EMPTY).value


@dataclass(frozen=True, slots=True)
class Opaque:
    """An ExtensionObject whose body has not been decoded."""

    encoding: NodeId
    body: bytes
    is_xml: bool = False


_EPOCH = datetime(1601, 1, 1, tzinfo=UTC)
_TICKS_PER_SECOND = 10_000_000
_LAST_TICK = 2_650_467_743_990_000_000  # 9999-12-31T23:59:59Z
_FLOAT = Struct("<f")


def format_ticks(ticks: int) -> str:
    """Format a DateTime as ISO 8601 in UTC, clamped to the years 1601 to 9999 (Part 6, 5.2.2.5)."""
    seconds, rest = divmod(min(max(ticks, 0), _LAST_TICK), _TICKS_PER_SECOND)
    fraction = f".{rest:07}".rstrip("0") if rest else ""
    return f"{_format_seconds(seconds)}{fraction}Z"


@lru_cache(maxsize=256)
def _format_seconds(seconds: int) -> str:
    return (_EPOCH + timedelta(seconds=seconds)).isoformat()[:19]


def to_ticks(moment: datetime) -> int:
    """Convert a time to 100 ns ticks since 1601. A time without a zone is taken as UTC."""
    elapsed = (moment if moment.tzinfo else moment.replace(tzinfo=UTC)) - _EPOCH
    return max(0, elapsed // timedelta(microseconds=1) * 10)


def format_real(number: float, kind: BuiltIn) -> str:
    """Return the shortest XSD text that parses back to the same Float or Double."""
    text = repr(number)
    if text[-1] in "fn":
        return {"inf": "INF", "-inf": "-INF", "nan": "NaN"}[text]
    if kind is BuiltIn.Float and abs(number) < 3.4e38:
        exact = _FLOAT.pack(number)
        shorter = (float(f"{number:.{digits}g}") for digits in range(6, 10))
        return repr(next(short for short in shorter if _FLOAT.pack(short) == exact))
    return text
