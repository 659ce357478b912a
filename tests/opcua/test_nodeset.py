import asyncio
import gzip
import uuid
from decimal import Decimal

import pytest
from lxml import etree

from tests.support import models, needs
from tests.support.graphs import LIBRARY, Graph, crawl, nodeset, published, transformed
from tests.support.node import NodeServer
from uagraph.errors import InputError
from uagraph.model import standard
from uagraph.model.ids import UA, LocalizedText, NodeId, QualifiedName
from uagraph.model.values import BuiltIn, Named, Variant
from uagraph.opcua.nodesets.library import Library
from uagraph.opcua.nodesets.read import read_nodesets
from uagraph.opcua.nodesets.write import write_nodeset
from uagraph.opcua.server.core_server import new_server
from uagraph.support import unpack

FILE = """<?xml version="1.0" encoding="utf-8"?>
<UANodeSet xmlns="http://opcfoundation.org/UA/2011/03/UANodeSet.xsd" xmlns:uax="http://opcfoundation.org/UA/2008/02/Types.xsd">
  <NamespaceUris><Uri>urn:example:oven</Uri><Uri>http://opcfoundation.org/UA/DI/</Uri></NamespaceUris>
  <Models><Model ModelUri="urn:example:oven"><RequiredModel ModelUri="http://opcfoundation.org/UA/DI/"/></Model></Models>
  <Aliases><Alias Alias="Devices">ns=2;i=5001</Alias><Alias Alias="Has">i=47</Alias></Aliases>
  <UAObject NodeId="ns=1;s=Oven" BrowseName="1:Ofen für Gläser">
    <DisplayName Locale=" ">Ofen €</DisplayName>
    <References>
      <Reference ReferenceType="Has" IsForward="false">Devices</Reference>
      <Reference ReferenceType="HasTypeDefinition">i=58</Reference>
      <Reference ReferenceType="Has">ns=1;i=1</Reference>
    </References>
  </UAObject>
  <UAVariable NodeId="ns=1;i=1" BrowseName="1:Note" DataType="String">
    <References>
      <Reference ReferenceType="i=47" IsForward="0">ns=1;s=Oven</Reference>
      <Reference ReferenceType="i=40">i=63</Reference>
    </References>
    <Value><uax:String>two
lines</uax:String></Value>
  </UAVariable>
</UANodeSet>
"""
SAVED_AS = {
    "byte-order mark": FILE.encode("utf-8-sig"),
    "UTF-16, declared": FILE.replace("utf-8", "utf-16").encode("utf-16"),
    "UTF-16, declared as UTF-8": FILE.encode("utf-16"),
    "UTF-16 without a mark": FILE.encode("utf-16-be"),
    "UTF-8, declared as UTF-16": FILE.replace("utf-8", "utf-16").encode(),
    "code page": FILE.replace("utf-8", "windows-1252").encode("cp1252"),
    "CRLF": FILE.replace("\n", "\r\n").encode(),
    "comments": FILE.replace("two", "t<!-- a -->wo").replace("<References>", "<References><!-- b --><?c?>").encode(),
    "blank first line": f"\n{FILE}".encode(),
    "prefixes": FILE.replace("<", "<n:")
    .replace("<n:/", "</n:")
    .replace("n:uax:", "uax:")
    .replace("<n:?", "<?")
    .replace("xmlns=", "xmlns:n=")
    .encode(),
    "gzip": gzip.compress(FILE.encode()),
}
VALUES = [
    *(Variant(kind, 7) for kind in BuiltIn if BuiltIn.SByte <= kind <= BuiltIn.UInt64),
    Variant(BuiltIn.Boolean, True),
    Variant(BuiltIn.Float, 0.5),
    Variant(BuiltIn.Double, float("inf")),
    Variant(BuiltIn.String, " <a> &\r\n"),
    Variant(BuiltIn.DateTime, 132_223_104_001_234_560),
    Variant(BuiltIn.Guid, uuid.UUID(int=5)),
    Variant(BuiltIn.ByteString, b"\xff"),
    Variant(BuiltIn.XmlElement, '<a xmlns="urn:a">b</a>'),
    Variant(BuiltIn.NodeId, models.own("a;b")),
    Variant(BuiltIn.StatusCode, Named(0x803A0000, "BadNotReadable")),
    Variant(BuiltIn.QualifiedName, QualifiedName(models.NAMESPACE, "a")),
    Variant(BuiltIn.LocalizedText, LocalizedText("a", "de")),
    Variant(BuiltIn.Variant, [Variant(BuiltIn.Byte, 1), Variant(BuiltIn.String, "b")]),
    Variant(BuiltIn.String, ["a", "", "a"]),
    Variant(BuiltIn.Int16, []),
    Variant(BuiltIn.Int16, [1, 2, 3, 4, 5, 6], (3, 2)),
    Variant(BuiltIn.ExtensionObject, Decimal("-1.50")),
]
INSTANCES = [
    "BnR_aircondmodel",
    "LuminescenceReader",
    "Opc.Ua.Machinery.Examples.NodeSet2",
    "ShowCaseMachineTool",
    "opcroboticstestserver",
    "pHMeter",
]


