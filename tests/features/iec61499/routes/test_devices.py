"""IEC 61499 management as REST, against the simulated device or a real FORTE."""

import itertools

import pytest
from lxml import etree

from tests.support.forte import running_device
from tests.support.in_process import InProcessService
from tests.support.service import eventually, succeeded

NUMBERS = itertools.count(1)


@pytest.fixture(scope="module")
def device(service):
    with running_device() as running:
        assert service.http.put("/devices/Dev1", json={"address": running.address}).status_code == 201
        yield running


class Resource:
    def __init__(self, http):
        self.http, self.name = http, f"Res{next(NUMBERS)}"
        self.path = f"/devices/Dev1/{self.name}"
        assert http.put(self.path).status_code == 201

    def __call__(self, method, path="", **options):
        return self.http.request(method, self.path + path, **options)

    def add(self, **blocks):
        for name, kind in blocks.items():
            assert self("POST", "/FB", data={"Name": name, "Type": kind}).status_code == 201

    def value(self, path):
        return succeeded(self("GET", path))["value"]

    def blocks(self):
        return {block["name"] for block in succeeded(self("GET", "/FB"))} - {"START"}

    def connections(self):
        return [(row["source"], row["destination"]) for row in succeeded(self("GET", "/Connection"))]

    def request(self, action, children="", **parameters):
        xml = f'<Request ID = "9" Action = "{action}">{children}</Request>'
        return self.http.post("/devices/Dev1/requests", content=xml, params=parameters)


@pytest.fixture
def res(service, device):
    return Resource(service.http)


def test_a_network_is_built_run_and_taken_apart(res):
    res.add(S="E_SPLIT", C="E_CTU")
    ends = {"Source": "S.EO1", "Destination": "C.CU"}
    assert res("POST", "/Connection", data=ends).status_code == 201
    succeeded(res("POST", "/Watch", json={"Source": "C.CU"}))
    succeeded(res("PUT", "/C/PV", json={"value": 2}))
    succeeded(res("PUT", json={"action": "START"}))
    succeeded(res("POST", "/S/EI"))
    succeeded(res("PUT", "/S/EI", data={"value": "$e"}))
    eventually(lambda: res.value("/C/Q") == "TRUE")
    assert succeeded(res("GET", "/Watch")) == [{"source": "C.CU", "value": "2", "event": True, "forced": False}]
    succeeded(res("PUT", "/FB/C", content="stop"))
    assert "S.EO1 to C.CU, a watch on C.CU" in res("DELETE", "/FB/C").json()["detail"]
    assert res("DELETE", "/Connection", params=ends).status_code == 204
    assert res("DELETE", "/Watch", params={"source": "C.CU"}).status_code == 204
    assert res("DELETE", "/FB", params={"Name": "C"}).status_code == 204
    assert (res.blocks(), res.connections()) == ({"S"}, [])
    succeeded(res("PUT", data={"Action": "STOP"}))
    assert (res("DELETE").status_code, res("GET").status_code) == (204, 404)


def test_a_block_added_to_a_running_resource_can_start_at_once(res):
    succeeded(res("PUT", params={"action": "START"}))
    made = res("POST", "/FB", json={"name": "C", "type": "E_CTU", "start": True})
    assert res.http.get(made.headers["location"]).json()["type"] == "E_CTU"
    succeeded(res("POST", "/C/CU"))
    assert eventually(lambda: res.value("/C/CV") == "1")


@pytest.mark.parametrize(
    "options",
    [
        {"json": {"NAME": "A", "type": "E_SR"}},
        {"params": {"Name": "A", "Type": "E_SR"}},
        {"files": {"Name": (None, "A"), "Type": (None, "E_SR")}},
        {"content": "<FB Type = 'E_SR' Name = 'A'/>"},
        {"content": '<?xml version="1.0"?><Request ID="1" Action="CREATE"><FB Name="A" Type="E_SR"/></Request>'},
    ],
)
def test_fields_come_in_any_form(res, options):
    assert (res("POST", "/FB", **options).status_code, res.blocks()) == (201, {"A"})


@pytest.mark.parametrize(
    ("path", "options", "value"),
    [
        ("/C/Q", {"json": {"Value": True}}, "TRUE"),
        ("/C/PV", {"json": 7}, "7"),
        ("/C/PV", {"content": "16#10"}, "16"),
        ("/C/PV", {"content": "<value>3</value>"}, "3"),
        ("/P/ID", {"json": {"value": "a\"/><b c='&amp;'>ü"}}, "a\"/><b c='&amp;'>ü"),
    ],
    ids=["boolean", "bare number", "literal", "xml", "markup"],
)
def test_a_value_reads_back(res, path, options, value):
    res.add(C="E_CTU", P="PUBLISH_1")
    succeeded(res("POST", path, **options))
    assert res.value(path) == value


