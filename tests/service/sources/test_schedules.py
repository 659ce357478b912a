import itertools
import json
import socket
import tarfile
import time
from datetime import datetime, timedelta

import pytest
from prometheus_client.parser import text_string_to_metric_families

from tests.support import models
from tests.support.graphs import published
from tests.support.in_process import InProcessService
from tests.support.odd import odd_server
from tests.support.service import Service, eventually, free_port, uagraph
from uagraph.service import records

ASYNC = {"Prefer": "respond-async"}
LOGIN = {"username": "operator", "security": "Basic256Sha256/SignAndEncrypt"}


@pytest.fixture(scope="module")
def plc():
    async def build(server, index):
        await server.nodes.objects.add_variable(index, "Force", 1.0)

    with odd_server(build) as server:
        yield server


@pytest.fixture
def silent():
    """Accepts connections, and never answers."""
    with socket.create_server(("127.0.0.1", 0), backlog=64) as listener:
        yield f"opc.tcp://127.0.0.1:{listener.getsockname()[1]}"


def finished(service, name):
    return [run for run in reversed(service.get("/runs", source=name)) if run["finished_at"]]


def seconds(text):
    return datetime.fromisoformat(text).timestamp()


def causes(service, name):
    return [run["started_by"] for run in reversed(service.get("/runs", source=name))]


def test_a_schedule_survives_a_kill(tmp_path, plc):
    plc.behave()
    with Service(tmp_path) as service:
        service.register("often", plc.url, schedule={"every_s": 0.5})
        eventually(lambda: len(finished(service, "often")) >= 3)
        service.process.kill()
    killed = time.time()
    with InProcessService(tmp_path) as service:
        later = eventually(lambda: [r for r in finished(service, "often") if seconds(r["queued_at"]) > killed][1:])
        assert later[0]["started_by"] == "schedule"


def test_the_runs_that_were_missed_while_the_service_was_down_become_one(tmp_path, plc, monkeypatch):
    class YearsAgo(datetime):
        @classmethod
        def now(cls, tz):
            return datetime.now(tz) - timedelta(days=3 * 366)

    plc.behave()
    yearly = {"cron": "0 3 1 1 *", "timezone": "Asia/Tokyo"}
    with InProcessService(tmp_path) as service:
        service.register("current", plc.url, schedule=yearly)
        with monkeypatch.context() as patch:
            patch.setattr(records, "datetime", YearsAgo)
            service.register("overdue", plc.url, schedule=yearly)
    with InProcessService(tmp_path, spread_s=0) as service:  # so every catch-up is due at the start
        eventually(lambda: len(finished(service, "overdue")) > 1)
        for name, expected in (("overdue", ["request", "start"]), ("current", ["request"])):
            assert "-12-31T18:00:00" in service.get(f"/sources/{name}")["next_run_at"]  # no other run is pending
            assert causes(service, name) == expected


@pytest.mark.slow
def test_runs_of_a_slow_source_neither_overlap_nor_pile_up(service, plc):
    plc.behave(delay_s=0.02)
    service.register("slow", plc.url, schedule={"every_s": 0.1})
    eventually(lambda: len(finished(service, "slow")) >= 3)
    runs, listed = finished(service, "slow"), service.get("/runs", source="slow")
    assert service.http.delete("/sources/slow").status_code == 204
    assert all(a["finished_at"] <= b["queued_at"] for a, b in itertools.pairwise(runs))
    assert sum(not run["finished_at"] for run in listed) <= 1
    count = len(service.get("/runs", source="slow"))
    service.register("witness", plc.url, schedule={"every_s": 0.1})  # its runs show that the other's would be due
    eventually(lambda: causes(service, "witness").count("schedule") >= 3)
    assert service.http.delete("/sources/witness").status_code == 204
    assert (len(service.get("/runs", source="slow")), plc.open_sessions) == (count, 0)
    assert service.rows("SELECT * { ?s ?p ?o }") == []


