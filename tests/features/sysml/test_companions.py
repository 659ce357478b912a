import asyncio
from importlib.resources import files

import pytest

from tests.opcua.test_nodeset import assert_valid, structure_of
from tests.support.graphs import LIBRARY, crawl, nodeset, transformed
from tests.support.node import NodeServer
from uagraph.errors import InputError
from uagraph.features.sysml.companions.apply import Companions
from uagraph.features.sysml.convert import to_space
from uagraph.features.sysml.design import (
    Classifier,
    Design,
    DesignOptions,
    InstanceSpecification,
    Package,
    Property,
    Slot,
    Stereotype,
    TypeReference,
    UmlConnector,
)
from uagraph.features.sysml.reading.files import read_design
from uagraph.model import standard
from uagraph.opcua.nodesets.library import Library
from uagraph.opcua.server.core_server import new_server
from uagraph.support import unpack

ARM = files("uagraph.demo").joinpath("arm.uml").read_bytes()
ROBOTICS = "http://opcfoundation.org/UA/Robotics/"
DEVICE = "DeviceSet/System/MotionDevices/arm"


def applied(name, namespace="http:///schemas/Theirs/_x/0", **tags):
    listed = {tag: value if isinstance(value, tuple) else (value,) for tag, value in tags.items()}
    return (Stereotype(name, namespace, listed),) if name else ()


def block(name, stereotype=None, *properties, connectors=(), generals=(), kind="class", **tags):
    return Classifier(
        id=name,
        name=name,
        qualified_name=f"M::{name}",
        kind=kind,
        package="M",
        stereotypes=applied(stereotype, **tags),
        properties=properties,
        connectors=connectors,
        generals=tuple(map(TypeReference, generals)),
    )


def part(name, typed_by, stereotype=None, count=1, aggregation="composite", **tags):
    return Property(
        id=f"_{name}",
        name=name,
        qualified_name=f"M::{name}",
        type=typed_by and TypeReference(typed_by),
        aggregation=aggregation,
        lower=count,
        upper=count,
        stereotypes=applied(stereotype, **tags),
    )


def value(name, default):
    return Property(id=f"_{name}", name=name, qualified_name=name, type=TypeReference(name="Real"), default=default)


def joining(one, other, name=""):
    return UmlConnector(id=one + other, name=name, qualified_name=name, ends=((f"_{one}",), (f"_{other}",)))


def design(*blocks, instances=()):
    model = Package(id="M", name="M", qualified_name="M", uri="urn:example:m")
    return Design("Papyrus", {"M": model}, {b.id: b for b in blocks}, {i.id: i for i in instances})


def system(*changed, instances=()):
    """The least that Robotics accepts, with some Blocks replaced or added."""
    least = (
        block("System", "MotionDeviceSystemType", part("arm", "Arm"), part("box", "Box"), part("safety", "Safety")),
        block("Arm", "MotionDeviceType", part("axis", "Axis"), part("train", "Train")),
        block("Box", "ControllerType"),
        block("Safety", "SafetyStateType"),
        block("Axis", "AxisType"),
        block("Train", "PowerTrainType", part("motor", "Motor")),
        block("Motor", "MotorType"),
    )
    return to_space(design(*least, *changed, instances=instances), LIBRARY, DesignOptions())


def with_gear(*properties, **tags):
    train = block("Train", "PowerTrainType", part("motor", "Motor"), part("gear", "Gear"))
    return train, block("Gear", "GearType", *properties, **tags)


def at(space, path):
    node = space.nodes[standard.OBJECTS]
    for name in path.split("/"):
        node = space.child(node.id, name)
        assert node, f"{name} of {path}"
    return node


def value_at(space, path):
    return at(space, path).value.variant.value


def targets(space, path, reference):
    held = space.references[at(space, path).id]
    return sorted(space.nodes[target].name for kind, target in held if space.nodes[kind].name == reference)


def findings(space):
    report = transformed(nodeset(space), "all").report
    return [] if report.conforms and not report.findings else report.text()


@pytest.fixture(scope="module")
def arm():
    return to_space(read_design([("arm.uml", ARM)]), LIBRARY, DesignOptions())


