"""Registering and deleting a source, and cancelling its runs; deleting equipment."""

import asyncio
import socket

import pytest

from tests.support.in_process import open_runtime
from tests.support.service import eventually, free_port
from uagraph.api.routes.transform import answer_run
from uagraph.app import open_application
from uagraph.errors import ConflictError, InputError, NotFoundError, ServerError, StoreError
from uagraph.features.kpi.equipment import Equipment
from uagraph.features.kpi.graph import DEFINITIONS_GRAPH, equipment_graph
from uagraph.features.kpi.service import Kpis
from uagraph.mapping.iris import provenance_graph
from uagraph.service.sources.definition import SourceDefinition

BROKEN_SHAPE = "PREFIX sh: <http://www.w3.org/ns/shacl#> <urn:s> sh:targetNode <urn:n> ; sh:minCount 'x' ; sh:path 1 ."


@pytest.fixture
def runtime(settings):
    with open_runtime(settings) as opened:
        yield opened


@pytest.fixture
def dead():
    return f"opc.tcp://127.0.0.1:{free_port()}"


def test_a_deletion_while_the_store_is_down_drops_the_secret_and_the_graphs_follow(runtime, dead, monkeypatch):
    def down(*_):
        raise StoreError("The store is down.")

    runtime.sources.put("press", SourceDefinition(endpoint=dead, username="viewer", password="pw")).outcome.exception()
    with monkeypatch.context() as patch:
        patch.setattr(runtime.store, "apply", down)
        with pytest.raises(StoreError):
            runtime.sources.delete("press")
        with pytest.raises(StoreError):
            runtime.sources.delete("press")
        assert (runtime.sources.all(), list((runtime.settings.data_dir / "secrets").iterdir())) == ([], [])
        assert runtime.store.read(provenance_graph("press"))
    eventually(lambda: not runtime.repositories.sources.being_deleted())
    assert not runtime.store.read(provenance_graph("press"))
    with pytest.raises(NotFoundError):
        runtime.sources.delete("press")


def test_a_crash_while_the_last_equipment_is_deleted_leaves_no_kpi_graph(settings):
    def triples(runtime):
        return [*runtime.store.read(equipment_graph("press")), *runtime.store.read(DEFINITIONS_GRAPH)]

    with open_application(settings) as application:
        runtime, kpis = application.runtime, application.service(Kpis)
        kpis.put_equipment("press", Equipment())
        kpis.projector.sync_outdated()
        kpis.projector.close()
        kpis.journal.delete_equipment("press")
        assert triples(runtime)
    with open_runtime(settings) as runtime:
        eventually(lambda: not triples(runtime))


@pytest.mark.parametrize("shapes", ["no Turtle", BROKEN_SHAPE])
def test_a_source_with_unusable_shapes_is_not_registered(runtime, dead, shapes):
    with pytest.raises(InputError, match="shapes"):
        runtime.sources.put("press", SourceDefinition(endpoint=dead, shapes=shapes))
    assert runtime.sources.all() == []


def test_no_run_starts_while_its_source_is_being_deleted(runtime, dead, monkeypatch):
    definition, delete = SourceDefinition(endpoint=dead, name="press"), runtime.graphs.delete

    def interrupted(name):
        with pytest.raises(ConflictError, match="being deleted"):
            runtime.sources.submit(definition.request())
        delete(name)

    runtime.sources.put("press", definition).outcome.exception()
    monkeypatch.setattr(runtime.graphs, "delete", interrupted)
    runtime.sources.delete("press")
    assert isinstance(runtime.sources.submit(definition.request()).outcome.exception(), ServerError)


def test_a_client_that_waits_for_a_cancelled_run_gets_a_conflict(runtime):
    with socket.create_server(("127.0.0.1", 0)) as silent:
        endpoint = f"opc.tcp://127.0.0.1:{silent.getsockname()[1]}"
        job = runtime.sources.submit(SourceDefinition(endpoint=endpoint).request())
        runtime.runner.cancel()
        assert asyncio.run(answer_run(job, "")).status_code == 409
