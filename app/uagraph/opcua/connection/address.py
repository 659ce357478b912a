"""The URL of an OPC UA server."""

from dataclasses import dataclass, field
from ipaddress import ip_address, ip_network
from urllib.parse import unquote, urlsplit

from uagraph.errors import InputError

_EXAMPLE = "such as opc.tcp://plc.local:4840"


@dataclass(frozen=True, slots=True)
class Address:
    host: str
    port: int
    path: str = ""
    username: str | None = None
    password: str | None = field(default=None, repr=False)

    def __str__(self) -> str:
        """Format the URL without any log-in."""
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"opc.tcp://{host}:{self.port}{self.path}"

    def matches(self, entry: str) -> bool:
        """Return whether an allow-list entry covers this address. An entry is a host, a host and port, or a network.

        Host names are not resolved, because the answer could change.
        """
        entry = entry.lower().removeprefix("opc.tcp://")
        try:
            return ip_address(self.host) in ip_network(entry, strict=False)
        except ValueError:
            host = f"[{self.host}]" if ":" in self.host else self.host
            return entry.rstrip("/") in (host, f"{host}:{self.port}")


def parse_address(url: str) -> Address:
    """Parse an opc.tcp URL. Raises InputError, whose message never repeats a URL that may contain a password."""
    shown = "The endpoint" if "@" in url else repr(url)
    try:
        parts = urlsplit(url.strip())
        host, port = parts.hostname, 4840 if parts.port is None else parts.port
        (host or "").encode("idna")
    except ValueError:
        raise InputError(f"{shown} has no valid host and port. Give a URL {_EXAMPLE}.") from None
    if parts.scheme != "opc.tcp" or not host or not host.isprintable():
        raise InputError(f"{shown} is not an OPC UA address. Give a URL {_EXAMPLE}.")
    if "@" in parts.path + parts.query + parts.fragment:
        raise InputError("The endpoint has an @ after its host. Give the log-in apart from the URL.")
    path = parts.path + (f"?{parts.query}" if parts.query else "")
    username, password = (None if part is None else unquote(part) for part in (parts.username, parts.password))
    return Address(host, port, path, username, password)
