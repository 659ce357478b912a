"""What all routes share: the workspace, the request's body, and choosing and sending a format."""

import json
from collections.abc import Iterable, Iterator
from typing import Annotated, Any, TypeVar
from urllib.parse import parse_qs

from fastapi import Depends, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import StreamingResponse
from pydantic import BaseModel, ValidationError
from starlette.datastructures import UploadFile
from starlette.exceptions import HTTPException

from uagraph import unpack
from uagraph.errors import InputError, TooLargeError
from uagraph.pipeline.workspace import Workspace
from uagraph.rdf import formats
from uagraph.rdf.terms import Triple, to_ntriples
from uagraph.store.interface import Answer

FORM = "application/x-www-form-urlencoded"
_CHUNK_BYTES = 2**18
Model = TypeVar("Model", bound=BaseModel)


async def _workspace(request: Request) -> Workspace:
    workspace: Workspace = request.app.state.workspace
    return workspace


Opened = Annotated[Workspace, Depends(_workspace)]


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
    return unpack.unpacked(body, "The request's body", workspace.settings.max_unpacked_bytes)


Body = Annotated[bytes, Depends(_unpacked)]


async def _file(request: Request, body: Body) -> bytes:
    if content_type(request) != "multipart/form-data" or not body.lstrip().startswith(b"--"):
        return body
    async with request.form() as form:
        parts = form.multi_items()
        if len(parts) != 1 or not isinstance(upload := parts[0][1], UploadFile):
            raise InputError("The form must hold one file, as with curl -F file=@NAME. Put options in the URL.")
        return await upload.read()


File = Annotated[bytes, Depends(_file)]
"""The body, or the one file of a form."""


def parsed(model: type[Model], body: bytes) -> Model:
    """JSON whatever its stated type, as curl calls everything a form, and in any encoding that PowerShell writes."""
    text = unpack.decoded(body, "The JSON")
    try:
        return model.model_validate_json(text)
    except ValidationError as error:
        faults = error.errors()
    raise RequestValidationError(faults, body=None if faults[0]["type"] == "json_invalid" else json.loads(text))


def json_body(model: type[BaseModel]) -> dict[str, Any]:
    """Documents a body that the route reads with `parsed`."""
    schema = model.model_json_schema()
    nested = schema.pop("$defs", {})

    def inlined(part: Any) -> Any:
        if isinstance(part, dict):
            if isinstance(part.get("$ref"), str):
                return inlined(nested[part["$ref"].rpartition("/")[2]])
            return {key: inlined(value) for key, value in part.items()}
        return list(map(inlined, part)) if isinstance(part, list) else part

    return {"requestBody": {"required": True, "content": {"application/json": {"schema": inlined(schema)}}}}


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


def preferred(accept: str | None, offered: Iterable[str]) -> str | None:
    """The offered type that the Accept header ranks highest; of equals, the one named first, else offered first."""
    ranges: dict[str, tuple[float, int]] = {}
    for position, entry in enumerate((accept or "*/*").lower().split(",")):
        name, *parameters = (part.strip() for part in entry.split(";"))
        try:
            weight = next((float(p[2:]) for p in parameters if p.startswith("q=")), 1.0)
        except ValueError:
            weight = 0.0
        ranges.setdefault(name, (weight, -position))

    def rank(media_type: str) -> tuple[float, int, int]:
        for vagueness, name in enumerate((media_type, f"{media_type.partition('/')[0]}/*", "*/*")):
            if name in ranges:
                return ranges[name][0], -vagueness, ranges[name][1]
        return 0.0, 0, 0

    best = max(offered, key=rank)
    return best if rank(best)[0] > 0 else None


def negotiate(request: Request, offered: Iterable[str]) -> str:
    offered = list(offered)
    chosen = preferred(request.headers.get("accept"), offered)
    if chosen is None:
        raise HTTPException(406, f"No type in Accept is available. Ask for one of {', '.join(offered)}.")
    return chosen


def rdf_response(triples: Iterable[Triple], media_type: str) -> Response:
    return Response(
        formats.convert(to_ntriples(sorted(triples)), media_type), headers={"Vary": "Accept"}, media_type=media_type
    )


def answer_response(answer: Answer, media_type: str | None = None) -> Response:
    headers = {"Vary": "Accept", "Cache-Control": "no-store", "X-Content-Type-Options": "nosniff"}
    first = answer.body.read(_CHUNK_BYTES)
    if len(first) < _CHUNK_BYTES:
        answer.body.close()
        return Response(first, headers=headers, media_type=media_type or answer.media_type)

    def chunks() -> Iterator[bytes]:
        with answer.body:
            yield first
            yield from iter(lambda: answer.body.read(_CHUNK_BYTES), b"")

    return StreamingResponse(chunks(), headers=headers, media_type=media_type or answer.media_type)
