"""A service on Fuseki whose runs real workers carry out, through a real Redis."""

import base64
import itertools
import os
import random
import re
from contextlib import ExitStack

import pytest
from asyncua import ua
from asyncua.crypto.permission_rules import User, UserRole

from tests.support.changing import Plant, any_plain_value, changing_server
from tests.support.in_process import InProcessService
from tests.support.odd import Ignore, odd_server
from tests.support.redis import Redis, Worker
from tests.support.service import eventually, free_port, succeeded
from tests.support.shapes import ENDLESS
from uagraph.service.workers.connection import TASK, RedisConnection, queue_of
from uagraph.settings import Settings

TAGS = 40
PASSWORD = "s3cret-pw"
WORKER_TIMEOUT_S = 2


class Users:
    """Admits everyone, and remembers each user name and password."""

    def __init__(self):
        self.logins = []

    def get_user(self, iserver, username=None, password=None, certificate=None):
        self.logins.append((username, password))
        return User(UserRole.User)


async def build(server, index):
    tags = await server.nodes.objects.add_folder(index, "Tags")
    for number in range(TAGS):
        await tags.add_variable(index, f"Tag{number}", float(number))
    await tags.add_variable(ua.NodeId("Version", index), ua.QualifiedName("Version", index), "first")


@pytest.fixture(scope="module")
def running_plc():
    with odd_server(build) as running:
        yield running


@pytest.fixture
def plc(running_plc):
    running_plc.behave()
    return running_plc


@pytest.fixture(scope="module")
def redis(tmp_path_factory):
    with Redis(tmp_path_factory.mktemp("redis")) as running:
        yield running


@pytest.fixture(scope="module")
def start_worker(tmp_path_factory, redis):
    with ExitStack() as stack:

        def start(*arguments, **settings):
            settings = {"broker_url": redis.url, "worker_timeout_s": WORKER_TIMEOUT_S} | settings
            return stack.enter_context(Worker(tmp_path_factory.mktemp("worker"), *arguments, **settings))

        yield start


@pytest.fixture(scope="module")
def started(start_worker):
    return [start_worker(), start_worker()]


@pytest.fixture
def workers(start_worker, started):
    """Two of the default zone. One that an earlier test has ended is replaced."""
    started[:] = [worker for worker in started if worker.is_alive]
    started.extend([start_worker() for _ in range(2 - len(started))])
    return [worker.ready() for worker in started]


@pytest.fixture(scope="module")
def hall(start_worker, redis):
    """The only worker of two zones, the only one on TLS, and the only process that knows the robot's password."""
    arguments = ("--zone", "hall", "--zone", "yard", "--concurrency", "1")
    return start_worker(*arguments, secret_robot=PASSWORD, broker_url=redis.tls_url)


@pytest.fixture(scope="module")
def service(tmp_path_factory, redis, hall, started, fuseki):
    """It asks for the workers first, so that they start while it does."""
    settings = {"broker_url": redis.url, "worker_timeout_s": WORKER_TIMEOUT_S, "worker_wait_s": 1}
    with InProcessService(tmp_path_factory.mktemp("service"), store_url=fuseki.emptied("store"), **settings) as running:
        hall.ready()
        yield running


class Held:
    """A run whose crawl gets no answer, until `release` lets the next crawl through."""

    def __init__(self, service, plc, workers, name):
        self.workers, self.taken = workers, {worker: worker.logged(": taken") for worker in workers}
        self.quirks = plc.behave(before=self._ignore)
        self.ignored = 0
        request = {"endpoint": plc.url, "name": name}
        self.id = succeeded(service.http.post("/transform", json=request, headers={"Prefer": "respond-async"}))["id"]

    def _ignore(self, *_):
        self.ignored += 1
        raise Ignore

    def next_worker(self):
        """Once it has a session."""
        worker = eventually(lambda: next((w for w in self.workers if w.logged(": taken") > self.taken[w]), None))
        self.taken[worker] += 1
        eventually(lambda: self.ignored)
        return worker

    def release(self):
        self.quirks.before = lambda *_: None

    @property
    def crawls(self):
        return self.quirks.requests.count(("CreateSession", 0))


