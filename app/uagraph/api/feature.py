"""Defines `Feature`, which is what a feature gives the service, and how its routes get at its objects."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Annotated, Any

from fastapi import APIRouter, Depends, Request

from uagraph.errors import UagraphError
from uagraph.service.core import Core
from uagraph.settings import Settings


@dataclass(frozen=True, slots=True)
class Feature:
    """A feature that has been opened. It is closed by leaving its `open_feature`, once runs and watches have ended."""

    routers: Sequence[APIRouter]
    """Each route declares `dependencies=READ`, `WRITE` or `CONTROL`, from `uagraph.api.access`."""
    services: Sequence[object] = ()
    """The objects that its routes ask for with `provided`."""
    start: Callable[[], None] = lambda: None
    """Starts its background work, once all features are open and their projections are current."""
    stop_work: Callable[[], None] = lambda: None
    """Ends what would keep a request open while the service shuts down."""
    error_status: Callable[[UagraphError], int | None] = lambda _: None
    """Returns the HTTP status of an error of its own."""


def provided(kind: type) -> Any:
    """Return the dependency by which a route gets the service's object of this class."""

    async def dependency(request: Request) -> object:
        return request.app.state.services[kind]

    return Depends(dependency)


OpenCore = Annotated[Core, provided(Core)]
OpenSettings = Annotated[Settings, provided(Settings)]


def settings_of(request: Request) -> Settings:
    settings: Settings = request.app.state.services[Settings]
    return settings