@pytest.mark.parametrize(
    ("method", "path", "options", "status", "cause"),
    [
        ("POST", "/FB", {"json": {"Name": "C", "Type": "E_CTU"}}, 409, "INVALID_STATE"),
        ("POST", "/FB", {"json": {"Name": "X", "Type": "ev3_tacho_motor"}}, 422, "UNSUPPORTED_TYPE"),
        ("GET", "/C/Nope", {}, 404, "NO_SUCH_OBJECT"),
        ("GET", "x/FB", {}, 404, "INVALID_DST"),
        ("PUT", "/C/PV", {"json": {"value": 70000}}, 400, "BAD_PARAMS"),
        ("POST", "/FB", {"json": {"Name": 'X" Type="E_SR', "Type": "E_CTU"}}, 400, "no IEC 61499 name"),
        ("POST", "/FB", {"json": {"Name": "X"}}, 400, "no Type"),
        ("POST", "/FB", {"content": "{"}, 400, "not valid JSON"),
        ("POST", "/FB", {"content": "<FB"}, 400, "not well-formed"),
        ("POST", "/FB", {"content": "Name=%ff"}, 400, "UTF-8"),
        ("POST", "/FB", {"content": '<Request Action="DELETE"><FB Name="C"/></Request>'}, 400, "does not go with"),
        ("PUT", "/C/PV", {"content": '{"value": "\\ud800"}'}, 400, "surrogate"),
        ("PUT", "/C/PV", {"content": '{"value": NaN}'}, 400, "no number"),
        ("PUT", "/C/PV", {"json": {"value": {}}}, 400, "an object"),
        ("POST", "/C/PV", {"json": {"value": None}}, 400, "null"),
        ("POST", "/C/PV", {"json": {"valeu": 1}}, 400, "no value"),
        ("PUT", "/C/PV", {"json": {"value": "1" * 70000}}, 413, "65,535"),
        ("PUT", "", {"json": {"action": "PAUSE"}}, 400, "START, STOP"),
        ("PUT", "/FB/*", {"json": {"action": "KILL"}}, 400, "no block"),
        ("DELETE", "", {"params": {"Name": "C"}}, 400, "whole resource"),
    ],
)
def test_a_failure_has_its_status_and_cause(res, method, path, options, status, cause):
    res.add(C="E_CTU")
    response = res(method, path, **options)
    assert (response.status_code, response.headers["content-type"]) == (status, "application/problem+json")
    assert cause in response.json()["detail"]
    assert res.blocks() == {"C"}


def test_the_papers_request_is_run_child_by_child(res):
    app = f"Dev1.{res.name}.App1"
    children = f"""
        <FB Name = "{app}.S" Type = "E_SPLIT" /> <FB Name = "{app}.C" Type = "E_CTU" />
        <Connection From = "{app}.S.EO1" To = "{app}.C.CU" />
        <Parameter Name = “{app}.C.PV” Value = “30” />"""
    answer = res.request("CREATE", children)
    assert (answer.status_code, dict(etree.fromstring(answer.content).attrib)) == (200, {"ID": "9"})
    assert (res.blocks(), res.connections()) == ({"App1.S", "App1.C"}, [("App1.S.EO1", "App1.C.CU")])
    read = res.request("READ", '<Connection Source="App1.C.PV" Destination=""/>', resource=res.name)
    assert dict(etree.fromstring(read.content)[0].attrib) == {"Source": "App1.C.PV", "Destination": "30"}
    listed = etree.fromstring(res.request("QUERY", f'<Res Name="Dev1.{res.name}" Type="EMDRES"/>').content)
    assert listed.get("Reason") == "RDY" and f"{app}.C" in listed.xpath("FB/@Name")
    located = etree.fromstring(res.request("QUERY", f'<FB Name="{app}.C" Type="E_CTU"/>').content)
    assert res.http.get(located[0].get("Name") + "/PV").json() == {"value": "30"}
    missing = res.request("QUERY", f'<FB Name="{app}.Nope" Type="*"/>')
    assert (missing.status_code, etree.fromstring(missing.content).get("Reason")) == (404, "INVALID_OBJECT")


def test_a_resource_is_created_with_its_blocks_and_forgotten_with_them(res):
    nested = '<Res Name="Dev1.Whole"><FB Name="A.C" Type="E_CTU"><Parameter Name="PV" Value="4"/></FB></Res>'
    assert res.request("CREATE", nested).status_code == 200
    assert res.http.get("/devices/Dev1/Whole/A.C/PV").json() == {"value": "4"}
    assert res.request("DELETE", '<FB Name="Whole" Type=""/>').status_code == 200
    succeeded(res.http.post("/devices/Dev1", data={"Name": "Whole"}))
    assert [block["name"] for block in res.http.get("/devices/Dev1/Whole/FB").json()] == ["START"]


