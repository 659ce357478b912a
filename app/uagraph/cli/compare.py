"""Defines `uagraph compare`, which holds a design against the machine that was built."""

import json
from typing import Annotated, Literal

import typer

from uagraph.cli import options, terminal


def compare(
    context: typer.Context,
    design: Annotated[str, typer.Argument(metavar="DESIGN", help="A SysML or NodeSet file.")],
    source: Annotated[str, typer.Argument(metavar="SOURCE", help="An opc.tcp:// URL, or a file.")],
    report_format: Annotated[Literal["text", "json"], typer.Option("--format")] = "text",
    scope: Annotated[Literal["objects", "all"], typer.Option(help="objects leaves the types out.")] = "all",
    package: options.Package = None,
    namespace: options.Namespace = None,
    integers: options.Integers = None,
    security: options.Security = "auto",
    username: options.Username = None,
    password: options.Password = None,
    certificate: options.Certificate = None,
    private_key: options.PrivateKey = None,
    library: options.Library = None,
    data_dir: options.DataDir = None,
    all_warnings: options.AllWarnings = False,
) -> None:
    """Print what SOURCE lacks, adds or types differently. Exits with 0 if as designed, 1 if not, 2 on an error."""
    from uagraph.pipeline import comparison
    from uagraph.pipeline.outline import outline, read_outline

    outlines = []
    earlier: tuple[str, ...] = ()
    for given, own_scope in ((design, "all"), (source, scope)):
        with options.pipeline_for(context.params | {"sources": [given], "name": None, "scope": own_scope}) as pipeline:
            space = pipeline.read_whole()
            outlines.append(read_outline(outline(space, pipeline.select(space)[0])))
        # A reader's options may be meant for either side, so they are unused only if both sides say so.
        unused = {reader.unused_options_warning for reader in pipeline.readers}
        terminal.warn([text for text in space.warnings if text not in unused or text in earlier], all_warnings)
        earlier = space.warnings
    found = comparison.compare(outlines[0], outlines[1], with_types=scope == "all")
    print(
        json.dumps(found.summary(), indent=2) + "\n" if report_format == "json" else terminal.printable(found.text()),
        end="",
    )
    raise typer.Exit(0 if found.is_equal else 1)
