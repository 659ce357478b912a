"""The command that writes a companion model as a UML profile."""

from pathlib import Path
from typing import Annotated

import typer

from uagraph.cli import options, terminal
from uagraph.cli.output import check_writable, write_output


def profile(
    model: Annotated[
        str,
        typer.Argument(
            help="A companion model's short name (robotics), its URI or a NodeSet file; `types` for the built-in types."
        ),
    ],
    output: Annotated[Path, typer.Option("--output", "-o", help="The file to write; - prints it.")] = Path("-"),
    library: options.Library = None,
) -> None:
    """Write a companion model as a UML profile for Papyrus."""
    from uagraph.features.sysml.built_ins import library_xmi
    from uagraph.features.sysml.companions.catalog import open_model
    from uagraph.features.sysml.companions.profile import profile_xmi
    from uagraph.opcua.nodesets.library import Library
    from uagraph.settings import load_settings

    check_writable(output, [model])
    if model.casefold() == "types":
        content = library_xmi()
        summary = "the built-in types of OPC UA"
    else:
        uri, space = open_model(model, Library(load_settings(library=library).library))
        content = profile_xmi(space, uri)
        summary = f"{content.count(b'uml:Stereotype'):,} stereotypes for {uri}"
    write_output(output, content)
    terminal.say(f"{output}: {summary}")