def test_a_server_that_dies_keeps_its_graph_marked_stale_and_backs_off(tmp_path, core):
    port, stale = free_port(), "SELECT ?cause { [] ug:sourceName 'press' ; ug:staleSince [] ; ug:staleCause ?cause }"
    with Service(tmp_path, log_format="json", max_backoff_s=2) as service:
        with published(models.press(core), port) as url:
            triples = service.register("press", url, schedule={"every_s": 0.25})["triples"]
        eventually(lambda: service.get("/sources/press")["failures"] >= 4)
        source = service.get("/sources/press")
        failed = [run for run in finished(service, "press") if run["status"] == "failed"]
        assert (source["stale"], source["triples"], "Cannot connect" in source["stale_cause"]) == (True, triples, True)
        assert failed[0]["queued_at"] < source["stale_since"] < failed[1]["queued_at"]
        assert seconds(failed[3]["queued_at"]) - seconds(failed[2]["finished_at"]) >= 0.7
        assert service.column("SELECT ?v { [] ug:browseName 'Serial' ; ug:value ?v } ORDER BY ?v") == ["7", "8"]
        assert service.column(stale) == [source["stale_cause"]]
        families = text_string_to_metric_families(service.http.get("/metrics").text)
        metrics = {(s.name, *s.labels.values()): s.value for family in families for s in family.samples}
        assert metrics["uagraph_source_stale", "press"] == 1
        assert metrics["uagraph_runs_total", "failed"] >= 4
        assert metrics["uagraph_query_seconds_count", "answered"] == 2
        with published(models.press(core), port):
            eventually(lambda: not service.column(stale))
            assert service.get("/sources/press")["stale_since"] is None
    lines = [json.loads(line) for line in service.log.read_text().splitlines() if line.startswith("{")]
    assert [line["stale"] for line in lines if line["message"] == "staleness"][:2] == [True, False]
    assert {line["message"] for line in lines} == {"run", "staleness", "query"}


def test_hanging_servers_hold_no_other_source_up_and_can_be_cancelled(tmp_path, plc, silent):
    plc.behave()
    with Service(tmp_path, max_concurrent_runs=1, connect_timeout_s=600) as service:
        hanging = [service.http.put(f"/sources/h{n}", json={"endpoint": silent}).json()["last_run"] for n in range(2)]
        assert service.register("good", plc.url)["status"] == "succeeded"
        assert [service.get(f"/runs/{run}")["status"] for run in hanging] == ["running"] * 2
        waiting = service.http.post("/sources/h0/runs", headers=ASYNC).json()["id"]
        for run in (waiting, hanging[0]):
            cancelled = service.http.post(f"/runs/{run}/cancel").json()
            assert (cancelled["status"], "was stopped" in cancelled["error"]) == ("failed", True)
        assert not service.get("/sources/h0")["stale"]
        service.process.kill()
    with InProcessService(tmp_path) as service:
        assert "The service stopped during the run" in service.get(f"/runs/{hanging[1]}")["error"]


@pytest.mark.slow
def test_no_more_runs_are_under_way_than_the_settings_allow(tmp_path, silent):
    def statuses(service):
        return [run["status"] for run in service.get("/runs")]

    def fill(service, running):
        for number in range(4):
            service.http.put(f"/sources/h{number}", json={"endpoint": silent}).raise_for_status()
        eventually(lambda: statuses(service).count("running") >= running)

    limits = {"max_concurrent_runs": 1, "connect_timeout_s": 600}
    with InProcessService(tmp_path / "limited", max_waiting_runs=1, **limits) as service:
        fill(service, 2)
        # A run lends its place only after it has waited. Once two have done so here, the one above has had time too.
        with InProcessService(tmp_path / "roomier", max_waiting_runs=2, **limits) as witness:
            fill(witness, 3)
        assert statuses(service) == ["queued", "queued", "running", "running"]


