"""Decodes the bytes of a table to text."""

import codecs
import re

from uagraph.errors import InputError
from uagraph.support import unpack
from uagraph.tables.table import shown

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_NOT_CHARACTER_SETS = ("idna", "punycode", "unicode-escape", "raw-unicode-escape", "undefined")
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def decode(data: bytes, encoding: str | None = None) -> str:
    """Decode by the byte-order mark, or else as `encoding`, or else as UTF-8 or UTF-16. Raises InputError.

    A code page is never guessed.
    """
    if data.startswith(_WORKBOOKS):
        raise InputError("The file is a workbook or a zip archive. Save the sheet as CSV, and send that.")
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    chosen = marked or (_known(encoding) if encoding else _unmarked(data))
    try:
        text = data.decode(chosen)
    except UnicodeDecodeError as error:
        before = data[: error.start].decode(chosen, "replace")
        raise InputError(
            f"Line {line_at(before, len(before))} is not valid {chosen.upper()}. "
            "Save the file as UTF-8, or name its encoding, as in ?encoding=cp1252."
        ) from None
    text = text.lstrip("\ufeff").rstrip("\x1a")  # DOS ends a file with Ctrl-Z
    if (position := text.find("\0")) >= 0:
        raise InputError(f"Line {line_at(text, position)} holds a NUL character. Send text: JSON, NDJSON or CSV.")
    return unpack.unfenced(text)


def line_at(text: str, position: int) -> int:
    return 1 + text.count("\n", 0, position) + text.count("\r", 0, position) - text.count("\r\n", 0, position)


def _unmarked(data: bytes) -> str:
    if re.match(rb"(?:[^\0]\0){2}", data):
        return "utf-16-le"
    return "utf-16-be" if re.match(rb"(?:\0[^\0]){2}", data) else "utf-8"


def _known(encoding: str) -> str:
    try:
        name = codecs.lookup(encoding).name
        if name not in _NOT_CHARACTER_SETS:
            "a".encode(name)  # codecs such as zlib raise LookupError only here
            return name
    except (LookupError, ValueError):
        pass
    raise InputError(f"{shown(encoding)} is no encoding. Give one such as cp1252 or shift_jis.")
