"""The official models as a yardstick, and the NodeSet that mends a model."""

import dataclasses

import pytest

from tests.support import models
from tests.support.graphs import LIBRARY, crawl, nodeset, transformed
from tests.support.in_process import run_command
from tests.support.node import NodeServer
from tests.support.service import Command
from uagraph.model import standard
from uagraph.model.builder import Builder
from uagraph.model.ids import NodeId
from uagraph.model.space import Model

DEVICE_TYPE = NodeId(models.DI, 1002)


def stripped_server(declared, renumbered=False):
    """A device without its SerialNumber, on a server whose copy of DeviceType does not ask for one."""
    di = LIBRARY.load(models.DI)
    build = Builder(di, models.NAMESPACE)
    kind = build.subtype(DEVICE_TYPE, "PumpType")
    build.instance(standard.OBJECTS, "Pump", kind, standard.ORGANIZES, without=["SerialNumber"])
    space = build.build()
    serial = di.child(DEVICE_TYPE, "SerialNumber").id
    references = space.references | {DEVICE_TYPE: [r for r in space.references[DEVICE_TYPE] if r.target != serial]}
    nodes = space.nodes
    if renumbered:
        moved = {DEVICE_TYPE: NodeId(models.DI, "DeviceType")}
        nodes = {moved.get(i, i): dataclasses.replace(n, id=moved.get(i, i)) for i, n in nodes.items()}
        references = {
            moved.get(s, s): [r._replace(target=moved.get(r.target, r.target)) for r in rs]
            for s, rs in references.items()
        }
    versions = {models.DI: Model(models.DI, declared)} if declared else {}
    return dataclasses.replace(space, nodes=nodes, references=references, declared=versions, borrowed=frozenset())


@pytest.mark.parametrize(
    ("declared", "renumbered", "severity"),
    [
        ("1.05.0", False, "Violation"),
        ("1.5", False, "Violation"),
        (None, False, "Violation"),
        (None, True, "Violation"),
        ("1.02", False, "Warning"),
    ],
)
def test_the_official_model_demands_what_a_servers_copy_left_out(declared, renumbered, severity):
    report = transformed(stripped_server(declared, renumbered)).report
    (finding,) = [finding for finding in report.findings if "Pump" in finding.path]
    assert (finding.path, finding.demanded_by, finding.severity) == ("Objects/Pump", "DeviceType", severity)
    assert "SerialNumber" in finding.message
    assert ("declares 1.02" in finding.message) == (severity == "Warning")


def test_a_crawl_reads_the_versions_that_a_server_declares(robot_server):
    assert crawl(robot_server.url).declared["http://opcfoundation.org/UA/Robotics/"].version == "1.02"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "verdict"),
    [
        ("BnR_aircondmodel", "conforms"),
        ("Opc.Ua.Machinery.Examples.NodeSet2", "conforms"),
        ("opcroboticstestserver", "conforms"),
        ("pHMeter", "conforms"),
        ("ShowCaseMachineTool", "conforms: 1 warning"),  # its YearOfConstruction is a String
        ("LuminescenceReader", "does not conform: 20 violations"),
    ],
)
def test_the_public_examples_on_both_engines(shared, name, verdict):
    data = (shared / "nodesets" / "instances" / f"{name}.xml").read_bytes()
    fast, reference = (transformed(data, "all", shacl_engine=engine).report for engine in ("fast", "pyshacl"))
    assert fast.verdict() == verdict
    assert fast.summary() == reference.summary()


def test_model_plus_fix_lacks_nothing_as_files_and_on_node_opcua(core, tmp_path):
    space = models.press(core)
    for part in ("Drive", "Run", "Serial", "Tools.Tool"):
        space = models.without(space, f"Press.{part}")
    (tmp_path / "press.xml").write_bytes(nodeset(space))
    faulty = run_command("validate", "press.xml", "--fix", "fix.xml", cwd=tmp_path)
    assert (faulty.returncode, faulty.stdout.count("lacks the mandatory")) == (1, 4)
    assert "fix.xml: 6 nodes" in faulty.stderr
    assert run_command("validate", "press.xml", "fix.xml", cwd=tmp_path).stdout == "Conforms.\n"
    with NodeServer(tmp_path, nodesets=[str(tmp_path / name) for name in ("press.xml", "fix.xml")]) as server:
        assert transformed(server.url).report.findings == ()
    assert "would be overwritten" in run_command("validate", "press.xml", "--fix", "press.xml", cwd=tmp_path).stderr


def test_a_live_server_is_exported_fixed_and_published(robot_server, tmp_path):
    assert run_command("nodeset", robot_server.url, "-o", "robot.xml", cwd=tmp_path).returncode == 0
    assert run_command("validate", robot_server.url, "--fix", "fix.xml", cwd=tmp_path).returncode == 1
    with Command(tmp_path, ["publish", "fix.xml", "robot.xml", "--port", 0], "opc.tcp") as server:
        result = transformed(server.url)
    assert result.report.findings == ()
    assert "Objects/Robot/PowerTrains/PowerTrainIdentifier" in map(result.space.browse_path, result.selection.nodes)
    assert server.process.returncode == 0
