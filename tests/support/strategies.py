"""Hypothesis strategies for the model's data."""

import os
from decimal import Decimal

from hypothesis import HealthCheck, Phase, settings
from hypothesis import strategies as st

from uagraph.model.ids import UA, LocalizedText, NodeId, QualifiedName
from uagraph.model.values import EMPTY, INTEGER_RANGES, BuiltIn, Named, Opaque, Structure, Variant
from uagraph.opcua.wire.status import status_name

LAST_SECOND = 2_650_467_743_990_000_000


def seeded(examples):
    """UAGRAPH_TEST_EFFORT multiplies the number of examples. A failure is not shrunk, which can take minutes."""
    return settings(
        max_examples=examples * int(os.environ.get("UAGRAPH_TEST_EFFORT", 1)),
        derandomize=True,
        deadline=None,
        phases=[Phase.explicit, Phase.generate],
        suppress_health_check=[HealthCheck.too_slow],
    )


def _texts(characters):
    """Half are made of what means something in a NodeId, an IRI or XML, so that near misses are common."""
    pieces = st.sampled_from([*"a1 ;=%:/#_!<&\"'\n\r\té", "%3B", "%25", "ns=1;", "i=1", "has", "]]>"])
    return st.lists(pieces, max_size=4).map("".join) | st.text(characters, max_size=8)


XML_TEXTS = _texts(st.characters(codec="utf-8", min_codepoint=32, exclude_characters="\ufffe\uffff"))
WIRE_TEXTS = _texts(st.characters(codec="utf-8")) | st.binary().map(lambda raw: raw.decode("utf-8", "surrogateescape"))
URIS = st.sampled_from(["urn:a", "urn:a;b%3B", "http://a.example/b", "http://a.example/b/", "http://[", "A b/é", UA])


def identifiers(texts):
    return st.integers(0, 2**32 - 1) | texts | st.binary(max_size=8) | st.uuids()


def node_ids(texts, namespaces=URIS):
    return st.builds(NodeId, namespaces, identifiers(texts))


def scalars(texts, ticks):
    """For each built-in type that holds no other. `texts` and `ticks` are those that the encoding can carry."""
    return {kind: st.integers(*limits) for kind, limits in INTEGER_RANGES.items()} | {
        BuiltIn.Boolean: st.booleans(),
        BuiltIn.Float: st.floats(width=32),
        BuiltIn.Double: st.floats(),
        BuiltIn.String: texts,
        BuiltIn.DateTime: ticks,
        BuiltIn.Guid: st.uuids(),
        BuiltIn.ByteString: st.binary(),
        BuiltIn.NodeId: node_ids(texts),
        BuiltIn.ExpandedNodeId: node_ids(texts),
        BuiltIn.StatusCode: st.integers(0, 2**32 - 1).map(lambda code: Named(code, status_name(code))),
        BuiltIn.QualifiedName: st.builds(QualifiedName, URIS, texts),
        BuiltIn.LocalizedText: st.builds(
            LocalizedText, texts.filter(str.strip), st.sampled_from(["", "de", "en_US", "?"])
        ),
        BuiltIn.ExtensionObject: st.one_of(
            st.builds(Opaque, st.just(NodeId("urn:a", "unknown")), st.binary()),
            st.builds(lambda digits, scale: Decimal(f"{digits}e{scale}"), st.integers(), st.integers(-40, 40)),
            st.builds(_range, st.floats(), st.floats()),
        ),
    }


def _range(low, high):
    return Structure(NodeId(UA, 884), {"Low": Variant(BuiltIn.Double, low), "High": Variant(BuiltIn.Double, high)})


def of_type(kind, values):
    return values.map(lambda value: Variant(kind, value))


def variants(by_kind):
    """Scalars, arrays and matrices, and arrays of all those."""

    def shaped(kind, items):
        matrices = st.lists(items, min_size=6, max_size=6), st.sampled_from([(2, 3), (6, 1), (1, 3, 2)])
        return of_type(kind, items | st.lists(items, max_size=3)) | st.builds(Variant, st.just(kind), *matrices)

    flat = st.one_of(*(shaped(*own) for own in by_kind.items()))
    return flat | of_type(BuiltIn.Variant, st.lists(flat | st.just(EMPTY), max_size=3))


WIRE_SCALARS = scalars(WIRE_TEXTS, st.integers(-(2**63), 2**63 - 1) | st.integers(0, LAST_SECOND))
WIRE_VARIANTS = variants(WIRE_SCALARS)
XML_VARIANTS = variants(scalars(XML_TEXTS, st.integers(0, LAST_SECOND)))
