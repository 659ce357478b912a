"""Keeps each device's live state in the graph, and notices one that has restarted empty."""

import logging
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime
from typing import Any

from uagraph.errors import NotFoundError, StoreError, UagraphError
from uagraph.features.iec61499.commands import on_block
from uagraph.features.iec61499.gateway.client import BusyError
from uagraph.features.iec61499.network import Network
from uagraph.features.iec61499.orchestration.claims import DeviceLocks
from uagraph.features.iec61499.orchestration.layout import State, from_json, joined, to_json, within
from uagraph.features.iec61499.orchestration.loop_breaker import LoopBreaker
from uagraph.features.iec61499.orchestration.ownership import OWNERSHIP_KIND, DeviceOwnership
from uagraph.features.iec61499.orchestration.survey import read_state, with_inputs
from uagraph.features.iec61499.records import DeviceRecords
from uagraph.features.iec61499.service.devices import Devices
from uagraph.features.iec61499.service.library import BlockLibrary
from uagraph.features.iec61499.service.statuses import Statuses
from uagraph.service.events import EventBus
from uagraph.service.records import now
from uagraph.settings import Settings

_SEEN = "seen"
_SETTLE_S = 0.1
"""After a change, as more tend to follow."""
_MAX_PARALLEL = 8
_MAX_RESTORES, _RESTORE_REST_S = 3, 600
_log = logging.getLogger(__name__)


