"""Monitors the devices, selects profiles and runs orchestrations, as the agent of Dai et al. does."""

import logging
import secrets
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, Literal

from uagraph.errors import ConflictError, StoreError, UagraphError
from uagraph.features.iec61499.orchestration.channel_ids import ChannelIds
from uagraph.features.iec61499.orchestration.definition import ProfileDefinition
from uagraph.features.iec61499.orchestration.device_locks import CancelledError, DeviceLocks
from uagraph.features.iec61499.orchestration.journal import Orchestration, OrchestrationRepository
from uagraph.features.iec61499.orchestration.layout import State
from uagraph.features.iec61499.orchestration.profile import Profile
from uagraph.features.iec61499.records import DeviceRecords
from uagraph.features.iec61499.service.conditions import Conditions
from uagraph.features.iec61499.service.deployment import Deployment, DeploymentContext, DeploymentRequest
from uagraph.features.iec61499.service.devices import Devices
from uagraph.features.iec61499.service.library import BlockLibrary
from uagraph.features.iec61499.service.monitor import Monitor
from uagraph.features.iec61499.service.profiles import Profiles
from uagraph.features.iec61499.service.rules import SwrlRules
from uagraph.service.events import EventBus
from uagraph.service.records import now
from uagraph.settings import Settings

_MAX_UNFINISHED = 100
_log = logging.getLogger(__name__)
Trigger = Literal["request", "condition", "restore"]


@dataclass(frozen=True, slots=True)
class PendingOrchestration:
    run: Orchestration
    cancelled: threading.Event = field(default_factory=threading.Event)
    outcome: Future[Orchestration] = field(default_factory=Future)
    """The finished orchestration, or the error that made it fail once its changes are undone."""


class Orchestrator:
    """Runs orchestrations, from any thread. It contacts no device until `start`, or a request."""

    def __init__(
        self,
        settings: Settings,
        records: DeviceRecords,
        devices: Devices,
        library: BlockLibrary,
        rules: SwrlRules,
        events: EventBus,
    ) -> None:
        self._events = events
        self._lock = threading.Lock()
        self._pending: dict[str, PendingOrchestration] = {}
        self._is_stopping = False
        self.profiles = Profiles(records, library, rules)
        self.journal = OrchestrationRepository(records)
        self.journal.fail_unfinished(now())
        self.conditions = Conditions(records, self.profiles, rules, events, self._on_condition)
        device_locks = DeviceLocks()
        self._monitor = Monitor(settings, records, devices, library, events, device_locks, self._restore)
        ids = ChannelIds(records, lambda device: devices.get(device)["address"].rpartition(":")[0])
        self._context = DeploymentContext(
            records, devices, library, self._monitor, self.journal, ids, device_locks, DeviceLocks()
        )

    def start(self) -> None:
        self._monitor.start()
        self.conditions.start()

    def stop_work(self) -> None:
        """Cancel the orchestrations, which undo their changes, and take no more."""
        with self._lock:
            self._is_stopping = True
            for pending in self._pending.values():
                pending.cancelled.set()

    def close(self) -> None:
        self.stop_work()
        self.conditions.close()
        self._monitor.close()
        with self._lock:
            outcomes = [pending.outcome for pending in self._pending.values()]
        wait(outcomes)

    def put_profile(self, name: str, definition: ProfileDefinition) -> None:
        """Store a profile. A condition that is true already counts as becoming true."""
        with self.profiles.lock:
            self.profiles.put(name, definition)
            self.conditions.reset(name)
        self._events.publish("profile", {"name": name})

    def delete_profile(self, name: str) -> None:
        with self.profiles.lock:
            self.profiles.delete(name)
            self.conditions.reset(name)
        self._events.publish("profile", {"name": name, "deleted": True})

    def dry_run(self, request: DeploymentRequest, actor: str) -> Orchestration:
        """Return what an orchestration would send, without changing a device or storing anything."""
        run = Orchestration(None, request.profile.name, "request", actor, now(), "planned")
        Deployment(self._context, run, threading.Event()).dry_run(request)
        run.finished_at = now()
        return run

    def submit(self, request: DeploymentRequest, actor: str, trigger: Trigger = "request") -> PendingOrchestration:
        pending = self._admit(request.profile.name, trigger, actor)
        threading.Thread(
            target=self._carry_out, args=(pending, lambda d: d.apply(request)), name="orchestration"
        ).start()
        return pending

    def get(self, id: str) -> Orchestration:
        with self._lock:
            pending = self._pending.get(id)
        return pending.run if pending else self.journal.get(id)

    def cancel(self, id: str) -> PendingOrchestration | None:
        """Ask an orchestration to stop, and return it, or None if it is not under way."""
        with self._lock:
            if pending := self._pending.get(id):
                pending.cancelled.set()
            return pending

    def _on_condition(self, profile: Profile) -> Future[Any]:
        return self.submit(DeploymentRequest(profile), f"the condition of {profile.name}", "condition").outcome

    def _restore(self, device: str, state: State) -> bool:
        pending = self._admit(None, "restore", "the monitor")
        self._carry_out(pending, lambda deployment: deployment.restore(device, state))
        return pending.run.status == "succeeded"

    def _admit(self, profile: str | None, trigger: Trigger, actor: str) -> PendingOrchestration:
        id = f"{time.time_ns() // 1000:x}{secrets.token_hex(2)}"
        pending = PendingOrchestration(Orchestration(id, profile, trigger, actor, now()))
        pending.outcome.set_running_or_notify_cancel()  # a caller that stops waiting does not cancel it
        with self._lock:
            if self._is_stopping:
                raise StoreError("The service is shutting down. Send the request again once it is back.")
            if len(self._pending) >= _MAX_UNFINISHED:
                raise ConflictError(f"{_MAX_UNFINISHED} orchestrations are under way. Wait for some, or cancel them.")
            self.journal.save(pending.run)
            self._pending[id] = pending
        self._publish(pending.run)
        return pending

    def _carry_out(self, pending: PendingOrchestration, work: Callable[[Deployment], None]) -> None:
        run, failure = pending.run, None
        try:
            work(Deployment(self._context, run, pending.cancelled))
            run.status = "succeeded"
        except UagraphError as error:
            failure, run.error = error, str(error)
            is_cancelled = isinstance(error, CancelledError) and run.undo != "failed"
            run.status = "cancelled" if is_cancelled else "failed" if run.status == "running" else "rejected"
        except BaseException as error:  # noqa: BLE001 - the run must end, whatever happened
            _log.exception("orchestration hit a bug", extra={"fields": {"orchestration": run.id}})
            run.status, run.error = "failed", f"It hit a bug ({type(error).__name__}). See the service's log."
            failure = UagraphError(run.error)
        run.finished_at = now()
        with suppress(StoreError):  # it then shows as cut off
            self.journal.save(run)
        self._publish(run)
        with self._lock:
            del self._pending[str(run.id)]
        if failure:
            pending.outcome.set_exception(failure)
        else:
            pending.outcome.set_result(run)

    def _publish(self, run: Orchestration) -> None:
        shown = ("id", "profile", "trigger", "status", "devices", "error", "undo")
        self._events.publish("orchestration", {name: getattr(run, name) for name in shown})
