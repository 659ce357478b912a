"""Users' queries run on copies of the embedded store, where stopping one touches nothing else."""

import io
import os
import random
import signal
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import pytest

from tests.support.processes import children, command_line
from tests.support.service import eventually
from tests.support.stores import ENDLESS, OURS, THEIRS, column, count, embedded, numbered
from uagraph.errors import StoreError, TooLargeError
from uagraph.rdf.terms import string
from uagraph.store.embedded import copies, slots
from uagraph.store.embedded.slots import NoSlotError, QuerySlots
from uagraph.store.embedded.writer import Writer
from uagraph.store.interface import (
    Change,
    DiskError,
    QueryMemoryError,
    QueryTimeoutError,
    ShuttingDownError,
    UpdateTraits,
)

GREEDY = "SELECT * { ?a ?b ?c . ?d ?e ?f . ?g ?h ?i } ORDER BY ?a LIMIT 1"


@pytest.fixture
def store(tmp_path):
    with embedded(tmp_path, query_memory_mb=64, max_concurrent_queries=2, max_result_bytes=10**6) as opened:
        opened.apply([Change(OURS, added=numbered(1000))])
        yield opened


def processes(label):
    return [pid for pid in children(os.getpid()) if command_line(pid).endswith(f"{label}\0")]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("text", "timeout_s", "error", "remedy"),
    [
        (ENDLESS, 0.3, QueryTimeoutError, "UAGRAPH_QUERY_TIMEOUT_S"),
        (GREEDY, 60, QueryMemoryError, "64 MB of memory.*UAGRAPH_QUERY_MEMORY_MB"),
        ("SELECT * { ?a ?b ?c . ?d ?e ?f . ?g ?h ?i }", 60, TooLargeError, "UAGRAPH_MAX_RESULT_BYTES"),
    ],
)
def test_a_query_past_a_limit_is_told_why_and_ends_only_its_own_process(
    store, tmp_path, text, timeout_s, error, remedy
):
    others = processes("queries")
    assert count(store) == 1000
    (writer,), (own,) = processes(tmp_path / "store"), set(processes("queries")) - set(others)
    with pytest.raises(error, match=remedy):
        column(store, text, timeout_s)
    assert (processes(tmp_path / "store"), own in processes("queries")) == ([writer], False)
    assert count(store) == 1000


@pytest.mark.slow
def test_an_update_past_a_limit_is_stopped_before_it_reaches_the_store(store, tmp_path):
    writer = processes(tmp_path / "store")
    pattern = f"GRAPH <{OURS}> {{ ?a ?b ?c . ?d ?e ?f . ?g ?h ?i }}"
    with pytest.raises(QueryMemoryError):
        store.update(f"INSERT DATA {{ <urn:s> <urn:p> 1 }} ; INSERT {{ ?a ?d ?g }} WHERE {{ {pattern} }} ;", 60)
    assert (count(store), processes(tmp_path / "store")) == (1000, writer)


def test_the_trial_of_an_update_leaves_no_trace(store):
    counting = (
        "DELETE { <urn:n> <urn:is> ?n } INSERT { <urn:n> <urn:is> ?m } WHERE { <urn:n> <urn:is> ?n BIND(?n + 1 AS ?m) }"
    )
    store.update("INSERT DATA { <urn:n> <urn:is> 0 }", None)
    for number in range(1, 4):
        store.update(counting + " ;" * (number % 2), 60, UpdateTraits(is_repeatable=True))
        assert column(store, "SELECT ?n { <urn:n> <urn:is> ?n }") == [str(number)]


@pytest.mark.slow
def test_more_slow_queries_than_slots_hold_up_no_query_write_or_dump(store):
    with ThreadPoolExecutor(4) as clients:
        slow = [clients.submit(column, store, f"{ENDLESS} # {number}", 600) for number in range(4)]
        eventually(lambda: len(processes("queries")) >= 2)
        for number in range(1, 4):
            store.update(f"INSERT {{ <urn:n> <urn:is> {number} }} WHERE {{}}", 600)
            assert count(store) == 1000 + number
        store.dump("application/n-quads", dumped := io.BytesIO())
        assert (dumped.getvalue().count(b"\n"), any(query.done() for query in slow)) == (1003, False)
        store.stop_slow_queries()
        assert ({type(query.exception()) for query in slow}, count(store)) == ({ShuttingDownError}, 1003)


@pytest.mark.slow
def test_a_query_whose_process_dies_is_not_run_again(store):
    others = processes("queries")
    count(store)
    (own,) = set(processes("queries")) - set(others)
    with ThreadPoolExecutor(1) as client:
        asked = client.submit(column, store, ENDLESS, 600)
        eventually(lambda: os.getpriority(os.PRIO_PROCESS, own) > os.getpriority(os.PRIO_PROCESS, 0))
        os.kill(own, signal.SIGKILL)
        assert "process has ended" in str(asked.exception())
    assert count(store) == 1000


