"""Writes and restores the data folder as one archive. Its graphs are N-Quads, so it fits either kind of store."""

import gzip
import tarfile
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import IO, cast

from uagraph.errors import InputError, StoreError
from uagraph.service import archive, dataset_file
from uagraph.service.folder import BACKUP_PREFIX, RESTORE_MARKER, DataFolder, open_store
from uagraph.service.runtime import Runtime
from uagraph.settings import Settings
from uagraph.store.interface import Query, Store
from uagraph.support import files

_RESTORED = ("FORMAT", "*.sqlite", "*.sqlite-*", "dataset.*", "pki", "store*", files.DRAFTS)
"""What a restore puts into the folder, and so what the next may remove if it was cut off."""


def write_backup(runtime: Runtime, output: IO[bytes]) -> None:
    """Write the graphs and the databases as of one moment, with our private key and without any source's secret.

    The archive is then read back from `output`, and checked. Raises StoreError.
    """
    folder = runtime.folder
    with files.reporting_full_disk(), tempfile.TemporaryDirectory(dir=folder.path, prefix=BACKUP_PREFIX) as name:
        dataset = Path(name, archive.DATASET)
        databases = {Path(name, database.path.name): database for database in folder.databases}
        # What a database gains after the dump is marked as out of date in it, and so is projected after a restore.
        with runtime.graphs.write_lock, runtime.projections.paused():
            runtime.graphs.recover()
            with dataset.open("wb") as stream:
                runtime.store.dump("application/n-quads", stream)
            for path, database in databases.items():
                database.copy_to(path)
        with tarfile.open(fileobj=output, mode="w:gz", compresslevel=3) as packed:
            for path in (folder.path / "FORMAT", *databases, dataset, folder.path / "pki"):
                if path.exists():
                    packed.add(path, path.name)
        output.flush()
    check_backup(output)


def check_backup(written: IO[bytes]) -> None:
    """Raise StoreError unless the archive is whole, and a restore can parse its graphs."""
    with _reporting_damage():
        archive.check(written)


def write_graphs(store: Store, path: Path) -> None:
    """Write all graphs as gzipped N-Quads, as Fuseki's backup does. The file appears once it has been checked."""
    with files.replacing(path) as stream:
        with gzip.open(stream, "wb", 3) as packed:
            store.dump("application/n-quads", cast(IO[bytes], packed))
        stream.seek(0)
        with _reporting_damage(), gzip.open(stream, "rb") as unpacked:
            dataset_file.check(cast(IO[bytes], unpacked))


@contextmanager
def _reporting_damage() -> Iterator[None]:
    try:
        yield
    except archive.DAMAGE as error:
        raise StoreError(
            f"The backup could not be restored, and so is not kept: {error}. Check the disk and the store, and "
            "take another."
        ) from None


def restore_backup(path: Path, settings: Settings) -> None:
    """Fill an empty data folder and an empty store from a backup. Raises InputError rather than overwrite anything.

    Until all is in place the folder has a marker, with which no service opens it and the next restore starts anew.
    """
    target, marker = settings.data_dir, settings.data_dir / RESTORE_MARKER
    _check_empty(target)
    with files.reporting_full_disk(), closing(DataFolder(target, is_restoring=True)) as folder:
        _check_empty(target)  # again, now that nobody else can fill it
        was_cut_off = marker.exists()
        marker.touch()
        files.sync(target)
        try:
            _clear(target)
            _unpack(path, target)
            folder.check_format()
            _load(folder, settings, was_cut_off)
        except BaseException:
            _clear(target)
            if not was_cut_off:
                marker.unlink()
            raise
        for filled in (target, *(target / "pki").glob("**/")):
            files.sync(filled)
        marker.unlink()
        files.sync(target)


def _contents(target: Path) -> list[Path]:
    return [entry for entry in target.iterdir() if entry.name not in ("lock", RESTORE_MARKER)]


def _check_empty(target: Path) -> None:
    if not target.exists():
        return
    removable = _RESTORED if (target / RESTORE_MARKER).exists() else ()
    if not target.is_dir() or not all(any(map(entry.match, removable)) for entry in _contents(target)):
        raise InputError(f"{target} is not empty. Move it away, or restore into another --data-dir.")


def _clear(target: Path) -> None:
    for entry in _contents(target):
        files.remove(entry)


def _unpack(path: Path, target: Path) -> None:
    try:
        with files.reporting_full_disk(), path.open("rb") as stream:
            archive.unpack(stream, target)
        with (target / archive.DATASET).open("rb") as stream:
            dataset_file.check(stream)
    except archive.DAMAGE as error:
        raise InputError(f"{path} cannot be restored: {error}. Give a file that `uagraph backup` wrote.") from None


def _load(folder: DataFolder, settings: Settings, was_cut_off: bool) -> None:
    dataset = folder.path / archive.DATASET
    with closing(open_store(settings, folder)) as store:
        with store.query(Query("ASK { ?s ?p ?o }", settings.query_timeout_s)).body as body:
            is_empty = b"true" not in body.read()
        if not is_empty and was_cut_off:  # others may have written to a remote store since, so we do not empty it
            raise InputError(
                "The store is not empty, probably because the restore that was cut off had filled it. "
                "If it holds nothing else, send it the update DROP ALL, and then restore again."
            )
        if not is_empty:
            raise InputError("The store is not empty. Restore into an empty dataset.")
        dataset_file.load(store, dataset)
    dataset.unlink()
