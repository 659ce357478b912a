"""Reads the archive that a backup is: a gzipped tar file with the format version, the databases and the graphs."""

import gzip
import shutil
import tarfile
import zlib
from collections.abc import Iterator
from pathlib import Path, PurePosixPath
from typing import IO

from uagraph.service import dataset_file
from uagraph.support import files

DATASET = "dataset.nq"
DAMAGE = (OSError, EOFError, ValueError, tarfile.TarError, zlib.error)
"""What reading an archive raises if it is cut short, damaged or no backup."""


def check(archive: IO[bytes]) -> None:
    """Read the whole archive, and parse its graphs as a restore will. Raises one of `DAMAGE`."""
    for member, content in _files(archive):
        if member.name == DATASET:
            dataset_file.check(content)


def unpack(archive: IO[bytes], target: Path) -> None:
    """Write the archive's files into the folder, but for any that would leave it. Raises one of `DAMAGE`."""
    for member, content in _files(archive):
        name = PurePosixPath(member.name)
        if not name.is_absolute() and ".." not in name.parts and "\\" not in member.name:
            (target / name).parent.mkdir(parents=True, exist_ok=True)
            with files.replacing(target / name, member.mode & 0o666 | 0o600) as stream:
                shutil.copyfileobj(content, stream)


def _files(archive: IO[bytes]) -> Iterator[tuple[tarfile.TarInfo, IO[bytes]]]:
    archive.seek(0)
    with gzip.open(archive) as unpacked, tarfile.open(fileobj=unpacked, mode="r:") as members:
        for member in members:
            if content := member.isfile() and members.extractfile(member):
                yield member, content
        while unpacked.read(2**20):  # to the end, where gzip checks its sum
            pass
        if not {"FORMAT", DATASET} <= set(members.getnames()):
            raise tarfile.TarError("it lacks FORMAT or the dataset")