@pytest.mark.slow
def test_a_copy_has_what_the_store_has_after_any_mix_of_writes(tmp_path, monkeypatch):
    monkeypatch.setattr(copies, "_BACKLOG_BYTES", 3000)
    monkeypatch.setattr(copies, "_REPEATED_BYTES", 1000)
    chance, values = random.Random(5), {OURS: {}, THEIRS: {}}

    def changed():
        graph, subject = chance.choice(list(values)), f"<urn:s:{chance.randrange(3)}>"
        old, values[graph][subject] = values[graph].get(subject), string(str(chance.randrange(3)))
        sides = [[(subject, "<urn:p>", value)] if value else [] for value in (old, values[graph][subject])]
        return [Change(graph, *sides)] if sides[0] != sides[1] else []

    def check():
        text = 'SELECT (CONCAT(STR(?g), " <", STR(?s), "> \\"", ?o, "\\"") AS ?t) { GRAPH ?g { ?s ?p ?o } }'
        assert column(store, text) == sorted(f"{g} {s} {o}" for g in values for s, o in values[g].items())

    with embedded(tmp_path) as store, ThreadPoolExecutor(2) as clients:
        steps = {
            lambda: store.apply_live(changed()): 10,
            lambda: store.apply(changed()): 3,
            lambda: store.read(OURS): 1,
            lambda: store.update("INSERT DATA { [] <urn:p> 1 }", None): 0.3,
            check: 3,
            lambda: [asked.result() for asked in [clients.submit(check) for _ in range(2)]]: 1,
        }
        for step in chance.choices(list(steps), list(steps.values()), k=400):
            step()
    with embedded(tmp_path) as store:
        check()


def test_small_writes_between_queries_need_no_new_checkpoint(store, tmp_path):
    count(store)
    checkpoints = list(tmp_path.rglob("checkpoint-*"))
    store.apply([Change(THEIRS, added=numbered(1))])
    store.add({None: b"<urn:s> <urn:p> <urn:o> .\n"})
    assert (count(store), len(checkpoints), list(tmp_path.rglob("checkpoint-*"))) == (1002, 1, checkpoints)


def test_a_query_is_answered_where_no_copy_can_be_made_and_the_status_says_so(store, monkeypatch):
    def refused(*_):
        raise DiskError("This file system has no hard links.")

    with monkeypatch.context() as patch:
        patch.setattr(copies, "_RETRY_S", 0)
        patch.setattr(Writer, "checkpoint", refused)
        store.apply_live([Change(THEIRS, added=numbered(1))])
        assert (count(store), "No copy" in store.status().warnings[0]) == (1001, True)
    assert (count(store), store.status().warnings) == (1001, ())


@pytest.mark.slow
def test_a_write_that_makes_no_progress_shows_as_stuck_while_queries_go_on(store, tmp_path, monkeypatch):
    monkeypatch.setattr("uagraph.store.embedded.writer._STUCK_WITHOUT_PROGRESS_S", 0.1)
    count(store)
    (writer,) = processes(tmp_path / "store")
    os.kill(writer, signal.SIGSTOP)
    with ThreadPoolExecutor(1) as client:
        try:
            client.submit(store.apply, [Change(THEIRS, added=numbered(1))])
            eventually(lambda: store.status().is_stuck)
            assert count(store) == 1000
        finally:
            os.kill(writer, signal.SIGCONT)
    assert (count(store), store.status().is_stuck) == (1001, False)


def test_a_text_that_is_resent_in_vain_holds_one_slot_and_too_many_of_it_are_refused(monkeypatch):
    monkeypatch.setattr(slots, "_MOST_WAITING_SLOW", 1)
    four = QuerySlots(4)
    with ExitStack() as running, ThreadPoolExecutor(1) as client:
        four.mark_slow(running.enter_context(four.taken("resent", 0)))
        with pytest.raises(NoSlotError):
            running.enter_context(four.taken("resent", 0))
        waiting = client.submit(lambda: four.taken("resent", 600).__enter__())
        eventually(lambda: four._waiting)
        with pytest.raises(StoreError, match="1 others wait"):
            running.enter_context(four.taken("resent", 0))
        running.close()
        assert waiting.result().is_slow


def test_only_slow_queries_beyond_their_half_yield_and_only_to_one_that_waits():
    two = QuerySlots(2)
    with two.taken("first", 0) as first, two.taken("second", 0) as second:
        for slot in (first, second):
            two.mark_slow(slot)
        assert not second.must_yield
        with pytest.raises(NoSlotError), two.taken("quick", 0):
            pass
        assert (first.must_yield, second.must_yield) == (False, True)
