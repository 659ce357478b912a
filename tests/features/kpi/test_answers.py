import math
import random
from datetime import datetime

import pytest
from pydantic import ValidationError

from uagraph.errors import InputError
from uagraph.features.kpi.answers import Answers, Question
from uagraph.features.kpi.catalog import Catalog
from uagraph.features.kpi.equipment import Equipment
from uagraph.features.kpi.events import SECOND, STATES, Event, to_micros
from uagraph.features.kpi.journal import DEFINITIONS_KEY, MIGRATIONS, KpiJournal
from uagraph.service.outdated import open_database

CATALOG, HOUR, MINUTE = Catalog({}), 3600, 60
THREE_SHIFTS = [
    {"name": "early", "start": "06:00", "end": "14:00", "breaks": [{"start": "10:00", "end": "10:30"}]},
    {"name": "late", "start": "14:00", "end": "22:00", "days": ["mon", "tue", "wed", "thu", "fri"]},
    {"name": "night", "start": "22:00", "end": "06:00", "breaks": [["01:00", "01:15"]]},
]


def at(text):
    """A time of day is on Monday 2 March 2026, in UTC."""
    return to_micros(datetime.fromisoformat(text if "T" in text else f"2026-03-02T{text}Z"))


class Plant:
    def __init__(self, path):
        self.journal = KpiJournal(open_database(path, MIGRATIONS))

    def put(self, name="press", **fields):
        self.journal.put_equipment(name, Equipment(**fields))

    def log(self, *rows, equipment="press"):
        """Each row is a time, and a state or any fields."""
        self.journal.add(
            [Event(at(time), equipment, **({"state": what} if isinstance(what, str) else what)) for time, what in rows]
        )

    def ask(self, start, end, equipment="press", now="2030-01-01T00:00Z", **more):
        return Answers(self.journal, CATALOG, Question(equipment, at(start), at(end), **more), at(now))

    def values(self, *window, **more):
        return self.ask(*window, **more).values()


@pytest.fixture
def plant(tmp_path):
    return Plant(tmp_path / "kpi.sqlite")


def some(found, names, unit=1):
    return [
        None if (value := {**found["elements"], **found["kpis"]}.get(name)) is None else pytest.approx(value / unit)
        for name in names.split()
    ]


def test_each_state_goes_into_its_element(plant):
    plant.put(planned_run_time_per_item_s=30)
    plant.log(
        ("08:10", "setup"), ("08:20", "production"), ("09:00", "delay"), ("09:05", "repair"), ("09:20", "production")
    )
    plant.log(
        ("10:00", "idle"),
        ("10:30", "maintenance"),
        ("11:00", "planned_stop"),
        ("11:45", "repair"),
        ("09:59", {"good": 100, "scrap": 15, "rework": 5}),
    )
    found = plant.values("08:00", "12:00")
    assert some(found, "POT PBT PDT APT AUST ADET ADOT UNKNOWN AUBT TTR PMT", MINUTE) == [
        240,
        165,
        75,
        80,
        10,
        35,
        30,
        10,
        125,
        30,
        30,
    ]
    assert some(found, "FE PQ availability effectiveness quality_ratio oee mttr") == [
        2,
        120,
        80 / 165,
        0.75,
        100 / 120,
        50 / 165,
        900,
    ]


def test_a_state_is_clipped_to_the_window_and_to_now(plant):
    plant.log(("2025-01-01T00:00Z", {"state": "production", "order": "A"}), ("2025-06-01T00:00Z", {"good": 1}))
    found = plant.values("08:00", "12:00", now="09:30", by="order")
    assert some(found, "APT PBT", MINUTE) == [90, 90]
    assert [group["order"] for group in found["groups"]] == ["A"]
    assert (found["kpis"]["quality_ratio"], found["missing"]["quality_ratio"]) == (None, ["PQ"])
    assert plant.values("10:00", "12:00", now="09:30")["missing"]["availability"] == ["PBT"]


