"""PMML to OPC UA and back."""

import asyncio
import dataclasses

import pytest
from lxml import etree

from tests.support.graphs import crawl, nodeset, published, transformed
from tests.support.node import NodeServer
from uagraph.errors import InputError
from uagraph.features.pmml import schema, types
from uagraph.features.pmml.decode import from_space
from uagraph.features.pmml.document import MAX_DEPTH, read_document
from uagraph.features.pmml.encode import MODELS, document_id, nodes_of, predict_id, to_space
from uagraph.model import standard
from uagraph.model.declarations import Declarations
from uagraph.model.ids import NodeId, QualifiedName
from uagraph.model.nodes import Reference
from uagraph.model.values import EMPTY, BuiltIn, DataValue, Variant
from uagraph.opcua.nodesets.read import read_nodesets
from uagraph.opcua.server.core_server import new_server

NETWORK = b"""<PMML xmlns="http://www.dmg.org/PMML-4_4" version="4.4">
 <Header/>
 <DataDictionary><DataField name="x" optype="continuous" dataType="double"/></DataDictionary>
 <NeuralNetwork functionName="regression" activationFunction="tanh" isScorable="1">
  <MiningSchema><MiningField name="x"/></MiningSchema>
  <NeuralInputs><NeuralInput id="a">
   <DerivedField optype="continuous" dataType="double"><FieldRef field="x"/></DerivedField>
  </NeuralInput></NeuralInputs>
  <NeuralLayer numberOfNeurons="1">
   <Neuron id="b"><Con from="a" weight="1.0E-3"/><Con from="a" weight="1.50"/></Neuron>
  </NeuralLayer>
 </NeuralNetwork>
</PMML>"""
ODD = """<?xml version="1.0"?><!DOCTYPE PMML [<!-- not kept -->]><!-- before --><?style a?>
<p:PMML xmlns:p="urn:p" xmlns:q="urn:p" xmlns:unused="urn:u" version="4.3Ext" Layout="mine" q:version="2">
 <p:DataDictionary numberOfFields=" +02 "/> stray &amp; text&#13;
 <q:Header copyright="" description=" a&#10;b&#9;&quot;ü&lt; 𝄞" xml:lang="de"><!-- <alone> --></q:Header>
 <p:Header><p:Annotation>  </p:Annotation><p:Timestamp>to<!-- in -->day<![CDATA[<!-- & ]]></p:Timestamp></p:Header>
 <p:Extension>mixed <b xmlns="urn:b" Content="c">bold<i xmlns="" a="1"/></b> text<p:Con weight="x"/><x_1>1</x_1></p:Extension>
 <p:TreeModel functionName="guess" x-vendor="1"><p:Node recordCount="many" score="1.0"><p:True> </p:True></p:Node></p:TreeModel>
 <p:Array type="real" n="99999999999999999999"> 1.0  -0.0 NaN 1e999
 -INF</p:Array><p:Array type="int">1 x</p:Array><p:Array type="string">"a b" c</p:Array><p:Indices> </p:Indices>
 <p:Apply><p:Constant>2</p:Constant><p:FieldRef/><p:Constant/></p:Apply><p:PMML/><Header/>
</p:PMML><!-- after -->""".encode()
WEIGHT = "NeuralNetwork_3/NeuralLayer_3/Neuron_1/Con_2/weight"


def canonical(data):
    return etree.tostring(etree.fromstring(data, etree.XMLParser(huge_tree=True)).getroottree(), method="c14n")


def encoded(core, predict=False, **files):
    return to_space({name: read_document(data, name) for name, data in files.items()}, core, predict)


def at(space, path):
    node = space.nodes[document_id("net")]
    for name in filter(None, path.split("/")):
        node = space.child(node.id, name)
    return node


def changed(space, path, **attributes):
    node = dataclasses.replace(at(space, path), **attributes)
    return dataclasses.replace(space, nodes=space.nodes | {node.id: node})


def holding(space, path, kind, value, status="Good"):
    return changed(space, path, value=DataValue(Variant(kind, value), status))


def without(space, path):
    gone = at(space, path).id
    return dataclasses.replace(space, nodes={key: node for key, node in space.nodes.items() if key != gone})


