"""Serves the dataset's routes, and counts their requests."""

import itertools
from collections import Counter
from collections.abc import Callable

from fastapi import APIRouter, Request, Response
from starlette.exceptions import HTTPException

from uagraph.api import threads
from uagraph.api.access import READ, WRITE, check_write
from uagraph.api.body import FORM, Body, content_type, sparql_parameters
from uagraph.api.routes.fuseki import graphs, sparql
from uagraph.api.routes.runtime import OpenRuntime
from uagraph.service.runtime import Runtime

Handler = Callable[[Request, bytes, Runtime], Response]
Counts = Counter[tuple[str, bool]]
"""The number of requests by endpoint, and by whether they went well."""

_METHODS = ["GET", "HEAD", "POST", "PUT", "DELETE", "PATCH"]
_READ_BY_POST = ("query", "sparql", "shacl", "")
"""The dataset's own route takes queries and writes alike, and calls `check_write` for the latter."""


def _stated_handler(request: Request, body: bytes) -> Handler:
    """Choose among a query, an update and a graph store request, as the parameters and the content type say."""
    stated = content_type(request)
    is_form = request.method == "POST" and stated == FORM
    names = sparql_parameters(request, body, "query").keys() if is_form else request.query_params.keys()
    if "query" in names or stated == "application/sparql-query":
        return sparql.query
    if request.method not in ("GET", "HEAD"):
        check_write(request)
    if "update" in names or "request" in names or stated == "application/sparql-update":
        return sparql.update
    return graphs.data


# Each has its handler, or None if the request chooses one, and Fuseki's type, its description and the usual methods.
ENDPOINTS: dict[str, tuple[Handler | None, str, str, list[str]]] = {
    "query": (sparql.query, "query", "SPARQL Query", ["GET", "POST"]),
    "sparql": (sparql.query, "query", "SPARQL Query", ["GET", "POST"]),
    "update": (sparql.update, "update", "SPARQL Update", ["POST"]),
    "data": (graphs.data, "gsp-rw", "Graph Store Protocol", ["GET", "PUT", "POST", "DELETE"]),
    "get": (graphs.get, "gsp-r", "Graph Store Protocol (Read)", ["GET"]),
    "shacl": (graphs.shacl, "SHACL", "SHACL Validation", ["POST"]),
    "": (None, "query", "Query, update or Graph Store Protocol", ["GET", "PUT", "POST", "DELETE"]),
}


def dataset_router(name: str, counts: Counts) -> APIRouter:
    router = APIRouter(prefix=f"/{name}", tags=["Fuseki"])
    numbers = itertools.count(1)

    def route(endpoint: str, handler: Handler | None) -> Callable[..., object]:
        async def handle(request: Request, body: Body, runtime: OpenRuntime) -> Response:
            is_good = False
            try:
                chosen = handler or await threads.run(_stated_handler, request, body)
                if chosen is graphs.data and request.method in ("GET", "HEAD"):
                    chosen = graphs.get
                response = await threads.run_handler(chosen, request, body, runtime)
                is_good = True
            finally:
                counts[endpoint, is_good] += 1
            response.headers["Fuseki-Request-Id"] = str(next(numbers))
            return response

        return handle

    def add_unlisted(path: str, handle: Callable[..., object], reading: list[str]) -> None:
        """Answer the other methods as Fuseki does, without listing them in /docs."""
        writing = [method for method in _METHODS if method not in reading]
        for methods, access in ((reading, READ), (writing, WRITE)):
            router.add_api_route(path, handle, methods=methods, dependencies=access, include_in_schema=False)

    for endpoint, (handler, _, description, usual) in ENDPOINTS.items():
        path, handle = f"/{endpoint}".rstrip("/"), route(endpoint, handler)
        reading = ["GET", "HEAD", "POST"] if endpoint in _READ_BY_POST else ["GET", "HEAD"]
        for method in usual:
            router.add_api_route(
                path,
                handle,
                methods=[method],
                dependencies=READ if method in reading else WRITE,
                summary=description,
                operation_id=f"{method.lower()}_dataset_{endpoint}".rstrip("_"),
                response_class=Response,
            )
        for spelling in (path, f"{path}/"):
            add_unlisted(spelling, handle, reading)

    async def by_path() -> None:
        raise HTTPException(405, "A graph is not named by a path here. Use /data?graph=IRI.")

    add_unlisted("/data/{path:path}", by_path, ["GET", "HEAD"])
    return router
