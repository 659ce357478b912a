"""/sources: what has been stored, and each source's ontology and report."""

from typing import Any

from fastapi import APIRouter, Request, Response
from fastapi.responses import JSONResponse, PlainTextResponse

from uagraph.api.exchange import Opened, negotiate, rdf_response
from uagraph.pipeline.records import Source
from uagraph.rdf.formats import GRAPH_FORMATS
from uagraph.validation.report import Report

router = APIRouter(prefix="/sources", tags=["Sources"])

_REPORT_FORMATS = (*GRAPH_FORMATS, "application/json", "text/plain")


def _offers(*media_types: str) -> dict[str, Any]:
    return {"response_class": Response, "responses": {200: {"content": {name: {} for name in media_types}}}}


@router.get("")
def sources(workspace: Opened) -> list[Source]:
    return workspace.ledger.sources()


@router.get("/{name}")
def source(workspace: Opened, name: str) -> Source:
    return workspace.ledger.source(name)


@router.delete("/{name}", status_code=204)
def delete(workspace: Opened, name: str) -> None:
    """Removes its graphs, and the shared types that only it used."""
    workspace.delete_source(name)


@router.get("/{name}/ontology", **_offers(*GRAPH_FORMATS))
def ontology(request: Request, workspace: Opened, name: str, inferred: bool = False) -> Response:
    """Self-contained OWL, in the format that `Accept` asks for."""
    media_type = negotiate(request, GRAPH_FORMATS)
    return rdf_response(workspace.graphs.export(name, inferred), media_type)


@router.get("/{name}/report", **_offers(*_REPORT_FORMATS))
def report(request: Request, workspace: Opened, name: str) -> Response:
    """The latest validation, also of a rejected run: a SHACL report, JSON or text, by `Accept`."""
    media_type = negotiate(request, _REPORT_FORMATS)
    found = Report.from_json(workspace.ledger.artifact("report", name))
    if media_type == "application/json":
        return JSONResponse(found.summary())
    if media_type == "text/plain":
        return PlainTextResponse(found.text())
    return rdf_response(found.triples(), media_type)


@router.get("/{name}/nodeset", **_offers("application/xml"))
def nodeset(workspace: Opened, name: str) -> Response:
    """The stored source as NodeSet2 XML."""
    return Response(workspace.ledger.artifact("nodeset", name), media_type="application/xml")
