"""Defines the `uagraph` command."""

import gc
import io
import os
import signal
import sys
from typing import Annotated

import typer

from uagraph import __version__
from uagraph.cli import backup, compact, compare, convert, discover, profile, publish, query, service, simulate, worker
from uagraph.errors import UagraphError

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
for command in (
    service.demo,
    service.serve,
    convert.transform,
    convert.validate,
    convert.nodeset,
    publish.publish,
    compare.compare,
    profile.profile,
    query.query,
    discover.discover,
    worker.worker,
    simulate.simulate,
    backup.backup,
    backup.restore,
    compact.compact,
):
    app.command()(command)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"uagraph {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    """Turn OPC UA servers into one validated OWL graph, and query it with SPARQL."""


def tune_collector() -> None:
    """Make Python collect garbage seldom. A graph is millions of small objects without cycles."""
    gc.set_threshold(200_000, 20, 100)


def main() -> None:
    """Run the command, and exit with 2 if it could not run."""
    tune_collector()
    if isinstance(sys.stdout, io.TextIOWrapper):  # a pipe on Windows, or the C locale, cannot hold every name
        sys.stdout.reconfigure(errors="backslashreplace")
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that sessions and the store are closed
    try:
        app()
    except UagraphError as error:
        print(f"error: {' '.join(str(error).splitlines())}", file=sys.stderr)
        sys.exit(2)
    except BrokenPipeError:  # such as `| head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except Exception as error:  # noqa: BLE001 - Python would exit with 1, which means "does not conform"
        sys.excepthook(type(error), error, error.__traceback__)
        sys.exit(2)
    finally:
        gc.freeze()  # or Python looks everything over several times on its way out
