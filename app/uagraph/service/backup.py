"""The whole data folder as one archive. The graphs are N-Quads, so it restores into either kind of store."""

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


def write_backup(workspace: Runtime, output: IO[bytes]) -> None:
    """The graphs and the ledger are of one moment. It holds our private key, and no source's secret."""
    folder = workspace.folder
    with files.naming_a_full_disk(), tempfile.TemporaryDirectory(dir=folder.path, prefix=".backup-") as name:
        dataset = Path(name, _DATASET)
        databases = {
            Path(name, folder.ledger.name): workspace.ledger.database,
            Path(name, folder.kpi_journal.name): workspace.kpis.journal.database,
            Path(name, folder.model_registry.name): workspace.models.registry.database,
            Path(name, folder.device_records.name): workspace.device_records.database,
        }
        with (
            workspace.graphs.write_lock,
            workspace.kpis.graphs.write_lock,
            workspace.models.write_lock,
            workspace.rules.write_lock,
            workspace.knowledge.write_lock,
        ):
            workspace.graphs.recover()
            with dataset.open("wb") as stream:
                workspace.store.dump("application/n-quads", stream)
            for path, database in databases.items():
                database.copy_to(path)
        with tarfile.open(fileobj=output, mode="w:gz", compresslevel=3) as archive:
            for path in (folder.path / "FORMAT", *databases, dataset, folder.path / "pki"):
                if path.exists():
                    archive.add(path, path.name)
        output.flush()


def restore_backup(archive: Path, settings: Settings) -> None:
    """Only into an empty data folder and an empty store, so that nothing is overwritten. Raises InputError."""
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
