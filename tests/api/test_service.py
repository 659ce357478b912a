"""The main job, through the service."""

import re
import socket
import threading

import httpx
import pytest
import rdflib

from tests.support import models
from tests.support.graphs import crawl, published
from tests.support.in_process import InProcessService
from tests.support.node import NodeServer
from tests.support.odd import odd_server
from tests.support.service import PROLOGUE, Service, eventually, free_port
from uagraph.api.negotiation import preferred
from uagraph.model import standard
from uagraph.model.values import DataValue

ROBOT = {"nodesets": ["di", "ia", "robotics"], "content": ["robot"]}
PASSWORD = "s3cret-pw"


@pytest.fixture(scope="module")
def run(service, robot_server):
    return service.transform(robot_server.url, "robot", username="operator", password=PASSWORD)


@pytest.fixture(scope="module")
def asyncua_server():
    async def build(server, index):
        machine = await server.nodes.objects.add_object(index, "Machine")
        await machine.add_variable(f"ns={index};s=Level", f"{index}:Level", 1.5)

    with odd_server(build) as server:
        yield server


@pytest.fixture(scope="module")
def logged(tmp_path_factory):
    """A service with a log of its own."""
    with Service(tmp_path_factory.mktemp("logged")) as running:
        yield running


def test_a_transform_answers_with_its_run(service, run):
    assert (run["status"], run["conforms"], run["violations"], run["warnings"]) == ("succeeded", False, 1, [])
    assert service.column(f"SELECT (COUNT(*) AS ?n) {{ GRAPH <{run['graph']}> {{ ?s ?p ?o }} }}") == [
        str(run["triples"])
    ]
    assert run["changes"] == {"added": run["triples"], "removed": 0}
    assert list(run["seconds"]) == ["crawl", "map", "infer", "validate", "store"]
    assert service.http.get(f"/runs/{run['id']}").json() == run
    assert run in service.http.get("/runs").json()
    assert service.http.get("/sources/robot").json()["nodes"] == run["nodes"]


def test_superclasses_superproperties_and_inverses_answer_without_paths(service, run):
    query = f"""SELECT ?serial ?profile {{
        ?robot a di:ComponentType ; di:hasSerialNumber ?serial .
        ?axis a robotics:AxisType ; ua:ComponentOf [ ua:ChildOf ?robot ] ; ua:HasChild [ ug:valueName ?profile ] .
        GRAPH <{run["graph"]}> {{ ?robot ug:browseName "Robot" }} }}"""
    assert service.rows(query) == [("7", "ROTARY")]
    assert service.rows('SELECT ?s { ?s ug:nodeId "i=2253" }') == []


def test_two_identical_servers_are_two_machines_of_one_class(tmp_path, robot_server, asyncua_server):
    with InProcessService(tmp_path) as service, NodeServer(tmp_path / "pki", **ROBOT) as twin:
        service.transform(asyncua_server.url, "other")
        alone = service.rows("SELECT * { ?s ?p ?o } ORDER BY ?s ?p ?o")
        service.transform(robot_server.url, "left")
        service.transform(twin.url, "right")
        rows = service.rows("SELECT ?axis ?label { ?axis a robotics:AxisType . robotics:AxisType rdfs:label ?label }")
        assert len(rows) == len(set(rows)) == 2
        assert len(service.column('SELECT ?type { ?type ug:browseName "GripperType" }')) == 2
        assert service.rows("SELECT ?s { ?s ?p ?o } GROUP BY ?s ?p ?o HAVING (COUNT(*) > 1)") == []
        assert (
            service.rows(
                "SELECT ?s { ?s rdfs:label|rdfs:domain|rdfs:range ?o ; ?p ?o } GROUP BY ?s ?p HAVING (COUNT(DISTINCT ?o) > 1)"
            )
            == []
        )
        assert service.http.delete("/sources/left").status_code == 204
        assert len(service.column("SELECT ?axis { ?axis a robotics:AxisType, di:ComponentType }")) == 1
        service.http.delete("/sources/right")
        assert service.rows("SELECT * { ?s ?p ?o } ORDER BY ?s ?p ?o") == alone


def namespace_array(server):
    return crawl(server.url, scope="all").nodes[standard.NAMESPACE_ARRAY].value.variant.value


