"""A run says whether it works or waits, and for what."""

import socket

import pytest
from prometheus_client.parser import text_string_to_metric_families

from tests.support import models
from tests.support.graphs import nodeset
from tests.support.in_process import InProcessService
from tests.support.service import eventually, succeeded

ASYNC = {"Prefer": "respond-async"}


def gauge(service):
    families = text_string_to_metric_families(service.http.get("/metrics").text)
    samples = next(family.samples for family in families if family.name == "uagraph_unfinished_runs")
    return {sample.labels["state"]: sample.value for sample in samples if sample.value}


def state(service, run):
    found = service.get(f"/runs/{run}")
    return found["status"], found["waiting_for"]


@pytest.mark.slow
def test_a_run_says_what_it_waits_for_in_the_api_the_events_and_the_metrics(tmp_path, core):
    def upload(name):
        return succeeded(service.http.post("/transform", content=press, params={"name": name}, headers=ASYNC))["id"]

    press = nodeset(models.press(core))
    with (
        socket.create_server(("127.0.0.1", 0)) as silent,
        InProcessService(tmp_path, max_concurrent_runs=1, connect_timeout_s=600) as service,
    ):
        endpoint = f"opc.tcp://127.0.0.1:{silent.getsockname()[1]}"
        hanging = succeeded(service.http.put("/sources/hanging", json={"endpoint": endpoint}))["last_run"]
        eventually(lambda: state(service, hanging) == ("running", "server"))
        assert service.get("/sources/hanging")["waiting_for"] == "server"

        with service.listening(kinds="run", source="first") as events, service.application.runtime.graphs.write_lock:
            first = upload("first")
            assert next(run["status"] for _, run, _ in events if run["waiting_for"] == "store") == "running"
            second = upload("second")
            eventually(lambda: state(service, first) == ("running", "store"))
            assert state(service, second) == ("queued", None)
            assert gauge(service) == {"waiting_for_server": 1, "waiting_for_store": 1, "queued": 1}

        eventually(lambda: state(service, second) == ("succeeded", None))
        assert state(service, first) == ("succeeded", None)
        assert succeeded(service.http.post(f"/runs/{hanging}/cancel"))["waiting_for"] is None
        assert gauge(service) == {}
