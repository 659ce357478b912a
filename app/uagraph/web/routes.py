"""Serves the console's page and files. They hold no data, and so need no token."""

import re
from pathlib import Path

from fastapi import APIRouter, HTTPException, Request, Response
from fastapi.responses import FileResponse

PREFIX = "/-/"
"""The console's files are served under this path. It hides no dataset, whose name cannot start with a hyphen."""

router = APIRouter(include_in_schema=False)

_STATIC = Path(__file__).with_name("static")
_VENDOR = Path(__file__).with_name("vendor")  # hatch_build.py fills it
_VENDOR_NAME = re.compile(r"[a-z]{1,40}/[\w-]{1,100}\.js", re.ASCII)
_NAME = re.compile(r"(?:[a-z-]{1,40}/){0,5}[a-z-]{1,40}\.(?:js|css|svg)")
_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self' data:; connect-src 'self'; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "
    "require-trusted-types-for 'script'; trusted-types default"
)
_HEADERS = {
    "Content-Security-Policy": _POLICY,
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-cache",
}
# Not from `mimetypes`, which on Windows asks a registry that often has .js as text/plain.
_MEDIA_TYPES = {".html": "text/html", ".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml"}


@router.api_route("/", methods=["GET", "HEAD"])
def page(request: Request) -> Response:
    return _respond(request, _STATIC / "index.html")


@router.get(PREFIX + "vendor/{library}/{name}")
def vendor(request: Request, library: str, name: str) -> Response:
    """Serve a file of a third-party library. Each starts at `index.js`, which may import others of its folder."""
    is_shipped = _VENDOR_NAME.fullmatch(f"{library}/{name}") and (_VENDOR / library / name).is_file()
    return _respond(request, _VENDOR / library / name if is_shipped else None)


@router.get(PREFIX + "{name:path}")
def own(request: Request, name: str) -> Response:
    is_ours = _NAME.fullmatch(name) and (_STATIC / name).is_file()
    return _respond(request, _STATIC / name if is_ours else None)


def _respond(request: Request, path: Path | None) -> Response:
    """Answer with the file, with 304 if the browser has it, or with 404 if there is none."""
    if path is None:
        raise HTTPException(404)
    response = FileResponse(path, headers=_HEADERS, media_type=_MEDIA_TYPES[path.suffix], stat_result=path.stat())
    if request.headers.get("if-none-match") == response.headers["etag"]:
        return Response(status_code=304, headers={**_HEADERS, "ETag": response.headers["etag"]})
    return response
