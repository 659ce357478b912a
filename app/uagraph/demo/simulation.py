"""Simulates a line of three machines that works through orders. Each takes the good panes of the one before."""

import heapq
import itertools
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from random import Random
from typing import NamedTuple

PRODUCTS = {"windscreen": 1.2, "rear window": 1.0, "side window": 0.8}
"""The processing time of each product, as a multiple of a machine's cycle time."""


@dataclass(frozen=True, slots=True)
class Machine:
    name: str
    cycle_s: float
    setup_s: float
    stops: dict[str, float]
    """The probability of a short stop before each pane, by reason."""
    breakdowns: dict[str, float]
    scrap: float
    rework: float


MACHINES = (
    Machine("Cutter", 22, 240, {"No glass": 0.004, "Cullet bin full": 0.002}, {"Wheel broken": 0.0006}, 0.02, 0),
    Machine("Washer", 22, 180, {"Pane jammed": 0.004, "Water too cold": 0.002}, {"Pump tripped": 0.0006}, 0.005, 0.01),
    Machine("Laminator", 19, 420, {"Film roll empty": 0.01, "No vacuum": 0.005}, {"Heater fault": 0.002}, 0.04, 0.02),
)


class MachineEvent(NamedTuple):
    at_s: float
    machine: str
    state: str
    order: str = ""
    product: str = ""
    reason: str = ""
    made: str | None = None
    """Names the counter (good, scrap or rework) of a pane that has just been finished, if one has."""


def changes(start_s: float, first_order: int, seed: int) -> Iterator[MachineEvent]:
    """Yield the events of all machines in order of time, without end."""
    random, tie_breaker = Random(seed), itertools.count()
    queue = [(start_s, next(tie_breaker), MachineEvent(start_s, machine.name, "idle")) for machine in MACHINES]
    free = dict.fromkeys((machine.name for machine in MACHINES), start_s)
    ends = [start_s] * len(MACHINES)
    for number in itertools.count(first_order):
        # There is room for as many orders as machines.
        ready, quantity = max(free[MACHINES[0].name], ends.pop(0)), random.randint(140, 170)
        while queue and queue[0][0] <= ready:
            yield heapq.heappop(queue)[2]
        product = random.choice(list(PRODUCTS))
        for machine in MACHINES:
            begun = MachineEvent(max(ready, free[machine.name]), machine.name, "setup", f"PO-{number}", product)
            order_events = list(_run_order(machine, begun, quantity, random))
            for change in order_events:
                heapq.heappush(queue, (change.at_s, next(tie_breaker), change))
            ready = free[machine.name] = order_events[-1].at_s + 1
            quantity = Counter(change.made for change in order_events)["good"]
        ends.append(ready)


def _run_order(machine: Machine, begun: MachineEvent, quantity: int, random: Random) -> Iterator[MachineEvent]:
    yield begun
    now = begun.at_s + machine.setup_s * random.uniform(0.7, 1.3)
    producing = begun._replace(state="production")
    yield producing._replace(at_s=now)
    for _ in range(quantity):
        for state, causes, mean_s in (("delay", machine.stops, 100), ("repair", machine.breakdowns, 900)):
            for reason, likelihood in causes.items():
                if random.random() < likelihood:
                    yield begun._replace(at_s=now, state=state, reason=reason)
                    now += mean_s * random.uniform(0.3, 1.7)
                    yield producing._replace(at_s=now)
        now += machine.cycle_s * PRODUCTS[begun.product] * random.uniform(1, 1.15)
        draw = random.random()
        made = "scrap" if draw < machine.scrap else "rework" if draw < machine.scrap + machine.rework else "good"
        yield producing._replace(at_s=now, made=made)
    yield MachineEvent(now + 1, machine.name, "idle")
