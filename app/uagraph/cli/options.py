"""The arguments that several commands share, and how they become a request."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from uagraph import unpack
from uagraph.errors import InputError

if TYPE_CHECKING:
    from uagraph.pipeline.request import Request
    from uagraph.settings import Settings

Source = Annotated[str, typer.Argument(metavar="SOURCE", help="An opc.tcp:// URL, or a NodeSet2 file.")]
Name = Annotated[str | None, typer.Option(help="The source's name, which is part of its IRIs.")]
Scope = Annotated[
    Literal["objects", "all"] | None, typer.Option(help="By default objects for a server, all for a file.")
]
Security = Annotated[str, typer.Option(help="auto, none, or such as Basic256Sha256/SignAndEncrypt.")]
Username = Annotated[str | None, typer.Option(help="Log in as this user.")]
Password = Annotated[str | None, typer.Option(envvar="UAGRAPH_PASSWORD", help="The user's, or the private key's.")]
Certificate = Annotated[Path | None, typer.Option(help="Log in with this certificate (PEM or DER).")]
PrivateKey = Annotated[Path | None, typer.Option(help="The key of that certificate.")]
Shapes = Annotated[list[Path] | None, typer.Option(help="SHACL shapes of your own: a file or a folder.")]
ShaclEngine = Annotated[Literal["fast", "pyshacl"] | None, typer.Option(help="pyshacl is the reference.")]
Library = Annotated[list[Path] | None, typer.Option(help="More NodeSets to draw on: a file or a folder.")]
DataDir = Annotated[Path | None, typer.Option(help="Where the graph and the certificates are kept.")]
AllWarnings = Annotated[bool, typer.Option("--all-warnings", help="Show every warning, not the first 20.")]
Port = Annotated[int | None, typer.Option(help="The service's port; 0 takes any free one.")]


def request_for(
    settings: "Settings",
    source: str,
    name: str | None,
    scope: Literal["objects", "all"] | None,
    security: str,
    username: str | None,
    password: str | None,
    certificate: Path | None,
    private_key: Path | None,
) -> "Request":
    from uagraph.pipeline import request

    origin: request.Live | request.File
    if "://" in source or source.lower().startswith("opc.tcp:"):
        identity = (unpack.read(path) if path else None for path in (certificate, private_key))
        origin = request.live(source, security, username, password, *identity)
    elif not Path(source).exists():
        shown = source.rpartition("@")[2]
        raise InputError(f"There is no file {shown!r}. Give a file, or a URL such as opc.tcp://plc.local:4840.")
    else:
        origin = request.File(source, unpack.read(Path(source), settings.max_unpacked_bytes))
    return request.Request(origin, name or request.default_name(origin), scope or request.default_scope(origin))
