"""Holds a subscription to each watched source, and opens it again when it is lost."""

import asyncio
import logging
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Future
from contextlib import suppress

from uagraph.errors import UagraphError
from uagraph.mapping import large_values
from uagraph.model.ids import NodeId, replace_surrogates
from uagraph.model.values import DataValue
from uagraph.pipeline.request import ServerOrigin, TransformRequest
from uagraph.pipeline.target import crawl_limits_of, target_of
from uagraph.service.records import Watching
from uagraph.service.watch.overlay import Overlay
from uagraph.service.watch.plan import WatchPlan
from uagraph.service.watch.watchers import BoundVariables, VariableWatchers
from uagraph.service.watch.writer import LiveValueWriter
from uagraph.settings import Settings

_log = logging.getLogger(__name__)
_FIRST_RETRY_S, _LAST_RETRY_S = 0.5, 10
_SETTLE_S = 1  # a download to a PLC raises many events
_RECRAWL_GAP_S = 5  # some servers raise them without end
_LONGEST_QUEUE, _SHORTEST_QUEUE, _QUEUED_IN_ALL = 200, 10, 10_000  # a server keeps these in its memory


Recrawl = Callable[[str, str, float], None]
"""Asks for a crawl of a source, with what started it and after a delay in seconds."""
OnLost = Callable[[str, str], None]
"""Reports that a source's subscription is lost, with the cause."""


class Watches:
    """The subscriptions of all sources. They share one thread, which starts with the first."""

    def __init__(
        self,
        settings: Settings,
        writer: LiveValueWriter,
        overlay_of: Callable[[str], Overlay],
        recrawl: Recrawl,
        on_lost: OnLost,
    ) -> None:
        self._settings = settings
        self._writer = writer
        self._recrawl = recrawl
        self._on_lost = on_lost
        self.watchers = VariableWatchers()
        self._overlay_of = overlay_of
        self._lock = threading.Lock()
        self._loop: asyncio.AbstractEventLoop | None = None
        self._watches: dict[str, _Watch] = {}

    def follow(self, request: TransformRequest) -> None:
        """Start, keep or stop the source's subscription after a run has been stored."""
        overlay, origin = self._overlay_of(request.name), request.origin
        plan, earlier = overlay.plan, self._watches.get(request.name)
        if plan and earlier and earlier.fits(origin, plan):
            earlier.plan = plan
            return
        self.stop(request.name)
        if plan and isinstance(origin, ServerOrigin):
            watch = _Watch(
                request.name, origin, plan, overlay, self._writer, self.watchers, self._recrawl, self._on_lost
            )
            with self._lock:
                if self._loop is None:
                    self._loop = asyncio.new_event_loop()
                    threading.Thread(target=self._loop.run_forever, name="watch", daemon=True).start()
                watch.ended = asyncio.run_coroutine_threadsafe(watch.run(self._settings), self._loop)
                self._watches[request.name] = watch

    def stop_unless_wanted(self, request: TransformRequest) -> None:
        """Stop following a server or log-in that the source no longer names, after a run that stored nothing."""
        watch = self._watches.get(request.name)
        if watch and not (request.watch and watch.origin == request.origin):
            self.stop(request.name)

    def status(self, name: str) -> Watching | None:
        if (watch := self._watches.get(name)) is None:
            return None
        refusals = [replace_surrogates(f"{node} cannot be watched: {status}") for node, status in watch.refused.items()]
        warnings = [*watch.plan.warnings, *refusals, *map(large_values.warning, watch.too_large)]
        return Watching(watch.is_connected, len(watch.plan.variables) - len(refusals), warnings)

    def variables(self, name: str) -> list[NodeId]:
        watch = self._watches.get(name)
        return [node for node in watch.plan.variables if node not in watch.refused] if watch else []

    def stop(self, name: str | None = None) -> None:
        """Stop one subscription or all, and return when their sessions are closed."""
        with self._lock:
            stopping = [self._watches.pop(known) for known in list(self._watches) if name in (None, known)]
            for watch in stopping:
                assert self._loop
                self._loop.call_soon_threadsafe(watch.stopped.set)
        for watch in stopping:
            watch.ended.result()

    def close(self) -> None:
        self.stop()
        if self._loop:
            self._loop.call_soon_threadsafe(self._loop.stop)


