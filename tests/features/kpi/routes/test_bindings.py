"""Equipment that is fed from a real server."""

from contextlib import contextmanager
from datetime import UTC, datetime, timedelta

import pytest
from anyio.from_thread import start_blocking_portal

from tests.support import models
from tests.support.graphs import nodeset
from tests.support.in_process import InProcessService
from tests.support.service import Service, eventually, free_port, succeeded
from uagraph.demo.controllers import BINDINGS
from uagraph.model import standard
from uagraph.model.builder import Builder
from uagraph.model.values import BuiltIn, Variant
from uagraph.opcua.server.publish import serving

BINDING = {"kind": "packml", "state": "Filler/StateCurrent", "good": f"nsu={models.NAMESPACE};s=Filler.GoodCount"}


def count(number):
    return Variant(BuiltIn.UInt16, number)


def filler(core, **values):
    build = Builder(core, models.NAMESPACE)
    machine = build.object(standard.OBJECTS, "Filler", reference=standard.ORGANIZES)
    for name, value in values.items():
        build.variable(machine, name, count(value))
    return build.build()


@contextmanager
def running(space, port=0):
    """Yields its URL, and what sets its values. Its clock is three hours ahead."""
    with start_blocking_portal() as portal:
        with portal.wrap_async_context_manager(serving(space, "test", "127.0.0.1", port)) as server:

            def set_values(**values):
                named = {models.own(f"Filler.{name}"): count(value) for name, value in values.items()}
                portal.call(server.set_values, named, datetime.now(UTC) + timedelta(hours=3))

            yield server.url, set_values


@pytest.fixture(scope="module")
def plant(core):
    with running(filler(core, StateCurrent=6, GoodCount=0)) as served:
        yield served


def bind(service, name, **changed):
    return service.http.put(f"/kpi/equipment/{name}", json={"binding": {"source": name, **BINDING, **changed}})


def feed(service, name):
    return service.get(f"/kpi/equipment/{name}")["feed"]


def last_day():
    now = datetime.now(UTC)
    return {"from": (now - timedelta(days=1)).isoformat(), "to": (now + timedelta(seconds=1)).isoformat()}


def events(service, name):
    return service.get("/kpi/events", equipment=name, **last_day())


def states(service, name):
    return [(event["state"], event.get("reason")) for event in events(service, name) if event.get("state")]


def good(service, name):
    return sum(event.get("good", 0) for event in events(service, name))


def test_a_proposal_for_a_transformed_source_feeds_every_change_until_it_is_unbound(service, plant):
    url, set_values = plant
    set_values(StateCurrent=6, GoodCount=65530)
    service.transform(url, "once")
    [proposal] = service.get("/kpi/bindings", source="once")
    assert proposal["name"] == "Filler"
    succeeded(service.http.put("/kpi/equipment/Filler", json=proposal["body"]))
    eventually(lambda: feed(service, "Filler")["connected"])
    assert service.get("/sources/once")["registered"]
    for state, parts in ((11, 65534), (6, 2), (9, 0), (99, 5)):
        set_values(StateCurrent=state, GoodCount=parts)
    eventually(lambda: len(states(service, "Filler")) == 5 and good(service, "Filler") == 13)
    assert states(service, "Filler")[1:] == [
        ("delay", "Held"),
        ("production", None),
        ("repair", "Aborted"),
        ("unknown", "99"),
    ]
    assert "no row maps '99'" in feed(service, "Filler")["problems"][0]

    mapped = {"binding": proposal["body"]["binding"] | {"states": {"99": "setup"}}}
    succeeded(service.http.put("/kpi/equipment/Filler", json=mapped))
    eventually(lambda: states(service, "Filler")[-1] == ("setup", None))
    succeeded(service.http.put("/kpi/equipment/Filler", json={}))
    eventually(lambda: states(service, "Filler")[-1] == ("unknown", "not bound"))
    eventually(lambda: service.get("/sources/once")["watching"] is None)
    assert (good(service, "Filler"), feed(service, "Filler")) == (13, None)