def test_a_restart_with_shuffled_namespace_indexes_changes_no_triple(service, run, robot_server, tmp_path):
    everything = "SELECT * { GRAPH ?g { ?s ?p ?o } FILTER(!STRENDS(STR(?g), ':provenance')) } ORDER BY ?g ?s ?p ?o"
    before = service.rows(everything)
    first = tmp_path / "first.xml"  # loaded before the others, it shifts their indexes too
    first.write_text("<UANodeSet><NamespaceUris><Uri>urn:example:first</Uri></NamespaceUris></UANodeSet>")
    with NodeServer(tmp_path, **ROBOT | {"nodesets": [str(first), *ROBOT["nodesets"]]}, padding=3) as shuffled:
        assert namespace_array(shuffled).index(models.DI) != namespace_array(robot_server).index(models.DI)
        again = service.transform(shuffled.url, "robot")
    assert again["changes"] == {"added": 0, "removed": 0}
    assert service.rows(everything) == before


def test_a_changed_value_changes_itself_and_its_timestamp(service, asyncua_server):
    assert service.transform(asyncua_server.url, "level")["conforms"]
    asyncua_server.call(asyncua_server.server.get_node("ns=2;s=Level").write_value, 2.5)
    assert service.transform(asyncua_server.url, "level")["changes"] == {"added": 2, "removed": 2}
    assert service.column(
        'SELECT ?v { GRAPH <urn:uagraph:source:level> { [] ug:browseName "Level" ; ug:value ?v } }'
    ) == ["2.5"]


def test_reject_keeps_the_earlier_graph_and_shows_why(service, core):
    serial = 'SELECT ?v { GRAPH <urn:uagraph:source:press> { [] ug:nodeId "nsu=urn:example:press;s=Press.Serial" ; ug:value ?v } }'
    press = models.press(core)
    with published(press) as url:
        assert service.transform(url, "press", on_violation="reject")["status"] == "succeeded"
    with published(
        models.changed(models.without(press, "Press.Curve"), "Press.Serial", value=DataValue(models.text("9")))
    ) as url:
        assert service.transform(url, "press", on_violation="reject")["status"] == "rejected"
        assert service.column(serial) == ["7"]
        (finding,) = service.http.get("/sources/press/report", headers={"Accept": "application/json"}).json()[
            "findings"
        ]
        assert "Curve" in finding["message"]
        report = rdflib.Graph().parse(data=service.http.get("/sources/press/report").text)
        assert len(list(report.objects(None, rdflib.SH.result))) == 1
        assert service.transform(url, "press")["violations"] == 1
        assert service.column(serial) == ["9"]


@pytest.mark.parametrize(
    "media_type", ["text/turtle", "application/rdf+xml", "application/ld+json", "application/n-triples"]
)
def test_the_ontology_is_self_contained(service, run, media_type):
    response = service.http.get("/sources/robot/ontology", headers={"Accept": media_type})
    assert response.headers["content-type"].startswith(media_type)
    graph = rdflib.Graph().parse(data=response.content, format=media_type)
    used = {*graph.predicates(), *(term for term in graph.objects() if isinstance(term, rdflib.URIRef))}
    assert {term for term in used - set(graph.subjects()) if not term.startswith("http://www.w3.org/")} == set()
    assert len(graph) > run["triples"]


def test_an_async_run_shows_progress_while_queries_are_answered(service, run, asyncua_server):
    gate = threading.Event()
    quirks = asyncua_server.behave(before=lambda *_: len(quirks.requests) > 8 and gate.wait(30))
    body = {"endpoint": asyncua_server.url, "name": "slow"}
    first, second = (service.http.post("/transform", json=body, headers={"Prefer": "respond-async"}) for _ in range(2))
    assert (first.status_code, first.headers["location"]) == (202, f"/runs/{first.json()['id']}")
    eventually(lambda: service.http.get(first.headers["location"]).json()["stage"] == "crawl")
    assert service.http.get(second.headers["location"]).json()["status"] == "queued"
    assert service.column("SELECT ?serial { [] di:hasSerialNumber ?serial }") == ["7"]
    gate.set()
    eventually(lambda: service.http.get(second.headers["location"]).json()["status"] == "succeeded")


def test_a_password_reaches_no_file_log_or_reply(logged, robot_server):
    service = logged
    service.transform(robot_server.url, "robot", username="operator", password=PASSWORD)
    in_url = robot_server.url.replace("//", f"//operator:{PASSWORD}@")
    bodies = [
        {"endpoint": in_url},
        {"endpoint": in_url, "username": "nobody"},
        {"password": PASSWORD},
        {"endpoint": 1, "pasword": PASSWORD},
    ]
    replies = [service.http.post("/transform", json=body) for body in bodies]
    replies.append(service.http.post("/transform", content=f'{{"password": "{PASSWORD}"'))
    assert [reply.status_code for reply in replies] == [200, 502, 422, 422, 422]
    service.http.delete(f"/sources/{replies[0].json()['name']}").raise_for_status()
    texts = [reply.content for reply in (*replies, service.http.get("/runs"), service.http.get("/sources"))]
    texts += [path.read_bytes() for path in service.log.parent.rglob("*") if path.is_file()]
    assert not [text for text in texts if PASSWORD.encode() in text]


