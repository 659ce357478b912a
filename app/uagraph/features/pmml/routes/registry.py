"""/models: PMML in, and PMML, RDF or a summary out."""

from typing import Annotated, Any

from fastapi import APIRouter, Query, Request, Response
from fastapi.responses import JSONResponse
from pydantic import BaseModel, RootModel

from uagraph.api.body import Body, File, Opened, parsed
from uagraph.api.negotiation import negotiate, rdf_response
from uagraph.api.openapi import json_body, offers
from uagraph.api.reports import REPORT_RESPONSES, report_response
from uagraph.features.pmml.document import read_document
from uagraph.features.pmml.encode import to_space
from uagraph.features.pmml.graph import model_graph
from uagraph.features.pmml.structure import structure
from uagraph.model.ids import UA
from uagraph.opcua.nodesets.write import write_nodeset
from uagraph.rdf.formats import GRAPH_FORMATS

router = APIRouter(prefix="/models", tags=["Models"])

Version = Annotated[int | None, Query(ge=1, lt=2**31, description="By default the latest.")]
_FORMATS = ("application/json", "application/xml", "text/xml", "application/pmml+xml", *GRAPH_FORMATS)
_PMML = {
    "requestBody": {
        "required": True,
        "content": {"application/xml": {"schema": {"type": "string", "format": "binary"}}},
    }
}


class Signal(BaseModel):
    source: str
    variable: str


class Bindings(RootModel[dict[str, Signal]]):
    """By field: the source, and the variable's browse path or NodeId."""


@router.get("")
def models(workspace: Opened) -> list[dict[str, Any]]:
    with workspace.models.registry.database.lock:
        return [
            _shown(workspace.models.registry.summary(name), workspace.models.url)
            for name in workspace.models.registry.names()
        ]


@router.put("/{name}", openapi_extra=_PMML)
def put_model(response: Response, file: File, workspace: Opened, name: str) -> dict[str, Any]:
    """PMML 3.0 to 4.4. Earlier versions are kept. What breaks the schema is in `warnings`."""
    response.status_code = 200 if name in workspace.models.registry.names() else 201
    return _shown(workspace.models.put(name, file, "upload"), workspace.models.url)


@router.get("/{name}", **offers(*_FORMATS))
def model(request: Request, workspace: Opened, name: str, version: Version = None) -> Response:
    """By `Accept`: a summary, the bytes as they were uploaded, or RDF."""
    media_type, registry = negotiate(request, _FORMATS), workspace.models.registry
    if media_type in GRAPH_FORMATS:
        return rdf_response(workspace.models.triples(name, version), media_type)
    if media_type == "application/json":
        return JSONResponse(_shown(registry.summary(name, version), workspace.models.url), headers={"Vary": "Accept"})
    # No charset, as the bytes name their own; and no script that they may hold is to run on our origin.
    headers = {"Content-Type": media_type, "Content-Security-Policy": "sandbox", "Vary": "Accept"}
    return Response(registry.content(name, version), headers=headers)


@router.delete("/{name}", status_code=204)
def delete_model(workspace: Opened, name: str) -> None:
    """With all its versions."""
    workspace.models.delete(name)


@router.get("/{name}/versions")
def versions(workspace: Opened, name: str) -> list[dict[str, Any]]:
    return workspace.models.registry.versions(name)


@router.get("/{name}/structure", response_model=dict[str, Any])
def model_structure(
    workspace: Opened,
    name: str,
    version: Version = None,
    at: Annotated[str, Query(description="The `at` of an element, to start there. By default the root.")] = "",
) -> Response:
    """Its elements as a tree, level by level up to a limit. An element has `size` parts, listed or not."""
    return JSONResponse(structure(read_document(workspace.models.registry.content(name, version), name).root, at))


@router.get("/{name}/report", **REPORT_RESPONSES)
def model_report(request: Request, workspace: Opened, name: str) -> Response:
    """Its graph, held against the shapes."""
    return report_response(request, lambda: workspace.models.report(name))


@router.get("/{name}/nodeset", **offers("application/xml"))
def model_nodeset(workspace: Opened, name: str, version: Version = None) -> Response:
    """The model's nodes, with the PMML information model, as NodeSet2 XML."""
    space = to_space(
        {name: read_document(workspace.models.registry.content(name, version), name)}, workspace.library.load(UA)
    )
    return Response(
        write_nodeset(space, space.nodes.keys() - space.borrowed, workspace.library), media_type="application/xml"
    )


@router.get("/{name}/bindings")
def bindings(workspace: Opened, name: str, source: str | None = None) -> dict[str, Any]:
    """The variables that its fields are `bound` to, and those `proposed` by their names, of one source or of all."""
    return {
        "bound": workspace.models.registry.summary(name)["bindings"],
        "proposed": workspace.models.proposals(name, source),
    }


@router.put("/{name}/bindings", openapi_extra=json_body(Bindings))
def put_bindings(body: Body, workspace: Opened, name: str) -> dict[str, Any]:
    return workspace.models.bind(name, parsed(Bindings, body).model_dump())


def _shown(summary: dict[str, Any], url: str | None) -> dict[str, Any]:
    return summary | {"graph": model_graph(summary["name"]), "published_at": url}
