import dataclasses
import json

import pytest

from tests.support import models
from tests.support.graphs import LIBRARY, nodeset, published
from tests.support.in_process import run_command
from tests.support.needs import ROOT
from tests.support.service import succeeded
from uagraph.features.sysml.convert import to_space
from uagraph.features.sysml.design import DesignOptions
from uagraph.features.sysml.reading.files import read_design
from uagraph.model import standard
from uagraph.model.builder import Builder
from uagraph.model.ids import UA, NodeId

ARM, LINE = ROOT / "app/uagraph/demo/arm.uml", ROOT / "examples/assembly-line.uml"
AXIS_TYPE = NodeId("http://opcfoundation.org/UA/Robotics/", 16601)


def test_the_demos_arm_is_as_designed_and_traced_to_its_design(demo):
    found = demo.get("/sources/arm/compare", design="arm-design")
    assert (found["equal"], found["compared"] > 100) == (True, True)
    untraced = "SELECT ?n { GRAPH <urn:uagraph:source:arm-design> { ?n ug:nodeId ?id FILTER(!CONTAINS(?id, 'opcfoundation') && CONTAINS(?id, 'nsu')) FILTER NOT EXISTS { ?n ug:designElement [] } } }"
    assert demo.rows(untraced) == []
    assert len(demo.rows("SELECT ?e { [] a robotics:AxisType ; ug:designElement ?e }")) == 6
    done = run_command("compare", ARM, demo.get("/sources/arm")["endpoint"])
    assert (done.returncode, done.stdout[:6]) == (0, "Equal:")


def test_an_axis_that_was_not_built_is_named():
    space = to_space(read_design([(ARM.name, ARM.read_bytes())]), LIBRARY, DesignOptions())
    axis = max(
        (n for n in space.nodes.keys() - space.borrowed if space.is_instance(n, AXIS_TYPE)), key=space.browse_path
    )
    gone = {node for node in space.nodes if axis in (node, *space.ancestors(node))}
    references = {s: [r for r in rs if r.target not in gone] for s, rs in space.references.items() if s not in gone}
    built = dataclasses.replace(
        space, nodes={k: n for k, n in space.nodes.items() if k not in gone}, references=references
    )
    with published(built) as url:
        done = run_command("compare", ARM, url, "--format", "json", "--scope", "objects")
    found = json.loads(done.stdout)
    assert (done.returncode, [item["path"] for item in found["missing"]], found["added"], found["retyped"]) == (
        1,
        [space.browse_path(axis)],
        [],
        [],
    )


@pytest.mark.slow
def test_what_is_added_and_typed_differently_is_told_also_of_types(service, core):
    built = models.press(core, lambda build: build.variable(models.own("Press"), "Oil", models.double(1.0)))
    built = models.changed(
        models.retyped(built, "Store", standard.FOLDER_TYPE), "Press.Serial", data_type=NodeId(UA, 6)
    )
    service.upload(nodeset(models.press(core)), "design")
    service.upload(nodeset(models.without(built, "MachineType.Drive")), "built")
    assert service.http.get("/sources/built/compare?design=design", headers={"Accept": "text/plain"}).text.splitlines()[
        :-1
    ] == [
        "Missing: MachineType/Drive: Object (BaseObjectType), with 1 node(s) below it",
        "Added: Objects/Press/Oil: Variable (BaseDataVariableType, Double)",
        "Typed differently: Objects/Press/Serial: designed as Variable (PropertyType, String), built as Variable (PropertyType, Int32)",
        "Typed differently: Objects/Store: designed as Object (BaseObjectType), built as Object (FolderType)",
    ]


def test_a_design_of_types_alone_is_not_equal_to_a_source_whose_types_are_unknown(service, core):
    types = Builder(core, "urn:example:types")
    types.subtype(standard.BASE_OBJECT_TYPE, "OvenType")
    service.upload(nodeset(types.build()), "types")
    service.upload(nodeset(models.press(core)), "objects", scope="objects")
    refused = service.http.get("/sources/objects/compare?design=types")
    assert (refused.status_code, "scope all" in refused.json()["detail"]) == (400, True)


@pytest.mark.slow
def test_node_ids_stay_when_a_design_grows_on_the_command_line_and_in_the_service(service, tmp_path):
    head, mark, tail = LINE.read_text(encoding="utf-8").partition("<packagedElement ")
    grown = f'{head}<packagedElement xmi:type="uml:Class" xmi:id="new" name="AAA"/>{mark}{tail}'
    listed = []
    for text in (LINE.read_text(encoding="utf-8"), grown):
        (tmp_path / "line.uml").write_text(text, encoding="utf-8")
        assert run_command("nodeset", "line.uml", "-o", "line.xml", cwd=tmp_path).returncode == 0
        succeeded(service.http.post("/transform?name=line", content=text.encode()))
        listed.append(set((tmp_path / "line.NodeIds.csv").read_text().splitlines()))
        assert set(service.http.get("/sources/line/node-ids").text.splitlines()) == listed[-1]
    assert listed[0] < listed[1]
    assert service.get("/sources/line/changes")[0]["counts"] == {"added": 1}


def test_a_tag_may_name_a_stereotypes_application_and_an_instance_of_a_stereotyped_block_is_built_once():
    text = """<xmi:XMI xmlns:xmi="http://www.omg.org/spec/XMI/20131001" xmlns:uml="http://www.eclipse.org/uml2/5.0.0/UML" xmlns:R="urn:example:Robotics">
      <uml:Model xmi:id="m" name="Drive">
        <packagedElement xmi:type="uml:Class" xmi:id="train" name="Train"/>
        <packagedElement xmi:type="uml:Class" xmi:id="servo" name="Servo"/>
        <packagedElement xmi:type="uml:InstanceSpecification" xmi:id="first" name="First" classifier="train"/>
      </uml:Model>
      <R:PowerTrainType xmi:id="a1" base_Class="train" Motor="a2"/>
      <R:MotorType xmi:id="a2" base_Class="servo"/>
    </xmi:XMI>"""
    space = to_space(read_design([("drive.uml", text.encode())]), LIBRARY, DesignOptions())
    typed = [
        (space.browse_path(n), space.nodes[space.type_definition(n)].name)
        for n in space.traces
        if space.nodes[n].name in ("First", "Servo", "Train")
    ]
    assert sorted(typed) == [
        ("Objects/DeviceSet/First", "PowerTrainType"),
        ("Objects/DeviceSet/First/Servo", "MotorType"),
    ]


def test_a_design_with_only_nodes_of_the_standards_is_not_equal_to_everything():
    done = run_command("compare", LINE, LINE, "--namespace", "http://opcfoundation.org/UA/Line/")
    assert (done.returncode, "no nodes outside" in done.stderr) == (2, True)
