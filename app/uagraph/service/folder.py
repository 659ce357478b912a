"""Opens the data folder: its format version, the lock that keeps a second service out, its databases and store."""

from collections.abc import Sequence
from pathlib import Path

from filelock import FileLock, Timeout

from uagraph.errors import InputError, StoreError
from uagraph.service.outdated import open_database
from uagraph.settings import Settings
from uagraph.store.embedded.store import EmbeddedStore
from uagraph.store.interface import Store, StoreOptions
from uagraph.store.remote.endpoints import Endpoints
from uagraph.store.remote.store import RemoteStore
from uagraph.support import files
from uagraph.support.database import Database

FORMAT_VERSION = 4
RESTORE_MARKER = "RESTORING"
"""The file that is in the folder from the first step of a restore to its last."""
BACKUP_PREFIX = ".backup-"

# The top of the folder may also hold a user's hidden files, so there our drafts are known by their names.
_LEFTOVERS = (
    f"{BACKUP_PREFIX}*",
    *(files.DRAFTS.replace("*", name) for name in ("FORMAT", "url", "store-*", "*.tar.gz")),
    *(f"{folder}/{files.DRAFTS}" for folder in ("backups", "secrets", "pki/**")),
)


class FolderInUseError(StoreError):
    """Another process holds the data folder."""


class DataFolder:
    """Holds the data folder until it is closed or the process ends. Raises StoreError."""

    def __init__(self, path: Path, is_restoring: bool = False) -> None:
        """Lock the folder, check it, and remove what a killed process left in it. A restore only locks it."""
        self.path = path
        self.store = path / "store"
        self.databases: list[Database] = []
        self._lock = FileLock(path / "lock", thread_local=False)
        try:
            path.mkdir(parents=True, exist_ok=True)
            self._lock.acquire(timeout=1)
            if not is_restoring:
                self._check_whole()
                self.check_format()
                for leftover in [found for pattern in _LEFTOVERS for found in path.glob(pattern)]:
                    files.remove(leftover)
        except Timeout:
            raise FolderInUseError(
                f"Another uagraph is using {path}. Stop it, or give this one another --data-dir."
            ) from None
        except OSError as error:
            self.close()
            raise StoreError(f"Cannot use the data folder {path}: {error.strerror}. Give another --data-dir.") from None
        except StoreError:
            self.close()
            raise

    def database(self, name: str, migrations: Sequence[str]) -> Database:
        """Open `NAME.sqlite` and migrate it. It is part of every backup, and is closed with the folder."""
        self.databases.append(open_database(self.path / f"{name}.sqlite", migrations))
        return self.databases[-1]

    def close(self) -> None:
        for database in self.databases:
            database.close()
        self._lock.release()

    def _check_whole(self) -> None:
        if (self.path / RESTORE_MARKER).exists():
            raise StoreError(
                f"A restore into {self.path} was cut off, so its data is not whole. "
                f"Run `uagraph restore FILE --data-dir {self.path}` again."
            )

    def check_format(self) -> None:
        """Raise StoreError if a newer uagraph wrote the folder, and otherwise mark it with the current format."""
        marker = self.path / "FORMAT"
        if not marker.exists():
            files.write(marker, f"{FORMAT_VERSION}\n".encode())
        found = marker.read_text(errors="replace").strip()
        if not found.isdecimal() or int(found) > FORMAT_VERSION:
            raise StoreError(
                f"The data folder {self.path} has format version {found[:20]!r}, and this uagraph reads up to "
                f"{FORMAT_VERSION}. Upgrade uagraph, or give another --data-dir."
            )
        if int(found) < FORMAT_VERSION:  # first, so that no older uagraph meets a migrated ledger
            files.write(marker, f"{FORMAT_VERSION}\n".encode())


def open_store(settings: Settings, folder: DataFolder) -> Store:
    """Open the remote store that the settings name, or else the embedded one in the folder."""
    urls = [
        url or settings.store_url
        for url in (settings.store_query_url, settings.store_update_url, settings.store_graph_url)
    ]
    options = settings.as_part(StoreOptions)
    if not any(urls):
        return EmbeddedStore(folder.store, options)
    query_url, update_url, graph_url = urls
    if not (query_url and update_url and graph_url):
        raise InputError(
            "A remote store needs UAGRAPH_STORE_URL, or all of STORE_QUERY_URL, _UPDATE_URL and _GRAPH_URL."
        )
    endpoints = Endpoints(query_url, update_url, graph_url, settings.max_result_bytes)
    return RemoteStore(endpoints, options, folder.path / "store-growth")
