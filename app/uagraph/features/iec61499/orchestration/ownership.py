"""Tracks what profiles created on a device and what each application needs there, and so what may be removed."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

from uagraph.errors import ConflictError
from uagraph.features.iec61499.orchestration.layout import (
    EMPTY,
    Layout,
    State,
    from_json,
    joined,
    to_json,
    within,
    without,
)
from uagraph.features.iec61499.orchestration.planning import Goal, Plan

OWNERSHIP_KIND = "holdings"
"""The kind under which each device's DeviceOwnership is stored."""


@dataclass(frozen=True, slots=True)
class DeviceOwnership:
    made: Layout = field(default_factory=dict)
    made_resources: frozenset[str] = frozenset()
    needed: Mapping[str, Layout] = field(default_factory=dict)
    """What each application needs on the device, by the application's name."""
    idle: Layout = field(default_factory=dict)
    """What is being created, and is not yet known to have started."""

    def goal(self, application: str, wanted: Layout, live: State, prune: bool) -> Goal:
        """Return the goal that gives an application `wanted`, and removes what profiles made and no other one needs.

        With `prune`, all else in the wanted resources may be removed too. Without it, raises ConflictError if another
        application needs a block of the same name with another type.
        """
        others = {name: layout for name, layout in self.needed.items() if name != application}
        for name, layout in others.items():
            for resource, network in within(layout, live.layout).items():
                for block, kind in wanted.get(resource, EMPTY).blocks.items():
                    if network.blocks.get(block, kind) != kind and not prune:
                        raise ConflictError(
                            f"The application {name!r} needs {resource}.{block} as a {network.blocks[block]}. Give "
                            'the block another name, or both profiles one "application" so that they take turns.'
                        )
        still_needed = joined(others.values())
        pruned = {resource: network for resource, network in live.layout.items() if prune and resource in wanted}
        removable = joined([without(self.made, still_needed), pruned])
        return Goal(wanted, removable, self.made_resources - still_needed.keys(), idle=self.idle)

    def with_plan(self, application: str, wanted: Layout, plan: Plan) -> Self:
        """Return the ownership with a plan's additions.

        It is stored before the commands are sent, so that what they created is still known after a crash.
        """
        started = {r: made for r, made in plan.made.items() if made.blocks or r in plan.made_resources}
        return replace(
            self,
            made=joined([self.made, plan.made]),
            made_resources=self.made_resources | plan.made_resources,
            needed={**self.needed, application: joined([self.needed.get(application, {}), wanted])},
            idle=joined([self.idle, started]),
        )

    def with_deployed(self, application: str, wanted: Layout) -> Self:
        """Return the ownership once the application's step has succeeded, so that it needs only `wanted`."""
        needed = {name: layout for name, layout in self.needed.items() if name != application}
        idle = {resource: network for resource, network in self.idle.items() if resource not in wanted}
        return replace(self, needed=needed | ({application: wanted} if wanted else {}), idle=idle)

    def restricted_to(self, live: State) -> Self:
        """Return the ownership without what is gone from the device, as someone else may reuse the name."""
        return replace(
            self,
            made=within(self.made, live.layout),
            made_resources=self.made_resources.intersection(live.resources),
            idle=within(self.idle, live.layout),
        )

    def to_json(self) -> dict[str, Any]:
        return {
            "made": to_json(self.made),
            "made_resources": sorted(self.made_resources),
            "needed": {application: to_json(layout) for application, layout in self.needed.items()},
            "idle": to_json(self.idle),
        }

    @classmethod
    def from_json(cls, document: Mapping[str, Any] | None) -> Self:
        if not document:
            return cls()
        needed = {application: from_json(layout) for application, layout in document["needed"].items()}
        return cls(
            from_json(document["made"]), frozenset(document["made_resources"]), needed, from_json(document["idle"])
        )
