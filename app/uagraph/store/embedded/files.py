"""Manages the store's folder, and the work folder beside it that holds its copies and other temporary files."""

import itertools
import os
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from uagraph.errors import StoreError
from uagraph.store.interface import DiskError
from uagraph.support import files

HEADROOM_BYTES = 2**28
"""The free space that the store should have, which is twice what RocksDB asks for."""


class StoreFiles:
    """Opening it finishes a replacement that a crash has cut off, and empties the work folder."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder.resolve()
        self._work = self.folder.with_name(f"{self.folder.name}.work")
        self._rebuilt = self._work / "rebuilt"
        self._numbers = itertools.count(1)
        with self._reporting_errors():
            if self._rebuilt.exists() and not self.folder.exists():
                self._rebuilt.rename(self.folder)
            discard(self._work)
            for leftover in self.folder.glob("incoming-*.nq"):  # where format 2 kept its temporary files
                leftover.unlink()

    def new_path(self, kind: str) -> Path:
        """Return an unused path in the work folder."""
        with self._reporting_errors():
            self._work.mkdir(exist_ok=True)
        return self._work / f"{kind}-{os.getpid()}-{next(self._numbers)}"

    @contextmanager
    def holding(self, lines: Iterable[str]) -> Iterator[Path]:
        """Write lines to a temporary file, because a plant's text would otherwise be in memory three times."""
        path = self.new_path("incoming")
        try:
            with self._reporting_errors(), path.open("w", encoding="utf-8", newline="", buffering=2**20) as stream:
                stream.writelines(lines)
            yield path
        finally:
            path.unlink(missing_ok=True)

    def clone(self, checkpoint: Path) -> Path:
        """Return a new copy of a checkpoint. It shares the table files, which RocksDB never changes."""
        copy = self.new_path("copy")
        try:
            with self._reporting_errors():
                shutil.copytree(checkpoint, copy, copy_function=_link_tables)
        except StoreError:
            discard(copy)
            raise
        return copy

    def replace_with(self, rebuilt: Path) -> Path:
        """Put a complete store in the place of the closed one, and return where that is now."""
        old = self.new_path("old")
        with self._reporting_errors():
            discard(self._rebuilt)
            rebuilt.rename(self._rebuilt)
            files.sync(self._work)
            self.folder.rename(old)
            try:
                self._rebuilt.rename(self.folder)
            except OSError:
                old.rename(self.folder)
                raise
            files.sync(self.folder.parent)
        return old

    def size_bytes(self) -> int:
        return sum(_sizes(self.folder).values())

    def lasting_bytes(self, other: Path | None = None) -> int:
        """Return the size of this store or another without its write-ahead log, which the next flush removes."""
        return sum(size for name, size in _sizes(other or self.folder).items() if not name.endswith(".log"))

    def pinned_bytes(self, checkpoint: Path) -> int:
        """Return the size of the tables that a checkpoint keeps on disk although the store has replaced them."""
        current = _sizes(self.folder)
        return sum(size for name, size in _sizes(checkpoint).items() if name.endswith(".sst") and name not in current)

    def free_bytes(self) -> int:
        return shutil.disk_usage(self.folder.parent).free

    def close(self) -> None:
        if self.folder.exists():  # or else the work folder has the only store
            discard(self._work)

    @contextmanager
    def _reporting_errors(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise DiskError(f"Cannot write to {self._work}: {error.strerror or error}. Free some disk space.") from None


def discard(path: Path) -> None:
    """Remove a temporary file or folder. What cannot be removed now goes at the next start."""
    with suppress(OSError):
        files.remove(path)


def link_or_copy(source: str | Path, target: str | Path) -> None:
    try:
        os.link(source, target)
    except OSError:  # not every file system has hard links
        shutil.copyfile(source, target)


def _link_tables(source: str, target: str) -> None:
    if source.endswith(".sst") or Path(source).name.startswith("OPTIONS"):
        link_or_copy(source, target)
    else:
        shutil.copyfile(source, target)


def _sizes(folder: Path) -> dict[str, int]:
    sizes = {}
    with suppress(FileNotFoundError), os.scandir(folder) as entries:
        for entry in entries:
            with suppress(FileNotFoundError):  # RocksDB removes files at any time
                sizes[entry.name] = entry.stat().st_size
    return sizes