def graph_of(data):
    return set(transformed(unpack.unpacked(data, "it"), "all").ontology.self_contained())


def with_values(core, values=VALUES):
    return models.press(
        core, lambda build: [build.variable(models.own("Store"), f"V{n}", v) for n, v in enumerate(values)]
    )


def structure_of(space, namespaces):
    """The nodes of the namespaces, and the references from and to them."""
    nodes = {(n.id, n.node_class, n.browse_name) for n in space.nodes.values() if n.id.namespace in namespaces}
    return nodes, {
        (s, *r) for s, rs in space.references.items() for r in rs if {s.namespace, r.target.namespace} & namespaces
    }


def assert_valid(written):
    needs.node_opcua()
    schema = etree.XMLSchema(file=needs.NODE_MODULES / "node-opcua-nodesets" / "nodesets" / "UANodeSet.xsd")
    schema.assertValid(etree.fromstring(written))


def test_aliases_references_from_either_end_and_required_models():
    graph = Graph(transformed(FILE.encode(), "all"))
    assert graph.rows("""SELECT ?label (LANG(?label) AS ?language) ?note {
        [] ug:nodeId "i=85" ; ua:Organizes [ ug:browseName "DeviceSet" ; ua:HasComponent ?oven ] .
        ?oven rdfs:label ?label ; ua:HasComponent [ ug:value ?note ; ug:dataType ua:String ] }""") == [
        ("Ofen €", "", "two\nlines")
    ]


