import asyncio
import dataclasses
from pathlib import Path

import pytest
from lxml import etree

from tests.opcua.test_nodeset import assert_valid, structure_of
from tests.support.graphs import LIBRARY, crawl, nodeset, transformed
from tests.support.node import NodeServer
from uagraph.errors import InputError
from uagraph.features.sysml import built_ins, node_ids
from uagraph.features.sysml.convert import to_space
from uagraph.features.sysml.design import (
    Classifier,
    Design,
    DesignOptions,
    EnumerationLiteral,
    InstanceSpecification,
    Package,
    Property,
    Slot,
    TypeReference,
)
from uagraph.features.sysml.reading.files import read_design
from uagraph.model import standard
from uagraph.model.ids import UA, NodeId
from uagraph.model.nodes import NodeClass
from uagraph.model.values import BuiltIn, Variant
from uagraph.opcua.server.core_server import new_server

EXAMPLE = Path(__file__).parents[3] / "examples" / "assembly-line.uml"
LINE = "urn:example:assembly-line"


def reference(name):
    """`#A::B` is a classifier of the design; anything else is a type of a library."""
    return TypeReference(id=name[1:]) if name.startswith("#") else TypeReference(name=name)


def value(name, type_name="Real", **more):
    return Property(id=name, name=name, qualified_name=name, type=reference(type_name), **more)


def part(name, type_name, **more):
    return value(name, type_name, aggregation="composite", **more)


def named(path):
    package, _, name = path.rpartition("::")
    return {"id": path, "name": name, "qualified_name": f"M::{path}", "package": package or "M"}


def block(path, *properties, generals=(), kind="class", **more):
    own = tuple(dataclasses.replace(p, id=f"{path}.{p.id}", qualified_name=f"M::{path}::{p.name}") for p in properties)
    return Classifier(**named(path), kind=kind, properties=own, generals=tuple(map(reference, generals)), **more)


def instance(path, type_name, *slots):
    return InstanceSpecification(
        **{**named(path), "id": f"the {path}"}, classifiers=(reference(type_name),), slots=slots
    )


def converted(*elements, uris=(), **options):
    packages = {"M": Package(id="M", name="M", qualified_name="M")} | {
        name: Package(id=name, name=name, qualified_name=f"M::{name}", parent="M", uri=dict(uris).get(name, ""))
        for name in "AB"
    }
    kinds = ({e.id: e for e in elements if isinstance(e, kind)} for kind in (Classifier, InstanceSpecification))
    return to_space(Design("test", packages, *kinds), LIBRARY, DesignOptions(**options))


def own(space):
    return {space.browse_path(key): node for key, node in space.nodes.items() if key not in space.borrowed}


def awkward():
    """What a modelling tool allows and OPC UA does not."""
    literals = [EnumerationLiteral(id=str(n), name="On", qualified_name="On", value=5) for n in range(2)]
    return converted(
        block("A::Motor", value("speed"), value("", "Absent")),
        block("B::Motor", value("speed"), dataclasses.replace(value("speed"), id="again")),
        block("A::"),
        block("B::"),
        block("Hen", generals=["#Egg"]),
        block("Egg", generals=["#Hen"]),
        block("Left", value("l")),
        block("Right", value("r")),
        block("Both", generals=["#Left", "#Right"]),
        block("Doll", part("inner", "#Doll"), value("Doll", "#Doll", association="Doll")),
        block("1: <a> & ü", value("wrong", "Byte", default="300"), value("tree", "#Tree"), value("any", "#Opaque")),
        block("Tree", value("below", "#Tree"), value("note", "String", lower=0), kind="data type"),
        block("Oak", value("age", "Integer", upper=None), kind="data type", generals=["#Tree"]),
        block("Opaque", kind="primitive"),
        block("Nothing", kind="enumeration"),
        block("Twice", kind="enumeration", literals=tuple(literals)),
        instance("Doll", "#Doll"),
        instance("both", "#Both"),
        block("Wood", value("oak", "#Oak")),
        instance("sapling", "#Oak", Slot("Oak.age", ("1", "2"))),
        instance("wood", "#Wood", Slot("Wood.oak", instances=("the sapling",))),
        namespace="urn:example:awkward",
    )


def in_three_namespaces():
    """Each uses a type of another."""
    return converted(
        block("A::Base", value("level"), part("tool", "#B::Tool", lower=0)),
        block("B::Tool", generals=["#A::Base"]),
        block("Machine", generals=["#B::Tool"]),
        instance("machine", "#Machine"),
        uris={"A": "urn:example:z", "B": "urn:example:b"},
        namespace="urn:example:main",
    )


@pytest.fixture(scope="module")
def line():
    return to_space(read_design([(EXAMPLE.name, EXAMPLE.read_bytes())]), LIBRARY, DesignOptions())


