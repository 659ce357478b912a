"""What a service that runs unattended meets: changing values, deletions, and queries that never end."""

import asyncio
import statistics
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from pathlib import Path

import httpx

from benchmarks import walks
from benchmarks.fleet import FIRST_THOUSAND
from benchmarks.measure import Memory, disk_megabytes, timed
from benchmarks.transforms import OPEN, PLANT
from tests.support.node import NodeServer
from tests.support.processes import written_bytes
from tests.support.service import PROLOGUE, Service, eventually

ENDLESS = "SELECT (COUNT(*) AS ?n) { ?a ug:browseName ?b . ?c ug:value ?d . ?e ug:value ?f }"
_GREEDY = "SELECT * { ?a ug:browseName ?n . ?b ug:value ?v } ORDER BY ?n LIMIT 10"
_DAY_S, _DEFAULT_SAVE_S, _OFTEN_S = 86400, 600, 2
_SETTLE_S = 15  # for RocksDB to merge the tables of a first load


def disk_writes(folder: Path, rounds: int) -> None:
    """Count what the service and its children write. A second service saves often, to show what a save costs."""
    print("| Watched values | Queries | Between saves, GB a day | A save, MB | In all, GB a day | Oldest answer, s |")
    print("|---|---|---|---|---|---|")
    seconds, one = 40 * rounds, {"variables": ["Machine0/Unit0/Signal0"], "interval_s": 0.1}
    for title, ticking, tick_ms, watch, is_asked in (
        ("1 at 5 Hz", 1, 200, one, False),
        ("1,000 at 1 Hz", 1000, 1000, FIRST_THOUSAND, False),
        ("1,000 at 1 Hz", 1000, 1000, FIRST_THOUSAND, True),
    ):
        with NodeServer(folder / "pki", **PLANT, ticking=ticking, tickMs=tick_ms) as plant, ExitStack() as stack:
            services = [
                stack.enter_context(Service(folder / f"service{time.monotonic_ns()}", live_save_s=save_s))
                for save_s in (_DAY_S, _OFTEN_S)
            ]
            for service in services:
                service.register("plant", plant.url, watch=watch, **OPEN)
            askers = [_asking_for_age(service) for service in services]
            time.sleep(_SETTLE_S)
            before, started, ages = [written_bytes(s.process.pid) for s in services], time.monotonic(), [0.0]
            while time.monotonic() < started + seconds:
                ages += [ask() for ask in askers if is_asked]
                time.sleep(1.03)  # so that the queries meet every phase of the server's second
            never, often = (written_bytes(s.process.pid) - start for s, start in zip(services, before, strict=True))
        between, save = never / seconds * _DAY_S, (often - never) / (seconds / _OFTEN_S)
        queries, oldest = ("1 a second", f"{max(ages):.2f}") if is_asked else ("none", "")
        in_all = between + save * _DAY_S / _DEFAULT_SAVE_S
        print(
            f"| {title} | {queries} | {between / 1e9:.3f} | {save / 1e6:.3f} | {in_all / 1e9:.3f} | {oldest} |",
            flush=True,
        )
    print()


def _asking_for_age(service: Service) -> Callable[[], float]:
    """Return a function that asks for 20 watched values, and says for how long the oldest has been out of date."""
    ticking = service.column("SELECT ?n { ?n ug:value ?v FILTER(isNumeric(?v) && ?v > 1e9) }")
    nodes = " ".join(f"<{node}>" for node in ticking[::50])

    def ask() -> float:
        (oldest,) = service.column(f"SELECT (MIN(?v) AS ?oldest) {{ VALUES ?n {{ {nodes} }} ?n ug:value ?v }}")
        return time.time() - (float(oldest) + 1)  # the server replaces each value after a second

    return ask


def run_writes(folder: Path, rounds: int) -> None:
    """Count what the service and its children write for runs, with the merging of tables that follows them."""
    print("| Reference plant | MB written a run |\n|---|---|")
    with NodeServer(folder / "pki", **PLANT) as plant, Service(folder / "service") as service:
        cases: dict[str, tuple[Callable[[], object], int]] = {
            "First run": (lambda: None, 1),
            "Re-crawl, unchanged": (lambda: None, rounds),
            "Re-crawl, 1 % of the values changed": (lambda: plant.change_signals(100), rounds),
            "Re-crawl, one variable added": (lambda: plant.add_variable(f"Added{time.monotonic_ns()}"), rounds),
            "Re-crawl, every value changed": (plant.change_signals, rounds),
        }
        for title, (change, runs) in cases.items():
            before = written_bytes(service.process.pid)
            for _ in range(runs):
                change()
                service.transform(plant.url, "plant", **OPEN)
            time.sleep(_SETTLE_S)
            print(f"| {title} | {(written_bytes(service.process.pid) - before) / runs / 1e6:,.1f} |", flush=True)
    print()


