import re

import owlrl
import pyoxigraph
import pytest
import rdflib
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support import models
from tests.support.graphs import Graph, transformed
from tests.support.needs import ROOT
from uagraph.mapping.iris import Iris
from uagraph.mapping.literals import literal
from uagraph.mapping.ontology import merge, vocabulary
from uagraph.model import standard
from uagraph.model.ids import UA, LocalizedText, NodeId, QualifiedName
from uagraph.model.nodes import Node, NodeClass
from uagraph.model.space import AddressSpace
from uagraph.model.values import BuiltIn, Variant
from uagraph.rdf import formats
from uagraph.rdf.terms import OWL, RDF, RDFS, XSD, to_ntriples
from uagraph.settings import Settings

TERMS = "urn:uagraph:source:test/terms/urn:example:press#"
ERROR = rdflib.URIRef("http://www.daml.org/2002/03/agents/agent-ont#error")


@pytest.fixture(scope="module")
def result(core):
    return transformed(models.press(core))


@pytest.fixture(scope="module")
def graph(result):
    return Graph(result)


@pytest.mark.parametrize(
    "pattern",
    [
        "ua:HasComponent a owl:ObjectProperty ; rdfs:subPropertyOf ua:Aggregates . ua:ComponentOf owl:inverseOf ua:HasComponent",
        ":CoupledWith a owl:SymmetricProperty . :FedBy owl:inverseOf :Feeds",
        ':PressType a owl:Class ; rdfs:subClassOf :MachineType ; rdfs:comment "Eine Presse"@de-de',
        '[] a :PressType ; ug:nodeId "nsu=urn:example:press;s=Press" ; ug:browseName "Press" ; ug:nodeClass "Object"',
        '[] ug:nodeId "i=85" ; a ua:FolderType ; ua:Organizes [ rdfs:label "Press" ; :Feeds [ ug:browseName "Store" ] ]',
        '[] ug:browseName "Press" ; :hasSerial "7" . :hasSerial a owl:DatatypeProperty ; rdfs:range xsd:string',
        '[] ug:browseName "Speed" ; ug:value 0e0 ; ug:dataType ua:Double ; ug:status "Good"',
        '[] ug:browseName "Mode" ; ug:value 2 ; ug:valueName "Auto"',
        '[] ug:browseName "EURange" ; ug:value [ a ua:Range ; ua:Range.High 250e0 ]',
        '[] ug:browseName "Speed" ; ua:hasEURange ?json FILTER(STR(?json) = \'{"Low":0.0,"High":250.0}\')',
        '[] a ug:Method ; ua:HasProperty/ug:value/ug:item [ ug:index 1 ; ua:Argument.Name "Label" ]',
        "ua:hasInputArguments rdfs:domain ug:Method",
    ],
)
def test_the_mapping_table(graph, pattern):
    assert graph.ask(re.sub(r"(?<![\w\"]):(\w+)", rf"<{TERMS}\1>", pattern))


def test_arrays_keep_order_and_duplicates(graph):
    query = 'SELECT ?v { [] ug:browseName "Curve" ; ug:value/ug:item [ ug:index ?i ; ug:value ?v ] } ORDER BY ?i'
    assert graph.column(query) == ["1", "1", "0.5"]


def test_a_matrix_past_the_limit_is_kept_whole_as_json(core):
    matrix = Variant(BuiltIn.Int16, [1, 2, 3, 4, 5, 6], (2, 3))
    space = models.press(core, lambda build: build.variable(standard.OBJECTS, "Grid", matrix))
    graph = Graph(transformed(space, settings=Settings(max_array_items=5)))
    assert graph.rows("SELECT ?d ?json { [] ug:dimensions ?d ; ug:json ?json }") == [("2,3", "[[1,2,3],[4,5,6]]")]


def test_a_property_of_several_types_has_one_domain_that_is_their_union(graph):
    assert len(graph.column(f"SELECT ?domain {{ <{TERMS}hasSerial> rdfs:domain ?domain }}")) == 1
    members = graph.column(f"SELECT ?type {{ <{TERMS}hasSerial> rdfs:domain/owl:unionOf/rdf:rest*/rdf:first ?type }}")
    assert sorted(members) == [f"{UA}BaseObjectType", f"{TERMS}MachineType"]


