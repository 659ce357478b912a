"""Sends plans to devices in parallel, reads them back, waits under the watchdog, and undoes."""

import threading
import time
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager, suppress
from typing import NamedTuple, TypeVar

from uagraph.errors import UagraphError
from uagraph.features.iec61499.commands import Command, on_watch
from uagraph.features.iec61499.gateway.client import DeviceError, DeviceTimeoutError, RefusedError
from uagraph.features.iec61499.gateway.session import DeviceSession
from uagraph.features.iec61499.network import BlockType, Network
from uagraph.features.iec61499.orchestration.device_locks import CancelledError
from uagraph.features.iec61499.orchestration.layout import EMPTY, Layout, State, joined
from uagraph.features.iec61499.orchestration.literals import is_same
from uagraph.features.iec61499.orchestration.patterns import DevicePort, WiredStep
from uagraph.features.iec61499.orchestration.planning import Goal, Plan, discrepancies, plan
from uagraph.features.iec61499.orchestration.survey import as_literals, read_state, with_inputs
from uagraph.features.iec61499.orchestration.undo import UndoLog
from uagraph.features.iec61499.orchestration.watchdog import Watchdog

_MAX_PARALLEL = 32
_FIRST_PAUSE_S, _LONGEST_PAUSE_S = 0.002, 0.05
Result = TypeVar("Result")


class DeviceStep(NamedTuple):
    """What one step does on one device: its state, its goal, and the plan that leads from one to the other."""

    live: State
    goal: Goal
    plan: Plan
    written: Layout
    """The parameters that profiles wrote to the device earlier."""


def in_parallel(devices: Collection[str], work: Callable[[str], Result]) -> dict[str, Result]:
    """Run `work` for each device in parallel, and return the results by device.

    If any fails, wait for the rest and raise the first error, with its device's name in front.
    """

    def named(device: str) -> Result:
        try:
            return work(device)
        except UagraphError as error:
            if not isinstance(error, CancelledError):
                error.args = (f"{device}: {error}",)
            raise

    if len(devices) < 2:
        return {device: named(device) for device in devices}
    with ThreadPoolExecutor(min(len(devices), _MAX_PARALLEL), "orchestration") as pool:
        futures = {device: pool.submit(named, device) for device in sorted(devices)}
    return {device: future.result() for device, future in futures.items()}


