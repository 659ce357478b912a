"""Each way to break a model gives its one finding, on both engines."""

import pytest
import rdflib
from pyshacl.entrypoints import meta_validate

from tests.support import models
from tests.support.graphs import LIBRARY, transformed
from tests.support.models import changed, own, rehung, retyped, without
from uagraph.errors import InputError
from uagraph.model import standard
from uagraph.model.ids import UA, NodeId, QualifiedName
from uagraph.model.nodes import NodeClass
from uagraph.model.values import BuiltIn, DataValue, Structure, Variant
from uagraph.rdf.terms import to_ntriples
from uagraph.settings import Settings
from uagraph.support import resources
from uagraph.validation.report import Report

SH = rdflib.SH


def valued(identifier, kind, value, **more):
    return lambda space: changed(space, identifier, value=DataValue(Variant(kind, value)), **more)


def extended(more):
    return lambda space: models.press(LIBRARY.load(UA), more)


def method_as_property(build):
    build.add(own("Store"), standard.HAS_PROPERTY, NodeClass.Method, "Odd")


BREAKS = {
    "own child": (lambda s: without(s, "Press.Curve"), "Press", "lacks the mandatory Variable Curve", "PressType"),
    "inherited child": (lambda s: without(s, "Press.Serial"), "Press", "mandatory Variable Serial", "MachineType"),
    "made mandatory": (lambda s: without(s, "Press.Level"), "Press", "mandatory Variable Level", "PressType"),
    "grandchild": (lambda s: without(s, "Press.Drive.Speed"), "Press/Drive", "Variable Speed", "MachineType/Drive"),
    "method": (lambda s: without(s, "Press.Run"), "Press", "mandatory Method Run", "PressType"),
    "arguments": (lambda s: without(s, "Press.Run.InputArguments"), "Press/Run", "InputArguments", "PressType/Run"),
    "placeholder": (
        lambda s: without(s, "Press.Tools.Tool"),
        "Press/Tools",
        "one Object of ToolType",
        "PressType/Tools",
    ),
    "namespace": (
        lambda s: changed(s, "Press.Serial", browse_name=QualifiedName(UA, "Serial")),
        "Press",
        "mandatory Variable Serial",
        "MachineType",
    ),
    "data type": (
        valued("Press.Level", BuiltIn.Double, 1.0, data_type=NodeId(UA, 11)),
        "Press/Level",
        "must have the DataType Int32",
        "PressType",
    ),
    "value rank": (
        valued("Press.Curve", BuiltIn.Double, 1.0, value_rank=-1),
        "Press/Curve",
        "ValueRank 1",
        "PressType",
    ),
    "child's type": (
        lambda s: retyped(s, "Press.Tools", standard.BASE_OBJECT_TYPE),
        "Press/Tools",
        "type FolderType",
        "PressType",
    ),
    "child's class": (
        lambda s: retyped(changed(s, "Press.Level", node_class=NodeClass.Object), "Press.Level", standard.FOLDER_TYPE),
        "Press/Level",
        "NodeClass Variable",
        "PressType",
    ),
    "reference": (
        lambda s: rehung(s, "Press.Drive", standard.ORGANIZES),
        "Press/Drive",
        "by HasComponent",
        "MachineType",
    ),
    "variable type": (
        extended(lambda b: b.variable(own("Store"), "Odd", models.text("x"), NodeId(UA, 15318))),
        "Store/Odd",
        "must have the DataType Number",
        "BaseAnalogType",
    ),
    "value's type": (valued("Press.Level", BuiltIn.String, "5"), "Press/Level", "not of its DataType Int32", ""),
    "value's range": (valued("Press.Level", BuiltIn.Int64, 2**40), "Press/Level", "not of its DataType Int32", ""),
    "item's type": (valued("Press.Curve", BuiltIn.Float, [1.0]), "Press/Curve", "not of its DataType Double", ""),
    "structure's type": (
        valued("Press.Drive.Speed.EURange", BuiltIn.ExtensionObject, Structure(NodeId(UA, 887), {})),
        "Press/Drive/Speed/EURange",
        "not of its DataType Range",
        "",
    ),
    "array for scalar": (valued("Press.Level", BuiltIn.Int32, [1]), "Press/Level", "is an array", ""),
    "scalar for array": (valued("Press.Curve", BuiltIn.Double, 1.0), "Press/Curve", "is a scalar", ""),
    "no name": (lambda s: changed(s, "Press.Mode", browse_name=QualifiedName(UA, "")), "Press/", "no BrowseName", ""),
    "no type": (lambda s: retyped(s, "Store", None), "Store", "without a type definition", ""),
    "type's class": (lambda s: retyped(s, "Store", standard.BASE_DATA_VARIABLE_TYPE), "Store", "wrong NodeClass", ""),
    "abstract type": (lambda s: retyped(s, "Press.Mode", standard.BASE_VARIABLE_TYPE), "Press/Mode", "is abstract", ""),
    "method as property": (extended(method_as_property), "Store/Odd", "and no Variable", ""),
    "data variable as property": (
        lambda s: rehung(s, "Press.Mode", standard.HAS_PROPERTY),
        "Press/Mode",
        "not PropertyType",
        "",
    ),
    "property with child": (
        extended(lambda b: b.variable(own("Store.Serial"), "Odd", models.text("x"))),
        "Store/Serial",
        "Property with children",
        "",
    ),
    "object in variable": (
        extended(lambda b: b.object(own("Press.Mode"), "Odd")),
        "Press/Mode",
        "as its component",
        "",
    ),
}


