import io
import zipfile
from collections import Counter

import pytest

from uagraph.errors import InputError, TooLargeError
from uagraph.features.sysml.design import Slot, Stereotype, TypeReference
from uagraph.features.sysml.reading.files import is_design, read_design

NAMESPACES = (
    'xmlns:xmi="http://www.omg.org/spec/XMI/20131001" xmlns:uml="http://www.eclipse.org/uml2/5.0.0/UML" '
    'xmlns:s="http://www.omg.org/spec/SysML/20181001/SysML"'
)
MODEL_ENTRY = "com.nomagic.magicdraw.uml_model.model"


def xmi(members, after="", name="M"):
    model = f'<uml:Model xmi:id="{name}" name="{name}">{members}</uml:Model>'
    return f"<xmi:XMI {NAMESPACES}>{model}{after}</xmi:XMI>".encode()


def member(metaclass, name, body="", more="", role="packagedElement"):
    return f'<{role} xmi:type="uml:{metaclass}" xmi:id="{name}" name="{name}" {more}>{body}</{role}>'


def attribute(name, body="", more=""):
    return member("Property", name, body, more, "ownedAttribute")


def read(members, after=""):
    return read_design([("m.uml", xmi(members, after))])


def zipped(entries, method=zipfile.ZIP_DEFLATED):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", method) as archive:
        for name, data in entries.items():
            archive.writestr(name, data)
    return stream.getvalue()


def with_header_field(offset, value):
    """An .mdzip with other flags (at 8) or another method (at 10) in its directory, which zipfile cannot write."""
    data = bytearray(zipped({MODEL_ENTRY: xmi("")}))
    data[data.index(b"PK\x01\x02") + offset] = value
    return bytes(data)


def named(design, name):
    (found,) = (each for each in design.classifiers.values() if each.name == name)
    return found


@pytest.fixture
def sample(shared):
    return lambda name: read_design([(name, (shared / "sysml" / name).read_bytes())])


@pytest.mark.parametrize(
    ("name", "tool", "classes", "blocks"),
    [
        ("papyrus11-ModelWithBDD.uml", "Papyrus", 4, 4),
        ("papyrus16-Arrowhead-5.0.uml", "Papyrus", 202, 5),
        ("papyrus16-ArrowheadPrinciples.uml", "Papyrus", 49 - 11, 38),
        ("uml2opcua-Robots.uml", "Papyrus", 4, 0),
        ("cameo-MarsRover.mdzip", "MagicDraw", 105 - 39 - 2, 42),
        ("magicdraw-WiredCamera.mdzip", "MagicDraw", 29, 22),
        ("magicdraw-CommodityFlowNetwork.xml", "MagicDraw", 8 + 3, 11),
        ("ea-uml-EAExport.xmi", "Enterprise Architect", 8, 0),
        ("gaphor-coffee-machine.gaphor", "Gaphor", 19, 19),
        ("gaphor-sysml-car.gaphor", "Gaphor", 1, 1),
    ],
)
def test_each_class_of_a_sample_but_requirements_and_legends_is_a_classifier(
    shared, sample, name, tool, classes, blocks
):
    design = sample(name)
    found = [each for each in design.classifiers.values() if each.kind == "class"]
    assert is_design((shared / "sysml" / name).read_bytes())
    assert (design.tool, len(found)) == (tool, classes)
    assert sum(stereotype.name == "Block" for each in found for stereotype in each.stereotypes) == blocks
    assert {each.package for each in found} <= set(design.packages)


def test_papyrus_gives_parts_operations_and_supertypes(sample):
    design = sample("uml2opcua-Robots.uml")
    robot = named(design, "Robot")
    axis, count, _ = robot.properties
    assert (axis.type.id, axis.lower, axis.upper) == (named(design, "Axis").id, 1, None)
    assert (axis.aggregation, axis.association, axis.opposite) == ("composite", "", "robot")
    assert count.type.name == "Integer"
    assert [[each.direction for each in operation.parameters] for operation in robot.operations] == [
        ["in"],
        ["out"],
        [],
    ]
    assert named(design, "RotaryRobot").generals == (TypeReference(robot.id),)
    assert design.packages[robot.package].uri == "http://robots.auto.tuwien.ac.at"
    assert design.skipped == (("RobotsClassDiagram::RobotStateMachine", "state machine"),)


def test_cameo_names_library_types_and_skips_only_the_topmost_requirements(sample):
    design = sample("cameo-MarsRover.mdzip")
    types = {each.type for block in design.classifiers.values() for each in block.properties}
    assert TypeReference(name="kg", library="SI ValueType Library.mdzip") in types
    assert Counter(kind for _, kind in design.skipped)["requirement"] == 2


