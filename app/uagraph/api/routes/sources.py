"""/sources: what is registered and stored, and each source's ontology, report and history."""

from typing import Annotated, Any, Literal

from fastapi import APIRouter, Header, Query, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import JSONResponse, PlainTextResponse

from uagraph.api.access import check_write
from uagraph.api.body import Body, Opened, parsed
from uagraph.api.negotiation import negotiate, rdf_response
from uagraph.api.openapi import json_body, offers
from uagraph.api.reports import REPORT_RESPONSES, report_response
from uagraph.api.routes.definitions import shown_definition, with_kept_secrets
from uagraph.api.routes.transform import answer_run
from uagraph.errors import NotFoundError
from uagraph.model.ids import replace_surrogates
from uagraph.pipeline.comparison import compare_sources
from uagraph.rdf.formats import GRAPH_FORMATS
from uagraph.service.changes.entries import as_text, entries
from uagraph.service.records import Run, Source
from uagraph.service.sources.definition import SourceDefinition
from uagraph.validation.report import Report

router = APIRouter(prefix="/sources", tags=["Sources"])

_CHANGE_FORMATS = ("application/json", "text/plain", "application/rdf-patch", "text/rdf-patch")


@router.get("")
def sources(workspace: Opened) -> list[Source]:
    return workspace.sources()


@router.get("/{name}")
def source(workspace: Opened, name: str) -> Source:
    return workspace.sources(name)[0]


@router.put("/{name}", responses={201: {"model": Source}}, openapi_extra=json_body(SourceDefinition))
def put(
    response: Response,
    body: Body,
    workspace: Opened,
    name: str,
    keep: Annotated[
        tuple[Literal["password", "private_key"], ...],
        Query(description="Stored secrets that stay. The URL, the security and the user must be the same."),
    ] = (),
) -> Source:
    """Registers a server, with its schedule and what to watch, and starts a run. It does not wait for the run."""
    definition = parsed(SourceDefinition, body)
    response.status_code = 200 if workspace.ledger.sources(name) else 201
    with workspace.registry.lock:
        workspace.put_source(name, with_kept_secrets(workspace, name, definition, keep))
    return workspace.sources(name)[0]


@router.get("/{name}/definition")
def definition(request: Request, workspace: Opened, name: str) -> dict[str, Any]:
    """What was PUT, without its secrets. It names users and files, so it needs the write token."""
    check_write(request, workspace.settings)
    return shown_definition(workspace, name)


@router.post("/{name}/runs", response_model=Run)
async def crawl_now(workspace: Opened, name: str, prefer: Annotated[str, Header()] = "") -> Response:
    """Crawls a registered source, and answers as POST /transform does."""
    return await answer_run(await run_in_threadpool(workspace.registry.run, name), prefer)


@router.get("/{name}/changes", **offers(*_CHANGE_FORMATS))
def changes(
    request: Request,
    workspace: Opened,
    name: str,
    after: Annotated[int, Query(ge=0, lt=2**63, description="Only entries with a higher `number`.")] = 0,
    kind: Literal["structure", "conformance", "values"] | None = None,
    limit: Annotated[int | None, Query(ge=1, le=10**6)] = None,
) -> Response:
    """What each run changed: as JSON or text, newest first, or as RDF Patch, oldest first."""
    media_type = negotiate(request, _CHANGE_FORMATS)
    workspace.ledger.source(name)
    narrowed: dict[str, Any] = {"after": after, "kind": kind, "limit": limit or -1}
    if media_type.endswith("rdf-patch"):
        patches = workspace.ledger.changes(name, "patch", **narrowed)
        return Response(b"".join(patch for _, patch in reversed(patches)), media_type=media_type)
    found = entries(workspace.ledger, name, **narrowed)
    return JSONResponse(found) if media_type.endswith("json") else PlainTextResponse("".join(map(as_text, found)))


@router.get("/{name}/watched")
def watched(workspace: Opened, name: str) -> list[str]:
    """The NodeIds of the variables that are watched. The others hold what the last crawl read."""
    workspace.ledger.source(name)
    return [replace_surrogates(str(variable)) for variable in workspace.watches.variables(name)]


@router.delete("/{name}", status_code=204)
def delete(workspace: Opened, name: str) -> None:
    """Removes its graphs, and the shared types that only it used."""
    workspace.delete_source(name)


@router.get("/{name}/ontology", **offers(*GRAPH_FORMATS))
def ontology(request: Request, workspace: Opened, name: str, inferred: bool = False) -> Response:
    """Self-contained OWL, in the format that `Accept` asks for."""
    media_type = negotiate(request, GRAPH_FORMATS)
    return rdf_response(workspace.graphs.export(name, inferred), media_type)


@router.get("/{name}/report", **REPORT_RESPONSES)
def report(request: Request, workspace: Opened, name: str) -> Response:
    """The latest validation, also of a rejected run: a SHACL report, JSON or text, by `Accept`."""
    return report_response(request, lambda: Report.from_json(workspace.ledger.artifact("report", name)))


@router.get("/{name}/nodeset", **offers("application/xml"))
def nodeset(workspace: Opened, name: str) -> Response:
    """The stored source as NodeSet2 XML."""
    return Response(workspace.ledger.artifact("nodeset", name), media_type="application/xml")


@router.get("/{name}/node-ids", **offers("text/csv"))
def node_ids(workspace: Opened, name: str) -> Response:
    """A design's NodeId CSV. Its numbers are kept whenever the design is uploaded again."""
    workspace.ledger.source(name)
    for content in workspace.ledger.artifacts("node_ids", name).values():
        return Response(content, media_type="text/csv")
    raise NotFoundError(f"The source {name!r} is no design, and has no NodeId CSV. Its NodeSet has its NodeIds.")


@router.get("/{name}/compare", **offers("application/json", "text/plain"))
def compare(request: Request, workspace: Opened, name: str, design: str) -> Response:
    """What it lacks, adds or types differently than the source `design`, by browse path."""
    media_type = negotiate(request, ("application/json", "text/plain"))
    found = compare_sources(workspace.ledger, design, name)
    return JSONResponse(found.summary()) if media_type == "application/json" else PlainTextResponse(found.text())
