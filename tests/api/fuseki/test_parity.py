"""One list of requests, sent in order to a real Fuseki, to us, and to us running on a Fuseki."""

import gzip
import json

import httpx
import pyoxigraph as ox
import pytest
import rdflib
from rdflib.compare import to_isomorphic

from tests.support.in_process import InProcessService

TURTLE, UPDATE, QUERY = (
    {"Content-Type": name} for name in ("text/turtle", "application/sparql-update", "application/sparql-query")
)
DATA = '@prefix : <http://example.org/> . :a :p "x"@en, 1.5, [ :q true ] .'
QUADS = "<urn:x:s> <urn:x:p> <urn:x:o> .\n<urn:x:s> <urn:x:p> <urn:x:q> <urn:x:g2> .\n"
G = {"graph": "http://example.org/g"}
SELECT = (
    "SELECT ?o { GRAPH <http://example.org/g> { <http://example.org/a> ?p ?o FILTER isLiteral(?o) } } ORDER BY STR(?o)"
)
CONSTRUCT = "CONSTRUCT { ?s ?p ?o } { GRAPH <http://example.org/g> { ?s ?p ?o } }"
SHAPES = """@prefix sh: <http://www.w3.org/ns/shacl#> .
<urn:x:shape> sh:targetSubjectsOf <http://example.org/p> ; sh:path <http://example.org/p> ; sh:maxCount 1 ."""
ENDLESS = "SELECT (COUNT(*) AS ?n) { " + " ".join(f"GRAPH ?g{n} {{ ?s{n} ?p{n} ?o{n} }}" for n in range(14)) + " }"


def ask(text, accept=None, **parameters):
    return (
        "GET",
        "/ds/query",
        {"params": {"query": text, **parameters}, "headers": {"Accept": accept} if accept else {}},
    )


def update(text, **parameters):
    return "POST", "/ds/update", {"content": text, "headers": UPDATE, "params": parameters}


def graph(method, parameters, content=None, headers=TURTLE, path="/ds/data"):
    return method, path, {"params": parameters, "content": content, "headers": headers}


