"""Validates against a user's shapes while a request waits for the answer."""

import threading
from collections.abc import Iterable

from uagraph.errors import StoreError
from uagraph.rdf.terms import Triple
from uagraph.settings import Settings
from uagraph.store.interface import ShuttingDownError
from uagraph.validation.engines import Data, Engine
from uagraph.validation.user_shapes import ShapeLimits, ShapesCancelledError, ShapesTimeoutError, run_sandboxed


def validate_for_request(
    settings: Settings, engine: Engine, shapes: Iterable[Triple], data: Data, stopping: threading.Event
) -> list[Triple]:
    """Return the report. Raises StoreError, as a query does, at the query time-out or when the service stops."""
    limits = ShapeLimits(settings.query_timeout_s, settings.shapes_memory_mb, stopping, "UAGRAPH_QUERY_TIMEOUT_S")
    try:
        return run_sandboxed(engine, shapes, data, limits)
    except ShapesTimeoutError as error:
        raise StoreError(str(error)) from None
    except ShapesCancelledError:
        raise ShuttingDownError from None
