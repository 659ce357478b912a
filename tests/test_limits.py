"""Input past a limit is refused by the real command and service, while the system caps their memory."""

import gzip
import io
import os
import re
import resource
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

from tests.support.service import UAGRAPH, Service

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="elsewhere, RLIMIT_DATA leaves mapped memory out")

MIB = 2**20
ROOM_BYTES = 400 * MIB
"""Less than the default of max_unpacked_bytes, and than most of these inputs take when they are parsed."""
LIMITS = {"max_body_bytes": 8 * MIB, "max_xml_items": 100_000, "max_nodes": 1000, "max_rows": 1000}
NODE = b'<UAObject NodeId="i=1" BrowseName="a"/>'
ENTITIES = b'<!DOCTYPE a [<!ENTITY e0 "ha">%b]>' % b"".join(
    b'<!ENTITY e%d "%b">' % (level + 1, b"&e%d;" % level * 10) for level in range(10)
)
MODEL = b"""<PMML version="4.4"><DataDictionary><DataField name="x" optype="continuous" dataType="double"/>
</DataDictionary><RegressionModel functionName="regression"><MiningSchema><MiningField name="x"/></MiningSchema>
<RegressionTable intercept="1"/></RegressionModel></PMML>"""


def packed(start, piece, mebibytes, end=b""):
    """Gzip files may be joined, so one mebibyte is packed once."""
    return gzip.compress(start) + gzip.compress(piece * (MIB // len(piece))) * mebibytes + gzip.compress(end)


def mdzip(content, stated_bytes=None):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("com.nomagic.magicdraw.uml_model.model", content)
        archive.filelist[0].file_size = stated_bytes or len(content)
    return stream.getvalue()


def design_of_parts(levels):
    """Each Block has ten of the next."""
    bound = '<{}Value xmi:type="uml:LiteralInteger" value="10"/>'
    blocks = "".join(
        f'<packagedElement xmi:type="uml:Class" xmi:id="B{level}" name="B{level}">'
        f'<ownedAttribute xmi:id="p{level}" name="p" type="B{level + 1}" aggregation="composite">'
        f"{bound.format('lower')}{bound.format('upper')}</ownedAttribute></packagedElement>"
        for level in range(levels)
    )
    return (
        '<uml:Model xmlns:uml="http://www.omg.org/spec/UML/20131001" xmlns:xmi="http://www.omg.org/spec/XMI/20131001" '
        f'xmi:id="M" name="M">{blocks}<packagedElement xmi:type="uml:Class" xmi:id="B{levels}" name="Leaf"/>'
        '<packagedElement xmi:type="uml:InstanceSpecification" xmi:id="i" name="i" classifier="B0"/></uml:Model>'
    ).encode()


BOMB = packed(b"", b" ", 4096)
TRANSFORM, EVENTS = "POST /transform?name=a", "POST /kpi/events"
REFUSALS = {
    "body": (EVENTS, lambda: b" " * (8 * MIB + 1), 413, "UAGRAPH_MAX_BODY_BYTES"),
    "gzip bomb": (TRANSFORM, lambda: BOMB, 413, "UAGRAPH_MAX_UNPACKED_BYTES"),
    "zip bomb": (TRANSFORM, lambda: mdzip(b" " * MIB, 2**31 - 1), 413, "UAGRAPH_MAX_UNPACKED_BYTES"),
    "zip that hides its size": (TRANSFORM, lambda: mdzip(b" " * MIB, 10), 400, "damaged zip"),
    "elements of a NodeSet": (TRANSFORM, lambda: packed(b"<UANodeSet>", b"<a/>", 24), 413, "UAGRAPH_MAX_XML_ITEMS"),
    "attributes of PMML": (TRANSFORM, lambda: packed(b"<PMML>", b'<a b="" c=""/>', 24), 413, "UAGRAPH_MAX_XML_ITEMS"),
    "elements of an mdzip": (TRANSFORM, lambda: mdzip(b"<XMI>" + b"<a/>" * 6 * MIB), 413, "UAGRAPH_MAX_XML_ITEMS"),
    "elements of a model": ("PUT /models/a", lambda: packed(b"<PMML>", b"<a/>", 24), 413, "UAGRAPH_MAX_XML_ITEMS"),
    "elements of KPI-ML": ("POST /kpi/kpiml", lambda: packed(b"<a>", b"<a/>", 24), 413, "UAGRAPH_MAX_XML_ITEMS"),
    "elements of a system": ("PUT /fb/files/a", lambda: packed(b"<System>", b"<a/>", 24), 413, "UAGRAPH_MAX_XML_ITEMS"),
    "values of a request": ("PUT /kpi/equipment/a", lambda: packed(b'{"shifts": [', b"1,", 1, b"1]}"), 413, "200,000"),
    "nodes of a NodeSet": (TRANSFORM, lambda: b"<UANodeSet>%b</UANodeSet>" % (NODE * 1001), 413, "UAGRAPH_MAX_NODES"),
    "nodes of PMML": (TRANSFORM, lambda: b"<PMML>%b</PMML>" % (b'<a b=""/>' * 500), 413, "UAGRAPH_MAX_NODES"),
    "nodes of a design": (TRANSFORM, lambda: design_of_parts(3), 413, "UAGRAPH_MAX_NODES"),
    "depth of a NodeSet": (TRANSFORM, lambda: b"<UANodeSet>" + b"<a>" * 9000, 400, "more than 256 deep"),
    "depth of a design": (TRANSFORM, lambda: b"<XMI>" + b"<a>" * 9000, 400, "more than 2,048 deep"),
    "depth of PMML": ("PUT /models/a", lambda: b"<PMML>" + b"<a>" * 9000, 400, "more than 2,048 deep"),
    "depth of KPI-ML": ("POST /kpi/kpiml", lambda: b"<a>" * 9000, 400, "more than 256 deep"),
    "depth of a block type": ("PUT /fb/files/a", lambda: b"<FBType>" * 9000, 400, "more than 256 deep"),
    "depth of JSON": (EVENTS, lambda: b"[" * 9000, 400, "UAGRAPH_MAX_NESTING"),
    "entities in a NodeSet": (TRANSFORM, lambda: ENTITIES + b'<UANodeSet a="&e10;"/>', 400, "XML entities"),
    "entities in PMML": ("PUT /models/a", lambda: ENTITIES + b"<PMML>&e10;</PMML>", 400, "XML entities"),
    "line of a boot file": ("PUT /fb/files/a", lambda: packed(b";<Request>", b"<a/>", 24), 413, "a line of over"),
    "rows of CSV": (EVENTS, lambda: b"time,equipment\n" + b"1,a\n" * 1001, 413, "1,000 rows.*UAGRAPH_MAX_ROWS"),
    "rows of NDJSON": ("PUT /datasets/a", lambda: b'{"x": 1}\n' * 1001, 413, "1,000 rows.*UAGRAPH_MAX_ROWS"),
    "rows of JSON": ("POST /models/m/predict", lambda: b'{"rows": [' + b"{}," * 1001, 413, "1,000 rows"),
    "values of JSON": (EVENTS, lambda: packed(b'[{"a": [', b"{},", 24), 413, "values.*UAGRAPH_MAX_ROWS"),
    "values of CSV": ("PUT /datasets/a", lambda: packed(b"a,b\n", b"xy,", 32), 413, "values.*UAGRAPH_MAX_ROWS"),
}


@pytest.fixture(scope="module")
def capped(tmp_path_factory):
    with Service(tmp_path_factory.mktemp("capped"), **LIMITS) as service:
        assert service.http.put("/models/m", content=MODEL).is_success
        assert service.upload(design_of_parts(1), "small")["status"] == "succeeded"
        status = Path(f"/proc/{service.process.pid}/status").read_text()
        used_bytes = int(re.search(r"VmData:\s*(\d+)", status)[1]) * 1024
        resource.prlimit(service.process.pid, resource.RLIMIT_DATA, (used_bytes + ROOM_BYTES,) * 2)
        yield service


@pytest.mark.parametrize("case", REFUSALS)
def test_the_service_refuses_input_past_a_limit_and_names_it(capped, case):
    route, content, status, words = REFUSALS[case]
    response = capped.http.request(*route.split(), content=content())
    assert response.status_code == status, response.text
    assert re.search(words, response.json()["detail"]), response.text


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (BOMB, "larger than 536,870,912 bytes. Raise UAGRAPH_MAX_UNPACKED_BYTES"),
        (packed(b"<UANodeSet>", b"<a/>", 100), "25,000,000 XML elements and attributes. Raise UAGRAPH_MAX_XML_ITEMS"),
        (design_of_parts(9), "more than 1,000,000 nodes"),
    ],
    ids=["gzip bomb", "elements", "parts that multiply"],
)
def test_the_command_refuses_input_past_the_defaults(tmp_path, content, words):
    (tmp_path / "file").write_bytes(content)
    done = subprocess.run(
        ["sh", "-c", f'ulimit -d {ROOM_BYTES // 1024} && exec "$0" transform file -o out.ttl', UAGRAPH],
        capture_output=True,
        text=True,
        cwd=tmp_path,
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},  # each thread's buffer would count
        timeout=120,
    )
    assert (done.returncode, words in done.stderr) == (2, True), done.stderr
