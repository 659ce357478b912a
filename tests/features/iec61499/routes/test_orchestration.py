"""Profiles and orchestrations, on the simulated device or on a real FORTE."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from itertools import count

import pytest

from tests.support.forte import running_device
from tests.support.in_process import InProcessService
from tests.support.service import Service, eventually, succeeded
from uagraph.app import open_application
from uagraph.demo import agv
from uagraph.features.iec61499.network import BlockType, Port
from uagraph.features.iec61499.orchestration.execution import Execution
from uagraph.features.iec61499.service.deployment import DeploymentRequest
from uagraph.features.iec61499.service.devices import Devices
from uagraph.features.iec61499.service.orchestrator import Orchestrator
from uagraph.features.iec61499.simulator.server import simulated_device
from uagraph.settings import Settings

_NUMBERS = count()
ASYNC = {"Prefer": "respond-async"}


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    with InProcessService(tmp_path_factory.mktemp("service"), device_poll_s=0.2, device_idle_s=0.05) as running:
        yield running


@pytest.fixture
def register(service):
    with ExitStack() as stack:

        def registered(**more):
            device = stack.enter_context(running_device())
            device.name = f"plc{next(_NUMBERS)}"
            succeeded(service.http.put(f"/devices/{device.name}", json={"address": device.address, **more}))
            stack.callback(service.http.delete, f"/devices/{device.name}")
            return device

        yield registered
    for profile in service.get("/profiles"):
        service.http.delete(f"/profiles/{profile['name']}")


@pytest.fixture
def plc(register):
    return register().name


def links(text, **more):
    return [dict(zip(("source", "destination"), ends.split(">"), strict=True), **more) for ends in text.split()]


def counters(device, names, connections="", **more):
    blocks = dict.fromkeys(names.split(), "E_CTU")
    return {"device": device, "resource": "R", "blocks": blocks, "connections": links(connections), **more}


def post(service, name, profile, headers=None, **options):
    succeeded(service.http.put(f"/profiles/{name}", json=profile))
    return service.http.post("/orchestrations", json={"profile": name, **options}, headers=headers)


def apply(service, name, profile, **options):
    return succeeded(post(service, name, profile, **options))


def value(service, device, port, resource="R"):
    return str(service.get(f"/devices/{device}/{resource}/{port.replace('.', '/')}")["value"])


def names(service, device, resource="R"):
    """Of its blocks, as the device itself lists them."""
    query = '<Request ID="1" Action="QUERY"><FB Name="*" Type="*" /></Request>'
    text = service.http.post(f"/devices/{device}/requests", params={"resource": resource}, content=query).text
    return {part.partition('"')[0] for part in text.replace("Name=", "name=").split('name="')[1:]} - {"START"}


def make(service, device, name, kind="E_CTU"):
    service.http.post(f"/devices/{device}/R/FB", json={"Name": name, "Type": kind}).raise_for_status()


def status(service, device):
    return service.column(f'SELECT ?s {{ ?d fb:name "{device}" ; fb:deviceStatus ?s }}')


def waiting(service, device, name="stuck"):
    """An orchestration whose step waits for an event that never comes."""
    location = post(service, name, counters(device, "Stuck", until="Stuck.CUO", timeout_s=600), ASYNC).headers[
        "location"
    ]
    eventually(lambda: [step for step in service.get(location)["steps"] if step["watchdog"] == "WAIT"])
    return location


def test_a_dry_run_shows_what_applying_then_sends(service, plc):
    profile = counters(plc, "A B", "A.CUO>B.CU", parameters={"A.PV": 3}, fire=["A.CU"], until="B.CUO")
    planned = apply(service, "p", profile, dry_run=True)
    assert (planned["status"], service.get(f"/devices/{plc}/audit")) == ("planned", [])
    run = apply(service, "p", profile)
    assert run["steps"][0]["commands"] == planned["steps"][0]["commands"]
    assert (value(service, plc, "B.CV"), value(service, plc, "A.PV")) == ("1", "3")
    assert service.get(f"/orchestrations/{run['id']}") == run
    assert service.get("/orchestrations")[0]["id"] == run["id"]


def test_the_next_profile_of_an_application_changes_only_the_difference(service, plc):
    apply(service, "one", counters(plc, "A B", "A.CUO>B.CU", category="line", fire=["A.CU"], until="B.CUO"))
    make(service, plc, "Theirs")
    profile = counters(plc, "A C", "A.CUO>C.CU", category="line")
    assert apply(service, "two", profile)["commands"] == 6
    assert apply(service, "two", profile)["commands"] == 0
    apply(service, "two", profile | {"fire": ["A.CU"], "until": "C.CUO"})
    assert (names(service, plc), value(service, plc, "A.CV")) == ({"A", "C", "Theirs"}, "2")
    apply(service, "two", profile, prune=True)
    assert names(service, plc) == {"A", "C"}
    apply(service, "two", profile, remove=True)
    assert names(service, plc, "") == set()


def test_a_profile_is_selected_by_category_or_by_query(service, plc):
    for name, category in (("red", "Paint"), ("blue", "Paint"), ("dry", "Dry")):
        profile = counters(plc, "A", category=category, skill=f"urn:skill:{name}", properties={"colour": name})
        assert service.http.put(f"/profiles/{name}", json=profile).status_code == 201
    assert service.get("/profiles/dry")["category"] == "Dry"

    def selected(**selection):
        answer = service.http.post("/orchestrations", json={"dry_run": True, **selection})
        return answer.json().get("profile", answer.status_code)

    papers = (
        "Profile (?p) ^ serviceCategory (?p, ?sc) ^ categoryName(?sc, ?scname) "
        '^ swrlb:equal (?scname, "Dry") ^ serviceName (?p, ?name) -> sqwrl:select (?name)'
    )
    assert selected(query=papers) == selected(category="Dry") == "dry"
    assert selected(query="SELECT ?p { ?p <urn:uagraph:fb#implementsSkill> <urn:skill:red> }") == "red"
    assert [selected(category="Paint"), selected(category="Weld"), selected(query="nonsense"), selected()] == [
        409,
        404,
        400,
        422,
    ]
    service.http.delete("/profiles/red")
    assert service.column("SELECT ?n { ?p fb:serviceName ?n } ORDER BY ?n") == ["blue", "dry"]


@pytest.mark.parametrize(
    "profile",
    [
        {},
        {"blocks": {"A b": "E_CTU"}},
        {"blocks": {"A": "E_CTU"}, "fire": ["B.CU"]},
        {"blocks": {"A": "E_CTU"}, "parameters": {"A.CU": "$e"}},
        {"blocks": {"A": "E_CTU"}, "parameters": {"A.PV": [1]}},
        {"blocks": {"A": "E_CTU"}, "skill": "no iri>"},
        {"blocks": {"A": "E_CTU"}, "condition": "what?"},
        {"blocks": {"A": {"find": True}}},
        {"file": "absent.sys"},
        {"steps": [{"blocks": {"A": "E_CTU"}}, {"blocks": {"A": "E_SR"}}]},
    ],
)
def test_a_faulty_profile_is_refused(service, profile):
    assert service.http.put("/profiles/bad", json=profile).status_code in (400, 404, 422)
    assert service.http.get("/profiles/bad").status_code == 404


def test_nothing_is_sent_if_any_step_does_not_conform(service, plc):
    faults = [{"connections": links(ends)} for ends in ("A.CV>B.CU", "A.CV>B.PV B.CV>B.PV", "A.NOPE>B.CU")]
    for fault in (*faults, {"fire": ["A.PV"]}, {"blocks": {"M": "NO_SUCH_TYPE"}}):
        answer = post(service, "p", counters(plc, "A B", steps=[{}, fault]))
        assert answer.status_code in (400, 409), answer.text
        assert service.get(answer.headers["location"])["status"] == "rejected"
    assert service.get(f"/devices/{plc}/audit") == []


def test_a_stored_file_is_deployed_to_a_registered_device(service, plc):
    boot = (
        ';<Request ID="1" Action="CREATE"><FB Name="R" Type="EMB_RES" /></Request>\n'
        'R;<Request ID="2" Action="CREATE"><FB Name="A" Type="E_CTU" /></Request>\n'
        'R;<Request ID="3" Action="CREATE"><Connection Source="START.COLD" Destination="A.CU" /></Request>\n'
    )
    succeeded(service.http.put("/fb/files/one.fboot", content=boot))
    apply(service, "p", {"file": "one.fboot", "device": plc, "until": "A.CUO"})
    assert value(service, plc, "A.CV") == "1"


@pytest.mark.slow
def test_a_new_devices_service_is_reached_across_devices_by_publish_and_subscribe(service, register):
    subscriber = register(restore=True)
    first, second = register().name, subscriber.name
    apply(service, "service", counters(second, "Remote"))
    profile = {
        "blocks": {"A": {"type": "E_CTU", "device": first}, "Remote": {}},
        "connections": links("A.CUO>Remote.CU A.CV>Remote.PV"),
        "steps": [{"fire": ["A.CU"], "until": "Remote.CUO"}, {"fire": ["A.CU"], "until": "Remote.PV", "equals": 2}],
    }
    run = apply(service, "user", profile)
    assert (run["services"]["Remote"], value(service, second, "Remote.CV")) == (f"{second}/R/Remote", "2")
    assert list(run["steps"][1]["commands"]) == [first]
    mismatched = profile | {"connections": links("A.CUO>Remote.CU A.CV>Remote.R")}
    assert "does not conform" in post(service, "other", mismatched).json()["detail"]
    subscriber.restart()
    eventually(lambda: status(service, second) == ["restored"])
    assert apply(service, "user", profile | {"steps": profile["steps"][:1]})["commands"] == 1
    assert value(service, second, "Remote.PV") == "3"
    apply(service, "user", profile, remove=True)
    assert names(service, second) == {"Remote"}


def test_two_resources_of_a_device_are_joined_by_a_local_channel(service, plc):
    blocks = {"A": {"type": "E_CTU", "resource": "R2"}, "B": "E_CTU"}
    apply(service, "p", counters(plc, "", "A.CUO>B.CU", blocks=blocks, fire=["A.CU"], until="B.CUO"))
    assert value(service, plc, "B.CV") == "1"


def test_a_refusal_on_one_device_is_undone_on_all(service, register):
    first, second = register().name, register().name
    before = counters(first, "A B", "A.CUO>B.CU", category="line", parameters={"A.PV": 5, "B.PV": 7})
    apply(service, "before", before)
    blocks = {"A": "E_CTU", "C": "E_CTU", "D": {"type": "E_CTU", "device": second}}
    answer = post(
        service, "after", counters(first, "", blocks=blocks, category="line", parameters={"A.PV": 6, "D.PV": "x"})
    )
    run = service.get(answer.headers["location"])
    assert (run["status"], run["undo"]) == ("failed", "done"), run
    assert "BAD_PARAMS" in answer.json()["detail"]
    assert (names(service, first), names(service, second, "")) == ({"A", "B"}, set())
    assert apply(service, "before", before | {"fire": ["A.CU"], "until": "B.CUO"})["commands"] == 1


def test_the_watchdog_ends_a_step_that_does_not_answer(service, plc):
    steps = [{"fire": ["A.CU"], "until": "A.CUO"}, {"until": "A.RO", "timeout_s": 0.05}, {}]
    answer = post(service, "p", counters(plc, "A", steps=steps))
    found = [(step["status"], step["watchdog"]) for step in service.get(answer.headers["location"])["steps"]]
    assert (answer.status_code, found) == (504, [("succeeded", "IDLE"), ("failed", "FAULT"), ("planned", "IDLE")])
    assert names(service, plc, "") == set()


def test_cancelling_undoes_and_lets_the_next_one_in(service, plc):
    stuck = waiting(service, plc)
    following = post(service, "p", counters(plc, "A"), ASYNC).headers["location"]
    assert service.get(following)["status"] == "queued"
    cancelled = succeeded(service.http.post(f"{stuck}/cancel"))
    assert (cancelled["status"], cancelled["undo"]) == ("cancelled", "done")
    assert eventually(lambda: (run := service.get(following))["finished_at"] and run)["status"] == "succeeded"
    assert names(service, plc) == {"A"}


def test_an_undo_that_fails_is_reported(service, register):
    device = register()
    location = waiting(service, device.name)
    eventually(lambda: names(service, device.name))
    device.stop()
    run = eventually(lambda: (run := service.get(location))["finished_at"] and run)
    assert (run["status"], run["undo"]) == ("failed", "failed")
    assert f"check {device.name} by hand" in run["error"]


def test_orchestrations_that_share_devices_all_finish(service, register):
    devices = [register().name, register().name]

    def run(number):
        order = devices if number % 2 else devices[::-1]
        blocks = {f"B{number}_{at}": {"type": "E_CTU", "device": device} for at, device in enumerate(order)}
        return apply(service, f"p{number}", {"resource": "R", "blocks": blocks})["status"]

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(run, range(4))) == ["succeeded"] * 4
    assert [len(names(service, device)) for device in devices] == [4, 4]


def test_a_restart_is_noticed_and_made_good_only_where_asked(service, register):
    kept, lost = register(restore=True), register()
    for device in (kept, lost):
        apply(service, device.name, counters(device.name, "A", "START.COLD>A.CU", parameters={"A.PV": 4}))
    with service.listening(kinds="device") as events:
        kept.restart()
        lost.restart()
        awaited = {(kept.name, "restarted"), (kept.name, "restored"), (lost.name, "restarted")}
        while awaited:
            data = next(events)[1]
            awaited.discard((data["device"], data["change"]))
    assert eventually(lambda: value(service, kept.name, "A.CV") == "1")
    assert (value(service, kept.name, "A.PV"), names(service, lost.name, "")) == ("4", set())
    eventually(lambda: status(service, kept.name) and status(service, lost.name))  # a device's name follows its status
    assert (status(service, kept.name), status(service, lost.name)) == (["restored"], ["restarted"])


def test_a_device_emptied_on_purpose_is_not_restored(service, register):
    name = register(restore=True).name
    blocks = f'SELECT ?b {{ ?d fb:name "{name}" ; fb:hasResource/fb:hasBlock/fb:name ?b }}'
    apply(service, "p", counters(name, "A"))
    eventually(lambda: "A" in service.column(blocks))
    service.http.put(f"/devices/{name}/R", json={"action": "STOP"}).raise_for_status()
    service.http.delete(f"/devices/{name}/R").raise_for_status()
    eventually(lambda: not service.column(blocks))
    witness = register(restore=True)  # the monitor has had time to restore a device once it has restored this one
    apply(service, witness.name, counters(witness.name, "A"))
    witness.restart()
    eventually(lambda: status(service, witness.name) == ["restored"])
    assert (status(service, name), names(service, name, "")) == (["online"], set())


def test_a_condition_runs_its_profile_when_it_becomes_true_but_not_for_ever(service, plc):
    profile = counters(plc, "A", fire=["A.CU"], until="A.CUO", condition="ASK { <urn:o> <urn:is> 1 }", max_repeats=1)
    succeeded(service.http.put("/profiles/auto", json=profile))

    def turn(verb, state):
        service.http.post("/ds/update", data={"update": f"{verb} DATA {{ <urn:o> <urn:is> 1 }}"}).raise_for_status()
        eventually(lambda: service.get("/profiles")[0]["condition_state"] == state)

    turn("INSERT", "true")
    turn("DELETE", "false")
    turn("INSERT", "suspended")
    runs = [(run["trigger"], run["status"]) for run in service.get("/orchestrations") if run["profile"] == "auto"]
    assert (runs, value(service, plc, "A.CV")) == ([("condition", "succeeded")], "1")
    assert all("condition of auto" in entry["actor"] for entry in service.get(f"/devices/{plc}/audit"))


def test_control_needs_its_token_and_a_crash_leaves_a_failed_run_that_can_be_removed(tmp_path):
    tokens = {"write_token": "write-token-123456", "control_token": "control-token-123456"}
    writer, control = ({"Authorization": f"Bearer {token}"} for token in tokens.values())
    with running_device() as device:
        with Service(tmp_path, **tokens) as service:
            service.http.headers.update(control)
            succeeded(service.http.put("/devices/plc", json={"address": device.address}))
            automatic = counters("plc", "A", condition="ASK { <urn:never> ?p ?o }")
            assert post(service, "auto", automatic, writer, dry_run=True).status_code == 200
            location = waiting(service, "plc")
            refused = [
                service.http.post("/orchestrations", json={"profile": "auto"}, headers=writer),
                service.http.post(f"{location}/cancel", headers=writer),
                service.http.put("/profiles/new", json=automatic, headers=writer),
                service.http.put("/profiles/auto", json=counters("plc", "B"), headers=writer),
                service.http.delete("/profiles/auto", headers=writer),
            ]
            assert [answer.status_code for answer in refused] == [403] * 5
            service.process.kill()
        with open_application(Settings(data_dir=service.data_dir)) as application:
            orchestrator = application.service(Orchestrator)
            assert orchestrator.get(location.rpartition("/")[2]).status == "failed"
            run = orchestrator.submit(
                DeploymentRequest(orchestrator.profiles.get("stuck"), remove=True), "test"
            ).outcome.result()
            assert run.steps[0].commands == {"plc": ["R: STOP", "DELETE FB Name=R"]}


@pytest.mark.slow
def test_each_order_takes_the_agv_along_its_own_route(settings):
    with running_device() as device, open_application(settings) as application:
        done = agv.study(application, device.address)
        with application.service(Devices).session(agv.DEVICE, "test") as session:
            stops, blocks = session.read(agv.RESOURCE, "Stops.CV"), session.network(agv.RESOURCE).blocks
    routes = {(order["ports"], order["wifi"]): " ".join(step.name for step in run.steps) for order, run in done}
    assert routes == {
        ("2", "true"): "WH1 WK1 WK2 WK3 DP1",
        ("2", "false"): "WH1 WK1 WK3 DP1",
        ("1", "true"): "WH2 WK1 WK2 WK3 DP1",
        ("1", "false"): "WH2 WK1 WK3 DP1",
    }
    assert int(stops) >= 18 and "DP1" in blocks and "WK3" not in blocks
    later = [command for _, run in done[1:] for step in run.steps for command in step.commands[agv.DEVICE]]
    assert later and not [command for command in later if "Motor" in command]


def test_an_adapter_carries_a_request_and_its_answer(service):
    """On the simulated device alone, as no stock type of FORTE has a plug."""
    user = BlockType("USER", {"PLUG": Port("adapter", False, "ATimeOut")})
    with simulated_device(more_types=[user]) as device:
        succeeded(service.http.put("/devices/plugged", json={"address": device.address}))
        blocks = {"U": "USER", "T": "E_TimeOut"}
        apply(
            service,
            "plugged",
            {"device": "plugged", "resource": "R", "blocks": blocks, "connections": links("U.PLUG>T.TimeOutSocket")},
        )
        succeeded(service.http.post("/devices/plugged/R/Watch", json={"Source": "U.PLUG.TimeOut"}))
        succeeded(service.http.put("/devices/plugged/R/U.PLUG/DT", json={"value": "T#2ms"}))
        succeeded(service.http.post("/devices/plugged/R/U.PLUG/START"))
        eventually(lambda: [watch["value"] for watch in service.get("/devices/plugged/R/Watch")] == ["1"])
        service.http.delete("/devices/plugged")


def test_an_orchestration_that_panics_is_undone_and_ends(tmp_path, monkeypatch):
    class Panic(BaseException):
        """Like PyO3's PanicException, it is no Exception."""

    def panic(*_):
        raise Panic

    monkeypatch.setattr(Execution, "perform", panic)
    with running_device() as device, InProcessService(tmp_path) as service:
        succeeded(service.http.put("/devices/plc", json={"address": device.address}))
        answer = post(service, "p", counters("plc", "A"))
        run = service.get(answer.headers["location"])
        assert (answer.status_code, run["status"], run["undo"]) == (500, "failed", "done")
        assert service.get("/devices/plc")["resources"] == []