def test_a_line_sums_its_machines_elements_and_does_not_average_their_ratios(plant):
    plant.put("a", parent="line", planned_run_time_per_item_s=60, step=1)
    plant.put("b", parent="line", planned_run_time_per_item_s=6, step=2, shifts=[{"start": "08:00", "end": "09:00"}])
    plant.log(
        ("08:00", {"state": "production", "order": "7", "good": 90, "scrap": 10}), ("11:00", "idle"), equipment="a"
    )
    plant.log(
        ("08:30", {"state": "production", "order": "7"}),
        ("08:45", {"state": "idle", "good": 45, "scrap": 45}),
        equipment="b",
    )
    plant.log(("08:00", {"elements": {"E": 380}}), equipment="line")
    found = plant.values("08:00", "12:00", equipment="line", by="equipment")
    assert some(found, "availability quality_ratio effectiveness") == [3.25 / 5, 135 / 190, 6540 / (3.25 * HOUR)]
    assert some(found, "AOET allocation_ratio fall_off_ratio comprehensive_energy_consumption") == [
        3 * HOUR,
        3.25 / 3,
        0.55,
        2,
    ]
    assert [(g["equipment"], *some(g, "availability fall_off_ratio")) for g in found["groups"]] == [
        ("a", 0.75, 0.1),
        ("b", 0.25, 0.55),
    ]
    with pytest.raises(InputError, match="which is below it"):
        plant.put("line", parent="a")


def test_orders_and_products_get_their_own_time_counts_and_run_time(plant):
    plant.put(planned_run_time_per_item_s=10, products={"big": 60})
    plant.log(
        ("08:00", {"state": "setup", "order": "A", "product": "small"}),
        ("08:10", "production"),
        ("08:50", "delay"),
        ("09:00", "idle"),
    )
    plant.log(
        ("09:30", {"state": "production", "order": "B", "product": "big"}),
        ("09:40", {"good": 20}),
        ("09:45", {"good": 120, "order": "A", "product": "small"}),
    )
    found = plant.values("08:00", "10:00", by="order")
    assert [
        (g["order"], *some(g, "AUBT ADOT AOET", MINUTE), *some(g, "GQ effectiveness")) for g in found["groups"]
    ] == [
        ("A", 60, 0, 60, 120, 0.5),
        ("B", 30, 0, 30, 20, 2 / 3),
        (None, 0, 30, None, 0, None),
    ]
    assert some(found, "effectiveness") == [2400 / 4200]
    assert some(plant.values("08:00", "10:00", product="big"), "APT GQ") == [1800, 20]
    plant.log(("09:50", {"order": ""}))
    assert [(g["order"], g["elements"]["APT"]) for g in plant.values("09:30", "10:00", by="order")["groups"]] == [
        ("A", 0),
        ("B", 1200),
        (None, 600),
    ]
    assert some(plant.values("08:00", "10:00", order="unheard of"), "PBT GQ") == [0, 0]


@pytest.mark.parametrize(
    ("day", "after", "night_h", "day_h"),
    [("2026-03-28", "2026-03-30", 7, 23), ("2026-10-24", "2026-10-26", 9, 25), ("2026-06-06", "2026-06-08", 8, 24)],
)
def test_a_night_shift_follows_the_clocks_when_they_change(plant, day, after, night_h, day_h):
    plant.put("hall", timezone="Europe/Berlin", shifts=THREE_SHIFTS)
    plant.put(parent="hall")
    plant.log((f"{day}T00:00Z", "production"))
    window = f"{day}T03:00Z", f"{after}T00:00Z"
    shifts = plant.values(*window, bucket="shift")["series"]
    assert [shift["label"] for shift in shifts] == [
        "night",
        "early",
        "night",
        "early",
        "night",
    ]  # no late one at the weekend
    assert some(shifts[2], "POT PBT APT UPT", HOUR) == [night_h, night_h - 0.25, night_h - 0.25, 0.25]
    sunday = plant.values(*window, bucket="day")["series"][1]
    assert (at(sunday["to"]) - at(sunday["from"])) / SECOND == day_h * HOUR
    assert len(plant.values(sunday["from"], sunday["to"], bucket="hour")["series"]) == day_h


def test_a_shift_that_starts_in_the_skipped_hour_starts_at_the_jump_and_none_on_a_day_off(plant):
    plant.put(timezone="Europe/Berlin", shifts=[{"start": "02:30", "end": "04:00"}], days_off=["2026-03-30"])
    found = plant.values("2026-03-29T00:00Z", "2026-03-31T00:00Z", bucket="shift")
    assert [(shift["from"], shift["to"]) for shift in found["series"]] == [
        ("2026-03-29T01:00:00Z", "2026-03-29T02:00:00Z")
    ]


@pytest.mark.parametrize(
    ("shifts", "cause"),
    [
        (
            [{"start": "22:00", "end": "06:30", "days": ["sun"]}, {"start": "06:00", "end": "14:00", "days": [1]}],
            "overlap",
        ),
        ([{"start": "06:00", "end": "14:00", "breaks": [["13:45", "14:15"]]}], "not within"),
        ([{"start": "06:00", "end": "14:00", "days": [0]}], "1 for Monday"),
    ],
)
def test_an_impossible_calendar_is_refused(shifts, cause):
    with pytest.raises(ValidationError, match=cause):
        Equipment(shifts=shifts)


