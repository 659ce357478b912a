"""Asks one URL which servers it knows (Part 4, 5.5). It needs no session, and contacts no other address."""

import dataclasses
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from ipaddress import ip_address

from asyncua import ua
from asyncua.ua.uaerrors import UaError, UaStatusCodeError

from uagraph.errors import InputError
from uagraph.model.ids import replace_surrogates
from uagraph.opcua.connection.address import Address, parse_address
from uagraph.opcua.connection.connect import Connector, Target
from uagraph.opcua.connection.limits import CrawlLimits
from uagraph.opcua.connection.security import offered

_KINDS = {ua.ApplicationType.Client: "client", ua.ApplicationType.DiscoveryServer: "discovery server"}
_NETWORK_KINDS = {"LDS": "discovery server", "GDS": "discovery server", "RCP": "client"}  # Part 12, Annex D


@dataclass(frozen=True, slots=True)
class ApplicationDescription:
    name: str
    application_uri: str
    """The application's URI, or "" if it is known only from its announcement on the network."""
    kind: str
    """One of `server`, `discovery server` and `client`."""
    url: str
    security: tuple[str, ...] = ()
    """The security of its endpoints. This and `logins` are known only for the server that was asked."""
    logins: tuple[str, ...] = ()

    @property
    def address(self) -> Address | None:
        """The parsed URL, or None if it is not an opc.tcp URL."""
        return _parsed(self.url)


async def discover(target: Target, limits: CrawlLimits) -> list[ApplicationDescription]:
    """List the server that is asked, and then the others that it knows, by name. Raises ServerError."""
    known: list[ua.ApplicationDescription] = []
    announced: list[ua.ServerOnNetwork] = []
    async with Connector(target, limits, []).sessionless("while listing its servers") as channel:
        endpoints = await channel.get_endpoints() or []
        with suppress(UaStatusCodeError):  # a small server may lack the service
            known = await channel.find_servers() or []
        if len(known) > 1 or any(server.ApplicationType == ua.ApplicationType.DiscoveryServer for server in known):
            with suppress(UaError, OSError):  # only a discovery server with the multicast extension has it
                announced = (await channel.find_servers_on_network()).Servers or []
    return applications(target.address, endpoints, known, announced)


def applications(
    asked: Address,
    endpoints: list[ua.EndpointDescription],
    known: Sequence[ua.ApplicationDescription],
    announced: Sequence[ua.ServerOnNetwork],
) -> list[ApplicationDescription]:
    """Merge the discovery answers. Each application is listed once, if possible with a URL that works from here."""
    asked_server = endpoints[0].Server if endpoints else next(iter(known), ua.ApplicationDescription())
    asked_server = next(
        (server for server in known if server.ApplicationUri == asked_server.ApplicationUri), asked_server
    )
    asked_urls = [*(asked_server.DiscoveryUrls or ()), *(endpoint.EndpointUrl for endpoint in endpoints)]
    asked_hosts = {address.host for address in map(_parsed, asked_urls) if address}

    def reachable(urls: Sequence[str | None]) -> list[str]:
        addresses = [str(_as_seen_from_here(a, asked, asked_hosts)) for a in map(_parsed, urls) if a]
        return addresses or [replace_surrogates(url) for url in urls if url and "@" not in url] or [""]

    security, logins = offered(endpoints)
    first = dataclasses.replace(_described(asked_server, str(asked)), security=security, logins=logins)
    seen = {normalised_endpoint(url) for url in (first.url, *reachable(asked_urls))}
    listed = [(_described(server, ""), server.DiscoveryUrls or []) for server in known if server is not asked_server]
    others = []
    for application, advertised in (*listed, *((_announced(s), [s.DiscoveryUrl]) for s in announced)):
        urls = reachable(advertised)
        if not urls[0] or normalised_endpoint(urls[0]) not in seen:
            others.append(dataclasses.replace(application, url=urls[0]))
        seen.update(map(normalised_endpoint, urls))
    return [first, *sorted(others, key=lambda application: (application.name, application.url))]


def normalised_endpoint(url: str) -> str:
    """Normalise a URL, so that the host's case, the default port, a log-in and a final slash make no difference."""
    return str(_parsed(url) or url).rstrip("/")


def _described(server: ua.ApplicationDescription, url: str) -> ApplicationDescription:
    name, uri = server.ApplicationName.Text or "", server.ApplicationUri or ""
    return ApplicationDescription(
        replace_surrogates(name), replace_surrogates(uri), _KINDS.get(server.ApplicationType, "server"), url
    )


def _announced(server: ua.ServerOnNetwork) -> ApplicationDescription:
    kinds = (_NETWORK_KINDS.get((capability or "").upper()) for capability in server.ServerCapabilities or ())
    return ApplicationDescription(
        replace_surrogates(server.ServerName or ""), "", next(filter(None, kinds), "server"), ""
    )


def _as_seen_from_here(advertised: Address, asked: Address, asked_hosts: set[str]) -> Address:
    """Replace the host of a server on the asked machine with the host that was asked.

    Such a server advertises the machine's local name, which may mean nothing here.
    """
    if _is_loopback(advertised.host):
        is_on_asked_machine = not _is_loopback(asked.host)
    else:
        is_on_asked_machine = advertised.host in {*asked_hosts, "0.0.0.0", "::"}
    return dataclasses.replace(advertised, host=asked.host) if is_on_asked_machine else advertised


def _is_loopback(host: str) -> bool:
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return host.rstrip(".") in ("localhost", "localhost.localdomain") or host.endswith(".localhost")


def _parsed(url: str | None) -> Address | None:
    try:
        return parse_address(replace_surrogates(url or ""))
    except InputError:
        return None
