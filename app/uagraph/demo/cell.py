"""Runs the demo's stations as real OPC UA servers on loopback."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from anyio.from_thread import start_blocking_portal

from uagraph.demo.stations import stations
from uagraph.model.ids import UA
from uagraph.opcua.nodesets.library import Library
from uagraph.opcua.server.publish import publishing


@contextmanager
def running_cell(library: Library) -> Iterator[dict[str, str]]:
    """Start a server for each station, and yield their endpoints by station name."""
    with start_blocking_portal() as portal, ExitStack() as servers:
        yield {
            name: servers.enter_context(portal.wrap_async_context_manager(publishing(space, name, "127.0.0.1", 0)))
            for name, space in stations(library.load(UA)).items()
        }