def looped(space):
    neuron = at(space, "NeuralNetwork_3/NeuralLayer_3/Neuron_1").id
    loop = [*space.references[neuron], Reference(standard.HAS_COMPONENT, at(space, "NeuralNetwork_3").id)]
    return dataclasses.replace(space, references=space.references | {neuron: loop})


@pytest.fixture(scope="module")
def samples(shared):
    return {path.parent.name: path.read_bytes() for path in shared.glob("pmml/*/model.pmml")}


@pytest.fixture(scope="module")
def network(core):
    return encoded(core, net=NETWORK)


@pytest.mark.slow
def test_every_sample_comes_back_from_a_live_server_as_the_same_canonical_xml(samples, core):
    files = samples | {"odd": ODD}
    with published(encoded(core, predict=True, **files)) as url:
        rebuilt = from_space(crawl(url))
    assert len(rebuilt) == 31
    assert [name for name, data in files.items() if canonical(rebuilt[name]) != canonical(data)] == []


def test_valid_samples_conform_to_the_information_model(samples, core):
    small = {name: data for name, data in samples.items() if len(data) < 15_000}
    valid = {name: data for name, data in small.items() if not read_document(data, name).warnings}
    assert len(valid) >= 12
    assert transformed(encoded(core, predict=True, **valid)).report.findings == ()


def test_a_missing_required_attribute_does_not_conform(core):
    assert not transformed(encoded(core, net=NETWORK.replace(b' weight="1.50"', b""))).report.conforms


def test_a_nodeset_file_carries_documents(core, library):
    written = nodeset(encoded(core, odd=ODD), "objects")
    assert canonical(from_space(read_nodesets([("models", written)], library))["odd"]) == canonical(ODD)


def test_node_opcua_loads_the_nodeset_and_serves_the_same_document(core, tmp_path):
    (tmp_path / "pmml.xml").write_bytes(nodeset(encoded(core, predict=True, net=NETWORK)))
    with NodeServer(tmp_path, nodesets=[str(tmp_path / "pmml.xml")]) as server:
        assert canonical(from_space(crawl(server.url))["net"]) == canonical(NETWORK)


@pytest.mark.slow
def test_asyncua_loads_the_information_model(core):
    model = types.information_model(core)

    async def load():
        server = new_server()
        await server.init()
        return await server.import_xml(xmlstring=nodeset(model).decode())

    assert len(asyncio.run(load())) == len(model.nodes) - len(model.borrowed)


def test_the_order_of_references_does_not_matter(core):
    space = encoded(core, odd=ODD, net=NETWORK)
    reverse = dataclasses.replace(space, references={node: links[::-1] for node, links in space.references.items()})
    assert from_space(reverse) == from_space(space)


def test_the_deepest_tree_that_is_read_comes_back(core):
    levels = MAX_DEPTH - 2
    data = f'<PMML version="4.4"><TreeModel>{"<Node>" * levels}{"</Node>" * levels}</TreeModel></PMML>'.encode()
    assert canonical(from_space(encoded(core, deep=data))["deep"]) == canonical(data)


@pytest.mark.parametrize(
    ("path", "type_id", "data_type", "value"),
    [
        (WEIGHT, types.CHANGEABLE_TYPE, "RealNumberDataType", Variant(BuiltIn.Double, 1.5)),
        ("NeuralNetwork_3/functionName", standard.PROPERTY_TYPE, "MiningFunctionEnum", Variant(BuiltIn.Int32, 3)),
        ("NeuralNetwork_3/isScorable", standard.PROPERTY_TYPE, "Boolean", Variant(BuiltIn.Boolean, True)),
        ("version", standard.PROPERTY_TYPE, "String", Variant(BuiltIn.String, "4.4")),
    ],
)
def test_attributes_are_typed_variables_and_properties(network, path, type_id, data_type, value):
    node = at(network, path)
    assert network.type_definition(node.id) == type_id
    assert (network.nodes[node.data_type].name, node.value.variant) == (data_type, value)