def deletion(folder: Path, rounds: int) -> None:
    print(
        "| Deleting | Answer, s | Times the batched walk | Purge, s | Peak memory, MB | That of the load |"
        " Disk before and after, MB |\n|---|---|---|---|---|---|---|"
    )
    for title, machines, repeats in (("Reference plant", 100, rounds), ("Tenfold plant", 1000, 1)):
        with NodeServer(folder / "pki", machines=machines, **PLANT) as plant:
            walk_s = min(timed(lambda: asyncio.run(walks.batched(plant.url))) for _ in range(2))
            for method, auto_compact in (("by a rebuild", True), ("slice by slice", False)):
                figures = [_deleted(folder, plant.url, auto_compact) for _ in range(repeats)]
                answer_s, purge_s, peak, load_peak, before, after = map(statistics.median, zip(*figures, strict=True))
                print(
                    f"| {title}, {method} | {answer_s:.2f} | {answer_s / walk_s:.2f} | {purge_s:.1f} | {peak:,.0f} "
                    f"| {load_peak:,.0f} | {before:,.0f}, {after:,.0f} |",
                    flush=True,
                )
    print()


def _deleted(folder: Path, url: str, auto_compact: bool) -> tuple[float, ...]:
    with Service(folder / f"service{time.monotonic_ns()}", auto_compact=auto_compact) as service:
        service.http.timeout = httpx.Timeout(900)
        with Memory(service.process.pid) as loading:
            service.transform(url, "plant", **OPEN)
        before = disk_megabytes(service.data_dir)
        with Memory(service.process.pid) as deleting:
            answer_s = timed(lambda: service.http.delete("/sources/plant").raise_for_status())
            assert not service.rows("SELECT * { GRAPH <urn:uagraph:source:plant> { ?s ?p ?o } } LIMIT 1")
            purge_s = timed(lambda: eventually(lambda: _is_purged(service), 3600))
        time.sleep(3)
        after = disk_megabytes(service.data_dir)
    return answer_s, purge_s, deleting.peak_megabytes, loading.peak_megabytes, before, after


def _is_purged(service: Service) -> bool:
    time.sleep(0.2)
    return not service.get("/health")["store"]["graphs_to_purge"]


def runaway_queries(folder: Path, rounds: int) -> None:
    """Time other work alone, and beside a client that resends a query which never ends."""
    with NodeServer(folder / "pki", **PLANT) as plant, Service(folder / "service") as service:
        with _longest_waits(service) as waits:
            service.transform(plant.url, "plant", **OPEN)
        print("Longest answers during a first load:", ", ".join(f"{k} {s:.2f} s" for k, s in waits.items()), "\n")
        time.sleep(_SETTLE_S)
        with Memory(service.process.pid) as memory:
            started, refusal = time.monotonic(), service.http.post("/sparql", data={"query": PROLOGUE + _GREEDY})
        seconds = time.monotonic() - started
        print(f"A sort of 400 million rows, after {seconds:.1f} s and at {memory.peak_megabytes:,.0f} MB in all:")
        print(f"{refusal.status_code} {refusal.json()['detail']}\n")
        update = {"update": "DELETE { <urn:s> <urn:p> ?o } INSERT { <urn:s> <urn:p> 1 } WHERE { <urn:s> ?p ?o }"}
        cases: dict[str, Callable[[], object]] = {
            "A quick query": lambda: service.rows("SELECT ?n { ?n ug:browseName 'Machine7' }"),
            "An update with a WHERE": lambda: service.http.post("/ds/update", data=update).raise_for_status(),
            "A re-crawl, every value changed": lambda: (
                plant.change_signals(),
                service.transform(plant.url, "plant", **OPEN),
            ),
            "A backup": lambda: service.http.post("/backup").raise_for_status(),
        }
        alone = {name: statistics.median(timed(case) for _ in range(rounds)) for name, case in cases.items()}
        with resending(service, ENDLESS, every_s=5):
            time.sleep(35)  # until the first has timed out
            beside = {name: statistics.median(timed(case) for _ in range(rounds)) for name, case in cases.items()}
    print("| | Alone, s | Beside the client, s | Ratio |\n|---|---|---|---|")
    for name in cases:
        print(f"| {name} | {alone[name]:.3f} | {beside[name]:.3f} | {beside[name] / alone[name]:.1f} |")
    print()


@contextmanager
def resending(service: Service, query: str, every_s: float, timeout_s: float = 30) -> Iterator[None]:
    """Send a query at an interval, whether or not the last has been answered. Each must be refused with 503."""
    left, answers, form = threading.Event(), [], {"query": PROLOGUE + query, "timeout": timeout_s}

    def send() -> None:
        while not left.wait(every_s):
            answers.append(clients.submit(service.http.post, "/ds/query", data=form))

    with ThreadPoolExecutor(32) as clients:
        clients.submit(send)
        try:
            yield
        finally:
            left.set()
    assert {answer.result().status_code for answer in answers} == {503}


@contextmanager
def _longest_waits(service: Service) -> Iterator[dict[str, float]]:
    """Keep sending small requests during the block, and yield the longest wait for each kind."""
    event = [{"time": "2026-01-01T00:00:00Z", "equipment": "press", "good": 1}]
    requests: dict[str, Callable[[], object]] = {
        "ASK": lambda: service.get("/sparql", query="ASK {}"),
        "/runs": lambda: service.get("/runs"),
        "/metrics": lambda: service.http.get("/metrics").raise_for_status(),
        "POST /kpi/events": lambda: service.http.post("/kpi/events", json=event).raise_for_status(),
    }
    left, waits = threading.Event(), dict.fromkeys(requests, 0.0)

    def send() -> None:
        while not left.wait(0.2):
            for name, request in requests.items():
                waits[name] = max(waits[name], timed(request))

    with ThreadPoolExecutor(1) as client:
        sending = client.submit(send)
        try:
            yield waits
        finally:
            left.set()
    sending.result()