class _Watch:
    ended: Future[None]

    def __init__(
        self,
        name: str,
        origin: ServerOrigin,
        plan: WatchPlan,
        overlay: Overlay,
        writer: LiveValueWriter,
        watchers: VariableWatchers,
        recrawl: Recrawl,
        on_lost: OnLost,
    ) -> None:
        self.plan = plan
        self.origin = origin
        self.stopped = asyncio.Event()
        self.is_connected = False
        self.refused: Mapping[NodeId, str] = {}
        self.too_large: tuple[NodeId, ...] = ()
        """The variables whose latest value was left out for its size."""
        self._name = name
        self._overlay = overlay
        self._writer = writer
        self._watchers = watchers
        self._recrawl = recrawl
        self._on_lost = on_lost
        self._bound = set(plan.bound.values())
        self._has_watchers = bool(plan.bound or plan.unbound)
        self._failures = 0
        self._next_recrawl = 0.0

    def fits(self, origin: object, plan: WatchPlan) -> bool:
        is_same = (origin, plan.variables, plan.interval_s) == (self.origin, self.plan.variables, self.plan.interval_s)
        is_same = is_same and (plan.bound, plan.unbound) == (self.plan.bound, self.plan.unbound)
        return is_same and self.is_connected and not self.refused and plan.data_types() == self.plan.data_types()

    async def run(self, settings: Settings) -> None:
        task = asyncio.create_task(self._keep_following(settings))
        await self.stopped.wait()
        task.cancel()
        with suppress(asyncio.CancelledError):
            await task
        if self._has_watchers:
            self._watchers.closed(self._name, None)
        self._writer.drop(self._name)
        self._overlay.disconnect()

    async def _keep_following(self, settings: Settings) -> None:
        from uagraph.opcua.subscriptions.subscribe import follow  # asyncua is slow to import

        while True:
            try:
                target, plan = target_of(self._name, self.origin, settings), self.plan
                share = _QUEUED_IN_ALL // max(len(plan.variables), 1)
                queue_size = min(max(share, _SHORTEST_QUEUE), _LONGEST_QUEUE) if self._bound else 1
                limits = crawl_limits_of(settings)
                await follow(target, limits, plan.space, plan.variables, plan.interval_s, self, queue_size, self._alive)
            except UagraphError as error:
                cause = replace_surrogates(str(error))
            except asyncio.CancelledError:
                raise
            except BaseException as error:  # noqa: BLE001 - the watch must come back, even from a panic in Rust
                _log.exception("watch hit a bug", extra={"fields": {"source": self._name}})
                cause = f"It hit a bug ({type(error).__name__}). See the service's log."
            if self.stopped.is_set():  # an error while closing has taken the cancellation's place
                return
            self.is_connected, self._failures = False, self._failures + 1
            self._overlay.disconnect()
            if self._has_watchers:
                self._watchers.closed(self._name, cause)
            if self._failures == 1:
                with suppress(UagraphError):
                    await asyncio.to_thread(self._on_lost, self._name, f"Its values are not being watched. {cause}")
            await asyncio.sleep(min(_FIRST_RETRY_S * 1.5 ** min(self._failures - 1, 20), _LAST_RETRY_S))

    def subscribed(self, refused: Mapping[NodeId, str]) -> None:
        if self._failures:  # it may have come back with another program
            self._ask_for_crawl("reconnection", 0)
        self.is_connected, self.refused, self._failures = True, refused, 0
        if self._has_watchers:
            plan = self.plan
            self._watchers.opened(self._name, BoundVariables(plan.space, plan.bound, plan.unbound, refused))

    def values(self, changes: Sequence[tuple[NodeId, DataValue]]) -> None:
        changes = [(node, self._within_limit(node, value)) for node, value in changes]
        self._writer.put(self._name, self._overlay, changes)
        if self._bound and (bound := [change for change in changes if change[0] in self._bound]):
            self._watchers.received(self._name, bound)

    def _within_limit(self, node: NodeId, value: DataValue) -> DataValue:
        if not large_values.is_large(value):
            if node in self.too_large:
                self.too_large = tuple(other for other in self.too_large if other != node)
            return value
        if node not in self.too_large:
            self.too_large += (node,)
            _log.warning("%s", large_values.warning(node), extra={"fields": {"source": self._name}})
        return large_values.emptied(value)

    def _alive(self) -> None:
        if self._has_watchers:
            self._watchers.received(self._name, ())

    def model_changed(self) -> None:
        self._ask_for_crawl("model change", _SETTLE_S)

    def _ask_for_crawl(self, started_by: str, delay_s: float) -> None:
        now = time.monotonic()
        if now >= self._next_recrawl:
            self._next_recrawl = max(now + delay_s, self._next_recrawl + _RECRAWL_GAP_S)
        asyncio.get_running_loop().run_in_executor(
            None, self._recrawl, self._name, started_by, self._next_recrawl - now
        )
