"""Turns every error into `application/problem+json` (RFC 9457)."""

from collections.abc import Callable, Sequence
from http import HTTPStatus
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from pydantic import BaseModel
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from uagraph.api.access import check_unrouted
from uagraph.api.feature import settings_of
from uagraph.errors import (
    ConflictError,
    ForbiddenError,
    InputError,
    NotFoundError,
    ServerError,
    StoreError,
    TooLargeError,
    UagraphError,
)
from uagraph.support.field_errors import describe_errors

MEDIA_TYPE = "application/problem+json"
_STATUSES = (
    (TooLargeError, 413),
    (InputError, 400),
    (ForbiddenError, 403),
    (NotFoundError, 404),
    (ConflictError, 409),
    (ServerError, 502),
    (StoreError, 503),
)
_ROUTING = {404: "There is no such route. /docs lists them.", 405: "The route does not take this method. See /docs."}


class Problem(BaseModel):
    title: str
    status: int
    detail: str
    run: str | None = None


DOCUMENTED: dict[int | str, dict[str, Any]] = {
    "default": {
        "description": "`detail` names the cause and the remedy.",
        "content": {MEDIA_TYPE: {"schema": Problem.model_json_schema()}},
    }
}


def problem(status: int, detail: str, run: str | None = None, headers: Any = None) -> Response:
    text = detail.encode("utf-8", "replace").decode()
    body = Problem(title=HTTPStatus(status).phrase, status=status, detail=text, run=run)
    return Response(body.model_dump_json(exclude_none=True), status, headers, MEDIA_TYPE)


def respond(request: Request, status: int, detail: str, headers: Any = None) -> Response:
    """Answer with a problem, or in plain text on Fuseki's routes, as Fuseki does."""
    if request.scope["path"].strip("/").partition("/")[0] in ("$", settings_of(request).dataset):
        text = f"{detail}\n".encode("utf-8", "replace")
        return Response(text, status, {"X-Content-Type-Options": "nosniff", **(headers or {})}, "text/plain")
    return problem(status, detail, headers=headers)


def status_of(error: Exception) -> int:
    return next((status for kind, status in _STATUSES if isinstance(error, kind)), 500)


def install(app: FastAPI, feature_statuses: Sequence[Callable[[UagraphError], int | None]]) -> None:
    """Add the error handlers. `feature_statuses` give the status of the features' own errors."""

    @app.exception_handler(UagraphError)
    async def known(request: Request, error: UagraphError) -> Response:
        status = next(filter(None, (status_by(error) for status_by in feature_statuses)), status_of(error))
        return respond(request, status, str(error))

    @app.exception_handler(RequestValidationError)
    async def invalid(request: Request, error: RequestValidationError) -> Response:
        return respond(
            request, 422, f"The request is not valid ({describe_errors(error.errors(), error.body)}). See /docs."
        )

    @app.exception_handler(HTTPException)
    async def protocol(request: Request, error: HTTPException) -> Response:
        is_bare = error.detail == HTTPStatus(error.status_code).phrase
        if is_bare and (error.status_code == 405 or "endpoint" not in request.scope):
            try:
                check_unrouted(request)
            except HTTPException as refusal:
                return respond(request, refusal.status_code, refusal.detail, headers=refusal.headers)
        detail = _ROUTING.get(error.status_code, error.detail) if is_bare else error.detail
        return respond(request, error.status_code, detail, headers=error.headers)

    @app.exception_handler(ClientDisconnect)
    async def cut(request: Request, error: ClientDisconnect) -> Response:
        return respond(request, 400, "The request's body was cut short. Send it again.")

    @app.exception_handler(Exception)
    async def bug(request: Request, error: Exception) -> Response:
        return respond(request, 500, f"The request hit a bug ({type(error).__name__}). See the service's log.")
