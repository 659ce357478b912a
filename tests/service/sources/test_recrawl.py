"""A re-crawl that takes a short cut gives what one gives that maps, validates and reads back everything."""

import dataclasses
import os
import random
from contextlib import ExitStack, closing, contextmanager

import pytest

from tests.support.changing import Plant, any_plain_value, any_value, changing_server
from tests.support.in_process import open_runtime
from tests.support.models import double, own, text
from tests.support.service import eventually
from uagraph.errors import UagraphError
from uagraph.mapping.iris import SHARED_GRAPH, SHARED_INFERRED_GRAPH, inferred_graph, source_graph
from uagraph.model.values import EMPTY
from uagraph.pipeline.request import TransformRequest, WatchRequest, server_origin
from uagraph.service.changes.repository import ChangeFilter
from uagraph.settings import Settings

pytestmark = pytest.mark.slow

EFFORT = int(os.environ.get("UAGRAPH_TEST_EFFORT", 1))
NAME = "plant"
GRAPHS = (source_graph(NAME), inferred_graph(NAME), SHARED_GRAPH, SHARED_INFERRED_GRAPH)
FIGURES = ("status", "nodes", "triples", "skills", "conforms", "violations", "warnings", "changes")


class Crawler:
    """A service that crawls one server, and can be restarted."""

    def __init__(self, folder, url, store_url=None, **options):
        self.request = TransformRequest(server_origin(url), NAME, "objects", **options)
        self._settings = Settings(data_dir=folder, max_array_items=8, store_url=store_url)
        self._opened = ExitStack()
        self.restart()

    def restart(self):
        self.close()
        self.runtime = self._opened.enter_context(open_runtime(self._settings))

    def close(self):
        self._opened.close()

    def crawl(self, **options):
        return self.runtime.sources.submit(dataclasses.replace(self.request, **options)).outcome.result()

    def crawl_in_full(self, **options):
        """Crawl without the artifacts that allow a short cut, as with the data of an older release."""
        self.runtime.repositories.database.rows("DELETE FROM artifacts WHERE kind IN ('baseline', 'subjects')")
        run = self.crawl(**options)
        assert "map" in run.seconds
        return run

    @contextmanager
    def noting_reads(self):
        """Yield the set of the graphs that are read whole inside the block."""
        graphs, read = set(), self.runtime.store.read
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(self.runtime.store, "read", lambda graph: graphs.add(graph) or read(graph))
            yield graphs

    def graph(self):
        return set(self.runtime.store.read(GRAPHS[0]))

    def outcome(self, run):
        """Return all that the run leaves behind, but for ids and times."""
        artifacts, changes = self.runtime.repositories.artifacts, self.runtime.repositories.changes
        entries = changes.entries(NAME, ChangeFilter(run=run.id))
        return {
            **{figure: getattr(run, figure) for figure in FIGURES},
            **{kind: artifacts.get(kind, NAME) for kind in ("report", "skills", "nodeset", "outline", "shared")},
            **{graph: set(self.runtime.store.read(graph)) for graph in GRAPHS},
            "listed skills": self.runtime.graphs.skills(NAME),
            "entries": [{k: v for k, v in entry.items() if k not in ("run", "time")} for entry in entries],
            "patch": sorted(changes.patch(NAME, ChangeFilter(run=run.id)).splitlines()[1:]),
        }


class Pair:
    """A server, a service that may take short cuts, and one that takes none."""

    def __init__(self, plant, server, short, full, r):
        self.plant, self.server, self.short, self.full, self.random = plant, server, short, full, r

    def recrawl(self, **options):
        """Crawl with both, check that they agree, and return the run that was free to take a short cut."""
        run = self.short.crawl(**options)
        found, expected = self.short.outcome(run), self.full.outcome(self.full.crawl_in_full(**options))
        for part in expected:
            assert found[part] == expected[part], part
        return run

    def some(self, nodes):
        return self.random.sample(list(nodes), min(len(nodes), self.random.choice([1, 3, 10, 99])))

    def set_fitting(self, nodes):
        for node in nodes:
            self.server.set(node, self.plant.makers[node](self.random))

    def set_any_plain(self, nodes):
        r = self.random
        for node in nodes:
            status = r.choice(["Good", "Good", "UncertainLastUsableValue", "BadSensorFailure"])
            self.server.set(node, EMPTY if status[0] == "B" else any_plain_value(r), status, r.random() < 0.8)


