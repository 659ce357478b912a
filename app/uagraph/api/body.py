"""What all routes share: the workspace, and the request's body."""

import json
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import Annotated, TypeVar
from urllib.parse import parse_qs

from fastapi import Depends, Request
from fastapi.exceptions import RequestValidationError
from pydantic import BaseModel, ValidationError
from starlette.datastructures import FormData, UploadFile
from starlette.exceptions import HTTPException

from uagraph.errors import InputError, TooLargeError
from uagraph.pipeline.readers import admitted
from uagraph.service.runtime import Runtime
from uagraph.support import files, unpack

FORM = "application/x-www-form-urlencoded"
_MAX_VALUES = 200_000  # pydantic makes a report of half a kilobyte for each that is wrong
Model = TypeVar("Model", bound=BaseModel)


async def _workspace(request: Request) -> Runtime:
    workspace: Runtime = request.app.state.workspace
    return workspace


Opened = Annotated[Runtime, Depends(_workspace)]


async def _body(request: Request, workspace: Opened) -> bytes:
    """Within the limits, and unpacked if it is gzipped."""
    limit = workspace.settings.max_body_bytes
    refusal = TooLargeError(f"The request's body is larger than {limit:,} bytes. Raise UAGRAPH_MAX_BODY_BYTES.")
    stated = request.headers.get("content-length", "")
    if stated.isdecimal() and int(stated) > limit:
        raise refusal
    body = bytearray()
    async for chunk in request.stream():
        body += chunk
        if len(body) > limit:
            raise refusal
    request._body = bytes(body)  # for Starlette's form parser, which would read the stream again
    return request._body


def _unpacked(body: Annotated[bytes, Depends(_body)], workspace: Opened) -> bytes:
    return admitted(body, "The request's body", workspace.settings)


Body = Annotated[bytes, Depends(_unpacked)]


@asynccontextmanager
async def form_of(request: Request) -> AsyncIterator[FormData]:
    """Starlette keeps a file of over a megabyte on disk."""
    with files.naming_a_full_disk():
        async with request.form() as form:
            yield form


async def _file(request: Request, body: Body) -> bytes:
    if content_type(request) != "multipart/form-data" or not body.lstrip().startswith(b"--"):
        return body
    async with form_of(request) as form:
        parts = form.multi_items()
        if len(parts) != 1 or not isinstance(upload := parts[0][1], UploadFile):
            raise InputError("The form must hold one file, as with curl -F file=@NAME. Put options in the URL.")
        return await upload.read()


def _unpacked_file(file: Annotated[bytes, Depends(_file)], workspace: Opened) -> bytes:
    return admitted(file, "The file", workspace.settings)


File = Annotated[bytes, Depends(_unpacked_file)]
"""The body, or the one file of a form, unpacked if it is gzipped."""


def json_text(body: bytes) -> str:
    """Of JSON that holds no rows."""
    if sum(map(body.count, b",[{")) > _MAX_VALUES:
        raise TooLargeError(f"The JSON has more than {_MAX_VALUES:,} values. Check that it is meant for this route.")
    return unpack.decoded(body, "The JSON")


def parsed(model: type[Model], body: bytes, has_rows: bool = False) -> Model:
    """JSON whatever its stated type, as curl calls everything a form, and in any encoding that PowerShell writes."""
    text = unpack.decoded(body, "The JSON") if has_rows else json_text(body)
    try:
        return model.model_validate_json(text)
    except ValidationError as error:
        faults = error.errors()
    raise RequestValidationError(faults, body=None if faults[0]["type"] == "json_invalid" else json.loads(text))


def content_type(request: Request) -> str:
    return request.headers.get("content-type", "").partition(";")[0].strip().lower()


def sparql_parameters(request: Request, body: bytes, operation: str) -> dict[str, list[str]]:
    """From the URL and the body, as the SPARQL 1.1 Protocol has them. `operation` is query or update."""
    encoded, direct = request.scope["query_string"], f"application/sparql-{operation}"
    media_type = content_type(request) if request.method == "POST" else None
    if media_type not in (None, FORM, direct):
        raise HTTPException(415, f"A SPARQL {operation} cannot be sent as {media_type!r}. Use {direct} or {FORM}.")
    try:
        parameters = parse_qs(
            (encoded + b"&" + body if media_type == FORM else encoded).decode(), True, errors="strict"
        )
        if media_type == direct:
            parameters.setdefault(operation, []).append(body.decode())
    except UnicodeDecodeError:
        raise InputError(f"The request is not valid UTF-8. Send the {operation} as UTF-8.") from None
    return parameters