@pytest.mark.parametrize(
    ("method", "path", "more", "status", "words"),
    [
        (
            "POST",
            "/transform",
            {"json": {"endpoint": f"opc.tcp://127.0.0.1:{free_port()}", "name": "down"}},
            502,
            "connection refused",
        ),
        ("POST", "/transform", {"json": {"endpoint": "http://plc"}}, 400, "opc.tcp://"),
        (
            "POST",
            "/transform",
            {"json": {"endpoint": "opc.tcp://127.0.0.1:1", "security": "strong"}},
            400,
            "Basic256Sha256",
        ),
        ("POST", "/transform", {"json": {"endpoint": "opc.tcp://127.0.0.1:1", "scope": "some"}}, 422, "scope"),
        ("POST", "/transform", {"json": {"endpoint": "opc.tcp://127.0.0.1:1", "name": "../x"}}, 400, "slash"),
        ("POST", "/transform", {}, 400, "no body"),
        ("GET", "/sparql", {"params": {"query": "SELECT"}}, 400, "error at 1:"),
        ("GET", "/sparql", {}, 400, "one query"),
        ("POST", "/sparql", {"json": {}}, 415, "application/sparql-query"),
        ("POST", "/sparql", {"data": {"query": "DROP ALL"}}, 400, "not valid"),
        ("GET", "/sources/down", {}, 404, "GET /sources"),
        ("GET", "/sources/robot/ontology", {"headers": {"Accept": "image/png"}}, 406, "text/turtle"),
        ("GET", "/runs/0", {}, 404, "no run"),
        ("GET", "/nothing", {}, 404, "/docs"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_errors_are_problems_that_name_the_cause(service, method, path, more, status, words):
    response = service.http.request(method, path, **more)
    assert (response.status_code, response.headers["content-type"]) == (status, "application/problem+json")
    assert words in response.json()["detail"]


def test_an_upload_that_is_cut_short_is_not_logged_as_a_bug(logged):
    service = logged
    with socket.create_connection(("127.0.0.1", httpx.URL(service.url).port), 30) as link:
        link.sendall(b"POST /transform HTTP/1.1\r\nHost: localhost\r\nContent-Length: 9\r\n\r\nx")
        link.shutdown(socket.SHUT_WR)
        link.recv(1)
    service.get("/sources")
    assert "Traceback" not in service.log.read_text()


def test_sparql_by_each_method_and_format(service, run):
    query = PROLOGUE + "SELECT ?serial { [] di:hasSerialNumber ?serial }"
    assert (
        service.http.get("/sparql", params={"query": query}, headers={"Accept": "text/csv"}).text == "serial\r\n7\r\n"
    )
    direct = {"Content-Type": "application/sparql-query"}
    assert service.http.post("/sparql", content="ASK {}", headers=direct).json()["boolean"] is True
    described = service.http.post("/sparql", content=PROLOGUE + "DESCRIBE ua:FolderType", headers=direct)
    assert len(rdflib.Graph().parse(data=described.text, format=described.headers["content-type"].split(";")[0])) > 5


@pytest.mark.parametrize(
    ("accept", "chosen"),
    [
        (None, "a/a"),
        ("b/b, a/a", "b/b"),
        ("*/*, b/b", "b/b"),
        ("b/*;q=0.9, a/a;q=0.1", "b/b"),
        ("a/a;q=0, */*", "b/b"),
        ("c/c", None),
    ],
)
def test_content_negotiation(accept, chosen):
    assert preferred(accept, ["a/a", "b/b"]) == chosen


def test_the_api_page_needs_no_other_host_and_has_examples(service):
    page = service.http.get("/", follow_redirects=True).text
    assets = re.findall(r'(?:src|href)="([^"]+)"', page)
    assert len(assets) >= 2
    assert {httpx.URL(asset).host for asset in assets} == {""}
    assert {service.http.get(asset).status_code for asset in assets} == {200}
    operation = service.http.get("/openapi.json").json()["paths"]["/transform"]["post"]
    assert "endpoint" in operation["requestBody"]["content"]["application/json"]["examples"]["anonymous"]["value"]
    assert service.http.get("/health").status_code == 200
