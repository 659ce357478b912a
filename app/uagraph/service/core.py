"""Defines `Core`, which is all that a feature may use of the service."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass

from uagraph.opcua.nodesets.library import Library
from uagraph.service.events import EventBus
from uagraph.service.projections import Projections
from uagraph.service.sources.access import SourceAccess
from uagraph.settings import Settings
from uagraph.store.guard import SparqlGuard
from uagraph.support.database import Database


@dataclass(frozen=True, slots=True)
class Core:
    settings: Settings
    library: Library
    """The companion models."""
    sparql: SparqlGuard
    """Queries the graph under the service's limits. A feature writes to it only through `projections`."""
    events: EventBus
    sources: SourceAccess
    projections: Projections
    database: Callable[[str, Sequence[str]], Database]
    """Opens `NAME.sqlite` in the data folder with its migrations. The core backs it up and closes it."""
    measure_query: Callable[[str], AbstractContextManager[None]]
    """Counts and logs a user's query to the given route."""
