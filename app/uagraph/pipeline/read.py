"""Reads any source into an AddressSpace: files by their reader, and a server by a crawl."""

import asyncio
import threading
import time
from collections.abc import Coroutine, Sequence
from importlib import import_module
from typing import Any

from uagraph.model.ids import UA
from uagraph.model.space import AddressSpace
from uagraph.opcua.nodesets.library import Library
from uagraph.pipeline.progress import CancelledRunError, Progress
from uagraph.pipeline.readers import Reader, ReadLimits, read_files, warn_of_options
from uagraph.pipeline.request import FileOrigin, TransformRequest
from uagraph.pipeline.target import check_allowed, crawl_limits_of, target_of
from uagraph.settings import Settings

_IDLE_CPU_SHARE = 0.01


def read(
    request: TransformRequest, settings: Settings, library: Library, progress: Progress, readers: Sequence[Reader] = ()
) -> AddressSpace:
    """Read the request's source. `readers` are the kinds of file that are known beside NodeSets."""
    origin = request.origin
    if isinstance(origin, FileOrigin):
        with progress.timing("read"):
            return read_files(origin, readers, library, request.options, ReadLimits.of(settings))

    check_allowed(request, settings)
    # asyncua takes half a second to import, and a file has no need of it.
    from uagraph.opcua.crawl.crawl import crawl

    target, limits = target_of(request.name, origin, settings), crawl_limits_of(settings)
    with progress.timing("crawl"):
        crawling = crawl(target, limits, library, request.scope == "all", progress.count)
        return warn_of_options(asyncio.run(_unless_cancelled(crawling, progress)), readers, request.options)


def warm_up(library: Library) -> None:
    """Load, in the background, the second's worth of code and models that a first crawl would wait for."""

    def load() -> None:
        library.load(UA)
        import_module("uagraph.opcua.crawl.crawl")

    threading.Thread(target=load, name="warm-up", daemon=True).start()


async def _unless_cancelled(crawling: Coroutine[Any, Any, AddressSpace], progress: Progress) -> AddressSpace:
    """Await the crawl, or raise CancelledRunError once the run is cancelled and the crawl has closed its session."""
    task = asyncio.create_task(crawling)
    since, spent = time.monotonic(), time.thread_time()
    try:
        while not task.done():
            if time.monotonic() - since >= 1:
                progress.on_idle(time.thread_time() - spent < _IDLE_CPU_SHARE)
                since, spent = time.monotonic(), time.thread_time()
            if progress.cancelled.is_set():
                raise CancelledRunError
            await asyncio.wait([task], timeout=0.1)
        return task.result()
    finally:
        if task.cancel():
            await asyncio.wait([task])
