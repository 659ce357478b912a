"""Reads input that may be gzipped, within a limit on its unpacked size."""

import gzip
import io
import re
import zlib
from pathlib import Path

from uagraph.errors import InputError, TooLargeError

DEFAULT_LIMIT_BYTES = 2**29
_FENCE = re.compile(r"(\s*+)```\w*+ *+(?=[\r\n])")


def read(path: Path, limit_bytes: int = DEFAULT_LIMIT_BYTES) -> bytes:
    try:
        with path.open("rb") as stream:
            return unpacked(stream.read(limit_bytes + 1), str(path), limit_bytes)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {(error.strerror or str(error)).lower()}. Check the path.") from None


def unpacked(data: bytes, what: str, limit_bytes: int = DEFAULT_LIMIT_BYTES) -> bytes:
    """Tells gzip by its content, not by a name."""
    if data.startswith(b"\x1f\x8b"):
        try:
            data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(limit_bytes + 1)
        except (OSError, EOFError, zlib.error) as error:
            raise InputError(f"{what} is a damaged gzip file ({error}). Pack it again.") from None
    if len(data) > limit_bytes:
        raise TooLargeError(f"{what} is larger than {limit_bytes:,} bytes. Raise UAGRAPH_MAX_UNPACKED_BYTES.")
    return data


def decoded(data: bytes, what: str) -> str:
    """UTF-8, or what a byte-order mark says. A legacy code page is refused, as it can only be guessed."""
    try:
        return data.decode("utf-16" if data.startswith((b"\xff\xfe", b"\xfe\xff")) else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = error.object.count(b"\n", 0, error.start) + 1
        raise InputError(f"{what} is not valid UTF-8 in line {line}. Save it as UTF-8.") from None


def unfenced(text: str) -> str:
    """Without the Markdown fence around text that was copied from a page or a chat. Lines keep their numbers."""
    opening = _FENCE.match(text)
    if opening and (body := text[opening.end() :].rstrip()).endswith(("\n```", "\r```")):
        return opening[1] + body[:-3]
    return text
