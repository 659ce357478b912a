"""What the embedded store and Fuseki do in the background: saving live values, purging and compacting."""

import io
import random
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import httpx
import pytest

from tests.support.fuseki import Fuseki
from tests.support.service import eventually
from tests.support.stores import ENDLESS, OURS, THEIRS, column, count, embedded, numbered, remote
from uagraph.errors import StoreError
from uagraph.rdf.terms import XSD, string, typed
from uagraph.store import hidden
from uagraph.store.difference import difference
from uagraph.store.embedded import compaction
from uagraph.store.embedded import store as embedded_store
from uagraph.store.embedded.compaction import Compactor
from uagraph.store.embedded.files import StoreFiles
from uagraph.store.hidden import HiddenGraphs
from uagraph.store.interface import UNION_GRAPH, Change, QueryTimeoutError, UpdateTraits
from uagraph.store.lexer import tokenize
from uagraph.store.remote import compaction as fuseki_compaction
from uagraph.store.remote import store as remote_store
from uagraph.store.update_traits import traits_of

VALUES = "SELECT ?o { ?s ?p ?o }"
ON_BOTH = ["embedded", pytest.param("fuseki", marks=pytest.mark.process)]


@pytest.fixture(params=ON_BOTH)
def opened(request, tmp_path, monkeypatch):
    """A function that opens the same store each time. A graph of 100 triples is a large one."""
    monkeypatch.setattr(hidden, "LARGE_FROM_QUADS", 100)
    monkeypatch.setattr(remote_store, "_PURGE_DELAY_S", 0)
    if request.param == "embedded":
        return lambda **settings: embedded(tmp_path, **settings)
    url = request.getfixturevalue("fuseki").emptied("store")
    return lambda **settings: remote(url, tmp_path, **settings)


def count_up(store, times):
    for number in range(times):
        store.apply_live([Change(OURS, numbered(1, str(number)), numbered(1, str(number + 1)))])


def long_texts(seed, size=500):
    chance = random.Random(seed)
    return [(f"<urn:s:{number}>", "<urn:p>", string(chance.randbytes(1000).hex())) for number in range(size)]


def test_a_live_value_is_seen_by_a_query_a_read_a_dump_an_update_and_after_a_restart(opened):
    def dumped(store):
        store.dump("application/n-quads", output := io.BytesIO())
        return [line.split('"')[1] for line in output.getvalue().decode().splitlines()]

    def copied(store):
        text = f"INSERT {{ <urn:copy> <urn:is> ?o }} WHERE {{ GRAPH <{OURS}> {{ ?s ?p ?o }} }}"
        store.update(text, 60, traits_of(tokenize(text, 9), (), False))
        return column(store, "SELECT ?o { <urn:copy> <urn:is> ?o }")

    for look in (lambda s: column(s, VALUES), lambda s: [o[1:-1] for _, _, o in s.read(OURS)], dumped, copied):
        with opened() as store:
            store.apply([Change(OURS, added=numbered(1, "0"), clear=True)])
            count_up(store, 50)
            assert look(store) == ["50"]
            store.apply_live([Change(OURS, numbered(1, "50"), numbered(1, "last"))])
    with opened() as store:
        assert store.read(OURS) == numbered(1, "last")


def test_live_values_that_a_query_has_seen_are_not_written_before_their_interval(tmp_path):
    with embedded(tmp_path) as store:
        store.apply([Change(OURS, added=numbered(1, "0"))])
        count(store)
        logs = list(tmp_path.glob("store/*.log"))
        sizes = [log.stat().st_size for log in logs]
        count_up(store, 1000)
        assert column(store, VALUES) == ["1000"]
        assert [log.stat().st_size for log in logs] == sizes
        assert [log.stat().st_size for log in tmp_path.glob("store.work/copy-*/*.log")] == [0]