def test_enterprise_architect_notes_come_from_its_extension(sample):
    element = named(sample("ea-uml-EAExport.xmi"), "Element")
    notes = {each.name: each.documentation for each in element.properties}
    assert element.documentation == "An Enterprise Architect documentation"
    assert notes["AnAttribute"] == "An documentation for an attribute"
    assert notes["children"] == "A doc for children"


def test_enterprise_architect_types_bounds_and_stereotypes_of_its_own_are_understood():
    many = '<type xmi:idref="EAJava_int"/><lowerValue value="-1"/><upperValue value="-1"/>'
    void = (
        '<ownedOperation xmi:id="o"><ownedParameter xmi:id="r" direction="return" type="EAnone_void"/></ownedOperation>'
    )
    design = read(
        member("Class", "A", attribute("p", many) + void) + member("Class", "R"),
        '<xmi:Extension extender="Enterprise Architect"><elements><element xmi:idref="R" xmi:type="uml:Requirement"/>'
        '<element xmi:idref="A"><properties stereotype="block"/><tags><tag name="Pitch" value="2#NOTES#mm"/></tags>'
        '<attributes><attribute xmi:idref="p"><initial body="7"/></attribute></attributes></element>'
        "</elements></xmi:Extension>",
    )
    (block,) = design.classifiers.values()
    (value,) = block.properties
    assert (value.type.name, value.lower, value.upper, value.default) == ("int", 0, None, "7")
    assert block.stereotypes == (Stereotype("block", "", {"Pitch": ("2",)}),)
    assert block.operations[0].parameters == ()
    assert design.skipped == (("M::R", "requirement"),)


def test_gaphor_declarations_kept_as_names_are_split(sample):
    car = named(sample("gaphor-sysml-car.gaphor"), "Car")
    engine, rear, *ports = car.properties
    assert (engine.name, engine.type.name) == ("", "Engine")
    assert (rear.name, rear.type.name, rear.lower, rear.upper) == ("rear", "Wheel", 2, 2)
    assert [port.is_port for port in ports] == [True, True]
    assert len(car.connectors) == 3


def test_gaphor_4_gives_typed_values_bounds_and_applied_stereotypes():
    def element(kind, key, links=(), **values):
        body = "".join(f"<{role}><val>{text}</val></{role}>" for role, text in values.items())
        body += "".join(f'<{role}><ref refid="{target}"/></{role}>' for role, target in links)
        return f'<{kind} id="{key}">{body}</{kind}>'

    elements = [
        element("Block", "a", [("appliedStereotype", "i")], name="Arm", note="Six axes."),
        element("Block", "b", name="Axis"),
        element("Property", "p", [("class_", "a"), ("lowerValue", "l"), ("upperValue", "u")], typeValue="Axis"),
        element("LiteralInteger", "l", value="2"),
        element("LiteralUnlimitedNatural", "u", value="*"),
        element("Stereotype", "s", name="Rated"),
        element("Property", "t", [("class_", "s")], name="load"),
        element("InstanceSpecification", "i", [("classifier", "s"), ("slot", "v")]),
        element("Slot", "v", [("definingFeature", "t")], value="5"),
    ]
    design = read_design([("arm.gaphor", f'<gaphor version="4"><model>{"".join(elements)}</model></gaphor>'.encode())])
    arm = design.classifiers["a"]
    assert (arm.qualified_name, arm.documentation) == ("arm::Arm", "Six axes.")
    assert [(each.type.id, each.lower, each.upper) for each in arm.properties] == [("b", 2, None)]
    assert arm.stereotypes[1] == Stereotype("Rated", "", {"load": ("5",)})
    assert not design.instances


@pytest.mark.parametrize(
    ("written", "bounds"),
    [
        ("", (1, 1)),
        ('<lowerValue xmi:type="uml:LiteralInteger"/>', (0, 1)),
        ('<lowerValue value="2"/><upperValue value="*"/>', (2, None)),
        ('<upperValue xmi:type="uml:LiteralString" value="0..n"/>', (0, None)),
        ('<xmi:Extension><modelExtension><upperValue value="6"/></modelExtension></xmi:Extension>', (1, 6)),
    ],
)
def test_bounds_take_the_defaults_of_uml(written, bounds):
    (found,) = read(member("Class", "A", attribute("p", written))).classifiers["A"].properties
    assert (found.lower, found.upper) == bounds


@pytest.mark.parametrize(
    ("association", "end", "owners"),
    [
        ("", "", {"A": ["b"], "B": []}),
        ('navigableOwnedEnd="a"', "", {"A": [], "B": ["a"]}),
        ('navigableOwnedEnd="a b"', "", {"A": ["b"], "B": ["a"]}),
        ("", 'aggregation="composite"', {"A": [], "B": ["a"]}),
    ],
)
def test_an_association_s_own_end_becomes_a_property_of_the_class_opposite(association, end, owners):
    ends = member("Property", "a", "", f'type="A" {end}', "ownedEnd") + member(
        "Property", "b", "", 'type="B"', "ownedEnd"
    )
    design = read(
        member("Class", "A") + member("Class", "B") + member("Association", "L", ends, f'memberEnd="b a" {association}')
    )
    assert {key: [each.name for each in block.properties] for key, block in design.classifiers.items()} == owners