def test_a_failing_child_is_named_with_what_was_done_and_all_is_logged(res):
    children = '<FB Name="A" Type="E_SR"/><FB Name="B" Type="Nope"/><FB Name="C" Type="E_SR"/>'
    response = res.request("CREATE", children, resource=res.name)
    answer = etree.fromstring(response.content)
    assert (response.status_code, answer.get("Reason"), res.blocks()) == (422, "UNSUPPORTED_TYPE", {"A"})
    assert [(note.tag, note.get("Child")) for note in answer] == [("Done", "1"), ("Failed", "2")]
    log = succeeded(res.http.get("/devices/Dev1/audit", params={"limit": 3}))
    assert [(entry["command"], entry["outcome"], entry["reason"]) for entry in log] == [
        ("CREATE FB Name=C Type=E_SR", "not sent", None),
        ("CREATE FB Name=B Type=Nope", "refused", "UNSUPPORTED_TYPE"),
        ("CREATE FB Name=A Type=E_SR", "done", None),
    ]


def test_a_malformed_child_stops_the_request_before_any_change(res):
    response = res.request("CREATE", '<FB Name="A" Type="E_SR"/><Connection From="A.EO"/>', resource=res.name)
    assert (response.status_code, response.json()["detail"][:12], res.blocks()) == (400, "Child 2 of 2", set())


def test_killing_a_device_takes_confirmation(service):
    http, path = service.http, "/devices/doomed"
    with running_device() as doomed:
        succeeded(http.put(path, json={"address": doomed.address}))
        spellings = ['"KILL">', '" kill ">', '"KILL"><FB Name="*" Type=""/>', '"KILL"><FB Name=""/>']
        answers = [http.post(f"{path}/requests", content=f"<Request Action={rest}</Request>") for rest in spellings]
        answers += [http.put(path, json={"action": "Kill", "confirm": False}), http.put(path, content="KILL")]
        answers += [http.put(path, content='<Request Action="KILL"/>')]
        assert [(answer.status_code, "confirm" in answer.text) for answer in answers] == [(400, True)] * 7
        assert service.get(path)["reachable"]
        succeeded(http.put(path, json={"action": "KILL", "confirm": True}))
        assert http.get(f"{path}/types").status_code in (502, 503, 504)
    assert http.delete(path).status_code == 204
    assert [entry["action"] for entry in service.get(f"{path}/audit")] == ["KILL"]
    assert http.get(path).status_code == 404


@pytest.mark.parametrize("document", [{}, {"address": "a b:1"}, {"address": "a:99999"}, {"address": "http://a/b"}])
def test_a_bad_address_is_not_registered(service, document):
    assert service.http.put("/devices/bad", json=document).status_code == 400
    assert "bad" not in [device["name"] for device in service.get("/devices")]


def test_only_the_control_token_changes_a_device(tmp_path):
    tokens = {"read_token": "r-secret", "write_token": "w-secret", "control_token": "c-secret"}
    with running_device() as device, InProcessService(tmp_path, **tokens) as guarded:

        def statuses(method, path, **options):
            headers = [{}, *({"Authorization": f"Bearer {token}"} for token in tokens.values())]
            return [
                guarded.http.request(method, f"/devices/d{path}", headers=h, **options).status_code for h in headers
            ]

        assert statuses("PUT", "", json={"address": device.address}) == [401, 403, 201, 200]
        assert statuses("PUT", "", json={"address": device.address, "restore": True}) == [401, 403, 403, 200]
        assert statuses("PUT", "", json={"address": device.address}) == [401, 403, 403, 200]
        assert statuses("PUT", "/R") == [401, 403, 403, 201]
        assert statuses("POST", "/requests?resource=R", content='<Request Action="START"/>') == [401, 403, 403, 200]
        assert statuses("POST", "/requests", content='<Request Action="QUERY"><FB/></Request>') == [401, 200, 200, 200]
        log = guarded.http.get("/devices/d/audit", auth=("", "r-secret"))
        assert [entry["actor"] for entry in log.json()] == ["control token from 127.0.0.1"] * 2


def test_a_page_of_another_site_changes_no_device(res):
    start = {"content": '<Request Action="START"/>', "headers": {"Origin": "http://other.invalid"}}
    assert res.http.post("/devices/Dev1/requests", params={"resource": res.name}, **start).status_code == 403
