"""Clients that were written for Fuseki, unchanged, with a token as their password; and administration."""

import gzip
import subprocess

import pytest
import rdflib
from rdflib.plugins.stores.sparqlstore import SPARQLUpdateStore
from SPARQLWrapper import JSON, POST, SPARQLWrapper

from tests.support import needs
from tests.support.in_process import InProcessService
from tests.support.service import eventually, succeeded

TOKEN = "write-token"


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    with InProcessService(tmp_path_factory.mktemp("service"), read_token="read-token", write_token=TOKEN) as running:
        running.http.auth = ("anyone", TOKEN)
        yield running


def test_sparqlwrapper(service):
    client = SPARQLWrapper(f"{service.url}/ds/query", f"{service.url}/ds/update", returnFormat=JSON)
    client.setCredentials("admin", TOKEN)
    client.setMethod(POST)
    client.setQuery('INSERT DATA { <urn:x:valve> <urn:x:name> "V1" }')
    client.query()
    client.setQuery("SELECT ?name { <urn:x:valve> ?p ?name }")
    assert client.queryAndConvert()["results"]["bindings"] == [{"name": {"type": "literal", "value": "V1"}}]
    client.setReturnFormat("xml")
    client.setQuery("DESCRIBE <urn:x:valve>")
    assert len(client.queryAndConvert()) == 1


@pytest.mark.parametrize("name", [rdflib.URIRef("urn:x:own"), rdflib.graph.DATASET_DEFAULT_GRAPH_ID])
def test_rdflibs_store(service, name):
    graph = rdflib.Graph(
        SPARQLUpdateStore(f"{service.url}/ds/query", f"{service.url}/ds/update", auth=("admin", TOKEN)), name
    )
    motor, note = rdflib.URIRef("urn:x:motor"), rdflib.Literal('a "service"\nnote', lang="en")
    graph.add((motor, rdflib.RDFS.comment, note))
    assert list(graph.objects(motor)) == [note]
    graph.remove((motor, None, None))
    assert list(graph.objects(motor)) == []


def test_jenas_java_client(service):
    command = [*needs.jena(), needs.ROOT / "tests" / "fuseki" / "Client.java", f"{service.url}/ds", TOKEN]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert done.stdout.split() == ["P1", "P2", "2", "2", "false"], done.stderr


def test_administration(service):
    def tally():
        return succeeded(service.http.get("/$/stats/ds"))["datasets"]["/ds"]["endpoints"]["update"]

    before = tally()
    for text in ("INSERT DATA { GRAPH <urn:x:kept> { <urn:x:s> <urn:x:p> 1 } }", "nonsense"):
        service.http.post("/ds/update", data={"update": text})
    assert [tally()[name] - before[name] for name in ("Requests", "RequestsGood", "RequestsBad")] == [2, 1, 1]
    assert (
        'fuseki_requests_bad{dataset="/ds",endpoint="update",operation="update"} 1\n'
        in service.http.get("/$/metrics").text
    )
    (dataset,) = succeeded(service.http.get("/$/server"))["datasets"]
    assert dataset == succeeded(service.http.get("/$/datasets/ds"))
    assert {entry["srv.type"]: entry["srv.endpoints"] for entry in dataset["ds.services"]}["gsp-rw"] == ["data"]
    assert service.http.get("/$/datasets/other").status_code == 404

    task = f"/$/tasks/{succeeded(service.http.post('/$/backup/ds'))['taskId']}"
    eventually(lambda: service.http.get(task).json().get("success"))
    (name,) = succeeded(service.http.get("/$/backups-list"))["backups"]
    assert b"<urn:x:kept>" in gzip.decompress((service.data_dir / "backups" / name).read_bytes())
