"""Users' shapes run under limits, can be stopped, and hold up nothing else."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import psutil
import pytest

from tests.support import models
from tests.support.graphs import nodeset, published, transformed
from tests.support.in_process import InProcessService, run_command
from tests.support.service import Service, eventually, succeeded
from tests.support.shapes import ENDLESS, GREEDY
from uagraph.errors import InputError
from uagraph.settings import Settings

ASYNC = {"Prefer": "respond-async"}
TURTLE = {"Content-Type": "text/turtle"}


@pytest.fixture(scope="module")
def press(core):
    return nodeset(models.press(core))


@pytest.fixture(scope="module")
def plc(core):
    with published(models.press(core)) as url:
        yield url


def validating(parent):
    """Return the sandbox processes that are at work."""
    found = []
    for child in psutil.Process(parent).children():
        with suppress(psutil.Error):
            if "sandbox" in child.cmdline() and child.cpu_percent(0.05) > 0:
                found.append(child)
    return found


def start(service, plc, name):
    """Crawl with the endless shape, and return the run's id once it is being validated."""
    run = succeeded(
        service.http.post("/transform", json={"endpoint": plc, "name": name, "shapes": ENDLESS}, headers=ASYNC)
    )
    eventually(lambda: "infer" in service.get(f"/runs/{run['id']}")["seconds"])
    return run["id"]


@pytest.mark.slow
def test_shapes_that_take_too_much_memory_are_stopped(core):
    with pytest.raises(InputError, match=r"stopped at 60 MB.*UAGRAPH_SHAPES_MEMORY_MB"):
        transformed(models.press(core), settings=Settings(shapes_memory_mb=60), shapes=GREEDY)


@pytest.mark.slow
def test_the_command_stops_shapes_that_take_too_long(tmp_path, press):
    (tmp_path / "press.xml").write_bytes(press)
    (tmp_path / "endless.ttl").write_text(ENDLESS)
    result = run_command("validate", "press.xml", "--shapes", "endless.ttl", cwd=tmp_path, shapes_timeout_s=0.5)
    assert (result.returncode, "raise UAGRAPH_SHAPES_TIMEOUT_S" in result.stderr) == (2, True)


@pytest.mark.slow
def test_a_request_that_waits_for_its_shapes_has_the_query_time_out(tmp_path):
    with InProcessService(tmp_path, query_timeout_s=1) as service:
        answers = [
            service.http.post("/ds/shacl?graph=default", content=ENDLESS, headers=TURTLE),
            service.http.put("/sources/press", json={"endpoint": "opc.tcp://127.0.0.1:9", "shapes": ENDLESS}),
        ]
        assert [(a.status_code, "shapes timed out after 1 s" in a.text) for a in answers] == [(503, True)] * 2
        assert service.get("/sources") == []


@pytest.mark.slow
def test_endless_shapes_hold_up_no_other_work_and_end_with_a_cancel_or_a_deletion(service, press, plc):
    stored = service.upload(press, "slow")
    run = start(service, plc, "slow")
    assert service.upload(press, "other")["status"] == "succeeded"
    assert service.http.post("/backup").status_code == 200
    assert "was stopped" in succeeded(service.http.post(f"/runs/{run}/cancel"))["error"]
    assert service.get("/sources/slow")["stored_run"] == stored["id"]
    run = start(service, plc, "slow")
    assert service.http.delete("/sources/slow").status_code == 204
    assert "was stopped" in service.get(f"/runs/{run}")["error"]
    first_load = start(service, plc, "new")
    assert service.http.delete("/sources/other").status_code == 204
    assert "was stopped" in succeeded(service.http.post(f"/runs/{first_load}/cancel"))["error"]


def test_sigterm_stops_the_shapes_of_runs_and_of_requests(tmp_path, plc):
    with ThreadPoolExecutor() as clients, Service(tmp_path, query_timeout_s=600, shapes_timeout_s=600) as service:
        start(service, plc, "slow")
        request = clients.submit(service.http.post, "/ds/shacl?graph=default", content=ENDLESS, headers=TURTLE)
        children = eventually(lambda: len(found := validating(service.process.pid)) >= 2 and found)
        service.process.terminate()
        service.process.wait(30)
        assert (request.result().status_code, "shutting down" in request.result().text) == (503, True)
        eventually(lambda: not any(child.is_running() and child.status() != "zombie" for child in children))
