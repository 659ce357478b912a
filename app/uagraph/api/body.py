"""Reads a request's body within the limits: as bytes, a file, JSON, a form or SPARQL parameters."""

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
from starlette.types import Message

from uagraph.api import threads
from uagraph.api.feature import OpenSettings
from uagraph.errors import InputError, TooLargeError
from uagraph.settings import Settings
from uagraph.support import files, unpack, xmlfile
from uagraph.tables import bounds

FORM = "application/x-www-form-urlencoded"
_MAX_VALUES = 200_000  # pydantic makes a report of half a kilobyte for each that is wrong
_Model = TypeVar("_Model", bound=BaseModel)


async def _body(request: Request, settings: OpenSettings) -> bytes:
    limit = settings.max_body_bytes
    refusal = TooLargeError(f"The request's body is larger than {limit:,} bytes. Raise UAGRAPH_MAX_BODY_BYTES.")
    stated = request.headers.get("content-length", "")
    if stated.isdecimal() and int(stated) > limit:
        raise refusal
    body = bytearray()
    async for chunk in request.stream():
        body += chunk
        if len(body) > limit:
            raise refusal
    return bytes(body)


def admitted(data: bytes, what: str, settings: Settings) -> bytes:
    """Unpack the data if it is gzipped, and check XML or JSON against the limits before anything parses it."""
    data = unpack.unpacked(data, what, settings.max_unpacked_bytes)
    if xmlfile.is_xml(data):
        xmlfile.check_size([data], what, settings.max_xml_items)
    elif bounds.is_json(data):
        bounds.check_json(data, what, settings.max_rows, settings.max_nesting)
    return data


async def _unpacked(body: Annotated[bytes, Depends(_body)], settings: OpenSettings) -> bytes:
    return await threads.run(admitted, body, "The request's body", settings) if body else body


Body = Annotated[bytes, Depends(_unpacked)]
"""The request's body within the limits, unpacked if it is gzipped."""


@asynccontextmanager
async def form_of(request: Request, body: bytes) -> AsyncIterator[FormData]:
    """Parse a body that has been read already as a form. Starlette keeps a file of over a megabyte on disk."""

    async def receive() -> Message:
        return {"type": "http.request", "body": body}

    with files.reporting_full_disk():
        async with Request(request.scope, receive).form() as form:
            yield form


async def _file(request: Request, body: Body) -> bytes:
    if content_type(request) != "multipart/form-data" or not body.lstrip().startswith(b"--"):
        return body
    async with form_of(request, body) as form:
        parts = form.multi_items()
        if len(parts) != 1 or not isinstance(upload := parts[0][1], UploadFile):
            raise InputError("The form must hold one file, as with curl -F file=@NAME. Put options in the URL.")
        return await upload.read()


async def _unpacked_file(file: Annotated[bytes, Depends(_file)], settings: OpenSettings) -> bytes:
    return await threads.run(admitted, file, "The file", settings)


File = Annotated[bytes, Depends(_unpacked_file)]
"""The body, or the one file of a form, unpacked if it is gzipped."""


def json_text(body: bytes) -> str:
    """Decode a JSON body that is not a batch of rows. Raises TooLargeError if it has too many values."""
    if sum(map(body.count, b",[{")) > _MAX_VALUES:
        raise TooLargeError(f"The JSON has more than {_MAX_VALUES:,} values. Check that it is meant for this route.")
    return unpack.decoded(body, "The JSON")


def parsed(model: type[_Model], body: bytes, has_rows: bool = False) -> _Model:
    """Validate the body as JSON, whatever its stated type (curl calls all a form) and in any encoding of PowerShell."""
    text = unpack.decoded(body, "The JSON") if has_rows else json_text(body)
    try:
        return model.model_validate_json(text)
    except ValidationError as error:
        faults = error.errors()
    raise RequestValidationError(faults, body=None if faults[0]["type"] == "json_invalid" else json.loads(text))


def content_type(request: Request) -> str:
    return request.headers.get("content-type", "").partition(";")[0].strip().lower()


def sparql_parameters(request: Request, body: bytes, operation: str) -> dict[str, list[str]]:
    """Return the parameters of a `query` or an `update`, from the URL and the body (SPARQL 1.1 Protocol)."""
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
