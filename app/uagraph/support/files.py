"""Writes a file so that a crash leaves the old content or the new, never a part."""

import errno
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from uagraph.errors import StoreError

DRAFTS = ".*." + "[a-z0-9_]" * 8
"""The glob pattern of the temporary files that `replacing` leaves behind if its process is killed."""

_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


@contextmanager
def replacing(path: Path, mode: int = 0o644) -> Iterator[IO[bytes]]:
    """Yield a stream to a temporary file, which replaces `path` if the block succeeds. It can be read back."""
    handle, name = tempfile.mkstemp(dir=path.parent, prefix=f".{path.name}.")
    draft = Path(name)
    try:
        with os.fdopen(handle, "w+b") as stream:
            yield stream
            stream.flush()
            os.fsync(handle)
        draft.chmod(mode)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def write(path: Path, content: bytes, mode: int = 0o644) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with replacing(path, mode) as stream:
        stream.write(content)


def remove(path: Path) -> None:
    """Remove a file, or a folder with all that is in it."""
    shutil.rmtree(path) if path.is_dir() and not path.is_symlink() else path.unlink(missing_ok=True)


def sync(path: Path) -> None:
    """Put a file's content, or a folder's list of names, on disk. This does nothing on Windows."""
    if os.name == "posix":
        handle = os.open(path, os.O_RDONLY)
        try:
            os.fsync(handle)
        finally:
            os.close(handle)


@contextmanager
def reporting_full_disk() -> Iterator[None]:
    """Turn an OSError that means a full disk into a StoreError that says so."""
    try:
        yield
    except OSError as error:
        if error.errno not in _NO_ROOM:
            raise
        raise StoreError(
            f"A file cannot be written: {error.strerror}. Free some disk space for the data folder and TMPDIR."
        ) from None
