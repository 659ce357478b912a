"""The W3C's SPARQL 1.1 protocol, graph store and federation suites, with their hosts rewritten to loopback."""

import io
import re
from urllib.parse import unquote, urlsplit

import pytest
import rdflib
from rdflib import RDF, RDFS, Namespace
from rdflib.compare import isomorphic

from tests.support.in_process import InProcessService
from tests.support.service import free_port

pytestmark = pytest.mark.slow

MF, QT = (Namespace(f"http://www.w3.org/2001/sw/DataAccess/tests/test-{name}#") for name in ("manifest", "query"))
HT, CNT = (Namespace(f"http://www.w3.org/2011/{name}#") for name in ("http", "content"))
UT = Namespace("http://www.w3.org/2009/sparql/tests/test-update#")
STATUSES = {"OK": "200", "Created": "201", "NoContent": "204", "NotFound": "404"}

BY_PATH = "as in Fuseki, a graph is named by ?graph=, never by a path"
DEVIATIONS = {
    **dict.fromkeys(
        ("put_get_repeat_direct", "put_delete_get_delete_direct", "post_get_post_get_direct", "head_existing_direct"),
        BY_PATH,
    ),
    "post_get_new_graph": "as in Fuseki, a POST with no graph adds to the default graph, and creates none",
    "service5": "a SERVICE with a variable cannot be checked against the allow-list",
}


@pytest.fixture(scope="module")
def suites(shared):
    return shared / "w3c" / "sparql" / "sparql11"


@pytest.fixture(scope="module")
def services(tmp_path_factory):
    """One to be tested, and two endpoints. The first endpoint may call the second, and a dead one."""
    dead = f"http://127.0.0.1:{free_port()}/sparql"
    with InProcessService(tmp_path_factory.mktemp("far")) as far:
        with InProcessService(tmp_path_factory.mktemp("near"), federation_allow=f"{far.url},{dead}") as near:
            with InProcessService(
                tmp_path_factory.mktemp("own"), federation_allow=f"{near.url},{far.url},{dead}"
            ) as own:
                yield own, near, far, dead


def entries(path):
    manifest = rdflib.Graph().parse(path)
    return {
        entry.rpartition("#")[2]: manifest.resource(entry)
        for listed in manifest.objects(None, MF.entries)
        for entry in manifest.items(listed)
    }


def read(resource):
    with open(unquote(urlsplit(resource.identifier).path), encoding="utf-8") as file:  # noqa: PTH123
        return file.read()


def empty(service):
    service.http.post("/ds/update", data={"update": "DROP ALL"}).raise_for_status()


def put(service, turtle, graph="default"):
    service.http.put(
        "/ds/data", params={"graph": graph}, content=turtle, headers={"Content-Type": "text/turtle"}
    ).raise_for_status()


def headers_of(message):
    listed = message.value(HT.headers)
    return {
        str(header.value(HT.fieldName)): str(header.value(HT.fieldValue))
        for header in (listed.items() if listed else ())
    }


def exchanges_pass(service, case):
    empty(service)
    for data in case.objects(UT.graphData):
        put(service, read(data.value(UT.graph)), str(data.value(RDFS.label)))
    for request in case.value(MF.action).value(HT.requests).items():
        path = re.sub(r"^/sparql/", "/ds", re.sub(r"^/gsp", "/ds/data", request.value(HT.absolutePath)))
        body, expected = request.value(HT.body), request.value(HT.resp)
        content = body and body.value(CNT.chars).encode(body.value(CNT.characterEncoding))
        response = service.http.request(
            request.value(HT.methodName), path, content=content, headers=headers_of(request)
        )
        names = (status.identifier.rpartition("#")[2] for status in expected.objects(MF.expectedStatus))
        if not str(response.status_code).startswith(tuple(STATUSES.get(name) or name[-3] for name in names)):
            return False
        media_type = response.headers.get("content-type", "").partition(";")[0]
        if (truth := expected.value(MF.expectedBoolean)) is not None and response.json()["boolean"] != truth.value:
            return False
        if (kind := expected.value(MF.expectedFormat)) and ("sparql-results" in media_type) == (str(kind) == "RDF"):
            return False
        if any(response.headers.get(name) != value for name, value in headers_of(expected).items()):
            return False
        if body := expected.value(HT.body):
            if not isomorphic(
                *(rdflib.Graph().parse(data=text, format="turtle") for text in (response.text, body.value(CNT.chars)))
            ):
                return False
    return True


def federation_passes(services, case):
    own, near, far, dead = services
    action = case.value(MF.action)
    endpoints = dict(
        zip(
            sorted(action.objects(QT.serviceData), key=lambda d: d.value(QT.endpoint).identifier),
            (near, far),
            strict=False,
        )
    )
    urls = {str(data.value(QT.endpoint).identifier): f"{service.url}/ds/sparql" for data, service in endpoints.items()}

    def local(text):
        return re.sub(r"http://[\w.]+/sparql", lambda url: urls.get(url[0], dead), text)

    for data, service in {action: own, **endpoints}.items():
        empty(service)
        put(service, local(read(data.value(QT.data))) if data.value(QT.data) else "")
    response = own.http.post("/ds/query", data={"query": local(read(action.value(QT.query))), "output": "xml"})
    if not response.is_success:
        return False
    ours, theirs = (
        sorted(sorted(row.items()) for row in rdflib.query.Result.parse(io.BytesIO(text.encode())).bindings)
        for text in (response.text, local(read(case.value(MF.result))))
    )
    return ours == theirs


@pytest.mark.parametrize(
    ("manifest", "count"),
    [
        ("protocol/manifest.ttl", 34),
        ("graph-store-protocol/manifest-indirect.ttl", 9),
        ("graph-store-protocol/manifest-direct.ttl", 4),
        ("service/manifest.ttl", 7),
    ],
)
def test_every_case_passes_but_the_known_deviations(suites, services, manifest, count):
    cases = entries(suites / manifest)
    assert len(cases) == count
    failed = {
        name
        for name, case in cases.items()
        if not (
            federation_passes(services, case) if manifest.startswith("service") else exchanges_pass(services[0], case)
        )
    }
    assert failed == DEVIATIONS.keys() & cases.keys()


def test_the_service_description(services):
    description = rdflib.Graph().parse(data=services[0].http.get("/ds/sparql").text, format="turtle")
    sd = Namespace("http://www.w3.org/ns/sparql-service-description#")
    assert description.value(description.value(None, RDF.type, sd.Service), sd.endpoint) == rdflib.URIRef(
        f"{services[0].url}/ds/sparql"
    )