def test_a_block_is_kept_wherever_it_is_and_whatever_else_it_is():
    inner = member("Class", "Inner", role="nestedClassifier") + member("Activity", "Step", role="ownedBehavior")
    design = read(
        member("Activity", "Run", inner)
        + member("Component", "Unit", member("Class", "Both", attribute("law", more='type="Law"')))
        + member("Class", "Law")
        + member("Profile", "Mine", member("Class", "Meta")),
        '<s:Requirement base_Class="Both"/><s:Block base_Class="Both"/><s:ConstraintBlock base_Class="Law"/>',
    )
    assert list(design.classifiers) == ["Inner", "Unit", "Both"]
    assert dict(design.skipped) == {
        "M::Run": "activity",
        "M::Law": "constraint block",
        "M::Mine": "profile",
        "M::Unit::Both::law": "constraint property",
    }


def test_tags_are_read_from_attributes_and_from_nested_elements():
    design = read(
        member("Class", "A", attribute("p") + attribute("q")),
        '<s:AxisType base_Class="A" Name="left arm" Parts="p q"><Note>x</Note><Note>y</Note>'
        '<Set xmi:type="s:Parameters" Speed="2"/></s:AxisType><s:FlowProperty base_Property="p"/>',
    )
    tags = design.classifiers["A"].stereotypes[0].tags
    assert (tags["Name"], tags["Parts"], tags["Note"]) == (("left arm",), ("p", "q"), ("x", "y"))
    assert (tags["Set"][0].name, tags["Set"][0].tags) == ("Parameters", {"Speed": ("2",)})
    assert [each.direction for each in design.classifiers["A"].properties] == ["inout", None]


def test_a_connector_s_end_is_the_path_from_its_block():
    ends = '<end xmi:id="e" role="port" partWithPort="inner"/><end xmi:id="f" role="own"/>'
    features = "".join(attribute(name) for name in ("outer", "inner", "port", "own"))
    design = read(
        member("Class", "A", features + member("Connector", "c", ends, role="ownedConnector")),
        '<s:NestedConnectorEnd base_ConnectorEnd="e" propertyPath="outer inner"/>',
    )
    assert design.classifiers["A"].connectors[0].ends == (("outer", "inner", "port"), ("own",))


def test_defaults_literals_and_slots_keep_their_values():
    on = '<{} xmi:type="uml:InstanceValue" instance="On"/>'
    literal = member("EnumerationLiteral", "On", '<specification value="4"/>', role="ownedLiteral")
    features = attribute("mode", on.format("defaultValue")) + attribute(
        "flag", '<defaultValue xmi:type="uml:LiteralBoolean"/>'
    )
    slots = f'<slot definingFeature="mode">{on.format("value")}</slot>'
    slots += '<slot definingFeature="flag"><value xmi:type="uml:InstanceValue" instance="two"/></slot>'
    design = read(
        member("Enumeration", "Mode", literal)
        + member("Class", "A", features)
        + member("InstanceSpecification", "one", slots, 'classifier="A"')
        + member("InstanceSpecification", "two", "", 'classifier="A"')
    )
    assert design.classifiers["Mode"].literals[0].value == 4
    assert [each.default for each in design.classifiers["A"].properties] == ["On", "false"]
    assert design.instances["one"].slots == (Slot("mode", ("On",)), Slot("flag", (), ("two",)))


@pytest.mark.parametrize(
    ("body", "text"),
    [
        ("<html><head><style>p {x:0}</style></head><body><p>A &amp;\n<b>B</b></p><p>C</p></body></html>", "A & B\nC"),
        ("A List<Part> where a < b", "A List<Part> where a < b"),
    ],
)
def test_documentation_is_plain_text(body, text):
    comment = f'<ownedComment xmi:id="c"><body><![CDATA[{body}]]></body></ownedComment>'
    assert read(member("Class", "A", comment)).classifiers["A"].documentation == text


def test_another_file_gives_only_the_types_that_are_used():
    model = ("m.uml", xmi(member("Class", "A", attribute("p", '<type href="../my%20parts.uml#A"/>'))))
    parts = ("my parts.uml", xmi(member("Class", "A") + member("Class", "Unused"), name="Parts"))
    assert read_design([model]).classifiers["A"].properties[0].type == TypeReference(None, "A", "../my%20parts.uml")
    design = read_design([model, parts])
    used = design.classifiers[design.classifiers["A"].properties[0].type.id]
    assert (used.qualified_name, design.packages[used.package].name) == ("Parts::A", "Parts")
    assert len(design.classifiers) == 2


