"""The service as a process, while it is killed, runs out of disk, or is asked by many at once."""

import os
import random
import signal
import statistics
import sys
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress

import httpx
import pytest

from tests.support import writers
from tests.support.disk import SmallDiskService, store_process
from tests.support.graphs import nodeset, published
from tests.support.in_process import InProcessService
from tests.support.processes import children, resident_megabytes
from tests.support.service import PROLOGUE, Service, eventually, succeeded

KILLS = int(os.environ.get("UAGRAPH_TEST_KILLS", 3))
SOAK_S = float(os.environ.get("UAGRAPH_TEST_SOAK_S", 2))
SIZES = (300, 350)  # enough for a first load to be a bulk load
CLIENTS = 32
WARMING_MEGABYTES = 40  # what caches and thread pools may still add


@pytest.fixture(scope="module")
def versions(core):
    return [writers.version(core, number, size) for number, size in enumerate(SIZES)]


@pytest.fixture(scope="module")
def urls(versions):
    with published(versions[0]) as old, published(versions[1]) as new:
        yield old, new


class Plant:
    """Everything that writes: re-crawls, first loads and deletions, updates, KPI events and models."""

    def __init__(self, service, urls, versions):
        self.sources = [
            writers.Source("crawled", urls, (0, 1)),
            writers.Source("loaded", list(map(nodeset, versions)), (None, 0, None, 1)),
        ]
        self.others = [writers.Updates(), writers.Events(), writers.Models()]
        self.writers = [*self.sources, *self.others]
        for source in self.sources:
            source.learn(service)
        for writer in self.others:
            writer.write(service).raise_for_status()

    def check(self, service):
        for writer in self.writers:
            writer.check(service)
        writers.check_shared_types(service, self.sources)


@contextmanager
def repeating(steps):
    """Each in a thread of its own. Leaving raises the first error."""
    left = threading.Event()

    def repeat(step):
        while not left.is_set():
            step()

    with ThreadPoolExecutor(len(steps)) as threads:
        futures = [threads.submit(repeat, step) for step in steps]
        try:
            yield lambda: any(future.done() for future in futures)
        finally:
            left.set()
    for future in futures:
        future.result()


def start_patched(folder, monkeypatch, patches):
    """Have `Service` run the patches before the command."""
    launcher = folder / "uagraph"
    launcher.write_text(f"#!{sys.executable}{patches}\nfrom uagraph.cli.main import main\nmain()\n")
    launcher.chmod(0o755)
    monkeypatch.setattr("tests.support.service.UAGRAPH", str(launcher))


_SMALL_IS_LARGE = """
from uagraph.store import hidden
from uagraph.store.embedded import purge

hidden.LARGE_FROM_QUADS, purge._SLICE_QUADS = 1000, 200
"""


def test_kill_9_at_random_moments_loses_nothing_acknowledged_and_halves_no_source(
    tmp_path, urls, versions, monkeypatch
):
    chance, hits = random.Random(11), Counter()
    start_patched(tmp_path, monkeypatch, _SMALL_IS_LARGE)

    def writing(write):
        def step():
            with suppress(httpx.TransportError):
                response = write(service)
                assert response.is_success or response.status_code == 503, response.text
            time.sleep(0.02)

        return step

    def compact(service):
        time.sleep(0.5)
        return service.http.get("/health") if state()["compacting"] else service.http.post("/$/compact/ds")

    def state():
        return service.get("/health")["store"]

    def is_storing():
        return any(run["stage"] in ("validate", "store") for run in service.get("/runs", source=source.name, limit=1))

    def kill(victims, has_come, delay_s):
        eventually(lambda: has_failed() or has_come(), 120)
        time.sleep(delay_s)
        hits.update(name for name, is_now in moments.items() if is_now())
        pids = {"service": [service.process.pid], "store": [eventually(lambda: store_process(service))]}
        pids["children"] = children(service.process.pid)
        for pid in (pid for victim in victims for pid in pids[victim]):
            with suppress(ProcessLookupError):
                os.kill(pid, signal.SIGKILL)

    with ExitStack() as started:
        service = started.enter_context(Service(tmp_path))
        plant = Plant(service, urls, versions)
        storing_s = max(run["seconds"]["store"] for run in service.get("/runs"))
        moments = {
            "storing": is_storing,
            "purging": lambda: state()["graphs_to_purge"],
            "compacting": lambda: state()["compacting"],
        }
        for number in range(KILLS):
            victims = (("store",), ("service", "children"), ("service",), ("children",))[number % 4]
            source, moment = chance.choice(plant.sources), list(moments)[number % 3]
            writes = [*(writer.write for writer in plant.writers), *([compact] if moment == "compacting" else [])]
            with repeating(list(map(writing, writes))) as has_failed:
                kill(victims, moments[moment], chance.uniform(0, storing_s) * (2 if moment == "storing" else 0.5))
            if "service" in victims:
                started.close()
                # Without automatic compaction, a purge goes slice by slice.
                service = started.enter_context(Service(tmp_path, auto_compact=chance.random() < 0.5))
            plant.check(service)
        eventually(lambda: not state()["graphs_to_purge"])
    print(f"{KILLS} kills, while {dict(hits)}; acknowledged: {[writer.acknowledged for writer in plant.writers]}")


