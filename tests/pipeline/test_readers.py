import gzip
import json

import pytest

from uagraph.api.body import admitted
from uagraph.app import readers
from uagraph.errors import InputError, TooLargeError
from uagraph.pipeline.readers import ReadLimits, read_files
from uagraph.pipeline.request import FileOrigin
from uagraph.settings import Settings

PMML = b'<PMML version="4.4"/>'
NODESET = b"""<u:UANodeSet xmlns:u="urn:u"><u:NamespaceUris><u:Uri>urn:a</u:Uri></u:NamespaceUris>
<u:UAObject NodeId="ns=1;i=1" BrowseName="1:a"/>
<u:UAVariable NodeId="ns=1;i=2" BrowseName="1:b"><u:Value><String>%b</String></u:Value></u:UAVariable></u:UANodeSet>"""
OPTIONS_UNUSED = "The options package, namespace and integers are for SysML designs, and have no effect on this source."


def read(files, library, options=(), **settings):
    return read_files(files, readers(), library, dict(options), ReadLimits.of(Settings(**settings)))


@pytest.mark.parametrize("data", [PMML, NODESET], ids=["PMML", "NodeSet"])
def test_a_designs_options_cost_a_warning_on_another_kind_of_file(library, data):
    def warnings(**options):
        return read(FileOrigin("a", data), library, options).warnings

    assert (warnings(package="Cell"), warnings(node_ids=b"a,1,Object")) == ((OPTIONS_UNUSED,), ())


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_the_nodes_of_all_files_count_towards_the_limit(library, encoding):
    data = NODESET.decode().encode(encoding)
    files = FileOrigin("a", data, (FileOrigin("b", data.replace(b"2", b"3")),))
    space = read(files, library, max_nodes=4)
    assert len(space.nodes) - len(space.borrowed) == 3
    with pytest.raises(TooLargeError, match="more than 3 nodes"):
        read(files, library, max_nodes=3)


def test_a_value_may_be_longer_than_the_parsers_10_mb_but_no_deeper_for_that(library):
    text = b"x" * 10_100_000
    space = read(FileOrigin("a", NODESET % text), library)
    assert [len(node.value.variant.value) for node in space.nodes.values() if node.name == "b"] == [len(text)]
    with pytest.raises(InputError, match="more than 256 deep"):
        read(FileOrigin("a", NODESET % (text + b"<a>" * 300 + b"</a>" * 300)), library)


@pytest.mark.parametrize(
    "data",
    [
        b"[[[]], [[]]]",
        json.dumps([{"a": '"[[[[', "b\\": "", "c": ["[" * 100_000]}]).encode(),
        json.dumps(["\u2265\u5b5b\u5b5b"], ensure_ascii=False).encode("utf-16"),
        b'<a b=""><c></c></a>',
        b"time,[[[[,<<<<",
    ],
    ids=["at the limit", "brackets in texts", "letters that hold a bracket's byte", "XML", "CSV"],
)
def test_a_body_within_the_limits_is_admitted(data):
    assert admitted(gzip.compress(data), "It", Settings(max_nesting=3, max_xml_items=3)) == data


@pytest.mark.parametrize(
    ("data", "setting"),
    [
        (b'{"a": "%b", "b": [[[]]]}' % (b"]" * 100_000), "MAX_NESTING"),
        (b"[" + b"1," * 10**6, "MAX_ROWS"),
        ('\r\n<a b="" c="" d=""/>'.encode("utf-16"), "MAX_XML_ITEMS"),
    ],
    ids=["depth", "values", "XML"],
)
def test_a_body_past_a_limit_is_refused_before_it_is_parsed(data, setting):
    with pytest.raises(InputError, match=f"UAGRAPH_{setting}"):
        admitted(data, "It", Settings(max_nesting=3, max_xml_items=3, max_rows=1))
