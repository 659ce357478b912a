"""Runs a service under all of a plant's loads at once, to see whether its memory and its disk level off."""

import itertools
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from benchmarks.endurance import ENDLESS, resending
from benchmarks.measure import disk_megabytes
from benchmarks.transforms import OPEN
from tests.support.fuseki import Fuseki
from tests.support.node import NodeServer
from tests.support.processes import resident_megabytes
from tests.support.service import Service

_PERIODS = 7
_WATCHED = ["Machine0/*", "Texts/*"]

Sample = tuple[float, float, float]
"""The megabytes of the service's memory, of Fuseki's, and on disk."""


def soak(folder: Path, rounds: int) -> None:
    """Soak a service on each kind of store, both at once, for seven minutes a round."""
    seconds = 420 * rounds
    (folder / "fuseki").mkdir()
    with (
        NodeServer(folder / "pki", content=["plant"], machines=5, ticking=950, texts=200) as plant,
        Fuseki(folder / "fuseki", java_flags=["-Xmx512m"]) as fuseki,
        Service(folder / "embedded") as embedded,
        Service(folder / "remote", store_url=f"{fuseki.url}/store") as remote,
        ThreadPoolExecutor(2) as threads,
    ):
        soaks = {
            "Embedded": threads.submit(_soaked, embedded, None, plant.url, seconds),
            "Fuseki": threads.submit(_soaked, remote, fuseki, plant.url, seconds),
        }
        results = {name: soaked.result() for name, soaked in soaks.items()}
    minutes = " | ".join(f"{seconds / 60 * (period + 1) / _PERIODS:.0f}" for period in range(_PERIODS))
    print(f"| Highest MB in the period up to minute | {minutes} |\n|---|{'---|' * _PERIODS}")
    for name, (samples, _) in results.items():
        for measure, values in zip(
            ("service's memory", "Java's memory", "disk"), zip(*samples, strict=True), strict=True
        ):
            periods = [values[len(values) * n // _PERIODS : len(values) * (n + 1) // _PERIODS] for n in range(_PERIODS)]
            if any(values):
                print(f"| {name}, {measure} | {' | '.join(f'{max(period):,.0f}' for period in periods)} |")
    print()
    for name, (_, counts) in results.items():
        print(f"{name}: {', '.join(f'{count:,} {what}' for what, count in counts.items())}\n")


def _soaked(service: Service, fuseki: Fuseki | None, url: str, seconds: float) -> tuple[list[Sample], dict[str, int]]:
    samples: list[Sample] = []
    names = (f"visitor{number % 3}" for number in itertools.count())

    def sample() -> None:
        disk = disk_megabytes(service.data_dir) + (disk_megabytes(fuseki.folder / "store") if fuseki else 0)
        java = resident_megabytes(fuseki.process.pid) if fuseki else 0
        samples.append((resident_megabytes(service.process.pid), java, disk))

    def add_and_delete() -> None:
        service.transform(url, name := next(names), **OPEN)
        service.http.delete(f"/sources/{name}").raise_for_status()

    def ask() -> None:
        assert (
            len(
                service.rows(
                    "SELECT ?v { GRAPH <urn:uagraph:source:watched> { [] ug:browseName 'Text7' ; ug:value ?v } }"
                )
            )
            == 1
        )

    service.register("watched", url, watch=_WATCHED, **OPEN)
    steps = {
        "samples": (sample, 1),
        "queries": (ask, 1),
        "re-crawls": (lambda: service.transform(url, "crawled", **OPEN), 3),
        "sources added and deleted": (add_and_delete, 15),
    }
    over = threading.Event()
    with resending(service, ENDLESS, every_s=10, timeout_s=3), ThreadPoolExecutor(len(steps)) as threads:
        repeats = {name: threads.submit(_repeat, step, pause_s, over) for name, (step, pause_s) in steps.items()}
        over.wait(seconds)
        over.set()
    counts = {name: repeated.result() for name, repeated in repeats.items()}
    metric = next(
        line for line in service.http.get("/metrics").text.splitlines() if line.startswith("uagraph_store_compactions")
    )
    assert not (warnings := service.get("/health")["warnings"]), warnings
    return samples, counts | {"compactions": int(float(metric.split()[1]))}


def _repeat(step: Callable[[], object], pause_s: float, over: threading.Event) -> int:
    """Repeat the step until `over` is set, and return how often. An error sets it."""
    times = 0
    try:
        while not over.wait(pause_s):
            step()
            times += 1
    finally:
        over.set()
    return times
