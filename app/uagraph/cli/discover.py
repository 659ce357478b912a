"""`uagraph discover`: lists the servers that a URL knows, and registers them with a running service."""

import dataclasses
import itertools
import json
from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated, Any

import typer

from uagraph.cli import terminal
from uagraph.cli.client import Token, Url, error_message, service_client
from uagraph.errors import InputError, UagraphError

if TYPE_CHECKING:
    import httpx

    from uagraph.opcua.connection.discover import ApplicationDescription
    from uagraph.settings import Settings

_COLUMNS = ("name", "kind", "application URI", "URL", "security", "log-in")
_STEM_LENGTH = 120  # leaves room for a number within the length of a source's name


def discover(
    endpoint: Annotated[str, typer.Argument(metavar="URL", help="A discovery server, or any OPC UA server.")],
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON in place of a table.")] = False,
    register: Annotated[
        bool, typer.Option("--register", help="Add each new server to a running service, as a source.")
    ] = False,
    every: Annotated[float | None, typer.Option(metavar="SECONDS", help="Have them crawled this often.")] = None,
    watch: Annotated[bool, typer.Option("--watch", help="Have their changes followed.")] = False,
    zone: Annotated[str | None, typer.Option(help="Put them in this zone.")] = None,
    url: Url = None,
    token: Token = None,
) -> None:
    """List the servers that a discovery server or an endpoint knows, and register them if asked."""
    from uagraph.settings import load_settings

    source_options: dict[str, Any] = {}
    if every is not None:
        if not 0 < every < float("inf"):
            raise InputError(f"--every {every:g} is no period. Give a number of seconds above 0.")
        source_options["schedule"] = {"every_s": int(every) if every.is_integer() else every}
    if watch:
        source_options["watch"] = True
    if zone is not None:
        source_options["zone"] = zone
    if source_options and not register:
        raise InputError("--every, --watch and --zone apply to the servers that are registered. Add --register.")
    settings = load_settings()
    found = _find_servers(endpoint, settings)
    if as_json:
        print(json.dumps([dataclasses.asdict(application) for application in found], indent=2), flush=True)
    else:
        rows = [(a.name, a.kind, a.application_uri, a.url, ", ".join(a.security), ", ".join(a.logins)) for a in found]
        terminal.print_table(_COLUMNS, rows)
    if register:
        _register(found, source_options, settings, url, token)


def _find_servers(endpoint: str, settings: "Settings") -> "list[ApplicationDescription]":
    import asyncio

    from uagraph.opcua.connection import discover as discovery
    from uagraph.opcua.connection.connect import Target
    from uagraph.pipeline import request
    from uagraph.pipeline.target import check_allowed, crawl_limits_of, pki_of

    origin = request.server_origin(endpoint)
    check_allowed(request.TransformRequest(origin, "discovery", "objects"), settings)
    target = Target("discovery", origin.address, origin.login, origin.security, pki_of(settings))
    return asyncio.run(discovery.discover(target, crawl_limits_of(settings)))


def _register(
    found: "Sequence[ApplicationDescription]",
    source_options: dict[str, Any],
    settings: "Settings",
    url: str | None,
    token: str | None,
) -> None:
    servers = [application for application in found if application.kind == "server"]
    with service_client(settings, url, token) as (client, service):
        refused = _add_sources(client, f"{service}/sources", servers, source_options)
    if refused:
        raise UagraphError(f"The service refused {refused} of {len(servers)} servers. Its reasons are above.")
    if not servers:
        terminal.say("There is no server to register.")


def _add_sources(
    client: "httpx.Client", url: str, servers: "Sequence[ApplicationDescription]", source_options: dict[str, Any]
) -> int:
    """Register the servers that are not sources yet, and return how many the service refused.

    Existing sources are not changed, and a refusal does not stop the rest.
    """
    from uagraph.opcua.connection.discover import normalised_endpoint

    endpoints = _endpoints_by_name(client.get(url))
    names = {normalised_endpoint(endpoint): name for name, endpoint in endpoints.items() if endpoint}
    taken = set(endpoints)
    refused = 0
    for server in servers:
        if server.address is None:
            terminal.say(f"skipped {server.name}: it has no opc.tcp URL")
        elif existing := names.get(normalised_endpoint(server.url)):
            terminal.say(f"skipped {server.url}: it is already the source {existing}")
        else:
            name = _free_name(server.url, taken)
            response = client.put(f"{url}/{name}", json={"endpoint": server.url, **source_options})
            if response.is_success:
                taken.add(name)
                terminal.say(f"registered {server.url} as {name}")
            else:
                refused += 1
                terminal.say(f"refused {server.url}: {error_message(response)}")
    return refused


def _endpoints_by_name(response: "httpx.Response") -> dict[str, str | None]:
    if not response.is_success:
        raise UagraphError(error_message(response))
    try:
        return {source["name"]: source.get("endpoint") for source in response.json()}
    except (ValueError, TypeError, KeyError):
        raise UagraphError("The answer is no list of sources. Check that --url names a uagraph service.") from None


def _free_name(url: str, taken: set[str]) -> str:
    """Return the name that a transform of the URL would get, with a number if that is taken.

    Using the same name stops a later transform from making a second source of the server.
    """
    from uagraph.pipeline import request

    name = request.default_name(request.server_origin(url))
    numbered = (f"{name[:_STEM_LENGTH]}-{number}" for number in itertools.count(2))
    return next(candidate for candidate in itertools.chain([name], numbered) if candidate not in taken)