def test_the_arm_has_six_driven_axes_and_passes_our_validation(arm):
    device = "DeviceSet/SixAxisArm/MotionDevices/Arm"
    assert targets(arm, f"{device}/Axes", "HasComponent") == [f"Axis{n}" for n in range(1, 7)]
    assert targets(arm, f"{device}/Axes/Axis3", "Requires") == ["PowerTrain3"]
    assert targets(arm, f"{device}/PowerTrains/PowerTrain3", "Moves") == ["Axis3"]
    assert targets(arm, f"{device}/PowerTrains/PowerTrain3/Motor", "IsConnectedTo") == ["Gear"]
    assert value_at(arm, f"{device}/PowerTrains/PowerTrain3/Gear/GearRatio/Numerator") == 120
    assert targets(arm, "DeviceSet/SixAxisArm/Controllers/Controller", "Controls") == ["Arm"]
    assert targets(arm, "DeviceSet/SixAxisArm/Controllers/Controller", "HasSafetyStates") == ["Safety"]
    assert arm.traces[at(arm, f"{device}/Axes/Axis3").id].qualified_name == "ArmDesign::Manipulator::Axis3"
    assert (arm.warnings, findings(arm)) == ((), [])


def test_the_arms_nodeset_is_valid_and_loads_in_node_opcua(arm, tmp_path):
    path = tmp_path / "arm.xml"
    path.write_bytes(nodeset(arm))
    assert_valid(path.read_bytes())
    with NodeServer(tmp_path, nodesets=["di", "ia", "robotics", str(path)]) as server:
        crawled = crawl(server.url)
    assert structure_of(crawled, {"urn:uagraph:demo:arm"}) == structure_of(arm, {"urn:uagraph:demo:arm"})


@pytest.mark.slow
def test_the_arms_nodeset_loads_in_asyncua(arm):
    official = {path.name: path for path in LIBRARY.official_files()}

    async def load():
        server = new_server()
        await server.init()
        for name in ("di", "ia", "robotics"):  # in strict mode, asyncua refuses the official DI
            await server.import_xml(xmlstring=unpack.read(official[f"{name}.xml.gz"]), strict_mode=False)
        return await server.import_xml(xmlstring=nodeset(arm).decode())

    assert len(asyncio.run(load())) == len(arm.nodes) - len(arm.borrowed)


def test_a_sparse_design_is_filled_until_it_conforms_and_says_so():
    space = system()
    assert at(space, f"{DEVICE}/Axes/axis/ParameterSet/ActualPosition/EngineeringUnits")
    assert targets(space, "DeviceSet/System/Controllers/box/TaskControls", "HasComponent") == ["TaskControl"]
    assert any("no TaskControl" in warning for warning in space.warnings)
    assert any("Manufacturer" in warning for warning in space.warnings)
    assert findings(space) == []


def test_every_breach_is_listed_with_its_block():
    unsafe = block("System", "MotionDeviceSystemType", part("arm", "Arm"), part("box", "Box"))
    with pytest.raises(InputError) as raised:
        system(unsafe, *with_gear(Pitch="2"), block("Axis", "AxisType", MotionProfile="WOBBLY"))
    assert sorted(line.split(",")[0].split(": ")[:2] for line in str(raised.value).splitlines()[1:]) == [
        ["- Block M::Axis (as M::axis)", "MotionProfile cannot be 'WOBBLY'"],
        ["- Block M::Gear (as M::gear)", "it has no GearRatio"],
        ["- Block M::System", "it has no SafetyState"],
    ]


@pytest.mark.parametrize(
    ("changed", "words"),
    [
        ((block("Train", "PowerTrainType"),), "M::Train.*no Motor"),
        ((block("Arm", "MotionDeviceType", part("train", "Train")),), "M::Arm.*no Axis"),
        (with_gear(GearRatio="3/0"), "denominator 0"),
        (with_gear(GearRatio="steep"), "write a ratio"),
        ((block("Arm", "MotionDeviceType", part("axis", "Axis", count=10**9)),), "Lower the multiplicities"),
    ],
)
def test_what_cannot_be_made_up_is_an_error(changed, words):
    with pytest.raises(InputError, match=words):
        system(*changed)


