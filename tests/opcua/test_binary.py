"""A few bytes cannot make the decoder, or what reads its values, run long or fill the memory."""

import struct

import pytest

from tests import fuzz
from tests.support.graphs import LIBRARY
from uagraph.mapping.literals import plain
from uagraph.model import standard
from uagraph.model.ids import NodeId
from uagraph.model.values import BuiltIn, Opaque, Structure, Variant
from uagraph.opcua.nodesets.read import read_nodesets
from uagraph.opcua.wire import structures
from uagraph.opcua.wire.binary import Decoder, Namespaces


def ints(*numbers):
    return struct.pack(f"<{len(numbers)}i", *numbers)


def test_arrays_of_nulls_cannot_each_claim_the_rest_of_the_message():
    arrays = b"".join(b"\x80" + ints(5 * left) for left in reversed(range(1000)))
    with pytest.raises(ValueError, match="empty values"):
        Decoder(b"\x98" + ints(1000) + arrays, Namespaces()).variant()


def test_structures_without_fields_cannot_multiply():
    def doubling(levels):
        types = (f"T{n} a,T{n + 1} b,T{n + 1}" for n in range(levels))
        return fuzz.dictionary(f"A a,T0;{';'.join(types)};T{levels}\n".encode())

    assert doubling(3)
    assert doubling(14) is None


@pytest.mark.parametrize("dimensions", [(-1, -2), (2, *[1] * 32)])
def test_impossible_dimensions_leave_an_array(dimensions):
    data = b"\xc3" + ints(2) + b"\1\2" + ints(len(dimensions), *dimensions)
    assert plain(Decoder(data, Namespaces()).variant()) == [1, 2]


def test_a_bit_field_has_at_most_64_bits():
    assert fuzz.dictionary(b"A a,o:Bit,64\n" + b"\xff" * 8).fields == {"a": Variant(BuiltIn.UInt64, 2**64 - 1)}
    assert fuzz.dictionary(b"A a,o:Bit,72\n" + b"\xff" * 9) is None


@pytest.mark.parametrize("body", [b"\0\0" + b"\1" * 2000, b"\0\x80\1"], ids=["digits", "scale"])
def test_a_decimal_of_thousands_of_digits_stays_bytes(body):
    opaque = Opaque(standard.DECIMAL, body)
    assert structures.decode_decimal(opaque) is opaque


def test_extension_objects_inside_each_other_are_opened_only_so_deep():
    opaque = Opaque(NodeId("urn:a", 1), b"")

    def opened(_, depth):
        inner = Structure(opaque.encoding, {"Inner": Variant(BuiltIn.ExtensionObject, opaque)})
        return structures.replace_opaque(inner, opened, depth)

    assert list(structures.find_opaque(opened(opaque, 0))) == [opaque]


def nodeset_with(content, types=""):
    value = f"<Value><ExtensionObject>{content}</ExtensionObject></Value>"
    nodes = f'{types}<UAVariable NodeId="ns=1;s=v" BrowseName="1:v">{value}</UAVariable>'
    document = f"<UANodeSet><NamespaceUris><Uri>urn:a</Uri></NamespaceUris>{nodes}</UANodeSet>"
    return read_nodesets([("it", document.encode())], LIBRARY)


def test_a_decimal_that_stayed_bytes_stays_so_in_a_nodeset():
    space = nodeset_with("<TypeId><Identifier>i=50</Identifier></TypeId><Body><ByteString>AIAB</ByteString></Body>")
    assert space.nodes[NodeId("urn:a", "v")].value.variant.value == Opaque(standard.DECIMAL, b"\0\x80\1")


def test_structures_that_a_nodeset_leaves_out_cannot_multiply():
    above = '<References><Reference ReferenceType="i=45" IsForward="false">i=22</Reference></References>'
    types = (
        f'<UADataType NodeId="ns=1;i={n}" BrowseName="1:T{n}">{above}<Definition>'
        + "".join(f'<Field Name="{name}" DataType="ns=1;i={n + 1}"/>' for name in "ab" if n < 16)
        + "</Definition></UADataType>"
        for n in range(17)
    )
    assert "leaves out more than" in str(nodeset_with("<Body><T0/></Body>", "".join(types)).warnings)