@pytest.fixture(scope="module")
def press(core):
    return models.press(core)


def on_both_engines(space, **options):
    fast, reference = (transformed(space, shacl_engine=engine, **options).report for engine in ("fast", "pyshacl"))
    assert [essence(finding) for finding in fast.findings] == [essence(finding) for finding in reference.findings]
    return fast


def essence(finding):
    """All but a default message, which each engine words in its own way."""
    named = {(p, o) for s, p, o in finding.result if s == "_:result" and "resultMessage" not in p and o[0] == "<"}
    return finding.path, finding.severity, finding.shape, finding.advice, named


@pytest.mark.parametrize("scope", ["objects", "all"])
def test_a_whole_model_conforms(press, scope):
    assert on_both_engines(press, scope=scope).text() == "Conforms.\n"


@pytest.mark.parametrize("way", BREAKS)
def test_each_break_gives_its_finding(press, way):
    breaker, path, words, demanded_by = BREAKS[way]
    (finding,) = on_both_engines(breaker(press)).findings
    assert (finding.path, finding.demanded_by, finding.severity) == (f"Objects/{path}", demanded_by, "Violation")
    assert words in finding.message
    assert finding.advice


def test_subtypes_of_a_declared_data_type_and_optional_children_are_fine(press):
    duration = changed(press, "Press.Drive.Speed", data_type=NodeId(UA, 290))
    assert on_both_engines(without(duration, "Press.Drive.Speed.EURange")).conforms


def test_an_interface_makes_demands_too(core):
    def more(build):
        face = build.subtype(NodeId(UA, 17602), "ITaggedType", is_abstract=True)
        build.property(face, "Tag", models.text(""), standard.MANDATORY)
        build.link(own("Store"), standard.HAS_INTERFACE, face)

    (finding,) = on_both_engines(models.press(core, more)).findings
    assert (finding.path, finding.demanded_by) == ("Objects/Store", "ITaggedType")


def test_the_engines_agree_on_a_real_server(robot_server):
    (finding,) = on_both_engines(transformed(robot_server.url).space).findings
    assert (finding.path, finding.demanded_by) == ("Objects/Robot/PowerTrains", "MotionDeviceType/PowerTrains")


OWN_SHAPES = """
@prefix sh: <http://www.w3.org/ns/shacl#> . @prefix ua: <http://opcfoundation.org/UA/> . @prefix ug: <urn:uagraph:core#> .
<urn:example:Fast> sh:targetSubjectsOf ua:hasEURange ; sh:property [ sh:path ug:value ; sh:minInclusive 10 ; sh:message "Too slow" ] .
<urn:example:Lower> sh:targetClass ug:Method ; sh:severity sh:Warning ;
    sh:property [ sh:path ( ua:ComponentOf ug:browseName ) ; sh:pattern "^[a-z]" ; sh:severity sh:Warning ] .
<urn:example:Query> sh:targetClass ua:FolderType ; sh:sparql [ sh:message "No tools" ;
    sh:select 'SELECT $this WHERE { $this <urn:uagraph:core#browseName> "Tools" }' ] .
"""


def test_the_users_own_shapes(press, tmp_path):
    (tmp_path / "own.ttl").write_text(OWN_SHAPES, encoding="utf-16")
    report = on_both_engines(press, settings=Settings(shapes=[tmp_path]))
    assert [(finding.path, finding.severity) for finding in report.findings] == [
        ("Objects/Press/Drive/Speed", "Violation"),
        ("Objects/Press/Run", "Warning"),
        ("Objects/Press/Tools", "Violation"),
    ]
    assert (report.violations, report.findings[0].message) == (2, "Too slow")


@pytest.mark.parametrize(
    ("content", "cause"), [("<a> <b> .", "not valid Turtle"), ("<a:a> <a:b> 1 .", "no SHACL shapes")]
)
def test_shapes_that_could_check_nothing_are_refused(tmp_path, content, cause):
    (tmp_path / "own.ttl").write_text(content)
    with pytest.raises(InputError, match=cause):
        transformed(b"", settings=Settings(shapes=[tmp_path / "own.ttl"]))


def test_the_report_is_a_shacl_report_and_survives_storing(press):
    report = transformed(rehung(without(press, "Press.Curve"), "Press.Drive", standard.ORGANIZES)).report
    assert Report.from_json(report.to_json()) == report
    graph = rdflib.Graph().parse(data=to_ntriples(report.triples()), format="nt")
    assert list(graph.objects(None, SH.conforms)) == [rdflib.Literal(False)]
    assert len(list(graph.objects(None, SH.result))) == 2
    assert list(graph.objects(None, SH.result / SH.resultPath / SH.inversePath)) == [rdflib.URIRef(f"{UA}HasComponent")]


@pytest.mark.slow
def test_the_shipped_shapes_are_valid_shacl():
    for path in resources.folder("shapes").iterdir():
        assert meta_validate(rdflib.Graph().parse(path), max_validation_depth=60)[0]  # fb.ttl nests past the default
