"""/rules and /fb/sqwrl."""

import pytest

from tests.support.service import PROLOGUE, succeeded
from uagraph.app import open_application
from uagraph.errors import InputError
from uagraph.features.iec61499.graph import device_graph, device_triples
from uagraph.features.iec61499.network import Network, PortConnection
from uagraph.features.iec61499.service.library import BlockLibrary
from uagraph.features.iec61499.service.rules import SwrlRules
from uagraph.rdf.terms import FB, RDF

INFERRED = "SELECT ?s { GRAPH <urn:uagraph:fb:inferred> { ?s ?p ?o } }"
REACHED = "feeds(a, ?x) -> sqwrl:select(?x) ^ sqwrl:orderBy(?x)"


@pytest.fixture(autouse=True)
def line(service):
    update(service, "INSERT DATA { fb:a fb:feeds fb:b . GRAPH <urn:line> { fb:b fb:feeds fb:c . fb:c fb:feeds fb:d } }")
    yield
    for rule in service.get("/rules"):
        service.http.delete(f"/rules/{rule['name']}")
    update(service, "DROP ALL")


def update(service, text):
    service.http.post("/ds/update", data={"update": PROLOGUE + text}).raise_for_status()


def reached(service):
    rows = succeeded(service.http.post("/fb/sqwrl", json={"query": REACHED}))["results"]["bindings"]
    return "".join(row["x"]["value"][-1] for row in rows)


def put_chain(service):
    return succeeded(service.http.put("/rules/chain", content="feeds(?a, ?b) ∧ feeds(?b, ?c) → feeds(?a, ?c)"))


def test_rules_run_to_a_fixpoint_and_go_with_their_conclusions(service):
    assert (put_chain(service)["inferred"], reached(service)) == (3, "bcd")
    assert service.get("/rules/chain")["sparql"][0].startswith("CONSTRUCT")
    assert service.http.delete("/rules/chain").status_code == 204
    assert (reached(service), service.rows(INFERRED)) == ("b", [])
    assert service.http.get("/rules/chain").status_code == 404


def test_a_conclusion_that_is_asserted_later_is_not_kept_twice(service):
    put_chain(service)
    update(service, "INSERT DATA { fb:a fb:feeds fb:c }")
    assert (reached(service), len(service.rows(INFERRED))) == ("bcd", 2)


def test_conclusions_that_only_support_each_other_are_retracted(service):
    succeeded(service.http.put("/rules/back", json={"rule": "feeds(?a, ?b) -> feeds(?b, ?a)"}))
    assert reached(service) == "b"
    update(service, "DELETE DATA { fb:a fb:feeds fb:b }")
    assert reached(service) == ""


def test_a_rule_that_never_ends_is_refused(service):
    update(service, "INSERT DATA { fb:a fb:count 0 }")
    refusal = service.http.put("/rules/more", content="count(?a, ?n) ^ swrlb:add(?m, ?n, 1) -> count(?a, ?m)")
    assert (refusal.status_code, service.get("/rules"), service.rows(INFERRED)) == (400, [], [])
    assert "'more' still gives new triples" in refusal.json()["detail"]


def test_a_query_is_shown_as_sparql_that_gives_the_same_rows(service):
    sparql = service.http.post("/fb/sqwrl?explain=true", content=REACHED).text
    table = service.http.post("/fb/sqwrl", content=REACHED, headers={"Accept": "text/csv"}).text
    assert table.split() == ["x", *service.column(sparql)] == ["x", "urn:uagraph:fb#b"]


def test_a_literal_stays_text(service):
    query = r'swrlb:stringConcat(?x, "\") } SERVICE <urn:x> { \u0022") -> sqwrl:select(?x)'
    [row] = succeeded(service.http.post("/fb/sqwrl", content=query))["results"]["bindings"]
    assert row["x"]["value"] == r'") } SERVICE <urn:x> { \u0022'


@pytest.mark.parametrize("body", [b"", b"\xff", b"{}", b"A(?a) -> swrlb:add(?a, 1, 2)", b"A(?a) -> B(?b)"])
def test_bad_text_is_the_clients_error(service, body):
    answers = service.http.post("/fb/sqwrl", content=body), service.http.put("/rules/bad", content=body)
    assert {answer.status_code for answer in answers} <= {400, 422}


def test_devices_and_conclusions_are_selected_as_rows(settings):
    with open_application(settings) as application:
        library, rules = application.service(BlockLibrary), application.service(SwrlRules)
        network = Network({"C": "E_CTU"}, frozenset({PortConnection("START.COLD", "C.CU")}))
        node = f"<{device_graph('plc')}>"
        triples = device_triples(node, "plc", None, {"R": ("EMB_RES", network)}, library.types())
        graphs = {device_graph("plc"): {(node, RDF.type, FB.LiveDevice), *triples}.copy}
        library.projection.providers.append(lambda: graphs)
        library.projector.sync(device_graph("plc"))
        rules.put("own", "LiveDevice(?d) ^ hasResource(?d, ?r) ^ hasBlock(?r, ?b) -> Running(?b)")
        names = "Running(?b) ^ name(?b, ?n) -> sqwrl:select(?n) ^ sqwrl:orderBy(?n)"
        assert rules.select(names) == [{"n": "C"}, {"n": "START"}]
        assert rules.select("ASK { ?s ?p ?o }") == [{}]
        with pytest.raises(InputError, match="not rows"):
            rules.select("CONSTRUCT WHERE { ?s ?p ?o }")
        graphs.clear()
        library.projector.sync(device_graph("plc"))
        assert rules.select("ASK { ?s ?p ?o }") == []
