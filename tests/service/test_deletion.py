"""Registering and deleting a source, and cancelling its runs; deleting equipment."""

import asyncio
import socket

import pytest

from tests.support.service import eventually, free_port
from uagraph.api.routes.transform import answer_run
from uagraph.errors import ConflictError, InputError, NotFoundError, ServerError, StoreError
from uagraph.features.kpi.equipment import Equipment
from uagraph.features.kpi.graph import DEFINITIONS_GRAPH, equipment_graph
from uagraph.mapping.iris import provenance_graph
from uagraph.service.runtime import Runtime
from uagraph.service.sources.definition import SourceDefinition

BROKEN_SHAPE = "PREFIX sh: <http://www.w3.org/ns/shacl#> <urn:s> sh:targetNode <urn:n> ; sh:minCount 'x' ; sh:path 1 ."


@pytest.fixture
def workspace(settings):
    with Runtime(settings) as opened:
        yield opened


@pytest.fixture
def dead():
    return f"opc.tcp://127.0.0.1:{free_port()}"


def test_a_deletion_while_the_store_is_down_drops_the_secret_and_the_graphs_follow(workspace, dead, monkeypatch):
    def down(*_):
        raise StoreError("The store is down.")

    workspace.put_source("press", SourceDefinition(endpoint=dead, username="viewer", password="pw")).outcome.exception()
    with monkeypatch.context() as patch:
        patch.setattr(workspace.store, "apply", down)
        with pytest.raises(StoreError):
            workspace.delete_source("press")
        with pytest.raises(StoreError):
            workspace.delete_source("press")
        assert (workspace.sources(), list((workspace.settings.data_dir / "secrets").iterdir())) == ([], [])
        assert workspace.store.read(provenance_graph("press"))
    eventually(lambda: not workspace.ledger.deleting())
    assert not workspace.store.read(provenance_graph("press"))
    with pytest.raises(NotFoundError):
        workspace.delete_source("press")


def test_a_crash_while_the_last_equipment_is_deleted_leaves_no_kpi_graph(settings):
    def triples(workspace):
        return [*workspace.store.read(equipment_graph("press")), *workspace.store.read(DEFINITIONS_GRAPH)]

    with Runtime(settings) as workspace:
        workspace.kpis.put_equipment("press", Equipment())
        workspace.kpis.graphs.publish()
        workspace.kpis.graphs.close()
        workspace.kpis.journal.delete_equipment("press")
        assert triples(workspace)
    with Runtime(settings) as workspace:
        eventually(lambda: not triples(workspace))


@pytest.mark.parametrize("shapes", ["no Turtle", BROKEN_SHAPE])
def test_a_source_with_unusable_shapes_is_not_registered(workspace, dead, shapes):
    with pytest.raises(InputError, match="shapes"):
        workspace.put_source("press", SourceDefinition(endpoint=dead, shapes=shapes))
    assert workspace.sources() == []


def test_no_run_starts_while_its_source_is_being_deleted(workspace, dead, monkeypatch):
    definition, delete = SourceDefinition(endpoint=dead, name="press"), workspace.graphs.delete

    def interrupted(name):
        with pytest.raises(ConflictError, match="being deleted"):
            workspace.submit(definition.request())
        delete(name)

    workspace.put_source("press", definition).outcome.exception()
    monkeypatch.setattr(workspace.graphs, "delete", interrupted)
    workspace.delete_source("press")
    assert isinstance(workspace.submit(definition.request()).outcome.exception(), ServerError)


def test_a_client_that_waits_for_a_cancelled_run_gets_a_conflict(workspace):
    with socket.create_server(("127.0.0.1", 0)) as silent:
        endpoint = f"opc.tcp://127.0.0.1:{silent.getsockname()[1]}"
        job = workspace.submit(SourceDefinition(endpoint=endpoint).request())
        workspace.runner.cancel()
        assert asyncio.run(answer_run(job, "")).status_code == 409