def finished(service, run_id):
    return eventually(lambda: (run := succeeded(service.http.get(f"/runs/{run_id}")))["finished_at"] and run)


def register(service, name, **source):
    """The id of the run that it starts."""
    succeeded(service.http.put(f"/sources/{name}", json=source))
    return eventually(lambda: succeeded(service.http.get("/runs", params={"source": name})))[0]["id"]


def triples(service, name):
    query = f'SELECT ?g ?s ?p ?o {{ GRAPH ?g {{ ?s ?p ?o }} FILTER(STRENDS(STR(?g), ":{name}")) }}'
    return set(service.rows(query))


def values(service, name, prefix):
    return service.column(
        f"SELECT ?v {{ GRAPH <urn:uagraph:source:{name}> {{ ?n ug:browseName ?name ; ug:value ?v }}"
        f' FILTER(STRSTARTS(?name, "{prefix}")) }}'
    )


def test_a_workers_graph_is_that_of_the_single_process(service, workers, plc, fuseki, tmp_path):
    delivered = sum(worker.logged("delivered") for worker in workers)
    there = service.transform(plc.url, "same")
    eventually(lambda: sum(worker.logged("delivered") for worker in workers) == delivered + 1)
    with InProcessService(tmp_path, store_url=fuseki.emptied("peer")) as single:
        here = single.transform(plc.url, "same")
        assert triples(service, "same") == triples(single, "same") != set()
        for part in ("report", "skills"):
            assert service.http.get(f"/sources/same/{part}").text == single.http.get(f"/sources/same/{part}").text
    figures = ("status", "nodes", "triples", "conforms", "violations", "warnings")
    assert [there[name] for name in figures] == [here[name] for name in figures]


def test_a_worker_sends_only_the_changed_values_and_they_give_the_same(service, workers, fuseki, core, tmp_path):
    r = random.Random(0)
    plant = Plant(core, r)
    with changing_server(plant.space) as server, InProcessService(tmp_path, store_url=fuseki.emptied("peer")) as single:
        for node, make in plant.makers.items():
            server.set(node, make(r))
        service.transform(server.url, "values")
        for node, make in plant.makers.items():
            server.set(node, any_plain_value(r) if node in plant.plain else make(r))
        there, here = service.transform(server.url, "values"), single.transform(server.url, "values")
        assert ("values" in there["seconds"], "map" in there["seconds"], there["conforms"]) == (True, False, False)
        for part in ("report", "skills", "nodeset"):
            assert service.http.get(f"/sources/values/{part}").text == single.http.get(f"/sources/values/{part}").text
        # A value that was set to what it was keeps its earlier time.
        stored, fresh = ({t for t in triples(s, "values") if "sourceTimestamp" not in t[2]} for s in (service, single))
    assert stored == fresh
    figures = ("status", "nodes", "triples", "skills", "violations", "warnings")
    assert [there[name] for name in figures] == [here[name] for name in figures]


def test_a_run_whose_worker_is_killed_is_done_again_once(service, workers, plc, caplog):
    held = Held(service, plc, workers, "killed")
    crawling = held.next_worker()
    eventually(lambda: service.http.get(f"/runs/{held.id}").json()["stage"] == "crawl")
    crawling.kill()
    held.release()
    run = finished(service, held.id)
    assert (run["status"], held.crawls, caplog.text.count("was lost")) == ("succeeded", 2, 1)
    assert len(values(service, "killed", "Tag")) == TAGS
    assert service.column("SELECT (COUNT(*) AS ?n) { GRAPH <urn:uagraph:source:killed> { ?s ?p ?o } }") == [
        str(run["triples"])
    ]


