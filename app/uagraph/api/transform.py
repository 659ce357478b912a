"""POST /transform, and the runs that it starts."""

import asyncio
import dataclasses
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Header, Query, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from pydantic import BaseModel, ConfigDict, Field, SecretStr, ValidationError
from starlette.datastructures import UploadFile

from uagraph import unpack
from uagraph.api import problems
from uagraph.api.exchange import Body, Opened, content_type
from uagraph.errors import InputError, UagraphError
from uagraph.model.scope import Scope
from uagraph.pipeline import request as requests
from uagraph.pipeline.records import Run

router = APIRouter(tags=["Transform"])


class Options(BaseModel):
    name: str | None = Field(None, description="Names the source. By default after the endpoint or the file.")
    scope: Scope | None = Field(None, description="By default `objects` for a server and `all` for a file.")
    on_violation: Literal["store", "reject"] | None = Field(None, description="`reject` keeps the earlier graph.")
    inference: Literal["hierarchy", "owl-rl"] | None = None
    shacl_engine: Literal["fast", "pyshacl"] | None = None


class Crawl(Options):
    model_config = ConfigDict(extra="forbid")

    endpoint: str
    security: str | None = Field(None, description="`auto`, `none`, or such as `Basic256Sha256/SignAndEncrypt`.")
    username: str | None = None
    password: SecretStr | None = None
    certificate: str | None = Field(None, description="The user's certificate, as PEM.")
    private_key: SecretStr | None = Field(None, description="Its key, as PEM.")
    shapes: str | None = Field(None, description="SHACL shapes of your own, as Turtle.")


_FILE = {"type": "string", "format": "binary"}
_BODIES = {
    "application/json": {
        "schema": Crawl.model_json_schema(),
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
    options: Annotated[Options, Query()],
    prefer: Annotated[str, Header(description="`respond-async` answers at once.")] = "",
) -> Response:
    """Crawls a server or reads a file, then maps, validates and stores it."""
    given = options.model_dump(exclude_none=True)
    try:
        wanted = await _request(request, body, given, workspace.settings.max_unpacked_bytes)
    except ValidationError as error:
        raise RequestValidationError(error.errors()) from None
    job = await run_in_threadpool(workspace.runner.submit, wanted)
    location = {"Location": f"/runs/{job.run.id}"}
    if "respond-async" in prefer.lower():
        return JSONResponse(dataclasses.asdict(job.run), 202, {**location, "Preference-Applied": "respond-async"})
    try:
        return JSONResponse(dataclasses.asdict(await asyncio.wrap_future(job.outcome)))
    except UagraphError as error:
        return problems.problem(problems.status_of(error), str(error), job.run.id)


@router.get("/runs")
def runs(workspace: Opened, source: str | None = None, limit: Annotated[int, Query(ge=1, le=10**6)] = 100) -> list[Run]:
    """Newest first."""
    return [workspace.runner.current(run) for run in workspace.ledger.runs(source, limit)]


@router.get("/runs/{id}")
def run(workspace: Opened, id: str) -> Run:
    """While it runs, `stage` and `nodes` show its progress."""
    return workspace.runner.current(workspace.ledger.run(id))


async def _request(request: Request, body: bytes, given: dict[str, Any], limit_bytes: int) -> requests.Request:
    origin: requests.Live | requests.File
    shapes = ""
    if content_type(request) == "multipart/form-data":
        async with request.form() as form:
            uploads = [part for _, part in form.multi_items() if isinstance(part, UploadFile)]
            if not uploads:
                raise InputError("The form holds no file. With curl, add one as -F file=@model.xml.")
            origin = await run_in_threadpool(_uploaded, uploads, limit_bytes)
            options = Options.model_validate({**{k: v for k, v in form.items() if isinstance(v, str)}, **given})
    elif (text := _as_json(body, content_type(request))) is not None:
        crawl = Crawl.model_validate_json(text)
        options = Options.model_validate({**given, **crawl.model_dump(exclude_none=True)})
        origin, shapes = await run_in_threadpool(_live, crawl), crawl.shapes or ""
    elif not body:
        raise InputError('The request has no body. Send {"endpoint": "opc.tcp://…"} as JSON, or a file.')
    elif "name" not in given:
        raise InputError("A file that is sent as the body needs a name for its source. Add ?name=… to the URL.")
    else:
        origin, options = requests.File("The file", body), Options.model_validate(given)
    return requests.Request(
        origin,
        requests.default_name(origin) if options.name is None else options.name,
        options.scope or requests.default_scope(origin),
        options.on_violation or "store",
        options.inference,
        options.shacl_engine,
        shapes,
    )


def _uploaded(uploads: list[UploadFile], limit_bytes: int) -> requests.File:
    """Several files make one source. The limit is for all together."""
    files = []
    for upload in uploads:
        name = upload.filename or "file"
        files.append(requests.File(name, unpack.unpacked(upload.file.read(), name, limit_bytes)))
        limit_bytes -= len(files[-1].data)
    return dataclasses.replace(files[0], others=tuple(files[1:]))


def _as_json(body: bytes, media_type: str) -> str | None:
    """The content decides, as curl calls everything a form, and PowerShell writes a byte-order mark."""
    encoding = "utf-16" if body.startswith((b"\xff\xfe", b"\xfe\xff")) else "utf-8-sig"
    start = body[:1024].decode(encoding, "ignore").lstrip()[:1]
    if start != "{" and (start in ("<", "") or not media_type.endswith("json")):
        return None
    return unpack.decoded(body, "The JSON")


def _live(crawl: Crawl) -> requests.Live:
    return requests.live(
        crawl.endpoint,
        crawl.security or "auto",
        crawl.username,
        crawl.password.get_secret_value() if crawl.password else None,
        crawl.certificate.encode() if crawl.certificate else None,
        crawl.private_key.get_secret_value().encode() if crawl.private_key else None,
    )