REQUESTS = {
    "put a new graph": graph("PUT", G, DATA),
    "put it again": graph("PUT", G, DATA),
    "put bad Turtle": graph("PUT", G, "<a> <b>"),
    "get a graph": graph("GET", G, headers={}),
    **{
        f"get as {kind}": graph("GET", G, headers={"Accept": kind})
        for kind in ("application/rdf+xml", "application/n-triples", "application/ld+json", "a/b")
    },
    "head": graph("HEAD", G, headers={}),
    "get by /get": graph("GET", G, headers={}, path="/ds/get"),
    "put by /get": graph("PUT", G, DATA, path="/ds/get"),
    "get a missing graph": graph("GET", {"graph": "urn:x:none"}),
    "delete a missing graph": graph("DELETE", {"graph": "urn:x:none"}),
    "delete the dataset": graph("DELETE", {}),
    "unknown type": graph("POST", G, DATA, {"Content-Type": "a/b"}),
    "no type": graph("POST", G, DATA, {}),
    "unknown parameter": graph("GET", {**G, "output": "xml"}),
    "two targets": graph("GET", {**G, "default": ""}),
    "relative graph": graph("PUT", {"graph": "g"}, DATA),
    "write the union": graph("PUT", {"graph": "union"}, DATA),
    "patch": graph("PATCH", G, DATA),
    "get the union": graph("GET", {"graph": "union"}, headers={}),
    "select": ask(SELECT),
    **{
        f"select as {kind}": ask(SELECT, kind)
        for kind in (
            "application/sparql-results+xml",
            "text/csv",
            "text/tab-separated-values",
            "application/json",
            "a/b",
        )
    },
    **{f"select to {kind}": ask(SELECT, output=kind) for kind in ("json", "xml", "csv", "tsv", "text", "nonsense")},
    "format": ask(SELECT, format="csv"),
    "force-accept": ask(SELECT, **{"force-accept": "text/plain", "output": "csv"}),
    **{f"ask to {kind}": ask("ASK {}", output=kind) for kind in ("json", "xml", "csv", "tsv", "text")},
    "construct": ask(CONSTRUCT),
    **{
        f"construct to {kind}": ask(CONSTRUCT, output=kind)
        for kind in ("xml", "ttl", "nt", "json-ld", "trig", "n-quads")
    },
    "from": ask("SELECT (COUNT(*) AS ?n) FROM <http://example.org/g> { ?s ?p ?o }"),
    "default-graph-uri": ask(
        "SELECT (COUNT(*) AS ?n) FROM <urn:x:none> { ?s ?p ?o }", **{"default-graph-uri": G["graph"]}
    ),
    "named-graph-uri": ask("SELECT DISTINCT ?g { GRAPH ?g { ?s ?p ?o } }", **{"named-graph-uri": "urn:x:none"}),
    "syntax error": ask("SELECT"),
    "undeclared prefix": ask("ASK { ?s rdf:type ?o }"),
    "two queries": ("GET", "/ds/query?query=ASK{}&query=ASK{}", {}),
    "query by form": ("POST", "/ds/sparql", {"data": {"query": SELECT}}),
    "query directly": ("POST", "/ds", {"content": SELECT, "headers": QUERY}),
    "trailing slash": ("GET", "/ds/", {"params": {"query": SELECT}}),
    "query of another type": ("POST", "/ds/query", {"content": SELECT, "headers": {"Content-Type": "text/plain"}}),
    "query by put": ("PUT", "/ds/query", {"content": SELECT, "headers": QUERY}),
    "timeout": ask(ENDLESS, timeout="1"),
    "shacl": graph("POST", G, SHAPES, path="/ds/shacl"),
    "shacl of another node": graph("POST", {**G, "target": "urn:x:none"}, SHAPES, path="/ds/shacl"),
    "shacl of a missing graph": graph("POST", {"graph": "urn:x:none"}, SHAPES, path="/ds/shacl"),
    "insert": update("INSERT DATA { <urn:x:s> <urn:x:p> 1 }"),
    "describe": ask("DESCRIBE <urn:x:s>"),
    "see the insert": ask("SELECT ?o { <urn:x:s> ?p ?o }"),
    "modify": update(
        "PREFIX x: <urn:x:> DELETE { ?s x:p ?o } INSERT { GRAPH x:g1 { ?s x:added ?o } } WHERE { ?s x:p ?o }"
    ),
    "using": update("INSERT { ?s <urn:x:copy> ?o } WHERE { ?s ?p ?o }", **{"using-graph-uri": "urn:x:g1"}),
    "delete where": update("DELETE WHERE { GRAPH ?g { ?s <urn:x:added> ?o } }"),
    "copy and drop": update("COPY DEFAULT TO <urn:x:g3> ; DROP SILENT GRAPH <urn:x:none> ; CREATE GRAPH <urn:x:empty>"),
    "an empty graph": graph("GET", {"graph": "urn:x:empty"}),
    "update by form": ("POST", "/ds/update", {"data": {"update": "INSERT DATA { <urn:x:s> <urn:x:p> 2 }"}}),
    "update by form for JSON": (
        "POST",
        "/ds",
        {"data": {"update": "CLEAR SILENT GRAPH <urn:x:none>"}, "headers": {"Accept": "application/json"}},
    ),
    "bad update": update("INSERT DATA { <urn:x:s> <urn:x:p> 3 } ; INSERT"),
    "update by get": ("GET", "/ds/update", {"params": {"update": "DROP ALL"}}),
    "update of another type": (
        "POST",
        "/ds/update",
        {"content": "DROP ALL", "headers": {"Content-Type": "text/plain"}},
    ),
    "post quads": graph("POST", {}, QUADS, {"Content-Type": "application/n-quads"}),
    "post quads to a graph": graph("POST", {"graph": "urn:x:g4"}, QUADS, {"Content-Type": "application/n-quads"}),
    "post gzip": graph(
        "POST", {"default": ""}, gzip.compress(b"<urn:x:z> <urn:x:p> 4 ."), {**TURTLE, "Content-Encoding": "gzip"}
    ),
    "post files": (
        "POST",
        "/ds/data",
        {
            "files": [
                ("a", ("a.ttl", b"<urn:x:f> <urn:x:p> 5 .", "application/octet-stream")),
                ("b", ("b.nq.gz", gzip.compress(QUADS.encode()), "application/octet-stream")),
            ]
        },
    ),
    "delete a graph": graph("DELETE", G),
    "the whole dataset": ("GET", "/ds", {"headers": {"Accept": "application/n-quads"}}),
    "the whole dataset as TriG": ("GET", "/ds/data", {}),
    "replace the dataset": graph("PUT", {}, QUADS, {"Content-Type": "application/n-quads"}),
    "what is left": ("GET", "/ds", {"headers": {"Accept": "application/n-quads"}}),
    "unknown route": ("GET", "/ds/nothing", {}),
    "unknown dataset": ("GET", "/nothing/query?query=ASK{}", {}),
}
DIFFERENCES = {  # docs/fuseki.md lists these
    "plain query of a named graph": (ask("ASK { <urn:x:s> <urn:x:p> <urn:x:q> }"), False, True),
    "no query": (("GET", "/ds/query", {}), 404, 200),
    "clear a missing graph": (update("CLEAR GRAPH <urn:x:none>"), 500, 400),
    "using and with": (update("WITH <urn:x:g> DELETE {} WHERE {}", **{"using-graph-uri": "urn:x:g"}), 500, 400),
    "let": (ask("SELECT * { LET(?x := 1) }"), 200, 400),
}


