import dataclasses
import itertools
import time

import pytest
from asyncua import ua
from asyncua.sync import Client

from tests.support import models
from tests.support.graphs import published
from tests.support.in_process import InProcessService
from tests.support.node import NodeServer
from tests.support.service import eventually, free_port
from uagraph.demo.stations import stations
from uagraph.model.ids import UA, QualifiedName
from uagraph.model.values import BuiltIn, Variant

STATE = "SELECT ?state { ?skill ug:browseName 'priming_skill' ; css:hasCurrentState/rdfs:label ?state }"


def value_of(name):
    return f"SELECT ?v {{ [] ug:browseName '{name}' ; ug:value ?v }}"


def writable(space):
    nodes = {
        key: dataclasses.replace(node, access_level=3) if node.value else node for key, node in space.nodes.items()
    }
    return dataclasses.replace(space, nodes=nodes)


def write(url, values):
    with Client(url) as client:
        for identifier, value in values.items():
            client.get_node(ua.NodeId(identifier, 2)).write_value(value)


def connected(service, name):
    return eventually(
        lambda: (watching := service.get(f"/sources/{name}")["watching"]) and watching["connected"] and watching
    )


@pytest.fixture(scope="module", params=["embedded", pytest.param("fuseki", marks=pytest.mark.process)])
def service(request, tmp_path_factory):
    store = {"store_url": request.getfixturevalue("fuseki").emptied("store")} if request.param == "fuseki" else {}
    with InProcessService(tmp_path_factory.mktemp("watch"), **store) as running:
        yield running


@pytest.mark.slow
def test_a_skill_is_followed_also_after_its_server_restarts(service, core):
    port, space = free_port(), writable(stations(core)["primer"])
    state = "PLC1.MAIN.priming_skill.CurrentState"
    with published(space, port) as url:
        service.register("primer", url, watch=True)
        connected(service, "primer")
        with service.listening(source="primer", kinds="skill") as events:
            write(url, {state: ua.Variant(2, ua.VariantType.Int32)})
            kind, data, number = next(events)
        assert (kind, data["name"], data["state"]) == ("skill", "priming_skill", "Running")
        assert service.column(STATE) == ["Running"]
        assert {s["name"]: s["state"] for s in service.get("/skills", source="primer")}["priming_skill"] == "Running"
    assert "not being watched" in eventually(lambda: service.get("/sources/primer")["stale_cause"])
    assert service.column(STATE) == ["Running"]
    with published(space, port):
        eventually(lambda: service.column(STATE) == ["Suspended"] and not service.get("/sources/primer")["stale"])
        write(url, {state: ua.Variant(4, ua.VariantType.Int32)})
        eventually(lambda: service.column(STATE) == ["Halted"])
        with service.listening({"Last-Event-ID": number}, source="primer", kinds="source") as events:
            assert [data["stale"] for _, data, _ in itertools.islice(events, 2)] == [True, False]
        service.http.delete("/sources/primer").raise_for_status()
    assert service.rows("SELECT * { ?s ?p ?o }") == []


def test_the_watched_graph_equals_a_fresh_crawl_whatever_the_kind_of_value(service, core):
    def more(build):
        build.variable(models.own("Press"), "Count", Variant(BuiltIn.UInt16, 1))
        build.property(models.own("Press"), QualifiedName(UA, "Unwatched"), models.text("old"))

    with published(writable(models.press(core, more))) as url:
        chosen = [
            "Press/Curve",
            "objects/press/serial",
            "*/EURange",
            f"nsu={models.NAMESPACE};s=Press.Mode",
            "Press/Co*",
            "Nothing",
        ]
        write(url, {"Press.Unwatched": "old"})  # which gives it a source timestamp
        service.register("press", url, watch=chosen)
        watching = connected(service, "press")
        assert (watching["variables"], len(watching["warnings"])) == (5, 1)
        for number in (1, 2):
            values = {
                "Press.Curve": [0.5] * (3 - number),
                "Press.Serial": f'"{number}"\n',
                "Press.Drive.Speed.EURange": ua.Range(1.0, number * 10.0),
            }
            write(
                url,
                {
                    **values,
                    "Press.Mode": ua.Variant(0, ua.VariantType.Int32),
                    "Press.Count": ua.Variant(number + 5, ua.VariantType.UInt16),
                },
            )
            eventually(lambda number=number: service.column(value_of("Count")) == [str(number + 5)])
        assert service.column("SELECT ?v { [] ua:Range.High ?v FILTER(?v = 20) }") != []
        assert service.column("SELECT ?v { [] ug:browseName 'Mode' ; ug:valueName ?v }") == ["Off"]
        write(url, {"Press.Unwatched": "new", "Press.Count": ua.Variant(8, ua.VariantType.UInt16)})
        eventually(lambda: service.column(value_of("Count")) == ["8"])  # which was written later
        assert service.column(value_of("Unwatched")) == ["old"]
        write(url, {"Press.Unwatched": "old"})
        assert service.register("press", url)["changes"] == {"added": 0, "removed": 0}
        assert service.get("/sources/press")["watching"] is None
        service.http.delete("/sources/press").raise_for_status()


def test_a_model_change_brings_a_crawl_that_leaves_each_variable_one_fresh_value(service, tmp_path):
    ticking = (
        "SELECT ?n (COUNT(?v) AS ?c) (MIN(?v) AS ?low) { ?n ug:value ?v FILTER(isNumeric(?v) && ?v > 1e9) } GROUP BY ?n"
    )
    with NodeServer(tmp_path, content=["plant"], machines=1, ticking=40) as plant:
        with service.listening(source="plant", kinds="run,change") as events:
            service.register("plant", plant.url, security="none", watch=True)
            assert connected(service, "plant")["variables"] == 190
            plant.add_variable("Added")
            seen = list(itertools.takewhile(lambda event: event[0] != "change", events))
        assert {data["stage"] for _, data, _ in seen} >= {"crawl", "map", "store"}
        assert (seen[-1][1]["status"], seen[-1][1]["started_by"]) == ("succeeded", "model change")
        assert service.get("/sources/plant/changes")[0]["added"][0]["path"] == "Objects/Added"
        for _ in range(3):
            service.http.post("/sources/plant/runs").raise_for_status()
            assert [count for _, count, _ in service.rows(ticking)] == ["1"] * 40
        later = time.time()
        eventually(lambda: all(float(low) > later for _, _, low in service.rows(ticking)))
        service.http.delete("/sources/plant").raise_for_status()
        assert plant.sessions() == 0
