"""IEC 61131-3 values: their literals, their text in answers, and casts between them."""

import math
import re
import struct
from typing import Any, NamedTuple


class TypedValue(NamedTuple):
    type: str
    content: Any
    """The Python value. A TIME is in microseconds."""


UNSET = TypedValue("ANY", None)
"""The value of a generic port until a literal or a connection gives it a type."""

_INTEGERS = {
    name: range(lowest, lowest + 2**bits)
    for bits, signed, *unsigned in (
        (8, "SINT", "USINT", "BYTE"),
        (16, "INT", "UINT", "WORD"),
        (32, "DINT", "UDINT", "DWORD"),
        (64, "LINT", "ULINT", "LWORD"),
    )
    for name, lowest in ((signed, -(2 ** (bits - 1))), *((name, 0) for name in unsigned))
}
_REALS = ("REAL", "LREAL")
_QUOTES = {"STRING": "'", "WSTRING": '"'}
_NUMBERS = {"BOOL", *_INTEGERS, *_REALS}
_MICROSECONDS = {"d": 86_400_000_000, "h": 3_600_000_000, "ms": 1000, "m": 60_000_000, "s": 1_000_000, "us": 1}
_DURATION = re.compile(rf"(\d{{1,20}})({'|'.join(_MICROSECONDS)})_?")
_ESCAPES = {"L": "\n", "N": "\n", "P": "\f", "R": "\r", "T": "\t"}


def initial(data_type: str) -> TypedValue:
    if data_type in _QUOTES:
        return TypedValue(data_type, "")
    return cast(TypedValue("LINT", 0), data_type) if data_type in _NUMBERS or data_type == "TIME" else UNSET


def parse(literal: str, data_type: str) -> TypedValue:
    """Parse a literal of a data type, or raise ValueError.

    ANY takes the type of the literal's prefix. As in FORTE 2.0.1, `T#1.5s`, `1_000` and `+1` are refused, and so is
    `T#` as the prefix for ANY.
    """
    prefix, _, rest = literal.partition("#")
    if data_type == "ANY":
        data_type = initial(prefix).type
    prefix = "TIME" if prefix.upper() in ("T", "TIME") else prefix
    text = rest if prefix == data_type else literal
    if data_type in _QUOTES and text:
        return TypedValue(data_type, _string(text, _QUOTES[data_type]))
    if data_type == "BOOL" and text.upper() in ("0", "1", "FALSE", "TRUE"):
        return TypedValue(data_type, text.upper() in ("1", "TRUE"))
    if data_type in _INTEGERS and (found := re.fullmatch(r"(?:(2|8|16)#)?(-?[0-9A-Fa-f]+)", text)):
        if (number := int(found[2], int(found[1] or 10))) in _INTEGERS[data_type]:
            return TypedValue(data_type, number)
    if data_type in _REALS and re.fullmatch(r"[+-]?\d+(\.\d*)?([eE][+-]?\d+)?", text):
        if math.isfinite((real := cast(TypedValue("LREAL", float(text)), data_type)).content):
            return real
    if data_type == prefix == "TIME" and re.fullmatch(rf"-?({_DURATION.pattern})+", text.lower()):
        total = sum(int(count) * _MICROSECONDS[unit] for count, unit in _DURATION.findall(text.lower()))
        return TypedValue(data_type, -total if text[0] == "-" else total)
    if data_type == "TIME" and re.fullmatch(r"[0-9]{1,18}", literal):
        return TypedValue(data_type, int(literal) // 1000)  # nanoseconds
    raise ValueError(f"{literal!r} is no {data_type}")


def _string(text: str, quote: str) -> str:
    if text[0] != quote:
        return text
    if not re.fullmatch(rf"{quote}(\$.|[^${quote}])*{quote}", text):
        raise ValueError(f"{text!r} is not closed at its end")

    def unescaped(found: re.Match[str]) -> str:
        return chr(int(found[1], 16)) if len(found[1]) > 1 else _ESCAPES.get(found[1].upper(), found[1])

    return re.sub(rf"\$([0-9A-Fa-f]{{{2 if quote == chr(39) else 4}}}|.)", unescaped, text[1:-1])


def text_of(value: TypedValue) -> str:
    match value.type:
        case "ANY":
            return "ND (ANY)"
        case "BOOL":
            return "TRUE" if value.content else "FALSE"
        case "TIME":
            whole, fraction = divmod(abs(value.content), 1000)
            return f"T#{'-' * (value.content < 0)}{whole}{f'.{fraction:03}' if fraction else ''}ms"
        case "REAL":
            return f"{value.content:g}"
        case "LREAL":
            return f"{value.content:.15g}"
    return str(value.content)


def can_cast(source: str, target: str) -> bool:
    """Return whether FORTE connects the two types. Unlike IEC 61131-3, it lets any number go into any other."""
    pair = {source, target}
    return source == target or "ANY" in pair or pair <= _NUMBERS or pair in ({"TIME", "LINT"}, {"STRING", "WSTRING"})


def cast(value: TypedValue, target: str) -> TypedValue:
    """Convert a value to another type. An integer that does not fit wraps around."""
    if target in (value.type, "ANY"):
        return value
    content = value.content
    if target in _QUOTES:
        return TypedValue(target, content if value.type in _QUOTES else "")
    if value.type in _QUOTES or value is UNSET:
        return initial(target)
    if target == "BOOL":
        return TypedValue(target, bool(content))
    if target in _REALS:
        return TypedValue(target, _single(content) if target == "REAL" else float(content))
    span = _INTEGERS.get(target, _INTEGERS["LINT"])
    whole = round(content) if math.isfinite(content) else 0
    return TypedValue(target, (whole - span.start) % (span.stop - span.start) + span.start)


def _single(number: float) -> float:
    try:
        return float(struct.unpack("<f", struct.pack("<f", number))[0])
    except OverflowError:
        return math.copysign(math.inf, number)
