"""Runs a profile when its condition in the graph becomes true."""

import logging
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any

from uagraph.errors import UagraphError
from uagraph.features.iec61499.orchestration.loop_breaker import REST_S, LoopBreaker
from uagraph.features.iec61499.orchestration.profile import Profile
from uagraph.features.iec61499.records import DeviceRecords
from uagraph.features.iec61499.service.profiles import Profiles
from uagraph.features.iec61499.service.rules import SwrlRules
from uagraph.service.events import EventBus

_KIND = "condition"
_PAUSE_S = 0.5
_PAUSE_PER_WORK = 10
"""Slow conditions are asked less often, so that they take a tenth of the time at most."""
_log = logging.getLogger(__name__)


class Conditions:
    """Evaluates the profiles' conditions, each of which is true while its query has an answer.

    The last state is stored, so that a restart runs nothing again.
    """

    def __init__(
        self,
        records: DeviceRecords,
        profiles: Profiles,
        rules: SwrlRules,
        events: EventBus,
        run: Callable[[Profile], Future[Any]],
    ) -> None:
        self._records = records
        self._profiles = profiles
        self._rules = rules
        self._events = events
        self._run = run
        self._lock = threading.RLock()
        self._states: dict[str, str] = records.all(_KIND)
        self._loop_breaker = LoopBreaker()
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._follow, name="conditions", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def close(self) -> None:
        self._closing.set()
        if self._thread.is_alive():
            self._thread.join()

    def state(self, name: str) -> str:
        """Return "false", "true" or "suspended"."""
        return self._states.get(name, "false")

    def reset(self, name: str) -> None:
        """Start afresh with the condition of a profile that was stored or deleted."""
        with self._lock:
            self._loop_breaker.release(name)
            self._set(name, "false")

    def _follow(self) -> None:
        pause_s, faults = _PAUSE_S, dict[str, str]()
        while not self._closing.wait(pause_s):
            started = time.monotonic()
            for profile in self._profiles.all():
                try:
                    if profile.condition and self.state(profile.name) != "suspended":
                        self._update(profile, bool(self._rules.select(profile.condition)))
                except UagraphError as error:
                    if faults.get(profile.name) != str(error):
                        faults[profile.name] = str(error)
                        fields = {"profile": profile.name, "cause": str(error)}
                        _log.warning("condition not evaluated", extra={"fields": fields})
                except BaseException:  # noqa: BLE001 - the other conditions go on
                    _log.exception("condition not evaluated", extra={"fields": {"profile": profile.name}})
            pause_s = max(_PAUSE_S, _PAUSE_PER_WORK * (time.monotonic() - started))

    def _update(self, profile: Profile, is_true: bool) -> None:
        name = profile.name
        with self._profiles.lock, self._lock:
            if self._profiles.find(name) is not profile:
                return
            was_true = self.state(name) == "true"
            self._set(name, "true" if is_true else "false")
            if was_true or not is_true:
                return
            if self._loop_breaker.admit(name, profile.max_repeats, time.monotonic()):
                try:
                    self._run(profile).add_done_callback(self._ended)
                except UagraphError:
                    self._ended()
                    raise
                return
            self._set(name, "suspended")
        cause = (
            f"Its condition ran it {profile.max_repeats} times with no rest of {REST_S} s. "
            "Store it again to resume, with a higher max_repeats if that was meant."
        )
        _log.warning("profile suspended", extra={"fields": {"profile": name, "cause": cause}})
        self._events.publish("profile", {"name": name, "suspended": True, "cause": cause})

    def _ended(self, _: object = None) -> None:
        with self._lock:
            self._loop_breaker.ended(time.monotonic())

    def _set(self, name: str, state: str) -> None:
        if state != self.state(name):
            self._records.put(_KIND, name, None if state == "false" else state)
            self._states[name] = state
