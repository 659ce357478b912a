"""Serves /sparql, the query operation of the SPARQL 1.1 Protocol."""

from fastapi import APIRouter, Request, Response

from uagraph.api import threads
from uagraph.api.access import READ
from uagraph.api.body import Body, sparql_parameters
from uagraph.api.negotiation import answer_response, preferred
from uagraph.api.openapi import offers
from uagraph.api.routes.runtime import OpenRuntime
from uagraph.errors import InputError
from uagraph.rdf.formats import GRAPH_FORMATS
from uagraph.store.interface import TABLE_FORMATS, Query

router = APIRouter(tags=["Query"])

_DIRECT = "application/sparql-query"
_EXAMPLE = """PREFIX ug: <urn:uagraph:core#>
SELECT ?name ?value WHERE { ?variable ug:browseName ?name ; ug:value ?value } LIMIT 10"""
_RESULTS = offers(*TABLE_FORMATS, *GRAPH_FORMATS)
_TEXT = {"type": "string"}


@router.get(
    "/sparql",
    dependencies=READ,
    operation_id="query_by_get",
    openapi_extra={
        "parameters": [{"name": "query", "in": "query", "required": True, "schema": _TEXT, "example": _EXAMPLE}]
    },
    **_RESULTS,
)
@router.post(
    "/sparql",
    dependencies=READ,
    operation_id="query_by_post",
    openapi_extra={"requestBody": {"content": {_DIRECT: {"schema": _TEXT, "example": _EXAMPLE}}}},
    **_RESULTS,
)
@threads.at_most(threads.QUERY_THREADS)
def query(request: Request, body: Body, runtime: OpenRuntime) -> Response:
    """Run a SPARQL query. One that names no dataset sees every source, with the inferred triples."""
    parameters = sparql_parameters(request, body, "query")
    if len(parameters.get("query", ())) != 1:
        raise InputError("The request must hold exactly one query. Give it as ?query=, or POST it.")
    accept = request.headers.get("accept")
    asked = Query(
        parameters["query"][0],
        runtime.settings.query_timeout_s,
        preferred(accept, TABLE_FORMATS) or TABLE_FORMATS[0],
        preferred(accept, GRAPH_FORMATS) or "text/turtle",
        tuple(parameters.get("default-graph-uri", ())),
        tuple(parameters.get("named-graph-uri", ())),
    )
    with runtime.metrics.query(request.url.path):
        return answer_response(runtime.sparql.query(asked))