def meaning(response):
    """The status, and for a success its type and content, whatever the layout."""
    media_type = response.headers.get("content-type", "").partition(";")[0]
    if not response.is_success or not response.content:
        return response.status_code, None, None
    content = response.text.split()
    if b"ValidationReport" in response.content:
        report = rdflib.Graph().parse(data=response.content)
        content = [
            sorted(report.objects(None, term))
            for term in (rdflib.SH.conforms, rdflib.SH.focusNode, rdflib.SH.sourceConstraintComponent)
        ]
    elif "sparql-results" in media_type or b'"head"' in response.content:
        results = ox.parse_query_results(
            response.content, ox.QueryResultsFormat.XML if "xml" in media_type else ox.QueryResultsFormat.JSON
        )
        content = [tuple(row) for row in results] if isinstance(results, ox.QuerySolutions) else bool(results)
    elif media_type == "application/json":
        content = json.loads(response.content)
    elif media_type == "text/html":
        content = "Update succeeded" in response.text
    elif media_type != "text/plain" and (form := ox.RdfFormat.from_media_type(media_type)):
        quads = list(ox.parse(response.content, form))
        triples = rdflib.Graph().parse(
            data=ox.serialize([quad.triple for quad in quads], format=ox.RdfFormat.N_TRIPLES), format="nt"
        )
        content = to_isomorphic(triples).internal_hash(), sorted(str(quad.graph_name) for quad in quads)
    return response.status_code, media_type, content


def answers(url):
    with httpx.Client(base_url=url, timeout=30, headers={"Connection": "close"}) as client:
        requests = {**REQUESTS, **{name: request for name, (request, _, _) in DIFFERENCES.items()}}
        return {name: meaning(client.request(method, path, **more)) for name, (method, path, more) in requests.items()}


@pytest.fixture(scope="module")
def theirs(fuseki):
    fuseki.emptied("ds")
    return answers(fuseki.url)


@pytest.mark.parametrize("store", ["embedded", "fuseki"])
def test_the_same_requests_give_the_same_answers(theirs, fuseki, tmp_path, store):
    with InProcessService(tmp_path, **({"store_url": fuseki.emptied("store")} if store == "fuseki" else {})) as service:
        ours = answers(service.url)
    assert {name: (theirs[name], ours[name]) for name in REQUESTS if theirs[name] != ours[name]} == {}
    if store == "embedded":
        for name, (_, *expected) in DIFFERENCES.items():
            assert [found[name][2 if isinstance(expected[0], bool) else 0] for found in (theirs, ours)] == expected, (
                name
            )
