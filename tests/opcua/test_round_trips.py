"""Whatever is written, as text, binary or XML, reads back the same."""

import asyncua.ua
import pytest
from asyncua.ua.ua_binary import nodeid_to_binary
from hypothesis import given
from hypothesis import strategies as st

from tests.support.graphs import LIBRARY
from tests.support.strategies import (
    URIS,
    WIRE_TEXTS,
    WIRE_VARIANTS,
    XML_TEXTS,
    XML_VARIANTS,
    identifiers,
    node_ids,
    seeded,
)
from uagraph.mapping.literals import plain
from uagraph.model import standard
from uagraph.model.ids import UA, LocalizedText, NodeId, QualifiedName, parse_node_id
from uagraph.model.nodes import Node, NodeClass, Reference
from uagraph.model.space import AddressSpace
from uagraph.model.values import DataValue
from uagraph.opcua.nodesets.read import read_nodesets
from uagraph.opcua.nodesets.write import write_nodeset
from uagraph.opcua.wire import structures
from uagraph.opcua.wire.binary import Decoder, Namespaces
from uagraph.opcua.wire.encoder import Encoder

ANY_IDS = node_ids(WIRE_TEXTS, URIS | WIRE_TEXTS.filter(bool))


@pytest.mark.slow
@seeded(100)
@given(ANY_IDS)
def test_a_node_id_survives_text_and_the_wire(node):
    assert parse_node_id(str(node)) == node
    namespaces = Namespaces()
    decoder = Decoder(namespaces.encode(node), namespaces)
    assert (decoder.node_id(), decoder.at_end()) == (node, True)


@seeded(50)
@given(st.sampled_from([0, 1, 255, 256, 65535]), identifiers(XML_TEXTS))
def test_a_node_id_is_read_in_whichever_form_asyncua_chooses(index, identifier):
    namespaces = Namespaces()
    decoder = Decoder(nodeid_to_binary(asyncua.ua.NodeId(identifier, index)), namespaces)
    assert (decoder.node_id(), decoder.at_end()) == (NodeId(namespaces.uri(index), identifier), True)


@seeded(150)
@given(WIRE_VARIANTS)
def test_a_value_survives_the_wire(variant):
    core, namespaces = LIBRARY.load(UA), Namespaces()

    def opened(opaque, _):
        if opaque.encoding == standard.DECIMAL:
            return structures.decode_decimal(opaque)
        is_known = opaque.encoding.namespace == UA
        layout = structures.defined_layout(core)
        return structures.decode(opaque, NodeId(UA, 884), layout, namespaces) if is_known else opaque

    decoder = Decoder(Encoder(core, namespaces).variant(variant), namespaces)
    assert repr(structures.replace_opaque(decoder.variant(), opened)) == repr(variant)  # NaN differs from itself
    assert decoder.at_end()


def written_and_read(nodes, references):
    core = LIBRARY.load(UA)
    space = AddressSpace(core.nodes | nodes, core.references | references, core.models, borrowed=frozenset(core.nodes))
    return read_nodesets([("it", write_nodeset(space, nodes, LIBRARY))], LIBRARY)


def variable(node, value):
    name = QualifiedName(node.namespace, "V")
    return Node(node, NodeClass.Variable, name, value=DataValue(value), data_type=standard.BASE_DATA_TYPE)


@seeded(10)
@given(st.lists(XML_VARIANTS, min_size=10, max_size=10))
def test_values_survive_a_nodeset(values):
    """The text of a Float is the shortest that gives the same 32 bits, so they are compared as JSON."""
    nodes = {NodeId("urn:a", n): variable(NodeId("urn:a", n), value) for n, value in enumerate(values)}
    space = written_and_read(nodes, {})
    found = [space.nodes[node].value.variant for node in nodes]
    assert [(v.type, v.dimensions, repr(plain(v))) for v in found] == [
        (v.type, v.dimensions, repr(plain(v))) for v in values
    ]


_LABEL = st.builds(LocalizedText, XML_TEXTS.filter(str.strip), st.sampled_from(["", "de"]))
_SHARED = {
    "id": node_ids(XML_TEXTS, URIS.filter(lambda uri: uri != UA)).filter(
        lambda node: not (isinstance(node.identifier, str) and "\n" in node.identifier[len(node.identifier.rstrip()) :])
    ),  # a line break at the end of a NodeId is taken for layout
    "browse_name": st.builds(QualifiedName, URIS, XML_TEXTS),
    "display_name": st.tuples(_LABEL) | st.tuples(_LABEL, _LABEL),
    "description": st.tuples() | st.tuples(_LABEL),
}
_TYPED = {
    "data_type": st.integers(1, 29).map(lambda number: NodeId(UA, number)),
    "value_rank": st.integers(-3, 3),
    "array_dimensions": st.lists(st.integers(0, 2**32 - 1), max_size=2).map(tuple),
}
_OF_CLASS = {
    NodeClass.Object: {"event_notifier": st.integers(0, 255)},
    NodeClass.Variable: _TYPED | {"access_level": st.integers(0, 255)},
    NodeClass.Method: {},
    NodeClass.View: {},
    NodeClass.ObjectType: {"is_abstract": st.booleans()},
    NodeClass.VariableType: _TYPED,
    NodeClass.ReferenceType: {"symmetric": st.booleans(), "inverse_name": XML_TEXTS.filter(str.strip)},
    NodeClass.DataType: {},
}
NODES = st.one_of(*(st.builds(Node, node_class=st.just(kind), **_SHARED, **own) for kind, own in _OF_CLASS.items()))


@seeded(10)
@given(st.lists(NODES, min_size=3, max_size=10, unique_by=lambda node: node.id), st.data())
def test_nodes_and_references_survive_a_nodeset(listed, data):
    nodes = {node.id: node for node in listed}
    kinds = [standard.HAS_COMPONENT, standard.ORGANIZES, *(n.id for n in listed if n.inverse_name)]
    links = st.builds(Reference, st.sampled_from(kinds), st.sampled_from([standard.OBJECTS, *nodes]))
    references = {node: data.draw(st.lists(links, max_size=3, unique=True)) for node in nodes}
    space = written_and_read(nodes, references)
    assert {node: space.nodes[node] for node in space.nodes.keys() - space.borrowed} == nodes
    assert {node: set(space.references.get(node, ())) for node in nodes} == {n: set(r) for n, r in references.items()}
