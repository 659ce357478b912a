"""Connects to a running service, for the commands that need one."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Annotated

import typer

from uagraph.errors import UagraphError

if TYPE_CHECKING:
    import httpx

    from uagraph.settings import Settings

Url = Annotated[str | None, typer.Option(envvar="UAGRAPH_URL", help="The service; by default on this machine.")]
Token = Annotated[str | None, typer.Option(envvar="UAGRAPH_TOKEN", help="By default one from the settings.")]


@contextmanager
def service_client(settings: "Settings", url: str | None, token: str | None) -> Iterator[tuple["httpx.Client", str]]:
    """Yield an HTTP client and the service's URL. Raises UagraphError if no service answers."""
    import httpx

    url = url or f"http{'s' * bool(settings.tls_certificate)}://127.0.0.1:{settings.port}"
    url = (url if "://" in url else f"http://{url}").rstrip("/").removesuffix("/sparql")
    try:
        with client_for(settings, token) as client:
            yield client, url
    except (httpx.HTTPError, httpx.InvalidURL) as error:
        shown = re.sub(r"//[^/]*@", "//", url)
        raise UagraphError(f"No service answers at {shown} ({error}). Start `uagraph serve`, or give --url.") from None


def client_for(settings: "Settings", token: str | None = None) -> "httpx.Client":
    """Return an HTTP client that sends `token`, or one from the settings, and trusts the service's certificate."""
    import ssl

    import httpx

    known = settings.write_token or settings.control_token or settings.read_token
    token = token or (known.get_secret_value() if known else None)
    trust = ssl.create_default_context()
    if settings.tls_certificate and settings.tls_certificate.exists():
        trust.load_verify_locations(settings.tls_certificate)
    headers = {b"Authorization": f"Bearer {token}".encode()} if token else {}
    return httpx.Client(headers=headers, verify=trust, timeout=httpx.Timeout(None, connect=10), trust_env=False)


def error_message(response: "httpx.Response") -> str:
    """Return the error message of a failed response."""
    is_problem = "problem+json" in response.headers.get("content-type", "")
    return (is_problem and response.json().get("detail")) or f"The service answers {response.status_code}. Check --url."
