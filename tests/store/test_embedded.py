import json
import random
import threading
import time
from concurrent.futures import ThreadPoolExecutor, wait

import pytest
from lxml import etree

from tests.support.service import eventually
from uagraph.errors import InputError, TooLargeError
from uagraph.rdf.terms import XSD, string, typed
from uagraph.store import embedded
from uagraph.store.difference import difference
from uagraph.store.embedded import EmbeddedStore
from uagraph.store.interface import Change, Query, QueryTimeoutError

ENDLESS = "SELECT (COUNT(*) AS ?n) { ?a ?b ?c . ?d ?e ?f . ?g ?h ?i . ?j ?k ?l }"


@pytest.fixture
def store(tmp_path):
    opened = EmbeddedStore(tmp_path, 10**6)
    yield opened
    opened.close()


def numbered(count, value="1"):
    return [(f"<urn:s:{number}>", "<urn:p>", string(value)) for number in range(count)]


def column(store, text, timeout_s=20, **dataset):
    with store.query(Query(text, timeout_s, **dataset)).body as body:
        return sorted(next(iter(row.values()))["value"] for row in json.load(body)["results"]["bindings"])


def test_a_query_sees_all_graphs_unless_it_names_its_own(store):
    store.apply([Change(f"urn:{name}", added=numbered(1, name)) for name in ("a", "from")])
    assert column(store, "SELECT ?from { ?s ?p ?from } # FROM <urn:a>") == ["a", "from"]
    assert column(store, "SELECT ?o FROM<urn:a>{ ?s ?p ?o }", names_dataset=True) == ["a"]
    assert column(store, "SELECT ?o FROM <urn:a> { ?s ?p ?o }", default_graphs=("urn:from",)) == ["from"]


def test_what_was_stored_makes_no_difference_however_the_store_respells_it(store):
    values = [
        typed("5", XSD.int),
        typed("1.0", XSD.double),
        typed("-0.0", XSD.double),
        typed("1e-07", XSD.double),
        typed("NaN", XSD.double),
        typed("3.4028234663852886e+38", XSD.float),
        typed("1.50", XSD.decimal),
        typed(2**64 - 1, XSD.unsignedLong),
        typed("2020-01-01T00:00:00.1234567Z", XSD.dateTime),
        string('\\u0041 \\" "^^<x> \x00\x7f\x85\u2028\ufffe\r\n\t\U0001f600'),
    ]
    wanted = {(f"<urn:s:{number}>", "<urn:p>", value) for number, value in enumerate(values)}
    store.apply([Change("urn:g", added=wanted)])
    assert set(store.read("urn:g")) != wanted
    assert not difference("urn:g", store.read("urn:g"), wanted)
    store.apply([difference("urn:g", store.read("urn:g"), set(numbered(1)))])
    assert store.read("urn:g") == numbered(1)
    store.apply([difference("urn:g", store.read("urn:g"), wanted)])  # now as SPARQL, not as N-Quads
    assert not difference("urn:g", store.read("urn:g"), wanted)


@pytest.fixture
def small_pieces(monkeypatch):
    monkeypatch.setattr(embedded, "_SPLIT_FROM_QUADS", 1000)
    monkeypatch.setattr(embedded, "_HALVES_UP_TO_QUADS", 1000)
    monkeypatch.setattr(embedded, "_PIECE_QUADS", 1500)


@pytest.mark.slow
@pytest.mark.usefixtures("small_pieces")
def test_readers_see_all_pieces_of_a_large_load_or_none(store, tmp_path):
    changes = [Change("urn:a", added=numbered(30_001)), Change("urn:b", added=numbered(9000))]
    writer, seen = threading.Thread(target=store.fill, args=[changes]), set()
    writer.start()
    while writer.is_alive():
        seen.update(column(store, "SELECT (COUNT(*) AS ?n) { ?s ?p ?o }"))
    assert seen - {"0"} == {"39001"}
    assert [len(store.read(graph)) for graph in ("urn:a", "urn:b")] == [30_001, 9000]
    assert not list(tmp_path.glob("incoming-*"))


@pytest.mark.usefixtures("small_pieces")
def test_a_large_load_that_fails_takes_its_pieces_back(store):
    with pytest.raises(InputError):
        store.fill([Change("urn:a", added=[*numbered(9000), ("<urn:s>", "<urn:p>", "no term")])])
    assert column(store, "SELECT (COUNT(*) AS ?n) { ?s ?p ?o }") == ["0"]


@pytest.mark.slow
@pytest.mark.parametrize("count", [500, 40_000], ids=["transaction", "bulk"])
def test_readers_see_all_of_a_change_or_none(store, count):
    def write():
        store.apply([Change(graph, added=numbered(count)) for graph in ("urn:a", "urn:b")])
        store.apply([Change(graph, removed=numbered(250)) for graph in ("urn:a", "urn:b")])

    writer, seen = threading.Thread(target=write), set()
    writer.start()
    while writer.is_alive():
        seen.update(column(store, "SELECT (COUNT(*) AS ?n) { ?s ?p ?o }"))
    assert "0" in seen
    assert seen <= {"0", str(2 * count), str(2 * count - 500)}


@pytest.mark.slow
def test_a_query_past_its_time_is_killed_and_others_are_still_answered(store):
    store.apply([Change("urn:g", added=numbered(1000))])
    answers, stop = [], threading.Event()

    def ask():
        while not stop.is_set():
            answers.append(column(store, "SELECT (COUNT(*) AS ?n) { ?s ?p ?o }"))

    other = threading.Thread(target=ask)
    other.start()
    engine = store._engine._running().process
    with pytest.raises(QueryTimeoutError, match="UAGRAPH_QUERY_TIMEOUT_S"):
        column(store, ENDLESS, timeout_s=0.5)
    assert engine.poll() is not None
    answered = len(answers)
    try:
        eventually(lambda: len(answers) > answered + 1)  # the first may be from before the kill
        assert other.is_alive()
    finally:
        stop.set()
    other.join()
    assert {answer for (answer,) in answers} == {"1000"}


@pytest.mark.slow
def test_writes_that_come_together_end_although_no_other_follows(store):
    def write(number, writer):
        time.sleep(chance.uniform(0, 0.01))  # so that one starts to flush while another's flush is only scheduled
        store.apply([Change(f"urn:g{writer}", added=numbered(1, f"a text too long to be inlined, {number}"))])

    chance, writers = random.Random(3), ThreadPoolExecutor(3)
    for number in range(60):
        assert not wait([writers.submit(write, number, writer) for writer in range(3)], 60).not_done
    assert column(store, "SELECT (COUNT(*) AS ?n) { ?s ?p ?o }") == ["180"]


def test_a_result_past_the_limit_is_refused(store):
    store.apply([Change("urn:g", added=numbered(1000))])
    with pytest.raises(TooLargeError, match="UAGRAPH_MAX_RESULT_BYTES"):
        column(store, "SELECT * { ?a ?b ?c . ?d ?e ?f }")


def test_xml_results_stay_xml(store):
    store.apply([Change("urn:g", added=numbered(1, "a\x01\r<b>"))])
    with store.query(Query("SELECT ?o { ?s ?p ?o }", 20, "application/sparql-results+xml")).body as body:
        assert etree.parse(body).findtext(".//{*}literal") == "a\ufffd\r<b>"
