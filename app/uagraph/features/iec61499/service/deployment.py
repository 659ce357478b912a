"""Takes one orchestration from start to end: find the services, wire, plan, check, send, and undo on failure."""

import threading
import time
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import AbstractContextManager, suppress
from dataclasses import dataclass

from uagraph.errors import InputError, UagraphError
from uagraph.features.iec61499.gateway.client import DeviceError, RefusedError
from uagraph.features.iec61499.gateway.session import DeviceSession
from uagraph.features.iec61499.network import Network, Place, block_of, port_of
from uagraph.features.iec61499.orchestration.channel_ids import ChannelIds
from uagraph.features.iec61499.orchestration.device_locks import DeviceLocks
from uagraph.features.iec61499.orchestration.execution import DeviceStep, Execution, in_parallel
from uagraph.features.iec61499.orchestration.journal import Orchestration, OrchestrationRepository, StepRecord
from uagraph.features.iec61499.orchestration.layout import Layout, State, joined
from uagraph.features.iec61499.orchestration.ownership import OWNERSHIP_KIND, DeviceOwnership
from uagraph.features.iec61499.orchestration.patterns import WiredStep, wire
from uagraph.features.iec61499.orchestration.placement import DeviceInventory, is_placed, locate
from uagraph.features.iec61499.orchestration.planning import Goal, plan
from uagraph.features.iec61499.orchestration.preview import networks_to_validate, plan_step, preview
from uagraph.features.iec61499.orchestration.profile import Profile, Step
from uagraph.features.iec61499.orchestration.survey import read_state
from uagraph.features.iec61499.orchestration.watchdog import Watchdog
from uagraph.features.iec61499.records import DeviceRecords
from uagraph.features.iec61499.service.devices import Devices
from uagraph.features.iec61499.service.library import BlockLibrary
from uagraph.features.iec61499.service.monitor import Monitor

_SHOWN_FINDINGS = 5


@dataclass(frozen=True, slots=True)
class DeploymentRequest:
    profile: Profile
    prune: bool = False
    remove: bool = False


@dataclass(frozen=True, slots=True)
class DeploymentContext:
    """What all deployments share."""

    records: DeviceRecords
    devices: Devices
    library: BlockLibrary
    monitor: Monitor
    journal: OrchestrationRepository
    channel_ids: ChannelIds
    device_locks: DeviceLocks
    application_locks: DeviceLocks
    """An application's lock is taken before those of its devices, and only one at a time."""


