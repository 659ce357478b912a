"""/fb/files and /fb/types."""

import pytest

from tests.features.iec61499.test_files import BELT, RESOURCE, command
from tests.support.service import succeeded

BOOT = (
    RESOURCE
    + command("CREATE", '<FB Name="B" Type="Belt"/>')
    + command("CREATE", '<FB Name="C" Type="E_CTU"/>')
    + command("CREATE", '<Connection Source="C.CUO" Destination="B.Speed"/>')
)
GRAPHS = 'SELECT DISTINCT ?g { GRAPH ?g { ?s ?p ?o } FILTER(STRSTARTS(STR(?g), "urn:uagraph:fb:")) }'


@pytest.fixture(autouse=True)
def emptied(service):
    yield
    for file in service.get("/fb/files"):
        service.http.delete(f"/fb/files/{file['name']}")


def put(service, name, text):
    return succeeded(service.http.put(f"/fb/files/{name}", content=text))


def test_a_file_comes_back_as_a_summary_as_it_was_sent_or_as_rdf(service):
    sent = BELT.encode("utf-16")
    assert [service.http.put("/fb/files/a b", files={"file": sent}).status_code for _ in range(2)] == [201, 200]
    assert service.get("/fb/files/a b")["type"]["ports"][0]["with"] == ["Speed"]
    assert service.http.get("/fb/files/a b", headers={"Accept": "application/xml"}).content == sent
    assert "fb:BlockType" in service.http.get("/fb/files/a b", headers={"Accept": "text/turtle"}).text
    files = {own["name"]: own["file"] for own in service.get("/fb/types")}
    assert (files["Belt"], files["E_CTU"]) == ("a b", None)


def test_a_type_that_comes_later_is_used_in_earlier_files(service):
    assert [finding["severity"] for finding in put(service, "boot", BOOT)["findings"]] == ["Warning"]
    put(service, "belt", BELT)
    report = service.http.get("/fb/files/boot/report", headers={"Accept": "text/plain"}).text
    assert "C.CUO (event) -> B.Speed (Rate) leads an event" in report
    assert service.column("SELECT ?n { ?c fb:destination/fb:port/fb:name ?n }") == ["Speed"]


def test_each_triple_is_in_one_graph_and_none_has_a_blank_node(service):
    put(service, "boot", BOOT)
    put(service, "again", BOOT)
    put(service, "own counter", BELT.replace('"Belt"', '"E_CTU"'))
    assert service.column('SELECT ?k { ?t fb:name "E_CTU" ; fb:kind ?k }') == ["basic"]
    assert service.rows("SELECT ?s { GRAPH ?g { ?s ?p ?o } GRAPH ?h { ?s ?p ?o } FILTER(?g != ?h) }") == []
    assert service.rows("SELECT ?s { ?s ?p ?o FILTER(isBlank(?s) || isBlank(?o)) }") == []


def test_the_vocabulary_and_standard_types_are_stored_only_while_in_use(service):
    assert service.column(GRAPHS) == []
    put(service, "boot", BOOT)
    assert service.column("SELECT ?n { ?t a fb:BlockType ; fb:name ?n }") == ["E_CTU"]
    assert service.rows("SELECT ?l { fb:Block rdfs:label ?l }") == [("block",)]
    assert service.http.delete("/fb/files/boot").status_code == 204
    assert service.column(GRAPHS) == []


def test_a_refused_file_leaves_the_earlier_one(service):
    put(service, "belt", BELT)
    looped = '<SubAppType Name="L"><SubAppNetwork><SubApp Name="a" Type="L"/></SubAppNetwork></SubAppType>'
    for name, content, status in (("belt", b"\xff\x00", 400), ("belt", looped, 400), ("other", BELT, 409)):
        assert service.http.put(f"/fb/files/{name}", content=content).status_code == status
    assert [file["type"]["name"] for file in service.get("/fb/files")] == ["Belt"]
    assert {service.http.request(verb, "/fb/files/other").status_code for verb in ("GET", "DELETE")} == {404}
