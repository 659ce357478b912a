"""Joins SysML designs to the service. They are read by `reader.py`; this adds the route for their NodeIds."""

from collections.abc import Iterator
from contextlib import contextmanager

from fastapi import APIRouter, Response

from uagraph.api.access import READ
from uagraph.api.feature import Feature, OpenCore
from uagraph.api.openapi import offers
from uagraph.errors import NotFoundError
from uagraph.features.sysml.reader import NODE_IDS
from uagraph.service.core import Core

router = APIRouter(prefix="/sources", tags=["Sources"])


@router.get("/{name}/node-ids", dependencies=READ, **offers("text/csv"))
def node_ids(core: OpenCore, name: str) -> Response:
    """Download a design's NodeId CSV. Its numbers are kept whenever the design is uploaded again."""
    core.sources.get(name)
    for content in core.sources.artifacts(NODE_IDS, name).values():
        return Response(content, media_type="text/csv")
    raise NotFoundError(f"The source {name!r} is no design, and has no NodeId CSV. Its NodeSet has its NodeIds.")


@contextmanager
def open_feature(core: Core) -> Iterator[Feature]:
    yield Feature([router])
