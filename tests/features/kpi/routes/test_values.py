import threading
from datetime import UTC, datetime, timedelta

import httpx
import pytest

from tests.support.graphs import nodeset
from tests.support.in_process import InProcessService, run_command
from tests.support.service import Service, eventually, succeeded
from uagraph.demo.stations import stations

RHIZE = [
    {"time": "2024-09-03T09:00:00Z", "state": "production"},
    {"time": "2024-09-03T10:30:00Z", "state": "delay", "reason": "jam"},
    {"time": "2024-09-03T11:00:00Z", "state": "production"},
    {"time": "2024-09-03T11:59:00Z", "good": 800, "scrap": 200},
]
WINDOW = {"from": "2024-09-03T09:00:00Z", "to": "2024-09-03T12:00:00Z"}
MORNING = {
    "planned_run_time_per_item_s": 10,
    "timezone": "Europe/Berlin",
    "shifts": [{"name": "morning", "start": "11:00", "end": "14:00", "days": ["tue"]}],
}


def post(service, equipment, events):
    return succeeded(service.http.post("/kpi/events", json=[{"equipment": equipment, **event} for event in events]))


def in_graph(service, equipment, key):
    rows = service.get("/queries/kpi-values", key=key, equipment=equipment)["results"]["bindings"]
    return [round(float(row["value"]["value"]), 4) for row in rows]


@pytest.fixture(scope="module", params=["embedded", pytest.param("fuseki", marks=pytest.mark.process)])
def service(request, tmp_path_factory):
    store = {"store_url": request.getfixturevalue("fuseki").emptied("store")} if request.param == "fuseki" else {}
    with InProcessService(tmp_path_factory.mktemp("kpi"), **store) as running:
        yield running


def test_the_published_oee_example_in_every_view_and_in_the_graph(service):
    assert service.http.put("/kpi/equipment/mill", json=MORNING).status_code == 201
    post(service, "mill", RHIZE)
    found = service.get("/kpi/values", equipment="mill", **WINDOW)
    assert [
        round(found["kpis"][key] * 100, 2) for key in ("availability", "effectiveness", "quality_ratio", "oee")
    ] == [83.33, 111.11, 80, 74.07]
    assert (
        service.get("/kpi/values", equipment="mill", **{"from": "2024-09-03T11:00", "to": "2024-09-03T14:00"}) == found
    )
    availability = service.get("/kpi/effect/oee", equipment="mill", **WINDOW)["parts"][0]
    assert [(part["key"], part["value"]) for part in availability["parts"]] == [("APT", 9000), ("PBT", 10800)]
    assert [(row["reason"], row["seconds"]) for row in service.get("/kpi/stops", equipment="mill", **WINDOW)] == [
        ("jam", 1800)
    ]
    assert [row["state"] for row in service.get("/kpi/timeline", equipment="mill", **WINDOW)] == [
        "production",
        "delay",
        "production",
    ]
    eventually(lambda: in_graph(service, "mill", "oee") == [0.7407])
    report = succeeded(service.http.get("/kpi/report", headers={"Accept": "application/json"}))
    assert (report["conforms"], [finding["path"].rpartition("!")[2] for finding in report["findings"]]) == (
        True,
        ["effectiveness"],
    )

    size = service.column("SELECT (COUNT(*) AS ?n) { ?s ?p ?o }")
    post(service, "mill", [{"time": f"2024-09-03T09:{n // 60:02}:{n % 60:02}Z", "scrap": 1} for n in range(1000)])
    eventually(lambda: in_graph(service, "mill", "quality_ratio") == [0.4])
    assert service.column("SELECT (COUNT(*) AS ?n) { ?s ?p ?o }") == size
    service.http.put("/kpi/equipment/mill", json={"planned_run_time_per_item_s": 10})
    eventually(
        lambda: in_graph(service, "mill", "PBT") == [86400, 86400] and in_graph(service, "mill", "GQ") == [800, 0]
    )
    assert service.http.delete("/kpi/equipment/mill").status_code == 204
    assert service.rows("SELECT * { ?s ?p ?o }") == []


@pytest.mark.slow
def test_one_query_finds_the_skills_of_machines_under_80_percent_and_values_are_pushed(service, core):
    start = datetime.now(UTC) - timedelta(hours=2)
    shifts = [{"start": f"{start:%H:%M}", "end": f"{start + timedelta(hours=8):%H:%M}"}]
    with service.listening(kinds="kpi") as events:
        for name, stopped_min in (("cleaner", 110), ("handler", 60)):
            service.upload(nodeset(stations(core)[name]), name)
            succeeded(service.http.put(f"/kpi/equipment/{name}", json={"source": name, "shifts": shifts}))
            post(
                service,
                name,
                [
                    {"time": start.isoformat(), "state": "production"},
                    {"time": (start + timedelta(minutes=stopped_min)).isoformat(), "state": "delay"},
                ],
            )
        pushed = next(data for _, data, _ in events if data["equipment"] == "handler")
    assert pushed["kpis"]["availability"] == pytest.approx(0.5, abs=0.02)
    rows = eventually(lambda: service.get("/queries/skills-of-unavailable")["results"]["bindings"])
    assert [(row["equipment"]["value"], row["name"]["value"]) for row in rows] == [
        ("handler", "picking_skill"),
        ("handler", "placing_skill"),
    ]


