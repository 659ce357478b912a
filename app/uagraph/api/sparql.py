"""/sparql: the query operation of the SPARQL 1.1 Protocol."""

from typing import Any
from urllib.parse import parse_qs

from fastapi import APIRouter, Request, Response
from starlette.exceptions import HTTPException

from uagraph.api.exchange import Body, Opened, answer_response, content_type, preferred
from uagraph.errors import InputError
from uagraph.rdf.formats import GRAPH_FORMATS
from uagraph.store.interface import TABLE_FORMATS, Query

router = APIRouter(tags=["Query"])

_FORM, _DIRECT = "application/x-www-form-urlencoded", "application/sparql-query"
_EXAMPLE = """PREFIX ug: <urn:uagraph:core#>
SELECT ?name ?value WHERE { ?variable ug:browseName ?name ; ug:value ?value } LIMIT 10"""
_RESULTS: dict[int | str, dict[str, Any]] = {200: {"content": {name: {} for name in (*TABLE_FORMATS, *GRAPH_FORMATS)}}}
_TEXT = {"type": "string"}


@router.get(
    "/sparql",
    operation_id="query_by_get",
    response_class=Response,
    responses=_RESULTS,
    openapi_extra={
        "parameters": [{"name": "query", "in": "query", "required": True, "schema": _TEXT, "example": _EXAMPLE}]
    },
)
@router.post(
    "/sparql",
    operation_id="query_by_post",
    response_class=Response,
    responses=_RESULTS,
    openapi_extra={"requestBody": {"content": {_DIRECT: {"schema": _TEXT, "example": _EXAMPLE}}}},
)
def query(request: Request, body: Body, workspace: Opened) -> Response:
    """A query that names no dataset sees every source, with the inferred triples."""
    parameters = _parameters(request, body)
    if len(parameters.get("query", ())) != 1:
        raise InputError("The request must hold exactly one query. Give it as ?query=, or POST it.")
    accept = request.headers.get("accept")
    asked = Query(
        parameters["query"][0].removeprefix("\ufeff"),
        workspace.settings.query_timeout_s,
        preferred(accept, TABLE_FORMATS) or TABLE_FORMATS[0],
        preferred(accept, GRAPH_FORMATS) or "text/turtle",
        tuple(parameters.get("default-graph-uri", ())),
        tuple(parameters.get("named-graph-uri", ())),
    )
    return answer_response(workspace.store.query(asked))


def _parameters(request: Request, body: bytes) -> dict[str, list[str]]:
    encoded, media_type = request.scope["query_string"], content_type(request)
    if request.method == "POST" and media_type not in (_FORM, _DIRECT):
        raise HTTPException(415, f"A query cannot be sent as {media_type!r}. Use {_DIRECT} or {_FORM}.")
    try:
        if request.method == "POST" and media_type == _FORM:
            encoded += b"&" + body
        parameters = parse_qs(encoded.decode(), errors="strict")
        if request.method == "POST" and media_type == _DIRECT:
            parameters.setdefault("query", []).append(body.decode())
    except UnicodeDecodeError:
        raise InputError("The request is not valid UTF-8. Send the query as UTF-8.") from None
    return parameters