@contextmanager
def paired(folder, core, seed=0, stores=(None, None), **options):
    r = random.Random(seed)
    plant = Plant(core, r)
    with (
        changing_server(plant.space) as server,
        closing(Crawler(folder / "short", server.url, stores[0], **options)) as short,
        closing(Crawler(folder / "full", server.url, stores[1], **options)) as full,
    ):
        pair = Pair(plant, server, short, full, r)
        pair.set_fitting(plant.makers)
        assert pair.recrawl().conforms
        yield pair


@pytest.fixture
def pair(tmp_path, core):
    with paired(tmp_path, core) as opened:
        yield opened


def is_short(run):
    return "values" in run.seconds and "map" not in run.seconds


@pytest.mark.parametrize("seed", range(EFFORT))
@pytest.mark.parametrize("store", ["embedded", pytest.param("fuseki", marks=pytest.mark.process)])
def test_changed_values_take_the_short_path_and_give_what_the_long_one_gives(tmp_path, core, request, store, seed):
    # Other tests compact the dataset "store", after which Fuseki spells some numbers differently there.
    stores = [request.getfixturevalue(store).emptied(n) if store == "fuseki" else None for n in ("ds", "peer")]
    with paired(tmp_path, core, f"{store}{seed}", stores) as pair:
        verdicts = set()
        for step in range(8):
            pair.set_fitting(pair.plant.makers if step % 4 == 0 else pair.some(pair.plant.makers))
            pair.set_any_plain(pair.plant.plain if step == 2 else pair.some(pair.plant.plain) if step % 4 else ())
            if step == 5:
                pair.short.restart()
            run = pair.recrawl()
            assert is_short(run)
            verdicts.add(run.conforms)
        assert verdicts == {True, False}


@pytest.mark.parametrize("seed", range(EFFORT))
def test_any_mix_of_values_and_structure_gives_what_a_full_crawl_gives(tmp_path, core, seed):
    with paired(tmp_path, core, seed) as pair:
        r, added, paths = pair.random, [], set()
        for step in range(6):
            for node in r.sample(list(pair.plant.makers), r.choice([1, 1, 4])):
                pair.server.set(node, *r.choice([(any_value(r), "Good")] * 4 + [(EMPTY, "BadSensorFailure")]))
            if step % 3 == 0:
                added.append(pair.server.add(f"New{step}", any_value(r)))
            elif step % 3 == 2:
                pair.server.remove(added.pop())
            paths.add(is_short(pair.recrawl()))
            pair.set_any_plain(r.sample(pair.plant.plain, 3))
            paths.add(is_short(pair.recrawl()))
        assert paths == {True, False}


def test_values_that_are_back_at_those_of_the_last_full_mapping_are_written_by_the_next(pair):
    def set_values(seed):
        pair.random.seed(seed)
        pair.set_fitting(pair.plant.makers)

    set_values(1)
    pair.server.add("First", double(1.0))
    assert not is_short(pair.recrawl())
    set_values(2)
    assert is_short(pair.recrawl())
    set_values(1)
    pair.server.add("Second", double(1.0))
    with pair.short.noting_reads() as read:
        run = pair.short.crawl()
    assert not (is_short(run) or read.intersection(GRAPHS[:2]))
    assert pair.short.outcome(run) == pair.full.outcome(pair.full.crawl_in_full())


def test_a_value_that_bears_on_other_nodes_takes_the_long_path(pair):
    for node, make in pair.plant.far_reaching.items():
        pair.server.set(node, make(pair.random))
        assert "map" in pair.recrawl().seconds, node


def test_a_value_that_violates_is_rejected_and_the_next_that_conforms_is_stored(pair):
    pair.recrawl(on_violation="reject")
    statuses = []
    for value in (text("no number"), double(7.5), text("none again")):
        pair.server.set(own("Tags.Double"), value)
        run = pair.recrawl(on_violation="reject")
        statuses.append((is_short(run), run.status))
    assert statuses == [(True, "rejected"), (True, "succeeded"), (True, "rejected")]


