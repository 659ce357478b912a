"""Serves /events and /metrics, by which the service is followed from outside."""

from collections.abc import AsyncIterator
from contextlib import aclosing
from typing import Annotated

from fastapi import APIRouter, Header, Query, Request, Response
from fastapi.responses import StreamingResponse
from prometheus_client.exposition import choose_encoder

from uagraph.api.access import READ
from uagraph.api.openapi import offers
from uagraph.api.routes.runtime import OpenRuntime
from uagraph.service.events import ServiceEvent

router = APIRouter(tags=["Service"])
_KEEP_ALIVE_S = 10


@router.get("/events", dependencies=READ, **offers("text/event-stream"))
async def events(
    runtime: OpenRuntime,
    source: str | None = None,
    kinds: Annotated[str | None, Query(description="Such as `run,change`. By default all.")] = None,
    last_event_id: Annotated[int | None, Header()] = None,
) -> Response:
    """Stream server-sent events: runs and their progress, changes, staleness and watched values."""
    wanted = {kind.strip() for kind in kinds.split(",")} if kinds else None

    def wants(event: ServiceEvent) -> bool:
        return source in (None, event.source) and (wanted is None or event.kind in wanted)

    async def stream() -> AsyncIterator[str]:
        async with aclosing(runtime.events.listen(wants, last_event_id, _KEEP_ALIVE_S)) as batches:
            async for batch in batches:
                yield "".join(f"id: {e.number}\nevent: {e.kind}\ndata: {e.data}\n\n" for e in batch) or ":\n\n"

    headers = {"Cache-Control": "no-store", "X-Accel-Buffering": "no"}  # the latter is for nginx
    return StreamingResponse(stream(), headers=headers, media_type="text/event-stream")


@router.get("/metrics", dependencies=READ, **offers("text/plain"))
def metrics(request: Request, runtime: OpenRuntime) -> Response:
    """Get the metrics for Prometheus."""
    encode, media_type = choose_encoder(request.headers.get("accept", ""))
    return Response(encode(runtime.metrics.registry), media_type=media_type)
