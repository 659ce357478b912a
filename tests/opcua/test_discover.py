"""`uagraph discover`, with an asyncua server as the discovery server."""

import json

import pytest
from asyncua import ua

from tests.support.in_process import InProcessService, run_command
from tests.support.odd import CODES, odd_server, refuse
from tests.support.service import free_port, succeeded
from uagraph.opcua.connection.address import parse_address
from uagraph.opcua.connection.discover import applications


@pytest.fixture(scope="module")
def servers():
    async def discovery(server, _):
        server.set_server_name("Directory")
        server.application_type = ua.ApplicationType.DiscoveryServer
        await server.set_application_uri("urn:example:directory")

    async def press(server, _):
        server.set_server_name("Press")
        server.set_endpoint(f"opc.tcp://127.0.0.1:{free_port()}")
        await server.set_application_uri("urn:example:press")

    with odd_server(discovery) as directory, odd_server(press) as machine:
        machine.call(machine.server.register_to_discovery, directory.url, 0)
        yield directory, machine


def listed(url):
    result = run_command("discover", url, "--json")
    assert result.returncode == 0, result.stderr
    return json.loads(result.stdout)


def test_a_discovery_server_lists_its_servers_and_none_of_them_is_contacted(servers):
    directory, press = servers
    asked, left_alone = directory.behave(), press.behave()
    assert [(a["name"], a["kind"], a["application_uri"], a["url"]) for a in listed(directory.url)] == [
        ("Directory", "discovery server", "urn:example:directory", directory.url),
        ("Press", "server", "urn:example:press", press.url),
    ]
    assert {"FindServers", "FindServersOnNetwork"} <= dict(asked.requests).keys()
    assert "CreateSession" not in dict(asked.requests)
    assert left_alone.requests == []


def test_servers_announced_on_the_network_are_listed_once_each(servers):
    directory, press = servers
    announced = [
        ua.ServerOnNetwork(1, "Press", f"{press.url}/", ["DA"]),
        ua.ServerOnNetwork(2, "Oven", "opc.tcp://oven.invalid:4840", ["DA"]),
        ua.ServerOnNetwork(3, "Hall", "opc.tcp://hall.invalid:4840", ["LDS"]),
    ]
    answer = ua.FindServersOnNetworkResponse(Parameters=ua.FindServersOnNetworkResult(Servers=announced))
    directory.behave(other=lambda service, _: answer if service == "FindServersOnNetwork" else None)
    assert [(a["name"], a["kind"]) for a in listed(directory.url)[1:]] == [
        ("Hall", "discovery server"),
        ("Oven", "server"),
        ("Press", "server"),
    ]


def test_the_table_shows_a_servers_security_and_log_ins(robot_server):
    row = run_command("discover", robot_server.url).stdout.splitlines()[2]
    for cell in ("urn:example:server", robot_server.url, "none", "Basic256Sha256/Sign,", "anonymous, user name"):
        assert cell in row


def test_a_server_without_find_servers_is_listed_from_its_endpoints(servers):
    press = servers[1]
    press.behave(other=lambda service, _: service == "FindServers" and refuse(CODES.BadServiceUnsupported))
    assert [(a["name"], a["url"], a["security"]) for a in listed(press.url)] == [("Press", press.url, ["none"])]


@pytest.mark.parametrize(
    ("asked", "advertised", "expected"),
    [
        ("192.0.2.1", ["opc.tcp://localhost:4841/a"], "opc.tcp://192.0.2.1:4841/a"),
        ("192.0.2.1", ["opc.tcp://[::1]:4841"], "opc.tcp://192.0.2.1:4841"),
        ("192.0.2.1", ["opc.tcp://0.0.0.0:4841"], "opc.tcp://192.0.2.1:4841"),
        ("192.0.2.1", ["opc.tcp://OWN-NAME:4841"], "opc.tcp://192.0.2.1:4841"),
        ("192.0.2.1", ["https://other:443", "opc.tcp://me:secret@other:4841"], "opc.tcp://other:4841"),
        ("192.0.2.1", ["https://other:443"], "https://other:443"),
        ("192.0.2.1", [], ""),
        ("127.0.0.1", ["opc.tcp://localhost:4841"], "opc.tcp://localhost:4841"),
    ],
)
def test_an_advertised_url_is_given_as_it_works_from_here(asked, advertised, expected):
    own = ua.ApplicationDescription("urn:own", DiscoveryUrls=["opc.tcp://own-name:4840"])
    other = ua.ApplicationDescription("urn:other", DiscoveryUrls=advertised)
    found = applications(parse_address(f"opc.tcp://{asked}"), [ua.EndpointDescription(Server=own)], [other, own], [])
    assert [application.url for application in found] == [f"opc.tcp://{asked}:4840", expected]


def test_an_address_that_is_not_allowed_is_not_contacted(servers):
    quirks = servers[0].behave()
    result = run_command("discover", servers[0].url, address_allow="127.0.0.1:1")
    assert (result.returncode, quirks.requests) == (2, [])
    assert "UAGRAPH_ADDRESS_ALLOW" in result.stderr


def test_a_schedule_without_register_is_refused(servers):
    result = run_command("discover", servers[0].url, "--every", 60)
    assert result.returncode == 2
    assert "Add --register" in result.stderr


@pytest.mark.slow
def test_register_adds_each_server_once_and_overwrites_no_source(servers, tmp_path):
    directory, press = servers
    directory.behave(), press.behave()
    name = press.url.removeprefix("opc.tcp://").replace(":", "-")
    with InProcessService(tmp_path) as service:
        succeeded(service.http.put(f"/sources/{name}", json={"endpoint": directory.url + "/other"}))
        command = ("discover", directory.url, "--register", "--every", 3600, "--url", service.url)
        first, second = run_command(*command), run_command(*command)
        sources = {source["name"]: source for source in succeeded(service.http.get("/sources"))}
    assert (first.returncode, first.stderr) == (0, f"registered {press.url} as {name}-2\n")
    assert (second.returncode, second.stderr) == (0, f"skipped {press.url}: it is already the source {name}-2\n")
    assert {key: source["endpoint"] for key, source in sources.items()} == {
        name: directory.url + "/other",
        f"{name}-2": press.url,
    }
    assert sources[f"{name}-2"]["schedule"]["every_s"] == 3600