def test_the_shared_packages_of_an_mdzip_are_part_of_its_model():
    model = xmi('<packagedElement href="local:/PROJECT-1?resource=shared#Shared"/>')
    shared = xmi(member("Class", "A"), name="Shared")
    data = zipped({MODEL_ENTRY: model, "com.nomagic.magicdraw.uml_model.shared_model": shared})
    assert read_design([("m.mdzip", data)]).classifiers["A"].qualified_name == "M::Shared::A"


@pytest.mark.parametrize("method", [zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED])
@pytest.mark.parametrize(
    ("entry", "beside"),
    [
        (f"Rover/{MODEL_ENTRY}", f"__MACOSX/Rover/._{MODEL_ENTRY}"),
        (f"Rover\\{MODEL_ENTRY}", "Rover\\notes.xml"),
        (MODEL_ENTRY.upper(), "NOTES.TXT"),
        ("Rover.mdxml", "__MACOSX/._Rover.mdxml"),
        ("ROVER.MDXML", "notes.xml"),
    ],
)
def test_an_mdzip_that_was_packed_again_gives_its_model(entry, beside, method):
    data = zipped({beside: "other", entry: xmi(member("Class", "A"))}, method)
    assert is_design(data)
    assert list(read_design([("M.MDZIP", data)]).classifiers) == ["A"]


def test_a_profile_alone_gives_the_types_that_it_has(sample):
    design = sample("ArrowheadProfile_v5.0.profile.uml")
    assert {each.kind for each in design.classifiers.values()} == {"enumeration"}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
def test_any_encoding_is_recognised_and_read(encoding):
    data = ("<!-- <UANodeSet> -->" + xmi(member("Class", "Größe")).decode()).encode(encoding)
    assert is_design(data)
    assert list(read_design([("m.uml", data)]).classifiers) == ["Größe"]


@pytest.mark.parametrize(
    "data", [b"", b"<UANodeSet><Model/></UANodeSet>", b"<!-- <XMI> --><PMML/>", b"<Model/>", zipped({"a.txt": ""})]
)
def test_other_files_are_not_designs(data):
    assert not is_design(data)


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (xmi("")[:-5], "not well-formed"),
        (b"<PMML/>", "root element is <PMML>"),
        (b'<XMI xmi.version="1.1"/>', "again as XMI 2.1"),
        (b"<XMI/>", "no UML model"),
        (xmi(member("Profile", "P", member("Stereotype", "S"))), "only a profile"),
        (xmi("<a>" * 300 + "</a>" * 300), "more than 200 deep"),
        (b'<gaphor><Package id="a"><package><ref refid="a"/></package></Package></gaphor>', "more than 200 deep"),
        (zipped({MODEL_ENTRY: xmi("")})[:-30], "damaged zip.*its end is missing"),
        (zipped({MODEL_ENTRY: xmi("")})[:-1], "damaged zip.*its end is missing"),
        (with_header_field(16, 0), "damaged zip.*CRC"),
        (with_header_field(8, 1), "is encrypted"),
        (with_header_field(10, 9), "packed with Deflate64"),
        (zipped({MODEL_ENTRY: xmi("")}, zipfile.ZIP_BZIP2), "packed with bzip2"),
        (zipped({f"a/{MODEL_ENTRY}": xmi(""), f"b/{MODEL_ENTRY}": xmi("")}), "more than one model: 'a/.*'b/"),
        (zipped({"a.mdxml": xmi(""), "b.mdxml": xmi("")}), "more than one model: 'a.mdxml' and 'b.mdxml'"),
        (zipped({"Rover.mdzip": zipped({MODEL_ENTRY: xmi("")})}), "holds 'Rover.mdzip'. Unpack it"),
        (zipped({MODEL_ENTRY: ""}), "model file that is empty"),
        (zipped({}), "an empty zip archive"),
        (b"PK\x07\x08" + zipped({MODEL_ENTRY: xmi("")}), "split zip archive"),
        (b"7z\xbc\xaf\x27\x1c\x00\x04", "7z archive"),
        (b"Rar!\x1a\x07\x01\x00", "RAR archive"),
        (b"version https://git-lfs.github.com/spec/v1\n", "Git LFS pointer"),
        (zipped({"a.txt": ""}), "no model in it"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_broken_file_is_refused_with_the_cause(data, cause):
    with pytest.raises(InputError, match=f"^broken .*{cause}"):
        read_design([("broken", data)])


def test_an_mdzip_is_not_unpacked_past_the_limit():
    with pytest.raises(TooLargeError, match="UAGRAPH_MAX_UNPACKED_BYTES"):
        read_design([("m.mdzip", zipped({MODEL_ENTRY: b" " * 100_000}))], 10_000)
