"""Collects the Prometheus metrics, and logs each query."""

import logging
import shutil
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path

from prometheus_client import CollectorRegistry, Counter, Histogram, ProcessCollector
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from uagraph.errors import ForbiddenError, InputError
from uagraph.service.records import Run, Source
from uagraph.store.interface import QueryMemoryError, QueryTimeoutError, StoreStatus

_log = logging.getLogger(__name__)
_OUTCOMES = (
    (QueryTimeoutError, "timeout"),
    (QueryMemoryError, "memory"),
    (InputError, "refused"),
    (ForbiddenError, "refused"),
)
_GAUGES: dict[str, tuple[str, Callable[[Source], float | None]]] = {
    "stale": ("1 while the source's graph is not current.", lambda source: source.stale),
    "age_seconds": ("Since the source's last good run.", lambda source: _age_s(source.updated_at)),
    "failures": ("Runs in a row that have failed.", lambda source: source.failures),
    "triples": ("In the source's graph.", lambda source: source.triples),
    "violations": ("In the source's graph.", lambda source: source.violations),
    "watching": (
        "1 while the subscription is open.",
        lambda source: source.watching.connected if source.watching else None,
    ),
}
_STORE_GAUGES: dict[str, tuple[str, Callable[[StoreStatus], float | None]]] = {
    "size_bytes": ("The size of the embedded store's files.", lambda store: store.size_bytes),
    "writing_seconds": ("For how long the oldest write under way has run.", lambda store: store.writing_s),
    "writer_stuck": ("1 while a write shows no sign of ending.", lambda store: store.is_stuck),
    "compacting": ("1 while the store is being compacted.", lambda store: store.is_compacting),
    "graphs_to_purge": ("Deleted graphs that still take room.", lambda store: store.graphs_to_purge),
}


class Metrics(Collector):
    def __init__(self, sources: Callable[[], list[Source]], store: Callable[[], StoreStatus], data_dir: Path) -> None:
        self.registry = registry = CollectorRegistry()
        self._sources = sources
        self._store_status = store
        self._data_dir = data_dir
        self._runs = Counter("uagraph_runs", "Finished runs.", ["status"], registry=registry)
        stage_buckets = (0.1, 0.3, 1, 3, 10, 30, 100, 300, 1000)
        self._stages = Histogram(
            "uagraph_run_stage_seconds", "Of each stage of a run.", ["stage"], buckets=stage_buckets, registry=registry
        )
        self._queries = Histogram("uagraph_query_seconds", "Of users' queries.", ["outcome"], registry=registry)
        self.live_values = Counter("uagraph_live_values", "Watched values written.", registry=registry)
        for status in ("succeeded", "rejected", "failed"):
            self._runs.labels(status)
        ProcessCollector(registry=registry)
        registry.register(self)

    def collect(self) -> Iterator[Metric]:
        sources = self._sources()
        for name, (meaning, measure) in _GAUGES.items():
            family = GaugeMetricFamily(f"uagraph_source_{name}", meaning, labels=["source"])
            for source in sources:
                if (value := measure(source)) is not None:
                    family.add_metric([source.name], value)
            yield family
        yield from self._of_storage()

    def _of_storage(self) -> Iterator[Metric]:
        store, free_bytes = self._store_status(), shutil.disk_usage(self._data_dir).free
        for name, (meaning, measure) in _STORE_GAUGES.items():
            if (value := measure(store)) is not None:
                yield GaugeMetricFamily(f"uagraph_store_{name}", meaning, value)
        yield CounterMetricFamily("uagraph_store_compactions", "Compactions that have ended well.", store.compactions)
        yield GaugeMetricFamily("uagraph_disk_free_bytes", "The free space on the data folder's disk.", free_bytes)

    def count(self, run: Run) -> None:
        self._runs.labels(run.status).inc()
        for stage, seconds in run.seconds.items():
            self._stages.labels(stage).observe(seconds)

    @contextmanager
    def query(self, route: str) -> Iterator[None]:
        """Time, count and log a query. Its text is not logged, as it may hold what the log's readers must not see."""
        started, outcome = time.perf_counter(), "answered"
        try:
            yield
        except Exception as error:
            outcome = next((name for kind, name in _OUTCOMES if isinstance(error, kind)), "failed")
            raise
        finally:
            seconds = time.perf_counter() - started
            self._queries.labels(outcome).observe(seconds)
            _log.info("query", extra={"fields": {"route": route, "outcome": outcome, "seconds": round(seconds, 4)}})


def _age_s(moment: str | None) -> float | None:
    return None if moment is None else time.time() - datetime.fromisoformat(moment).timestamp()
