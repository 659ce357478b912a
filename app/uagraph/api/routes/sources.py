"""Serves /sources: what is registered and stored, and each source's ontology, report and history."""

from typing import Annotated, Any, Literal

from fastapi import APIRouter, Header, Query, Request, Response
from fastapi.responses import JSONResponse, PlainTextResponse

from uagraph.api import threads
from uagraph.api.access import READ, WRITE
from uagraph.api.body import Body, parsed
from uagraph.api.negotiation import negotiate, rdf_response
from uagraph.api.openapi import json_body, offers
from uagraph.api.reports import REPORT_RESPONSES, report_response
from uagraph.api.routes.definitions import shown_definition, with_kept_secrets
from uagraph.api.routes.runtime import OpenRuntime
from uagraph.api.routes.transform import answer_run
from uagraph.model.ids import replace_surrogates
from uagraph.rdf.formats import GRAPH_FORMATS
from uagraph.service.changes.entries import as_text
from uagraph.service.changes.repository import ChangeFilter
from uagraph.service.records import Run, Source
from uagraph.service.sources.definition import SourceDefinition
from uagraph.validation.report import Report

router = APIRouter(prefix="/sources", tags=["Sources"])

_CHANGE_FORMATS = ("application/json", "text/plain", "application/rdf-patch", "text/rdf-patch")


@router.get("", dependencies=READ)
def sources(runtime: OpenRuntime) -> list[Source]:
    return runtime.sources.all()


@router.get("/{name}", dependencies=READ)
def source(runtime: OpenRuntime, name: str) -> Source:
    return runtime.sources.get(name)


@router.put(
    "/{name}", dependencies=WRITE, responses={201: {"model": Source}}, openapi_extra=json_body(SourceDefinition)
)
def put(
    response: Response,
    body: Body,
    runtime: OpenRuntime,
    name: str,
    keep: Annotated[
        tuple[Literal["password", "private_key"], ...],
        Query(description="Stored secrets that stay. The URL, the security and the user must be the same."),
    ] = (),
) -> Source:
    """Register a server, with its schedule and what to watch, and start a run. It does not wait for the run."""
    definition = parsed(SourceDefinition, body)
    response.status_code = 200 if runtime.repositories.sources.find(name) else 201
    with runtime.registry.lock(name):
        runtime.sources.put(name, with_kept_secrets(runtime, name, definition, keep))
    return runtime.sources.get(name)


@router.get("/{name}/definition", dependencies=WRITE)
def definition(runtime: OpenRuntime, name: str) -> dict[str, Any]:
    """Get what was PUT, without its secrets. It names users and files, so it needs the write token."""
    return shown_definition(runtime, name)


@router.post("/{name}/runs", dependencies=WRITE, response_model=Run)
async def crawl_now(runtime: OpenRuntime, name: str, prefer: Annotated[str, Header()] = "") -> Response:
    """Crawl a registered source, and answer as POST /transform does."""
    return await answer_run(await threads.run(runtime.registry.run, name), prefer)


@router.get("/{name}/changes", dependencies=READ, **offers(*_CHANGE_FORMATS))
def changes(
    request: Request,
    runtime: OpenRuntime,
    name: str,
    after: Annotated[int, Query(ge=0, lt=2**63, description="Only entries with a higher `number`.")] = 0,
    kind: Literal["structure", "conformance", "values"] | None = None,
    limit: Annotated[int | None, Query(ge=1, le=10**6)] = None,
) -> Response:
    """List what each run changed: as JSON or text, newest first, or as RDF Patch, oldest first."""
    media_type = negotiate(request, _CHANGE_FORMATS)
    runtime.repositories.sources.get(name)
    wanted = ChangeFilter(after, limit, kind)
    if media_type.endswith("rdf-patch"):
        return Response(runtime.repositories.changes.patch(name, wanted), media_type=media_type)
    found = runtime.repositories.changes.entries(name, wanted)
    return JSONResponse(found) if media_type.endswith("json") else PlainTextResponse("".join(map(as_text, found)))


@router.get("/{name}/watched", dependencies=READ)
def watched(runtime: OpenRuntime, name: str) -> list[str]:
    """List the NodeIds of the variables that are watched. The others hold what the last crawl read."""
    runtime.repositories.sources.get(name)
    return [replace_surrogates(str(variable)) for variable in runtime.watches.variables(name)]


@router.delete("/{name}", dependencies=WRITE, status_code=204)
def delete(runtime: OpenRuntime, name: str) -> None:
    """Delete the source with its graphs, and the shared types that only it used."""
    runtime.sources.delete(name)


@router.get("/{name}/ontology", dependencies=READ, **offers(*GRAPH_FORMATS))
def ontology(request: Request, runtime: OpenRuntime, name: str, inferred: bool = False) -> Response:
    """Download the source as self-contained OWL, in the format that `Accept` asks for."""
    media_type = negotiate(request, GRAPH_FORMATS)
    return rdf_response(runtime.graphs.export(name, inferred), media_type)


@router.get("/{name}/report", dependencies=READ, **REPORT_RESPONSES)
def report(request: Request, runtime: OpenRuntime, name: str) -> Response:
    """Get the latest validation, also of a rejected run: a SHACL report, JSON or text, by `Accept`."""
    return report_response(request, lambda: Report.from_json(runtime.repositories.artifacts.get("report", name)))


@router.get("/{name}/nodeset", dependencies=READ, **offers("application/xml"))
def nodeset(runtime: OpenRuntime, name: str) -> Response:
    """Download the stored source as NodeSet2 XML."""
    return Response(runtime.repositories.artifacts.get("nodeset", name), media_type="application/xml")


@router.get("/{name}/compare", dependencies=READ, **offers("application/json", "text/plain"))
def compare(request: Request, runtime: OpenRuntime, name: str, design: str) -> Response:
    """List what the source lacks, adds or types differently than the source `design`, by browse path."""
    media_type = negotiate(request, ("application/json", "text/plain"))
    found = runtime.sources.compare(design, name)
    return JSONResponse(found.summary()) if media_type == "application/json" else PlainTextResponse(found.text())
