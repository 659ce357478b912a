import dataclasses

import pytest

from tests.support import models
from tests.support.graphs import nodeset, transformed
from tests.support.in_process import InProcessService, open_runtime
from tests.support.odd import odd_server
from tests.support.service import Service, eventually
from tests.support.writers import version
from uagraph.errors import StoreError
from uagraph.pipeline.request import FileOrigin, TransformRequest
from uagraph.service.folder import FORMAT_VERSION
from uagraph.service.records import Run
from uagraph.service.runs.result import RunResult

ASYNC = {"Prefer": "respond-async"}


class Crash(BaseException):
    pass


@pytest.mark.slow
@pytest.mark.parametrize("is_new", [True, False])
@pytest.mark.parametrize("step", ["before the write", "after the write"])
def test_a_run_cut_off_around_its_write_is_settled_by_the_store(settings, core, monkeypatch, step, is_new):
    def store_version(runtime, number):
        run = Run(f"run{number}", "test", "succeeded", "urn:uagraph:source:test", "", "objects", "")
        runtime.repositories.runs.save(dataclasses.replace(run, status="running"))
        ontology = transformed(version(core, number, 1)).ontology
        runtime.graphs.replace(run, ontology, lambda: RunResult(run, {"report": b"[]"}, ontology))

    def contents(runtime):
        return [sorted(runtime.store.read(graph)) for graph in ("urn:uagraph:source:test", "urn:uagraph:shared")]

    with open_runtime(settings) as runtime:
        if not is_new:
            store_version(runtime, 0)
        before, apply = contents(runtime), runtime.store.apply

        def crashing(changes):
            is_last = any(change.graph == "urn:uagraph:catalog" for change in changes)
            if not is_last or step == "after the write":
                apply(changes)
            if is_last:
                monkeypatch.setattr(runtime.graphs, "recover", lambda: None)  # a process that is killed undoes nothing
                raise Crash

        monkeypatch.setattr(runtime.store, "apply", crashing)
        with pytest.raises(Crash):
            store_version(runtime, 1)
    with open_runtime(settings) as runtime:
        landed = step == "after the write"
        assert runtime.repositories.runs.get("run1").status == ("succeeded" if landed else "failed")
        assert (contents(runtime) != before) == landed
        assert [source.stored_run for source in runtime.repositories.sources.all()] == (
            ["run1"] if landed else [] if is_new else ["run0"]
        )


def test_a_write_that_lands_though_its_answer_is_lost_succeeds(settings, core, monkeypatch):
    with open_runtime(settings) as runtime:
        apply = runtime.store.apply

        def unanswered(changes):
            apply(changes)
            if any(change.graph == "urn:uagraph:catalog" for change in changes):
                raise StoreError("The connection was lost.")

        monkeypatch.setattr(runtime.store, "apply", unanswered)
        run = runtime.runner.submit(
            TransformRequest(FileOrigin("press", nodeset(models.press(core))), "press", "all")
        ).outcome.result()
        assert (run.status, runtime.repositories.sources.get("press").stored_run) == ("succeeded", run.id)


def test_a_first_load_whose_validation_breaks_down_is_undone(service, robot_server):
    shapes = "<urn:s> <http://www.w3.org/ns/shacl#targetNode> <urn:n> ; <http://www.w3.org/ns/shacl#minCount> 'x' ; <http://www.w3.org/ns/shacl#path> 1 ."
    response = service.http.post("/transform", json={"endpoint": robot_server.url, "shapes": shapes})
    assert (response.status_code, "shapes cannot be used" in response.json()["detail"]) == (400, True)
    assert service.rows("SELECT * { ?s ?p ?o }") == []


def test_stopping_the_service_closes_the_session_of_a_crawl(tmp_path):
    async def build(*_):
        pass

    with odd_server(build) as server:
        quirks = server.behave(delay_s=0.5)
        with Service(tmp_path) as service:
            run = service.http.post("/transform", json={"endpoint": server.url}, headers=ASYNC).headers["location"]
            eventually(lambda: len(quirks.times) > 2)
            assert server.open_sessions == 1
        assert server.open_sessions == 0
    assert service.process.returncode == 0
    with InProcessService(tmp_path) as service:
        assert service.http.get(run).json()["status"] == "failed"
        assert service.http.get("/sources").json() == []


def test_a_data_folder_of_a_newer_format_is_refused_by_name(settings):
    with open_runtime(settings):
        assert (settings.data_dir / "FORMAT").read_text() == f"{FORMAT_VERSION}\n"
    (settings.data_dir / "FORMAT").write_text("99\n")
    with pytest.raises(StoreError, match="format version '99'"), open_runtime(settings):
        pass
