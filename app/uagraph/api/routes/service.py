"""Serves /health and /backup."""

import sys

from fastapi import APIRouter, Response

from uagraph.api import threads
from uagraph.api.access import PUBLIC, WRITE
from uagraph.api.negotiation import answer_response
from uagraph.api.routes.runtime import OpenRuntime
from uagraph.service.backup import write_backup
from uagraph.service.health import Health, health_of
from uagraph.store.interface import Spool

router = APIRouter(tags=["Service"])


@router.post("/backup", dependencies=WRITE, response_class=Response)
@threads.at_most(2)  # each takes as much disk as the graphs' text
def backup(runtime: OpenRuntime) -> Response:
    """Download the data folder, as `uagraph restore` takes it. It holds our private key, and so counts as a write."""
    with Spool(sys.maxsize) as spool:
        write_backup(runtime, spool.file)
        return answer_response(spool.answer("application/gzip"))


@router.get("/health", dependencies=PUBLIC)
async def health(runtime: OpenRuntime) -> Health:
    """Answer 200 once the service is ready. `status` is `degraded` while there are `warnings`."""
    return health_of(runtime.store.status(), runtime.folder.path)
