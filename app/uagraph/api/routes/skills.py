"""Serves /skills and /nodes, which lead from a skill to its parts by links, with no SPARQL."""

import json
from typing import Annotated, Any
from urllib.parse import urlencode

from fastapi import APIRouter, Query

from uagraph.api import threads
from uagraph.api.access import READ
from uagraph.api.routes.runtime import OpenRuntime
from uagraph.errors import NotFoundError
from uagraph.service.queries import named_query
from uagraph.service.runtime import Runtime
from uagraph.store import interface

router = APIRouter(tags=["Skills"])

_GROUPS = {"Variable": "variables", "Object": "objects", "Method": "methods"}


@router.get("/skills", dependencies=READ)
def skills(runtime: OpenRuntime, source: str | None = None) -> list[dict[str, Any]]:
    """List every skill with its state, methods, parameters and results. `href` leads to its nodes."""
    if source:
        runtime.repositories.sources.get(source)
    return [skill | {"href": _href(skill["iri"])} for skill in runtime.graphs.skills(source or None)]


@router.get("/nodes", dependencies=READ)
@threads.at_most(threads.QUERY_THREADS)
def node(
    runtime: OpenRuntime, iri: Annotated[str, Query(description="Of a skill, or of any other node.")]
) -> dict[str, Any]:
    """Get a node with its variables, objects and methods. The `href` of each leads on."""
    found = _rows(runtime, "node", iri)
    if not found:
        raise NotFoundError(f"No node has the IRI {iri!r}. Start from GET /skills.")
    children = _rows(runtime, "children", iri)
    grouped = {group: [child for child in children if child["class"] == kind] for kind, group in _GROUPS.items()}
    return found[0] | grouped


def _rows(runtime: Runtime, name: str, iri: str) -> list[dict[str, Any]]:
    query = interface.Query(named_query(name).bind({"of": iri}), runtime.settings.query_timeout_s)
    with runtime.store.query(query).body as body:
        results = json.load(body)
    columns = results["head"]["vars"]
    rows = ({name: row.get(name, {}).get("value") for name in columns} for row in results["results"]["bindings"])
    return [row | {"href": _href(row["iri"])} for row in rows]


def _href(iri: str) -> str:
    return f"/nodes?{urlencode({'iri': iri})}"
