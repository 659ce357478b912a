"""What an orchestration has done to one device, and the goal that takes it back."""

from dataclasses import dataclass, field

from uagraph.features.iec61499.commands import Command
from uagraph.features.iec61499.network import Network, block_of
from uagraph.features.iec61499.orchestration.layout import EMPTY, Layout, State, joined, within, without
from uagraph.features.iec61499.orchestration.planning import Goal, Plan


@dataclass(slots=True)
class UndoLog:
    """Accumulates what the plans of one orchestration change on one device."""

    before: State
    made: Layout = field(default_factory=dict)
    removed: Layout = field(default_factory=dict)
    old_values: Layout = field(default_factory=dict)
    made_resources: set[str] = field(default_factory=set)
    stops: list[Command] = field(default_factory=list)

    def record(self, plan: Plan, old_values: Layout) -> None:
        """Record a plan before it is sent, as a command that gets no answer may still have been carried out."""
        self.made = joined([self.made, plan.made])
        self.removed = joined([self.removed, within(plan.removed, self.before.layout)])
        self.old_values = joined([old_values, self.old_values])
        self.made_resources |= plan.made_resources - self.before.resources.keys()

    def undo_goal(self) -> Goal:
        """Return the goal that undoes the plans. It covers only what they touched, so other changes since then stay."""
        stopped = {(stop.resource, stop.attributes[0][1]) for stop in self.stops if stop.attributes}
        halted = {stop.resource for stop in self.stops if not stop.attributes}
        wanted, idle = {}, {}
        for resource, before in self.before.layout.items():
            removed, old = self.removed.get(resource, EMPTY), self.old_values.get(resource, EMPTY).parameters
            values = {port: literal for port, literal in old.items() if block_of(port) in before.blocks}
            if removed.blocks or removed.connections or values or resource in halted:
                wanted[resource] = Network(removed.blocks, removed.connections, values)
            blocks = {name: kind for name, kind in removed.blocks.items() if (resource, name) in stopped}
            if blocks or resource in halted:
                idle[resource] = Network(blocks)
        removable = without(self.made, self.before.layout)
        return Goal(wanted, removable, frozenset(self.made_resources | halted), self.before.resources, idle)
