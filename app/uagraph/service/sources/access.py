"""Lets a feature find a source's variables, read them, watch them, and hear that a source was stored or deleted."""

import asyncio
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import lru_cache
from typing import TYPE_CHECKING

from uagraph.errors import ConflictError, InputError, ServerError
from uagraph.model.ids import NodeId
from uagraph.model.values import DataValue
from uagraph.opcua.connection.limits import CrawlLimits
from uagraph.pipeline.request import ServerOrigin, TransformRequest
from uagraph.pipeline.target import check_allowed, crawl_limits_of, target_of
from uagraph.service.records import Source
from uagraph.service.sources.definition import SourceDefinition
from uagraph.service.sources.manager import SourceManager
from uagraph.service.sources.stored_crawl import StoredCrawl
from uagraph.service.watch.watchers import VariableWatcher

if TYPE_CHECKING:
    from uagraph.opcua.connection.connect import Target

_CACHED_CRAWLS = 4


class SourceAccess:
    """The sources as features see them.

    A source is always reached in the same way: with its registered log-in if it has one, and otherwise anonymously,
    with the security that its latest anonymous crawl asked for.
    """

    def __init__(self, manager: SourceManager) -> None:
        self._manager = manager
        self._settings = manager.settings
        self._registry = manager.registry
        self._sources = manager.repositories.sources
        self._artifacts = manager.repositories.artifacts
        self._crawl_of_run = lru_cache(_CACHED_CRAWLS)(lambda name, _run: StoredCrawl(self._artifacts, name))

    def all(self) -> list[Source]:
        return self._sources.all()

    def find(self, name: str) -> Source | None:
        return self._sources.find(name)

    def get(self, name: str) -> Source:
        """Return the source, or raise NotFoundError."""
        return self._sources.get(name)

    def artifact(self, kind: str, name: str) -> bytes:
        """Return an artifact of the source's stored run, or raise NotFoundError if it has no graph."""
        return self._artifacts.get(kind, name)

    def artifacts(self, kind: str, name: str | None = None) -> dict[str, bytes]:
        """Return the artifact of each source that has one of this kind, or of the one source."""
        return self._artifacts.by_source(kind, name)

    def on_stored(self, listener: Callable[[str], None]) -> None:
        """Have the listener called with a source's name after each of its runs that succeeds."""
        self._manager.runner.observers.append(lambda run, _: listener(run.name) if run.status == "succeeded" else None)

    def on_deleted(self, listener: Callable[[str], None]) -> None:
        self._manager.on_deleted.append(listener)

    def stored_crawl(self, name: str) -> StoredCrawl:
        """Return the source's nodes as they were last crawled. Raises NotFoundError."""
        return self._crawl_of_run(name, self.get(name).stored_run)

    @contextmanager
    def reaching(self, name: str) -> Iterator[tuple["Target", CrawlLimits]]:
        """Yield what a read-only session with the source's server needs.

        Raises NotFoundError, InputError, ForbiddenError or ConflictError.
        """
        source = self.get(name)
        if not source.endpoint:
            raise InputError(f"The source {name!r} is a file, which has no live values. Name a server.")
        request = self._known_request(name)
        is_guessed = request is None
        request = request or SourceDefinition(name=name, endpoint=source.endpoint, zone=source.zone).request()
        assert isinstance(request.origin, ServerOrigin)
        check_allowed(request, self._settings)
        if request.zone and self._settings.broker_url:  # here, its address may be another machine's
            raise ConflictError(
                f"Only workers reach the zone {request.zone}, and they read no single values. Upload the rows."
            )
        try:
            yield target_of(name, request.origin, self._settings), crawl_limits_of(self._settings)
        except ServerError as error:
            if is_guessed:
                raise ServerError(f"{error} The source's log-in is not kept: PUT /sources/{name} keeps it.") from None
            raise

    def read_values(self, name: str, nodes: Sequence[NodeId]) -> dict[NodeId, DataValue]:
        """Return what the variables hold now: from the watch if it has them all, else by one session and one Read."""
        watched = self._manager.graphs.overlay(name).latest()
        if watched.keys() >= set(nodes):
            return {node: watched[node] for node in nodes}
        from uagraph.opcua.crawl.crawl import read_values  # asyncua is slow to import

        with self.reaching(name) as (target, limits):
            return asyncio.run(read_values(target, limits, list(dict.fromkeys(nodes))))

    def add_watcher(self, watcher: VariableWatcher) -> None:
        """Have the watcher's variables watched, from the start of the service on."""
        self._manager.watches.watchers.add(watcher)

    def check_watchable(self, name: str) -> None:
        """Raise an error that says why `start_watching` could not have the source watched, if it could not."""
        if request := self._known_request(name):
            self._registry.check_watchable(request)
        elif not self.get(name).registered:
            raise ConflictError(
                f"The source {name!r} is not registered, and how to log in to it was not kept. "
                f"Register it with PUT /sources/{name}, and bind it then."
            )

    def start_watching(self, name: str) -> None:
        """Call `update_watch`, after registering the source if it was crawled anonymously. A watch needs that."""
        with self._registry.lock(name):
            source, fields = self.find(name), self._sources.anonymous_crawl(name)
            if source and fields and not source.registered:
                self._registry.put(name, SourceDefinition.model_validate(fields))
            self.update_watch(name)

    def update_watch(self, name: str) -> None:
        """Bring the source's watch in line with what the watchers' `variables` now return."""
        self._registry.update_watch(name)

    def _known_request(self, name: str) -> TransformRequest | None:
        if self.get(name).registered:
            return self._registry.request_of(name)
        fields = self._sources.anonymous_crawl(name)
        return SourceDefinition.model_validate(fields | {"name": name}).request() if fields else None
