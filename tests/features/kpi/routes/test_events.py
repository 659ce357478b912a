import gzip
import json
import random

import pytest

from tests.support.service import succeeded

START_MS = 1508486400000
TABLE_3 = {
    "availability": 66.6,
    "allocation_efficiency": 82.3,
    "utilization_efficiency": 80.9,
    "quality_ratio": 66.0,
    "scrap_ratio": 34.0,
}


def post(service, content, route="events", **options):
    return service.http.post(f"/kpi/{route}", content=content, params=options)


def table_2():
    """200 phones in an hour: 39.96 minutes of drawing, 9.42 of transfer, and 132 good ones."""
    for number in range(200):
        for name, after_ms, more in (
            ("ConveyorStartTransferring", 0, {"From": "2", "To": "3"}),
            ("ConveyorStopTransferring", 2826, {"From": "2", "To": "3"}),
            ("RobotStartDrawing", 2826, {"Recipe": "1"}),
            ("RobotStopDrawing", 2826 + 11988, {"Recipe": "1", "Quality": 80 if number < 132 else 79}),
        ):
            yield {
                "MSG": name,
                "WS": "8",
                "PalletID": number,
                "ServiceID": START_MS + number * 18000 + after_ms,
                **more,
            }


def percentages(service, equipment):
    window = {"from": "2017-10-20T08:00:00Z", "to": "2017-10-20T09:00:00Z"}
    kpis = service.get("/kpi/values", equipment=equipment, **window)["kpis"]
    return {name: round(kpis[name] * 100, 1) for name in TABLE_3}


def test_the_papers_table_2_gives_its_table_3(service):
    assert succeeded(post(service, json.dumps(list(table_2())), "fastory"))["accepted"] == 800
    assert percentages(service, "WS8") == TABLE_3


def test_shuffled_and_repeated_notifications_give_the_same(service):
    lines = [json.dumps(notification) for notification in table_2()] * 2
    random.Random(1).shuffle(lines)
    receipts = [succeeded(post(service, "\n".join(lines[part::4]), prefix="b-")) for part in range(4)]
    assert [sum(receipt[name] for receipt in receipts) for name in ("accepted", "repeated")] == [800, 800]
    assert percentages(service, "b-WS8") == TABLE_3


def test_a_spreadsheet_is_stored_and_its_events_can_be_posted_again(service):
    sheet = "Log;;\r\nID;Time;Equipment;Good;APAT;Note\r\n1;31.12.2025 14:30;saw;1,5;60;x\r\n".encode("utf-16")
    receipt = succeeded(service.http.post("/kpi/events", files={"file": ("log.csv.gz", gzip.compress(sheet))}))
    assert receipt == {"accepted": 1, "repeated": 0, "ignored": ["Note"]}
    stored = service.get("/kpi/events", equipment="saw")
    assert stored == [
        {"time": "2025-12-31T14:30:00Z", "equipment": "saw", "id": "1", "good": 1.5, "elements": {"APAT": 60}}
    ]
    assert succeeded(post(service, json.dumps({"events": stored}))) == {"accepted": 0, "repeated": 1, "ignored": []}


def test_a_local_time_is_in_the_options_zone_else_the_equipments(service):
    succeeded(service.http.put("/kpi/equipment/mill", json={"timezone": "Europe/Berlin"}))
    row = "time,equipment,good\n07/01/2025 12:00,mill,1"
    succeeded(post(service, row, dates="mdy"))
    succeeded(post(service, row, dates="mdy", timezone="Asia/Tokyo"))

    def hours(**narrowed):
        return [event["time"][11:13] for event in service.get("/kpi/events", equipment="mill", **narrowed)]

    assert hours() == ["03", "10"]
    assert hours(limit=1) == hours(to="2025-07-01T12:00") == ["03"]
    assert hours(**{"from": "2025-07-01T12:00"}) == ["10"]


def test_a_bad_row_refuses_the_batch(service):
    response = post(service, "time,equipment,good\n2025-01-01,lathe,1\n\n2025-01-02,lathe,many")
    assert response.status_code == 400
    assert response.json()["detail"].startswith("Line 4, column 'good': 'many' is no number")
    assert service.http.get("/kpi/events", params={"equipment": "lathe"}).status_code == 404


def test_an_unknown_field_with_a_broken_name_is_still_named(service):
    row = {"time": "2025-01-01", "equipment": "drill", "good": 1, "\ud800": 1}
    assert succeeded(post(service, json.dumps(row)))["ignored"] == ["?"]


@pytest.mark.parametrize(
    ("options", "status", "cause"),
    [
        ({"timezone": "Mars"}, 400, "no time zone"),
        ({"encoding": "hex"}, 400, "no encoding"),
        ({"order": "A"}, 400, "for FASTory"),
        ({"dates": "ydm"}, 422, "dates"),
        ({"time_zone": "UTC"}, 422, "time_zone"),
        ({"quality_threshold": "nan"}, 422, "quality_threshold"),
    ],
)
def test_a_bad_option_is_refused_by_name(service, options, status, cause):
    response = post(service, "[]", **options)
    assert (response.status_code, cause in response.json()["detail"]) == (status, True)
