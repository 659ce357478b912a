"""Converts cells to text, for columns of names and labels."""

import re
import unicodedata

from uagraph.tables.table import Column

MAX_LENGTH = 1000
_FORBIDDEN = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def texts(column: Column) -> list[str | None]:
    """Return the cells as text that can be stored and written as XML. Numbers become text. Raises InputError."""
    if column.is_empty:
        return column.values
    if set(map(type, column.values)) <= {str, type(None)}:
        given = list(filter(None, column.values))
        joined = "".join(given)
        if joined.isascii() and joined.isprintable() and max(map(len, given), default=0) <= MAX_LENGTH:
            return column.values
    return column.converted(as_text)


def as_text(value: str | float) -> str:
    """Convert one cell to normalised text. Raises ValueError if it is too long, inexact or has control characters."""
    if isinstance(value, float):
        if not abs(value) <= 2**53:
            raise ValueError("is not exact as a number; give it as text")
        return str(int(value) if value.is_integer() else value)
    text = str(value)
    if len(text) > MAX_LENGTH:
        raise ValueError(f"is too long; keep it within {MAX_LENGTH:,} characters")
    if text.isascii() and text.isprintable():
        return text
    if _FORBIDDEN.search(text):
        raise ValueError("holds a control character or half a surrogate pair; remove it")
    return unicodedata.normalize("NFC", text).replace("\r\n", "\n").replace("\r", "\n")
