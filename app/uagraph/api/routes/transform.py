"""Serves POST /transform, and the runs that it starts."""

import asyncio
import dataclasses
from collections.abc import Sequence
from contextlib import suppress
from typing import Annotated, Any

from fastapi import APIRouter, Header, Query, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from pydantic import Field, ValidationError, create_model
from starlette.datastructures import UploadFile

from uagraph.api import problems, threads
from uagraph.api.access import READ, WRITE
from uagraph.api.body import Body, content_type, form_of, json_text
from uagraph.api.routes.runtime import OpenRuntime
from uagraph.errors import InputError, UagraphError
from uagraph.pipeline import request as requests
from uagraph.pipeline.progress import CancelledRunError
from uagraph.pipeline.readers import Reader
from uagraph.service.records import Run
from uagraph.service.runs.runner import PendingRun
from uagraph.service.sources.definition import CrawlOptions, TransformOptions
from uagraph.support import unpack

router = APIRouter(tags=["Transform"])


_FILE = {"type": "string", "format": "binary"}
_BODIES = {
    "application/json": {
        "schema": CrawlOptions.model_json_schema(),
        "examples": {
            "anonymous": {"value": {"endpoint": "opc.tcp://127.0.0.1:4840", "name": "press"}},
            "encrypted": {
                "value": {
                    "endpoint": "opc.tcp://127.0.0.1:4840",
                    "name": "press",
                    "security": "Basic256Sha256/SignAndEncrypt",
                    "username": "viewer",
                    "password": "secret",
                    "on_violation": "reject",
                }
            },
        },
    },
    "application/xml": {"schema": _FILE},
    "multipart/form-data": {"schema": {"type": "object", "properties": {"file": _FILE}}},
}


def transform_router(readers: Sequence[Reader]) -> APIRouter:
    """Return the router of POST /transform, whose parameters include the options of each kind of file."""
    fields: dict[str, Any] = {
        option.name: (option.annotation | None, Field(default=None, description=option.description))
        for reader in readers
        for option in reader.options
    }
    file_options = create_model("FileOptions", __base__=TransformOptions, **fields)
    transforming = APIRouter(tags=["Transform"])

    @transforming.post(
        "/transform",
        dependencies=WRITE,
        response_model=Run,
        responses={202: {"model": Run, "description": "Queued; `Location` is the run."}},
        openapi_extra={"requestBody": {"required": True, "content": _BODIES}},
    )
    async def transform(
        request: Request,
        body: Body,
        runtime: OpenRuntime,
        options: Annotated[file_options, Query()],  # type: ignore[valid-type]
        prefer: Annotated[str, Header(description="`respond-async` answers at once.")] = "",
    ) -> Response:
        """Crawl a server or read a file, then map, validate and store it."""
        try:
            wanted = await _request(request, body, options, runtime.settings.max_unpacked_bytes)
        except ValidationError as error:
            raise RequestValidationError(error.errors()) from None
        return await answer_run(await threads.run(runtime.sources.submit, wanted), prefer)

    return transforming


async def answer_run(pending: PendingRun, prefer: str) -> Response:
    """Answer with the finished run, or at once with 202 if the client prefers `respond-async`."""
    location = {"Location": f"/runs/{pending.run.id}"}
    if "respond-async" in prefer.lower():
        return JSONResponse(dataclasses.asdict(pending.run), 202, {**location, "Preference-Applied": "respond-async"})
    try:
        return JSONResponse(dataclasses.asdict(await asyncio.wrap_future(pending.outcome)))
    except UagraphError as error:
        status = 409 if isinstance(error, CancelledRunError) else problems.status_of(error)
        return problems.problem(status, str(error), pending.run.id)


@router.get("/runs", dependencies=READ)
def runs(
    runtime: OpenRuntime, source: str | None = None, limit: Annotated[int, Query(ge=1, le=10**6)] = 100
) -> list[Run]:
    """List the runs, newest first."""
    return [runtime.runner.current(run) for run in runtime.repositories.runs.newest(source, limit)]


@router.get("/runs/{id}", dependencies=READ)
def run(runtime: OpenRuntime, id: str) -> Run:
    """Get a run. While it runs, `stage` and `nodes` show its progress, and `waiting_for` what holds it up."""
    return runtime.runner.current(runtime.repositories.runs.get(id))


@router.post("/runs/{id}/cancel", dependencies=WRITE)
async def cancel(runtime: OpenRuntime, id: str) -> Run:
    """Stop the run, which then shows as failed. One that is storing, or has finished, is left as it is."""
    found = await threads.run(runtime.repositories.runs.get, id)
    for pending in await threads.run(runtime.runner.cancel, found.name, id):
        with suppress(UagraphError):
            await asyncio.wrap_future(pending.outcome)
    return await threads.run(runtime.repositories.runs.get, id)


async def _request(
    request: Request, body: bytes, in_url: TransformOptions, limit_bytes: int
) -> requests.TransformRequest:
    given = in_url.model_dump(exclude_none=True)
    if content_type(request) == "multipart/form-data":
        async with form_of(request, body) as form:
            uploads = [part for _, part in form.multi_items() if isinstance(part, UploadFile)]
            if not uploads:
                raise InputError("The form holds no file. With curl, add one as -F file=@model.xml.")
            origin = await threads.run(_uploaded, uploads, limit_bytes)
            options = in_url.model_validate({**{k: v for k, v in form.items() if isinstance(v, str)}, **given})
    elif (text := _as_json(body, content_type(request))) is not None:
        crawl = CrawlOptions.model_validate_json(text)
        unstated = {name: value for name, value in given.items() if getattr(crawl, name, "") is None}
        return await threads.run(crawl.model_copy(update=unstated).request)
    elif not body:
        raise InputError('The request has no body. Send {"endpoint": "opc.tcp://…"} as JSON, or a file.')
    elif "name" not in given:
        raise InputError("A file that is sent as the body needs a name for its source. Add ?name=… to the URL.")
    else:
        origin, options = requests.FileOrigin("The file", body), in_url
    of_readers = options.model_dump(exclude=set(TransformOptions.model_fields), exclude_none=True)
    return dataclasses.replace(options.request_for(origin), options=of_readers)


def _uploaded(uploads: list[UploadFile], limit_bytes: int) -> requests.FileOrigin:
    """Read a form's files as one source. The limit is for all together."""
    files = []
    for upload in uploads:
        name = upload.filename or "file"
        files.append(requests.FileOrigin(name, unpack.unpacked(upload.file.read(), name, limit_bytes)))
        limit_bytes -= len(files[-1].data)
    return dataclasses.replace(files[0], others=tuple(files[1:]))


def _as_json(body: bytes, media_type: str) -> str | None:
    """Return the body as text if it is JSON by its content: curl calls all a form, and PowerShell writes a BOM."""
    encoding = "utf-16" if body.startswith((b"\xff\xfe", b"\xfe\xff")) else "utf-8-sig"
    start = body[:1024].decode(encoding, "ignore").lstrip()[:1]
    if start != "{" and (start in ("<", "") or not media_type.endswith("json")):
        return None
    return json_text(body)
