"""Serves the KPIs' definitions, users' own among them, and evaluates them for given elements."""

from dataclasses import asdict
from typing import Annotated, Any

from fastapi import APIRouter, Request, Response
from fastapi.responses import JSONResponse
from pydantic import Field, RootModel

from uagraph.api.access import READ, WRITE
from uagraph.api.body import Body, parsed
from uagraph.api.negotiation import negotiate, rdf_response
from uagraph.api.openapi import json_body, offers
from uagraph.errors import ConflictError, InputError
from uagraph.features.kpi.catalog import Catalog, Evaluation
from uagraph.features.kpi.definition import Definition, Own, as_document, user_definition
from uagraph.features.kpi.kpiml import write
from uagraph.features.kpi.routes.provided import OpenKpis
from uagraph.rdf.formats import GRAPH_FORMATS
from uagraph.rdf.terms import text_of

router = APIRouter(prefix="/kpi", tags=["KPIs"])

_JSON = "application/json"
_FORMATS = (_JSON, "application/xml", "text/xml", *GRAPH_FORMATS)
_VARY = {"Vary": "Accept"}


class Given(RootModel[dict[str, Annotated[float, Field(strict=True, allow_inf_nan=False)] | None]]):
    """Values by the keys of elements or KPIs. Times are seconds, and ratios are fractions."""


def _shown(catalog: Catalog, found: Definition) -> dict[str, Any]:
    return asdict(found) | {"iri": text_of(found.iri), "uses": catalog.uses[found.key]}


@router.get("/definitions", dependencies=READ, **offers(*_FORMATS))
def definitions(request: Request, kpis: OpenKpis) -> Response:
    """List the `kpis` and the `elements`: as JSON, KPI-ML or RDF, by `Accept`."""
    catalog, media_type = kpis.catalog, negotiate(request, _FORMATS)
    if media_type in GRAPH_FORMATS:
        return rdf_response(catalog.triples(), media_type)
    if media_type != _JSON:
        return Response(write.message(catalog, {}, ()), headers=_VARY, media_type=media_type)
    kinds = {"kpis": catalog.kpis, "elements": catalog.elements}
    listed = {kind: [_shown(catalog, found) for found in members.values()] for kind, members in kinds.items()}
    return JSONResponse(listed, headers=_VARY)


@router.get("/definitions/{key}", dependencies=READ, **offers(*_FORMATS))
def definition(request: Request, kpis: OpenKpis, key: str) -> Response:
    """Get a KPI or an element: as JSON, KPI-ML or RDF, by `Accept`."""
    catalog, media_type = kpis.catalog, negotiate(request, _FORMATS)
    found = catalog[key]
    if media_type in GRAPH_FORMATS:
        subject = found.iri
        return rdf_response((triple for triple in catalog.triples() if triple[0] == subject), media_type)
    if media_type != _JSON:
        return Response(write.definition_document(catalog, found), headers=_VARY, media_type=media_type)
    return JSONResponse(_shown(catalog, found), headers=_VARY)


@router.put(
    "/definitions/{key}",
    dependencies=WRITE,
    responses={201: {"description": "It is new."}},
    openapi_extra=json_body(Own),
)
def put_definition(response: Response, body: Body, kpis: OpenKpis, key: str) -> dict[str, Any]:
    """Define a KPI by a formula, or an element to post."""
    document = as_document(user_definition(key, parsed(Own, body).model_dump()))
    with kpis.journal.database.lock:
        known = kpis.catalog.find(key)
        if known and not known.is_own:
            raise ConflictError(f"{known.key} is built in, and cannot be replaced. Choose another key.")
        key = known.key if known else key
        kpis.define({key: document})
        response.status_code = 200 if known else 201
        return _shown(kpis.catalog, kpis.catalog[key])


@router.delete("/definitions/{key}", dependencies=WRITE, status_code=204)
def delete_definition(kpis: OpenKpis, key: str) -> None:
    """Delete a definition of your own that no formula uses, with its imported instances."""
    with kpis.journal.database.lock:
        found = kpis.catalog[key]
        if not found.is_own:
            raise ConflictError(f"{found.key} is built in. Only your own definitions can be deleted.")
        if users := [user for user, used in kpis.catalog.uses.items() if found.key in used]:
            raise ConflictError(f"{found.key} is used by {', '.join(users[:10])}. Change or delete that first.")
        kpis.define({found.key: None})
        for name, instance in kpis.journal.documents.all("instance").items():
            if instance["key"] == found.key:
                kpis.journal.documents.put("instance", name, None)


@router.post("/evaluate", dependencies=READ, openapi_extra=json_body(Given))
def evaluate(body: Body, kpis: OpenKpis) -> Evaluation:
    """Compute all KPIs that follow from the given values. Nothing is stored."""
    catalog = kpis.catalog
    given: dict[str, float | None] = {}
    for name, value in parsed(Given, body).root.items():
        found = catalog.find(name)
        if found is None:
            raise InputError(f"There is no element {name[:80]!r}. {catalog.advice(name)}")
        if given.setdefault(found.key, value) != value:
            raise InputError(f"{found.key} is given twice, once as {name}. Remove one.")
    return catalog.evaluate(given)
