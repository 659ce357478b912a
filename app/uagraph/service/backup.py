"""Writes and restores the data folder as one archive. Its graphs are N-Quads, so it fits either kind of store."""

import io
import shutil
import tarfile
import tempfile
import zlib
from pathlib import Path, PurePosixPath
from typing import IO

from uagraph.errors import InputError
from uagraph.service.folder import DataFolder, open_store
from uagraph.service.runtime import Runtime
from uagraph.settings import Settings
from uagraph.store.interface import Query
from uagraph.support import files

_DATASET = "dataset.nq"


def write_backup(runtime: Runtime, output: IO[bytes]) -> None:
    """Write the graphs and the databases as of one moment, with our private key and without any source's secret."""
    folder = runtime.folder
    with files.reporting_full_disk(), tempfile.TemporaryDirectory(dir=folder.path, prefix=".backup-") as name:
        dataset = Path(name, _DATASET)
        databases = {Path(name, database.path.name): database for database in folder.databases}
        # What a database gains after the dump is marked as out of date in it, and so is projected after a restore.
        with runtime.graphs.write_lock, runtime.projections.paused():
            runtime.graphs.recover()
            with dataset.open("wb") as stream:
                runtime.store.dump("application/n-quads", stream)
            for path, database in databases.items():
                database.copy_to(path)
        with tarfile.open(fileobj=output, mode="w:gz", compresslevel=3) as archive:
            for path in (folder.path / "FORMAT", *databases, dataset, folder.path / "pki"):
                if path.exists():
                    archive.add(path, path.name)
        output.flush()


def restore_backup(archive: Path, settings: Settings) -> None:
    """Fill an empty data folder and an empty store from a backup. Raises InputError rather than overwrite anything."""
    target = settings.data_dir
    if target.exists() and (not target.is_dir() or any(target.iterdir())):
        raise InputError(f"{target} is not empty. Move it away, or restore into another --data-dir.")
    try:
        _unpack(archive, target)
        folder = DataFolder(target)
        try:
            _load(folder, settings)
        finally:
            folder.close()
    except BaseException:
        for entry in target.iterdir() if target.is_dir() else ():
            shutil.rmtree(entry) if entry.is_dir() else entry.unlink()
        raise


def _unpack(path: Path, target: Path) -> None:
    try:
        with tarfile.open(path, "r:gz") as archive:
            if not {"FORMAT", _DATASET} <= set(archive.getnames()):
                raise tarfile.TarError("it lacks FORMAT or the dataset")
            for member in archive:
                name, content = PurePosixPath(member.name), member.isfile() and archive.extractfile(member)
                if content and not name.is_absolute() and ".." not in name.parts and "\\" not in member.name:
                    (target / name).parent.mkdir(parents=True, exist_ok=True)
                    with files.replacing(target / name, member.mode & 0o666 | 0o600) as stream:
                        shutil.copyfileobj(content, stream)
            if isinstance(archive.fileobj, io.BufferedIOBase):
                archive.fileobj.read()  # to the end, where gzip checks its sum
    except (OSError, EOFError, tarfile.TarError, zlib.error) as error:
        raise InputError(f"{path} cannot be restored: {error}. Give a file that `uagraph backup` wrote.") from None


def _load(folder: DataFolder, settings: Settings) -> None:
    store = open_store(settings, folder)
    try:
        with store.query(Query("ASK { ?s ?p ?o }", settings.query_timeout_s)).body as body:
            if b"true" in body.read():
                raise InputError("The store is not empty. Restore into an empty dataset.")
        store.load(folder.path / _DATASET)
    finally:
        store.close()
    (folder.path / _DATASET).unlink()
