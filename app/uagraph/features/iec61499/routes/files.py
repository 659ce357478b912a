"""Serves the files of IEC 61499 tools, and the block types that are known."""

from typing import Any

from fastapi import APIRouter, Request, Response
from fastapi.responses import JSONResponse

from uagraph.api.access import READ, WRITE
from uagraph.api.body import File
from uagraph.api.negotiation import negotiate, rdf_response
from uagraph.api.openapi import offers
from uagraph.api.reports import REPORT_RESPONSES, report_response
from uagraph.features.iec61499.routes.provided import OpenLibrary
from uagraph.rdf.formats import GRAPH_FORMATS

router = APIRouter(prefix="/fb", tags=["Function blocks"])

_ORIGINAL = "application/octet-stream"
_FORMATS = ("application/json", _ORIGINAL, "application/xml", "text/plain", *GRAPH_FORMATS)
_UPLOAD = {
    "requestBody": {"required": True, "content": {_ORIGINAL: {"schema": {"type": "string", "format": "binary"}}}}
}


@router.get("/types", dependencies=READ)
def block_types(library: OpenLibrary) -> list[dict[str, Any]]:
    """List the standard types and those of users' files, with their ports."""
    files = library.files
    return [files.type_summary(name) for name in sorted(files.types)]


@router.get("/files", dependencies=READ, name="files")
def all_files(library: OpenLibrary) -> list[dict[str, Any]]:
    files = library.files
    return [files.summary(name) for name in sorted(files.files)]


@router.put("/files/{name}", dependencies=WRITE, openapi_extra=_UPLOAD)
def put_file(response: Response, content: File, library: OpenLibrary, name: str) -> dict[str, Any]:
    """Store a .fbt, .adp, .sub, .dtp, .sys or .fboot file, recognised by its content, and answer with the findings."""
    is_new, summary = library.put(name, content)
    response.status_code = 201 if is_new else 200
    return summary


@router.get("/files/{name}", dependencies=READ, **offers(*_FORMATS))
def file(request: Request, library: OpenLibrary, name: str) -> Response:
    """Get a file: a summary, the bytes as they were sent, or RDF, by `Accept`."""
    files = library.files
    summary = files.summary(name)
    unfit = "application/xml" if summary["kind"] == "boot" else None
    media_type = negotiate(request, (offered for offered in _FORMATS if offered != unfit))
    if media_type in GRAPH_FORMATS:
        return rdf_response(set(files.triples(name)), media_type)
    if media_type == "application/json":
        return JSONResponse(summary, headers={"Vary": "Accept"})
    # A browser would run the scripts in a user's XML as this service's own.
    headers = {"Content-Type": media_type, "Content-Security-Policy": "sandbox", "X-Content-Type-Options": "nosniff"}
    return Response(library.content(name), headers=headers | {"Vary": "Accept"})


@router.get("/files/{name}/report", dependencies=READ, **REPORT_RESPONSES)
def file_report(request: Request, library: OpenLibrary, name: str) -> Response:
    """Check a file against the types that are known now: a SHACL report, JSON or text, by `Accept`."""
    return report_response(request, lambda: library.files.report(name))


@router.delete("/files/{name}", dependencies=WRITE, status_code=204)
def delete_file(library: OpenLibrary, name: str) -> None:
    """Delete a file with its graph and its type. No device is changed."""
    library.delete(name)
