"""Declares the arguments that several commands share, and turns them into a request."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from uagraph import app
from uagraph.cli import terminal
from uagraph.errors import InputError, TooLargeError
from uagraph.support import unpack

if TYPE_CHECKING:
    from uagraph.pipeline.request import FileOrigin, TransformRequest
    from uagraph.pipeline.transform import Pipeline
    from uagraph.settings import Settings

Source = Annotated[
    list[str], typer.Argument(metavar="SOURCE", help="An opc.tcp:// URL, or NodeSet2, SysML or PMML files.")
]
Name = Annotated[str | None, typer.Option(help="The source's name, which is part of its IRIs.")]
Scope = Annotated[
    Literal["objects", "skills", "all"] | None, typer.Option(help="By default objects for a server, all for a file.")
]
Security = Annotated[str, typer.Option(help="auto, none, or such as Basic256Sha256/SignAndEncrypt.")]
Username = Annotated[str | None, typer.Option(help="Log in as this user.")]
Password = Annotated[str | None, typer.Option(envvar="UAGRAPH_PASSWORD", help="The user's, or the private key's.")]
Certificate = Annotated[Path | None, typer.Option(help="Log in with this certificate (PEM or DER).")]
PrivateKey = Annotated[Path | None, typer.Option(help="The key of that certificate.")]
Shapes = Annotated[list[Path] | None, typer.Option(help="SHACL shapes of your own: a file or a folder.")]
ShaclEngine = Annotated[Literal["fast", "pyshacl"] | None, typer.Option(help="pyshacl is the reference.")]
Library = Annotated[list[Path] | None, typer.Option(help="More NodeSets to draw on: a file or a folder.")]
Dialects = Annotated[list[Path] | None, typer.Option(help="A TOML file of your own skill dialects.")]
Package = Annotated[str | None, typer.Option(help="Of a design, only this package.")]
Namespace = Annotated[str | None, typer.Option(help="The URI for a design's nodes; by default its package's.")]
Integers = Annotated[Literal["int32", "unsigned"] | None, typer.Option(help="What a design's Integer becomes.")]
NodeIds = Annotated[Path | None, typer.Option(help="A design's NodeId CSV, whose numbers are kept.")]
DataDir = Annotated[Path | None, typer.Option(help="Where the graph and the certificates are kept.")]
AllWarnings = Annotated[bool, typer.Option("--all-warnings", help="Show every warning, not the first 20.")]
Port = Annotated[int | None, typer.Option(help="The service's port; 0 takes any free one.")]


@contextmanager
def pipeline_for(arguments: dict[str, Any]) -> Iterator["Pipeline"]:
    """Yield the pipeline for a command's arguments, each of which is a setting or a part of the request."""
    from uagraph.opcua.nodesets import library
    from uagraph.pipeline.transform import Pipeline
    from uagraph.settings import Settings, load_settings

    given = {name: list(value) if isinstance(value, tuple) else value for name, value in arguments.items()}
    flags = Settings.model_fields.keys() - {"sources"}  # the argument is not the setting of that name
    settings = load_settings(**{name: value for name, value in given.items() if name in flags})
    request = request_for(settings, given)
    with terminal.showing_progress() as progress:
        yield Pipeline(request, settings, library.Library(settings.library), progress, app.readers())


def reader_options(settings: "Settings", given: dict[str, Any]) -> dict[str, Any]:
    """Pick the readers' options from a command's arguments, with the content of the NodeId CSV for its path."""
    node_ids = unpack.read(Path(given["node_ids"]), settings.max_unpacked_bytes) if given.get("node_ids") else b""
    if max(map(node_ids.count, b"\r\n")) > settings.max_rows:
        raise TooLargeError(f"{given['node_ids']} has more than {settings.max_rows:,} rows. Raise UAGRAPH_MAX_ROWS.")
    names = (option.name for reader in app.readers() for option in reader.options)
    return {name: given[name] for name in names if given.get(name) is not None} | {"node_ids": node_ids}


def request_for(settings: "Settings", given: dict[str, Any]) -> "TransformRequest":
    from uagraph.pipeline import request

    sources = given["sources"]
    origin: request.ServerOrigin | request.FileOrigin
    if len(sources) == 1 and ("://" in sources[0] or sources[0].lower().startswith("opc.tcp:")):
        identity = (unpack.read(Path(given[key])) if given[key] else None for key in ("certificate", "private_key"))
        origin = request.server_origin(sources[0], given["security"], given["username"], given["password"], *identity)
    else:
        origin = files_of(settings, sources)
    name, scope = given["name"] or request.default_name(origin), given["scope"] or request.default_scope(origin)
    return request.TransformRequest(origin, name, scope, options=reader_options(settings, given))


def files_of(settings: "Settings", paths: list[str]) -> "FileOrigin":
    from uagraph.pipeline.request import FileOrigin

    for path in paths:
        if not Path(path).exists():
            shown = path.rpartition("@")[2]  # it may be a URL with a password
            raise InputError(f"There is no file {shown!r}. Give files, or one URL such as opc.tcp://plc.local:4840.")
    first, *others = (FileOrigin(path, unpack.read(Path(path), settings.max_unpacked_bytes)) for path in paths)
    return FileOrigin(first.name, first.data, tuple(others))