def test_users_shapes_see_every_changed_value(pair):
    shapes = """@prefix sh: <http://www.w3.org/ns/shacl#> . @prefix ug: <urn:uagraph:core#> .
        <urn:s> sh:targetSubjectsOf ug:value ; sh:path ug:value ; sh:not [ sh:hasValue "forbidden" ] ."""
    assert pair.recrawl(shapes=shapes).conforms
    pair.server.set(own("Tags.String"), text("forbidden"))
    assert not pair.recrawl(shapes=shapes).conforms


def test_a_watched_source_takes_the_short_path_and_keeps_its_live_values(tmp_path, core):
    watch = WatchRequest(("Tags/Double", "Tags/Doubles", "Tags/AString"), 0.05)

    def change_and_wait(number):
        pair.set_fitting(pair.plant.makers)
        pair.server.set(own("Tags.AString"), text(f"live {number}"))
        pair.server.set(own("Tags.Double"), double(number + 0.25))

        def has_arrived(crawler):
            return {f'"live {number}"', f'"{number}.25"'} <= {o.partition("^^")[0] for _, _, o in crawler.graph()}

        eventually(lambda: has_arrived(pair.short) and pair.short.graph() == pair.full.graph())

    with paired(tmp_path, core, watch=watch) as pair:
        for number in range(3):
            change_and_wait(number)
            assert is_short(pair.recrawl())
        change_and_wait(3)
        pair.server.set(own("Tags.Limits"), EMPTY)
        assert not is_short(pair.recrawl())
        change_and_wait(4)
        pair.short.restart()
        pair.full.restart()
        pair.set_fitting(pair.plant.makers)
        assert not is_short(pair.recrawl(watch=None))


class Crash(BaseException):
    pass


@pytest.mark.parametrize("has_landed", [False, True])
def test_a_short_run_that_is_cut_off_around_its_write_is_settled_by_the_store(pair, monkeypatch, has_landed):
    pair.set_fitting(pair.plant.makers)
    before = pair.short.outcome(stored := pair.recrawl())
    runtime, apply = pair.short.runtime, pair.short.runtime.store.apply

    def crashing(changes):
        is_last = any(change.graph == "urn:uagraph:catalog" for change in changes)
        if has_landed or not is_last:
            apply(changes)
        if is_last:
            monkeypatch.setattr(runtime.graphs, "recover", lambda: None)  # a process that is killed undoes nothing
            raise Crash

    pair.set_fitting(pair.plant.makers)
    monkeypatch.setattr(runtime.store, "apply", crashing)
    with pytest.raises(UagraphError):
        pair.short.crawl()
    pair.short.restart()
    shown = pair.short.outcome(pair.short.runtime.repositories.runs.of_source(NAME, "stored_run"))
    assert is_short(stored)
    assert shown == (pair.full.outcome(pair.full.crawl_in_full()) if has_landed else before)
    pair.set_fitting(pair.plant.makers)
    assert is_short(pair.recrawl())


def test_a_store_that_is_emptied_during_the_crawl_gets_the_whole_source(pair, monkeypatch):
    graphs, baseline = pair.short.runtime.graphs, pair.short.runtime.graphs.baseline

    def emptying(request):
        found = baseline(request)
        pair.short.runtime.store.update(f"DROP GRAPH <{GRAPHS[0]}>", None)
        return found

    monkeypatch.setattr(graphs, "baseline", emptying)
    pair.server.set(own("Tags.Double"), double(7.5))
    run = pair.short.crawl()
    assert run.changes == {"added": run.triples, "removed": 0}


def test_small_changes_read_back_no_whole_graph_and_a_value_rewrites_no_large_artifact(pair, monkeypatch):
    runs, written = pair.short.runtime.repositories.runs, {}
    stage = runs.stage
    monkeypatch.setattr(runs, "stage", lambda run, new: written.update(new) or stage(run, new))
    with pair.short.noting_reads() as read:
        pair.server.set(own("Tags.Double"), double(7.5))
        assert pair.short.crawl().changes == {"added": 2, "removed": 2}
        assert written.keys() == {"values:00", "inherited", "change", "patch", "revision"}
        pair.server.add("New", double(1.0))
        assert pair.short.crawl().changes["added"] > 5
    assert not read.intersection(GRAPHS[:2])
