"""Defines the command that reads servers for a service on another machine."""

from contextlib import suppress
from typing import Annotated

import typer

from uagraph.cli import options


def worker(
    zone: Annotated[
        list[str] | None, typer.Option(help="A network zone whose runs to take; by default 'default'. Repeatable.")
    ] = None,
    concurrency: Annotated[
        int | None, typer.Option(min=1, help="Runs at a time; by default max_concurrent_runs.")
    ] = None,
    data_dir: options.DataDir = None,
) -> None:
    """Take runs from the broker at UAGRAPH_BROKER_URL until Ctrl-C."""
    from uagraph import app
    from uagraph.cli import logs
    from uagraph.service.workers.messages import DEFAULT_ZONE
    from uagraph.service.workers.worker import Worker
    from uagraph.settings import load_settings

    settings = load_settings(max_concurrent_runs=concurrency, data_dir=data_dir)
    logs.configure(settings)
    with suppress(KeyboardInterrupt):
        Worker(settings, zone or [DEFAULT_ZONE], app.readers()).serve(lambda line: print(line, flush=True))
