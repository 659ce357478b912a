"""The dataset's routes, and the count of their requests."""

import itertools
from collections import Counter
from collections.abc import Callable

from fastapi import APIRouter, Request, Response
from fastapi.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException

from uagraph.api.access import check_write
from uagraph.api.body import FORM, Body, Opened, content_type, sparql_parameters
from uagraph.api.routes.fuseki import graphs, sparql
from uagraph.service.runtime import Runtime

Handler = Callable[[Request, bytes, Runtime], Response]
Counts = Counter[tuple[str, bool]]
"""Requests by endpoint, and by whether they went well."""

_METHODS = ["GET", "HEAD", "POST", "PUT", "DELETE", "PATCH"]


def _any(request: Request, body: bytes, workspace: Runtime) -> Response:
    """Query, update or graph store, by the parameters and the content type."""
    stated = content_type(request)
    is_form = request.method == "POST" and stated == FORM
    names = sparql_parameters(request, body, "query").keys() if is_form else request.query_params.keys()
    if "query" in names or stated == "application/sparql-query":
        return sparql.query(request, body, workspace)
    if request.method not in ("GET", "HEAD"):
        check_write(request, workspace.settings)
    if "update" in names or "request" in names or stated == "application/sparql-update":
        return sparql.update(request, body, workspace)
    return graphs.data(request, body, workspace)


ENDPOINTS: dict[str, tuple[Handler, str, str, list[str]]] = {  # with Fuseki's type, description, and the usual methods
    "query": (sparql.query, "query", "SPARQL Query", ["GET", "POST"]),
    "sparql": (sparql.query, "query", "SPARQL Query", ["GET", "POST"]),
    "update": (sparql.update, "update", "SPARQL Update", ["POST"]),
    "data": (graphs.data, "gsp-rw", "Graph Store Protocol", ["GET", "PUT", "POST", "DELETE"]),
    "get": (graphs.get, "gsp-r", "Graph Store Protocol (Read)", ["GET"]),
    "shacl": (graphs.shacl, "SHACL", "SHACL Validation", ["POST"]),
    "": (_any, "query", "Query, update or Graph Store Protocol", ["GET", "PUT", "POST", "DELETE"]),
}


def dataset_router(name: str, counts: Counts) -> APIRouter:
    router = APIRouter(prefix=f"/{name}", tags=["Fuseki"])
    numbers = itertools.count(1)

    def route(endpoint: str, handler: Handler) -> Callable[..., object]:
        async def handle(request: Request, body: Body, workspace: Opened) -> Response:
            is_good = False
            try:
                response = await run_in_threadpool(handler, request, body, workspace)
                is_good = True
            finally:
                counts[endpoint, is_good] += 1
            response.headers["Fuseki-Request-Id"] = str(next(numbers))
            return response

        return handle

    for endpoint, (handler, _, description, usual) in ENDPOINTS.items():
        path, handle = f"/{endpoint}".rstrip("/"), route(endpoint, handler)
        for method in usual:
            operation = f"{method.lower()}_dataset_{endpoint}".rstrip("_")
            router.add_api_route(
                path, handle, methods=[method], summary=description, operation_id=operation, response_class=Response
            )
        for spelling in (path, f"{path}/"):
            router.add_api_route(spelling, handle, methods=_METHODS, include_in_schema=False)

    @router.api_route("/data/{path:path}", methods=_METHODS, include_in_schema=False)
    async def by_path() -> None:
        raise HTTPException(405, "A graph is not named by a path here. Use /data?graph=IRI.")

    return router
