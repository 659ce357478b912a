"""One suite for the embedded store and for Fuseki, with and without its own union default graph."""

import os
import shutil

import pytest

from tests.support import dialects, models
from tests.support.fuseki import Fuseki
from tests.support.graphs import nodeset
from tests.support.in_process import InProcessService, run_command
from tests.support.service import Service, succeeded
from uagraph.model.values import BuiltIn, Variant
from uagraph.service.queries import named_queries

SEPARATE = ("store_query_url", "store_update_url", "store_graph_url")
OTHER = os.environ.get("UAGRAPH_TEST_STORE", "").split()
"""Those three URLs of an empty store of another make, to run this suite on."""
ON_FUSEKI = [pytest.param(dataset, marks=pytest.mark.process) for dataset in ("store", "union")]
OWNED = "urn:uagraph:source:press"
PARAMETERS = {"key": "oee", "type": "ua:BaseObjectType", "text": "e", "machine": "Press", "of": f"{OWNED}/i=85"}
ODD = [
    models.text('\\u0022 "\\ \x7f\u2028\U0001f600'),
    Variant(BuiltIn.Float, 0.1),
    Variant(BuiltIn.Double, [1e-7, -0.0, float("inf"), float("nan")]),
    Variant(BuiltIn.UInt64, 2**64 - 1),
    Variant(BuiltIn.DateTime, 132_223_104_001_234_567),
]


def press(core, level):
    def more(build):  # the odd values break Virtuoso 7.2.5 for good, which would hide all else
        for number, value in enumerate([*([] if OTHER else ODD), models.double(level)]):
            build.variable(models.own("Store"), f"ä [{number}]", value)

    return nodeset(models.press(core, more))


def update(service, text):
    return service.http.post("/ds/update", data={"update": text})


def filled(folder, core, start=InProcessService, **settings):
    service = start(folder, **settings)
    service.upload(press(core, 1.0), "press", scope="objects")
    service.upload(nodeset(dialects.plant()), "plant", scope="skills")
    update(service, "INSERT DATA { GRAPH <urn:x:own> { <urn:x:s> <urn:x:p> 'own' } }").raise_for_status()
    update(service, "INSERT DATA { <urn:x:s> <urn:x:p> 'default' }")
    return service


@pytest.fixture(scope="module")
def embedded(tmp_path_factory, core):
    with filled(tmp_path_factory.mktemp("embedded"), core) as running:
        yield running


@pytest.fixture(scope="module", params=["other"] if OTHER else ["embedded", *ON_FUSEKI])
def service(request, tmp_path_factory, core):
    if request.param == "embedded":
        yield request.getfixturevalue("embedded")
        return
    if request.param == "other":
        with filled(tmp_path_factory.mktemp("other"), core, **dict(zip(SEPARATE, OTHER, strict=True))) as running:
            yield running
        return
    url = request.getfixturevalue("fuseki").emptied(request.param)
    separate = {name: f"{url}/{path}" for name, path in zip(SEPARATE, ("query", "update", "data"), strict=True)}
    with filled(
        tmp_path_factory.mktemp("remote"), core, **(separate if request.param == "union" else {"store_url": url})
    ) as running:
        yield running


def census(service):
    return service.rows(
        "SELECT ?g (COUNT(*) AS ?n) { GRAPH ?g { ?s ?p ?o } FILTER(!STRENDS(STR(?g), ':provenance')) } GROUP BY ?g ORDER BY ?g"
    )


def test_the_stores_hold_the_same_and_a_plain_query_sees_all_of_it_once(service, embedded):
    assert census(service) == census(embedded)
    (in_graphs,) = service.column("SELECT (COUNT(*) AS ?n) { GRAPH ?g { ?s ?p ?o } }")
    assert service.column("SELECT (COUNT(*) AS ?n) { ?s ?p ?o }") == [str(1 + int(in_graphs))]
    assert service.column("SELECT ?o { <urn:x:s> ?p ?o } ORDER BY ?o") == ["default", "own"]
    assert service.column("SELECT ?o FROM <urn:x:own> { ?s ?p ?o }") == ["own"]
    assert service.http.get("/ds/data?default", headers={"Accept": "application/n-triples"}).text.count("\n") == 1


