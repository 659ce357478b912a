"""A data folder and a backup that a release wrote open whole with today's code, and work goes on from them."""

import gzip
import json
import tarfile
from collections import defaultdict
from functools import partial

import pytest
from asyncua import ua
from pyoxigraph import CanonicalizationAlgorithm, Dataset, RdfFormat, parse

from tests.released import stored
from tests.released.pins import RELEASES
from tests.released.tour import EVENTS, WINDOW, file, write
from tests.support.graphs import published, read_file
from tests.support.in_process import InProcessService
from tests.support.service import eventually, succeeded
from uagraph.cli.main import app as command_line

VOCABULARIES = ("<urn:uagraph:kpi>", "<urn:uagraph:pmml>", "<urn:uagraph:fb:vocabulary>")
UNTOUCHED = ("DEFAULT", "<urn:example:", "<urn:uagraph:source:", "<urn:uagraph:inferred:")
"""The graphs that a start may not even add to."""


def opened(release, kind, folder, **settings):
    if kind == "folder":
        with tarfile.open(release / "folder.tar.xz") as archive:
            archive.extractall(folder, filter="data")
    else:
        arguments = ["restore", str(release / "backup.tar.gz"), "--data-dir", str(folder / "data")]
        command_line(arguments, standalone_mode=False)
    return InProcessService(folder, **stored.OFFLINE | settings)


@pytest.fixture(scope="module", params=RELEASES, ids=lambda release: release.name)
def release(request):
    return request.param


@pytest.fixture(scope="module", params=["folder", "backup"])
def kind(request):
    return request.param


@pytest.fixture(scope="module")
def service(release, kind, tmp_path_factory):
    """The tests that share it only read."""
    with opened(release, kind, tmp_path_factory.mktemp(kind)) as running:
        yield running


def differences(then, now, path):
    """Yield what `now` lacks of the JSON value `then`, or has otherwise. It may have more fields."""
    if isinstance(then, dict) and isinstance(now, dict):
        for name, value in then.items():
            yield from differences(value, now[name], f"{path}.{name}") if name in now else [f"{path}.{name} is gone"]
    elif isinstance(then, list) and isinstance(now, list) and len(then) == len(now):
        for at, pair in enumerate(zip(then, now, strict=True)):
            yield from differences(*pair, f"{path}[{at}]")
    elif then != now:
        yield f"{path} was {then!r} and is {now!r}"


def graphs(n_quads):
    """Return each graph's statements by its name, with blank nodes labelled by their content."""
    found = defaultdict(Dataset)
    for quad in parse(n_quads, RdfFormat.N_QUADS):
        found[str(quad.graph_name)].add(quad)
    for graph in found.values():
        graph.canonicalize(CanonicalizationAlgorithm.UNSTABLE)
    return {name: {str(quad.triple) for quad in graph} for name, graph in found.items()}


def lasts(graph, statement):
    """Tell whether a start must keep a statement. Time moves a bound machine's periods, and the peers are away."""
    is_wording = graph in VOCABULARIES and "rdf-schema#comment>" in statement
    return not (is_wording or any(part in statement for part in ("equipment:saw!", "#deviceStatus>", "#staleCause>")))


def test_the_answers_are_those_that_the_release_gave(release, service):
    recorded = json.loads((release / "stored.json").read_text(encoding="utf-8"))
    assert recorded
    found = [
        difference
        for then in recorded
        for difference in differences(
            then["answer"], stored.answer(service, then["path"], then["accept"]), then["path"] + " $"
        )
    ]
    assert not found, "\n".join(found)


def test_the_graphs_are_those_that_the_release_held(release, service):
    then, now = graphs(gzip.decompress((release / "quads.nq.gz").read_bytes())), graphs(stored.quads(service))
    assert len(then) > 20
    lost = {name: sorted(filter(partial(lasts, name), then[name] - now.get(name, set()))) for name in then}
    assert {name: statements for name, statements in lost.items() if statements} == {}
    for name in (name for name in then if name.startswith(UNTOUCHED)):
        assert now[name] == then[name], name


@pytest.mark.slow
def test_work_goes_on_from_what_the_release_stored(release, kind, tmp_path):
    with (
        published(read_file(file("cell.xml"))) as url,
        opened(release, kind, tmp_path, address_allow=url) as service,
    ):
        lacks_password = "password or key is missing" in service.get("/sources/locked")["stale_cause"]
        assert lacks_password == (kind == "backup")

        service.upload(file("press.xml"), "press")
        paths = [[node["path"] for node in entry["removed"]] for entry in service.get("/sources/press/changes")]
        assert sorted(paths) == [["Objects/Press/Curve"], ["Objects/Store/Stock"]]

        assert succeeded(service.http.post("/kpi/events", content=EVENTS))["repeated"] == 6
        late = {"time": "2025-03-03T12:45:00Z", "equipment": "press", "good": 100}
        succeeded(service.http.post("/kpi/events", json=[late]))
        assert service.get("/kpi/values", equipment="hall", **WINDOW)["kpis"]["water_per_item"] == 65 / 1300

        write(url, "Saw.GoodCount", 10, ua.VariantType.UInt32)  # the release last saw 7
        service.register("cell", url, watch=True)
        eventually(lambda: service.get("/kpi/values", equipment="saw")["elements"]["GQ"] == 10)

        assert "1820" in service.http.post("/models/power/predict").text  # from the bound variable
        assert succeeded(service.http.put("/models/power", content=file("power.pmml")))["version"] == 3

        succeeded(service.http.put("/fb/files/Other.sys", content=file("Line.sys").replace(b"Belt1", b"Belt2")))
        found = succeeded(service.http.post("/fb/sqwrl", content="Conveyor(?b) ^ name(?b, ?n) -> sqwrl:select(?n)"))
        assert {row["n"]["value"] for row in found["results"]["bindings"]} == {"Belt1", "Belt2"}
