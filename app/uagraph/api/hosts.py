"""Keeps another site's page from reaching a service that has no token, by DNS rebinding."""

import ipaddress
from urllib.parse import urlsplit

from fastapi import Request
from starlette.types import ASGIApp, Receive, Scope, Send

from uagraph.api import problems
from uagraph.settings import Settings


class HostCheck:
    """Refuses a host name that is not ours. Another site can point a name at this machine, but not an address."""

    def __init__(self, app: ASGIApp, settings: Settings) -> None:
        self._app = app
        self._settings = settings

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        answer: ASGIApp = self._app
        if scope["type"] == "http" and not self._settings.has_token:
            request = Request(scope)
            host = _host_of(request)
            if not (_address(host) or is_loopback(host) or host in map(str.lower, self._settings.allowed_hosts)):
                detail = f"The host name {host[:100]!r} is not this service's. Add it to UAGRAPH_ALLOWED_HOSTS."
                answer = problems.respond(request, 403, detail)
        await answer(scope, receive, send)


def is_loopback(host: str) -> bool:
    address = _address(host)
    return address.is_loopback if address else host == "localhost" or host.endswith(".localhost")


def _host_of(request: Request) -> str:
    try:
        return urlsplit(f"//{request.headers.get('host', 'localhost')}").hostname or ""
    except ValueError:
        return ""


def _address(host: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(host)
    except ValueError:
        return None
