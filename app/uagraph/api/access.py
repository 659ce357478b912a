"""Decides who may call a route. Each route declares `dependencies=PUBLIC`, `READ`, `WRITE` or `CONTROL`.

The declaration is checked before the request's body is read. A route whose need depends on its body declares the least
that it needs, and calls `check_write` or `check_control` itself.
"""

import base64
import hmac
from collections.abc import Callable
from enum import IntEnum

from fastapi import APIRouter, Request, params
from fastapi.routing import APIRoute
from starlette.exceptions import HTTPException

from uagraph.api.feature import settings_of

_CHALLENGE = {"WWW-Authenticate": 'Basic realm="uagraph"'}  # Jena's client understands one scheme only


class _TokenKind(IntEnum):
    """The kinds of token. Each includes those below it."""

    NONE = 0
    READ = 1
    WRITE = 2
    CONTROL = 3


def check_read(request: Request) -> None:
    if settings_of(request).read_token and _token_of(request) < _TokenKind.READ:
        raise HTTPException(401, "Reading needs a token. Send it as Bearer, or as Basic's password.", _CHALLENGE)


def check_write(request: Request) -> None:
    _check_origin(request)
    if settings_of(request).has_token and (token := _token_of(request)) < _TokenKind.WRITE:
        if token:
            raise HTTPException(403, "This token may only read. Use the one in UAGRAPH_WRITE_TOKEN.")
        raise HTTPException(
            401, "Writing needs the write token. Send it as Bearer, or as Basic's password.", _CHALLENGE
        )


def check_control(request: Request) -> None:
    """Refuse to change a device without the control token, if any token is set."""
    _check_origin(request)
    settings = settings_of(request)
    if settings.has_token and (token := _token_of(request)) < _TokenKind.CONTROL:
        remedy = "Send the one in" if settings.control_token else "There is none: set"
        detail = f"Changing a device needs the control token. {remedy} UAGRAPH_CONTROL_TOKEN."
        raise HTTPException(403, detail) if token else HTTPException(401, detail, _CHALLENGE)


def check_unrouted(request: Request) -> None:
    """Check a request that no route takes by its method, so that it is refused like any other."""
    check_read(request) if request.method in ("GET", "HEAD") else check_write(request)


def _declaration(check: Callable[[Request], None]) -> tuple[params.Depends]:
    async def dependency(request: Request) -> None:
        check(request)

    return (params.Depends(dependency),)


PUBLIC = _declaration(lambda _: None)
READ = _declaration(check_read)
WRITE = _declaration(check_write)
CONTROL = _declaration(check_control)


def check_declared(router: APIRouter) -> None:
    """Raise TypeError for a route that would be open by mistake, or would read a body before its token is checked."""
    for route in router.routes:
        if not isinstance(route, APIRoute):
            raise TypeError(f"The router {router.prefix!r} holds more than routes. List each router in the Feature.")
        if tuple(route.dependencies[:1]) not in (PUBLIC, READ, WRITE, CONTROL):
            raise TypeError(f"The route {route.path} must declare dependencies=READ, WRITE or CONTROL.")
        if route.body_field:
            raise TypeError(f"The route {route.path} must take its body from uagraph.api.body, which has limits.")


def actor_of(request: Request) -> str:
    """Describe the client for the audit log: by the kind of its token, never the token, and by its address."""
    token = _token_of(request)
    kind = f"{token.name.lower()} token" if token else "anonymous"
    return f"{kind} from {request.client.host if request.client else 'nowhere'}"


def _check_origin(request: Request) -> None:
    """Refuse another site's page, even with a token, as a browser sends remembered Basic credentials by itself."""
    origin, host = request.headers.get("origin"), request.headers.get("host", "").lower()
    is_foreign = (
        origin.partition("://")[2].lower() != host if origin else request.headers.get("sec-fetch-site") == "cross-site"
    )
    if is_foreign and origin not in settings_of(request).cors_origins:
        raise HTTPException(403, "A page of another site may not write here. Add its origin to UAGRAPH_CORS_ORIGINS.")


def _token_of(request: Request) -> _TokenKind:
    scheme, _, credentials = request.headers.get("authorization", "").partition(" ")
    given = credentials.strip().encode("latin-1") if scheme.lower() in ("bearer", "basic") else b""
    if scheme.lower() == "basic":
        try:
            given = base64.b64decode(given).partition(b":")[2]
        except ValueError:
            given = b""
    settings = settings_of(request)
    tokens = {
        _TokenKind.READ: settings.read_token,
        _TokenKind.WRITE: settings.write_token,
        _TokenKind.CONTROL: settings.control_token,
    }
    return max(
        (kind for kind, t in tokens.items() if t and hmac.compare_digest(t.get_secret_value().encode(), given)),
        default=_TokenKind.NONE,
    )