def test_fuseki_gets_live_values_at_the_interval_and_not_before(fuseki, tmp_path):
    url = fuseki.emptied("store")

    def held():
        return httpx.get(url, params={"graph": OURS}, headers={"Accept": "application/n-triples"}).text.split('"')[1]

    with remote(url, tmp_path) as store:
        store.apply([Change(OURS, added=numbered(1, "0"))])
        count_up(store, 50)
        assert held() == "0"
    with remote(url, tmp_path, live_save_s=0.1) as store:
        store.apply_live([Change(OURS, numbered(1, "50"), numbered(1, "saved"))])
        eventually(lambda: held() == "saved")


def test_a_save_whose_answer_is_lost_leaves_no_old_value(tmp_path, monkeypatch):
    with embedded(tmp_path) as store:
        store.apply([Change(OURS, added=numbered(1, "0"))])
        write = store._writer.write

        def unanswered(*arguments):
            write(*arguments)
            raise StoreError("The answer was lost.")

        count_up(store, 1)
        with monkeypatch.context() as patch, pytest.raises(StoreError):
            patch.setattr(store._writer, "write", unanswered)
            store.read(OURS)
        store.apply_live([Change(OURS, numbered(1, "1"), numbered(1, "2"))])
        assert (column(store, VALUES), store.read(OURS)) == (["2"], numbered(1, "2"))


@pytest.mark.parametrize("kept", [1, 5000], ids=["by a rebuild", "by slices"])
def test_a_deleted_graph_is_gone_at_once_and_purged_after_a_restart(opened, monkeypatch, kept):
    with monkeypatch.context() as patch, opened(query_timeout_s=0.1) as store:
        patch.setattr(HiddenGraphs, "purge", lambda *_: None)
        store.apply([Change(OURS, added=numbered(2100, "deleted")), Change(THEIRS, added=numbered(kept))])
        store.apply([Change(OURS, clear=True)])
        assert (count(store), store.read(OURS), store.status().graphs_to_purge) == (kept, [], 1)
        assert column(store, "SELECT ?g { GRAPH ?g {} }") == [THEIRS]
        assert not column(store, f"SELECT ?o {{ GRAPH <{OURS}> {{ ?s ?p ?o }} }}")
        assert not column(store, VALUES, default_graphs=(OURS,))
        assert column(store, "SELECT DISTINCT ?o { ?s ?p ?o }", default_graphs=(UNION_GRAPH,)) == ["1"]
        both = "PREFIX u: <urn:uagraph:source:> SELECT DISTINCT ?o FROM u:b FROM u:a FROM NAMED u:a"
        assert column(
            store, f"{both} {{ {{ ?s ?p ?o }} UNION {{ GRAPH ?g {{ ?s ?p ?o }} }} }}", names_dataset=True
        ) == ["1"]
        with pytest.raises(StoreError, match="being loaded or purged"):
            store.update(f"ADD <{OURS}> TO DEFAULT", None, UpdateTraits(reads=frozenset([OURS])))
    with opened() as store:
        store.apply([Change(OURS, added=numbered(1, "again"))])
        assert (store.read(OURS), count(store)) == (numbered(1, "again"), kept + 1)
        assert store.status().graphs_to_purge == 0


def test_a_dump_has_no_deleted_graph(opened):
    with opened() as store:
        store.apply([Change(OURS, added=numbered(3000, "deleted")), Change(THEIRS, added=numbered(1))])
        store.apply([Change(OURS, clear=True)])
        store.dump("application/n-quads", output := io.BytesIO())
        assert output.getvalue().decode() == f'<urn:s:0> <urn:p> "1" <{THEIRS}> .\n'


