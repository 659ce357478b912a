"""The data folder: its format version, the lock that keeps a second service out, and the store that goes with it."""

from pathlib import Path

from filelock import FileLock, Timeout

from uagraph.errors import InputError, StoreError
from uagraph.settings import Settings
from uagraph.store.embedded import EmbeddedStore
from uagraph.store.interface import Store
from uagraph.store.remote import RemoteStore
from uagraph.support import files

FORMAT_VERSION = 2


class FolderInUseError(StoreError):
    """Another process holds the data folder."""


class DataFolder:
    """Holds the folder until it is closed or the process ends. Raises StoreError."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.store = path / "store"
        self.ledger = path / "ledger.sqlite"
        self.kpi_journal = path / "kpi.sqlite"
        self.model_registry = path / "models.sqlite"
        self.device_records = path / "devices.sqlite"
        self._lock = FileLock(path / "lock", thread_local=False)
        try:
            path.mkdir(parents=True, exist_ok=True)
            self._lock.acquire(timeout=1)
            self._check_format(path / "FORMAT")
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

    def close(self) -> None:
        self._lock.release()

    def _check_format(self, marker: Path) -> None:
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
    urls = [
        url or settings.store_url
        for url in (settings.store_query_url, settings.store_update_url, settings.store_graph_url)
    ]
    if not any(urls):
        return EmbeddedStore(folder.store, settings.max_result_bytes)
    query_url, update_url, graph_url = urls
    if not (query_url and update_url and graph_url):
        raise InputError(
            "A remote store needs UAGRAPH_STORE_URL, or all of STORE_QUERY_URL, _UPDATE_URL and _GRAPH_URL."
        )
    return RemoteStore(query_url, update_url, graph_url, settings.max_result_bytes)