@pytest.fixture(scope="module")
def nodes(line):
    return own(line)


def test_the_example_loses_nothing_and_conforms(line):
    assert line.warnings == ()
    assert line.models[LINE].requires == (UA,)
    assert transformed(line, "all").report.conforms


def test_every_node_has_a_number_and_a_trace(line, nodes):
    assert line.traces.keys() == line.nodes.keys() - line.borrowed
    assert {(node.namespace, type(node.identifier)) for node in line.traces} == {(LINE, int)}
    assert line.traces[nodes["RobotArm/Pick/InputArguments"].id].qualified_name == "BoxFactory::Devices::RobotArm::Pick"


def test_a_block_is_a_documented_subtype_of_its_general(line, nodes):
    lineage = [line.nodes[above] for above in line.lineage(nodes["Conveyor"].id)]
    assert [node.name for node in lineage] == ["Conveyor", "Transporter", "Device", "BaseObjectType"]
    assert [node.is_abstract for node in lineage[:3]] == [False, True, True]
    assert nodes["Conveyor"].description[0].text == "A belt."


@pytest.mark.parametrize(
    ("path", "type_name", "rule", "dimensions"),
    [
        ("Device/serialNumber", "String", standard.MANDATORY, ()),
        ("Device/lastService", "DateTime", standard.OPTIONAL, ()),
        ("Wheel/encoderTicks", "Int32", standard.MANDATORY, ()),
        ("RobotArm/jointPositions", "Double", standard.MANDATORY, (6,)),
        ("Lidar/ranges", "Float", standard.OPTIONAL, (0,)),
        ("Transporter/coversDelivered", "UInt32", standard.MANDATORY, ()),
        ("Transporter/intake", "CoverHandover", standard.MANDATORY, ()),
        ("MobileRobot/lidar", "Lidar", standard.OPTIONAL, ()),
        ("MobileRobot/<wheel>", "Wheel", standard.MANDATORY_PLACEHOLDER, ()),
    ],
)
def test_a_property_or_port_keeps_its_type_and_multiplicity(line, nodes, path, type_name, rule, dimensions):
    node = nodes[path]
    assert line.nodes[node.data_type or line.type_definition(node.id)].name == type_name
    assert (line.modelling_rule(node.id), node.array_dimensions) == (rule, dimensions)


def test_data_types_have_their_definitions(line, nodes):
    assert [t.text for t in nodes["OperatingState/EnumStrings"].value.variant.value] == ["Idle", "Running", "Faulted"]
    assert [item.get("Value") for item in nodes["CoverColour/EnumValues"].value.variant.value] == [10, 20]
    assert nodes["CoverColour"].definition.names == {10: "Red", 20: "Green"}
    assert [field.name for field in line.fields(nodes["Pose"].id)] == ["x", "y", "heading"]
    assert line.nodes[line.encoding(nodes["Pose"].id, "Default Binary")].node_class is NodeClass.Object
    assert line.built_in(nodes["MetresPerSecond"].id) is BuiltIn.Double


def test_an_operation_is_a_method_with_its_arguments(nodes):
    (route,) = nodes["MobileRobot/Follow/InputArguments"].value.variant.value
    assert (route.get("Name"), route.get("DataType"), route.get("ValueRank")) == ("route", nodes["Pose"].id, 1)
    assert [a.get("Name") for a in nodes["Objects/BoxLine/arm/Pick/OutputArguments"].value.variant.value] == ["picked"]


def test_an_instance_has_its_values_and_what_is_mandatory(line, nodes):
    assert [node.name for _, node in line.children(standard.OBJECTS) if node.id.namespace == LINE] == ["BoxLine"]
    robot = {node.name: node for _, node in line.children(nodes["Objects/BoxLine/mobileRobot"].id)}
    assert robot.keys() & {"wheel_1", "wheel_2", "wheel_3", "lidar", "lastService"} == {
        "wheel_1",
        "wheel_2",
        "lastService",
    }
    assert robot["batteryPercent"].value.variant == Variant(BuiltIn.Byte, 87)
    assert (robot["carries"].value.variant.value.name, robot["state"].value.variant.value.name) == ("Green", "Idle")
    assert robot["pose"].value.variant.value.get("y") == -0.25


def test_associations_and_connectors_are_references_in_types_and_instances(line, nodes):
    def targets(path, kind):
        return [line.browse_path(target) for target in line.targets(nodes[path].id, nodes[kind].id)]

    assert line.nodes[line.supertypes[nodes["DeliversTo"].id]].name == "NonHierarchicalReferences"
    assert targets("Transporter", "DeliversTo") == ["Workstation"]
    assert targets("Objects/BoxLine/conveyor", "DeliversTo") == ["Objects/BoxLine/Fitting"]
    for owner in ("AssemblyLine", "Objects/BoxLine"):
        assert targets(f"{owner}/arm/toConveyor", "ConnectedTo") == [f"{owner}/conveyor/intake"]


