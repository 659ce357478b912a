"""Keeping a graph current: re-crawls, many servers, and watched values."""

import random
import socket
import statistics
import time
from collections.abc import Callable
from contextlib import ExitStack
from datetime import datetime
from pathlib import Path
from typing import Any

from benchmarks.measure import disk_megabytes, timed
from benchmarks.transforms import OPEN, PLANT
from tests.support import models
from tests.support.graphs import LIBRARY, crawl, published
from tests.support.node import NodeServer
from tests.support.processes import resident_megabytes
from tests.support.service import Service, eventually, free_port
from uagraph.model.ids import UA

FIRST_THOUSAND = [
    *(f"Machine{n}/*" for n in range(5)),
    *(f"Machine5/Unit{n}/*" for n in range(2)),
    *(f"Machine5/Unit2/Signal{n}" for n in range(12)),
]
"""The patterns that match the plant's first 1,000 Signals."""


def recrawl(folder: Path, rounds: int) -> None:
    with NodeServer(folder / "pki", **PLANT) as plant, Service(folder / "service") as service:
        crawl(plant.url, login=OPEN)
        first = service.transform(plant.url, "plant", **OPEN)
        triples = int(service.column("SELECT (COUNT(*) AS ?n) { ?s ?p ?o }")[0])
        megabytes = disk_megabytes(service.data_dir)
        changes: dict[str, Callable[[], object]] = {
            "unchanged": lambda: None,
            "1 % of the values changed": lambda: plant.change_signals(100),
            "every value changed": plant.change_signals,
            "one variable added": lambda: plant.add_variable(f"Added{time.monotonic_ns()}"),
        }
        alone: list[float] = []
        seconds: dict[str, list[float]] = {name: [] for name in changes}
        runs: list[dict[str, Any]] = []
        written = {}
        for _ in range(rounds):  # the cases take turns, so that a slow minute of the machine slows them all
            for name, change in changes.items():
                change()
                alone.append(timed(lambda: crawl(plant.url, login=OPEN)))
                seconds[name].append(timed(lambda: runs.append(service.transform(plant.url, "plant", **OPEN))))
                written[name] = sum(runs[-1]["changes"].values())
    base = statistics.median(alone)
    print("| Reference plant, scope `objects` | Triples written | Seconds | Times our crawl |\n|---|---|---|---|")
    print(f"| Our crawl | | {base:.2f} | 1.00 |")
    for name, taken in seconds.items():
        median = statistics.median(taken)
        print(f"| Re-crawl, {name} | {written[name]:,} | {median:.2f} | {median / base:.2f} |")
    print(
        f"\n{first['nodes']:,} nodes are {triples:,} triples with the inferred ones, and {megabytes:.0f} MB on disk\n"
    )


def small_servers(folder: Path, rounds: int) -> None:
    interval_s, space = 30, models.press(LIBRARY.load(UA))
    with ExitStack() as stack:
        hanging = [stack.enter_context(socket.create_server(("127.0.0.1", 0))).getsockname()[1] for _ in range(3)]
        broken = [f"opc.tcp://127.0.0.1:{port}" for port in (*hanging, free_port(), free_port())]
        good = [stack.enter_context(published(space)) for _ in range(45)]
        service = stack.enter_context(Service(folder / "service"))
        started = time.time()
        for number, url in enumerate([*broken, *good]):
            body = {"endpoint": url, "schedule": {"every_s": interval_s}}
            service.http.put(f"/sources/s{number}", json=body).raise_for_status()

        def ages() -> list[float]:
            time.sleep(0.5)
            updated = filter(None, (source["updated_at"] for source in service.get("/sources")))
            return [time.time() - datetime.fromisoformat(moment).timestamp() for moment in updated]

        eventually(lambda: len(ages()) == len(good), 600)
        all_current_s, oldest_s = time.time() - started, 0.0
        until = time.time() + rounds * interval_s
        while time.time() < until:
            oldest_s = max(oldest_s, *ages())
        stale = sum(source["stale"] for source in service.get("/sources"))
        held = resident_megabytes(service.process.pid)
    print(
        f"50 servers every {interval_s} s, 3 hanging and 2 dead: the other 45 are stored after {all_current_s:.1f} s "
        f"({all_current_s / interval_s:.2f} intervals); over {rounds} more intervals the oldest graph "
        f"is {oldest_s:.1f} s old; {stale} are marked stale; {held:.0f} MB in memory\n"
    )


def live_values(folder: Path, rounds: int) -> None:
    """Each value is the time at which the server set it."""
    with NodeServer(folder / "pki", **PLANT, ticking=1000) as plant, Service(folder / "service") as service:
        service.register("plant", plant.url, watch=FIRST_THOUSAND, **OPEN)
        watching = eventually(lambda: (found := service.get("/sources/plant")["watching"])["connected"] and found)
        ticking = service.column("SELECT ?n { ?n ug:value ?v FILTER(isNumeric(?v) && ?v > 1e9) }")
        assert len(ticking) == watching["variables"] == 1000
        time.sleep(3)

        def delays(is_over) -> list[float]:
            """From the server's setting a value until a query has returned it."""
            found = []
            while not is_over():
                query = f"SELECT ?v {{ <{random.choice(ticking)}> ug:value ?v }}"
                (old,) = (new,) = service.column(query)
                while new == old:
                    time.sleep(0.02)
                    (new,) = service.column(query)
                found.append(time.time() - (float(old) + 1 if float(new) - float(old) > 1.5 else float(new)))
            return found

        until = time.time() + rounds * 20
        steady = delays(lambda: time.time() > until)
        run = service.http.post("/sources/plant/runs", headers={"Prefer": "respond-async"}).headers["location"]
        during = delays(lambda: service.get(run)["finished_at"])
    print("| 1,000 values changing each second | Samples | Median delay | Longest |\n|---|---|---|---|")
    for name, found in (("Watching", steady), ("While their source is re-crawled", during)):
        print(f"| {name} | {len(found)} | {statistics.median(found):.2f} s | {max(found):.2f} s |")
    print()
