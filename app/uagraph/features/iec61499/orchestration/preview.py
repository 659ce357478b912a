"""Plans all steps of a profile ahead, each from what the one before will leave. Nothing is sent."""

from collections.abc import Iterator, Mapping, Sequence

from uagraph.errors import ConflictError
from uagraph.features.iec61499.gateway import wire
from uagraph.features.iec61499.network import BlockType, Network, block_of, port_of
from uagraph.features.iec61499.orchestration.execution import Move
from uagraph.features.iec61499.orchestration.layout import Layout, State
from uagraph.features.iec61499.orchestration.ownership import DeviceOwnership
from uagraph.features.iec61499.orchestration.placement import DeviceInventory
from uagraph.features.iec61499.orchestration.planning import plan, predicted


def next_move(
    application: str,
    wanted: Layout,
    live: State,
    holdings: DeviceOwnership,
    prune: bool,
    types: Mapping[str, BlockType],
) -> Move:
    goal = holdings.on(live).goal(application, wanted, live, prune)
    return Move(live, goal, plan(live, goal, types), holdings.made)


def preview(
    application: str,
    steps: Sequence[Layout],
    offer: DeviceInventory,
    holdings: DeviceOwnership,
    prune: bool,
    types: Mapping[str, BlockType],
) -> list[Move]:
    """For one device. Raises ConflictError or InputError."""
    live, moves = offer.state, []
    for wanted in steps:
        move = next_move(application, wanted, live, holdings, prune, types)
        for kind in sorted({kind for made in move.plan.made.values() for kind in made.blocks.values()}):
            if offer.types and not offer.can_make(kind):
                raise ConflictError(f"The device has no type {kind}. Use a runtime built with it, or another device.")
        for command in move.plan.commands:
            wire.encode(command)  # refuses a name or value that FORTE would misread
        holdings = holdings.on(live).intending(application, wanted, move.plan).settled(application, wanted)
        live = predicted(live, move.plan)
        moves.append(move)
    return moves


def to_check(move: Move, types: Mapping[str, BlockType]) -> Iterator[tuple[str, Network]]:
    """By resource: what is wanted, with the sources that others gave its inputs. Their other faults are not ours."""
    after = predicted(move.live, move.plan).layout
    for resource, wanted in move.goal.wanted.items():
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
