import os
import random
import threading
import time
from concurrent.futures import ThreadPoolExecutor, wait
from pathlib import Path

import pytest
from lxml import etree

from tests.support.stores import COUNT, OURS, THEIRS, column, count, embedded, numbered
from uagraph.errors import InputError, TooLargeError
from uagraph.rdf.terms import XSD, string, typed
from uagraph.store.difference import difference
from uagraph.store.embedded import engine, loading, writes
from uagraph.store.interface import Change, Query


@pytest.fixture
def store(tmp_path):
    with embedded(tmp_path, max_result_bytes=10**6) as opened:
        yield opened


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
    monkeypatch.setattr(loading, "_QUADS_IN_MEMORY", 4000)
    monkeypatch.setattr(loading, "_SMALLEST_PIECE_QUADS", 1000)


@pytest.mark.slow
@pytest.mark.usefixtures("small_pieces")
def test_a_large_load_is_seen_only_after_its_commit_and_holds_up_no_query_or_write(store, tmp_path):
    with store.loading() as load:
        load.add([Change(OURS, added=numbered(12_001)), Change(THEIRS, added=numbered(900))])
        store.apply([Change("urn:g", added=numbered(1))])
        assert count(store) == 1
        store.add({None: b"_:new <urn:p> <urn:o> .\n"})  # the next copy is a new one, which has the pieces
        assert (count(store), column(store, "SELECT ?g { GRAPH ?g {} }"), store.read(OURS)) == (2, ["urn:g"], [])
        load.commit([Change("urn:g", clear=True)])
    assert count(store) == 12_902
    assert [len(store.read(graph)) for graph in (OURS, THEIRS)] == [12_001, 900]
    assert not list(tmp_path.rglob("incoming-*"))


@pytest.mark.slow
@pytest.mark.usefixtures("small_pieces")
def test_a_large_load_that_fails_leaves_nothing_to_the_next(store):
    with pytest.raises(InputError), store.loading() as load:
        load.add([Change(OURS, added=[*numbered(11_000), ("<urn:s>", "<urn:p>", "no term")])])
    assert count(store) == 0
    with store.loading() as load:
        load.add([Change(OURS, added=numbered(1, "new"))])
        load.commit([])
    assert column(store, "SELECT ?o { ?s ?p ?o }") == ["new"]


@pytest.mark.slow
@pytest.mark.parametrize("size", [500, 40_000], ids=["transaction", "bulk"])
def test_readers_see_all_of_a_change_or_none(store, size):
    def write():
        store.apply([Change(graph, added=numbered(size)) for graph in ("urn:a", "urn:b")])
        store.apply([Change(graph, removed=numbered(250)) for graph in ("urn:a", "urn:b")])

    writer, seen = threading.Thread(target=write), set(column(store, COUNT))
    writer.start()
    while writer.is_alive():
        seen.update(column(store, COUNT))
    assert count(store) == 2 * size - 500
    assert seen <= {"0", str(2 * size), str(2 * size - 500)}


@pytest.mark.slow
def test_writes_that_come_together_end_although_no_other_follows(store, monkeypatch):
    monkeypatch.setattr(writes, "_MOST_UNFLUSHED_BYTES", 0)

    def write(number, writer):
        time.sleep(chance.uniform(0, 0.01))  # so that one starts to flush while another's flush is only scheduled
        store.apply([Change(f"urn:g{writer}", added=numbered(1, f"a text too long to be inlined, {number}"))])

    chance, writers = random.Random(3), ThreadPoolExecutor(3)
    for number in range(60):
        assert not wait([writers.submit(write, number, writer) for writer in range(3)], 60).not_done
    assert column(store, COUNT) == ["180"]


def test_a_write_is_synced_in_the_log_and_makes_no_table(tmp_path, monkeypatch):
    synced = []
    with embedded(tmp_path) as store:
        tables = list(tmp_path.glob("store/*.sst"))
        store.apply([Change("urn:g", added=numbered(1, "acknowledged"))])
        monkeypatch.setattr(
            os, "fsync", lambda descriptor: synced.append(Path(f"/proc/self/fd/{descriptor}").resolve())
        )
        engine.sync(tmp_path / "store")
        assert list(tmp_path.glob("store/*.sst")) == tables
    assert any(b"acknowledged" in path.read_bytes() for path in synced if path.is_file())
    with embedded(tmp_path) as store:
        assert store.read("urn:g") == numbered(1, "acknowledged")


def test_a_query_sees_the_writes_in_the_log_of_a_store_that_could_only_be_opened_for_reading(store, tmp_path):
    store.apply([Change("urn:g", added=numbered(1, "acknowledged"))])
    running = store._writer._running
    running.process.call(engine.open_copy, tmp_path / "store", False)  # as after a restart on a full disk
    running.read_only_reason = "No space left on device"
    assert column(store, "SELECT ?o { ?s ?p ?o }") == ["acknowledged"]


def test_a_result_past_the_limit_is_refused(store):
    store.apply([Change("urn:g", added=numbered(1000))])
    with pytest.raises(TooLargeError, match="UAGRAPH_MAX_RESULT_BYTES"):
        column(store, "SELECT * { ?a ?b ?c . ?d ?e ?f }")


def test_xml_results_stay_xml(store):
    store.apply([Change("urn:g", added=numbered(1, "a\x01\r<b>"))])
    with store.query(Query("SELECT ?o { ?s ?p ?o }", 20, "application/sparql-results+xml")).body as body:
        assert etree.parse(body).findtext(".//{*}literal") == "a\ufffd\r<b>"
