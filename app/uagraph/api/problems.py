"""Turns every error into `application/problem+json` (RFC 9457)."""

from http import HTTPStatus
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from pydantic import BaseModel
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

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
from uagraph.features.iec61499.gateway.client import BusyError, DeviceError, DeviceTimeoutError, RefusedError
from uagraph.support.field_errors import causes_of

MEDIA_TYPE = "application/problem+json"
_STATUSES = (
    (TooLargeError, 413),
    (InputError, 400),
    (ForbiddenError, 403),
    (NotFoundError, 404),
    (ConflictError, 409),
    (ServerError, 502),
    (StoreError, 503),
    (BusyError, 503),
    (DeviceTimeoutError, 504),
    (DeviceError, 502),
)
_REASONS = {
    "BAD_PARAMS": 400,
    "INVALID_OBJECT": 400,
    "UNSUPPORTED_CMD": 400,
    "NO_SUCH_OBJECT": 404,
    "INVALID_DST": 404,
    "INVALID_STATE": 409,
    "INVALID_OPERATION": 409,
    "UNSUPPORTED_TYPE": 422,
    "NOT_READY": 503,
    "OVERFLOW": 503,
    "LOCAL_TERMINATION": 503,
    "SYSTEM_TERMINATION": 503,
}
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
    """Fuseki's routes answer in plain text, as Fuseki does."""
    if request.scope["path"].strip("/").partition("/")[0] in ("$", request.app.state.workspace.settings.dataset):
        text = f"{detail}\n".encode("utf-8", "replace")
        return Response(text, status, {"X-Content-Type-Options": "nosniff", **(headers or {})}, "text/plain")
    return problem(status, detail, headers=headers)


def status_of(error: Exception) -> int:
    if isinstance(error, RefusedError):
        return _REASONS.get(error.reason, 502)
    return next((status for kind, status in _STATUSES if isinstance(error, kind)), 500)


def install(app: FastAPI) -> None:
    @app.exception_handler(UagraphError)
    async def known(request: Request, error: UagraphError) -> Response:
        return respond(request, status_of(error), str(error))

    @app.exception_handler(RequestValidationError)
    async def invalid(request: Request, error: RequestValidationError) -> Response:
        return respond(request, 422, f"The request is not valid ({causes_of(error.errors(), error.body)}). See /docs.")

    @app.exception_handler(HTTPException)
    async def protocol(request: Request, error: HTTPException) -> Response:
        is_bare = error.detail == HTTPStatus(error.status_code).phrase
        detail = _ROUTING.get(error.status_code, error.detail) if is_bare else error.detail
        return respond(request, error.status_code, detail, headers=error.headers)

    @app.exception_handler(ClientDisconnect)
    async def cut(request: Request, error: ClientDisconnect) -> Response:
        return respond(request, 400, "The request's body was cut short. Send it again.")

    @app.exception_handler(Exception)
    async def bug(request: Request, error: Exception) -> Response:
        return respond(request, 500, f"The request hit a bug ({type(error).__name__}). See the service's log.")
