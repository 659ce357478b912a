import pytest
from lxml import etree
from typer import Typer
from typer.testing import CliRunner

from tests.support import models
from tests.support.graphs import LIBRARY, nodeset
from uagraph.cli.profile import profile
from uagraph.errors import InputError
from uagraph.features.sysml.companions.catalog import open_model, short_name
from uagraph.features.sysml.companions.profile import profile_xmi

XMI = "{http://www.omg.org/spec/XMI/20131001}"
POINTERS = ("type", "general", "association", "memberEnd", "redefinedProperty", "annotatedElement")


def generated(name):
    uri, space = open_model(name, LIBRARY)
    return etree.fromstring(profile_xmi(space, uri))


@pytest.fixture(scope="module")
def robotics():
    return generated("robotics")


def named(root, name):
    return root.find(f"packagedElement[@name='{name}']")


def name_of(root, xmi_id):
    return root.find(f"packagedElement[@{XMI}id='{xmi_id}']").get("name")


def tag(root, owner, name):
    found = named(root, owner).find(f"ownedAttribute[@name='{name}']")
    kind = name_of(root, found.get("type")) if found.get("type") else found.find("type").get("href").split("#")[1]
    bounds = (found.find(bound) for bound in ("lowerValue", "upperValue"))
    return kind, *("1" if bound is None else bound.get("value", "0") for bound in bounds)


def test_an_object_type_is_a_stereotype_of_classes_and_properties(robotics):
    assert named(robotics, "AxisType").get(f"{XMI}type") == "uml:Stereotype"
    assert [tag(robotics, "AxisType", f"base_{kind}")[0] for kind in ("Class", "Property")] == ["Class", "Property"]


def test_a_supertype_from_a_required_model_comes_along_and_the_rest_does_not(robotics):
    general = named(robotics, "MotionDeviceSystemType").find("generalization").get("general")
    assert name_of(robotics, general) == "ComponentType"
    assert named(robotics, "NetworkType") is None


@pytest.mark.parametrize(
    ("owner", "name", "expected"),
    [
        ("MotionDeviceType", "Axes", ("AxisType", "1", "*")),
        ("PowerTrainType", "Motor", ("MotorType", "1", "*")),
        ("PowerTrainType", "Gear", ("GearType", "0", "*")),
        ("PowerTrainType", "Moves", ("AxisType", "0", "*")),
        ("GearType", "GearRatio", ("RationalNumber", "1", "1")),
        ("GearType", "Pitch", ("Real", "0", "1")),
        ("GearType", "isConnectedTo", ("NamedElement", "0", "*")),
        ("AxisType", "MotionProfile", ("AxisMotionProfileEnumeration", "1", "1")),
        ("AxisType", "ParameterSet", ("ParameterSetAxisType", "1", "1")),
        ("ParameterSetAxisType", "ActualPosition", ("Real", "1", "1")),
        ("ParameterSetAxisType", "ActualSpeed", ("Real", "0", "1")),
    ],
)
def test_a_child_is_a_tag_with_the_bounds_of_its_modelling_rule(robotics, owner, name, expected):
    assert tag(robotics, owner, name) == expected


def test_an_enumeration_keeps_its_literals(robotics):
    literals = named(robotics, "AxisMotionProfileEnumeration").findall("ownedLiteral")
    assert [literal.get("name") for literal in literals[:3]] == ["OTHER", "ROTARY", "ROTARY_ENDLESS"]


@pytest.mark.parametrize("name", ["DI", "ROBOTICS", "machinery", "Machinery/Result", "http://opcfoundation.org/UA/IA"])
def test_every_id_is_unique_and_resolves(name):
    root = generated(name)
    ids = [element.get(f"{XMI}id") for element in root.iter() if element.get(f"{XMI}id")]
    used = {word for element in root.iter() for pointer in POINTERS for word in element.get(pointer, "").split()}
    assert len(ids) == len(set(ids))
    assert used
    assert used <= set(ids)


def test_no_two_models_share_a_short_name():
    assert len({short_name(uri).casefold() for uri in LIBRARY.uris()}) == len(LIBRARY.uris())


@pytest.mark.parametrize(("name", "words"), [("robotix", "Near names: Robotics"), ("Extruder", "several models")])
def test_a_name_that_fits_no_one_model_gets_suggestions(name, words):
    with pytest.raises(InputError, match=words):
        open_model(name, LIBRARY)


def test_the_command_takes_a_nodeset_file_or_the_word_types(core, tmp_path):
    (tmp_path / "press.xml").write_bytes(nodeset(models.press(core)))
    app, output = Typer(), tmp_path / "out.uml"
    app.command()(profile)
    for model, name in ((str(tmp_path / "press.xml"), "ToolType"), ("types", "UInt16")):
        assert CliRunner().invoke(app, [model, "-o", str(output)]).exit_code == 0
        assert etree.parse(output).find(f".//packagedElement[@name='{name}']") is not None
