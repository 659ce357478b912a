"""No route waits for another's threads."""

import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import pytest

from tests.support import models
from tests.support.graphs import nodeset
from tests.support.service import eventually
from uagraph.api import threads

FLOOD = 56  # more than any route's threads, and than AnyIO's 40
ASK = {"query": "ASK {}"}
UPDATE = {"update": "INSERT DATA { <urn:a> <urn:b> 1 }"}
EVENT = {"time": "2026-03-02T06:00:00Z", "equipment": "press", "state": "production"}
REQUESTS = {
    "runs": ("GET", "/runs", {}),
    "metrics": ("GET", "/metrics", {}),
    "health": ("GET", "/health", {}),
    "console": ("GET", "/", {}),
    "events": ("POST", "/kpi/events", {"json": [EVENT]}),
    "query": ("POST", "/sparql", {"data": ASK}),
    "dataset query": ("POST", "/ds", {"data": ASK}),
    "dataset update": ("POST", "/ds", {"data": UPDATE}),
    "export": ("GET", "/sources/press/ontology", {}),
    "feature": ("GET", "/kpi/definitions", {}),
}


@pytest.fixture(scope="module", autouse=True)
def press(service, core):
    service.upload(nodeset(models.press(core)), "press")


def send(service, name):
    method, path, options = REQUESTS[name]
    return service.http.request(method, path, timeout=30, **options).status_code


@contextmanager
def held_at(monkeypatch, owner, method):
    """Make each call of the real method wait until the block ends, and yield the threads that have come to wait."""
    real, waiting, released = getattr(owner, method), [], threading.Event()

    def held(*arguments):
        waiting.append(threading.get_ident())
        released.wait(60)
        return real(*arguments)

    monkeypatch.setattr(owner, method, held)
    try:
        yield waiting
    finally:
        released.set()


@pytest.mark.parametrize(
    ("flooded", "method", "count", "also_held"),
    [
        ("query", "query", threads.QUERY_THREADS, "dataset query"),
        ("dataset update", "update", threads.DEFAULT_THREADS, None),
    ],
)
def test_a_flood_of_one_kind_takes_its_own_threads_and_delays_no_other(
    service, monkeypatch, flooded, method, count, also_held
):
    others = REQUESTS.keys() - {flooded, also_held}
    with ThreadPoolExecutor(FLOOD) as clients:
        with held_at(monkeypatch, service.application.runtime.sparql, method) as waiting:
            flood = [clients.submit(send, service, flooded) for _ in range(FLOOD)]
            eventually(lambda: len(waiting) >= count)
            assert {name: send(service, name) for name in others} == dict.fromkeys(others, 200)
            assert len(waiting) == count
        assert {answer.result() for answer in flood} == {200}
