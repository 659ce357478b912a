import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import urlsplit

import httpx
import pytest

from tests.support import models
from tests.support.graphs import nodeset
from tests.support.in_process import InProcessService
from tests.support.service import PROLOGUE

TURTLE = {"Content-Type": "text/turtle"}
JOIN = "SELECT ?owner {{ [] ug:browseName ?name SERVICE <{}> {{ [] rdfs:label ?name ; <urn:x:owner> ?owner }} }}"
OWNERS = '<urn:x:asset> <http://www.w3.org/2000/01/rdf-schema#label> "Press" ; <urn:x:owner> "Line 2" .'


class Site(BaseHTTPRequestHandler):
    """Notes each path asked for. `/open/to?URL` redirects, and all else is one triple."""

    def do_GET(self):
        self.server.paths.append(self.path)
        self.rfile.read(int(self.headers.get("Content-Length", 0)))
        target = urlsplit(self.path).query
        self.send_response(307 if target else 200)
        self.send_header(*(("Location", target) if target else ("Content-Type", "text/turtle")))
        self.end_headers()
        self.wfile.write(b"<urn:x:loaded> <urn:x:p> 1 .")

    do_POST = do_GET

    def log_message(self, *_):
        pass


@pytest.fixture(scope="module")
def site():
    with ThreadingHTTPServer(("127.0.0.1", 0), Site) as server:
        server.url = f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield server
        server.shutdown()


@pytest.fixture(autouse=True)
def forget_paths(site):
    site.paths = []


@pytest.fixture(scope="module")
def peer(tmp_path_factory):
    with InProcessService(tmp_path_factory.mktemp("peer"), read_token="r", write_token="w") as running:
        running.http.put("/ds/data?default", content=OWNERS, headers=TURTLE, auth=("", "w")).raise_for_status()
        yield running


@pytest.fixture(scope="module", params=["embedded", "fuseki"])
def service(request, tmp_path_factory, site, peer, fuseki, core):
    allowed = f"{site.url}/open, {peer.url.replace('//', '//any:r@')}, {fuseki.url}/peer/"
    store = {"store_url": fuseki.emptied("store")} if request.param == "fuseki" else {}
    with InProcessService(tmp_path_factory.mktemp("own"), federation_allow=allowed, **store) as running:
        running.upload(nodeset(models.press(core)), "press", scope="objects")
        yield running


def test_a_join_with_another_uagraph_that_wants_a_token(service, peer):
    assert service.column(JOIN.format(f"{peer.url}/sparql")) == ["Line 2"]


def test_a_join_with_fuseki_in_both_directions(service, fuseki):
    url = fuseki.emptied("peer")
    httpx.put(f"{url}/data?default", content=OWNERS, headers=TURTLE).raise_for_status()
    assert service.column(JOIN.format(f"{url}/query")) == ["Line 2"]
    query = f"{PROLOGUE} SELECT ?id {{ [] rdfs:label ?name SERVICE <{service.url}/ds/sparql> {{ [] ug:browseName ?name ; ug:nodeId ?id }} }}"
    assert httpx.post(f"{url}/query", data={"query": query, "output": "csv"}).text.split() == [
        "id",
        str(models.own("Press")),
    ]


def test_load_and_an_allowed_redirect(service, site):
    text = f"LOAD <{site.url}/open/to?/open/file> INTO GRAPH <urn:x:loaded>"
    assert service.http.post("/ds/update", data={"update": text}).status_code == 200
    assert service.rows("SELECT ?g { GRAPH ?g { <urn:x:loaded> ?p 1 } }") == [("urn:x:loaded",)]


@pytest.mark.parametrize(
    "text",
    [
        "ASK { SERVICE <SITE/closed> {} }",
        "ASK { SERVICE SILENT <SITE/openly> {} }",
        "ASK { SERVICE <SITE/open/../closed> {} }",
        "ASK { SERVICE <SITE/open/%2e%2e/closed> {} }",
        "ASK { SERVICE <SITE/open/to?/closed> {} }",
        "BASE <SITE/open/> ASK { SERVICE <../closed> {} }",
        "PREFIX e: <SITE/> ASK { SERVICE e:closed {} }",
        "PREFIX e: <SITE/> ASK { SERVICEe:closed{ ?s ?p ?o } }",
        "SELECT * { FILTER EXISTS { sErViCe#\n SILENT<SITE/closed>{} } }",
        "SELECT * { FILTER(1<'>') SERVICE <SITE/closed> {} #'\n}",
        "SELECT * { VALUES ?url { <SITE/closed> } SERVICE ?url {} }",
        "LOAD <SITE/closed>",
        "LOAD SILENT <SITE/open/to?SITE/closed>",
        "LOAD <file:///closed.ttl>",
        "INSERT { <urn:x:s> <urn:x:p> 1 } WHERE { SERVICE <SITE/closed> {} }",
    ],
)
def test_anything_else_is_403_and_is_never_asked_for(service, site, text):
    operation = "update" if text.startswith(("LOAD", "INSERT")) else "query"
    response = service.http.post(f"/ds/{operation}", data={operation: text.replace("SITE", site.url)})
    assert (response.status_code, "UAGRAPH_FEDERATION_ALLOW" in response.text) == (403, True)
    assert [path for path in site.paths if not path.startswith("/open/to?")] == []


@pytest.mark.parametrize(
    "text", ["ASK { SERV\\u0049CE <SITE/closed> {} }", 'ASK { ?s ?p "\\u0022 SERVICE <SITE/closed> {} } #" }']
)
def test_an_escape_cannot_spell_a_call(service, site, text):
    assert service.http.post("/sparql", data={"query": text.replace("SITE", site.url)}).status_code in (200, 400)
    assert site.paths == []


def test_the_word_service_is_no_call(service):
    text = 'PREFIX service: <urn:service:> SELECT ?service { BIND("SERVICE <x> {}" AS ?service) OPTIONAL { ?s service:p 1 } }'
    assert service.column(text) == ["SERVICE <x> {}"]


@pytest.mark.parametrize(
    ("path", "media_type", "content", "status"),
    [
        ("data", "application/ld+json", '{"@context": "SITE/open/context", "@id": "urn:x:s", "p": 1}', 400),
        ("data", "text/turtle", "<urn:x:s> <http://www.w3.org/2002/07/owl#imports> <SITE/open/other> .", 200),
        ("data", "application/rdf+xml", '<!DOCTYPE r [<!ENTITY e SYSTEM "SITE/open/e">]><r>&e;</r>', 400),
        (
            "shacl",
            "text/turtle",
            "<urn:x:s> <SHtargetNode> 1 ; <SHsparql> [ <SHselect> 'SELECT $this { SERVICE <SITE/open> {} }' ] .",
            403,
        ),
        (
            "shacl",
            "text/turtle",
            "<urn:x:s> <SHtargetNode> 1 ; <SHsparql> [ <SHselect> 'SELECT $this FROM <SITE/open> {}' ] .",
            403,
        ),
    ],
)
def test_documents_fetch_nothing(service, site, path, media_type, content, status):
    content = content.replace("SITE", site.url).replace("SH", "http://www.w3.org/ns/shacl#")
    response = service.http.post(f"/ds/{path}?default", content=content, headers={"Content-Type": media_type})
    assert (response.status_code, site.paths) == (status, []), response.text
