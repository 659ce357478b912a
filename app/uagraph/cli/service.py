"""Defines the commands that run until they are stopped: serve and demo."""

import gc
import json
import tempfile
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Annotated

import typer

from uagraph.cli import logs, options, terminal
from uagraph.cli.query import print_results
from uagraph.support import resources


def serve(
    host: Annotated[str | None, typer.Option(help="The address to listen on; by default 127.0.0.1.")] = None,
    port: options.Port = None,
    data_dir: options.DataDir = None,
    allow_open: Annotated[bool, typer.Option("--allow-open", help="Listen beyond loopback with no token.")] = False,
) -> None:
    """Run the service until Ctrl-C."""
    gc.disable()  # what a start allocates is never garbage
    from uagraph.api import server
    from uagraph.app import open_application
    from uagraph.pipeline.read import warm_up
    from uagraph.settings import load_settings

    settings = load_settings(host=host, port=port, data_dir=data_dir, allow_open=allow_open or None)
    logs.configure(settings)
    with suppress(KeyboardInterrupt), server.listen(settings) as listener:
        with open_application(settings) as application:
            application.runtime.restore_sources()

            def on_ready() -> None:
                gc.freeze()
                gc.enable()
                url = server.url_of(listener, settings)
                print(f"uagraph is at {url} with its data in {settings.data_dir}", flush=True)
                warm_up(application.runtime.library)

            server.serve(application, listener, on_ready)


def demo(
    port: options.Port = None,
    data_dir: Annotated[Path | None, typer.Option(help="By default a temporary folder.")] = None,
) -> None:
    """Run a simulated glass-pane cell, a line, a mill, an arm and an AGV, and a service that follows them."""
    from uagraph.api import server
    from uagraph.app import open_application
    from uagraph.demo import agv, arm, milling
    from uagraph.demo.cell import running_cell
    from uagraph.demo.controllers import SOURCE
    from uagraph.demo.line import running_line
    from uagraph.features.iec61499.simulator.server import simulated_device
    from uagraph.features.pmml.service import Models
    from uagraph.service.sources.definition import SourceDefinition
    from uagraph.settings import Settings, load_settings
    from uagraph.store.interface import Query

    with suppress(KeyboardInterrupt), ExitStack() as stack:
        folder = data_dir or stack.enter_context(tempfile.TemporaryDirectory(prefix="uagraph-demo-"))
        settings = load_settings(host="127.0.0.1", port=port, data_dir=folder)
        # The demo's stations must not end up in a plant's real store.
        settings = settings.model_copy(
            update={name: None for name in Settings.model_fields if name.startswith("store_")}
            | {"broker_url": None, "webhook_url": None, "sources": {}}
            # Its own second party must be let in to the models, which therefore stay on loopback.
            | {"models_host": "127.0.0.1", "models_port": settings.models_port or 0, "publish_security": "none"}
            | {"publish_username": None, "publish_password": None}
        )
        listener = stack.enter_context(server.listen(settings))
        gc.disable()  # the servers' address spaces last, and looking them over for garbage takes half of the start
        controller = stack.enter_context(simulated_device())  # it must outlast the service, which may still undo
        application = stack.enter_context(open_application(settings))
        runtime = application.runtime
        terminal.say("Starting the simulated cell...")
        endpoints = stack.enter_context(running_cell(runtime.library))
        endpoints[SOURCE] = stack.enter_context(running_line(application))
        mill = stack.enter_context(milling.running_mill(runtime.library))
        endpoints[milling.SOURCE] = mill.url
        endpoints[arm.SOURCE] = stack.enter_context(arm.running_arm(runtime))
        gc.freeze()
        gc.enable()
        stack.callback(runtime.watches.stop)  # before their servers go
        for name, endpoint in endpoints.items():
            run = runtime.sources.put(name, SourceDefinition(endpoint=endpoint, watch=True)).outcome.result()
            verdict = "conforms" if run.conforms else f"{run.violations} violation(s): see /sources/{name}/report"
            print(
                f"{name:8} {endpoint}  {run.nodes} nodes, {run.triples:,} triples, {run.skills} skill(s), {verdict}",
                flush=True,
            )
        compared = runtime.sources.compare(arm.DESIGN, arm.SOURCE)
        print(f"\nThe arm against its SysML design: {compared.text()}", end="")
        print(f"\n{milling.as_text(milling.study(application, mill), application.service(Models).url)}")
        print(f"\nThe AGV, on a simulated IEC 61499 device at {controller.address}:")
        print(agv.as_text(agv.study(application, controller.address)))
        text = (resources.folder("queries") / "skills.rq").read_text(encoding="utf-8")
        print(f"\n{text}")
        with runtime.store.query(Query(text, settings.query_timeout_s)).body as body:
            print_results(json.load(body))
        server.serve(
            application,
            listener,
            lambda: print(f"\nOpen {server.url_of(listener, settings)}/ (Ctrl-C stops the demo)", flush=True),
        )
