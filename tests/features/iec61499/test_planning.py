import threading

import pytest

from uagraph.errors import ConflictError, InputError
from uagraph.features.iec61499.network import BlockType, Network, Port, PortConnection
from uagraph.features.iec61499.orchestration.device_locks import CancelledError, DeviceLocks
from uagraph.features.iec61499.orchestration.layout import State
from uagraph.features.iec61499.orchestration.literals import is_same
from uagraph.features.iec61499.orchestration.loop_breaker import LoopBreaker
from uagraph.features.iec61499.orchestration.ownership import DeviceOwnership
from uagraph.features.iec61499.orchestration.patterns import wire
from uagraph.features.iec61499.orchestration.placement import DeviceInventory, LocatedBlock, locate
from uagraph.features.iec61499.orchestration.planning import Goal, discrepancies, plan, predicted
from uagraph.features.iec61499.orchestration.profile import ProfileBlock, ProfileConnection, Step
from uagraph.features.iec61499.orchestration.watchdog import Watchdog
from uagraph.features.iec61499.standard_types import standard_types

TYPES = {**standard_types(), "TIMER": BlockType("TIMER", {"Plug": Port("adapter", False, "ATimeOut")})}


def network(blocks, connections="", **parameters):
    return Network(
        {name: kind or "E_CTU" for name, _, kind in (block.partition(":") for block in blocks.split())},
        frozenset(PortConnection(*ends.split(">")) for ends in connections.split()),
        {port.replace("_", "."): literal for port, literal in parameters.items()},
    )


def holding(net):
    return State({"R": "EMB_RES"}, {"R": net})


def commands(live, wanted, removable=None):
    found = plan(holding(live), Goal({"R": wanted}, {"R": removable or Network()}), TYPES)
    return [" ".join([c.action, *(value for _, value in c.attributes if value)]) for c in found.commands]


def test_an_unchanged_network_needs_no_command():
    assert commands(network("A B", "A.CUO>B.CU", A_PV="16"), network("A B", "A.CUO>B.CU", A_PV="UINT#16#10")) == []


def test_connections_go_before_a_delete_and_a_new_block_starts_before_events_reach_it():
    live = network("A B", "A.CUO>B.CU A.CV>B.PV")
    assert commands(live, network("A C", "A.CUO>C.CU A.CV>C.PV", A_PV="2"), live) == [
        *("DELETE A.CUO B.CU", "DELETE A.CV B.PV", "STOP B", "DELETE B"),
        *("CREATE C E_CTU", "WRITE 2 A.PV", "CREATE A.CV C.PV", "START C", "CREATE A.CUO C.CU"),
    ]


def test_a_new_resource_is_started_once_and_after_the_read_back():
    found = plan(State(), Goal({"R": network("A B", "START.COLD>A.CU")}), TYPES)
    assert [command.action for command in found.changes] == ["CREATE"] * 4
    assert [(command.resource, str(command)) for command in found.starts] == [("R", "START")]


def test_a_block_of_another_type_is_replaced_with_its_connections():
    live = network("A B", "A.CUO>B.R")
    assert commands(live, network("A B:E_SR", "A.CUO>B.R"), live) == [
        *("DELETE A.CUO B.R", "STOP B", "DELETE B", "CREATE B E_SR", "START B", "CREATE A.CUO B.R")
    ]


def test_what_others_made_or_use_stays():
    assert commands(network("Ours Theirs", "Ours.CUO>Theirs.CU"), Network(), network("Ours")) == []
    with pytest.raises(ConflictError, match="prune"):
        commands(network("Theirs"), network("Theirs:E_SR"))


def test_a_block_stays_while_another_application_needs_it():
    both = {"R": network("A")}
    holdings = DeviceOwnership(both, needed={"one": both, "other": both})
    live = holding(network("A"))
    assert plan(live, holdings.goal("one", {}, live, False), TYPES).commands == []
    last = holdings.with_deployed("one", {}).goal("other", {}, live, False)
    assert predicted(live, plan(live, last, TYPES)).layout["R"].blocks == {}


def test_a_resource_that_could_not_be_listed_is_refused():
    with pytest.raises(ConflictError, match="more resources"):
        commands(Network(), network(" ".join(f"Block{number}" for number in range(2000))))


def test_the_read_back_names_what_differs():
    goal = Goal({"R": network("A B", "A.CUO>B.CU", A_PV="3")})
    found = discrepancies(holding(network("A", A_PV="4")), goal, plan(State(), goal, TYPES))
    assert found == ["R.B is missing", "R lacks A.CUO to B.CU", "R.A.PV is 4 and not 3"]


