"""`uagraph query`: asks a running service."""

import re
import sys
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from uagraph.cli import terminal
from uagraph.cli.client import Token, Url, error_message, service_client
from uagraph.errors import UagraphError
from uagraph.support import unpack

_JSON = "application/sparql-results+json"
_ACCEPT = {
    "table": f"{_JSON}, text/turtle",
    "json": f"{_JSON}, application/ld+json",
    "xml": "application/sparql-results+xml, application/rdf+xml",
    "csv": "text/csv, application/n-triples",
    "tsv": "text/tab-separated-values, application/n-triples",
}


def query(
    sparql: Annotated[str, typer.Argument(metavar="QUERY", help="SPARQL, a file of it, or - for standard input.")],
    url: Url = None,
    result_format: Annotated[Literal["table", "json", "xml", "csv", "tsv"], typer.Option("--format")] = "table",
    token: Token = None,
) -> None:
    """Ask a running service. The usual prefixes (ua, ug, di, rdfs, ...) need no declaring."""
    from uagraph.rdf.terms import PREFIXES
    from uagraph.settings import load_settings

    settings = load_settings()
    # On the query's first line, so that an error's line number stays true. A later declaration outranks these.
    prologue = "".join(f"PREFIX {name}: <{namespace}> " for name, namespace in PREFIXES.items())
    form = {"query": prologue + _text(sparql, settings.max_unpacked_bytes)}
    with service_client(settings, url, token) as (client, service):
        response = client.post(f"{service}/sparql", data=form, headers={"Accept": _ACCEPT[result_format]})
    if not response.is_success:
        raise UagraphError(
            re.sub(r"error at 1:(\d+)", lambda at: f"error at 1:{int(at[1]) - len(prologue)}", error_message(response))
        )
    if result_format == "table" and response.headers.get("content-type", "").startswith(_JSON):
        print_results(response.json())
    else:
        sys.stdout.buffer.write(response.content)


def print_results(results: dict[str, Any]) -> None:
    if "boolean" in results:
        print(str(results["boolean"]).lower())
        return
    columns = results["head"]["vars"]
    rows = [
        [str(row[name]["value"]) if name in row else "" for name in columns] for row in results["results"]["bindings"]
    ]
    terminal.print_table(columns, rows)


def _text(argument: str, limit_bytes: int) -> str:
    if argument == "-":
        data = sys.stdin.buffer.read()
    elif "{" in argument or argument.lstrip().upper().startswith(("DESCRIBE ", "PREFIX ", "SELECT ", "ASK ")):
        return argument
    else:
        data = unpack.read(Path(argument), limit_bytes)
    return unpack.decoded(data, argument)
