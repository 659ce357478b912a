"""Graphs that are derived from SQLite come back, whatever has happened to the store."""

from contextlib import contextmanager

import pytest

from tests.support.in_process import InProcessService
from tests.support.needs import ROOT
from tests.support.pmml import oil_model
from tests.support.service import eventually, free_port, succeeded
from uagraph.errors import StoreError
from uagraph.service.outdated import ALWAYS, OutdatedKeys, open_database

BELT = (ROOT / "tests" / "docs" / "files" / "Belt.fbt").read_bytes()
PROFILE = {"device": "plc", "resource": "R", "blocks": {"A": "E_CTU"}}
WRITES = {
    "urn:uagraph:model:wear": ("/models/wear", {"content": oil_model()}),
    "urn:uagraph:equipment:press": ("/kpi/equipment/press", {"json": {}}),
    "urn:uagraph:fb:file:Belt.fbt": ("/fb/files/Belt.fbt", {"content": BELT}),
    "urn:uagraph:fb:profiles": ("/profiles/count", {"json": PROFILE}),
    "urn:uagraph:fb:inferred": ("/rules/named", {"content": 'name(?x, "Belt") -> Conveyor(?x)'}),
}


def sizes(service):
    return dict(service.rows("SELECT ?g (COUNT(*) AS ?n) { GRAPH ?g { ?s ?p ?o } } GROUP BY ?g"))


def put_everything(service):
    for path, body in WRITES.values():
        succeeded(service.http.put(path, **body))
    service.http.get("/kpi/report").raise_for_status()  # which waits for the KPI graphs


def fill(service):
    """Store something for each projection, and return the size of each graph."""
    assert service.register("dead", f"opc.tcp://127.0.0.1:{free_port()}")["status"] == "failed"
    put_everything(service)
    eventually(lambda: "urn:uagraph:runs:dead:provenance" in sizes(service))
    assert sizes(service).keys() >= {*WRITES, "urn:uagraph:kpi", "urn:uagraph:pmml", "urn:uagraph:fb:vocabulary"}
    return sizes(service)


def without_provenance(graphs):
    return {graph: size for graph, size in graphs.items() if "provenance" not in graph}


@contextmanager
def store_refusing_writes(service):
    def refuse(_):
        raise StoreError("The store is down.")

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(service.application.runtime.store, "apply", refuse)
        yield patch


@pytest.fixture
def service(tmp_path):
    with InProcessService(tmp_path) as running:
        yield running


def test_erasing_all_graphs_erases_the_users_and_no_derived_one(service):
    before = fill(service)
    for erase in (
        lambda: service.http.post("/ds/update", data={"update": "DROP ALL"}),
        lambda: service.http.post("/ds/update", data={"update": "CLEAR NAMED"}),
        lambda: service.http.put("/ds/data", content="<urn:s> <urn:p> 1 .", headers={"Content-Type": "text/turtle"}),
    ):
        service.http.post("/ds/update", data={"update": "INSERT DATA { GRAPH <urn:mine> { <urn:s> <urn:p> 1 } }"})
        assert "urn:mine" in sizes(service)
        erase().raise_for_status()
        assert sizes(service) == before


@pytest.mark.slow
def test_a_start_rebuilds_the_graphs_that_the_store_has_lost(tmp_path):
    with InProcessService(tmp_path) as service:
        before = fill(service)
        service.application.runtime.store.update("CLEAR ALL", None)
    with InProcessService(tmp_path) as service:
        eventually(lambda: without_provenance(sizes(service)) == without_provenance(before))
        assert sizes(service).keys() == before.keys()


def test_the_same_put_brings_a_lost_graph_back(service):
    before = fill(service)
    service.application.runtime.store.update("DROP ALL", None)
    put_everything(service)
    assert sizes(service) == without_provenance(before)


@pytest.mark.slow
@pytest.mark.parametrize("graph", WRITES)
def test_a_write_that_the_store_refuses_is_repeated_and_so_is_its_deletion(service, graph):
    service.http.post("/ds/update", data={"update": 'INSERT DATA { <urn:b> <urn:uagraph:fb#name> "Belt" }'})
    path, body = WRITES[graph]
    with store_refusing_writes(service):
        assert service.http.put(path, **body).status_code == (201 if "kpi" in path else 503)  # KPI graphs follow later
        assert (service.http.get(path).status_code, sizes(service)) == (200, {})
    eventually(lambda: graph in sizes(service))
    with store_refusing_writes(service):
        assert service.http.delete(path).status_code == 503
    eventually(lambda: sizes(service) == {})


def test_a_write_that_is_still_due_at_a_stop_is_made_at_the_next_start(tmp_path):
    versions = "SELECT ?v { GRAPH <urn:uagraph:model:wear> { ?m pmml:revision ?v } }"
    service = InProcessService(tmp_path)
    succeeded(service.http.put("/models/wear", content=oil_model()))
    with store_refusing_writes(service), service:
        assert service.http.put("/models/wear", content=oil_model(slope="3")).status_code == 503
        assert service.column(versions) == ["1"]
    with InProcessService(tmp_path) as service:
        assert service.column(versions) == ["2"]


def test_a_key_that_changes_while_it_is_written_stays_marked_from_its_earliest_time(tmp_path):
    database = open_database(tmp_path / "test.sqlite", ())
    outdated = OutdatedKeys(database, "test")
    outdated.mark(["a"], since=7)
    being_written = outdated.get("a")
    outdated.mark(["a"], since=9)
    outdated.clear("a", being_written)
    assert outdated.get("a").since == 7
    with pytest.raises(KeyError), database.transaction():
        outdated.mark(["b"], ALWAYS)
        raise KeyError
    outdated.clear("a", outdated.get("a"))
    assert outdated.keys() == []
