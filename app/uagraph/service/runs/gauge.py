"""Tells Prometheus how many runs are queued, how many work, and how many wait for what."""

from collections import Counter
from collections.abc import Callable, Iterator
from typing import get_args

from prometheus_client.core import GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from uagraph.pipeline.progress import WaitingFor
from uagraph.service.records import Run

_STATES = ("queued", "working", *(f"waiting_for_{cause}" for cause in get_args(WaitingFor)))


class RunGauge(Collector):
    def __init__(self, unfinished: Callable[[], list[Run]]) -> None:
        self._unfinished = unfinished

    def collect(self) -> Iterator[Metric]:
        counts = Counter(map(_state_of, self._unfinished()))
        family = GaugeMetricFamily("uagraph_unfinished_runs", "Runs that are queued, work or wait.", labels=["state"])
        for state in _STATES:
            family.add_metric([state], counts[state])
        yield family


def _state_of(run: Run) -> str:
    if run.waiting_for:
        return f"waiting_for_{run.waiting_for}"
    return "queued" if run.status == "queued" else "working"
