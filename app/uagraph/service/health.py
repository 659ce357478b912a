"""Sums up for /health whether the store can do its work."""

import shutil
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from uagraph import __version__
from uagraph.store.embedded.files import HEADROOM_BYTES
from uagraph.store.interface import StoreStatus


@dataclass(frozen=True, slots=True)
class StoreHealth:
    size_bytes: int | None
    """The size of the embedded store's files, or null if the store is remote."""
    writer_stuck: bool
    writing_s: float
    compacting: bool
    graphs_to_purge: int


@dataclass(frozen=True, slots=True)
class Health:
    status: Literal["ok", "degraded"]
    version: str
    store: StoreHealth
    disk_free_bytes: int
    warnings: list[str]


def health_of(store: StoreStatus, data_dir: Path) -> Health:
    """Return the health. It needs no token, so its warnings leave causes, with their paths and URLs, to the log."""
    free_bytes, warnings = shutil.disk_usage(data_dir).free, [f"{job} See the service's log." for job in store.warnings]
    if store.is_stuck:
        warnings.append(f"A write to the store has not ended after {store.writing_s:.0f} s. Check the store's disk.")
    if free_bytes < HEADROOM_BYTES:
        warnings.append(f"The data folder's disk has less than {HEADROOM_BYTES // 2**20} MB free. Free some space.")
    of_store = StoreHealth(
        store.size_bytes, store.is_stuck, round(store.writing_s, 1), store.is_compacting, store.graphs_to_purge
    )
    return Health("degraded" if warnings else "ok", __version__, of_store, free_bytes, warnings)
