"""Whatever breaks a crawl, the service says so, keeps the earlier graph and leaves no session on the server."""

import itertools

import pytest
from asyncua import ua

from tests.support.odd import CODES, HangUp, Ignore, odd_server, refuse
from tests.support.relay import Break, relay_to
from tests.support.service import Service, eventually, succeeded, uagraph
from tests.support.writers import triples

ALWAYS = 10**6
LEVEL = ua.NodeId("Level", 2)


async def build(server, index):
    plc = await server.nodes.objects.add_object(ua.NodeId("PLC", index), ua.QualifiedName("PLC", index))
    await plc.add_variable(LEVEL, ua.QualifiedName("Level", index), 0)
    await plc.add_object(ua.NodeId("Inner", index), ua.QualifiedName("Inner", index))


class Plant:
    """A stored source, whose server has another value at each crawl."""

    def __init__(self, service, server, relay):
        self.service, self.server, self.relay = service, server, relay
        self.levels = itertools.count(1000)

    def graph(self):
        return triples(self.service, "urn:uagraph:source:plc", "urn:uagraph:inferred:plc", "urn:uagraph:shared")

    def crawl(self, fault=None, headers=None):
        self.relay.fault, self.level = fault, next(self.levels)
        self.server.call(self.server.server.get_node(LEVEL).write_value, self.level)
        return self.service.http.post("/transform", json={"endpoint": self.relay.url, "name": "plc"}, headers=headers)

    def assert_fails(self, cause, fault=None, sessions=0):
        before, response = self.graph(), self.crawl(fault)
        assert response.status_code == 502, response.text
        assert self.relay.url in response.json()["detail"]
        assert cause in response.json()["detail"]
        assert self.graph() == before
        assert self.service.get("/sources/plc")["stale_cause"] == response.json()["detail"]
        eventually(lambda: self.server.open_sessions == sessions, 5)


@pytest.fixture(scope="module")
def running(tmp_path_factory):
    limits = {"request_timeout_s": 2, "connect_timeout_s": 2, "max_depth": 40, "max_nodes": 5000}
    with odd_server(build) as server, relay_to(server.url) as relay:
        with Service(tmp_path_factory.mktemp("service"), **limits) as service:
            plant = Plant(service, server, relay)
            succeeded(plant.crawl())
            yield plant
            assert "Traceback" not in service.log.read_text()


@pytest.fixture
def plant(running):
    running.server.behave()
    return running


@pytest.mark.parametrize("how", ["request lost", "answer lost"])
@pytest.mark.parametrize(
    ("stage", "after", "times", "cause"),
    [
        ("Hello", 0, 1, "Cannot connect"),
        ("OpenSecureChannel", 0, 1, "while listing its endpoints"),
        ("GetEndpoints", 0, 1, "while listing its endpoints"),
        ("Hello", 1, 1, "Cannot connect"),
        ("OpenSecureChannel", 1, 1, "while opening a secure channel"),
        ("CreateSession", 0, 1, "while creating a session"),
        ("ActivateSession", 0, 1, "while creating a session"),
        ("Read", 0, 1, "NamespaceArray"),
        ("Browse", 2, ALWAYS, "could not finish"),
        ("Read", 3, ALWAYS, "could not finish"),
    ],
)
def test_a_connection_cut_at_each_stage_fails_the_run(plant, stage, after, times, cause, how):
    # Only its token closes a session. One whose token was lost is never activated, so it is the first to be evicted.
    is_unknown = (stage, how) == ("CreateSession", "answer lost")
    plant.assert_fails(cause, Break(stage, how, after, times), sessions=int(is_unknown))


@pytest.mark.parametrize(
    ("stage", "how", "after"),
    [
        *((stage, how, 3) for stage in ("Browse", "Read") for how in ("request lost", "answer lost")),
        ("Browse", "frozen", 3),
        ("CloseSession", "request lost", 0),
        ("CloseSession", "answer lost", 0),
    ],
)
def test_one_cut_after_the_log_in_costs_nothing(plant, stage, how, after):
    fault = Break(stage, how, after)
    run = succeeded(plant.crawl(fault))
    assert (fault.seen > after, run["warnings"], run["changes"]["added"]) == (True, [], run["changes"]["removed"])
    assert plant.service.column('SELECT ?v { [] ug:browseName "Level" ; ug:value ?v }') == [str(plant.level)]
    assert plant.server.open_sessions == 0


def test_a_run_that_is_cancelled_while_its_session_is_created_closes_it(plant):
    fault = Break("CreateSession", "answer late")
    run = succeeded(plant.crawl(fault, {"Prefer": "respond-async"}))
    eventually(lambda: fault.seen)
    assert succeeded(plant.service.http.post(f"/runs/{run['id']}/cancel"))["finished_at"]
    eventually(lambda: plant.server.open_sessions == 0, 5)


@pytest.mark.parametrize("reaction", [CODES.BadInternalError, CODES.BadServerTooBusy, HangUp, Ignore])
def test_a_server_that_stops_working_or_stalls_fails_the_run(plant, reaction):
    def before(*_):
        if len(quirks.times) > 8:
            if isinstance(reaction, int):
                refuse(reaction)
            raise reaction

    quirks = plant.server.behave(before=before)
    plant.assert_fails("could not finish")


@pytest.mark.parametrize(("width", "remedy"), [(1, "UAGRAPH_MAX_DEPTH"), (3, "UAGRAPH_MAX_NODES")])
def test_a_server_that_never_stops_producing_nodes_fails_the_run(plant, width, remedy):
    def references(node, found):
        if not str(node.Identifier).startswith("Inner"):
            return found
        name, organizes = ua.QualifiedName("Inner", 2), ua.NodeId(ua.ObjectIds.Organizes)
        children = (ua.NodeId(f"{node.Identifier}.{number}", 2) for number in range(width))
        return [
            ua.ReferenceDescription(organizes, True, child, name, NodeClass=ua.NodeClass.Object) for child in children
        ]

    plant.server.behave(references=references)
    plant.assert_fails(remedy)


def test_a_second_service_on_the_data_folder_is_refused_and_disturbs_nothing(plant):
    service, before, quirks = plant.service, plant.graph(), plant.server.behave()
    second = uagraph("serve", "--port", 0, "--data-dir", service.data_dir)
    assert (second.returncode, "Another uagraph is using" in second.stderr) == (2, True)
    assert (plant.graph(), (service.data_dir / "url").read_text(), quirks.requests) == (before, service.url, [])
    assert succeeded(plant.crawl())["changes"]["added"]