class Deployment:
    """Carries out one orchestration, and fills in `run` as it goes.

    When a method raises, `run.undo` says what became of any changes.
    """

    def __init__(self, context: DeploymentContext, run: Orchestration, cancelled: threading.Event) -> None:
        self._context = context
        self._run = run
        self._cancelled = cancelled
        self._types = context.library.types()
        self._execution = Execution(self._session, self._types, cancelled)
        self._ownership: dict[str, DeviceOwnership] = {}

    def dry_run(self, request: DeploymentRequest) -> None:
        """Plan and check every step, only reading from the devices."""
        wirings = self._wirings(request)
        self._plan(request, wirings, self._offers(wirings))

    def apply(self, request: DeploymentRequest) -> None:
        context = self._context
        with context.application_locks.holding([request.profile.application], self._cancelled):
            wirings = self._wirings(request)
            aliases = {alias for device in self._run.devices for alias in context.devices.aliases(device)}
            with context.device_locks.holding(aliases, self._cancelled):
                offers = self._offers(wirings)
                if any(
                    in_parallel(offers, lambda device: context.monitor.review(device, offers[device].state)).values()
                ):
                    offers = self._offers(wirings)
                moves = self._plan(request, wirings, offers)
                context.channel_ids.save()
                self._undoing_on_failure(lambda: self._take_steps(request, wirings, moves))

    def restore(self, device: str, state: State) -> None:
        """Put a state back on a device that is empty and locked."""
        goal = Goal(state.layout, resource_types=state.resources)
        moves = {device: DeviceStep(State(), goal, plan(State(), goal, self._types), {})}
        self._run.devices, self._run.steps = [device], [_record(moves, WiredStep(Step("restore"), {}))]
        self._run.commands, self._run.steps[0].status = len(moves[device].plan.commands), "running"

        def send() -> None:
            self._save()
            self._execution.change(moves)
            self._execution.start(moves)
            self._run.steps[0].status = "succeeded"

        self._undoing_on_failure(send)

    def _wirings(self, request: DeploymentRequest) -> list[WiredStep]:
        """Wire each step, and note the devices: those that the profile needs, and those that it has to leave."""
        profile, context = request.profile, self._context
        wirings = [WiredStep(Step("remove"), {})]
        if not request.remove:
            sought = {name: block for name, block in profile.blocks.items() if not is_placed(block)}
            services = locate(profile.blocks, self._search({block.device for block in sought.values()}))
            self._run.services = {name: "/".join(services[name][:3]) for name in sought}
            wirings = [wire(step, services, profile.placed, self._types, context.channel_ids) for step in profile.steps]
        occupied = {
            device
            for device, ownership in context.records.all(OWNERSHIP_KIND).items()
            if profile.application in ownership["needed"]
        }
        needed = {device for wiring in wirings for device in wiring.layouts}
        self._run.devices = sorted(needed | occupied.intersection(context.devices.names()))
        return wirings

    def _search(self, named: Collection[str | None]) -> dict[str, DeviceInventory]:
        """Ask the named devices what they offer. With None among the names, ask every address that answers."""
        devices = self._context.devices
        addresses = {devices.get(name)["address"]: name for name in reversed(devices.names())} if None in named else {}
        addresses |= {devices.get(name)["address"]: name for name in named if name}

        def offer(device: str) -> DeviceInventory | None:
            try:
                return self._offer(device, {})
            except DeviceError:
                if device in named:
                    raise
                return None

        return {device: found for device, found in in_parallel(list(addresses.values()), offer).items() if found}

    def _offers(self, wirings: Sequence[WiredStep]) -> dict[str, DeviceInventory]:
        return in_parallel(self._run.devices, lambda d: self._offer(d, joined(w.layouts.get(d, {}) for w in wirings)))

    def _offer(self, device: str, asked: Layout) -> DeviceInventory:
        with self._session(device) as session:
            state = read_state(session, asked)
            try:
                return DeviceInventory(state, frozenset(session.types()))
            except RefusedError:  # a runtime that does not list its types
                return DeviceInventory(state, ())

    def _plan(
        self, request: DeploymentRequest, wirings: Sequence[WiredStep], offers: Mapping[str, DeviceInventory]
    ) -> dict[str, DeviceStep]:
        """Plan and check every step, and return the first."""
        self._ownership = {
            device: DeviceOwnership.from_json(self._context.records.get(OWNERSHIP_KIND, device)) for device in offers
        }

        def ahead(device: str) -> list[DeviceStep]:
            steps = [wiring.layouts.get(device, {}) for wiring in wirings]
            return preview(
                request.profile.application, steps, offers[device], self._ownership[device], request.prune, self._types
            )

        planned = in_parallel(offers, ahead)
        steps = [{device: moves[number] for device, moves in planned.items()} for number in range(len(wirings))]
        for moves, wiring in zip(steps, wirings, strict=True):
            self._check(moves, wiring)
        self._run.steps = list(map(_record, steps, wirings))
        self._count()
        return steps[0]

    def _check(self, moves: Mapping[str, DeviceStep], wiring: WiredStep) -> None:
        networks: dict[Place, Network] = {
            (device, resource): network
            for device in moves
            for resource, network in networks_to_validate(moves[device], self._types)
        }
        if wiring.crossing.connections:
            networks["between", "resources"] = wiring.crossing
        findings = self._context.library.check(networks).findings if networks else ()
        faults = [f"{f.path}: {f.message} {f.advice}".strip() for f in findings if f.severity == "Violation"]
        expected = [(end, "event", "input event") for end in wiring.fire]
        if wiring.until:
            expected.append(
                (wiring.until, *(("event", "event") if wiring.step.equals is None else ("data", "variable")))
            )
        for end, kind, noun in expected:
            blocks = networks[end.device, end.resource].blocks
            port = port_of(end.port, blocks, self._types)
            fits = port and port.kind == kind and (port.is_input or noun != "input event")
            if not fits and blocks[block_of(end.port)] in self._types:
                faults.append(f"{end} is no {noun}. Correct it under fire or until.")
        if faults:
            shown = " ".join(faults[:_SHOWN_FINDINGS])
            more = f" And {len(faults) - _SHOWN_FINDINGS} more." if len(faults) > _SHOWN_FINDINGS else ""
            raise InputError(f"{wiring.step.name!r} does not conform, and nothing was sent. {shown}{more}")

    def _take_steps(
        self, request: DeploymentRequest, wirings: Sequence[WiredStep], moves: dict[str, DeviceStep]
    ) -> None:
        application, execution = request.profile.application, self._execution
        for number, wiring in enumerate(wirings):
            started = time.monotonic()
            if number:
                moves = self._replan(request, wiring)
            record = self._run.steps[number] = _record(moves, wiring)
            record.status, watchdog = "running", Watchdog(wiring.step.timeout_s)
            self._count()
            for device, move in moves.items():
                self._ownership[device] = (
                    self._ownership[device].restricted_to(move.live).with_plan(application, move.goal.wanted, move.plan)
                )
            self._save()
            try:
                execution.change(moves)
                for device, state in execution.found.items():
                    self._context.monitor.show(device, state)
                record.watchdog = "WAIT" if wiring.until else "IDLE"
                execution.perform(moves, wiring, watchdog)
            finally:
                record.watchdog, record.seconds = watchdog.state, round(time.monotonic() - started, 4)
            record.status = "succeeded"
            for device, move in moves.items():
                self._ownership[device] = (
                    self._ownership[device]
                    .restricted_to(execution.found[device])
                    .with_deployed(application, move.goal.wanted)
                )
        with self._context.records.database.transaction():
            self._save()
            for device, state in execution.found.items():
                self._context.monitor.remember(device, state)

    def _replan(self, request: DeploymentRequest, wiring: WiredStep) -> dict[str, DeviceStep]:
        """Plan a step again from the devices as they are now, as the step before may have taken long."""

        def move(device: str) -> DeviceStep:
            wanted = wiring.layouts.get(device, {})
            with self._session(device) as session:
                live = read_state(session, wanted)
            return plan_step(
                request.profile.application, wanted, live, self._ownership[device], request.prune, self._types
            )

        return in_parallel(self._run.devices, move)

    def _undoing_on_failure(self, work: Callable[[], None]) -> None:
        before, run = dict(self._ownership), self._run
        run.status = "running"
        try:
            work()
        except BaseException as error:
            for step in run.steps:
                if step.status == "running":
                    step.status = "failed"
            left = self._execution.undo()
            # Where the undo failed, what we made stays ours, so that a later run can remove it.
            self._ownership |= {device: ownership for device, ownership in before.items() if device not in left}
            if left:
                causes = " ".join(f"{device}: {cause}" for device, cause in left.items())
                run.undo, outcome = "failed", f"The undo failed too, so check {', '.join(left)} by hand. {causes}"
            elif self._execution.undo_logs:
                run.undo, outcome = "done", "The changes were undone."
            else:
                outcome = "No network was changed."
            if isinstance(error, UagraphError):
                error.args = (f"{error} {outcome}",)
            with suppress(UagraphError):
                self._save()
            raise

    def _count(self) -> None:
        self._run.commands = sum(len(commands) for step in self._run.steps for commands in step.commands.values())

    def _save(self) -> None:
        with self._context.records.database.transaction():
            self._context.journal.save(self._run)
            for device, ownership in self._ownership.items():
                self._context.records.put(OWNERSHIP_KIND, device, ownership.to_json())

    def _session(self, device: str) -> AbstractContextManager[DeviceSession]:
        return self._context.devices.session(device, f"{self._run.actor}, orchestration {self._run.id}")


def _record(moves: Mapping[str, DeviceStep], wiring: WiredStep) -> StepRecord:
    commands = {device: move.plan.commands + wiring.firing(device) for device, move in moves.items()}
    return StepRecord(
        wiring.step.name,
        {d: [f"{c.resource}: {c}" if c.resource else str(c) for c in sent] for d, sent in commands.items() if sent},
        notes=[f"{device}: {note}" for device, move in moves.items() for note in move.plan.notes],
    )
