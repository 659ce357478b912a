"""Keeps each device's live state in the graph, and notices one that has restarted empty."""

import logging
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime
from functools import partial
from typing import Any

from uagraph.errors import NotFoundError, StoreError, UagraphError
from uagraph.features.iec61499.commands import on_block
from uagraph.features.iec61499.gateway.client import BusyError
from uagraph.features.iec61499.graph import device_graph, device_triples
from uagraph.features.iec61499.network import Network
from uagraph.features.iec61499.orchestration.device_locks import DeviceLocks
from uagraph.features.iec61499.orchestration.layout import State, from_json, joined, to_json, within
from uagraph.features.iec61499.orchestration.loop_breaker import LoopBreaker
from uagraph.features.iec61499.orchestration.ownership import OWNERSHIP_KIND, DeviceOwnership
from uagraph.features.iec61499.orchestration.survey import read_state, with_inputs
from uagraph.features.iec61499.records import DeviceRecords
from uagraph.features.iec61499.service.devices import Devices
from uagraph.features.iec61499.service.library import BlockLibrary
from uagraph.features.iec61499.service.statuses import DeviceStatuses
from uagraph.rdf.terms import FB, RDF, Triple
from uagraph.service.events import EventBus
from uagraph.service.records import now
from uagraph.settings import Settings

_SEEN = "seen"
_SETTLE_S = 0.1
"""How long a poll waits after a change, as more changes tend to follow."""
_MAX_PARALLEL = 8
_MAX_RESTORES, _RESTORE_REST_S = 3, 600
_log = logging.getLogger(__name__)