@pytest.mark.parametrize(
    "gear",
    [
        with_gear(gearratio="2.5"),
        with_gear(GearRatio="5:2"),
        with_gear(GearRatio="Numerator=5, Denominator=2"),
        with_gear(GearRatio=applied("GearRatio", numerator="5", denominator="2")),
        with_gear(Numerator="5", Denominator="2"),
        with_gear(value("gear_ratio", "2.5")),
        (
            *with_gear(GearRatio="R"),
            block("R", None, value("Numerator", "5"), value("Denominator", "2"), kind="data type"),
        ),
    ],
)
def test_however_a_ratio_is_written_it_gives_the_structure_and_its_terms(gear):
    space, path = system(*gear), f"{DEVICE}/PowerTrains/train/gear/GearRatio"
    assert (value_at(space, path).get("Numerator"), value_at(space, f"{path}/Denominator")) == (5, 2)


@pytest.mark.parametrize(
    "changed",
    [
        (block("Axis", "axistype", actualSpeed="1.5"),),
        (block("Axis", "AxisType", parameterSet=applied("ParameterSetAxisType", ActualSpeed="1.5")),),
        (block("Axis", "AxisType", value("actual_speed", "1.5")),),
        (
            block("Axis", "AxisType", part("ParameterSet", "P")),
            block("P", None, value("ActualSpeed", "1.5"), kind="data type"),
        ),
        (block("Axis", None, generals=["Any"]), block("Any", "AxisType", ActualSpeed="1.5")),
        (
            block("Axis", "AxisType", ActualSpeed="9"),
            block(
                "Arm", "MotionDeviceType", part("axis", "Axis", "AxisType", ActualSpeed="1.5"), part("train", "Train")
            ),
        ),
    ],
)
def test_a_parameter_may_be_flat_nested_a_default_inherited_or_overridden(changed):
    space = system(*changed)
    assert value_at(space, f"{DEVICE}/Axes/axis/ParameterSet/ActualSpeed") == 1.5
    assert targets(space, "DeviceSet", "Organizes") == ["DeviceFeatures", "System"]


def test_parts_side_by_side_are_counted_out_paired_and_moved_where_they_belong():
    parts = part("axis", "Axis", count=3), part("train", "Train", count=3), part("motor", "Motor", count=3)
    space = system(
        block("Arm", "MotionDeviceType", *parts, connectors=(joining("train", "axis"),)),
        block("Train", "PowerTrainType"),
    )
    assert targets(space, f"{DEVICE}/Axes/axis_2", "Requires") == ["train_2"]
    assert targets(space, f"{DEVICE}/PowerTrains/train_2", "HasComponent") == ["motor_2"]


def test_stereotyped_properties_need_no_blocks_and_tags_refer_to_them_by_id():
    parts = (
        part("axis", None, "AxisType", aggregation="none", requires="_b"),
        part("a", None, "PowerTrainType", Motor="_two"),
        part("b", None, "PowerTrainType", Motor="_one", Gear="_gear"),
        part("one", None, "MotorType"),
        part("two", None, "MotorType"),
        part("gear", None, "GearType", GearRatio="4", isConnectedTo="_one"),
    )
    space = system(block("Arm", "MotionDeviceType", *parts))
    assert targets(space, f"{DEVICE}/PowerTrains/b", "HasComponent") == ["gear", "one"]
    assert targets(space, f"{DEVICE}/PowerTrains/b/gear", "IsConnectedTo") == ["one"]
    assert targets(space, f"{DEVICE}/Axes/axis", "Requires") == ["b"]


def test_a_tag_that_lists_blocks_makes_them_parts():
    space = system(block("Arm", "MotionDeviceType", Axes="Axis Other", powerTrains="Train"), block("Other", "AxisType"))
    assert targets(space, f"{DEVICE}/Axes", "HasComponent") == ["Axis", "Other"]
    assert targets(space, "DeviceSet", "Organizes") == ["DeviceFeatures", "System"]


