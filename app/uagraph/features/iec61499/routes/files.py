"""/fb/files and /fb/types: the files of IEC 61499 tools, and the block types that are known."""

from typing import Any

from fastapi import APIRouter, Request, Response
from fastapi.responses import JSONResponse

from uagraph.api.body import File, Opened
from uagraph.api.negotiation import negotiate, rdf_response
from uagraph.api.openapi import offers
from uagraph.api.reports import REPORT_RESPONSES, report_response
from uagraph.rdf.formats import GRAPH_FORMATS

router = APIRouter(prefix="/fb", tags=["Function blocks"])

_ORIGINAL = "application/octet-stream"
_FORMATS = ("application/json", _ORIGINAL, "application/xml", "text/plain", *GRAPH_FORMATS)
_UPLOAD = {
    "requestBody": {"required": True, "content": {_ORIGINAL: {"schema": {"type": "string", "format": "binary"}}}}
}


@router.get("/types")
def block_types(workspace: Opened) -> list[dict[str, Any]]:
    """The standard types and those of users' files, with their ports."""
    library = workspace.knowledge.library
    return [library.type_summary(name) for name in sorted(library.types)]


@router.get("/files")
def files(workspace: Opened) -> list[dict[str, Any]]:
    library = workspace.knowledge.library
    return [library.summary(name) for name in sorted(library.files)]


@router.put("/files/{name}", openapi_extra=_UPLOAD)
def put_file(response: Response, content: File, workspace: Opened, name: str) -> dict[str, Any]:
    """Stores a .fbt, .adp, .sub, .dtp, .sys or .fboot file, told by its content, and answers with the findings."""
    is_new, summary = workspace.knowledge.put(name, content)
    response.status_code = 201 if is_new else 200
    return summary


@router.get("/files/{name}", **offers(*_FORMATS))
def file(request: Request, workspace: Opened, name: str) -> Response:
    """A summary, the bytes as they were sent, or RDF, by `Accept`."""
    library = workspace.knowledge.library
    summary = library.summary(name)
    unfit = "application/xml" if summary["kind"] == "boot" else None
    media_type = negotiate(request, (own for own in _FORMATS if own != unfit))
    if media_type in GRAPH_FORMATS:
        return rdf_response(set(library.triples(name)), media_type)
    if media_type == "application/json":
        return JSONResponse(summary, headers={"Vary": "Accept"})
    # A browser would run the scripts in a user's XML as this service's own.
    headers = {"Content-Type": media_type, "Content-Security-Policy": "sandbox", "X-Content-Type-Options": "nosniff"}
    return Response(workspace.knowledge.content(name), headers=headers | {"Vary": "Accept"})


@router.get("/files/{name}/report", **REPORT_RESPONSES)
def file_report(request: Request, workspace: Opened, name: str) -> Response:
    """Checked against the types that are known now: a SHACL report, JSON or text, by `Accept`."""
    return report_response(request, lambda: workspace.knowledge.library.report(name))


@router.delete("/files/{name}", status_code=204)
def delete_file(workspace: Opened, name: str) -> None:
    """Removes its graph and its type. No device is changed."""
    workspace.knowledge.delete(name)