def test_a_binding_that_cannot_be_fed_is_refused_with_the_remedy(service, plant, core):
    service.transform(plant[0], "press")
    service.upload(nodeset(filler(core, StateCurrent=6, GoodCount=0)), "file")
    for changed, words in (
        ({"source": "nothing"}, "no source 'nothing'"),
        ({"source": "file"}, "is a file"),
        ({"good": "Filler/GodCount"}, "'Filler/GodCount'. Did you mean 'Filler/GoodCount'?"),
        ({"state": "Filler"}, "state, in the source 'press'"),
    ):
        response = bind(service, "press", **changed)
        assert (response.status_code, words in response.json()["detail"]) == (400, True)
    assert service.http.get("/kpi/equipment/press").status_code == 404
    assert not service.get("/sources/press")["registered"]
    assert service.http.get("/kpi/bindings", params={"source": "nothing"}).status_code == 404


def test_a_source_that_was_crawled_with_a_password_must_be_registered_first(service, robot_server):
    service.transform(robot_server.url, "robot", username="operator", password="s3cret-pw")
    [(variable,)] = service.rows(
        "SELECT ?id { GRAPH <urn:uagraph:source:robot> { [] ug:browseName 'ActualPosition' ; ug:nodeId ?id } } LIMIT 1"
    )
    response = bind(service, "robot", state=variable, good=None)
    assert (response.status_code, "PUT /sources/robot" in response.json()["detail"]) == (409, True)


@pytest.mark.slow
def test_a_lost_server_is_unknown_time_and_its_parts_count_when_it_is_back(service, core):
    port = free_port()
    with running(filler(core, StateCurrent=6, GoodCount=10, Scrap=0), port) as (url, _):
        service.register("lost", url)
        succeeded(bind(service, "lost", scrap="filler/scrap"))
        eventually(lambda: states(service, "lost"))
    gone = datetime.now(UTC)
    eventually(lambda: states(service, "lost")[-1] == ("unknown", "connection lost"))
    assert datetime.fromisoformat(events(service, "lost")[-1]["time"]) < gone
    assert not feed(service, "lost")["connected"]
    with running(filler(core, StateCurrent=6, GoodCount=25), port):
        eventually(lambda: good(service, "lost") == 15 and states(service, "lost")[-1] == ("production", None))
        eventually(lambda: "no variable 'filler/scrap'" in " ".join(feed(service, "lost")["problems"]))
        assert service.get("/kpi/values", equipment="lost", **last_day())["elements"]["GQ"] == 15
        service.http.delete("/kpi/equipment/lost").raise_for_status()
        eventually(lambda: service.get("/sources/lost")["watching"] is None)
    assert service.http.get("/kpi/equipment/lost").status_code == 404


def test_a_killed_service_neither_loses_nor_doubles_parts(tmp_path, plant):
    url, set_values = plant
    set_values(StateCurrent=6, GoodCount=100)
    with Service(tmp_path) as service:
        service.register("killed", url, watch=True)
        succeeded(bind(service, "killed"))
        eventually(lambda: feed(service, "killed")["connected"])
        set_values(GoodCount=103)
        eventually(lambda: good(service, "killed") == 3)
        service.process.kill()
        service.process.wait()
    killed = datetime.now(UTC)
    set_values(GoodCount=110)
    with InProcessService(tmp_path) as service:
        eventually(lambda: len(states(service, "killed")) == 3 and good(service, "killed") >= 10)
        assert states(service, "killed") == [("production", None), ("unknown", "service down"), ("production", None)]
        [down] = [event for event in events(service, "killed") if event.get("state") == "unknown"]
        assert (good(service, "killed"), datetime.fromisoformat(down["time"]) < killed) == (10, True)


def test_the_default_mappings_are_shown(service):
    packml = service.get("/kpi/state-mappings")["packml"]
    assert (packml["state_numbers"]["6"], packml["states"]["Execute"]) == ("Execute", "production")


def test_the_demos_line_has_a_day_of_history_and_is_fed_as_proposed(demo):
    proposed = {own["name"]: own["body"]["binding"] for own in demo.get("/kpi/bindings", source="line")}
    assert proposed == {name: binding.model_dump(exclude_defaults=True) for name, binding in BINDINGS.items()}
    eventually(lambda: all(feed(demo, name)["connected"] for name in BINDINGS))
    values = demo.get("/kpi/values", equipment="Laminator", **last_day())
    assert all(values["elements"][symbol] > 0 for symbol in ("AUST", "ADET", "FE", "GQ", "SQ"))
    assert 0.5 < values["kpis"]["availability"] < 0.8
