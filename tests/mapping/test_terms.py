"""IRIs and literals, for any names and values."""

import json
import re
import struct
from base64 import b64decode
from datetime import UTC, datetime, timedelta
from decimal import Decimal

import pyoxigraph
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from tests.support.strategies import (
    LAST_SECOND,
    URIS,
    WIRE_SCALARS,
    WIRE_TEXTS,
    WIRE_VARIANTS,
    node_ids,
    of_type,
    seeded,
)
from uagraph.mapping.iris import Iris
from uagraph.mapping.literals import is_literal, literal, single_literal
from uagraph.model.ids import UA, QualifiedName, replace_surrogates
from uagraph.model.nodes import Node, NodeClass
from uagraph.model.space import AddressSpace
from uagraph.model.values import BuiltIn, Variant
from uagraph.opcua.wire.binary import Decoder, Namespaces
from uagraph.rdf.terms import PREFIXES

_NAMES = st.sampled_from(["A", "A_i1", "hasA", "hasA_value", ""]) | WIRE_TEXTS
_NAMESPACES = URIS | WIRE_TEXTS.filter(bool) | WIRE_TEXTS.map("http://a.example{}".format)
NODES = st.lists(
    st.builds(
        Node,
        node_ids(WIRE_TEXTS, _NAMESPACES),
        st.sampled_from([NodeClass.Object, NodeClass.ObjectType, NodeClass.ReferenceType]),
        st.builds(QualifiedName, st.just(UA), _NAMES),
        inverse_name=_NAMES,
    ),
    min_size=2,
    max_size=6,
    unique_by=lambda node: node.id,
)


def terms_of(nodes, source, is_shared):
    iris = Iris(AddressSpace({node.id: node for node in nodes}, {}), source, lambda _: is_shared)
    inverses = {(node.id, "inverse"): iris.inverse(node.id) for node in nodes if iris.inverse(node.id)}
    return {(node.id, "node"): iris.node(node.id) for node in nodes} | inverses


@pytest.mark.slow
@seeded(60)
@given(NODES, WIRE_TEXTS, st.booleans())
def test_iris_are_valid_and_distinct_and_two_sources_share_no_instance(nodes, source, is_shared):
    terms = terms_of(nodes, source, is_shared)
    assert len({pyoxigraph.NamedNode(term[1:-1]) for term in terms.values()}) == len(terms)
    instances = {terms[node.id, "node"] for node in nodes if node.node_class is NodeClass.Object}
    assert not instances & set(terms_of(nodes, f"{source}/", is_shared).values())


@seeded(40)
@given(NODES, st.data(), st.booleans())
def test_iris_depend_on_neither_namespace_indexes_nor_order(nodes, data, is_shared):
    namespaces = Namespaces([UA, *data.draw(st.permutations([node.id.namespace for node in nodes]))])
    crawled = [
        Node(
            Decoder(namespaces.encode(n.id), namespaces).node_id(),
            n.node_class,
            n.browse_name,
            inverse_name=n.inverse_name,
        )
        for n in data.draw(st.permutations(nodes))
    ]
    assert terms_of(crawled, "a", is_shared) == terms_of(nodes, "a", is_shared)


def parsed(term):
    return next(pyoxigraph.parse(f"<urn:s> <urn:p> {term} .", pyoxigraph.RdfFormat.N_TRIPLES)).object


# XML Schema 1.1, Part 2, 3.3 and 3.4.
_REAL = r"[+-]?([0-9]+(\.[0-9]*)?|\.[0-9]+)([Ee][+-]?[0-9]+)?|[+-]?INF|NaN"
_LEXICAL = {
    "boolean": "true|false",
    "float": _REAL,
    "double": _REAL,
    "decimal": r"[+-]?([0-9]+(\.[0-9]*)?|\.[0-9]+)",
    "dateTime": r"[0-9]{4}-[0-9]{2}-[0-9]{2}T[0-9]{2}:[0-9]{2}:[0-9]{2}(\.[0-9]+)?Z",
    "base64Binary": "([A-Za-z0-9+/]{4})*([A-Za-z0-9+/]{3}=|[A-Za-z0-9+/]{2}==)?",
}
_RANGES = {
    name: range(lowest, lowest + 2**bits)
    for signed, bits in (("byte", 8), ("short", 16), ("int", 32), ("long", 64))
    for name, lowest in ((signed, -(2 ** (bits - 1))), (f"unsigned{signed.title()}", 0))
}
_SCALARS = st.one_of(*(of_type(kind, values) for kind, values in WIRE_SCALARS.items()))


@seeded(200)
@given(_SCALARS.filter(lambda variant: is_literal(variant.value)))
@example(Variant(BuiltIn.Float, struct.unpack("<f", b"\xff\xff\x7f\x7f")[0]))
def test_a_literal_is_valid_for_its_datatype_and_holds_the_value(variant):
    kind, value, _ = variant
    found = parsed(literal(kind, value))
    text, datatype = found.value, found.datatype.value.removeprefix(PREFIXES["xsd"])
    if datatype in _LEXICAL:
        assert re.fullmatch(_LEXICAL[datatype], text)
    match datatype:
        case "boolean":
            assert (text == "true") is value
        case "float" | "double":
            assert struct.pack(datatype[0], float(text)) == struct.pack(datatype[0], value) or (text, str(value)) == (
                "NaN",
                "nan",
            )
        case "decimal":
            assert Decimal(text) == value
        case "dateTime":
            elapsed = datetime.fromisoformat(text) - datetime(1601, 1, 1, tzinfo=UTC)
            assert elapsed == timedelta(microseconds=min(max(value, 0), LAST_SECOND) // 10)
        case "base64Binary":
            assert b64decode(text) == getattr(value, "body", value)
        case _ if datatype in _RANGES:
            assert int(text) == value and int(text) in _RANGES[datatype]
        case _:
            assert text == replace_surrogates(value.text if kind is BuiltIn.LocalizedText else str(value))


@seeded(50)
@given(WIRE_VARIANTS.filter(lambda variant: isinstance(variant.value, list)))
def test_an_array_in_one_literal_is_strict_json(variant):
    constants = []
    found = json.loads(parsed(single_literal(variant)[0]).value, parse_constant=constants.append)
    assert (len(found), constants) == ((*variant.dimensions, len(variant.value))[0], [])
