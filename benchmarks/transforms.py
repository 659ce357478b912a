"""From a server or a file to the stored graph."""

import asyncio
import statistics
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

from benchmarks import walks
from benchmarks.measure import Memory, timed
from tests.support.graphs import LIBRARY, crawl
from tests.support.node import NodeServer
from tests.support.relay import relay_to
from tests.support.service import Service, uagraph

PLANT = {"nodesets": ["di", "ia", "robotics"], "content": ["plant"]}
OPEN = {"security": "none"}

_SAMPLE_NODES = 2000
_SETTLE_S = 2
_WALK = "Plain batched walk"


def reference_plant(folder: Path, rounds: int) -> None:
    with NodeServer(folder / "pki", **PLANT) as plant:
        nodes = asyncio.run(walks.batched(plant.url))  # which also warms the server up
        assert len(crawl(plant.url, scope="all", login=OPEN).nodes) >= nodes
        cases = {
            f"Per-attribute walk (scaled from {_SAMPLE_NODES:,} nodes)": lambda: (
                timed(lambda: asyncio.run(walks.per_attribute(plant.url, _SAMPLE_NODES))) * nodes / _SAMPLE_NODES
            ),
            _WALK: lambda: timed(lambda: asyncio.run(walks.batched(plant.url))),
        }
        for scope in ("objects", "all"):
            cases[f"Our crawl, scope `{scope}`"] = partial(timed, partial(crawl, plant.url, scope=scope, login=OPEN))
        _compare(f"Reference plant, {nodes:,} nodes", cases | _transforms(folder, plant.url), rounds)


def slow_link(folder: Path, rounds: int) -> None:
    limits = {"operationLimits": {"maxNodesPerRead": 100, "maxNodesPerBrowse": 100}}
    with NodeServer(folder / "pki", capabilities=limits, **PLANT) as plant, relay_to(plant.url, 0.02) as relay:
        crawl(plant.url, scope="all", login=OPEN)
        url = relay.url
        cases = {_WALK: lambda: timed(lambda: asyncio.run(walks.batched(url, 100, 100)))}
        _compare("The same over 20 ms, at 100 operations a request", cases | _transforms(folder, url), rounds)


def tenfold(folder: Path, rounds: int) -> None:
    print("| Machines | Nodes | Whole transform, s | Times the first | Peak memory, MB |\n|---|---|---|---|---|")
    first = 0.0
    for machines in (100, 1000):
        with NodeServer(folder / "pki", machines=machines, **PLANT) as plant:
            nodes = sum(node.namespace == "urn:example:plant" for node in crawl(plant.url, login=OPEN).nodes)
            seconds, peaks = zip(*(_seconds_and_megabytes(folder, plant.url) for _ in range(rounds)), strict=True)
        median = statistics.median(seconds)
        first = first or median
        print(f"| {machines:,} | {nodes:,} | {median:.1f} | {median / first:.1f} | {max(peaks):,.0f} |")
    print()


def core_nodeset(folder: Path, rounds: int) -> None:
    path = next(path for path in LIBRARY.official_files() if path.name == "ns0.xml.gz")
    done = uagraph("transform", path, "-o", folder / "core.ttl")
    done.check_returncode()
    taken = [
        timed(lambda: uagraph("transform", path, "-o", folder / "core.ttl").check_returncode()) for _ in range(rounds)
    ]
    size = done.stderr.split(": ")[-1].strip()
    print(f"The core NodeSet to Turtle ({size}), whole process: {statistics.median(taken):.2f} s\n")


def start(folder: Path, rounds: int) -> None:
    def ready(number: int) -> float:
        started = time.perf_counter()
        with Service(folder / f"service{number}") as service:
            service.get("/health")
            return time.perf_counter() - started

    helped = [timed(lambda: uagraph("--help").check_returncode()) for _ in range(3 * rounds)]
    print(f"`uagraph --help`: {statistics.median(helped):.2f} s")
    print(f"`uagraph serve` until `/health` answers: {statistics.median(map(ready, range(3 * rounds))):.2f} s\n")


def _transforms(folder: Path, url: str) -> dict[str, Callable[[], float]]:
    def seconds(scope: str) -> float:
        with _new_service(folder) as service:
            return timed(lambda: service.transform(url, "plant", scope=scope, **OPEN))

    return {f"Whole transform, scope `{scope}`": partial(seconds, scope) for scope in ("objects", "all")}


def _seconds_and_megabytes(folder: Path, url: str) -> tuple[float, float]:
    with _new_service(folder) as service, Memory(service.process.pid) as memory:
        return timed(lambda: service.transform(url, "plant", **OPEN)), memory.peak_megabytes


def _new_service(folder: Path) -> Service:
    service = Service(folder / f"service{time.monotonic_ns()}")
    time.sleep(_SETTLE_S)
    return service


def _compare(title: str, cases: dict[str, Callable[[], float]], rounds: int) -> None:
    """The cases take turns, so that a slow minute of the machine slows them all."""
    turns = [{name: case() for name, case in cases.items()} for _ in range(rounds)]
    seconds = {name: [turn[name] for turn in turns] for name in cases}
    walk = statistics.median(seconds[_WALK])
    print(f"| {title} | Seconds | Range | Times the batched walk |\n|---|---|---|---|")
    for name, taken in seconds.items():
        median = statistics.median(taken)
        print(f"| {name} | {median:.1f} | {min(taken):.1f} to {max(taken):.1f} | {median / walk:.2f} |")
    print()
