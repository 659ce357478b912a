"""POST /transform, and the runs that it starts."""

import asyncio
import dataclasses
from contextlib import suppress
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Header, Query, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from pydantic import Field, ValidationError
from starlette.datastructures import UploadFile

from uagraph.api import problems
from uagraph.api.body import Body, Opened, content_type, form_of, json_text
from uagraph.errors import InputError, UagraphError
from uagraph.features.sysml.design import DesignOptions
from uagraph.pipeline import request as requests
from uagraph.pipeline.progress import CancelledRunError
from uagraph.service.records import Run
from uagraph.service.runs.runner import PendingRun
from uagraph.service.sources.definition import CrawlOptions, TransformOptions
from uagraph.support import unpack

router = APIRouter(tags=["Transform"])


class FileOptions(TransformOptions):
    package: str | None = Field(default=None, description="Of a design, only this package.")
    namespace: str | None = Field(default=None, description="The URI for a design's nodes; by default its package's.")
    integers: Literal["int32", "unsigned"] | None = Field(default=None, description="What a design's Integer becomes.")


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


@router.post(
    "/transform",
    response_model=Run,
    responses={202: {"model": Run, "description": "Queued; `Location` is the run."}},
    openapi_extra={"requestBody": {"required": True, "content": _BODIES}},
)
async def transform(
    request: Request,
    body: Body,
    workspace: Opened,
    options: Annotated[FileOptions, Query()],
    prefer: Annotated[str, Header(description="`respond-async` answers at once.")] = "",
) -> Response:
    """Crawls a server or reads a file, then maps, validates and stores it."""
    given = options.model_dump(exclude_none=True)
    try:
        wanted = await _request(request, body, given, workspace.settings.max_unpacked_bytes)
    except ValidationError as error:
        raise RequestValidationError(error.errors()) from None
    return await answer_run(await run_in_threadpool(workspace.submit, wanted), prefer)


async def answer_run(job: PendingRun, prefer: str) -> Response:
    location = {"Location": f"/runs/{job.run.id}"}
    if "respond-async" in prefer.lower():
        return JSONResponse(dataclasses.asdict(job.run), 202, {**location, "Preference-Applied": "respond-async"})
    try:
        return JSONResponse(dataclasses.asdict(await asyncio.wrap_future(job.outcome)))
    except UagraphError as error:
        status = 409 if isinstance(error, CancelledRunError) else problems.status_of(error)
        return problems.problem(status, str(error), job.run.id)


@router.get("/runs")
def runs(workspace: Opened, source: str | None = None, limit: Annotated[int, Query(ge=1, le=10**6)] = 100) -> list[Run]:
    """Newest first."""
    return [workspace.runner.current(run) for run in workspace.ledger.runs(source, limit)]


@router.get("/runs/{id}")
def run(workspace: Opened, id: str) -> Run:
    """While it runs, `stage` and `nodes` show its progress."""
    return workspace.runner.current(workspace.ledger.run(id))


@router.post("/runs/{id}/cancel")
async def cancel(workspace: Opened, id: str) -> Run:
    """Stops the run, which then shows as failed. One that is storing, or has finished, is left as it is."""
    found = await run_in_threadpool(workspace.ledger.run, id)
    for job in await run_in_threadpool(workspace.runner.cancel, found.name, id):
        with suppress(UagraphError):
            await asyncio.wrap_future(job.outcome)
    return await run_in_threadpool(workspace.ledger.run, id)


async def _request(request: Request, body: bytes, given: dict[str, Any], limit_bytes: int) -> requests.TransformRequest:
    if content_type(request) == "multipart/form-data":
        async with form_of(request) as form:
            uploads = [part for _, part in form.multi_items() if isinstance(part, UploadFile)]
            if not uploads:
                raise InputError("The form holds no file. With curl, add one as -F file=@model.xml.")
            origin = await run_in_threadpool(_uploaded, uploads, limit_bytes)
            options = FileOptions.model_validate({**{k: v for k, v in form.items() if isinstance(v, str)}, **given})
    elif (text := _as_json(body, content_type(request))) is not None:
        crawl = CrawlOptions.model_validate_json(text)
        unstated = {name: value for name, value in given.items() if getattr(crawl, name, "") is None}
        return await run_in_threadpool(crawl.model_copy(update=unstated).request)
    elif not body:
        raise InputError('The request has no body. Send {"endpoint": "opc.tcp://…"} as JSON, or a file.')
    elif "name" not in given:
        raise InputError("A file that is sent as the body needs a name for its source. Add ?name=… to the URL.")
    else:
        origin, options = requests.FileOrigin("The file", body), FileOptions.model_validate(given)
    design = DesignOptions(options.package, options.namespace, options.integers or "int32")
    return dataclasses.replace(options.of(origin), design=design)


def _uploaded(uploads: list[UploadFile], limit_bytes: int) -> requests.FileOrigin:
    """Several files make one source. The limit is for all together."""
    files = []
    for upload in uploads:
        name = upload.filename or "file"
        files.append(requests.FileOrigin(name, unpack.unpacked(upload.file.read(), name, limit_bytes)))
        limit_bytes -= len(files[-1].data)
    return dataclasses.replace(files[0], others=tuple(files[1:]))


def _as_json(body: bytes, media_type: str) -> str | None:
    """The content decides, as curl calls everything a form, and PowerShell writes a byte-order mark."""
    encoding = "utf-16" if body.startswith((b"\xff\xfe", b"\xfe\xff")) else "utf-8-sig"
    start = body[:1024].decode(encoding, "ignore").lstrip()[:1]
    if start != "{" and (start in ("<", "") or not media_type.endswith("json")):
        return None
    return json_text(body)
