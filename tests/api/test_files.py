import gzip

import pytest

from tests.support import models
from tests.support.graphs import nodeset, transformed
from tests.support.in_process import InProcessService
from tests.support.service import succeeded

COUNT = "SELECT (COUNT(*) AS ?n) { ?s ?p ?o }"


@pytest.fixture(scope="module")
def press(core):
    return nodeset(models.press(core))


def test_a_file_as_the_body_gzipped_or_in_a_form(service, press):
    assert service.upload(press, "press")["conforms"]
    for more in (
        {"content": gzip.compress(press), "params": {"name": "press"}},
        {"files": {"f": ("press.xml.gz", gzip.compress(press))}},
    ):
        run = succeeded(service.http.post("/transform", **more))
        assert (run["name"], run["scope"], run["changes"]) == ("press", "all", {"added": 0, "removed": 0})


def test_the_nodeset_of_a_source_reads_back_to_its_graph(service, press):
    service.upload(press, "press")
    exported = service.http.get("/sources/press/nodeset").content
    assert transformed(exported, "all").ontology.asserted == transformed(press, "all").ontology.asserted


def test_malformed_xml_gets_its_place_and_changes_nothing(service, press):
    service.upload(press, "press")
    before = service.column(COUNT)
    response = service.http.post("/transform?name=press", content=press[:-500])
    assert response.status_code == 400
    assert f"line {press[:-500].count(10) + 1}, column" in response.json()["detail"]
    assert service.column(COUNT) == before
    assert service.http.get(f"/runs/{response.json()['run']}").json()["status"] == "failed"


def test_a_name_is_text_in_the_graph_and_in_urls(service, press):
    name = 'Presse <Süd> "1" #2?'
    assert service.upload(press, name)["name"] == name
    assert name in service.column("SELECT ?name { [] a owl:Ontology ; rdfs:label ?name }")
    assert service.http.delete("/sources/Presse%20%3CS%C3%BCd%3E%20%221%22%20%232%3F").status_code == 204


def test_input_past_a_limit_is_refused(tmp_path):
    with InProcessService(tmp_path, max_body_bytes=2000, max_unpacked_bytes=5000) as service:
        for content, setting in (
            (bytes(2001), "BODY"),
            (iter([bytes(2001)]), "BODY"),
            (gzip.compress(bytes(5001)), "UNPACKED"),
        ):
            response = service.http.post("/transform?name=a", content=content)
            assert (response.status_code, f"UAGRAPH_MAX_{setting}_BYTES" in response.json()["detail"]) == (413, True)