def test_scope_objects_has_only_types_in_use_and_no_declarations(graph, core):
    assert not graph.ask("ua:ServerType ?p ?o")
    assert graph.column('SELECT ?id { [] ug:browseName "Drive" ; ug:nodeId ?id }') == [str(models.own("Press.Drive"))]
    everything = Graph(transformed(models.press(core), scope="all"))
    assert everything.ask('[] a ug:InstanceDeclaration ; ug:browseName "<Tool>"')


def test_there_is_no_blank_node_and_no_triple_twice(result):
    ontology = result.ontology
    parts = [ontology.asserted, ontology.inferred, *merge([ontology.shared])]
    triples = [triple for part in parts for triple in part]
    assert len(triples) == len(set(triples))
    assert not [triple for triple in triples if any(term.startswith("_:") for term in triple)]


@pytest.mark.parametrize(
    ("kind", "value", "expected"),
    [
        (BuiltIn.UInt64, 2**64 - 1, f'"18446744073709551615"^^{XSD.unsignedLong}'),
        (BuiltIn.Float, 0.10000000149011612, f'"0.1"^^{XSD.float}'),
        (BuiltIn.Double, float("-inf"), f'"-INF"^^{XSD.double}'),
        (BuiltIn.Double, float("nan"), f'"NaN"^^{XSD.double}'),
        (BuiltIn.DateTime, 132_223_104_001_234_567, f'"2020-01-01T00:00:00.1234567Z"^^{XSD.dateTime}'),
        (BuiltIn.ByteString, b"\xff\x00", f'"/wA="^^{XSD.base64Binary}'),
        (BuiltIn.LocalizedText, LocalizedText("a", "en_US"), '"a"@en-us'),
        (BuiltIn.LocalizedText, LocalizedText("a", " \n"), '"a"'),
        (BuiltIn.String, 'a"\n\x01', '"a\\"\\n\\u0001"'),
        (BuiltIn.NodeId, NodeId("urn:a;b", "c"), '"nsu=urn:a%3Bb;s=c"'),
    ],
)
def test_literals(kind, value, expected):
    assert literal(kind, value) == expected


def errors(graph):
    """owlrl 7.6 takes zero for an invalid double, which it is not."""
    return [error for error in graph.objects(None, ERROR) if "literal '0.0' does not match" not in error]


def closed(triples):
    graph = rdflib.Graph().parse(data=to_ntriples(triples), format="nt")
    owlrl.DeductiveClosure(owlrl.OWLRL_Semantics).expand(graph)
    return graph


@pytest.mark.slow
@pytest.mark.parametrize("model", ["press", pytest.param("robot", marks=pytest.mark.process)])
def test_inference_equals_owlrls_and_the_ontology_is_consistent(request, result, model):
    ontology = (result if model == "press" else transformed(request.getfixturevalue("robot_server").url)).ontology
    asserted = ontology.self_contained()
    oracle = closed(asserted)
    assert not errors(oracle)
    classes = {s for s, p, o in asserted if (p, o) == (RDF.type, OWL.Class) and "!" not in s}
    references = {s for s, p, o in asserted if (p, o) == (RDF.type, OWL.ObjectProperty)}

    def is_compared(s, p, o):
        if p in (RDFS.subClassOf, RDFS.subPropertyOf):
            return s != o and {s, o} <= classes | references
        return o in classes if p == RDF.type else p in references

    theirs = {terms for triple in oracle if is_compared(*(terms := tuple(term.n3() for term in triple)))}
    ours = {triple for triple in (*asserted, *ontology.inferred, *ontology.shared.inferred) if is_compared(*triple)}
    assert ours == theirs
    assert len(ours - set(asserted)) > 100


@pytest.mark.slow
def test_owlrl_does_find_an_inconsistent_ontology(result):
    clash = [(f"<{TERMS}MachineType>", OWL.disjointWith, f"<{TERMS}PressType>")]
    assert errors(closed(result.ontology.self_contained() + clash))