def test_an_association_that_is_navigable_both_ways_is_one_reference():
    space = converted(
        block("Car", value("driver", "#Person", association="Drives", opposite="car")),
        block("Person", value("car", "#Car", association="Drives", opposite="driver")),
    )
    car, person, drives = (own(space)[name] for name in ("Car", "Person", "Drives"))
    assert (space.targets(person.id, drives.id), space.targets(car.id, drives.id)) == ([car.id], [])
    assert drives.inverse_name == "HasDriver"


def test_the_papers_unsigned_integer_holds_no_negative_default():
    tank = block("Tank", value("up", "Integer", default="3"), value("down", "Integer", default="-3"))
    space = converted(tank, integers="unsigned")
    up, down = own(space)["Tank/up"], own(space)["Tank/down"]
    assert (up.data_type, up.value.variant, down.value) == (standard.UINTEGER, Variant(BuiltIn.UInt32, 3), None)
    assert [warning.split(": ")[0] for warning in space.warnings] == ["M::Tank::down"]


def test_the_type_library_offers_every_built_in_type():
    offered = [element.get("name") for element in etree.fromstring(built_ins.library_xmi())]
    found = own(converted(block("All", *(value(name, name) for name in offered))))
    assert [found[f"All/{kind.name}"].data_type for kind in BuiltIn if kind] == [NodeId(UA, n) for n in range(1, 26)]


def test_what_opc_ua_cannot_say_is_mended_and_listed():
    space = awkward()
    found = own(space)
    assert sum(node.node_class is NodeClass.ObjectType for node in found.values()) == 12
    assert {"A_Motor/speed", "B_Motor/speed_2", "Objects/both/l", "Objects/both/r"} <= found.keys()
    assert space.modelling_rule(found["Doll/inner"].id) == standard.OPTIONAL
    listed = {warning.split(": ")[0] for warning in space.warnings}
    assert {"M::Hen", "M::Both", "M::Doll::inner", "M::Tree::below", "M::A::Motor::"} <= listed
    assert transformed(space, "all").report.conforms


def test_chains_of_parts_and_generals_may_be_longer_than_the_call_stack():
    parts = [block(f"P{n}", part("p", f"#P{n + 1}")) for n in range(1100)]
    generals = [block(f"G{n}", generals=[f"#G{n + 1}"]) for n in range(1100)]
    space = converted(*parts, block("P1100"), *generals, block("G1100"), instance("top", "#P0"))
    assert (len(space.traces), space.warnings) == (4 * 1100 + 3, ())


def test_instances_that_multiply_without_bound_are_refused():
    with pytest.raises(InputError, match=r"M::Rack::slot.*multiplicities.*UAGRAPH_MAX_NODES"):
        converted(block("Card"), block("Rack", part("slot", "#Card", lower=10**9, upper=None)), instance("r", "#Rack"))


def test_instances_that_hold_each_other_are_each_made_once():
    one, two = (instance(a, "#Box", Slot("Box.in", instances=(f"the {b}",))) for a, b in ("ab", "ba"))
    space = converted(block("Box", part("in", "#Box", lower=0)), one, two)
    assert [path for path in own(space) if path.startswith("Objects")] == ["Objects/a", "Objects/a/in"]


def test_a_package_that_states_a_uri_is_a_namespace_of_its_own():
    space = in_three_namespaces()
    level = own(space)["Objects/machine/level"]
    assert (level.id.namespace, level.browse_name.namespace) == ("urn:example:main", "urn:example:z")
    assert "urn:example:b" in space.models["urn:example:main"].requires
    assert transformed(space, "all").report.conforms


def test_a_chosen_package_comes_with_the_types_that_it_uses():
    elements = block("A::Pump", part("motor", "#B::Motor")), block("B::Motor"), block("B::Valve")
    found = own(converted(*elements, package="A"))
    assert {path: node.id.namespace for path, node in found.items()} == {"Pump": "A", "Pump/motor": "A", "Motor": "A"}


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"package": "C"}, "no package named 'C'.*M::A"),
        ({"package": "B"}, "no Blocks"),
        ({"namespace": UA}, "official"),
    ],
)
def test_an_option_that_cannot_be_met_is_refused(options, words):
    with pytest.raises(InputError, match=words):
        converted(block("A::Pump"), **options)