def test_a_frozen_workers_late_result_does_not_overwrite_a_newer_run(service, workers, plc):
    taken, frozen = {worker: worker.logged(": taken") for worker in workers}, []

    def freeze_on_reading_the_version(item, found):
        if item.NodeId.Identifier == "Version" and item.AttributeId == ua.AttributeIds.Value and not frozen:
            frozen.append(next(worker for worker in workers if worker.logged(": taken") > taken[worker]))
            frozen[0].freeze()
        return found

    plc.behave(value=freeze_on_reading_the_version)
    try:
        assert service.transform(plc.url, "frozen")["status"] == "succeeded"
        assert values(service, "frozen", "Version") == ["first"]
        plc.call(plc.server.get_node("ns=2;s=Version").write_value, "second")
        newer = service.transform(plc.url, "frozen")
        refused = frozen[0].logged("no longer wanted")
    finally:
        frozen[0].thaw()
    eventually(lambda: frozen[0].logged("no longer wanted") > refused)
    assert values(service, "frozen", "Version") == ["second"]
    assert succeeded(service.http.get("/runs", params={"source": "frozen"}))[0]["id"] == newer["id"]


def test_a_cancelled_run_closes_its_session(service, workers, plc):
    held = Held(service, plc, workers, "cancelled")
    held.next_worker()
    succeeded(service.http.post(f"/runs/{held.id}/cancel"))
    assert "stopped before it finished" in finished(service, held.id)["error"]
    assert (plc.open_sessions, held.crawls) == (0, 1)


def test_a_second_copy_of_a_running_task_is_skipped_and_all_keys_expire(service, workers, redis, plc):
    skipped = sum(worker.logged("skipped") for worker in workers)
    held = Held(service, plc, workers, "copied")
    held.next_worker()
    (lease,) = redis.client.keys("uagraph:lease:*")
    task_id = lease.decode().rpartition(":")[2]
    with RedisConnection(Settings(broker_url=redis.url)).celery as celery:
        celery.send_task(TASK, [{}], task_id=task_id, queue=queue_of("default"))
    eventually(lambda: sum(worker.logged("skipped") for worker in workers) > skipped)
    eventually(lambda: len(redis.client.keys(f"*{task_id}")) == 2)  # the lease and the state
    keys = redis.client.keys()
    assert [key for key in keys if not key.startswith(b"uagraph:") or redis.client.ttl(key) == -1] == []
    succeeded(service.http.post(f"/runs/{held.id}/cancel"))
    assert "stopped before it finished" in finished(service, held.id)["error"]
    assert held.crawls == 1


def test_a_large_result_arrives_whole_in_small_commands(service, workers, redis, plc):
    noise = base64.b64encode(os.urandom(25_000)).decode()  # over 32 kB, so that ZIP does not find its repeats

    def lengthen(item, found):
        is_tag = item.AttributeId == ua.AttributeIds.Value and isinstance(found.Value.Value, float)
        return ua.DataValue(ua.Variant(f"{found.Value.Value}{noise}")) if is_tag else found

    plc.behave(value=lengthen)
    with redis.monitored() as commands:
        service.transform(plc.url, "large")
    assert set(values(service, "large", "Tag")) == {f"{float(number)}{noise}" for number in range(TAGS)}
    task_id, *more_parts = re.findall(rb'"HSET" "uagraph:result:(\w+)', b"\n".join(commands))
    assert more_parts and redis.client.keys(b"*" + task_id) == []


def test_a_stopped_worker_closes_its_session_and_hands_its_run_on(service, workers, plc, caplog):
    held = Held(service, plc, workers, "handed")
    crawling = held.next_worker()
    held.release()
    crawling.process.terminate()
    assert crawling.process.wait(30) == 0
    assert finished(service, held.id)["status"] == "succeeded"
    assert (plc.open_sessions, held.crawls, caplog.text.count("was lost")) == (0, 2, 0)


