import pytest
from lxml import etree

from tests.support.service import succeeded

XML = {"Accept": "application/xml"}
MORNING = {"from": "2024-03-01T09:00:00Z", "to": "2024-03-01T12:00:00Z"}
FOREIGN = """<Report>
<KPIDefinition><ID>{key}</ID><Formula>Yield = GQ/PQ</Formula><UnitOfMeasure>%</UnitOfMeasure></KPIDefinition>
<KPIInstance><ID>I-{key}</ID><ResourceReference><ResourceID>{key}-oven</ResourceID></ResourceReference><KPIDefinitionID>{key}</KPIDefinitionID></KPIInstance>
<KPIValue><ID>V</ID><TimeRange><StartTime>2024-03-01T09:00:00Z</StartTime><EndTime>2024-03-01T10:00:00Z</EndTime></TimeRange><Value>{value}</Value><KPIInstanceID>I-{key}</KPIInstanceID></KPIValue>
</Report>"""


def evaluated(service, **given):
    return succeeded(service.http.post("/kpi/evaluate", json=given))


def values_in(document, instance):
    found = etree.fromstring(document).iterfind(".//{*}KPIValue")
    return [float(value.findtext("{*}Value")) for value in found if value.findtext("{*}KPIInstanceID") == instance]


def test_five_elements_give_the_oee(service):
    found = evaluated(service, APT=9000, PBT=10800, PRI=10, pq=1000, GQ=800)
    assert found["kpis"]["oee"] == pytest.approx(0.74074, abs=1e-5)
    assert (found["elements"]["PQ"], found["kpis"]["scrap_ratio"], found["missing"]["scrap_ratio"]) == (
        1000,
        None,
        ["SQ"],
    )


@pytest.mark.parametrize(
    ("body", "status", "cause"),
    [
        ('{"APTT": 1}', 400, "'APTT'. Did you mean ATT or APT"),
        ('{"APT": 1, "apt": 2}', 400, "twice"),
        ('{"APT": true}', 422, "APT"),
        ('{"APT": NaN}', 422, "APT"),
        ('{"APT": 1' + "0" * 400 + "}", 422, "APT"),
        ("[]", 422, "object"),
    ],
    ids=["unknown", "twice", "boolean", "nan", "huge", "list"],
)
def test_evaluating_refuses_bad_input_by_name(service, body, status, cause):
    response = service.http.post("/kpi/evaluate", content=body)
    assert (response.status_code, cause in response.json()["detail"]) == (status, True)


def test_definitions_come_in_the_format_asked_for(service, shared):
    schema = etree.XMLSchema(file=str(shared / "kpiml" / "KPI-ML-V01.xsd"))
    assert sum(not kpi["is_own"] for kpi in service.get("/kpi/definitions")["kpis"]) == 34
    assert service.get("/kpi/definitions/availability")["uses"] == ["APT", "PBT"]
    for path in ("/kpi/definitions", "/kpi/definitions/availability"):
        schema.assertValid(etree.fromstring(service.http.get(path, headers=XML).content))
        assert '"APT / PBT"' in service.http.get(path, headers={"Accept": "text/turtle"}).text


def test_an_own_kpi_is_defined_changed_and_deleted(service):
    http, path = service.http, "/kpi/definitions/water_per_item"
    assert http.put("/kpi/definitions/WATER", json={"origin": "sum", "unit": "l"}).status_code == 201
    assert http.put(path, json={"formula": "WATER / PQ"}).status_code == 201
    assert http.put(path, json=service.get(path) | {"formula": "WATER / GQ"}).status_code == 200
    assert evaluated(service, WATER=30, GQ=20)["kpis"]["water_per_item"] == 1.5
    assert "water_per_item uses water_per_item" in http.put(path, json={"formula": "water_per_item"}).text
    assert "used by water_per_item" in http.delete("/kpi/definitions/WATER").text
    assert [http.delete(path).status_code, http.get(path).status_code] == [204, 404]


def test_built_in_definitions_stay(service):
    path = "/kpi/definitions/oee"
    assert [service.http.put(path, json={"formula": "1"}).status_code, service.http.delete(path).status_code] == [
        409,
        409,
    ]


def test_an_export_is_valid_and_comes_back_without_duplicates(service, shared):
    succeeded(service.http.put("/kpi/equipment/press", json={"planned_run_time_per_item_s": 10}))
    rows = [("09:00", "production", 0), ("10:30", "delay", 500), ("11:00", "production", 300)]
    events = [{"time": f"2024-03-01T{t}:00Z", "equipment": "press", "state": s, "good": n} for t, s, n in rows]
    succeeded(service.http.post("/kpi/events", json=events))
    for more, expected in (({}, [250 / 3]), ({"bucket": "hour"}, [100, 50, 100])):
        document = service.http.get("/kpi/kpiml", params={"equipment": "press", **MORNING, **more}).content
        etree.XMLSchema(file=str(shared / "kpiml" / "KPI-ML-V01.xsd")).assertValid(etree.fromstring(document))
        assert values_in(document, "press/availability") == pytest.approx(expected)
        answer = succeeded(service.http.post("/kpi/kpiml", content=document))
        assert (answer["instances"], answer["values"]) == (0, 0)
    assert "Leave out order" in service.http.get("/kpi/kpiml?equipment=press&order=7").text


def test_imported_values_are_kept_once_and_apart_from_computed_ones(service):
    for value in (90, 91.5):
        answer = succeeded(service.http.post("/kpi/kpiml", content=FOREIGN.format(key="Y1", value=value)))
    assert answer == {"definitions": ["Y1"], "instances": 1, "values": 1}
    assert values_in(service.http.get("/kpi/kpiml?equipment=Y1-oven").content, "I-Y1") == [91.5]
    assert service.get("/kpi/values", equipment="Y1-oven", **MORNING)["kpis"]["Y1"] is None
    assert service.http.delete("/kpi/definitions/Y1").status_code == 204
    assert values_in(service.http.get("/kpi/kpiml?equipment=Y1-oven").content, "I-Y1") == []


def test_an_import_with_one_fault_changes_nothing(service):
    response = service.http.post("/kpi/kpiml", content=FOREIGN.format(key="Y2", value="high"))
    assert "KPIValue 'V' in line 4" in response.json()["detail"]
    assert service.http.get("/kpi/definitions/Y2").status_code == 404
