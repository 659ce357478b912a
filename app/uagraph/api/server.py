"""Runs the service on a socket."""

import socket
from collections.abc import Callable

import uvicorn

from uagraph.api.app import create_app
from uagraph.errors import cannot_listen
from uagraph.pipeline.workspace import Workspace


def listen(host: str, port: int) -> socket.socket:
    """Taken before any slow work, so that a busy port is told at once."""
    try:
        family = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)[0][0]
        listener = socket.create_server((host, port), family=family, backlog=1024)
    except (OSError, UnicodeError) as error:
        raise cannot_listen(host, port, error) from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # asyncio sets it only on sockets of its own
    return listener


def url_of(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


def serve(workspace: Workspace, listener: socket.socket, on_ready: Callable[[], None]) -> None:
    """Until SIGINT or SIGTERM."""

    class Server(uvicorn.Server):
        async def startup(self, sockets: list[socket.socket] | None = None) -> None:
            await super().startup(sockets)
            on_ready()

        async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
            workspace.runner.cancel()  # or a request that waits for its run would hold up the end
            await super().shutdown(sockets)

    config = uvicorn.Config(
        create_app(workspace),
        log_config=None,
        log_level="warning",
        access_log=False,
        timeout_graceful_shutdown=5,
        h11_max_incomplete_event_size=2**20,  # a query sent by GET can be long
    )
    Server(config).run([listener])
