import ssl
import threading
from datetime import UTC, datetime, timedelta
from ipaddress import ip_address

import httpx
import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.serialization import Encoding

from tests.support.disk import store_process
from tests.support.in_process import InProcessService, run_command
from tests.support.service import Service, eventually, free_port, uagraph
from uagraph.opcua.connection.pki import key_as_pem, self_signed

INSERT = {"update": "INSERT DATA { <urn:x:s> <urn:x:p> 1 }"}
READS = [
    ("GET", "/sparql?query=ASK{}", {}),
    ("POST", "/ds", {"data": {"query": "ASK{}"}}),
    ("GET", "/sources", {}),
    ("GET", "/$/server", {}),
    ("GET", "/ds", {}),
]
WRITES = [
    ("POST", "/ds/update", {"data": INSERT}),
    ("POST", "/ds/", {"data": INSERT}),
    ("POST", "/ds", {"content": "", "headers": {"Content-Type": "text/turtle"}}),
    ("DELETE", "/ds/data?default", {}),
    ("POST", "/transform", {"json": {"endpoint": "opc.tcp://127.0.0.1:1"}}),
    ("DELETE", "/sources/a", {}),
    ("POST", "/backup", {}),
    ("POST", "/$/backup/ds", {}),
]


@pytest.fixture(scope="module")
def guarded(tmp_path_factory):
    settings = {"read_token": "r", "write_token": "w", "control_token": "c", "cors_origins": "http://app.localhost"}
    with InProcessService(
        tmp_path_factory.mktemp("guarded"), address_allow="127.0.0.2/31, 127.0.0.1:1", **settings
    ) as running:
        yield running


def refusals(service, requests, **headers):
    replies = (
        service.http.request(method, path, **more | {"headers": more.get("headers", {}) | headers})
        for method, path, more in requests
    )
    return {reply.status_code if reply.status_code in (401, 403) else None for reply in replies}


@pytest.mark.parametrize(
    ("authorization", "reads", "writes"),
    [
        ("", 401, 401),
        ("Bearer x", 401, 401),
        ("Basic %", 401, 401),
        ("Bearer r", None, 403),
        ("Bearer w", None, None),
        ("Basic YTp3", None, None),
        ("bearer c", None, None),
    ],
)
def test_each_token_opens_what_it_should(guarded, authorization, reads, writes):
    assert refusals(guarded, READS, Authorization=authorization) == {reads}
    assert refusals(guarded, WRITES, Authorization=authorization) == {writes}
    assert guarded.http.get("/health").status_code == 200


@pytest.mark.parametrize(
    "headers", [{"Origin": "http://other.localhost"}, {"Origin": "null"}, {"Sec-Fetch-Site": "cross-site"}]
)
def test_another_sites_page_cannot_write(service, headers):
    assert refusals(service, WRITES, **headers) == {403}
    assert refusals(service, WRITES[:1], Origin=service.url) == {None}
    assert "access-control-allow-origin" not in service.http.get("/sources", headers=headers).headers


def test_a_name_that_was_pointed_at_this_machine_gets_nothing(service):
    assert refusals(service, READS + WRITES, Host="rebound.invalid", Origin="http://rebound.invalid") == {403}
    assert refusals(service, READS, Host="localhost:1") == {None}


def test_cors_for_a_listed_origin(guarded):
    origin = {"Origin": "http://app.localhost"}
    asking = {**origin, "Access-Control-Request-Method": "POST", "Access-Control-Request-Headers": "authorization"}
    assert guarded.http.options("/ds/update", headers=asking).headers["access-control-allow-origin"] == origin["Origin"]
    assert refusals(guarded, WRITES[:1], Authorization="Bearer w", **origin) == {None}


