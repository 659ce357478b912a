"""`uagraph query`: asks a running service."""

import re
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from uagraph import unpack
from uagraph.cli import terminal
from uagraph.errors import UagraphError

if TYPE_CHECKING:
    import httpx

    from uagraph.settings import Settings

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
    url: Annotated[
        str | None, typer.Option(envvar="UAGRAPH_URL", help="The service; by default on this machine.")
    ] = None,
    result_format: Annotated[Literal["table", "json", "xml", "csv", "tsv"], typer.Option("--format")] = "table",
    token: Annotated[str | None, typer.Option(envvar="UAGRAPH_TOKEN", help="By default one from the settings.")] = None,
) -> None:
    """Ask a running service. The usual prefixes (ua, ug, di, rdfs, ...) need no declaring."""
    import httpx

    from uagraph.rdf.terms import PREFIXES
    from uagraph.settings import load_settings

    settings = load_settings()
    url = url or f"http{'s' * bool(settings.tls_certificate)}://127.0.0.1:{settings.port}"
    url = (url if "://" in url else f"http://{url}").rstrip("/").removesuffix("/sparql")
    # On the query's first line, so that an error's line number stays true. A later declaration outranks these.
    prologue = "".join(f"PREFIX {name}: <{namespace}> " for name, namespace in PREFIXES.items())
    try:
        with client_for(settings, token) as client:
            form = {"query": prologue + _text(sparql)}
            response = client.post(f"{url}/sparql", data=form, headers={"Accept": _ACCEPT[result_format]})
    except (httpx.HTTPError, httpx.InvalidURL) as error:
        shown = re.sub(r"//[^/]*@", "//", url)
        raise UagraphError(f"No service answers at {shown} ({error}). Start `uagraph serve`, or give --url.") from None
    media_type = response.headers.get("content-type", "")
    if not response.is_success:
        detail = response.json()["detail"] if "problem+json" in media_type else ""
        detail = re.sub(r"error at 1:(\d+)", lambda at: f"error at 1:{int(at[1]) - len(prologue)}", detail)
        raise UagraphError(detail or f"The service answers {response.status_code}. Check --url.")
    if result_format == "table" and media_type.startswith(_JSON):
        print_results(response.json())
    else:
        sys.stdout.buffer.write(response.content)


def client_for(settings: "Settings", token: str | None = None) -> "httpx.Client":
    """With the settings' token, and trusting the service's own TLS certificate."""
    import ssl

    import httpx

    known = settings.write_token or settings.control_token or settings.read_token
    token = token or (known.get_secret_value() if known else None)
    trust = ssl.create_default_context()
    if settings.tls_certificate and settings.tls_certificate.exists():
        trust.load_verify_locations(settings.tls_certificate)
    headers = {b"Authorization": f"Bearer {token}".encode()} if token else {}
    return httpx.Client(headers=headers, verify=trust, timeout=httpx.Timeout(None, connect=10), trust_env=False)


def print_results(results: dict[str, Any]) -> None:
    if "boolean" in results:
        print(str(results["boolean"]).lower())
        return
    columns = results["head"]["vars"]
    rows = [
        [str(row[name]["value"]) if name in row else "" for name in columns] for row in results["results"]["bindings"]
    ]
    terminal.print_table(columns, rows)


def _text(argument: str) -> str:
    if argument == "-":
        data = sys.stdin.buffer.read()
    elif "{" in argument or argument.lstrip().upper().startswith(("DESCRIBE ", "PREFIX ", "SELECT ", "ASK ")):
        return argument
    else:
        data = unpack.read(Path(argument))
    return unpack.decoded(data, argument)
