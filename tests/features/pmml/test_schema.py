"""The table says what the XSD says."""

import tomllib
from importlib.resources import files

import pytest
from lxml import etree

from uagraph.features.pmml import schema
from uagraph.support.xmlfile import local_name

SUFFIXES = {("1", "1"): "", ("0", "1"): "?", ("0", ""): "*", ("1", ""): "+"}


def particle(node, is_whole=False):
    low, high = node.get("minOccurs", "1"), node.get("maxOccurs", "1").replace("unbounded", "")
    suffix = SUFFIXES.get((low, high), f"{{{low},{high}}}")
    if local_name(node) in ("element", "group", "any"):
        return node.get("ref", "ANY") + suffix
    inner = (" | " if local_name(node) == "choice" else " ").join(map(particle, node))
    return inner if is_whole and not suffix else f"({inner}){suffix}"


def table_of(path):
    """The XSD in the table's own notation."""
    xsd = etree.parse(path, etree.XMLParser(remove_comments=True)).getroot()
    etree.strip_elements(xsd, "{*}annotation")
    table = {"types": {}, "enumerations": {}, "groups": {}, "children": {}, "text": {}, "attributes": {}}

    def simple(name, node):
        if values := [value.get("value") for value in node.iter("{*}enumeration")]:
            table["enumerations"][name] = values
        else:
            table["types"][name] = node[0].get("base").removeprefix("xs:")
        return name

    for node in xsd.iterchildren("{*}simpleType"):
        simple(node.get("name"), node)
    for node in xsd.iterchildren("{*}group"):
        table["groups"][node.get("name")] = particle(node[0], is_whole=True)
    for node in xsd.iterchildren("{*}element"):
        name = node.get("name")
        body = xsd.find(f"{{*}}complexType[@name='{node.get('type')}']") if node.get("type") else node[0]
        model = next(body.iter("{*}sequence", "{*}choice"), None)
        table["children"][name] = "" if model is None else particle(model, is_whole=True)
        if (listed := body.find("{*}list")) is not None:
            table["text"][name] = listed.get("itemType").removeprefix("xs:") + " list"
        elif body.xpath("descendant-or-self::*[@mixed='true' or local-name()='simpleContent']"):
            table["text"][name] = "string"
        attributes = []
        for attribute in body.iter("{*}attribute"):
            kind = simple(f"{name}.{attribute.get('name')}", attribute[0]) if len(attribute) else attribute.get("type")
            required = "!" if attribute.get("use") == "required" else ""
            attributes.append(f"{attribute.get('name')}{required}:{(kind or 'string').removeprefix('xs:')}")
        if attributes:
            table["attributes"][name] = " ".join(attributes)
    return table


def test_the_table_holds_the_facts_of_the_xsd(shared):
    ours = tomllib.loads(files("uagraph.features.pmml").joinpath("schema.toml").read_text(encoding="utf-8"))
    assert ours == table_of(shared / "pmml" / "_xsd" / "pmml-4-4-1.xsd")


@pytest.mark.parametrize(
    ("element", "attribute", "kind"),
    [
        ("Con", "weight", "number"),
        ("Con", "from", "string"),
        ("NeuralLayer", "numberOfNeurons", "integer"),
        ("TreeModel", "isScorable", "boolean"),
        ("TreeModel", "functionName", "string"),
        ("TreeModel", "x-unknown", "string"),
        ("Unknown", "weight", "string"),
    ],
)
def test_an_attribute_has_the_type_that_its_own_rests_on(element, attribute, kind):
    assert schema.attribute_type(element, attribute) == kind


def test_there_are_nineteen_kinds_of_model():
    assert len(schema.MODEL_ELEMENTS) == 19
    assert {"NeuralNetwork", "Scorecard"} < schema.MODEL_ELEMENTS


@pytest.mark.parametrize(
    ("parent", "child", "required", "repeated"),
    [
        ("PMML", "Header", True, False),
        ("PMML", "TreeModel", False, True),
        ("Neuron", "Con", True, True),
        ("Node", "True", False, False),
        ("Node", "Node", False, True),
        ("CompoundPredicate", "SimplePredicate", False, True),
    ],
)
def test_occurrence_follows_through_groups_and_choices(parent, child, required, repeated):
    occurs = schema.ELEMENTS[parent].children[child]
    assert (occurs.is_required, occurs.is_repeated) == (required, repeated)


def test_a_long_run_inside_a_repeated_choice_is_judged_either_way():
    facts, run = schema.ELEMENTS["DiscreteNode"], ["ValueProbability"] * 200
    assert facts.accepts(run)
    assert not facts.accepts([*run, "Extension"])