def test_only_listed_addresses_are_crawled(guarded):
    def status(host, port):
        return guarded.http.post(
            "/transform", json={"endpoint": f"opc.tcp://{host}:{port}"}, auth=("", "w")
        ).status_code

    port = free_port()
    assert [status("127.0.0.3", port), status("127.0.0.1", 1), status("127.0.0.1", port), status("localhost", 1)] == [
        502,
        502,
        403,
        403,
    ]


def test_binding_beyond_loopback_without_a_token_is_refused():
    refused = uagraph("serve", "--host", "0.0.0.0", "--port", 0)
    assert (refused.returncode, "--allow-open" in refused.stderr) == (2, True)


def test_tls_and_the_query_command_with_a_token(tmp_path):
    certificate, key = tmp_path / "tls.pem", tmp_path / "tls.key"
    private, name, now = (
        self_signed("test", "urn:test").key,
        x509.Name.from_rfc4514_string("CN=test"),
        datetime.now(UTC),
    )
    builder = x509.CertificateBuilder(
        name, name, private.public_key(), 1, now - timedelta(days=1), now + timedelta(days=1)
    )
    builder = builder.add_extension(x509.SubjectAlternativeName([x509.IPAddress(ip_address("127.0.0.1"))]), False)
    certificate.write_bytes(builder.sign(private, hashes.SHA256()).public_bytes(Encoding.PEM))
    key.write_bytes(key_as_pem(private))
    settings = {"tls_certificate": certificate, "tls_key": key, "read_token": "r"}
    with InProcessService(tmp_path, **settings) as service:
        assert (
            httpx.get(f"{service.url}/health", verify=ssl.create_default_context(cafile=certificate)).status_code == 200
        )
        assert run_command("query", "ASK {}", "--url", service.url, **settings).stdout == "true\n"
    assert "TLS cannot be set up" in uagraph("serve", "--port", 0, tls_certificate=key).stderr


@pytest.mark.parametrize(
    ("path", "media_type", "content"),
    [
        ("query", "application/sparql-query", "ASK " + "{" * 100_000),
        ("update", "application/sparql-update", "INSERT DATA { <a:a> <a:a> " + "(" * 100_000),
        ("data", "application/ld+json", "[" * 100_000),
        ("data", "application/rdf+xml", '<!DOCTYPE r [<!ENTITY a "aaaa"><!ENTITY b "&a;&a;">]><r>&b;</r>'),
    ],
    ids=["query", "update", "JSON-LD", "entities"],
)
def test_deep_nesting_is_refused(service, path, media_type, content):
    response = service.http.post(f"/ds/{path}", content=content, headers={"Content-Type": media_type})
    assert response.status_code == 400
    assert "UAGRAPH_MAX_NESTING" in response.text or "holds another" in response.text


def test_runaway_queries_are_killed_while_reads_and_writes_go_on(tmp_path):
    numbers = " ".join(map(str, range(500)))
    endless = "SELECT (COUNT(*) AS ?n) { " + " ".join(f"VALUES ?v{n} {{ {numbers} }}" for n in range(5)) + " }"
    with Service(tmp_path, query_timeout_s=2) as service:
        stop, statuses = threading.Event(), []

        def write_and_read():
            while not stop.is_set():
                statuses.append(
                    service.http.post("/ds/update", data={"update": "INSERT DATA { [] <urn:x:p> 1 }"}).status_code
                )
                statuses.append(service.http.get("/sparql?query=ASK{}").status_code)

        others = threading.Thread(target=write_and_read, daemon=True)
        others.start()
        writer = eventually(lambda: store_process(service))
        for _ in range(3):
            assert service.http.post("/ds/query", data={"query": endless}).status_code == 503
            assert store_process(service) == writer
            answered = len(statuses)
            eventually(lambda answered=answered: len(statuses) > answered + 2)
        stop.set()
        others.join()
        assert set(statuses) == {200}
        assert service.column("SELECT (COUNT(*) AS ?n) { ?s <urn:x:p> 1 }") == [str(len(statuses) // 2)]