def test_every_named_query_gives_the_same_rows(service, embedded):
    def rows(asked, query):
        parameters = {p.name: PARAMETERS[p.name] for p in query.parameters if p.required}
        found = succeeded(asked.http.get(f"/queries/{query.name}", params=parameters))["results"]["bindings"]
        # Each store spells numbers in its own way, and each service names its runs.
        if query.name == "runs":  # other tests add runs
            found = {row["source"]["value"]: row for row in found if row["source"]["value"] == "plant"}.values()
        return sorted(
            sorted(
                (name, cell["value"] if "datatype" not in cell and name != "run" else "") for name, cell in row.items()
            )
            for row in found
        )

    expected = {name: rows(embedded, query) for name, query in named_queries().items()}
    assert sum(map(len, expected.values())) > 300
    assert {name: rows(service, query) for name, query in named_queries().items()} == expected


def test_a_new_run_writes_only_the_difference_and_leaves_the_users_graphs(service, core):
    before = census(service)
    assert service.upload(press(core, 1.0), "press", scope="objects")["changes"] == {"added": 0, "removed": 0}
    assert service.upload(press(core, 2.5), "press", scope="objects")["changes"] == {"added": 1, "removed": 1}
    assert service.upload(press(core, 1.0), "press", scope="objects")["changes"] == {"added": 1, "removed": 1}
    service.upload(press(core, 1.0), "twin")
    assert service.http.delete("/sources/twin").status_code == 204
    assert census(service) == before
    assert "PressType" in service.http.get("/sources/press/ontology").text


@pytest.mark.parametrize(
    "text",
    [
        f"INSERT DATA {{ GRAPH <{OWNED}> {{ <urn:x:s> <urn:x:p> 1 }} }}",
        "PREFIX u: <urn:uagraph:> DELETE WHERE { GRAPH u:shared { ?s ?p ?o } }",
        "DELETE WHERE { GRAPH ?g { ?s ?p ?o } }",
        "INSERT { GRAPH ?g { <urn:x:s> <urn:x:p> 1 } } WHERE { BIND(IRI(CONCAT('urn:', 'uagraph:new')) AS ?g) }",
        f"WITH <{OWNED}> DELETE {{ ?s ?p ?o }} WHERE {{ ?s ?p ?o }}",
        f"DROP GRAPH <urn:x:own> ; CLEAR SILENT GRAPH <{OWNED.replace('u', chr(92) + 'u0075')}>",
        f"MOVE <{OWNED}> TO <urn:x:own>",
        f"COPY DEFAULT TO GRAPH <{OWNED}>",
        "DROP ALL",
        "clear named",
    ],
)
def test_an_update_of_a_sources_graph_is_refused_with_the_reason(service, text):
    before = census(service)
    response = update(service, text)
    assert (response.status_code, "owned by uagraph's sources" in response.text) == (403, True)
    assert census(service) == before


@pytest.mark.parametrize(
    "text",
    [
        "DROPALL",
        f"PREFIX e: <{OWNED}> DELETE WHERE {{ GRAPHe:{{ ?s ?p ?o }} }}",
        "DELETE {} WHERE { FILTER(1<'>') } ; DROP ALL ; DELETE {} WHERE { #'\n}",
        'INSERT DATA { <urn:x:s> <urn:x:p> "\\u0022 } ; DROP ALL #" ; }}',
    ],
)
def test_no_odd_spelling_gets_a_write_past_the_check(service, text):
    before = census(service)
    assert update(service, text).status_code in (400, 403)
    assert census(service) == before