def test_secrets_work_after_a_restart_and_are_never_given_out(tmp_path, robot_server):
    (tmp_path / "vault").mkdir()
    (tmp_path / "vault" / "robot").write_bytes("\ufeffs3cret-pw\r\n".encode())
    settings = {"secret_robot": "s3cret-pw", "secrets_dir": tmp_path / "vault"}
    ways = {
        "kept": {"password": "s3cret-pw"},
        "env": {"password_env": "UAGRAPH_SECRET_ROBOT"},
        "file": {"password_file": "robot"},
    }
    with Service(tmp_path, **settings) as service:
        for name, way in ways.items():
            assert service.register(name, robot_server.url, **LOGIN, **way)["status"] == "succeeded"
        service.register("gone", robot_server.url.replace("//", "//operator:s3cret-pw@"), security=LOGIN["security"])
        assert "s3cret" not in service.http.get("/sources").text
        service.http.delete("/sources/gone")
    with Service(tmp_path, **settings) as service:
        assert [service.http.post(f"/sources/{name}/runs").json()["status"] for name in ways] == ["succeeded"] * 3
        shown = [service.http.get(path).text for path in ("/sources", "/runs", "/ds/data", "/metrics")]
        (tmp_path / "backup.tar.gz").write_bytes(service.http.post("/backup").content)
    with tarfile.open(tmp_path / "backup.tar.gz") as archive:
        shown += [archive.extractfile(member).read().decode("latin-1") for member in archive if member.isfile()]
    assert not any("s3cret" in text for text in (*shown, service.log.read_text()))
    holders = [path for path in service.data_dir.rglob("*") if path.is_file() and b"s3cret" in path.read_bytes()]
    assert [(path.parent.name, path.stat().st_mode & 0o777) for path in holders] == [("secrets", 0o600)]

    assert uagraph("restore", tmp_path / "backup.tar.gz", "--data-dir", tmp_path / "new" / "data").returncode == 0
    with InProcessService(tmp_path / "new") as service:
        assert "PUT the source again" in service.get("/sources/kept")["stale_cause"]
        assert "UAGRAPH_SECRET_ROBOT" in service.http.post("/sources/env/runs").json()["detail"]


@pytest.mark.parametrize(
    ("body", "status", "cause"),
    [
        ({"schedule": {}}, 422, "either every_s or cron"),
        ({"schedule": {"every_s": 0}}, 422, "every_s"),
        ({"schedule": {"cron": "0 25 * * *"}}, 422, "25"),
        ({"schedule": {"cron": "0 1 * * *", "timezone": "Mars/Base"}}, 422, "no time zone"),
        ({"name": "other"}, 400, "Leave one out"),
        ({"endpoint": "http://127.0.0.1"}, 400, "not an OPC UA address"),
        ({"username": "u", "password_env": "HOME"}, 403, "UAGRAPH_SECRET_"),
        ({"username": "u", "password_file": "../x"}, 403, "UAGRAPH_SECRETS_DIR"),
        ({"username": "u", "password_file": "/run/secrets-not/x"}, 403, "UAGRAPH_SECRETS_DIR"),
    ],
)
def test_a_wrong_definition_is_refused_with_its_cause(service, plc, body, status, cause):
    response = service.http.put("/sources/wrong", json={"endpoint": plc.url, **body})
    assert (response.status_code, cause in response.json()["detail"]) == (status, True)
    assert service.http.get("/sources/wrong").status_code == 404


def test_sources_come_from_the_settings_file(tmp_path, robot_server):
    (tmp_path / "password.txt").write_text("s3cret-pw\n")
    text = f'[sources.robot]\nendpoint = "{robot_server.url}"\nusername = "operator"\npassword_file = "password.txt"\n'
    (tmp_path / "uagraph.toml").write_text(text + "schedule = { every_s = 86400 }\n")
    with Service(tmp_path) as service:
        assert eventually(lambda: finished(service, "robot"))[0]["status"] == "succeeded"
        assert service.http.delete("/sources/robot").status_code == 409
    (tmp_path / "uagraph.toml").write_text(text + "shedule = { every_s = 60 }\nwatch = 5\n")
    refused = uagraph("serve", "--port", 0, "--data-dir", service.data_dir, cwd=tmp_path)
    assert refused.returncode == 2
    wanted = "watch: Input should be a valid boolean or a valid list or a valid dictionary; shedule: "
    assert f"'robot' in uagraph.toml is wrong. {wanted}" in refused.stderr
    (tmp_path / "uagraph.toml").unlink()
    with InProcessService(tmp_path) as service:
        source = service.get("/sources/robot")
        assert (source["registered"], source["schedule"], source["nodes"] > 0) == (False, None, True)


def test_a_watch_ends_with_its_definition_even_if_the_new_server_is_dead(service, plc):
    plc.behave()
    dead = f"opc.tcp://127.0.0.1:{free_port()}"
    service.register("moved", plc.url, watch=True)
    eventually(lambda: (watching := service.get("/sources/moved")["watching"]) and watching["connected"])
    assert service.http.post("/transform", json={"endpoint": dead, "name": "moved"}).status_code == 502
    assert service.get("/sources/moved")["watching"]["connected"]
    assert service.register("moved", dead, watch=True)["status"] == "failed"
    eventually(lambda: service.get("/sources/moved")["watching"] is None)
    service.http.delete("/sources/moved").raise_for_status()
