"""The commands that need no service: transform and validate."""

import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from uagraph import files
from uagraph.cli import options, terminal
from uagraph.errors import InputError

if TYPE_CHECKING:
    from uagraph.pipeline.request import Request
    from uagraph.pipeline.transform import Transformed
    from uagraph.settings import Settings

_OUTPUT = ("--output", "-o")


def transform(
    source: options.Source,
    output: Annotated[Path, typer.Option(*_OUTPUT, help=".ttl, .rdf, .owl, .jsonld or .nt; - prints Turtle.")],
    scope: options.Scope = None,
    name: options.Name = None,
    inferred: Annotated[bool, typer.Option("--inferred", help="Also write the inferred triples.")] = False,
    inference: Annotated[
        Literal["hierarchy", "owl-rl"] | None, typer.Option(help="What to infer. Implies --inferred.")
    ] = None,
    security: options.Security = "auto",
    username: options.Username = None,
    password: options.Password = None,
    certificate: options.Certificate = None,
    private_key: options.PrivateKey = None,
    shapes: options.Shapes = None,
    shacl_engine: options.ShaclEngine = None,
    library: options.Library = None,
    data_dir: options.DataDir = None,
    all_warnings: options.AllWarnings = False,
) -> None:
    """Write a server or a file as a self-contained OWL ontology."""
    from uagraph.rdf import formats
    from uagraph.rdf.terms import to_ntriples
    from uagraph.settings import load_settings

    media_type = "text/turtle" if str(output) == "-" else formats.media_type_of(output)
    _check_writable(output)
    settings = load_settings(
        shapes=shapes, shacl_engine=shacl_engine, library=library, data_dir=data_dir, inference=inference
    )
    request = options.request_for(settings, source, name, scope, security, username, password, certificate, private_key)
    result = _transformed(request, settings, all_warnings)
    triples = result.ontology.self_contained()
    if inferred or inference:
        triples += [*result.ontology.inferred, *result.ontology.shared.inferred]
    _write(output, formats.convert(to_ntriples(sorted(triples)), media_type))
    count = len(result.report.findings)
    verdict = f"{count:,} finding{'s' * (count != 1)}, which `uagraph validate` lists" if count else "conforms"
    terminal.say(f"{output}: {len(result.selection.nodes):,} nodes, {len(triples):,} triples; {verdict}")


def validate(
    source: options.Source,
    report_format: Annotated[
        Literal["text", "json", "shacl"], typer.Option("--format", help="shacl is Turtle.")
    ] = "text",
    scope: options.Scope = None,
    name: options.Name = None,
    security: options.Security = "auto",
    username: options.Username = None,
    password: options.Password = None,
    certificate: options.Certificate = None,
    private_key: options.PrivateKey = None,
    shapes: options.Shapes = None,
    shacl_engine: options.ShaclEngine = None,
    library: options.Library = None,
    data_dir: options.DataDir = None,
    all_warnings: options.AllWarnings = False,
) -> None:
    """Print the SHACL report. Exits with 0 if it conforms, 1 if not, 2 if it could not run."""
    from uagraph.rdf import formats
    from uagraph.rdf.terms import to_ntriples
    from uagraph.settings import load_settings

    settings = load_settings(shapes=shapes, shacl_engine=shacl_engine, library=library, data_dir=data_dir)
    request = options.request_for(settings, source, name, scope, security, username, password, certificate, private_key)
    report = _transformed(request, settings, all_warnings).report
    if report_format == "shacl":
        sys.stdout.buffer.write(formats.convert(to_ntriples(report.triples()), "text/turtle"))
    elif report_format == "json":
        print(json.dumps(report.summary(), indent=2))
    else:
        print(terminal.printable(report.text()), end="")
    raise typer.Exit(0 if report.conforms else 1)


def _transformed(request: "Request", settings: "Settings", all_warnings: bool) -> "Transformed":
    from uagraph.opcua.library import Library
    from uagraph.pipeline.transform import transform

    with terminal.showing_progress() as progress:
        result = transform(request, settings, Library(settings.library), progress)
    terminal.warn(result.space.warnings, all_warnings)
    return result


def _check_writable(output: Path) -> None:
    """Before the crawl, not after it."""
    if output.is_dir() or not output.parent.is_dir():
        raise InputError(f"Cannot write {output}. Name a file in a folder that exists.")


def _write(output: Path, content: bytes) -> None:
    if str(output) == "-":
        sys.stdout.buffer.write(content)
        return
    try:
        files.write(output.resolve(), content)
    except OSError as error:
        raise InputError(f"Cannot write {output}: {error.strerror}. Choose another place.") from None
