"""Datasets and training over HTTP, and the paper's case between two services."""

import asyncio
import csv
import io
import itertools
import re
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import pytest
from anyio.from_thread import start_blocking_portal
from lxml import etree

from tests.support.service import eventually, succeeded
from uagraph.app import open_application
from uagraph.demo import mill, milling
from uagraph.errors import ConflictError, ForbiddenError, ServerError
from uagraph.features.pmml.datasets.datasets import Datasets
from uagraph.features.pmml.datasets.sampling import Sampling
from uagraph.model import standard
from uagraph.model.builder import Builder
from uagraph.model.values import BuiltIn, Variant
from uagraph.opcua.server.publish import serving
from uagraph.service.sources.definition import SourceDefinition

LINE = [{"x": x, "y": 2 * x + 1} for x in range(6)]
COLUMNS = {"count": "Press/Count", "force": "nsu=urn:press;s=Press.Force", "tool": "Press/Tool"}


def refused(response):
    return response.status_code, response.json()["detail"]


@pytest.fixture(scope="module")
def press(core):
    """A server whose Force is twice its Count, which goes up every 30 ms."""
    build = Builder(core, "urn:press")
    machine = build.object(standard.OBJECTS, "Press", reference=standard.ORGANIZES)
    force, count = (build.variable(machine, name, Variant(BuiltIn.Int32, 0)) for name in ("Force", "Count"))
    build.variable(machine, "Tool", Variant(BuiltIn.String, "T1"))
    build.variable(machine, "Curve", Variant(BuiltIn.Double, [1.0, 2.0]))
    build.variable(machine, "Broken", Variant(BuiltIn.Double, float("nan")))

    async def run(server):
        for n in itertools.count(1):
            await server.set_values({force: Variant(BuiltIn.Int32, 2 * n), count: Variant(BuiltIn.Int32, n)})
            await asyncio.sleep(0.03)

    with start_blocking_portal() as portal:
        with portal.wrap_async_context_manager(serving(build.build(), "press", "127.0.0.1", 0)) as server:
            running = portal.start_task_soon(run, server)
            yield server.url
            running.cancel()


@pytest.fixture(scope="module")
def collect(service, press):
    service.register("press", press)
    usual = {"source": "press", "columns": COLUMNS, "rows": 6}
    return lambda name, **more: service.http.post(f"/datasets/{name}/collect", json=usual | more)


def test_a_spreadsheet_is_stored_listed_given_back_and_deleted(service):
    sheet = "Länge;Teil;Notiz\r\n1,5;007;=1+1\r\n-2;008;\r\n".encode("cp1252")
    assert [service.http.put("/datasets/sheet?encoding=cp1252", content=sheet).status_code for _ in range(2)] == [
        201,
        200,
    ]
    [listed] = [own for own in service.get("/datasets") if own["name"] == "sheet"]
    assert (listed["rows"], listed["columns"]) == (2, {"Länge": "number", "Teil": "text", "Notiz": "text"})
    rows = service.get("/datasets/sheet")
    assert rows["rows"] == [{"Länge": 1.5, "Teil": "007", "Notiz": "=1+1"}, {"Länge": -2, "Teil": "008", "Notiz": None}]
    text = service.http.get("/datasets/sheet", headers={"Accept": "text/csv"}).text
    assert list(csv.reader(io.StringIO(text)))[1:] == [["1.5", "007", "'=1+1"], ["-2", "008", ""]]
    succeeded(service.http.put("/datasets/sheet", json=rows))
    assert service.get("/datasets/sheet") == rows
    assert [service.http.delete("/datasets/sheet").status_code for _ in range(2)] == [204, 404]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"", "nothing to read"),
        (b"a,b\n", "no rows"),
        (b"[{}]", "no rows"),
        (b'[{"a": [1]}]', "give a text or a number"),
        (b'[{"a": 1e999}]', "column 'a'"),
        (b'[{"\\ud800": 1}]', "The column name"),
        (b"a;b\n1,234;5", "?decimal="),
    ],
)
def test_a_bad_upload_is_refused(service, content, words):
    status, detail = refused(service.http.put("/datasets/bad", content=content))
    assert (status, words in detail) == (400, True), detail


@pytest.mark.parametrize("given", [{"dataset": "line"}, {"rows": LINE}, {"csv": "x;y\n0;1\n0,5;2\n1;3\n2;5"}])
def test_a_trained_model_is_registered_and_predicts(service, given):
    succeeded(service.http.put("/datasets/line", json=LINE))
    report = succeeded(service.http.post("/models/line/train", json=given | {"target": "y"}))
    assert (report["model"]["name"], report["cross_validation"]["rmse"]) == ("line", pytest.approx(0, abs=1e-9))
    predicted = succeeded(service.http.post("/models/line/predict", json={"rows": [{"x": 10}]}))
    assert predicted["rows"][0]["y"] == pytest.approx(21)


@pytest.mark.parametrize(
    ("body", "status", "words"),
    [
        ({}, 422, "give one of"),
        ({"dataset": "none"}, 404, "GET /datasets"),
        ({"rows": []}, 400, "no rows"),
        ({"rows": LINE, "inputs": ["z"]}, 400, "no column 'z'"),
        ({"rows": LINE, "hidden": [0]}, 422, "hidden"),
        ({"rows": LINE, "kind": "linear_regression", "hidden": [2]}, 422, "no layers"),
        ({"rows": LINE, "folds": 1}, 422, "2 or more"),
    ],
)
def test_a_bad_training_registers_nothing(service, body, status, words):
    found, detail = refused(service.http.post("/models/bad/train", json=body | {"target": "y"}))
    assert (found, words in detail, service.http.get("/models/bad").status_code) == (status, True, 404), detail