class Monitor:
    """Polls the devices. `restore` is called with the device locked, and returns whether it succeeded."""

    def __init__(
        self,
        settings: Settings,
        records: DeviceRecords,
        devices: Devices,
        library: BlockLibrary,
        events: EventBus,
        claims: DeviceLocks,
        restore: Callable[[str, State], bool],
    ) -> None:
        # Polls that came sooner than the connection is let go would keep the IDE out.
        self._poll_s = settings.device_poll_s and max(settings.device_poll_s, 2 * settings.device_idle_s)
        self._records = records
        self._devices = devices
        self._library = library
        self._statuses = DeviceStatuses(records, library, events)
        self._claims = claims
        self._restore = restore
        self._loop_breaker = LoopBreaker(_RESTORE_REST_S)
        self._loop_breaker_lock = threading.Lock()
        self._changed = threading.Condition()
        self._due: dict[str, float] = {}
        self._polling: set[str] = set()
        self._is_closed = False
        self._read_back: dict[str, State] = {}
        self._published: dict[str, tuple[str, State]] = {}
        library.projection.providers.append(self._live_graphs)
        self._thread = threading.Thread(target=self._dispatch, name="monitor", daemon=True)

    def start(self) -> None:
        self._devices.observers.append(self._observe)
        for name in {*self._devices.names(), *self._statuses.devices()}:
            self.poll_soon(name)
        self._thread.start()

    def close(self) -> None:
        with self._changed:
            self._is_closed = True
            self._changed.notify()
        if self._thread.is_alive():
            self._thread.join()

    def poll_soon(self, name: str, delay_s: float = _SETTLE_S) -> None:
        with self._changed:
            due = time.monotonic() + delay_s
            self._due[name] = min(due, self._due.get(name, due))
            self._changed.notify()

    def show(self, name: str, state: State) -> None:
        """Put into the graph what an orchestration read back, as no poll gets at the device while that holds it."""
        self._read_back[name] = state
        self.poll_soon(name)

    def remember(self, name: str, state: State) -> None:
        """Record what an orchestration left on a locked device, in case that restarts before the next poll."""
        earlier = from_json((self._records.get(_SEEN, name) or {}).get("layout", {}))
        written = DeviceOwnership.from_json(self._records.get(OWNERSHIP_KIND, name)).made
        layout = joined([_without_parameters(state).layout, within(joined([earlier, written]), state.layout)])
        self._store_seen(name, State(state.resources, layout))

    def review(self, name: str, state: State) -> bool:
        """Restore a locked device if a restart is why it is empty. Return whether anything was sent."""
        seen = None if state.resources else self._records.get(_SEEN, name)
        if not seen or not seen["resources"] or self._was_emptied_here(name, seen):
            return False
        if not seen.get("is_lost"):
            self._records.put(_SEEN, name, seen | {"is_lost": True})
            self._statuses.set(name, "restarted", restarted_at=now())
        with self._loop_breaker_lock:
            is_wanted = self._devices.get(name)["restore"] and seen["layout"]
            is_restoring = is_wanted and self._loop_breaker.admit(name, _MAX_RESTORES, time.monotonic())
        if not is_restoring:
            self._records.put(_SEEN, name, None)
            self._records.put(OWNERSHIP_KIND, name, None)
            if is_wanted:
                self._statuses.set(name, "not restored")
            return False
        try:
            if self._restore(name, State(seen["resources"], from_json(seen["layout"]))):
                self._records.put(_SEEN, name, seen | {"is_lost": False})
                self._statuses.set(name, "restored")
        finally:
            with self._loop_breaker_lock:
                self._loop_breaker.ended(time.monotonic())
        return True

    def _observe(self, name: str) -> None:
        if name not in self._devices.names():  # at once, as the name may be given to another device
            for kind in (_SEEN, OWNERSHIP_KIND):
                self._records.put(kind, name, None)
        self.poll_soon(name)

    def _dispatch(self) -> None:
        """Start the polls that are due in a pool, so that a device that does not answer holds up no other."""
        with ThreadPoolExecutor(_MAX_PARALLEL, "monitor") as pool, self._changed:
            while not self._is_closed:
                waiting = {name: due - time.monotonic() for name, due in self._due.items() if name not in self._polling}
                for name in [name for name, left_s in waiting.items() if left_s <= 0]:
                    del self._due[name], waiting[name]
                    self._polling.add(name)
                    pool.submit(self._poll, name)
                self._changed.wait(min(waiting.values(), default=None))
            pool.shutdown(wait=False, cancel_futures=True)

    def _poll(self, name: str) -> None:
        try:
            if name in self._devices.names():
                self._refresh(name)
            else:
                self._forget(name)
        except NotFoundError:  # deleted meanwhile, and due again
            pass
        except StoreError as error:
            _log.warning("device not monitored", extra={"fields": {"device": name, "cause": str(error)}})
        except BaseException:  # noqa: BLE001 - the pool would swallow it
            _log.exception("device not monitored", extra={"fields": {"device": name}})
        finally:
            with self._changed:
                self._polling.discard(name)
                self._changed.notify()
            if self._poll_s and name in self._devices.names():
                self.poll_soon(name, self._poll_s)

    def _refresh(self, name: str) -> None:
        state, aliases = self._read_back.pop(name, None), self._devices.aliases(name)
        if self._claims.take(aliases):
            try:
                state = self._read(name)
            finally:
                self._claims.release(aliases)
        else:
            self.poll_soon(name)
        address = self._devices.get(name)["address"]
        published = self._published.get(name)
        shown = _without_parameters(state) if state else published[1] if published else None
        if shown and published != (address, shown):
            self._published[name] = address, shown
            self._library.projector.sync(device_graph(name))

    def _read(self, name: str) -> State | None:
        try:
            state = self._survey(name)
            if self.review(name, state):
                state = self._survey(name)
                if not state.resources:  # what it held stays on record, for another try
                    return state
        except BusyError:  # the IDE has it
            return None
        except (NotFoundError, StoreError):
            raise
        except UagraphError as error:
            self._statuses.set(name, "unreachable", str(error))
            return None
        self._store_seen(name, state)
        status = self._statuses.of(name)
        if status in (None, "unreachable") or (state.resources and status != "restored"):
            self._statuses.set(name, "online")
        return state

    def _survey(self, name: str) -> State:
        with self._devices.session(name, "monitor") as session:
            state = read_state(session)
            if not self._devices.get(name)["restore"]:
                return state
            written = DeviceOwnership.from_json(self._records.get(OWNERSHIP_KIND, name)).made
            return State(state.resources, with_inputs(session, state.layout, written, self._library.types()))

    def _store_seen(self, name: str, state: State) -> None:
        device = self._devices.get(name)
        seen = {"resources": dict(state.resources), "layout": to_json(state.layout) if device["restore"] else {}}
        earlier = self._records.get(_SEEN, name) or {}
        if earlier.get("is_lost") or any(earlier.get(key) != value for key, value in seen.items()):
            self._records.put(_SEEN, name, seen | {"at": datetime.now(UTC).isoformat()})

    def _was_emptied_here(self, name: str, seen: dict[str, Any]) -> bool:
        """Say whether the audit log shows that all the device's resources were deleted through the gateway."""
        since = datetime.fromisoformat(seen["at"])
        done = {
            entry["command"].partition(" Type=")[0]
            for alias in self._devices.aliases(name)
            for entry in self._devices.audit(alias)
            if entry["outcome"] == "done" and not entry["resource"] and datetime.fromisoformat(entry["time"]) >= since
        }
        return all(str(on_block("", "DELETE", resource)) in done for resource in seen["resources"])

    def _live_graphs(self) -> dict[str, Callable[[], set[Triple]]]:
        published = dict(self._published)
        return {device_graph(name): partial(self._triples, name, *shown) for name, shown in published.items()}

    def _triples(self, name: str, address: str, state: State) -> set[Triple]:
        node = f"<{device_graph(name)}>"
        resources = {resource: (state.resources[resource], network) for resource, network in state.layout.items()}
        return {(node, RDF.type, FB.LiveDevice), *device_triples(node, name, address, resources, self._library.types())}

    def _forget(self, name: str) -> None:
        self._published.pop(name, None)
        self._library.projector.sync(device_graph(name))
        for kind in (_SEEN, OWNERSHIP_KIND):
            self._records.put(kind, name, None)
        with self._loop_breaker_lock:
            self._loop_breaker.release(name)
        self._statuses.forget(name)


def _without_parameters(state: State) -> State:
    return State(state.resources, {name: Network(n.blocks, n.connections) for name, n in state.layout.items()})