@pytest.mark.slow
def test_a_store_whose_strings_keep_changing_compacts_itself_once_and_then_rests(tmp_path, monkeypatch):
    monkeypatch.setattr(compaction, "_DUE_FROM_BYTES", 2**20)
    with embedded(tmp_path, auto_compact=False) as store:
        for version in range(6):
            store.apply([Change(OURS, added=long_texts(version), clear=True)])
        size = store.status().size_bytes
    monkeypatch.setattr(embedded_store, "_LOOK_AT_SIZE_EVERY_S", 0.05)
    with embedded(tmp_path) as store:
        eventually(lambda: store.status().compactions)
        for _ in range(3):
            store._purging.request().wait()
        assert (store.status().size_bytes < size / 3, store.status().compactions) == (True, 1)
        assert set(store.read(OURS)) == set(long_texts(5))
        eventually(lambda: not list(tmp_path.glob("store.work/*")))


@pytest.mark.slow
@pytest.mark.parametrize(
    "users_update", ["INSERT DATA { <urn:s> <urn:p> 2 }", "INSERT { [] <urn:p> ?r } WHERE { BIND(RAND() AS ?r) }"]
)
def test_every_kind_of_write_during_a_compaction_is_kept(tmp_path, monkeypatch, users_update):
    monkeypatch.setattr(hidden, "LARGE_FROM_QUADS", 100)
    note_size, expected = Compactor._note_size, []

    def dumped():
        store.dump("application/n-quads", output := io.BytesIO())
        return sorted(output.getvalue().splitlines())

    def write():
        store.apply([Change(OURS, removed=numbered(2)[1:])])
        store.apply_live([Change(OURS, numbered(1), numbered(1, "saved"))])
        store.read(OURS)
        store.apply_live([Change(OURS, numbered(1, "saved"), numbered(1, "unsaved"))])
        store.update(users_update, 60, traits_of(tokenize(users_update, 9), (), False))
        store.update("DROP GRAPH <urn:own>", None, UpdateTraits(is_repeatable=True))
        with store.loading() as load:
            load.add([Change(THEIRS, added=numbered(200))])
            load.commit([])
        expected.extend(dumped())

    def after_the_copy(*arguments):
        (writer := threading.Thread(target=write)).start()
        writer.join()
        note_size(*arguments)

    monkeypatch.setattr(Compactor, "_note_size", after_the_copy)
    with embedded(tmp_path) as store:
        store.apply([Change(OURS, added=numbered(3))])
        store.update("CREATE GRAPH <urn:empty> ; INSERT DATA { [] <urn:p> 1 GRAPH <urn:own> { [] <urn:p> 1 } }", None)
        store.compact()
        assert (len(expected), dumped()) == (204, expected)
        assert column(store, "SELECT ?g { GRAPH ?g {} }") == ["urn:empty", OURS, THEIRS]


@pytest.mark.parametrize("renames", [0, 1, 2, 3])
def test_a_crash_while_a_rebuilt_store_is_moved_in_leaves_a_whole_one(tmp_path, monkeypatch, renames):
    class Crash(BaseException):
        pass

    def rename(path, target, made=[]):  # noqa: B006
        if len(made) == renames:
            raise Crash
        made.append(path.replace(target))

    files = StoreFiles(tmp_path / "store")
    for folder, name in ((files.folder, "old"), (rebuilt := files.new_path("new"), "new")):
        folder.mkdir()
        (folder / name).touch()
    with monkeypatch.context() as patch, suppress(Crash):
        patch.setattr("pathlib.Path.rename", rename)
        files.replace_with(rebuilt)
    StoreFiles(tmp_path / "store")
    assert [path.name for path in tmp_path.rglob("*")] == ["store", "old" if renames < 2 else "new"]


def test_fuseki_is_compacted_once_it_has_grown_also_across_a_restart(fuseki, tmp_path, monkeypatch):
    url = fuseki.emptied("store")

    def generations():
        return sorted(path.name for path in (fuseki.folder / "store").glob("Data-*"))

    before = generations()
    with remote(url, tmp_path) as store:
        for number in range(20):
            store.apply([Change(OURS, added=numbered(1, str(number)), clear=True)])
    monkeypatch.setattr(fuseki_compaction, "_DUE_FROM_BYTES", 2**20)
    monkeypatch.setattr(remote_store, "_LOOK_AT_GROWTH_EVERY_S", 0.05)
    with remote(url, tmp_path) as store:
        eventually(lambda: store.status().compactions)
        assert (len(generations()), generations() > before, column(store, VALUES)) == (1, True, ["19"])


