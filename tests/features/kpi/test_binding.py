"""From a machine's values to events: state mappings, counters, and the times of values."""

import pytest
from pydantic import ValidationError

from uagraph.features.kpi.binding import Binding
from uagraph.features.kpi.counters import Count, increment
from uagraph.features.kpi.live.deriver import EventDeriver
from uagraph.features.kpi.live.timing import steps
from uagraph.model.values import BuiltIn, DataValue, Named, Structure, Variant


def step(feed, time=1, **values):
    read = {k: v if isinstance(v, DataValue) else DataValue(Variant(BuiltIn.UInt16, v)) for k, v in values.items()}
    return feed.step(time, read, {name: name for name in values})


def feed_of(*roles, checkpoint=None, **more):
    return EventDeriver("m", Binding(**{"source": "s", **{role: role for role in roles}, **more}), checkpoint)


@pytest.mark.parametrize(
    ("kind", "values", "own", "expected"),
    [
        ("machinery", {"state": "Executing", "mode": "Processing"}, {}, ("production", None)),
        ("machinery", {"state": "Executing", "mode": "Setup"}, {}, ("setup", None)),
        ("machinery", {"state": "NOT_EXECUTING", "mode": "Processing"}, {}, ("delay", "NOT_EXECUTING")),
        ("machinery", {"state": 2, "mode": 0}, {}, ("idle", "NotExecuting")),
        ("machinery", {"state": 2, "mode": 0, "order": "A"}, {}, ("delay", "NotExecuting")),
        ("machinery", {"state": 2, "mode": 3}, {"NotExecuting": "idle"}, ("idle", "NotExecuting")),
        ("machinery", {"state": 2, "mode": 1}, {"NotExecuting": "idle"}, ("maintenance", "NotExecuting")),
        ("machinery", {"state": "Asleep", "mode": "Setup"}, {}, ("unknown", "Asleep")),
        ("packml", {"state": 6, "mode": 1}, {}, ("production", None)),
        ("packml", {"state": 11}, {}, ("delay", "Held")),
        ("packml", {"state": Named(6, "Held")}, {}, ("delay", "Held")),
        ("packml", {"state": 9, "reason": "Door open"}, {}, ("repair", "Door open")),
        ("packml", {"state": 9, "reason": 0}, {}, ("repair", "Aborted")),
        ("packml", {"state": 2, "order": 0}, {}, ("idle", "Stopped")),
        ("packml", {"state": 6, "mode": 7}, {}, ("unknown", "mode 7")),
        ("packml", {"state": 6, "mode": 7}, {"*/7": "planned_stop"}, ("planned_stop", "Execute")),
        ("packml", {"state": 42}, {}, ("unknown", "42")),
        ("packml", {"state": 11}, {"11": "repair"}, ("repair", "Held")),
        ("skill", {"state": "Halted"}, {}, ("repair", "Halted")),
        ("plain", {"state": True}, {}, ("production", None)),
        ("plain", {"state": "planned_stop"}, {}, ("planned_stop", "planned_stop")),
        ("plain", {"state": DataValue(Variant(BuiltIn.Boolean, True), "BadTimeout")}, {}, ("unknown", "BadTimeout")),
    ],
)
def test_a_state_is_mapped_by_its_most_specific_row(kind, values, own, expected):
    [event] = step(feed_of(*values, kind=kind, states=own), **values)
    assert (event.state, event.reason) == expected


def test_a_nested_machine_counts_only_while_the_outer_one_is_open():
    feed = feed_of(kind="packml", state=["outer", "inner"])
    assert [e.state for outer in ("Cleared", "Aborted") for e in step(feed, outer=outer, inner="Execute")] == [
        "production",
        "repair",
    ]


@pytest.mark.parametrize(
    ("kind", "earlier", "later", "more", "expected"),
    [
        ("UInt16", 10, 14, {}, 4),
        ("UInt16", 65530, 4, {}, 10),
        ("UInt16", 65535, 0, {}, 1),
        ("UInt16", 65000, 0, {}, 0),
        ("UInt16", 500, 3, {}, 3),
        ("UInt16", 500, 499, {}, 0),
        ("UInt16", 500, 400, {"after_gap": True}, 400),
        ("UInt32", 2**32 - 2, 1, {}, 3),
        ("Int16", 32766, -32767, {}, 3),
        ("Int16", 32766, 1, {}, 3),
        ("Int16", -30000, 0, {}, 0),
        ("Int16", -2, 1, {}, 3),
        ("Int32", 7, -1, {}, None),
        ("Int32", 9998, 2, {"modulus": 10000}, 4),
        ("Double", 2.5, 4.0, {}, 1.5),
        ("Double", 1e6, 2.0, {}, 2),
    ],
)
def test_a_counter_that_wraps_or_is_reset_gives_the_parts_made(kind, earlier, later, more, expected):
    assert increment(earlier, Count(later, BuiltIn[kind]), **more) == expected


def test_a_feed_goes_on_from_its_mark_but_not_on_another_node():
    feed = feed_of("good")
    assert step(feed, good=100) == step(feed, good=DataValue(Variant(BuiltIn.UInt16, 0), "BadOutOfService")) == []
    assert [event.good for event in step(feed_of("good", checkpoint=feed.checkpoint), good=107)] == [7]
    assert step(feed_of(good="other", checkpoint=feed.checkpoint), other=107) == []


def test_good_parts_follow_from_a_total_whose_scrap_comes_late():
    feed = feed_of("total", "scrap")
    events = [e for total, scrap in ((5, 1), (6, 1), (6, 2), (9, 2)) for e in step(feed, total=total, scrap=scrap)]
    assert (sum(e.good for e in events), sum(e.scrap for e in events), min(e.good for e in events)) == (3, 1, 0)


def test_a_packml_count_is_read_from_its_structure():
    def counted(number):
        return DataValue(Variant(BuiltIn.ExtensionObject, [Structure(0, {"AccCount": Variant(BuiltIn.Int32, number)})]))

    feed = feed_of("total")
    assert [event.good for number in (3, 8) for event in step(feed, total=counted(number))] == [5]


def test_a_last_part_comes_before_the_next_order():
    feed = feed_of("good", "order")
    step(feed, 10, good=1, order="A")
    part, order = step(feed, 20, good=2, order="B")
    assert (part.good, order.order, part.time < order.time) == (1, "B", True)


@pytest.mark.parametrize("fields", [{}, {"good": "g", "mode": "m"}, {"state": "s", "states": {"Held": "broken"}}])
def test_a_binding_that_cannot_work_is_refused(fields):
    with pytest.raises(ValidationError):
        Binding(source="s", **fields)


@pytest.mark.parametrize(
    ("stamps", "expected"),
    [
        ((1.1, 1.5, 1.1), [1.1, 1.5]),
        ((7201.1, 7201.5, 7201.1), [1.6, 2]),
        ((-3600, -3000, -3600), [1, 2]),
        ((99, 99, 99), [2, 2]),
    ],
    ids=["right", "hours ahead", "jumping", "stuck"],
)
def test_values_keep_their_order_and_stay_on_our_clock(stamps, expected):
    values = [DataValue(number, "Good", round((11_644_473_600 + stamp) * 10**7)) for number, stamp in enumerate(stamps)]
    found = steps(list(zip(("state", "state", "mode"), values, strict=True)), 1_000_000, 2_000_000)
    assert [together for _, together in found] == [{"state": values[0], "mode": values[2]}, {"state": values[1]}]
    assert [time / 1e6 for time, _ in found] == pytest.approx(expected, abs=1e-4)