def test_a_trigger_gives_each_row_once_and_whole(service, collect):
    succeeded(collect("strokes", trigger="Press/Count", interval_s=0.01))
    rows = service.get("/datasets/strokes")["rows"]
    assert len({row["count"] for row in rows}) == len(rows) == 6
    assert rows == [{"count": row["count"], "force": 2 * row["count"], "tool": "T1"} for row in rows]


def test_an_interval_gives_rows_though_nothing_changes(service, collect):
    succeeded(collect("still", columns={"a": "Press/Tool", "b": "Press/Tool", "c": "Press/Broken"}, interval_s=0.01))
    assert service.get("/datasets/still")["rows"] == [{"a": "T1", "b": "T1", "c": None}] * 6


@pytest.mark.parametrize(
    ("more", "status", "words"),
    [
        ({"interval_s": None}, 400, "when to take a row"),
        ({"interval_s": 0}, 422, "interval_s"),
        ({"interval_s": 10, "timeout_s": 5}, 400, "take 50 s"),
        ({"source": "none"}, 404, "no source"),
        ({"columns": {"a": "Press/Forse"}}, 400, "Did you mean 'Press/Force'"),
        ({"columns": {"a": "Press/Curve"}}, 400, "array"),
        ({"trigger": "Press/Tool", "timeout_s": 0.3}, 502, "check that 'Press/Tool' changes"),
    ],
)
def test_a_collection_that_cannot_work_stores_nothing(service, collect, more, status, words):
    found, detail = refused(collect("none", **{"interval_s": 0.01} | more))
    assert (found, words in detail, service.http.get("/datasets/none").status_code) == (status, True, 404), detail


@pytest.mark.slow
def test_a_source_has_one_collection_at_a_time_and_a_stop_keeps_its_rows(settings, press):
    sampling, counts = Sampling("press", COLUMNS, 10**5, 0.01, 60), []
    with ThreadPoolExecutor() as pool, open_application(settings) as application:
        application.runtime.sources.put("press", SourceDefinition(endpoint=press)).outcome.result()
        settings.address_allow.append("127.0.0.2")
        with pytest.raises(ForbiddenError):
            application.service(Datasets).collect("long", sampling)
        settings.address_allow.clear()
        running = pool.submit(application.service(Datasets).collect, "long", sampling, counts.append)
        eventually(lambda: len(counts) > 2)
        with pytest.raises(ConflictError, match="already"):
            application.service(Datasets).collect("other", sampling)
    assert "The service stopped" in running.result().warnings[0]
    with open_application(settings) as application:
        assert application.service(Datasets).get("long")[0].rows == counts[-1]


@pytest.mark.slow
def test_a_server_that_goes_away_leaves_the_rows_so_far(settings, library):
    sampling = Sampling("mill", {"power": f"Mill/{mill.POWER}"}, 100, 0.01, 60)
    with open_application(settings) as application, ExitStack() as running:
        url = running.enter_context(milling.running_mill(library)).url
        application.runtime.sources.put("mill", SourceDefinition(endpoint=url)).outcome.result()
        dataset = application.service(Datasets).collect("cut", sampling, lambda rows: rows == 3 and running.close())
        assert (dataset.rows, "Only 3 of 100 rows came" in dataset.warnings[0]) == (3, True)
        with pytest.raises(ServerError):
            application.service(Datasets).collect("cut", sampling)
        assert application.service(Datasets).all() == [dataset]


def test_a_second_service_rebuilds_the_demos_models_and_predicts_the_same(demo, service):
    printed = demo.log.read_text()
    rows = demo.get(f"/datasets/{milling.DATASET}")["rows"]
    assert rows == list(itertools.islice(mill.readings(5, 0), 135))
    run = service.register("shop", re.search(r"PMML from (opc\.tcp://\S+)", printed)[1])
    assert run["status"] == "succeeded"
    for name, (_, paper) in milling.MODELS.items():
        eventually(lambda name=name: service.http.get(f"/models/shop.{name}").is_success)
        parties = (demo.http, f"/models/{name}"), (service.http, f"/models/shop.{name}")
        sent, rebuilt = (http.get(path, headers={"Accept": "application/xml"}).text for http, path in parties)
        assert etree.canonicalize(sent, strip_text=True) == etree.canonicalize(rebuilt, strip_text=True)
        ours, theirs = (succeeded(http.post(f"{path}/predict", json={"rows": rows}))["rows"] for http, path in parties)
        assert ours == theirs
        squares = [(own[mill.POWER] - row[mill.POWER]) ** 2 for own, row in zip(theirs, rows, strict=True)]
        rmse = (sum(squares) / len(rows)) ** 0.5
        assert re.search(rf"{name} +{rmse:.1f} W .* {paper.rmse:.1f} W .* 0 W", printed)
        [now] = succeeded(demo.http.post(f"/models/{name}/predict"))["rows"]
        assert 1000 < now[mill.POWER] < 3000
    assert demo.rows('SELECT * { ?node ug:browseName "NeuralNetwork" }') == []