@pytest.mark.parametrize("zone", ["Europe/Berlin", "America/Sao_Paulo", "Pacific/Apia"])
def test_shifts_around_the_clock_cover_a_window_of_decades_whatever_the_clocks_did(plant, zone):
    plant.put(timezone=zone, shifts=[["00:30", "02:30"], ["02:30", "23:30"], ["23:30", "00:30"]])
    found = plant.values("1970-01-01T00:00Z", "2026-01-01T00:00Z", by="shift")
    assert found["elements"]["POT"] == 20454 * 24 * HOUR
    assert [group["shift"] for group in found["groups"]] == ["00:30-02:30", "02:30-23:30", "23:30-00:30"]


def test_a_machine_without_shifts_shares_the_group_of_what_is_outside_shifts(plant):
    plant.put(parent="line", shifts=[{"name": "early", "start": "06:00", "end": "14:00"}])
    plant.put("oven", parent="line")
    plant.log(("07:00", {"good": 1}), ("15:00", {"good": 2}))
    plant.log(("07:00", {"good": 4}), equipment="oven")
    groups = plant.values("00:00", "23:00", "line", by="shift")["groups"]
    assert [(group["shift"], group["elements"]["GQ"]) for group in groups] == [("early", 1), (None, 6)]


def test_breaks_that_overlap_count_once(plant):
    breaks = [["10:00", "10:30"], ["10:10", "10:20"], ["10:25", "11:00"]]
    plant.put(shifts=[{"start": "06:00", "end": "14:00", "breaks": breaks}])
    assert some(plant.values("00:00", "23:00"), "POT PDT", HOUR) == [8, 1]


def test_a_micro_stop_is_judged_by_its_whole_length_and_stops_are_ranked(plant):
    def delay(reason):
        return {"state": "delay", "reason": reason}

    plant.put(micro_stop_s=120)
    plant.log(
        ("07:50", delay("jam")),
        ("07:59:30", "delay"),
        ("08:01", "production"),
        ("08:10", delay("sensor")),
        ("08:11", "production"),
    )
    plant.log(
        ("08:20", delay("jam")),
        ("08:22", "production"),
        ("08:30", {"state": "repair", "reason": "belt"}),
        ("08:36", "production"),
        ("08:59:30", delay("late")),
        ("09:00:30", "production"),
    )
    assert some(plant.values("08:00", "09:00"), "ADET MST MSC APT") == [540, 90, 2, 3060]
    rows = plant.ask("08:00", "09:00").stops(["delay", "repair", "micro_stop"])
    assert [(row["reason"], row["state"], row["seconds"], row["count"]) for row in rows] == [
        ("belt", "repair", 360, 1),
        ("jam", "delay", 180, 2),
        ("sensor", "micro_stop", 60, 1),
        ("late", "micro_stop", 30, 1),
    ]
    assert [row["cumulative"] for row in rows] == pytest.approx([360 / 630, 540 / 630, 600 / 630, 1])


