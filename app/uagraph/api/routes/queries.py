"""/queries: the named queries."""

from fastapi import APIRouter, Request, Response

from uagraph.api.body import Opened
from uagraph.api.negotiation import answer_response, negotiate
from uagraph.api.openapi import offers
from uagraph.service.queries import NamedQuery, named_queries, named_query
from uagraph.store.interface import TABLE_FORMATS, Query

router = APIRouter(prefix="/queries", tags=["Query"])


@router.get("")
def queries() -> list[NamedQuery]:
    return list(named_queries().values())


@router.get("/{name}", **offers(*TABLE_FORMATS))
def run_query(request: Request, workspace: Opened, name: str) -> Response:
    """Runs it with the URL's parameters, such as `/queries/instances?type=robotics:AxisType`."""
    media_type = negotiate(request, (*TABLE_FORMATS, "application/json"))
    table_format = media_type if media_type in TABLE_FORMATS else TABLE_FORMATS[0]
    text = named_query(name).bind(request.query_params)
    with workspace.metrics.query(request.url.path):
        answer = workspace.store.query(Query(text, workspace.settings.query_timeout_s, table_format))
    return answer_response(answer, media_type)
