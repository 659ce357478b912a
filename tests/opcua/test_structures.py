"""Structures of vendors, encoded here byte by byte as Part 6 prescribes."""

import struct
from decimal import Decimal

import pytest
from asyncua import ua

from tests.support.graphs import Graph, nodeset, published, transformed
from tests.support.odd import NAMESPACE, odd_server
from uagraph.mapping.literals import plain
from uagraph.model.ids import NodeId

IDS = ua.ObjectIds
DICTIONARY = """<opc:TypeDictionary xmlns:opc="http://opcfoundation.org/BinarySchema/" xmlns:tns="urn:codesys"
    xmlns:ua="http://opcfoundation.org/UA/" TargetNamespace="urn:codesys">
  <opc:EnumeratedType Name="E_Mode" LengthInBits="32"><opc:EnumeratedValue Name="Auto" Value="2"/></opc:EnumeratedType>
  <opc:StructuredType Name="ST_Point"><opc:Field Name="X" TypeName="opc:Float"/></opc:StructuredType>
  <opc:StructuredType Name="ST_Recipe" BaseType="ua:ExtensionObject">
    <opc:Field Name="NoteSpecified" TypeName="opc:Bit"/>
    <opc:Field Name="LimitsSpecified" TypeName="opc:Bit"/>
    <opc:Field Name="Reserved1" TypeName="opc:Bit" Length="30"/>
    <opc:Field Name="Name" TypeName="opc:CharArray"/>
    <opc:Field Name="Mode" TypeName="tns:E_Mode"/>
    <opc:Field Name="NoOfPoints" TypeName="opc:Int32"/>
    <opc:Field Name="Points" TypeName="tns:ST_Point" LengthField="NoOfPoints"/>
    <opc:Field Name="Note" TypeName="ua:LocalizedText" SwitchField="NoteSpecified"/>
    <opc:Field Name="Limits" TypeName="ua:Range" SwitchField="LimitsSpecified"/>
  </opc:StructuredType>
</opc:TypeDictionary>"""


def text(value):
    return struct.pack("<i", len(value)) + value.encode()


async def build(server, index):
    other = await server.register_namespace("urn:example:other")

    async def data_type(name, fields=None, base=IDS.Structure, form=0, space=index):
        node = await server.get_node(base).add_data_type(ua.NodeId(name, space), ua.QualifiedName(name, space))
        encoding = await server.nodes.types.add_object(ua.NodeId(f"{name}.bin", space), "0:Default Binary")
        await node.add_reference(encoding, IDS.HasEncoding)
        if fields is not None:
            described = [
                ua.StructureField(
                    n,
                    DataType=ua.NodeId(t) if isinstance(t, int) else t,
                    **{"ValueRank": -1, "IsOptional": False, **more},
                )
                for n, t, more in fields
            ]
            await node.write_data_type_definition(
                ua.StructureDefinition(StructureType=ua.StructureType(form), Fields=described)
            )
        return node.nodeid

    async def variable(name, declared, encoding, body, space=index):
        value = ua.Variant(ua.ExtensionObject(ua.NodeId(encoding, space), Body=body), ua.VariantType.ExtensionObject)
        declared = ua.NodeId(declared) if isinstance(declared, int) else declared
        await server.nodes.objects.add_variable(
            ua.NodeId(f"v.{name}", index), f"{index}:{name}", value, datatype=declared
        )

    word = await data_type("WORD", base=IDS.UInt16)
    color = await data_type("Color", base=IDS.Enumeration)
    await server.get_node(color).add_property(
        ua.NodeId("Color.names", index), "0:EnumStrings", [ua.LocalizedText("Red"), ua.LocalizedText("Green")]
    )
    await server.nodes.objects.add_variable(
        ua.NodeId("v.Lamp", index), f"{index}:Lamp", ua.Variant(1, ua.VariantType.Int32), datatype=color
    )
    motor = await data_type("Motor", [("Status", word, {}), ("Color", color, {})])
    await variable("Motor", motor, "Motor.bin", struct.pack("<Hi", 0xBEEF, 1))
    namesake = await data_type("Motor", [("Maker", IDS.String, {})], space=other)
    await variable("Namesake", namesake, "Motor.bin", text("ACME"), other)
    servo = await data_type("Servo", [("Gain", IDS.Double, {})], base=motor)
    await variable("OwnFieldsOnly", servo, "Servo.bin", struct.pack("<Hid", 1, 0, 2.5))
    await variable("Undeclared", IDS.BaseDataType, "Servo.bin", struct.pack("<Hid", 2, 1, 0.5))
    optional = await data_type(
        "Job",
        [("A", IDS.Byte, {"IsOptional": True}), ("B", IDS.Byte, {}), ("C", IDS.Byte, {"IsOptional": True})],
        form=1,
    )
    await variable("Optional", optional, "Job.bin", struct.pack("<IBB", 0b10, 7, 8))
    union = await data_type("Either", [("Number", IDS.Int32, {}), ("Text", IDS.String, {})], base=IDS.Union, form=2)
    await variable("Union", union, "Either.bin", struct.pack("<I", 2) + text("two"))
    await data_type("Hidden", [("Secret", IDS.Byte, {})])
    cell = await data_type(
        "Cell",
        [
            ("Motors", motor, {"ValueRank": 1}),
            ("Grid", IDS.Byte, {"ValueRank": 2}),
            ("Any", IDS.BaseDataType, {}),
            ("Extra", IDS.Structure, {}),
        ],
    )
    hidden = b"\x03" + struct.pack("<H", index) + text("Hidden.bin") + b"\x01" + struct.pack("<iB", 1, 9)
    await variable(
        "Nested",
        cell,
        "Cell.bin",
        struct.pack("<iHi", 1, 5, 0) + struct.pack("<3i4B", 2, 2, 2, 1, 2, 3, 4) + b"\x01\x01" + hidden,
    )
    await variable("Unknown", IDS.Structure, "NoSuchEncoding", b"\x01\x02\x03")
    await variable("TooLong", motor, "Motor.bin", bytes(7))
    await variable("Decimal", IDS.Decimal, 50, struct.pack("<hi", 2, -12345), 0)

    recipe = await data_type("|tprop|Recipe")
    await data_type("ST_Point")
    dictionary = await server.nodes.opc_binary.add_variable(
        ua.NodeId("dictionary", index), f"{index}:Codesys", DICTIONARY.encode()
    )
    description = await dictionary.add_variable(ua.NodeId("description", index), f"{index}:Recipe", "ST_Recipe")
    await server.get_node(ua.NodeId("|tprop|Recipe.bin", index)).add_reference(description, IDS.HasDescription)
    body = struct.pack("<I", 0b10) + text("Pane") + struct.pack("<ii2f2d", 2, 2, 0.5, 1.5, 0, 10)
    await variable("Recipe", recipe, "|tprop|Recipe.bin", body)


