"""Serves a six-axis arm straight from its SysML design."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from anyio.from_thread import start_blocking_portal

from uagraph.opcua.server.publish import publishing
from uagraph.pipeline.readers import ReadLimits, read_files
from uagraph.pipeline.request import FileOrigin, TransformRequest
from uagraph.service.runtime import Runtime

SOURCE, DESIGN = "arm", "arm-design"


@contextmanager
def running_arm(runtime: Runtime) -> Iterator[str]:
    """Store the design as a source, and yield the endpoint of the arm."""
    file = FileOrigin("arm.uml", Path(__file__).with_name("arm.uml").read_bytes())
    request = TransformRequest(file, DESIGN, "all")
    space = read_files(file, runtime.readers, runtime.library, {}, ReadLimits.of(runtime.settings))
    storing = runtime.sources.submit(request)
    with (
        start_blocking_portal() as portal,
        portal.wrap_async_context_manager(publishing(space, SOURCE, "127.0.0.1", 0)) as url,
    ):
        storing.outcome.result()
        yield url
