"""Runs the pipeline in the test's process, and queries the result."""

from contextlib import contextmanager

import pyoxigraph
from anyio.from_thread import start_blocking_portal

from tests.support.service import PROLOGUE
from uagraph.app import readers
from uagraph.model.scope import select
from uagraph.opcua.nodesets.library import Library
from uagraph.opcua.nodesets.write import nodes_to_export, write_nodeset
from uagraph.opcua.server.publish import publishing
from uagraph.pipeline import request
from uagraph.pipeline.progress import Progress
from uagraph.pipeline.read import read
from uagraph.pipeline.transform import Pipeline
from uagraph.rdf.terms import to_ntriples
from uagraph.settings import Settings

LIBRARY = Library()


def crawl(url, settings=None, scope="objects", name="test", login=(), **changed):
    settings = (settings or Settings()).model_copy(update=changed)
    return read(
        request.TransformRequest(request.server_origin(url, **dict(login)), name, scope), settings, LIBRARY, Progress()
    )


def read_file(content):
    wanted = request.TransformRequest(request.FileOrigin("test.xml", content), "test", "all")
    return read(wanted, Settings(), LIBRARY, Progress(), readers())


def transformed(source, scope="objects", name="test", settings=None, **options):
    """From a URL, a file's bytes or an AddressSpace."""
    settings = settings or Settings()
    origin = request.server_origin(source) if isinstance(source, str) else request.FileOrigin("test.xml", source)
    wanted = request.TransformRequest(origin, name, scope, **options)
    pipeline = Pipeline(wanted, settings, LIBRARY, Progress(), readers())
    space = pipeline.read() if isinstance(source, str | bytes) else source
    return pipeline.validate(pipeline.infer(pipeline.map(space)))


def nodeset(space, scope="all"):
    return write_nodeset(space, nodes_to_export(space, select(space, scope), LIBRARY.defines), LIBRARY)


@contextmanager
def published(space, port=0):
    with start_blocking_portal() as portal:
        with portal.wrap_async_context_manager(publishing(space, "test", "127.0.0.1", port)) as url:
            yield url


class Graph:
    def __init__(self, result):
        ontology = result.ontology
        self.store = pyoxigraph.Store()
        triples = [*ontology.self_contained(), *ontology.inferred, *ontology.shared.inferred]
        self.store.load(to_ntriples(triples), pyoxigraph.RdfFormat.N_TRIPLES)

    def rows(self, query):
        return [tuple(term and term.value for term in row) for row in self.store.query(PROLOGUE + query)]

    def column(self, query):
        return [row[0] for row in self.rows(query)]

    def ask(self, pattern):
        return bool(self.store.query(f"{PROLOGUE} ASK {{ {pattern} }}"))
