"""Checks limits on CSV and JSON before parsing, which takes many times the memory of the text."""

import re
from array import array
from itertools import accumulate

from uagraph.errors import InputError, TooLargeError

_VALUES_A_ROW = 25
_VALUES_AT_LEAST = 1_000_000
_CHUNK_BYTES = 2**16
_JSON = re.compile(rb"[\s\0\xef\xbb\xbf\xfe\xff]*+[\[{]")
_NO_MARKS = bytes(set(range(256)) - set(b'"[]{}'))
_STEPS = bytes.maketrans(b"[{]}", b"\x01\x01\xff\xff")


def check_values(count: int, max_rows: int) -> None:
    """Raise TooLargeError if there are more values than `max_rows` allows, since a few rows can have very many."""
    if count > (limit := max(_VALUES_A_ROW * max_rows, _VALUES_AT_LEAST)):
        raise TooLargeError(
            f"There are more than {limit:,} values. Send them in parts, "
            f"or raise UAGRAPH_MAX_ROWS, which allows {_VALUES_A_ROW} values for each row."
        )


def is_json(data: bytes) -> bool:
    """Return whether the data starts with `[` or `{`, in any encoding."""
    return bool(_JSON.match(data))


def check_json(data: bytes, what: str, max_rows: int, max_nesting: int) -> None:
    """Check unparsed JSON. Raises TooLargeError for too many values, and InputError for too many levels."""
    check_values(sum(map(data.count, b",[{")), max_rows)
    if _is_deeper(data, max_nesting) and _is_utf8(data):
        raise InputError(f"{what} is nested more than {max_nesting} deep. Raise UAGRAPH_MAX_NESTING.")


def _is_deeper(data: bytes, limit: int) -> bool:
    data = data.replace(b"\\\\", b"").replace(b'\\"', b"")
    depth, is_in_text = 0, False
    for start in range(0, len(data), _CHUNK_BYTES):
        pieces = data[start : start + _CHUNK_BYTES].translate(_STEPS, _NO_MARKS).replace(b'""', b"").split(b'"')
        depths = list(accumulate(array("b", b"".join(pieces[is_in_text::2])), initial=depth))
        if max(depths) > limit:
            return True
        depth, is_in_text = depths[-1], is_in_text == bool(len(pieces) % 2)
    return False


def _is_utf8(data: bytes) -> bool:
    """Return whether the data is UTF-8, the only encoding in which counting brackets is reliable.

    In UTF-16 and some code pages, a byte of a letter may look like a bracket. There the parsers' limits apply.
    """
    try:
        data.decode()
    except UnicodeDecodeError:
        return False
    return b"\0" not in data