def test_the_graph_store_protocol_cannot_write_a_sources_graph(service):
    before, quads = census(service), {"Content-Type": "application/n-quads"}
    for method, parameters in (
        ("PUT", {"graph": OWNED}),
        ("POST", {"graph": OWNED}),
        ("DELETE", {"graph": OWNED}),
        ("PUT", {}),
    ):
        assert service.http.request(method, "/ds/data", params=parameters, content="", headers=quads).status_code == 403
    assert (
        service.http.post("/ds", content=f"<urn:x:s> <urn:x:p> <urn:x:o> <{OWNED}> .", headers=quads).status_code == 403
    )
    assert census(service) == before


def test_a_user_may_read_a_sources_graph_into_their_own(service):
    text = f"INSERT {{ GRAPH ?own {{ ?s a <urn:x:Seen> }} }} WHERE {{ BIND(<urn:x:seen> AS ?own) GRAPH <{OWNED}> {{ ?s ?p 'Press' }} }}"
    assert update(service, text).status_code == 200
    assert len(service.column("SELECT ?s { ?s a <urn:x:Seen> }")) == 1
    assert service.http.delete("/ds/data?graph=urn:x:seen").status_code == 204


@pytest.mark.slow
def test_a_backup_of_the_running_service_restores_whole(service, tmp_path):
    assert run_command("backup", tmp_path / "all.tar.gz", "--data-dir", service.data_dir).returncode == 0
    assert "not empty" in run_command("restore", tmp_path / "all.tar.gz", "--data-dir", service.data_dir).stderr
    assert run_command("restore", tmp_path / "all.tar.gz", "--data-dir", tmp_path / "data").returncode == 0
    with InProcessService(tmp_path) as restored:
        assert census(restored) == census(service)
        assert restored.column("SELECT ?o { <urn:x:s> ?p ?o } ORDER BY ?o") == ["default", "own"]
        for path in ("/sources", "/runs", "/skills", "/sources/press/report", "/sources/press/nodeset"):
            assert restored.http.get(path).text == service.http.get(path).text


def test_a_stopped_services_backup_has_its_certificate_and_a_damaged_one_restores_nothing(tmp_path, robot_server):
    with InProcessService(tmp_path) as service:
        service.transform(robot_server.url, "robot")
    key = (service.data_dir / "pki" / "own" / "uagraph.key.pem").read_bytes()
    archive = tmp_path / "all.tar.gz"
    assert run_command("backup", archive, data_dir=service.data_dir).returncode == 0
    shutil.rmtree(service.data_dir)
    (tmp_path / "cut.tar.gz").write_bytes(archive.read_bytes()[:-9])
    assert "cannot be restored" in run_command("restore", tmp_path / "cut.tar.gz", data_dir=service.data_dir).stderr
    assert run_command("restore", archive, data_dir=service.data_dir).returncode == 0
    assert (service.data_dir / "pki" / "own" / "uagraph.key.pem").read_bytes() == key
    with InProcessService(tmp_path) as service:
        assert service.transform(robot_server.url, "robot")["changes"] == {"added": 0, "removed": 0}


def test_a_store_that_is_down_gives_503_and_loses_nothing(tmp_path, core):
    with Fuseki(tmp_path, ("plant", "st0re-pw")) as fuseki:
        with filled(
            tmp_path, core, Service, store_url=f"http://plant:st0re-pw@127.0.0.1:{fuseki.port}/store"
        ) as service:
            before = census(service)
            fuseki.stop()
            replies = [
                service.http.get("/sparql?query=ASK{}"),
                update(service, "CLEAR DEFAULT"),
                service.http.post("/transform?name=press", content=press(core, 2.0)),
            ]
            assert [reply.status_code for reply in replies] == [503, 503, 503]
            assert "st0re-pw" not in "".join(reply.text for reply in replies) + service.log.read_text()
            fuseki.start()
            assert census(service) == before
            assert service.upload(press(core, 1.0), "press", scope="objects")["changes"] == {"added": 0, "removed": 0}
