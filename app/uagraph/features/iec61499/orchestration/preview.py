"""Plans all steps of a profile ahead, each from what the one before will leave. Nothing is sent."""

from collections.abc import Iterator, Mapping, Sequence

from uagraph.errors import ConflictError
from uagraph.features.iec61499.gateway import wire
from uagraph.features.iec61499.network import BlockType, Network, block_of, port_of
from uagraph.features.iec61499.orchestration.execution import DeviceStep
from uagraph.features.iec61499.orchestration.layout import Layout, State
from uagraph.features.iec61499.orchestration.ownership import DeviceOwnership
from uagraph.features.iec61499.orchestration.placement import DeviceInventory
from uagraph.features.iec61499.orchestration.planning import plan, predicted


def plan_step(
    application: str,
    wanted: Layout,
    live: State,
    ownership: DeviceOwnership,
    prune: bool,
    types: Mapping[str, BlockType],
) -> DeviceStep:
    goal = ownership.restricted_to(live).goal(application, wanted, live, prune)
    return DeviceStep(live, goal, plan(live, goal, types), ownership.made)


def preview(
    application: str,
    steps: Sequence[Layout],
    inventory: DeviceInventory,
    ownership: DeviceOwnership,
    prune: bool,
    types: Mapping[str, BlockType],
) -> list[DeviceStep]:
    """Plan all steps for one device.

    Raises ConflictError if a step cannot be carried out there, and InputError for a name or value that FORTE would
    misread.
    """
    live, planned = inventory.state, []
    for wanted in steps:
        step = plan_step(application, wanted, live, ownership, prune, types)
        for kind in sorted({kind for made in step.plan.made.values() for kind in made.blocks.values()}):
            if inventory.types and not inventory.can_make(kind):
                raise ConflictError(f"The device has no type {kind}. Use a runtime built with it, or another device.")
        for command in step.plan.commands:
            wire.encode(command)  # refuses a name or value that FORTE would misread
        ownership = (
            ownership.restricted_to(live).with_plan(application, wanted, step.plan).with_deployed(application, wanted)
        )
        live = predicted(live, step.plan)
        planned.append(step)
    return planned


def networks_to_validate(step: DeviceStep, types: Mapping[str, BlockType]) -> Iterator[tuple[str, Network]]:
    """Yield the network to validate for each resource: what is wanted, with any other sources of its inputs.

    Faults elsewhere in the resource are not the profile's, and are left out.
    """
    after = predicted(step.live, step.plan).layout
    for resource, wanted in step.goal.wanted.items():
        whole = after[resource]
        inputs = {
            destination
            for _, destination in wanted.connections
            if (port := port_of(destination, whole.blocks, types)) and port.kind != "event"
        }
        connections = wanted.connections | {c for c in whole.connections if c.destination in inputs}
        ends = {block_of(end) for connection in connections for end in connection} & whole.blocks.keys()
        blocks = {**{name: whole.blocks[name] for name in sorted(ends)}, **wanted.blocks}
        yield resource, Network(blocks, connections, wanted.parameters)