class Execution:
    """Carries out one orchestration's plans, and records what is needed to undo them.

    No thread has two sessions open, or one while it waits. The methods raise DeviceError, RefusedError or
    CancelledError.
    """

    def __init__(
        self,
        session: Callable[[str], AbstractContextManager[DeviceSession]],
        types: Mapping[str, BlockType],
        cancelled: threading.Event,
    ) -> None:
        self._session = session
        self._types = types
        self._cancelled = cancelled
        self.undo_logs: dict[str, UndoLog] = {}
        self.found: dict[str, State] = {}
        """The state of each device as it was last read back."""

    def change(self, moves: Mapping[str, DeviceStep]) -> None:
        """Send each device its plan's changes, and check by reading back that they took effect."""

        def on(device: str) -> None:
            live, goal, planned, _ = moves[device]
            if not planned.changes:
                self.found[device] = live
                return
            with self._session(device) as session:
                session.announce(planned.changes)
                old_values = self._old_values(session, moves[device])
                log = self.undo_logs.setdefault(device, UndoLog(live))
                log.record(planned, old_values)
                for command in planned.changes:
                    self._check_cancelled()
                    if command.action == "STOP":
                        log.stops.append(command)
                    _run(session, command)
                self._read_back(session, device, goal, planned)

        in_parallel(moves, on)

    def start(self, moves: Mapping[str, DeviceStep]) -> None:
        self._send({device: move.plan.starts for device, move in moves.items()})

    def perform(self, moves: Mapping[str, DeviceStep], wiring: WiredStep, watchdog: Watchdog) -> None:
        """Start what was created, fire the step's events once its channels are open, and wait for its answer."""
        with self._answer(wiring.until, wiring.step.equals) as is_answered:
            self.start(moves)
            for end, channel in wiring.channels.items():
                fault = f"{end.device} did not open the channel {channel}. Give the connection an id that it can use."
                self._wait(self._has_value(end, "TRUE"), watchdog, fault)
            self._send({device: wiring.firing(device) for device in moves})
            if is_answered:
                fault = (
                    f"The step {wiring.step.name!r} got no answer from {wiring.until} in {watchdog.threshold_s:g} s. "
                    "Check that the block and its resource run, or raise timeout_s."
                )
                self._wait(is_answered, watchdog, fault)

    def undo(self) -> dict[str, str]:
        """Put the devices back as they were, and return the cause for each where that failed.

        It cannot be cancelled.
        """

        def on(device: str) -> str | None:
            goal, refusals = self.undo_logs[device].undo_goal(), []
            try:
                with self._session(device) as session:
                    back = plan(read_state(session, goal.wanted), goal, self._types)
                    session.announce(back.commands)
                    for command in back.commands:
                        try:
                            _run(session, command)
                        except RefusedError as refusal:  # the rest may still be put right
                            refusals.append(str(refusal))
                    self._read_back(session, device, goal, back)
            except UagraphError as error:
                refusals.append(str(error))
            return refusals[0] if refusals else None

        self.found.clear()
        return {device: cause for device, cause in in_parallel(self.undo_logs, on).items() if cause}

    def _old_values(self, session: DeviceSession, move: DeviceStep) -> Layout:
        overwritten = {}
        for resource, made in move.plan.made.items():
            live = move.live.layout.get(resource, EMPTY)
            read_values = {port: live.parameters[port] for port in made.parameters if port in live.parameters}
            earlier = {**made.parameters, **move.written.get(resource, EMPTY).parameters}
            overwritten[resource] = Network(
                parameters=as_literals(Network(live.blocks, parameters=read_values), earlier, self._types)
            )
        return joined([overwritten, with_inputs(session, move.plan.removed, move.written, self._types)])

    def _read_back(self, session: DeviceSession, device: str, goal: Goal, sent: Plan) -> None:
        self.found[device] = read_state(session, sent.made)
        if faults := discrepancies(self.found[device], goal, sent):
            raise DeviceError(
                f"The device took the commands, yet when read back {'; '.join(faults[:5])}. "
                "See whether something else is changing it."
            )

    def _send(self, commands: Mapping[str, Sequence[Command]]) -> None:
        def on(device: str) -> None:
            with self._session(device) as session:
                session.announce(commands[device])
                for command in commands[device]:
                    self._check_cancelled()
                    _run(session, command)

        in_parallel([device for device in commands if commands[device]], on)

    def _has_value(self, end: DevicePort, literal: str) -> Callable[[], bool]:
        def has_value() -> bool:
            with self._session(end.device) as session:
                return bool(is_same(literal, session.read(end.resource, end.port)))

        return has_value

    @contextmanager
    def _answer(self, end: DevicePort | None, equals: str | None) -> Iterator[Callable[[], bool] | None]:
        """Yield a function that says whether the step's answer has come, or None if the step waits for none.

        An event cannot be read, so it is watched, and has come when its count has changed.
        """
        if end is None or equals is not None:
            yield self._has_value(end, equals) if end and equals is not None else None
            return
        device, resource, port = end

        def count() -> int | None:
            with self._session(device) as session:
                return session.event_counts(resource).get(port)

        is_ours = count() is None
        self._send({device: [on_watch(resource, "CREATE", port)] * is_ours})
        try:
            before = count()
            yield lambda: count() not in (before, None)
        finally:
            if is_ours:
                with suppress(DeviceError, RefusedError), self._session(device) as session:
                    session.run(on_watch(resource, "DELETE", port))

    def _wait(self, is_answered: Callable[[], bool], watchdog: Watchdog, fault: str) -> None:
        watchdog.request(time.monotonic())
        pause_s = _FIRST_PAUSE_S
        try:
            while True:
                watchdog.observe(is_answered(), time.monotonic())
                if watchdog.state != "WAIT":
                    break
                self._cancelled.wait(pause_s)
                self._check_cancelled()
                pause_s = min(1.3 * pause_s, _LONGEST_PAUSE_S)
        except UagraphError as error:
            watchdog.state = "IDLE" if isinstance(error, CancelledError) else "FAULT"
            raise
        if watchdog.state == "FAULT":
            raise DeviceTimeoutError(fault)

    def _check_cancelled(self) -> None:
        if self._cancelled.is_set():
            raise CancelledError


def _run(session: DeviceSession, command: Command) -> None:
    """Run a command, accepting a START or STOP that finds its target state, as no query gives a block's state."""
    try:
        session.run(command)
    except RefusedError as refusal:
        if command.action not in ("START", "STOP") or refusal.reason != "INVALID_STATE":
            raise
