"""Runs the service on a socket."""

import socket
import ssl
from collections.abc import Callable

import uvicorn

from uagraph.api.application import Application
from uagraph.api.hosts import is_loopback
from uagraph.errors import InputError, cannot_listen
from uagraph.settings import Settings
from uagraph.support import files


def listen(settings: Settings) -> socket.socket:
    """Check the settings and open the socket. Call it before any slow work, so that a busy port is reported at once."""
    host, port = settings.host, settings.port
    if not (is_loopback(host) or settings.has_token or settings.allow_open):
        raise InputError(
            f"On {host} with no token, anyone on the network could write and start crawls. "
            "Set UAGRAPH_READ_TOKEN and UAGRAPH_WRITE_TOKEN, or accept that with --allow-open."
        )
    is_open = not (is_loopback(settings.models_host) or settings.publish_username or settings.publish_trust_dir)
    if settings.models_port is not None and is_open and not settings.allow_open:
        raise InputError(
            f"On {settings.models_host}, anyone on the network could fetch the models. "
            "Set UAGRAPH_PUBLISH_USERNAME and _PASSWORD or UAGRAPH_PUBLISH_TRUST_DIR, or give --allow-open."
        )
    if settings.tls_certificate or settings.tls_key:
        try:
            ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER).load_cert_chain(
                settings.tls_certificate or "", settings.tls_key, ""
            )
        except OSError as error:
            raise InputError(f"TLS cannot be set up ({error}). Check UAGRAPH_TLS_CERTIFICATE and _TLS_KEY.") from None
    try:
        family = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)[0][0]
        listener = socket.create_server((host, port), family=family, backlog=1024)
    except (OSError, UnicodeError) as error:
        raise cannot_listen(host, port, error) from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # asyncio sets it only on sockets of its own
    return listener


def url_of(listener: socket.socket, settings: Settings) -> str:
    host, port = listener.getsockname()[:2]
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
    return f"http{'s' * bool(settings.tls_certificate)}://{f'[{host}]' if ':' in host else host}:{port}"


def serve(application: Application, listener: socket.socket, on_ready: Callable[[], None]) -> None:
    """Serve requests until SIGINT or SIGTERM."""

    class Server(uvicorn.Server):
        async def startup(self, sockets: list[socket.socket] | None = None) -> None:
            await super().startup(sockets)
            on_ready()

        async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
            application.stop_work()
            await super().shutdown(sockets)

    settings = application.runtime.settings
    files.write(settings.data_dir / "url", url_of(listener, settings).encode())  # for `uagraph backup`
    config = uvicorn.Config(
        application.create_http_app(),
        ssl_certfile=settings.tls_certificate,
        ssl_keyfile=settings.tls_key,
        # Named, as uvicorn would otherwise take whichever others happen to be installed.
        loop="asyncio",
        http="h11",
        ws="none",
        log_config=None,
        log_level="warning",
        access_log=False,
        timeout_graceful_shutdown=5,
        h11_max_incomplete_event_size=2**20,  # a query sent by GET can be long
    )
    Server(config).run([listener])
