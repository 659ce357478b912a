import json

import pytest

from uagraph.errors import InputError
from uagraph.features.kpi.events import Event
from uagraph.features.kpi.intake import FIELDS, Conventions, as_row, read_events
from uagraph.tables.reading import read_table

ORIGINS = {"APAT": "sum", "X": "measurement", "LSL": "latest", "PBT": "calendar", "APT": "state"}
ROW = {"time": "2026-12-31T14:30:00Z", "equipment": "press"}
TIME = 1798727400 * 10**6


def read(content):
    text = content if isinstance(content, str) else json.dumps(content)
    return read_events(read_table(text.encode(), 100, expected=FIELDS), ORIGINS, Conventions())


@pytest.mark.parametrize(
    "content",
    [
        ROW | {"id": 7, "state": "Planned Stop", "good": 1200.5, "order": 42, "elements": {"APAT": 60, "X": -1}},
        ROW | {"id": "7", "state": "planned-stop", "good": "1200.5", "order": "42", "APAT": 60, "measurement": -1},
        "Shift log;;\n\nID;Date;Time;Equipment;State;Good;Order;apat;X;\n7;31.12.2026;14:30;press;PLANNED_STOP;1.200,5;42;60;-1;",
    ],
)
def test_every_form_gives_the_same_event(content):
    event = Event(TIME, "press", "7", "planned_stop", 1200.5, order="42", elements={"APAT": 60, "X": -1})
    assert (read(content).events, read(content).ignored) == ([event], [])


def test_an_event_is_read_back_from_its_row():
    event = Event(TIME + 1, "press", "a", "idle", 1, 2, 3, "o", "p", "r", False, {"PBT": 0, "LSL": -2}, "bore", "s")
    assert read([as_row(event)]).events == [event]


def test_whole_numbers_from_a_data_frame_are_the_same_id_and_order():
    (event,) = read("id,time,equipment,order\n7.0,2026-01-01,press,42.0").events
    assert (event.id, event.order) == ("7", "42")


def test_a_no_break_space_names_the_same_equipment():
    assert read(ROW | {"equipment": "press\xa02", "good": 1}).events[0].equipment == "press 2"


def test_unknown_fields_are_named():
    extra = {"operator": {"a": 1}, "line": 1, "item": 2, "comment": "", "cycle time": 4}
    assert read(ROW | {"good": 0} | extra).ignored == list(extra)


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"time": None}, "'time' is missing"),
        ({"equipment": " "}, "'equipment' is missing"),
        ({"equipment": ".."}, "cannot name equipment"),
        ({"state": "running"}, "column 'state': 'running' is no state"),
        ({"good": -1}, "column 'good': -1 is negative"),
        ({"good": True}, "true does not belong"),
        ({"good": float("nan")}, "NaN is no finite number"),
        ({"good": 1e300}, "too large"),
        ({"good": 1, "Good": 2}, "differs from 'good'"),
        ({"order": "\ud800"}, "surrogate"),
        ({"reason": "a\0"}, "control character"),
        ({"id": [1]}, "a list does not belong"),
        ({"goood": 1}, "looks like 'good'"),
        ({"Scrap qty": 1}, "looks like 'scrap'"),
        ({"order_id": 1}, "looks like 'order'"),
        ({"APTA": 1}, "looks like 'APAT'"),
        ({"APAT": -1}, "negative"),
        ({"APT": 1}, "'APT' cannot be posted"),
        ({"elements": {"NOPE": 1}}, "'NOPE' is no element"),
        ({"elements": 1}, "is no object"),
    ],
)
def test_a_bad_row_is_named_with_its_cause(fields, cause):
    with pytest.raises(InputError, match=f"^Row 2.*{cause}"):
        read([ROW | {"good": 1}, ROW | fields])


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("time,equipment,Menge\n2026-01-01,press,3", r"say nothing \('Menge'"),
        ("time,machine,good\n2026-01-01,press,3", "no column 'equipment'"),
        ("id,time,equipment,good\n1.50849E+12,2026-01-01,press,3", "Line 2.*rounded by a spreadsheet"),
    ],
)
def test_a_file_that_would_lose_its_meaning_is_refused(content, cause):
    with pytest.raises(InputError, match=cause):
        read(content)