def test_occurrence_becomes_modelling_rules_and_models_share_an_abstract_type(core):
    model = types.information_model(core)
    members = Declarations(model).members(types.object_type("NeuralNetwork"))
    rules = {name.name: model.nodes[member.rule].name for name, member in members.items()}
    assert rules.items() >= {
        ("activationFunction", "Mandatory"),
        ("threshold", "Optional"),
        ("MiningSchema", "Mandatory"),
        ("Output", "Optional"),
        ("<NeuralLayer>", "MandatoryPlaceholder"),
        ("<Extension>", "OptionalPlaceholder"),
    }
    assert members[QualifiedName(types.TYPES, "MiningSchema")].owner == types.MODEL_ELEMENT_TYPE
    assert model.nodes[types.MODEL_ELEMENT_TYPE].is_abstract
    subtypes = model.targets(types.MODEL_ELEMENT_TYPE, standard.HAS_SUBTYPE)
    assert set(subtypes) == set(map(types.object_type, schema.MODEL_ELEMENTS))


def test_no_two_facts_of_the_schema_claim_one_name(core):
    own = [node for node in types.information_model(core).nodes if node.namespace == types.TYPES]
    assert [node for node in own if node.identifier.endswith("_")] == []


def test_there_is_one_node_for_each_element_and_attribute_and_three_more(network):
    assert len(nodes_of(network, "net")) == len(etree.fromstring(NETWORK).xpath("//* | //@*")) + 3


def test_a_documents_nodes_do_not_depend_on_the_others(core):
    alone = encoded(core, predict=True, net=NETWORK)
    together = encoded(core, predict=True, **{"net/1": ODD, "net": NETWORK, "Models": ODD})
    own = nodes_of(together, "net")
    assert own | {MODELS} == {node for node in alone.nodes if node.namespace == types.INSTANCES}
    assert [together.nodes[node] for node in own] == [alone.nodes[node] for node in own]


def test_predict_takes_rows_and_gives_results(core, network):
    space = encoded(core, predict=True, net=NETWORK)
    assert at(space, "Predict").id == predict_id("net") not in network.nodes
    sides = [at(space, f"Predict/{side}Arguments").value.variant.value for side in ("Input", "Output")]
    assert [[argument.get("Name") for argument in side] for side in sides] == [["Rows"], ["Results"]]


def test_a_changed_weight_shows_and_the_others_keep_their_spelling(network):
    rebuilt = from_space(holding(network, WEIGHT, BuiltIn.Double, -0.25))["net"]
    assert canonical(rebuilt) == canonical(NETWORK.replace(b"1.50", b"-0.25"))


def test_a_changed_array_shows(core):
    space = encoded(core, net=b'<PMML><Array type="real">1.0 2.0</Array></PMML>')
    assert at(space, "Array_1/Content").value.variant == Variant(BuiltIn.Double, [1, 2])
    assert b">1 2.5<" in from_space(holding(space, "Array_1/Content", BuiltIn.Double, [1.0, 2.5]))["net"]


def test_a_space_without_documents_gives_none(core):
    assert from_space(core) == from_space(encoded(core)) == {}


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda s: without(s, WEIGHT), "its NodeCount says"),
        (lambda s: without(s, "NeuralNetwork_3/NeuralLayer_3/Neuron_1/Con_1"), "lacks its element number 1"),
        (lambda s: without(s, "NeuralNetwork_3"), "its NodeCount says"),
        (lambda s: without(s, "NodeCount"), "lacks the property NodeCount"),
        (lambda s: dataclasses.replace(s, incomplete=frozenset({at(s, "Header").id})), "did not list all"),
        (lambda s: holding(s, WEIGHT, *EMPTY[:2], "BadUserAccessDenied"), "BadUserAccessDenied"),
        (lambda s: holding(s, WEIGHT, *EMPTY[:2]), "has no value"),
        (lambda s: holding(s, WEIGHT, BuiltIn.NodeId, NodeId("urn:a", 1)), "no values of the type NodeId"),
        (lambda s: holding(s, "NeuralNetwork_3/functionName", BuiltIn.Int32, -1), "no member of MiningFunctionEnum"),
        (lambda s: holding(s, "version", BuiltIn.String, "\x01"), "not well-formed"),
        (lambda s: holding(s, "Layout", BuiltIn.String, "[1]"), "no JSON object"),
        (lambda s: changed(s, WEIGHT, browse_name=QualifiedName(types.TYPES, 'a="1" b')), "XML does not allow"),
        (looped, "is in it twice"),
    ],
)
def test_a_damaged_document_is_refused_by_name(network, damage, cause):
    with pytest.raises(InputError, match=f"document 'net' cannot be rebuilt.*{cause}"):
        from_space(damage(network))
