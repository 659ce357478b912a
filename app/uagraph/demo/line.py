"""Runs the simulated line: its past day straight into the journal, and from now on as an OPC UA server."""

import asyncio
import itertools
import time
from collections.abc import Iterator
from contextlib import contextmanager

from anyio.from_thread import start_blocking_portal

from uagraph.api.application import Application
from uagraph.demo.controllers import BINDINGS, MACHINERY, Controllers
from uagraph.demo.simulation import MACHINES, PRODUCTS, MachineEvent, changes
from uagraph.features.kpi.equipment import Equipment
from uagraph.features.kpi.events import SECOND, Event
from uagraph.features.kpi.live.deriver import EventDeriver
from uagraph.features.kpi.service import Kpis
from uagraph.model.values import DataValue, Variant
from uagraph.opcua.server.publish import PublishedServer, serving

_LINE = "Line"
_SEED = 22400
_HISTORY_S = 24 * 3600
_SHIFTS = (("early", "06:00", "14:00"), ("late", "14:00", "22:00"), ("night", "22:00", "06:00"))


@contextmanager
def running_line(application: Application) -> Iterator[str]:
    """Run the line, and yield its endpoint. In a data folder that was used before, its history is continued."""
    kpis, controllers = application.service(Kpis), Controllers(application.runtime.library.load(MACHINERY))
    _describe(kpis)
    now_s = time.time()
    ends_s = [last / SECOND for name, (_, last) in kpis.journal.spans().items() if name in BINDINGS]
    start_s = max([now_s - _HISTORY_S, *(end_s + 0.001 for end_s in ends_s)])
    coming = changes(start_s, int(start_s) // 60 % 10**6, _SEED)
    derivers = {name: EventDeriver(name, binding) for name, binding in BINDINGS.items()}
    nodes = {path: path for binding in BINDINGS.values() for path in binding.counters.values()}
    events: list[Event] = []
    latest: dict[str, MachineEvent] = {}
    while (change := next(coming)).at_s <= max(now_s, start_s):
        values = {path: DataValue(value) for path, value in controllers.values_after(change).items()}
        events += derivers[change.machine].step(round(change.at_s * SECOND), values, nodes)
        latest[change.machine] = change._replace(made=None)
    kpis.add(events)
    controllers.reset_counters()  # so the baselines of an earlier start see a reset, and no parts
    space = controllers.space(
        {path: value for own in latest.values() for path, value in controllers.values_after(own).items()}
    )
    with start_blocking_portal() as portal:
        with portal.wrap_async_context_manager(serving(space, _LINE, "127.0.0.1", 0)) as server:
            running = portal.start_task_soon(_run, server, controllers, itertools.chain([change], coming))
            try:
                yield server.url
            finally:
                running.cancel()


def _describe(kpis: Kpis) -> None:
    """Store the equipment. Its bindings go in unchecked before the first crawl, so that this starts the watch."""
    shifts = [dict(zip(("name", "start", "end"), shift, strict=True)) for shift in _SHIFTS]
    described = {_LINE: Equipment.model_validate({"timezone": "Europe/Berlin", "shifts": shifts})}
    for step, machine in enumerate(MACHINES, 1):
        described[machine.name] = Equipment(
            parent=_LINE,
            step=step,
            planned_run_time_per_item_s=machine.cycle_s,
            products={product: round(machine.cycle_s * share, 1) for product, share in PRODUCTS.items()},
            source=BINDINGS[machine.name].source,
            binding=BINDINGS[machine.name],
        )
    for name, equipment in described.items():
        if name not in kpis.journal.hierarchy.equipment:
            kpis.journal.put_equipment(name, equipment)
            kpis.bindings.update(name)


async def _run(server: PublishedServer, controllers: Controllers, coming: Iterator[MachineEvent]) -> None:
    shown: dict[str, Variant] = {}
    for change in coming:
        await asyncio.sleep(change.at_s - time.time())
        values = {path: value for path, value in controllers.values_after(change).items() if shown.get(path) != value}
        await server.set_values({controllers.node(path): value for path, value in values.items()})
        shown |= values