@pytest.mark.slow
def test_a_silent_machine_is_judged_by_the_last_period_that_it_reported_on(service, core):
    def is_listed(percent):
        rows = service.get("/queries/skills-of-unavailable", percent=percent)["results"]["bindings"]
        return "silent" in {row["equipment"]["value"] for row in rows}

    service.upload(nodeset(stations(core)["handler"]), "silent")
    succeeded(service.http.put("/kpi/equipment/silent", json={"source": "silent"}))
    states = {"00:00:00": "production", "13:40:48": "idle"}  # 57 % of the day
    post(service, "silent", [{"time": f"2024-09-03T{time}Z", "state": state} for time, state in states.items()])
    eventually(lambda: is_listed(58))
    assert not is_listed(57)


def test_equipment_can_be_put_back_as_it_was_shown(service):
    shown = succeeded(service.http.put("/kpi/equipment/lathe", json=MORNING))
    assert succeeded(service.http.put("/kpi/equipment/lathe", json=shown)) == shown


@pytest.mark.parametrize(
    ("days", "meant"),
    [("mon-fri", "mo tu we th fr"), ("Sat - Mon, wed", "sa su mo we"), (["1-2", 7, "tue"], "mo tu su"), ("sun", "su")],
)
def test_a_shifts_days_may_be_a_range(service, days, meant):
    shift = {"start": "06:00", "end": "14:00", "days": days}
    shown = succeeded(service.http.put("/kpi/equipment/saw", json={"shifts": [shift]}))
    assert [day[:2] for day in shown["shifts"][0]["days"]] == meant.split()


@pytest.mark.parametrize(("days", "named"), [("mon-fry", "fry"), ("mon-", "mon-"), ([0], "0"), ("weekly", "weekly")])
def test_what_is_no_weekday_is_refused_by_name(service, days, named):
    shift = {"start": "06:00", "end": "14:00", "days": days}
    detail = service.http.put("/kpi/equipment/saw", json={"shifts": [shift]}).json()["detail"]
    assert f"'{named}' is no weekday" in detail and "such as mon-fri" in detail


def test_the_papers_update_and_query_of_a_kpi_variable_work(service):
    prefix = "PREFIX kpis:<http://www.semanticweb.org/KPI#> "
    pattern = "{[] kpis:Kpi_Variable ?VariableName; kpis:hasValue_ROB1 ?Production_Time; kpis:hasTimestamp ?time"
    for seconds in (12.5, 2397.6):
        update = f"{prefix} insert {pattern} }} where {{ values (?VariableName ?Production_Time) {{(kpis:Actual_Production_Time {seconds})}} bind (now() as ?time) }}"
        service.http.post("/ds/update", data={"update": update}).raise_for_status()
    query = f"{prefix} SELECT ?VariableName ?Production_Time ?time {pattern}. FILTER(?VariableName=kpis:Actual_Production_Time) }} order by ?time"
    assert [row[1] for row in service.rows(query)] == ["12.5", "2397.6"]


@pytest.mark.parametrize(
    ("parameters", "status", "cause"),
    [
        ({"equipment": "none"}, 404, "no equipment 'none'"),
        ({"from": "yesterday"}, 400, "parameter from"),
        ({"from": "0001-01-01"}, 400, "parameter from"),
        ({"from": "2026-01-02", "to": "2026-01-01"}, 400, "before it starts"),
        ({"bucket": "fortnight"}, 400, "no bucket"),
        ({"bucket": "shift"}, 400, "no shifts"),
        ({"bucket": "1s", "from": "2026-01-01"}, 400, "10,000 buckets"),
    ],
)
def test_a_wrong_question_is_refused_with_its_cause(service, parameters, status, cause):
    succeeded(service.http.put("/kpi/equipment/plain", json={}))
    response = service.http.get("/kpi/values", params={"equipment": "plain", **parameters})
    assert (response.status_code, cause in response.json()["detail"]) == (status, True)


def test_every_acknowledged_event_survives_kill_9_and_a_backup(tmp_path):
    acknowledged = 0
    with Service(tmp_path) as service, pytest.raises(httpx.TransportError):
        while True:
            post(service, "press", [{"time": "2026-01-05T08:00:00Z", "good": 1}] * 10)
            acknowledged += 10
            if acknowledged == 100:
                threading.Timer(0.05, service.process.kill).start()
    with InProcessService(tmp_path) as service:
        good = service.get("/kpi/values", equipment="press")["elements"]["GQ"]
        assert good in (acknowledged, acknowledged + 10)
        eventually(lambda: in_graph(service, "press", "GQ") == [good, 0])
        (tmp_path / "backup").write_bytes(service.http.post("/backup").content)
    assert run_command("restore", tmp_path / "backup", "--data-dir", tmp_path / "new" / "data").returncode == 0
    with InProcessService(tmp_path / "new") as service:
        assert service.get("/kpi/values", equipment="press")["elements"]["GQ"] == good
