"""Reads input that may be gzipped, within a limit on its unpacked size."""

import gzip
import io
import os
import re
import zlib
from pathlib import Path

from uagraph.errors import InputError, TooLargeError

DEFAULT_LIMIT_BYTES = 2**29
_CHUNK_BYTES = 2**23
_FENCE = re.compile(r"(\s*+)```\w*+ *+(?=[\r\n])")


def read(path: Path, limit_bytes: int | None = None) -> bytes:
    """Read a file, and unpack it if it is gzipped. Raises InputError, or TooLargeError past the limit.

    `limit_bytes` is the `max_unpacked_bytes` setting. Files that the settings themselves name omit it, and get a fixed
    limit.
    """
    try:
        with path.open("rb") as stream:
            _check(os.fstat(stream.fileno()).st_size, str(path), limit_bytes)
            content = io.BytesIO()
            while chunk := stream.read(_CHUNK_BYTES):  # a pipe states no size
                content.write(chunk)
                _check(content.tell(), str(path), limit_bytes)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {(error.strerror or str(error)).lower()}. Check the path.") from None
    return unpacked(content.getvalue(), str(path), limit_bytes)


def unpacked(data: bytes, what: str, limit_bytes: int | None = None) -> bytes:
    """Unpack the data if its content is gzip. Data past the limit is refused without being loaded into memory."""
    if data.startswith(b"\x1f\x8b"):
        try:
            with gzip.GzipFile(fileobj=io.BytesIO(data)) as stream:
                data = stream.read(_CHUNK_BYTES)
                while stream.read(_CHUNK_BYTES):
                    _check(stream.tell(), what, limit_bytes)
                if (size := stream.tell()) > len(data):
                    stream.rewind()
                    data = stream.read(size)
        except (OSError, EOFError, zlib.error) as error:
            raise InputError(f"{what} is a damaged gzip file ({error}). Pack it again.") from None
    _check(len(data), what, limit_bytes)
    return data


def _check(size: int, what: str, limit_bytes: int | None) -> None:
    if limit_bytes is not None and size > limit_bytes:
        raise TooLargeError(f"{what} is larger than {limit_bytes:,} bytes. Raise UAGRAPH_MAX_UNPACKED_BYTES.")
    if limit_bytes is None and size > DEFAULT_LIMIT_BYTES:
        raise TooLargeError(f"{what} is larger than {DEFAULT_LIMIT_BYTES:,} bytes. Check that it is the right file.")


def decoded(data: bytes, what: str) -> str:
    """Decode UTF-8, or UTF-16 with a byte-order mark. A legacy code page is refused, as it can only be guessed."""
    try:
        return data.decode("utf-16" if data.startswith((b"\xff\xfe", b"\xfe\xff")) else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = error.object.count(b"\n", 0, error.start) + 1
        raise InputError(f"{what} is not valid UTF-8 in line {line}. Save it as UTF-8.") from None


def unfenced(text: str) -> str:
    """Remove the Markdown code fence around text that was copied from a page or a chat. Line numbers do not change."""
    opening = _FENCE.match(text)
    if opening and (body := text[opening.end() :].rstrip()).endswith(("\n```", "\r```")):
        return opening[1] + body[:-3]
    return text