def test_posted_elements_make_every_kpi_computable(plant):
    plant.put(planned_run_time_per_item_s=30)
    sums = dict.fromkeys("APAT APWT PSQ GP IP CM IGQ PL STL OL EPC E THR".split(), 10)
    plant.log(
        ("08:00", {"state": "production", "order": "A", "good": 9, "scrap": 1, "elements": sums | {"AI": 4}}),
        ("08:30", "repair"),
        ("08:40", {"elements": {"THR": 20, "AI": 8}}),
    )
    plant.log(
        ("2026-01-01T00:00Z", {"elements": {"USL": 13, "LSL": 4}, "characteristic": "bore"}),
        ("08:01", {"elements": {"X": 500}, "characteristic": "mass"}),
    )
    plant.log(
        *(
            (f"08:1{n}", {"elements": {"X": x}, "characteristic": "bore", "sample": str(n // 3)})
            for n, x in enumerate([8, 9, 10, 10, 11, 12])
        )
    )
    found = plant.values("08:00", "09:00", characteristic="bore")
    assert (len(found["kpis"]), found["missing"]) == (34, {})
    c4 = math.sqrt(math.pi) / 2  # of three values
    assert some(found, "inventory_turns cm cmk cp cpk") == [5, 1.5 / math.sqrt(2), 1 / math.sqrt(2), 1.5 * c4, c4]
    assert "SIGMA" in plant.values("08:00", "09:00")["missing"]["cm"]


def test_a_stop_keeps_its_own_reason_in_a_window_that_starts_hours_later(plant):
    plant.log(("01:00", {"state": "delay", "reason": "old", "order": "A"}), ("02:00", "production"))
    plant.log(("03:00", {"state": "delay", "reason": "jam"}), ("04:00", "delay"), ("05:00", "delay"))
    assert [row["reason"] for row in plant.ask("08:00", "09:00").stops(["delay"])] == ["jam"]


def test_a_lines_own_time_counts_from_its_first_state_in_any_window(plant):
    plant.put(parent="line")
    plant.log(("10:00", "production"), equipment="line")
    found = plant.values("08:00", "11:00", equipment="line", bucket="hourly")
    assert [part["elements"]["PBT"] / HOUR for part in found["series"]] == [1, 1, 2]
    assert some(plant.values("08:00", "09:00", equipment="line"), "PBT", HOUR) == [1]
    assert [row["state"] for row in plant.ask("08:00", "11:00", "line").stretches(9)] == ["production", "unknown"]


def test_a_change_at_the_first_step_outdates_the_later_ones(plant):
    plant.put("a", parent="line", step=1)
    plant.put("b", parent="line", step=2)
    outdated = plant.journal.outdated
    for change in (
        lambda: plant.log(("08:00", {"good": 1}), equipment="a"),
        lambda: plant.put("a", parent="line", step=3),
    ):
        for key in outdated.keys():  # noqa: SIM118 - it is no dict
            outdated.clear(key, outdated.get(key))
        change()
        assert set(outdated.keys()) - {DEFINITIONS_KEY} == {"a", "b", "line"}


def test_each_bucket_has_the_limit_that_held_at_its_end(plant):
    plant.log(*((time, {"elements": {"USL": limit}}) for time, limit in (("07:00", 3), ("09:00", 1), ("09:30", 2))))
    assert [part["elements"]["USL"] for part in plant.values("08:00", "11:00", bucket="hour")["series"]] == [3, 2, 2]


def random_events(chance):
    start, events = at("2026-03-27T00:00Z"), []
    for number in range(400):
        fields = {
            "state": chance.choice([None, *STATES, "delay", "production"]),
            "good": chance.randrange(5),
            "scrap": chance.randrange(2),
            "order": chance.choice([None] * 8 + ["A", "B", "C"]),
            "product": chance.choice([None] * 20 + ["p", "q"]),
            "transferring": chance.choice([None] * 8 + [True, False]),
        }
        event_id = chance.choice([f"e{number}", f"{number}x"])
        events.append(Event(start + chance.randrange(600) * 600 * SECOND, chance.choice("ab"), event_id, **fields))
    return events


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(8))
def test_order_does_not_matter_and_parts_add_up_to_the_whole(tmp_path, seed):
    chance = random.Random(seed)
    events = random_events(chance)
    ordered, shuffled = Plant(tmp_path / "ordered"), Plant(tmp_path / "shuffled")
    for plant in (ordered, shuffled):
        plant.put(
            "a",
            parent="line",
            timezone="Europe/Berlin",
            shifts=THREE_SHIFTS,
            micro_stop_s=1500,
            planned_run_time_per_item_s=5,
        )
        plant.put("b", parent="line", micro_stop_s=700, planned_run_time_per_item_s=7, products={"p": 3})
    ordered.journal.add(sorted(events, key=lambda event: event.time))
    repeated = events + chance.sample(events, 100)
    chance.shuffle(repeated)
    assert sum(shuffled.journal.add(repeated[start : start + 50]) for start in range(0, 500, 50)) == 400

    window = f"2026-03-27T{chance.randrange(24):02}:07Z", f"2026-03-30T{chance.randrange(24):02}:41Z"
    amounts = "POT PBT PDT APT AUST ADET ADOT ATRT UNKNOWN UPT MST MSC FE TTR CMT PMT GQ SQ".split()
    for split in (
        {"bucket": "hour"},
        {"bucket": "day"},
        {"bucket": "50m"},
        *({"by": by} for by in ("order", "product", "shift", "equipment")),
    ):
        found = ordered.values(*window, equipment="line", **split)
        assert found == shuffled.values(*window, equipment="line", **split)
        parts = found.get("series") or found["groups"]
        assert {s: sum(part["elements"][s] for part in parts) for s in amounts} == pytest.approx(
            {s: found["elements"][s] for s in amounts}
        )
    for part in ordered.values(*window, equipment="b", bucket="7h")["series"]:
        own = part["elements"]
        assert sum(own[s] for s in ("APT", "AUST", "ADET", "ADOT", "ATRT", "UNKNOWN", "PDT")) == pytest.approx(
            (at(part["to"]) - at(part["from"])) / SECOND
        )
        assert ordered.values(part["from"], part["to"], equipment="b")["elements"] == own