@pytest.fixture(scope="module")
def result():
    with odd_server(build) as server:
        return transformed(server.url)


def value_of(result, name):
    return result.space.nodes[NodeId(NAMESPACE, f"v.{name}")].value.variant


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("Motor", {"Status": 0xBEEF, "Color": 1}),
        ("Namesake", {"Maker": "ACME"}),
        ("OwnFieldsOnly", {"Status": 1, "Color": 0, "Gain": 2.5}),
        ("Undeclared", {"Status": 2, "Color": 1, "Gain": 0.5}),
        ("Optional", {"B": 7, "C": 8}),
        ("Union", {"Text": "two"}),
        (
            "Nested",
            {"Motors": [{"Status": 5, "Color": 0}], "Grid": [[1, 2], [3, 4]], "Any": True, "Extra": {"Secret": 9}},
        ),
        ("Recipe", {"Name": "Pane", "Mode": 2, "Points": [{"X": 0.5}, {"X": 1.5}], "Limits": {"Low": 0, "High": 10}}),
    ],
)
def test_structures_are_decoded_from_definition_or_dictionary(result, name, expected):
    assert plain(value_of(result, name)) == expected


def test_every_structure_survives_a_nodeset_and_being_published(result):
    from_file = transformed(nodeset(result.space, "objects"))
    with published(from_file.space) as url:
        from_server = transformed(url)
    names = [node.name for node in result.space.nodes.values() if str(node.id.identifier).startswith("v.")]
    assert len(names) == 12
    for copy in (from_file, from_server):
        assert {name: value_of(copy, name) for name in names} == {name: value_of(result, name) for name in names}


def test_a_decimal(result):
    assert value_of(result, "Decimal").value == Decimal("-123.45")


def test_what_cannot_be_decoded_is_kept_as_bytes_and_reported(result):
    rows = Graph(result).rows("SELECT ?name ?bytes { [] ug:encoding [] ; ug:browseName ?name ; ug:value ?bytes }")
    assert sorted(rows) == [("TooLong", "AAAAAAAAAA=="), ("Unknown", "AQID")]
    assert [warning.split(": ")[0].split("=")[-1] for warning in result.space.warnings] == ["v.TooLong", "v.Unknown"]


def test_enumerations_give_number_and_name_also_inside_structures(result):
    graph = Graph(result)
    assert graph.ask('[] ug:browseName "Lamp" ; ug:value 1 ; ug:valueName "Green"')
    assert graph.ask('[] ug:browseName "Motor" ; ug:value [ ?field [ ug:value 1 ; ug:valueName "Green" ] ]')
    assert graph.ask('[] ug:browseName "Recipe" ; ug:value [ ?field [ ug:value 2 ; ug:valueName "Auto" ] ]')


def test_an_inherited_field_is_the_supertypes_property(result):
    fields = Graph(result).column('SELECT ?field { ?field rdfs:label "Status" ; a rdf:Property }')
    assert fields == [f"urn:uagraph:source:test/terms/{NAMESPACE}#Motor.Status"]


def test_two_data_types_of_one_name_stay_apart(result):
    assert len(Graph(result).column('SELECT ?type { ?type ug:browseName "Motor" ; a owl:Class }')) == 2