@pytest.mark.slow
def test_full_owl_rl_on_request(core, result):
    full = transformed(models.press(core), inference="owl-rl")
    assert full.ontology.inferred.keys() > result.ontology.inferred.keys()
    assert Graph(full).ask(f'[] ug:browseName "Press" ; a <{TERMS}hasSerial!domain>')
    assert full.report.conforms


@pytest.mark.parametrize(
    ("media_type", "reader"), list(zip(formats.GRAPH_FORMATS, ["turtle", "xml", "json-ld", "nt"], strict=True))
)
def test_every_format_holds_odd_names_and_text(core, media_type, reader):
    def more(build):
        for name in ("Größe", "a b 1", "<&>\"'", "[0]", "日本", "1", "x\U0001f600"):
            build.property(standard.OBJECTS, name, models.text(f"{name}\r\n]]>"))

    triples = transformed(models.press(core, more)).ontology.self_contained()
    read_back = rdflib.Graph().parse(data=formats.convert(to_ntriples(triples), media_type), format=reader)
    assert set(read_back) == set(rdflib.Graph().parse(data=to_ntriples(triples), format="nt"))


def test_control_characters_do_not_break_rdf_xml(core):
    space = models.press(core, lambda build: build.variable(standard.OBJECTS, "Raw", models.text("a\x00\x1bb")))
    written = formats.convert(to_ntriples(transformed(space).ontology.self_contained()), "application/rdf+xml")
    assert rdflib.Literal("a\ufffd\ufffdb") in set(rdflib.Graph().parse(data=written, format="xml").objects())


def type_space(*nodes):
    return AddressSpace({node.id: node for node in nodes}, {})


def test_a_clash_of_names_is_settled_by_node_id_in_any_order():
    uri = "http://example.org/model"
    low, high = (Node(NodeId(uri, n), NodeClass.ObjectType, QualifiedName(uri, "Pump")) for n in (9, 10))
    link = Node(NodeId(uri, 1), NodeClass.ReferenceType, QualifiedName(uri, "Drives"), inverse_name="Pump")
    for nodes in ((low, high, link), (link, high, low)):
        iris = Iris(type_space(*nodes), "test", lambda _: True)
        assert [iris.node(low.id), iris.node(high.id), iris.inverse(link.id)] == [
            f"<{uri}/Pump>",
            f"<{uri}/Pump_i10>",
            f"<{uri}/Pump_Inversei1>",
        ]


_IDS = st.builds(NodeId, st.text(), st.integers(0, 2**32 - 1) | st.text() | st.binary() | st.uuids())


@pytest.mark.slow
@settings(derandomize=True, max_examples=300, deadline=None)
@given(st.lists(_IDS, min_size=2, max_size=4, unique=True), st.text(), st.booleans(), st.booleans())
def test_any_ids_and_names_give_valid_and_distinct_iris(ids, name, is_shared, are_types):
    kind = NodeClass.ObjectType if are_types else NodeClass.Object
    iris = Iris(type_space(*(Node(i, kind, QualifiedName(i.namespace, name)) for i in ids)), name, lambda _: is_shared)
    terms = [*map(iris.node, ids), iris.has_property(QualifiedName(ids[0].namespace, name))]
    assert len({pyoxigraph.NamedNode(term[1:-1]) for term in terms}) == len(terms)


def test_every_term_that_the_project_uses_has_a_label_and_a_comment():
    described = {s for s, p, _ in vocabulary() if p == RDFS.label} & {
        s for s, p, _ in vocabulary() if p == RDFS.comment
    }
    files = [*(ROOT / "app").rglob("*.py"), *(ROOT / "shapes").iterdir(), *(ROOT / "queries").iterdir()]
    used = {name for file in files for name in re.findall(r"\b(?:UG\.|ug:)(\w+)", file.read_text(encoding="utf-8"))}
    assert len(used) > 20
    assert {f"<urn:uagraph:core#{name}>" for name in used} <= described
