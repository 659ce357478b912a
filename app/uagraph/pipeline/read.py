"""Reads any source into an AddressSpace."""

import asyncio
import dataclasses
import threading
import time
from collections.abc import Coroutine
from importlib import import_module
from typing import TYPE_CHECKING, Any

from uagraph.errors import ForbiddenError
from uagraph.features.sysml.design import DesignOptions
from uagraph.model.ids import UA
from uagraph.model.space import AddressSpace
from uagraph.opcua.connection.limits import CrawlLimits
from uagraph.opcua.connection.pki import Pki
from uagraph.opcua.nodesets.library import Library
from uagraph.pipeline.credentials import login_of
from uagraph.pipeline.progress import CancelledRunError, Progress
from uagraph.pipeline.readers import read_files, without_design
from uagraph.pipeline.request import FileOrigin, ServerOrigin, TransformRequest
from uagraph.settings import Settings

if TYPE_CHECKING:
    from uagraph.opcua.connection.connect import Target

_IDLE_CPU_SHARE = 0.01


def read(request: TransformRequest, settings: Settings, library: Library, progress: Progress) -> AddressSpace:
    origin = request.origin
    if isinstance(origin, FileOrigin):
        with progress.timing("read"):
            return read_within(settings, origin, library, request.design)

    check_allowed(request, settings)
    # asyncua takes half a second to import, and a file has no need of it.
    from uagraph.opcua.crawl.crawl import crawl

    target, load = target_of(request.name, origin, settings), crawl_limits_of(settings)
    with progress.timing("crawl"):
        crawling = crawl(target, load, library, request.scope == "all", progress.count)
        return without_design(asyncio.run(_unless_cancelled(crawling, progress)), request.design)


def read_within(settings: Settings, file: FileOrigin, library: Library, options: DesignOptions) -> AddressSpace:
    return read_files(file, library, options, settings.max_unpacked_bytes, settings.max_nodes, settings.max_xml_items)


def warm_up(library: Library) -> None:
    """Loads, in the background, the second's worth of code and models that a first crawl would wait for."""

    def load() -> None:
        library.load(UA)
        import_module("uagraph.opcua.crawl.crawl")

    threading.Thread(target=load, name="warm-up", daemon=True).start()


def target_of(name: str, origin: ServerOrigin, settings: Settings) -> "Target":
    """Looks up the secrets. Raises InputError or ForbiddenError."""
    from uagraph.opcua.connection.connect import Target

    return Target(name, origin.address, login_of(name, origin, settings), origin.security, pki_of(settings))


def crawl_limits_of(settings: Settings) -> CrawlLimits:
    return CrawlLimits(**{field.name: getattr(settings, field.name) for field in dataclasses.fields(CrawlLimits)})


def check_allowed(request: TransformRequest, settings: Settings) -> None:
    if isinstance(request.origin, ServerOrigin) and settings.address_allow:
        if not any(map(request.origin.address.matches, settings.address_allow)):
            raise ForbiddenError(f"{request.origin} may not be contacted. Add it to UAGRAPH_ADDRESS_ALLOW.")


def pki_of(settings: Settings) -> Pki:
    return Pki(settings.data_dir / "pki", settings.trust_dir)


async def _unless_cancelled(crawling: Coroutine[Any, Any, AddressSpace], progress: Progress) -> AddressSpace:
    """Waits for a cancelled crawl to close its session."""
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