_KILLED_AFTER_TWO_PIECES = """
import itertools, os, signal
from uagraph.store import hidden
from uagraph.store.embedded import loading, writes

hidden.LARGE_FROM_QUADS = loading._QUADS_IN_MEMORY = loading._SMALLEST_PIECE_QUADS = 1000
load, pieces = writes.Writes.load_unseen, itertools.count(1)

def fatal(self, write):
    is_piece = b"<urn:uagraph:source:cut> ." in write.content.read_bytes()
    load(self, write)
    if is_piece and next(pieces) == 2:
        os.kill(os.getpid(), signal.SIGKILL)

writes.Writes.load_unseen = fatal
"""


def test_kill_9_between_the_pieces_of_a_large_load_leaves_none_of_them(tmp_path, versions, monkeypatch):
    files = list(map(nodeset, versions))  # the one that is cut off brings a shared type that the other lacks
    kept, cut = writers.Source("kept", files[:1], ()), writers.Source("cut", files, ())
    with monkeypatch.context() as patch:
        start_patched(tmp_path, patch, _KILLED_AFTER_TWO_PIECES)
        with Service(tmp_path) as service:
            kept.learn(service)
            with pytest.raises(httpx.TransportError):
                cut.store(service, 1)
            assert service.process.wait(30) == -signal.SIGKILL

    with InProcessService(tmp_path) as service:
        assert not cut.contents(service)
        for source in (kept, cut):
            source.check(service)
        writers.check_shared_types(service, [kept, cut])
        assert cut.store(service, 1).is_success
        assert not list(service.data_dir.rglob("incoming-*"))


@pytest.fixture(scope="module")
def small(tmp_path_factory, urls, versions):
    with SmallDiskService(tmp_path_factory.mktemp("small")) as service:
        yield service, Plant(service, urls, versions)


def until_refused(service, send):
    """Fill the disk and send, until the answer is 503. A file may have room left, and old copies go at any time."""
    for _ in range(500):
        service.fill()
        if (response := send(service)).status_code == 503:
            break
    return response


def assert_names_the_disk(response):
    assert response.status_code == 503, response.content[:200]
    assert "space" in response.text, response.text


@pytest.mark.parametrize("room", [0, 300_000, 3_000_000])
def test_a_full_disk_is_named_and_costs_no_earlier_data_and_writes_go_on_once_it_has_room(small, room):
    """With some room, a transform fails half-way, and what it has written must be taken back."""
    service, plant = small
    service.fill(room)
    try:
        for source in plant.sources:
            for _ in range(2):
                if not (response := source.write(service)).is_success:
                    assert_names_the_disk(response)
        for writer in plant.others:
            assert_names_the_disk(until_refused(service, writer.write))
        assert_names_the_disk(until_refused(service, lambda _: service.http.post("/backup")))
        large = {"file": ("large.xml", bytes(2**21))}
        assert_names_the_disk(until_refused(service, lambda _: service.http.post("/transform", files=large)))
        if not room:
            os.kill(store_process(service), signal.SIGKILL)
        assert all(source.held(service) in source.possible for source in plant.sources)
        plant.others[0].check(service)
        assert all(run["finished_at"] for run in service.get("/runs"))
    finally:
        service.free()
    plant.check(service)
    for writer in plant.writers:
        response = writer.write(service)
        assert response.is_success, response.text
    plant.check(service)
    assert "Traceback" not in service.log.read_text()


def test_many_clients_see_whole_versions_during_recrawls_and_memory_does_not_grow(small, urls):
    service, plant = small
    crawled, answers, megabytes = plant.sources[0], [], []
    service.http.delete("/sources/loaded")  # so that the shared types change with the crawled source
    crawled.check(service)
    query = f"""{PROLOGUE} SELECT ?value (COUNT(*) AS ?n) {{
        {{ GRAPH <{crawled.graph}> {{ ?node ug:value ?value FILTER(?value IN (100, 101)) }} }} UNION
        {{ GRAPH <{crawled.graph}> {{ [] ug:browseName "Version" ; a ?type }} ?type ug:browseName ?value }}
    }} GROUP BY ?value ORDER BY STR(?value)"""

    def ask(client):
        response = client.post("/sparql", data={"query": query}, headers={"Accept": "text/csv"})
        answers.append((response.status_code, *response.text.split()[1:]))

    def recrawl():
        (held,) = crawled.possible
        assert succeeded(crawled.store(service, 1 - held))["changes"]["removed"] > SIZES[held]
        megabytes.append(resident_megabytes(service.process.pid))

    with httpx.Client(base_url=service.url, timeout=120, limits=httpx.Limits()) as client:
        with repeating([recrawl, *[lambda: ask(client)] * CLIENTS]) as has_failed:
            time.sleep(SOAK_S)
            eventually(lambda: has_failed() or len(megabytes) >= 2, 120)
    print(f"{len(answers)} answers, {len(megabytes)} re-crawls, MB: {[round(size) for size in megabytes]}")
    assert set(answers) == {
        (200, f"100,{SIZES[0]}", "DataItemType,1"),
        (200, f"101,{SIZES[1]}", "StateVariableType,1"),
    }
    half = len(megabytes) // 2
    assert statistics.median(megabytes[half:]) < max(megabytes[:half]) + WARMING_MEGABYTES
