"""Format 2 had its own notes of what the store did not show yet. Format 3 must act on those that it finds."""

import sqlite3
import tarfile
from contextlib import closing

from tests.released import stored
from tests.support.in_process import InProcessService
from tests.support.needs import ROOT
from tests.support.service import eventually

FOLDER = ROOT / "tests" / "released" / "releases" / "2bfbecb" / "folder.tar.xz"


def unpack(folder, **scripts):
    with tarfile.open(FOLDER) as archive:
        archive.extractall(folder, filter="data")
    for name, script in scripts.items():
        with closing(sqlite3.connect(folder / "data" / f"{name}.sqlite")) as database:
            database.executescript(f"PRAGMA foreign_keys = ON; {script}")


def test_changes_that_had_not_reached_the_store_reach_it(tmp_path):
    models = """DELETE FROM models WHERE name = 'trained'; INSERT INTO dropped VALUES ('trained');
        DELETE FROM versions WHERE name = 'power' AND version = 2; UPDATE models SET is_in_graph = 0;"""
    kpi = """DELETE FROM equipment WHERE name = 'saw'; INSERT INTO documents VALUES ('deletion', 'x', 'true');
        DELETE FROM documents WHERE kind = 'imported values';
        UPDATE equipment SET unpublished_from = -4611686018427387904 WHERE name = 'imported';"""
    unpack(tmp_path, models=models, kpi=kpi, devices="DELETE FROM files WHERE name = 'Line.sys';")
    with InProcessService(tmp_path, **stored.OFFLINE) as service:
        service.http.get("/kpi/report").raise_for_status()  # which waits for the KPI graphs
        assert service.rows("SELECT ?name ?v { ?m pmml:registeredAs ?name ; pmml:revision ?v }") == [("power", "1")]
        graphs = service.column("SELECT DISTINCT ?g { GRAPH ?g { ?s ?p ?o } }")
        assert {"urn:uagraph:equipment:press", "urn:uagraph:fb:file:Belt.fbt"} <= set(graphs)
        assert {"urn:uagraph:equipment:saw", "urn:uagraph:fb:file:Line.sys"}.isdisjoint(graphs)
        assert service.column("SELECT ?p { ?p a kpi:ImportedPeriod }") == []


def test_a_source_that_was_crawled_anonymously_can_still_be_bound(tmp_path):
    closed = "'$.endpoint', 'opc.tcp://127.0.0.1:1'"  # something else may listen at the recorded port now
    unpack(tmp_path, kpi=f"UPDATE documents SET document = json_set(document, {closed}) WHERE key = 'visited';")
    with InProcessService(tmp_path, **stored.OFFLINE | {"address_allow": "127.0.0.1:1"}) as service:
        assert not service.get("/sources/visited")["registered"]
        binding = service.get("/kpi/equipment/saw")["binding"] | {"source": "visited"}
        answer = service.http.put("/kpi/equipment/twin", json={"binding": binding})
        assert answer.status_code == 201, answer.text
        eventually(lambda: service.get("/sources/visited")["registered"])
