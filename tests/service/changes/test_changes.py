import dataclasses
import json
import queue
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import httpx
import pytest

from tests.support import models
from tests.support.graphs import nodeset, published
from tests.support.in_process import InProcessService, open_runtime
from tests.support.service import free_port
from uagraph.demo.stations import stations
from uagraph.model import standard
from uagraph.model.ids import QualifiedName
from uagraph.model.values import DataValue
from uagraph.pipeline import request
from uagraph.service.changes.compare import STRUCTURAL

PATCH = {"Accept": "application/rdf-patch"}


def told(entry):
    return {kind: [item["text"] for item in entry[kind]] for kind in (*STRUCTURAL, "values") if entry[kind]}


def reworked(core):
    space = models.press(core, lambda build: build.variable(models.own("Press"), "Oil", models.double(40.0)))
    space = models.without(space, "Store.Serial")
    space = models.changed(space, "Press.Mode", browse_name=QualifiedName(models.NAMESPACE, "Modus"), display_name=())
    space = models.retyped(space, "Store", standard.FOLDER_TYPE)
    return models.changed(space, "Press.Serial", value=DataValue(models.text("9")))


def test_changes_are_told_by_browse_path_and_apart_from_values(service, core):
    port = free_port()
    with published(models.press(core), port) as url:
        service.transform(url, "press")
        assert service.transform(url, "press")["changes"] == {"added": 0, "removed": 0}
        assert service.get("/sources/press/changes") == []
    with published(reworked(core), port):
        run = service.transform(url, "press")
    (entry,) = service.get("/sources/press/changes")
    assert told(entry) == {
        "added": ["Objects/Press/Oil: Variable (Double) added"],
        "removed": ["Objects/Store/Serial: Variable (String) removed"],
        "renamed": ["Objects/Press/Modus: renamed from Mode"],
        "retyped": ["Objects/Store: type changed from BaseObjectType to FolderType"],
        "values": ['Objects/Press/Serial: "7" became "9"'],
    }
    assert (entry["kind"], entry["run"], entry["triples"]) == ("structure", run["id"], run["changes"])
    assert (
        "  Objects/Press/Modus: renamed from Mode\n"
        in service.http.get("/sources/press/changes", headers={"Accept": "text/plain"}).text
    )
    assert service.get("/sources/press/changes", after=entry["number"]) == []


def test_nodes_that_only_get_other_ids_are_not_added_and_removed(service, core):
    def numbered(names):
        def more(build):
            for name in names:
                build.variable(standard.OBJECTS, name, models.double(1.0))

        document = nodeset(models.press(core, more))
        for number, name in enumerate(names):
            document = document.replace(f"s={name}".encode(), f"i={number + 900}".encode())
        return document

    service.upload(numbered(["Alpha", "Beta"]), "numbered")
    service.upload(numbered(["New", "Alpha", "Beta"]), "numbered")
    (entry,) = service.get("/sources/numbered/changes")
    assert entry["counts"] == {"added": 1, "renumbered": 2}
    assert entry["added"][0]["path"] == "Objects/New"


def test_a_skill_that_loses_a_method_is_told(service, core):
    whole = stations(core)["scada"]
    reset = next(n.id for n in whole.nodes.values() if whole.browse_path(n.id) == "Objects/assembly_skill/Reset")
    references = {source: [r for r in links if r.target != reset] for source, links in whole.references.items()}
    nodes = {key: node for key, node in whole.nodes.items() if key != reset}
    for space in (whole, dataclasses.replace(whole, nodes=nodes, references=references)):
        service.upload(nodeset(space), "scada")
    (entry,) = service.get("/sources/scada/changes")
    assert [(s["path"], s["change"], s["details"][0]) for s in entry["skills"]] == [
        ("Objects/assembly_skill", "changed", "method Reset removed")
    ]
    assert (entry["conformance"]["before"]["conforms"], entry["conformance"]["after"]["conforms"]) == (True, False)


def test_jena_applies_the_patch_and_gets_the_new_graph(service, fuseki, core):
    def graph_of(url):
        return sorted(
            httpx.get(
                f"{url}/data", params={"graph": graph}, headers={"Accept": "application/n-triples"}
            ).text.splitlines()
        )

    graph, mirror = service.upload(nodeset(models.press(core)), "mirrored")["graph"], fuseki.emptied("peer")
    upload = {"params": {"graph": graph}, "headers": {"Content-Type": "application/n-triples"}}
    httpx.put(f"{mirror}/data", content="\n".join(graph_of(f"{service.url}/ds")), **upload).raise_for_status()
    service.upload(nodeset(reworked(core)), "mirrored")
    service.upload(
        nodeset(models.changed(reworked(core), "Press.Serial", value=DataValue(models.text('a "b"\n')))), "mirrored"
    )
    patch = service.http.get("/sources/mirrored/changes", headers=PATCH).content
    httpx.post(f"{mirror}/patch", content=patch, headers={"Content-Type": PATCH["Accept"]}).raise_for_status()
    patched = graph_of(mirror)
    httpx.put(f"{mirror}/data", content="\n".join(graph_of(f"{service.url}/ds")), **upload).raise_for_status()
    assert patched == graph_of(mirror)


