"""Turns a request and the settings into what a connection to its server needs."""

import dataclasses
from typing import TYPE_CHECKING

from uagraph.errors import ForbiddenError
from uagraph.opcua.connection.limits import CrawlLimits
from uagraph.opcua.connection.pki import Pki
from uagraph.pipeline.credentials import login_of
from uagraph.pipeline.request import ServerOrigin, TransformRequest
from uagraph.settings import Settings

if TYPE_CHECKING:
    from uagraph.opcua.connection.connect import Target


def target_of(name: str, origin: ServerOrigin, settings: Settings) -> "Target":
    """Return the server to connect to, with its secrets looked up. Raises InputError or ForbiddenError."""
    from uagraph.opcua.connection.connect import Target  # asyncua is slow to import

    return Target(name, origin.address, login_of(name, origin, settings), origin.security, pki_of(settings))


def crawl_limits_of(settings: Settings) -> CrawlLimits:
    return CrawlLimits(**{field.name: getattr(settings, field.name) for field in dataclasses.fields(CrawlLimits)})


def check_allowed(request: TransformRequest, settings: Settings) -> None:
    """Raise ForbiddenError if the request names a server that `address_allow` does not list."""
    if isinstance(request.origin, ServerOrigin) and settings.address_allow:
        if not any(map(request.origin.address.matches, settings.address_allow)):
            raise ForbiddenError(f"{request.origin} may not be contacted. Add it to UAGRAPH_ADDRESS_ALLOW.")


def pki_of(settings: Settings) -> Pki:
    return Pki(settings.data_dir / "pki", settings.trust_dir)
