"""Serves /models: PMML goes in, and PMML, RDF or a summary comes out."""

from typing import Annotated, Any

from fastapi import APIRouter, Query, Request, Response
from fastapi.responses import JSONResponse
from pydantic import BaseModel, RootModel

from uagraph.api.access import READ, WRITE
from uagraph.api.body import Body, File, parsed
from uagraph.api.feature import OpenCore
from uagraph.api.negotiation import negotiate, rdf_response
from uagraph.api.openapi import json_body, offers
from uagraph.api.reports import REPORT_RESPONSES, report_response
from uagraph.features.pmml.document import read_document
from uagraph.features.pmml.encode import to_space
from uagraph.features.pmml.graph import model_graph
from uagraph.features.pmml.routes.provided import OpenModels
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


class FieldBindings(RootModel[dict[str, Signal]]):
    """The source, and the variable's browse path or NodeId, for each field."""


@router.get("", dependencies=READ, name="models")
def all_models(models: OpenModels) -> list[dict[str, Any]]:
    with models.registry.database.lock:
        return [_shown(models.registry.summary(name), models.url) for name in models.registry.names()]


@router.put("/{name}", dependencies=WRITE, openapi_extra=_PMML)
def put_model(response: Response, file: File, models: OpenModels, name: str) -> dict[str, Any]:
    """Store a model in PMML 3.0 to 4.4. Earlier versions are kept. What breaks the schema is in `warnings`."""
    response.status_code = 200 if name in models.registry.names() else 201
    return _shown(models.put(name, file, "upload"), models.url)


@router.get("/{name}", dependencies=READ, **offers(*_FORMATS))
def model(request: Request, models: OpenModels, name: str, version: Version = None) -> Response:
    """Get a model: a summary, the bytes as they were uploaded, or RDF, by `Accept`."""
    media_type, registry = negotiate(request, _FORMATS), models.registry
    if media_type in GRAPH_FORMATS:
        return rdf_response(models.projection.model_triples(name, version), media_type)
    if media_type == "application/json":
        return JSONResponse(_shown(registry.summary(name, version), models.url), headers={"Vary": "Accept"})
    # No charset, as the bytes name their own; and no script that they may hold is to run on our origin.
    headers = {"Content-Type": media_type, "Content-Security-Policy": "sandbox", "Vary": "Accept"}
    return Response(registry.content(name, version), headers=headers)


@router.delete("/{name}", dependencies=WRITE, status_code=204)
def delete_model(models: OpenModels, name: str) -> None:
    """Delete the model with all its versions."""
    models.delete(name)


@router.get("/{name}/versions", dependencies=READ)
def versions(models: OpenModels, name: str) -> list[dict[str, Any]]:
    return models.registry.versions(name)


@router.get("/{name}/structure", dependencies=READ, response_model=dict[str, Any])
def model_structure(
    models: OpenModels,
    name: str,
    version: Version = None,
    at: Annotated[str, Query(description="The `at` of an element, to start there. By default the root.")] = "",
) -> Response:
    """Get the model's elements as a tree, level by level up to a limit. An element has `size` parts, listed or not."""
    return JSONResponse(structure(read_document(models.registry.content(name, version), name).root, at))


@router.get("/{name}/report", dependencies=READ, **REPORT_RESPONSES)
def model_report(request: Request, models: OpenModels, name: str) -> Response:
    """Validate the model's graph against the shapes."""
    return report_response(request, lambda: models.report(name))


@router.get("/{name}/nodeset", dependencies=READ, **offers("application/xml"))
def model_nodeset(models: OpenModels, core: OpenCore, name: str, version: Version = None) -> Response:
    """Download the model's nodes, with the PMML information model, as NodeSet2 XML."""
    space = to_space({name: read_document(models.registry.content(name, version), name)}, core.library.load(UA))
    return Response(
        write_nodeset(space, space.nodes.keys() - space.borrowed, core.library), media_type="application/xml"
    )


@router.get("/{name}/bindings", dependencies=READ)
def bindings(models: OpenModels, name: str, source: str | None = None) -> dict[str, Any]:
    """List the variables that the fields are `bound` to, and those `proposed` by their names, in one source or all."""
    return {
        "bound": models.registry.summary(name)["bindings"],
        "proposed": models.proposals(name, source),
    }


@router.put("/{name}/bindings", dependencies=WRITE, openapi_extra=json_body(FieldBindings))
def put_bindings(body: Body, models: OpenModels, name: str) -> dict[str, Any]:
    return models.bind(name, parsed(FieldBindings, body).model_dump())


def _shown(summary: dict[str, Any], url: str | None) -> dict[str, Any]:
    return summary | {"graph": model_graph(summary["name"]), "published_at": url}