class Monitor:
    """`restore` is called with the device claimed, and says whether it succeeded."""

    def __init__(
        self,
        settings: Settings,
        records: DeviceRecords,
        devices: Devices,
        knowledge: BlockLibrary,
        events: EventBus,
        claims: DeviceLocks,
        restore: Callable[[str, State], bool],
    ) -> None:
        # Polls that came sooner than the connection is let go would keep the IDE out.
        self._poll_s = settings.device_poll_s and max(settings.device_poll_s, 2 * settings.device_idle_s)
        self._records = records
        self._devices = devices
        self._knowledge = knowledge
        self._statuses = Statuses(records, knowledge, events)
        self._claims = claims
        self._restore = restore
        self._brake = LoopBreaker(_RESTORE_REST_S)
        self._brake_lock = threading.Lock()
        self._changed = threading.Condition()
        self._due: dict[str, float] = {}
        self._looking: set[str] = set()
        self._is_closed = False
        self._handed: dict[str, State] = {}
        self._published: dict[str, tuple[str, State]] = {}
        self._thread = threading.Thread(target=self._dispatch, name="monitor", daemon=True)

    def start(self) -> None:
        self._devices.observers.append(self._observe)
        for name in {*self._devices.names(), *self._statuses.devices()}:
            self.look_soon(name)
        self._thread.start()

    def close(self) -> None:
        with self._changed:
            self._is_closed = True
            self._changed.notify()
        if self._thread.is_alive():
            self._thread.join()

    def look_soon(self, name: str, delay_s: float = _SETTLE_S) -> None:
        with self._changed:
            due = time.monotonic() + delay_s
            self._due[name] = min(due, self._due.get(name, due))
            self._changed.notify()

    def show(self, name: str, state: State) -> None:
        """What an orchestration read back, for the graph while it holds the device."""
        self._handed[name] = state
        self.look_soon(name)

    def remember(self, name: str, state: State) -> None:
        """What an orchestration left, for a restart that comes before the next look. With the device claimed."""
        earlier = from_json((self._records.get(_SEEN, name) or {}).get("layout", {}))
        written = DeviceOwnership.from_json(self._records.get(OWNERSHIP_KIND, name)).made
        layout = joined([_bare(state).layout, within(joined([earlier, written]), state.layout)])
        self._keep_seen(name, State(state.resources, layout))

    def review(self, name: str, state: State) -> bool:
        """Deals with a restart, if that is why it is empty. With the device claimed. Says whether it sent anything."""
        seen = None if state.resources else self._records.get(_SEEN, name)
        if not seen or not seen["resources"] or self._was_emptied_here(name, seen):
            return False
        if not seen.get("is_lost"):
            self._records.keep(_SEEN, name, seen | {"is_lost": True})
            self._statuses.set(name, "restarted", restarted_at=now())
        with self._brake_lock:
            is_wanted = self._devices.get(name)["restore"] and seen["layout"]
            is_restoring = is_wanted and self._brake.admit(name, _MAX_RESTORES, time.monotonic())
        if not is_restoring:
            self._records.keep(_SEEN, name, None)
            self._records.keep(OWNERSHIP_KIND, name, None)
            if is_wanted:
                self._statuses.set(name, "not restored")
            return False
        try:
            if self._restore(name, State(seen["resources"], from_json(seen["layout"]))):
                self._records.keep(_SEEN, name, seen | {"is_lost": False})
                self._statuses.set(name, "restored")
        finally:
            with self._brake_lock:
                self._brake.ended(time.monotonic())
        return True

    def _observe(self, name: str) -> None:
        if name not in self._devices.names():  # at once, as the name may be given to another device
            for kind in (_SEEN, OWNERSHIP_KIND):
                self._records.keep(kind, name, None)
        self.look_soon(name)

    def _dispatch(self) -> None:
        """A device that does not answer holds up one worker, and not the others' looks."""
        with ThreadPoolExecutor(_MAX_PARALLEL, "monitor") as pool, self._changed:
            while not self._is_closed:
                waiting = {name: due - time.monotonic() for name, due in self._due.items() if name not in self._looking}
                for name in [name for name, left_s in waiting.items() if left_s <= 0]:
                    del self._due[name], waiting[name]
                    self._looking.add(name)
                    pool.submit(self._look, name)
                self._changed.wait(min(waiting.values(), default=None))
            pool.shutdown(wait=False, cancel_futures=True)

    def _look(self, name: str) -> None:
        try:
            if name in self._devices.names():
                self._refresh(name)
            else:
                self._forget(name)
        except NotFoundError:  # deleted meanwhile, and due again
            pass
        except StoreError as error:
            _log.warning("device not monitored", extra={"fields": {"device": name, "cause": str(error)}})
        except Exception:  # noqa: BLE001 - the pool would swallow it
            _log.exception("device not monitored", extra={"fields": {"device": name}})
        finally:
            with self._changed:
                self._looking.discard(name)
                self._changed.notify()
            if self._poll_s and name in self._devices.names():
                self.look_soon(name, self._poll_s)

    def _refresh(self, name: str) -> None:
        state, aliases = self._handed.pop(name, None), self._devices.aliases(name)
        if self._claims.take(aliases):
            try:
                state = self._read(name)
            finally:
                self._claims.release(aliases)
        else:
            self.look_soon(name)
        address = self._devices.get(name)["address"]
        published = self._published.get(name)
        shown = _bare(state) if state else published[1] if published else None
        if shown and published != (address, shown):
            self._knowledge.publish_device(name, address, {r: (shown.resources[r], n) for r, n in shown.layout.items()})
            self._published[name] = address, shown
        self._statuses.publish()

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
        self._keep_seen(name, state)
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
            return State(state.resources, with_inputs(session, state.layout, written, self._knowledge.types()))

    def _keep_seen(self, name: str, state: State) -> None:
        device = self._devices.get(name)
        seen = {"resources": dict(state.resources), "layout": to_json(state.layout) if device["restore"] else {}}
        earlier = self._records.get(_SEEN, name) or {}
        if earlier.get("is_lost") or any(earlier.get(key) != value for key, value in seen.items()):
            self._records.keep(_SEEN, name, seen | {"at": datetime.now(UTC).isoformat()})

    def _was_emptied_here(self, name: str, seen: dict[str, Any]) -> bool:
        """An empty device looks the same either way, but the audit log knows what was deleted through the gateway."""
        since = datetime.fromisoformat(seen["at"])
        done = {
            entry["command"].partition(" Type=")[0]
            for alias in self._devices.aliases(name)
            for entry in self._devices.audit(alias)
            if entry["outcome"] == "done" and not entry["resource"] and datetime.fromisoformat(entry["time"]) >= since
        }
        return all(str(on_block("", "DELETE", resource)) in done for resource in seen["resources"])

    def _forget(self, name: str) -> None:
        self._knowledge.publish_device(name, None, None)
        self._published.pop(name, None)
        for kind in (_SEEN, OWNERSHIP_KIND):
            self._records.keep(kind, name, None)
        with self._brake_lock:
            self._brake.release(name)
        self._statuses.forget(name)


def _bare(state: State) -> State:
    """Without parameters."""
    return State(state.resources, {name: Network(own.blocks, own.connections) for name, own in state.layout.items()})
