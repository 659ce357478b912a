"""Serves the named queries under /queries."""

from fastapi import APIRouter, Request, Response

from uagraph.api import threads
from uagraph.api.access import READ
from uagraph.api.negotiation import answer_response, negotiate
from uagraph.api.openapi import offers
from uagraph.api.routes.runtime import OpenRuntime
from uagraph.service.queries import NamedQuery, named_queries, named_query
from uagraph.store.interface import TABLE_FORMATS, Query

router = APIRouter(prefix="/queries", tags=["Query"])


@router.get("", dependencies=READ)
def queries() -> list[NamedQuery]:
    return list(named_queries().values())


@router.get("/{name}", dependencies=READ, **offers(*TABLE_FORMATS))
@threads.at_most(threads.QUERY_THREADS)
def run_query(request: Request, runtime: OpenRuntime, name: str) -> Response:
    """Run a named query with the URL's parameters, such as `/queries/instances?type=robotics:AxisType`."""
    media_type = negotiate(request, (*TABLE_FORMATS, "application/json"))
    table_format = media_type if media_type in TABLE_FORMATS else TABLE_FORMATS[0]
    text = named_query(name).bind(request.query_params)
    with runtime.metrics.query(request.url.path):
        answer = runtime.store.query(Query(text, runtime.settings.query_timeout_s, table_format))
    return answer_response(answer, media_type)
