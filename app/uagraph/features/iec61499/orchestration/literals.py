"""Compares the value that a device reports with an IEC 61131-3 literal."""

import math
import re

_UNITS_S = {"d": 86400, "h": 3600, "m": 60, "s": 1, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
_SPAN = r"(\d+(?:\.\d+)?)(ms|us|ns|d|h|m|s)"
_DURATION = re.compile(rf"l?t(?:ime)?#(-?)((?:{_SPAN})+)")
_TYPE = re.compile(r"^[A-Za-z_]+#")
_BASED = re.compile(r"(2|8|16)#([0-9a-f]{1,64})")
_DECIMAL = re.compile(r"[+-]?\d{1,40}(\.\d*)?(e[+-]?\d{1,3})?")


def is_same(literal: str, reported: str) -> bool | None:
    """Return whether the reported value equals the literal.

    Return None if the texts differ and cannot be compared, as with dates, arrays and escapes.
    """
    if literal == reported:
        return True
    bare = _TYPE.sub("", literal)
    if len(bare) > 1 and bare[0] == bare[-1] and bare[0] in "'\"":
        return True if reported in (bare, bare[1:-1]) else None if "$" in bare else False
    wanted, found = _number(literal), _number(reported)
    if wanted is None or found is None:
        return None
    if isinstance(wanted, int) and isinstance(found, int):
        return wanted == found
    # A REAL is reported to six digits, so a value that is close may or may not be the same.
    return True if wanted == found else None if math.isclose(wanted, found, rel_tol=1e-5) else False


def _number(text: str) -> int | float | None:
    text = text.strip().lower().replace("_", "")
    if len(text) < 100 and (duration := _DURATION.fullmatch(text)):
        seconds = sum(float(count) * _UNITS_S[unit] for count, unit in re.findall(_SPAN, duration[2]))
        return round(seconds * (-1e9 if duration[1] else 1e9))
    text = _TYPE.sub("", text)
    if text in ("true", "false"):
        return int(text == "true")
    if based := _BASED.fullmatch(text):
        return int(based[2], int(based[1])) if all(int(digit, 16) < int(based[1]) for digit in based[2]) else None
    if decimal := _DECIMAL.fullmatch(text):
        return float(text) if decimal[1] or decimal[2] else int(text)
    return None
