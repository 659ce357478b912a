import json

import pytest

from uagraph.errors import InputError
from uagraph.features.kpi.fastory import Line, read_notifications
from uagraph.features.kpi.intake import Conventions
from uagraph.tables.objects import read_json

FIGURE_7 = "{ MSG: 'RobotStartDrawing',\nWS: '8',\nPalletID: 1508488758200,\nRecipe: '1',\nServiceID: 1508488778004}"
ARRIVAL, SERVICE = 1798727400 * 10**6, 1508488778004


def read(content, arrival=ARRIVAL, **line):
    text = content if isinstance(content, str) else json.dumps(content)
    return read_notifications(read_json(text, 100), Line(**line), Conventions(), arrival)


def message(name, **more):
    return {"MSG": name, "WS": "8", "PalletID": 1, "ServiceID": SERVICE, **more}


def test_the_papers_notification_starts_production_when_it_arrives():
    (event,) = read(FIGURE_7, prefix="fastory-", order="A").events
    assert (event.time, event.equipment, event.state) == (ARRIVAL, "fastory-WS8", "production")
    assert (event.product, event.order) == ("1", "A")


def test_a_replay_is_timed_by_its_service_id_unless_it_has_a_time():
    assert read(f"[{FIGURE_7}]").events[0].time == read(FIGURE_7, clock="service").events[0].time == SERVICE * 1000
    assert read(message("RobotStopDrawing", timestamp=1600000000)).events[0].time == 1600000000 * 10**6


def test_a_retry_has_the_id_of_the_first_attempt():
    assert read(FIGURE_7).events[0].id == read(FIGURE_7, ARRIVAL + 1).events[0].id


def test_a_stop_ranks_before_a_start_at_the_same_instant():
    events = read([message("RobotStopDrawing"), message("RobotStartDrawing", PalletID=2)]).events
    assert [event.id[-2:] for event in events] == [":0", ":1"]


def test_only_a_transfer_to_the_drawing_zone_counts():
    batch = read(
        [
            message("ConveyorStartTransferring", From="2", To="3"),
            message("conveyor_stop_transfering", ServiceID=SERVICE + 1),
            message("ConveyorStopTransferring", From="4", To="5"),
            {"Msg": "PalletLoaded"},
            message("PenChanged"),
        ]
    )
    assert [event.transferring for event in batch.events] == [True, False]
    assert batch.ignored == ["ConveyorStopTransferring", "PalletLoaded", "PenChanged"]


@pytest.mark.parametrize(("line", "good"), [({}, [0, 1, 1]), ({"quality_threshold": 90}, [0, 0, 1])])
def test_quality_at_the_threshold_is_good(line, good):
    events = read([message("PalletUnloaded", Quality=quality) for quality in (79.9, 80, "95 %")], **line).events
    assert [(event.good, event.scrap) for event in events] == [(own, 1 - own) for own in good]


@pytest.mark.parametrize(
    ("second", "cause"),
    [
        (message("RobotDances"), "'RobotDances' is no FASTory notification"),
        (message("RobotStopDrawing"), "shared by a start and its stop"),
        (message("RobotStopDrawing", ServiceID=None), "has no time"),
        (message("RobotStopDrawing", WS=None), "'WS' is missing"),
        (message("RobotStopDrawing", WS="-8"), "is no workstation"),
        (message("Quality", Quality=101), "is no percentage"),
    ],
)
def test_a_bad_notification_is_named_with_its_cause(second, cause):
    with pytest.raises(InputError, match=f"^Row 2.*{cause}"):
        read([message("RobotStartDrawing"), second])