def test_node_ids_outlast_growth_reordering_namesakes_and_names_that_clash():
    first = converted(block("B::Motor", value("speed"), value("a b")), block("Pump", value("flow")))
    earlier = node_ids.to_csv(first)
    assert earlier.startswith(b"Motor,1001,ObjectType\nMotor_a_b,1002,Variable\n")
    added = block("Arm"), block("A::Motor", value("torque")), block("Pump_flow"), instance("Pump", "#Pump")
    grown = (*added, block("Pump", value("flow")), block("B::Motor", value("a b"), value("age"), value("speed")))
    second = converted(*grown, node_ids=earlier)
    assert all(second.traces[node] == trace for node, trace in first.traces.items())
    later = node_ids.to_csv(second, earlier)
    assert later.startswith(earlier)
    assert converted(*reversed(grown), node_ids=later).traces == second.traces


def test_a_namesake_keeps_its_node_id_when_the_other_goes():
    first = converted(block("A::Motor"), block("B::Motor"))
    second = converted(block("B::Motor"), node_ids=node_ids.to_csv(first))
    assert own(second) == {"B_Motor": own(first)["B_Motor"]}


def test_a_retired_number_is_never_given_out_again():
    earlier = node_ids.to_csv(converted(block("Arm"), block("Pump")))
    earlier = node_ids.to_csv(converted(block("Arm"), node_ids=earlier), earlier)
    found = own(converted(block("Arm"), block("Belt"), node_ids=earlier))
    assert {name: node.id.identifier for name, node in found.items()} == {"Arm": 1001, "Belt": 1003}


@pytest.mark.parametrize(
    "saved",
    [
        "Arm,7001,ObjectType\r\n,,\r\n".encode("utf-8-sig"),
        "Arm\t7001\tObjectType\r\n".encode("utf-16"),
        "sep=;\rName;Nummer;Klasse;Notiz\rArm;7.001;ObjectType;Größe, alt\r".encode("cp1252"),
        b'"Arm", "7,001.00", "objecttype"',
        b'="Arm",7001.0,ObjectType,,',
    ],
)
def test_the_csv_is_read_as_a_spreadsheet_saves_it(saved):
    assert node_ids.read_csv(saved) == {"Arm": (7001, "ObjectType")}


@pytest.mark.parametrize(
    ("saved", "words"),
    [
        (b"Arm,1,Object\nLeg,1,Object", "Line 2 .* repeats"),
        (b"Arm,1,Object\nArm,2,Object", "Line 2 .* repeats"),
        (b"Arm,4.29E+09,Object", "Line 1 .* lacks"),
        (b"**Arm**,1,Object", "Line 1 .* names no node"),
        (b"Arm,1,Object\nLeg,2,Object\nTotal,3,", "Line 3 .* names no node"),
        (b"<UANodeSet/>", "no NodeIds"),
        (b"PK\x03\x04\0", "workbook"),
    ],
)
def test_a_faulty_csv_is_refused_with_the_cause(saved, words):
    with pytest.raises(InputError, match=words):
        node_ids.read_csv(saved)


@pytest.mark.slow
def test_asyncua_loads_the_example(line):
    async def load():
        server = new_server()
        await server.init()
        loaded = await server.import_xml(xmlstring=nodeset(line).decode())
        battery = await server.nodes.objects.get_child(["2:BoxLine", "2:mobileRobot", "2:batteryPercent"])
        return len(loaded), await battery.read_value()

    assert asyncio.run(load()) == (len(line.traces), 87)


def test_node_opcua_loads_every_design_with_a_type_for_each_block(shared, line, nodes, tmp_path):
    spaces = {"line": line, "awkward": awkward(), "three": in_three_namespaces()}
    for path in sorted((shared / "sysml").iterdir()):
        if path.suffix != ".md" and not path.name.endswith((".expected.xml", ".profile.uml")):
            design = read_design([(path.name, path.read_bytes())])
            spaces[path.name] = space = to_space(design, LIBRARY, DesignOptions(namespace=f"urn:{path.name}"))
            types = [trace.id for n, trace in space.traces.items() if space.nodes[n].node_class is NodeClass.ObjectType]
            blocks = [key for key, classifier in design.classifiers.items() if classifier.kind == "class"]
            assert blocks and sorted(types) == sorted(blocks), path.name
    assert len(spaces) >= 13
    for name, space in spaces.items():
        assert_valid(written := nodeset(space))
        (tmp_path / f"{name}.xml").write_bytes(written)
    with NodeServer(tmp_path, nodesets=[str(tmp_path / f"{name}.xml") for name in spaces]) as server:
        crawled = crawl(server.url, scope="all")
    for name, space in spaces.items():
        namespaces = {node.namespace for node in space.traces}
        assert structure_of(crawled, namespaces) == structure_of(space, namespaces), name
    for node in nodes.values():
        if node.value:
            assert crawled.nodes[node.id].value.variant == node.value.variant, node.name
