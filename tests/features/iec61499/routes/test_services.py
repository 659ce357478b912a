"""Discovery over two gateways that name each other."""

from contextlib import ExitStack

import pytest
from lxml import etree

from tests.support.forte import running_device
from tests.support.in_process import InProcessService
from tests.support.service import Command, free_port, succeeded

CONTENT = '<Request Action="CREATE"><Res Name="Res1"><FB Name="App1.C" Type="E_CTU"/></Res></Request>'


@pytest.fixture(scope="module")
def gateways(tmp_path_factory):
    """Ours has Dev1 and a dead device. The peer has Dev2, and wants a token."""
    with ExitStack() as stack:
        first, second, dead = (stack.enter_context(running_device()) for _ in range(3))
        port, folder = free_port(), tmp_path_factory.mktemp("peer")
        peers = f"http://:s3cret@127.0.0.1:{port},http://:s3cret@127.0.0.1:{port}/wrong"
        ours = stack.enter_context(InProcessService(tmp_path_factory.mktemp("ours"), peer_gateways=peers))
        settings = {"peer_gateways": ours.url, "read_token": "s3cret", "control_token": "c"}
        peer = stack.enter_context(Command(folder, ["serve", "--port", port, "--data-dir", folder], "http", **settings))
        for url, name, device in ((ours.url, "Dev1", first), (peer.url, "Dev2", second), (ours.url, "Dead", dead)):
            succeeded(ours.http.put(f"{url}/devices/{name}", json={"address": device.address}, auth=("", "c")))
            assert ours.http.post(f"{url}/devices/{name}/requests", content=CONTENT, auth=("", "c")).is_success
        dead.stop()
        yield ours, peer


def test_services_are_found_everywhere_despite_those_that_fail(gateways):
    ours, peer = gateways
    found = ours.get("/services", type="E_CTU")
    assert [(service["name"], service["endpoint"]) for service in found["services"]] == [
        ("Dev1.Res1.App1.C", f"{ours.url}/devices/Dev1/Res1/App1.C"),
        ("Dev2.Res1.App1.C", f"{peer.url}/devices/Dev2/Res1/App1.C"),
    ]
    failures = [(failure["gateway"], failure["device"]) for failure in found["unreachable"]]
    assert failures == [(ours.url, "Dead"), (f"{peer.url}/wrong", None)]
    assert "s3cret" not in str(found)


def test_a_peer_reports_each_service_once_and_passes_on_a_dead_device(gateways):
    ours, peer = gateways
    found = succeeded(ours.http.get(f"{peer.url}/services", params={"type": "E_CTU"}, auth=("", "s3cret")))
    assert [service["device"] for service in found["services"]] == ["Dev2", "Dev1"]
    assert [failure["device"] for failure in found["unreachable"]] == ["Dead"]


def test_an_endpoint_leads_to_the_blocks_variables(gateways):
    ours, _ = gateways
    endpoint = ours.get("/services/Dev2.Res1.App1.C")["endpoint"]
    assert ours.http.get(f"{endpoint}/CV", auth=("", "s3cret")).json() == {"value": "0"}


def test_a_resource_lists_its_services(gateways):
    assert {service["block"] for service in gateways[0].get("/services/Dev1.Res1")["services"]} == {"START", "App1.C"}


@pytest.mark.parametrize(("name", "status"), [("Dev1.Res1.Nope", 404), ("Dead.Res1.App1.C", 502)])
def test_a_service_is_called_missing_only_if_its_device_answers(gateways, name, status):
    assert gateways[0].http.get(f"/services/{name}").status_code == status


def test_the_papers_queries_are_answered_across_gateways(gateways):
    ours, peer = gateways

    def answer(child):
        root = etree.fromstring(
            ours.http.post("/services", content=f'<Request ID = "2" Action = "QUERY">{child}</Request>').content
        )
        return root.get("Reason"), sorted(root.xpath("FB/@Name"))

    assert answer('<Res Name = "Dev2.Res1" Type = "EMDRES" />') == ("RDY", ["Dev2.Res1.App1.C", "Dev2.Res1.START"])
    assert answer('<FB Name = "Dev2.Res1.App1.C" Type = "E_CTU" />') == (
        "RDY",
        [f"{peer.url}/devices/Dev2/Res1/App1.C"],
    )
    assert answer('<FB Name = "Dev1.Res1.App1.C" Type = "E_SR" />') == ("INVALID_OBJECT", [])
    assert ours.http.post("/services", content=CONTENT).status_code == 400
