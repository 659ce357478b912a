"""What the shapes find in a network, on both engines."""

import pytest

from uagraph.features.iec61499.files.checks import check_networks, data_graph, shapes
from uagraph.features.iec61499.network import BlockType, Network, Port, PortConnection
from uagraph.features.iec61499.standard_types import standard_types
from uagraph.rdf.terms import SH
from uagraph.validation import engines

FITTING = "INT:INT int:INT SINT:LINT USINT:INT UINT:REAL DINT:LREAL BOOL:DWORD TIME:LTIME TOD:TIME_OF_DAY UINT:ANY_NUM ANY:STRING ANY_INT:REAL ANY_NUM:ANY_MAGNITUDE Pose:Pose Pose:ANY Pose:ANY_STRUCT"
CLASHING = "BOOL:UINT DINT:INT INT:UINT UINT:INT DINT:REAL REAL:LINT WORD:UINT STRING:ANY_NUM ANY_BIT:ANY_REAL Pose:Path Pose:INT INT:ANY_STRUCT"
PAIRS = [pair.split(":") for pair in f"{FITTING} {CLASHING}".split()]
PORTS = {
    f"{'in' if is_input else 'out'}{name}": Port(kind, is_input, name)
    for kind, names in (("data", {name for pair in PAIRS for name in pair}), ("adapter", ("Grip", "Move")))
    for name in names
    for is_input in (True, False)
}
TYPES = {**standard_types(), "Every": BlockType("Every", PORTS)}
BLOCKS = {"A": "E_CTU", "B": "E_CTU", "C": "E_CTU", "X": "Every", "Y": "Every"}
FAULTS = {
    "EventGoesToEvent": ("A.CUO B.PV", "A.CUO (event) -> B.PV (UINT)"),
    "DataGoesToData": ("A.CV B.CU", "A.CV (UINT) -> B.CU (event)"),
    "DataTypesMatch": ("A.Q B.PV", "A.Q (BOOL) -> B.PV (UINT)"),
    "AdapterGoesToAdapter": ("X.outGrip A.CU", "X.outGrip (Grip) -> A.CU"),
    "AdapterTypesMatch": ("X.outGrip Y.inMove", "Y.inMove (Move)"),
    "InputHasOneSource": ("A.CV C.PV,B.CV C.PV", "C.PV (E_CTU, fed by A.CV and B.CV)"),
    "PlugHasOneSocket": ("X.outGrip Y.inGrip,X.outGrip X.inGrip", "X.outGrip"),
    "PortExists": ("A.CUO B.Nope", "B.Nope (E_CTU"),
    "BlockExists": ("Z.EO A.CU", "Z.EO"),
    "SourceIsOutput": ("A.R B.CU", "A.R"),
    "DestinationIsInput": ("A.CUO B.RO", "B.RO"),
}
both_engines = pytest.mark.parametrize("engine", ["fast", "pyshacl"])


def wired(connections, blocks=BLOCKS, parameters=None):
    pairs = frozenset(PortConnection(*pair.split()) for pair in connections.split(",") if pair)
    return {("plc", "R"): Network(blocks, pairs, parameters or {})}


def results(engine, networks, part):
    return [o for _, p, o in engines.run(engine, shapes(), data_graph(networks, TYPES)) if p == part]


@both_engines
@pytest.mark.parametrize("shape", FAULTS)
def test_a_fault_breaks_its_shape_alone(engine, shape):
    assert results(engine, wired(FAULTS[shape][0]), SH.sourceShape) == [f"<urn:uagraph:shape:{shape}>"]


@pytest.mark.parametrize("shape", FAULTS)
def test_a_violation_names_its_place_block_and_port(shape):
    connections, words = FAULTS[shape]
    [finding] = check_networks(wired(connections), TYPES).findings
    assert (finding.severity, finding.path[:6]) == ("Violation", "plc/R/")
    assert words in finding.message


@both_engines
def test_data_converts_only_without_loss(engine):
    networks = {(a, b): wired(f"X.out{a} Y.in{b}", {"X": "Every", "Y": "Every"})["plc", "R"] for a, b in PAIRS}
    refused = {":".join(node.split("/")[2:5:2]) for node in results(engine, networks, SH.focusNode)}
    assert refused == set(CLASHING.split())


@both_engines
def test_events_merge_data_fans_out_and_start_is_there_unasked(engine):
    networks = wired("START.COLD A.CU,B.CUO A.CU,A.CV B.PV,A.CV C.PV,X.outGrip Y.inGrip", parameters={"A.PV": "3"})
    assert results(engine, networks, SH.focusNode) == []


def test_each_block_of_an_unknown_type_is_only_warned_of():
    report = check_networks(wired("M.x A.CU,M.y N.z,A.CV N.z", BLOCKS | {"M": "Mystery", "N": "Mystery"}), TYPES)
    assert [(f.severity, f.path) for f in report.findings] == [("Warning", "plc/R/M"), ("Warning", "plc/R/N")]


def test_a_parameter_needs_a_data_port():
    report = check_networks(wired("", parameters={"A.CU": "1", "A.PW": "1", "A.PV": "1"}), TYPES)
    assert [finding.path for finding in report.findings] == ["plc/R/A.CU", "plc/R/A.PW"]


@pytest.mark.parametrize(("fault", "count"), [("", 0), ("B3.CV B40.PV", 1), ("B1.Q B0.PV,B50.CUO B7.Q", 3)])
def test_a_few_faults_are_found_among_many_like_connections(fault, count):
    chain = ",".join(f"B{n}.CV B{n + 1}.PV" for n in range(99))
    assert check_networks(wired(f"{chain},{fault}", {f"B{n}": "E_CTU" for n in range(100)}), TYPES).violations == count