@pytest.mark.parametrize(
    ("literal", "shown", "same"),
    [
        ("T#1s500ms", "T#1500ms", True),
        ("T#1s", "T#1ms", False),
        ("1", "TRUE", True),
        ("'a b'", "a b", True),
        ("'1'", "1.0", False),
        ("REAL#1.50", "1.5", True),
        ("1.0000001", "1.0", None),
        ("9007199254740993", "9007199254740992", False),
        ("[1, 2]", "[1,2]", None),
        ("2#12", "4", None),
    ],
)
def test_values_are_compared_and_not_their_spelling(literal, shown, same):
    assert is_same(literal, shown) is same


def test_services_are_found_by_name_or_type_or_placed_where_their_type_is():
    offers = {
        "a": DeviceInventory(holding(network("Belt Latch:E_SR")), {"E_CTU"}),
        "b": DeviceInventory(State(), {"E_CTU", "GEN_E_MUX"}),
    }
    blocks = {
        "Belt": ProfileBlock(),
        "Any": ProfileBlock("E_SR", is_any_instance=True),
        "New": ProfileBlock("E_CTU"),
        "Mux": ProfileBlock("E_MUX_2"),
    }
    assert {name: "/".join(found[:3]) for name, found in locate(blocks, offers).items()} == {
        "Belt": "a/R/Belt",
        "Any": "a/R/Latch",
        "New": "a/Services/New",
        "Mux": "b/Services/Mux",
    }
    for block in (ProfileBlock(), ProfileBlock("MOTOR"), ProfileBlock("E_RS", is_any_instance=True)):
        with pytest.raises(ConflictError, match="No device"):
            locate({"X": block}, offers)


def wired(links, **placed):
    services = {name: LocatedBlock(device, "R", name, kind) for name, (device, kind) in placed.items()}
    return wire(Step("s", tuple(services), tuple(links)), services, {}, TYPES, lambda *_: "127.0.0.1:61550").layouts


def test_one_publisher_serves_all_subscribers_of_an_id():
    links = [
        ProfileConnection("A.CUO", "B.CU", "loc[x]"),
        ProfileConnection("A.CUO", "C.CU", "loc[x]"),
        ProfileConnection("A.CV", "C.PV"),
    ]
    layouts = wired(links, A=("a", "E_CTU"), B=("b", "E_CTU"), C=("c", "E_CTU"))
    assert {device: sorted(layout["R"].blocks.values()) for device, layout in layouts.items()} == {
        "a": ["E_CTU", "PUBLISH_1"],
        "b": ["E_CTU", "SUBSCRIBE_1"],
        "c": ["E_CTU", "SUBSCRIBE_1"],
    }


def test_an_adapter_is_connected_within_a_resource_only():
    links = [ProfileConnection("T.Plug", "W.TimeOutSocket")]
    assert wired(links, T=("a", "TIMER"), W=("a", "E_TimeOut"))["a"]["R"].connections == {("T.Plug", "W.TimeOutSocket")}
    with pytest.raises(InputError, match="one resource"):
        wired(links, T=("a", "TIMER"), W=("b", "E_TimeOut"))


def test_data_cannot_cross_without_an_event():
    with pytest.raises(InputError, match="no event"):
        wired([ProfileConnection("A.CV", "B.PV")], A=("a", "E_CTU"), B=("b", "E_CTU"))


def test_the_watchdog_faults_only_when_the_answer_is_late():
    watchdog, states = Watchdog(5), []
    for requested_s, answers in ((0, [(False, 4), (True, 4.5)]), (10, [(False, 15), (True, 16)])):
        watchdog.request(requested_s)
        for answer in answers:
            watchdog.observe(*answer)
            states.append(watchdog.state)
    assert states == ["WAIT", "IDLE", "FAULT", "FAULT"]


def test_the_brake_holds_until_there_has_been_a_rest():
    brake, admitted = LoopBreaker(60), []
    for now_s in (0, 50, 100, 200):
        admitted.append(brake.admit("p", 2, now_s))
        if admitted[-1]:
            brake.ended(now_s)
    assert admitted == [True, True, False, True]


def test_a_claim_that_waits_holds_nothing():
    claims, cancelled = DeviceLocks(), threading.Event()
    cancelled.set()
    assert claims.take({"b"})
    with pytest.raises(CancelledError), claims.holding({"a", "b"}, cancelled):
        pass
    assert claims.take({"a"})