def test_a_power_train_drawn_inside_its_axis_goes_to_its_folder():
    space = system(
        block("Arm", "MotionDeviceType", part("axis", "Axis", count=2)),
        block("Axis", "AxisType", part("train", "Train")),
    )
    assert targets(space, f"{DEVICE}/PowerTrains", "HasComponent") == ["axis_1_train", "axis_2_train"]
    assert targets(space, f"{DEVICE}/Axes/axis_2", "Requires") == ["axis_2_train"]


def test_a_named_connector_gives_only_its_reference_and_a_drive_drives_its_motor():
    parts = part("motor", "Motor"), part("amplifier", None, "DriveType")
    arm = part("axis", "Axis"), part("train", "Train")
    space = system(
        block("Arm", "MotionDeviceType", *arm, connectors=(joining("axis", "train", "moves"),)),
        block("Train", "PowerTrainType", *parts, connectors=(joining("amplifier", "motor"),)),
    )
    assert targets(space, f"{DEVICE}/PowerTrains/train", "Moves") == ["axis"]
    assert targets(space, f"{DEVICE}/Axes/axis", "Requires") == []
    assert targets(space, f"{DEVICE}/PowerTrains/train/motor", "IsDrivenBy") == ["amplifier"]


def test_plain_parts_and_values_stay_on_the_instance():
    space = system(block("Axis", "AxisType", value("Backlash", "0.1"), part("cover", "Cover")), block("Cover"))
    assert value_at(space, f"{DEVICE}/Axes/axis/Backlash") == 0.1
    assert space.nodes[space.type_definition(at(space, f"{DEVICE}/Axes/axis/cover").id)].name.startswith("Cover")


def test_a_system_inside_a_plain_block_is_still_one_instance():
    space = system(block("Cell", None, part("robot", "System")))
    assert targets(space, "DeviceSet", "Organizes") == ["DeviceFeatures", "System"]
    assert findings(space) == []


def test_an_instance_specification_takes_the_place_of_its_block():
    spare = InstanceSpecification(
        id="i",
        name="Spare",
        qualified_name="M::Spare",
        package="M",
        classifiers=(TypeReference("Gear"),),
        slots=(Slot("_GearRatio", ("7",)),),
    )
    space = system(block("Gear", "GearType", value("GearRatio", None)), instances=[spare])
    assert value_at(space, "DeviceSet/Spare/GearRatio/Numerator") == 7
    assert space.child(at(space, "DeviceSet").id, "Gear") is None


def test_a_text_that_happens_to_be_an_id_stays_a_value():
    space = system(block("Motor", "MotorType", Model="Safety"))
    assert value_at(space, f"{DEVICE}/PowerTrains/train/motor/Model").text == "Safety"


def test_another_companion_works_alike_and_what_is_no_component_goes_under_objects():
    plate = block("Plate", "MachineIdentificationType", serialNumber="7", yearOfConstruction="2020")
    space = to_space(design(plate), LIBRARY, DesignOptions())
    assert (value_at(space, "Plate/SerialNumber"), value_at(space, "Plate/YearOfConstruction")) == ("7", 2020)
    assert findings(space) == []


@pytest.mark.parametrize(
    ("blocks", "uris"),
    [
        ([block("A", "Block"), block("B", "Supplier")], []),
        ([block("A", "MotorType", colour="red")], []),
        ([block("A", "ControllerType"), block("B", "Legacy"), block("C", "Bought")], []),
        ([block("A", "DeviceType")], []),
        ([block("A", "geartype", pitch="1")], [ROBOTICS]),
        ([block("A", "MotionDeviceSystemType")], [ROBOTICS]),
        ([block("A", "AxisType", namespace="http:///schemas/CSRobotics/1", colour="red")], [ROBOTICS]),
    ],
)
def test_a_stereotype_counts_only_if_more_than_its_name_agrees(blocks, uris):
    assert Companions(design(*blocks), LIBRARY).uris == uris


def test_a_plain_design_opens_no_companion_model(monkeypatch):
    library = Library()
    monkeypatch.setattr(library, "load", None)
    monkeypatch.setattr(library, "official_files", None)
    assert Companions(design(block("A", "Block"), block("B", "Supplier")), library).uris == []
