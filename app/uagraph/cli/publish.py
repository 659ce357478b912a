"""Defines `uagraph publish`, which serves files as a live OPC UA server."""

import time
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from typing import Annotated, Literal

import typer

from uagraph.cli import options, terminal


def publish(
    context: typer.Context,
    paths: Annotated[list[str], typer.Argument(metavar="FILE...", help="Files of one kind, in any order.")],
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 takes any free one.")] = 4840,
    host: Annotated[
        str, typer.Option(help="The address to listen on. Whoever is let in may read and write.")
    ] = "127.0.0.1",
    security: Annotated[
        Literal["none", "sign", "encrypt"] | None, typer.Option(help="The least that clients must use.")
    ] = None,
    username: Annotated[str | None, typer.Option(help="Demand this user, with UAGRAPH_PUBLISH_PASSWORD.")] = None,
    trust_dir: Annotated[Path | None, typer.Option(help="Let in only clients whose certificate is here.")] = None,
    package: options.Package = None,
    namespace: options.Namespace = None,
    integers: options.Integers = None,
    node_ids: options.NodeIds = None,
    library: options.Library = None,
    data_dir: options.DataDir = None,
) -> None:
    """Serve files as a live OPC UA server until Ctrl-C. A PMML model gets the method Predict."""
    from anyio.from_thread import start_blocking_portal

    from uagraph import app
    from uagraph.features.pmml.document import is_pmml, read_document
    from uagraph.features.pmml.encode import to_space
    from uagraph.features.pmml.scoring.scorer import Scorer
    from uagraph.features.pmml.server import ModelServer, admission_of
    from uagraph.model.ids import UA
    from uagraph.opcua.nodesets.library import Library
    from uagraph.opcua.server.publish import serving
    from uagraph.pipeline.readers import ReadLimits, read_files
    from uagraph.pipeline.request import default_name
    from uagraph.settings import load_settings

    guards = {"publish_security": security, "publish_username": username, "publish_trust_dir": trust_dir}
    settings = load_settings(library=library, data_dir=data_dir, **guards)
    models, first = Library(settings.library), options.files_of(settings, paths)
    given = options.reader_options(settings, context.params)
    space = read_files(first, app.readers(), models, given, ReadLimits.of(settings))
    terminal.warn(space.warnings, show_all=False)
    documents = {default_name(f): read_document(f.data, f.name) for f in (first, *first.others) if is_pmml(f.data)}
    running = serving(
        to_space({}, models.load(UA)) if documents else space, "uagraph", host, port, admission_of(settings)
    )
    with (
        suppress(KeyboardInterrupt),
        start_blocking_portal() as portal,
        portal.wrap_async_context_manager(running) as published,
    ):
        for name, document in documents.items():
            server = ModelServer(portal, published, models.load(UA), settings.max_rows)
            server.show(name, document, cache(partial(Scorer, document.root)))
        print(f"{len(space.nodes) - len(space.borrowed):,} nodes are published at {published.url}", flush=True)
        while True:
            time.sleep(3600)