@pytest.mark.parametrize("way", SAVED_AS)
def test_however_a_file_is_saved_it_gives_the_same_graph(way):
    assert graph_of(SAVED_AS[way]) == graph_of(FILE.encode())


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (FILE.replace("</UAObject>", "").encode(), r"line 22, column \d+"),
        (FILE.encode("cp1252"), "not valid UTF-8: line 6, column 54"),
        (FILE.replace("ns=1;i=1", "ns=7;i=1").encode(), "line 6: the namespace index 7"),
        (FILE.replace("Devices<", "Nothing<").encode(), "'Nothing' is neither a NodeId nor an alias"),
        (
            FILE.replace('"http://opcfoundation.org/UA/DI/"', '"urn:absent"').encode(),
            "not in the library: urn:absent.*--library",
        ),
        (FILE.replace("<UANodeSet", '<!DOCTYPE a [<!ENTITY e "e">]><UANodeSet').encode(), "entities"),
        (b"<html/>", "not a NodeSet2 file"),
        (b"<UANodeSet/>", "defines no nodes"),
        (b"\xef\xbb\xbf\r\n", "is empty"),
        (b"PK\x03\x04\x14\xff", "zip archive. Unpack it"),
        (b'<?xml version="1.0" encoding="undefined"?><a>\xe4</a>', "unknown encoding 'undefined'"),
        (gzip.compress(FILE.encode())[:40], "damaged gzip"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_file_is_refused_with_the_cause(data, words):
    with pytest.raises(InputError, match=words):
        graph_of(data)


def test_an_invalid_parent_or_value_costs_a_warning_and_no_node():
    faulty = FILE.replace("Devices</Reference>", "ns=1;s=Gone</Reference>").replace("uax:String", "uax:Int32")
    result = transformed(
        faulty.replace('BrowseName="1:Note"', 'BrowseName="1:Note" ParentNodeId="ns=9;i=9"').encode(), "all"
    )
    assert Graph(result).ask('[] ug:incomplete true ; ua:HasComponent/ua:HasComponent/ug:browseName "Note"')
    assert [warning.split(": ")[0] for warning in result.space.warnings] == [
        "nsu=urn:example:oven;i=1",
        "nsu=urn:example:oven;s=Gone",
    ]


def test_a_users_model_joins_the_library_and_is_shared(core, tmp_path):
    (tmp_path / "press.xml").write_bytes(nodeset(models.press(core)))
    requiring = FILE.replace("http://opcfoundation.org/UA/DI/", models.NAMESPACE).replace("ns=2;i=5001", "i=85")
    library = Library([tmp_path])
    space = read_nodesets([("oven", requiring.replace("i=58", "ns=2;s=ToolType").encode())], library)
    assert space.type_definition(NodeId("urn:example:oven", "Oven")) == models.own("ToolType")
    assert models.NAMESPACE in library


@pytest.mark.slow
def test_every_official_nodeset_transforms_and_its_types_are_no_skills():
    paths = LIBRARY.official_files()
    assert len(paths) > 130
    for path in paths:
        result = transformed(unpack.read(path), "all")
        assert (path.name, result.skills, result.space.warnings) == (path.name, [], ())
        assert result.space.nodes.keys() - result.space.borrowed <= result.selection.nodes


@pytest.mark.slow
def test_every_kind_of_value_survives_writing_and_publishing(core):
    written = nodeset(with_values(core))
    assert_valid(written)
    space = read_nodesets([("values", written)], LIBRARY)
    with published(space) as url:
        crawled = crawl(url)
    for copy in (space, crawled):
        assert [copy.nodes[models.own(f"Store.V{n}")].value.variant for n in range(len(VALUES))] == VALUES


@pytest.mark.slow
@pytest.mark.parametrize("name", [*INSTANCES, models.DI, UA])
def test_what_we_write_is_valid_and_reads_back_to_the_same_graph(shared, name):
    if name in INSTANCES:
        data = (shared / "nodesets" / "instances" / f"{name}.xml").read_bytes()
    else:
        data = unpack.read(
            next(p for p in LIBRARY.official_files() if p.name == ("ns0.xml.gz" if name == UA else "di.xml.gz"))
        )
    space = read_nodesets([(name, data)], LIBRARY)
    written = write_nodeset(space, space.nodes.keys() - space.borrowed, LIBRARY)
    assert_valid(written)
    assert graph_of(written) == graph_of(data)


@pytest.mark.parametrize("is_rewritten", [False, True])
@pytest.mark.parametrize(
    ("name", "required"),
    [
        ("opcroboticstestserver", ["di", "ia", "machinery", "robotics"]),
        ("pHMeter", ["di", "amb", "ia", "machinery", "lads"]),
    ],
)
def test_a_file_and_a_crawl_of_node_opcua_serving_it_agree(shared, tmp_path, name, required, is_rewritten):
    path = shared / "nodesets" / "instances" / f"{name}.xml"
    space = read_nodesets([(name, path.read_bytes())], LIBRARY)
    if is_rewritten:
        path = tmp_path / "rewritten.xml"
        path.write_bytes(nodeset(space))
    with NodeServer(tmp_path, nodesets=[*required, str(path)]) as server:
        crawled = crawl(server.url, scope="all")
    namespaces = {node.namespace for node in space.nodes.keys() - space.borrowed}
    assert structure_of(crawled, namespaces) == structure_of(space, namespaces)


def test_node_opcua_and_asyncua_load_what_we_write_with_its_values(core, tmp_path):
    usual = [
        value for value in VALUES if value.type not in (BuiltIn.XmlElement, BuiltIn.Variant, BuiltIn.ExtensionObject)
    ]
    space, path = with_values(core, usual), tmp_path / "press.xml"
    path.write_bytes(nodeset(space))
    with NodeServer(tmp_path, nodesets=[str(path)]) as server:
        crawled = crawl(server.url, scope="all")
    assert structure_of(crawled, {models.NAMESPACE}) == structure_of(space, {models.NAMESPACE})
    for name in ("Press.Curve", "Press.Serial", "Press.Drive.Speed.EURange", "Press.Mode"):
        assert crawled.nodes[models.own(name)].value.variant == space.nodes[models.own(name)].value.variant

    async def load():
        server = new_server()
        await server.init()
        loaded = await server.import_xml(path)
        return len(loaded), [
            argument.Name for argument in await server.get_node("ns=2;s=Press.Run.InputArguments").read_value()
        ]

    assert asyncio.run(load()) == (len(space.nodes) - len(space.borrowed), ["Count", "Label"])


def test_a_crawl_written_as_a_nodeset_needs_only_the_library(robot_server, tmp_path):
    crawled = crawl(robot_server.url)
    written = nodeset(crawled, "objects")
    assert_valid(written)
    assert b"MotionDeviceType" not in written
    namespaces = {"urn:example:robot"}
    assert structure_of(read_nodesets([("robot", written)], LIBRARY), namespaces) == structure_of(crawled, namespaces)
    (tmp_path / "robot.xml").write_bytes(written)
    with NodeServer(tmp_path, nodesets=["di", "ia", "robotics", str(tmp_path / "robot.xml")]) as server:
        assert crawl(server.url).child(standard.OBJECTS, "Robot")
