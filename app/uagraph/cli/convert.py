"""Defines the commands that need no service: transform, validate and nodeset."""

import json
import sys
from pathlib import Path
from typing import Annotated, Literal

import typer

from uagraph.cli import options, terminal
from uagraph.cli.output import check_writable, write_output

_OUTPUT = ("--output", "-o")


def transform(
    context: typer.Context,
    sources: options.Source,
    output: Annotated[Path, typer.Option(*_OUTPUT, help=".ttl, .rdf, .owl, .jsonld or .nt; - prints Turtle.")],
    scope: options.Scope = None,
    name: options.Name = None,
    inferred: Annotated[bool, typer.Option("--inferred", help="Also write the inferred triples.")] = False,
    inference: Annotated[
        Literal["hierarchy", "owl-rl"] | None, typer.Option(help="What to infer. Implies --inferred.")
    ] = None,
    package: options.Package = None,
    namespace: options.Namespace = None,
    integers: options.Integers = None,
    node_ids: options.NodeIds = None,
    security: options.Security = "auto",
    username: options.Username = None,
    password: options.Password = None,
    certificate: options.Certificate = None,
    private_key: options.PrivateKey = None,
    library: options.Library = None,
    dialects: options.Dialects = None,
    data_dir: options.DataDir = None,
    all_warnings: options.AllWarnings = False,
) -> None:
    """Write a server or files as a self-contained OWL ontology."""
    from uagraph.rdf import formats
    from uagraph.rdf.terms import to_ntriples

    media_type = "text/turtle" if str(output) == "-" else formats.media_type_of(output)
    check_writable(output)
    with options.pipeline_for(context.params) as pipeline:
        mapped = pipeline.map(pipeline.read())
        if inferred or inference:
            pipeline.infer(mapped)
    terminal.warn(mapped.space.warnings, all_warnings)
    ontology = mapped.ontology
    triples = sorted([*ontology.self_contained(), *ontology.inferred, *ontology.shared.inferred])
    write_output(output, formats.convert(to_ntriples(triples), media_type))
    terminal.say(
        f"{output}: {len(mapped.selection.nodes):,} nodes, {len(triples):,} triples, {len(mapped.skills)} skills"
    )


def validate(
    context: typer.Context,
    sources: options.Source,
    report_format: Annotated[
        Literal["text", "json", "shacl"], typer.Option("--format", help="shacl is Turtle.")
    ] = "text",
    fix: Annotated[Path | None, typer.Option(help="Write the missing mandatory nodes to this NodeSet.")] = None,
    scope: options.Scope = None,
    name: options.Name = None,
    shapes: options.Shapes = None,
    shacl_engine: options.ShaclEngine = None,
    package: options.Package = None,
    namespace: options.Namespace = None,
    integers: options.Integers = None,
    node_ids: options.NodeIds = None,
    security: options.Security = "auto",
    username: options.Username = None,
    password: options.Password = None,
    certificate: options.Certificate = None,
    private_key: options.PrivateKey = None,
    library: options.Library = None,
    dialects: options.Dialects = None,
    data_dir: options.DataDir = None,
    all_warnings: options.AllWarnings = False,
) -> None:
    """Print the SHACL report. Exits with 0 if it conforms, 1 if not, 2 if it could not run."""
    from uagraph.rdf import formats
    from uagraph.rdf.terms import to_ntriples

    if fix:
        check_writable(fix, sources)
    with options.pipeline_for(context.params) as pipeline:
        result = pipeline.transform()
    terminal.warn(result.space.warnings, all_warnings)
    report = result.report
    if report_format == "shacl":
        sys.stdout.buffer.write(formats.convert(to_ntriples(report.triples()), "text/turtle"))
    elif report_format == "json":
        print(json.dumps(report.summary(), indent=2))
    else:
        print(terminal.printable(report.text()), end="")
    if fix:
        content, count = pipeline.fix(result)
        write_output(fix, content)
        terminal.say(f"{fix}: {count:,} nodes, to be loaded after the model")
    raise typer.Exit(0 if report.conforms else 1)


def nodeset(
    context: typer.Context,
    sources: options.Source,
    output: Annotated[Path, typer.Option(*_OUTPUT, help="The file to write; - prints it.")],
    scope: options.Scope = None,
    name: options.Name = None,
    package: options.Package = None,
    namespace: options.Namespace = None,
    integers: options.Integers = None,
    node_ids: options.NodeIds = None,
    security: options.Security = "auto",
    username: options.Username = None,
    password: options.Password = None,
    certificate: options.Certificate = None,
    private_key: options.PrivateKey = None,
    library: options.Library = None,
    dialects: options.Dialects = None,
    data_dir: options.DataDir = None,
    all_warnings: options.AllWarnings = False,
) -> None:
    """Write a server or files as one NodeSet2 file. For a design, also its NodeId CSV."""
    from uagraph.features.sysml.node_ids import to_csv

    check_writable(output, sources)
    if node_ids is None and str(output) != "-" and (output.is_file() or not output.exists()):
        node_ids = output.with_suffix(".NodeIds.csv")
    if node_ids:
        check_writable(node_ids, sources)
    earlier = node_ids if node_ids and node_ids.exists() else None
    with options.pipeline_for(context.params | {"node_ids": earlier}) as pipeline:
        space = pipeline.read_whole()
        content = pipeline.nodeset(space, pipeline.select(space)[0])
    terminal.warn(space.warnings, all_warnings)
    if node_ids and space.traces:  # first, so that no NodeSet exists whose NodeIds are not on record
        write_output(node_ids, to_csv(space, pipeline.request.options["node_ids"]))
        terminal.say(f"{node_ids}: keep it, so that the NodeIds stay the same")
    write_output(output, content)
    terminal.say(f"{output}: {content.count(b' BrowseName='):,} nodes")