def test_a_number_that_a_compaction_has_respelt_is_still_replaced(opened):
    def values(digit):
        numbers = [
            typed(f"170000000000000000{digit}", XSD.long),
            typed(f"-922337203685477580{digit}", XSD.long),
            typed(f"{digit}e+300", XSD.double),
            typed(f"{digit}.5e-80", XSD.double),
            typed(f"{digit}.50", XSD.decimal),
        ]
        return [(f"<urn:s:{position}>", "<urn:p>", number) for position, number in enumerate(numbers)]

    with opened() as store:
        store.apply([Change(OURS, added=values(1))])
        for digit, compactions in ((2, 0), (3, 2), (4, 1)):
            for _ in range(compactions):
                store.compact()
            store.apply_live([Change(OURS, values(digit - 1), values(digit))])
            stored = store.read(OURS)
            assert (len(stored), bool(difference(OURS, stored, set(values(digit))))) == (5, False)


def test_no_read_of_ours_makes_fusekis_compaction_hang_and_that_of_another_client_is_reported(tmp_path, monkeypatch):
    monkeypatch.setattr(fuseki_compaction, "_HUNG_S", 2)
    with Fuseki(tmp_path) as fuseki, remote(f"{fuseki.url}/store", tmp_path) as store, ThreadPoolExecutor(1) as client:
        store.apply([Change(OURS, added=numbered(1000))])
        ours = client.submit(column, store, ENDLESS, 2)
        eventually(lambda: store._endpoints.read_gate._reading)
        store.compact()
        assert (type(ours.exception()), count(store)) == (QueryTimeoutError, 1000)

        client.submit(
            httpx.post,
            f"{fuseki.url}/store",
            data={"query": f"# theirs\n{ENDLESS}", "default-graph-uri": OURS},
            timeout=600,
        )
        eventually(lambda: "theirs" in (tmp_path / "log.txt").read_text())
        try:
            for _ in range(2):
                with pytest.raises(StoreError, match="Restart Fuseki"):
                    store.compact()
            assert count(store) == 1000
        finally:
            fuseki.stop()


@pytest.mark.parametrize(
    ("text", "is_repeatable", "reads"),
    [
        ("INSERT DATA { GRAPH <urn:own> { <urn:s> <urn:p> '[ NOW() _:b' } }", True, set()),
        ("DELETE { ?s <urn:p> ?o } INSERT { ?s <urn:p> 1 } WHERE { ?s <urn:p> ?o }", True, set()),
        ("INSERT DATA { _:b <urn:p> 1 }", False, set()),
        ("INSERT DATA { <urn:s> <urn:p> (1 2) }", False, set()),
        ("INSERT { <urn:s> <urn:p> ?t } WHERE { BIND(NOW() AS ?t) }", False, set()),
        ("DELETE { ?s ?p ?o } WHERE { SELECT * { ?s ?p ?o } LIMIT 1 }", False, set()),
        ("PREFIX u: <urn:uagraph:source:> COPY SILENT u:a TO DEFAULT", False, {OURS}),
        (f"INSERT {{ ?s ?p ?o }} USING <{THEIRS}> WHERE {{ ?s ?p ?o }}", False, {THEIRS}),
        ("INSERT { ?s ?p ?o } WHERE { GRAPH ?g { ?s ?p ?o } }", False, {UNION_GRAPH}),
    ],
)
def test_an_updates_tokens_say_whether_it_can_be_repeated_and_what_it_reads(text, is_repeatable, reads):
    traits = traits_of(tokenize(text, 9), (), False)
    assert (traits.is_repeatable, traits.reads) == (is_repeatable, reads)
