"""Every run ends, whatever it raises, and one source's trouble holds up no other."""

import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.support import models
from tests.support.graphs import nodeset
from tests.support.service import eventually, free_port
from uagraph.pipeline.transform import Pipeline
from uagraph.service.runs.notifier import RunNotifier
from uagraph.service.runs.repository import RunRepository
from uagraph.store.embedded.store import EmbeddedStore


class Panic(BaseException):
    """Like PyO3's PanicException, it is no Exception."""


def panic(*_):
    raise Panic


@pytest.fixture(scope="module")
def press(core):
    return nodeset(models.press(core))


@pytest.mark.parametrize(
    ("owner", "step"),
    [
        (Pipeline, "read"),
        (Pipeline, "map"),
        (Pipeline, "validate"),
        (EmbeddedStore, "loading"),
        (RunRepository, "stage"),
    ],
)
def test_a_run_that_panics_fails_leaves_nothing_and_lets_its_source_go_on(service, press, monkeypatch, owner, step):
    with monkeypatch.context() as patch:
        patch.setattr(owner, step, panic)
        answer = service.http.post("/transform", content=press, params={"name": "press"})
    assert (answer.status_code, "hit a bug (Panic)" in answer.json()["detail"]) == (500, True)
    assert service.get(f"/runs/{answer.json()['run']}")["status"] == "failed"
    assert service.rows("SELECT * { ?s ?p ?o }") == []
    assert service.upload(press, "press")["status"] == "succeeded"
    assert service.http.delete("/sources/press").status_code == 204


def test_a_panic_while_a_run_is_reported_or_saved_does_not_keep_it_from_ending(service, press, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(RunNotifier, "_source_changed", panic)
        assert service.upload(press, "press")["status"] == "succeeded"
        patch.setattr(Pipeline, "read", panic)
        patch.setattr(RunRepository, "fail", panic)
        run = service.http.post("/transform", content=press, params={"name": "press"}).json()["run"]
        assert service.get(f"/runs/{run}")["status"] == "failed"
        assert service.http.delete("/sources/press").status_code == 204


def test_a_deletion_that_waits_for_its_run_holds_up_no_other_source(service, monkeypatch):
    is_reading, may_go_on, read = threading.Event(), threading.Event(), Pipeline.read
    dead = {"endpoint": f"opc.tcp://127.0.0.1:{free_port()}"}

    def stuck(pipeline):
        if pipeline.request.name == "stuck":
            is_reading.set()
            assert pipeline.progress.cancelled.wait(60)
            is_reading.clear()
            may_go_on.wait(60)
        return read(pipeline)

    monkeypatch.setattr(Pipeline, "read", stuck)
    service.http.put("/sources/stuck", json=dead).raise_for_status()
    assert is_reading.wait(60)
    with ThreadPoolExecutor() as pool:
        deleting = pool.submit(service.http.delete, "/sources/stuck")
        eventually(lambda: not is_reading.is_set())
        statuses = [service.http.put("/sources/other", json=dead), service.http.delete("/sources/other")]
        assert ([answer.status_code for answer in statuses], deleting.done()) == ([201, 204], False)
        may_go_on.set()
        assert deleting.result().status_code == 204