def test_a_workers_error_arrives_as_it_was_raised(service, workers):
    endpoint = f"opc.tcp://127.0.0.1:{free_port()}"
    remote = service.http.post("/transform", json={"endpoint": endpoint})
    # A literal password keeps the run in the service.
    local = service.http.post("/transform", json={"endpoint": endpoint, "username": "u", "password": "p"})
    assert (remote.status_code, remote.json()["detail"]) == (502, local.json()["detail"])


def test_a_run_goes_to_its_zone_and_waits_while_that_is_busy(service, workers, hall, plc):
    def ignore(*_):
        raise Ignore

    taken = [worker.logged(": taken") for worker in (hall, *workers)]
    quirks = plc.behave(before=ignore)
    first = register(service, "first", endpoint=plc.url, zone="hall")
    eventually(lambda: quirks.times)
    second = register(service, "second", endpoint=plc.url, zone="yard")
    eventually(lambda: service.http.get(f"/runs/{second}").json()["stage"] == "waiting")
    error = finished(service, register(service, "third", endpoint=plc.url, zone="cellar"))["error"]
    assert "`uagraph worker --zone cellar`" in error
    waiting = service.get(f"/runs/{second}")
    assert (waiting["status"], waiting["stage"], waiting["waiting_for"]) == ("queued", "waiting", "worker")
    eventually(lambda: service.get(f"/runs/{first}")["waiting_for"] == "server")
    assert service.get("/sources/first")["status"] == "running"
    plc.behave()
    succeeded(service.http.post(f"/runs/{first}/cancel"))
    assert finished(service, second)["status"] == "succeeded"
    assert [worker.logged(": taken") for worker in (hall, *workers)] == [taken[0] + 2, *taken[1:]]


def test_a_worker_stops_endless_shapes_when_the_run_is_cancelled(service, hall, plc):
    request = {"endpoint": plc.url, "name": "shaped", "zone": "hall", "shapes": ENDLESS}
    run = succeeded(service.http.post("/transform", json=request, headers={"Prefer": "respond-async"}))["id"]
    eventually(lambda: service.get(f"/runs/{run}")["stage"] == "validate")
    assert "was stopped" in succeeded(service.http.post(f"/runs/{run}/cancel"))["error"]
    # The zone's only worker takes one run at a time.
    assert finished(service, register(service, "shaped", endpoint=plc.url, zone="hall"))["status"] == "succeeded"


def test_no_password_passes_through_redis(service, workers, redis, plc):
    login = {"endpoint": plc.url, "username": "operator"}
    users = plc.server.iserver.user_manager = Users()
    with redis.monitored() as commands:
        by_reference = register(service, "robot", **login, zone="hall", password_env="UAGRAPH_SECRET_ROBOT")
        literal = service.transform(name="literal", **login, password=PASSWORD)
        in_url = service.transform(plc.url.replace("//", f"//operator:{PASSWORD}@"), "in-url")
        assert {run["status"] for run in (finished(service, by_reference), literal, in_url)} == {"succeeded"}
    assert users.logins == [("operator", PASSWORD)] * 3
    traffic = b"\n".join(commands)
    bodies = [base64.b64decode(body) for body in re.findall(rb'\\"body\\": \\"([\w+/=]+)', traffic)]
    assert any(b"UAGRAPH_SECRET_ROBOT" in body for body in bodies)
    assert not any(PASSWORD.encode() in seen for seen in itertools.chain([traffic], bodies))


def test_a_run_survives_a_restart_of_redis(service, workers, redis, plc):
    held = Held(service, plc, workers, "restart")
    held.next_worker()
    held.release()
    redis.stop()
    redis.start()
    assert finished(service, held.id)["status"] == "succeeded"
    eventually(lambda: plc.open_sessions == 0)


def test_a_run_that_loses_two_workers_fails_with_the_cause(service, workers, plc):
    held = Held(service, plc, workers, "twice")
    for _ in range(2):
        held.next_worker().kill()
    run = finished(service, held.id)
    assert run["status"] == "failed"
    assert re.search(r"lost twice in zone 'default': the worker \S+ was silent for 2 s", run["error"])