@pytest.fixture
def hook():
    """Refuses the first delivery."""
    received, statuses = queue.Queue(), iter([503])

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body, status = json.loads(self.rfile.read(int(self.headers["Content-Length"]))), next(statuses, 204)
            if status == 204:
                received.put(body)
            self.send_response(status)
            self.end_headers()

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}/", received
        server.shutdown()


@pytest.mark.slow
def test_values_fire_no_webhook_and_push_no_structure_out_of_the_history(tmp_path, core, hook):
    url, received = hook
    with InProcessService(tmp_path, webhook_url=url, kept_changes=2, kept_runs=3) as service:
        service.upload(nodeset(models.press(core)), "press")
        service.upload(nodeset(reworked(core)), "press")
        for serial in "abc":
            service.upload(
                nodeset(models.changed(reworked(core), "Press.Serial", value=DataValue(models.text(serial)))), "press"
            )
        service.upload(nodeset(models.without(reworked(core), "Press.Run")), "press", on_violation="reject")
        assert [entry["kind"] for entry in service.get("/sources/press/changes")] == [
            "conformance",
            "values",
            "values",
            "structure",
        ]
        first, second = received.get(timeout=20), received.get(timeout=20)
        assert (first["kind"], first["added"][0]["path"]) == ("structure", "Objects/Press/Oil")
        assert (second["kind"], second["conformance"]["after"]["conforms"]) == ("conformance", False)
        assert "rejected" in service.get("/sources/press")["stale_cause"]
        assert service.column(
            "SELECT ?s { ?r a prov:Activity ; ug:runStatus ?s ; prov:endedAtTime ?t } ORDER BY ?t"
        ) == ["succeeded", "succeeded", "rejected"]


def test_provenance_says_where_each_run_came_from(service, robot_server):
    runs = [service.transform(robot_server.url, "robot") for _ in range(2)]
    found = service.get("/queries/runs", source="robot")["results"]["bindings"]
    assert [row["run"]["value"] for row in found] == [run["id"] for run in reversed(runs)]
    assert (found[0]["endpoint"]["value"], found[0]["product"]["value"]) == (robot_server.url, "NodeOPCUA-Server")
    assert found[0]["conforms"]["value"] == str(runs[1]["conforms"]).lower()
    version = "SELECT ?id ?v { [] ug:sourceName 'robot' ; prov:wasGeneratedBy [ ug:runId ?id ; prov:used [ ug:modelUri 'http://opcfoundation.org/UA/DI/' ; ug:modelVersion ?v ] ] }"
    assert service.rows(version) == [(runs[1]["id"], runs[1]["models"][models.DI])]


@pytest.mark.slow
def test_an_unchanged_source_is_neither_mapped_nor_written_unless_its_rules_change(settings, core, monkeypatch):
    def crawl(**options):
        return runtime.sources.submit(
            request.TransformRequest(request.server_origin(url), "press", "objects", **options)
        ).outcome.result()

    with published(models.press(core)) as url, open_runtime(settings) as runtime:
        first, written, apply = crawl(), set(), runtime.store.apply
        monkeypatch.setattr(
            runtime.store, "apply", lambda changes: (written.update(c.graph for c in changes if c), apply(changes))
        )
        again = crawl()
        assert (again.triples, again.conforms, "map" in again.seconds) == (first.triples, True, False)
        assert written == {"urn:uagraph:runs:press:provenance"}
        assert b"Press" in runtime.repositories.artifacts.get("nodeset", "press")
        shape = "@prefix sh: <http://www.w3.org/ns/shacl#> . <urn:s> sh:targetNode <urn:n> ; sh:class <urn:c> ."
        assert (crawl(shapes=shape).conforms, crawl().conforms) == (False, True)
        older = f'<urn:uagraph:catalog> {{ <{first.graph}> <urn:uagraph:core#revision> "older" }}'
        runtime.store.update(f"DROP GRAPH <urn:uagraph:catalog> ; INSERT DATA {{ GRAPH {older} }}", None)
        assert ["map" in crawl().seconds for _ in range(2)] == [True, False]
        runtime.store.update(f"DROP GRAPH <{first.graph}>", None)
        assert crawl().changes == {"added": first.triples, "removed": 0}
