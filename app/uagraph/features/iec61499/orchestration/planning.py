"""Plans the smallest set of commands that takes a device from its state to a goal."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from uagraph.errors import ConflictError
from uagraph.features.iec61499.commands import Command, fire, on_block, on_connection, write
from uagraph.features.iec61499.network import BlockType, Network, PortConnection, block_of, port_of
from uagraph.features.iec61499.orchestration.layout import EMPTY, START, START_TYPE, Layout, State, joined, without
from uagraph.features.iec61499.orchestration.literals import is_same

RESOURCE_TYPE = "EMB_RES"
_CHANNEL_TYPES = ("PUBLISH_", "SUBSCRIBE_")
_NEW_RESOURCE = Network({START: START_TYPE})
_LIST_BYTES, _BLOCK_BYTES, _CONNECTION_BYTES = 65_400, 28, 46
"""The most bytes of a list in one answer, and the bytes of markup around each block and each connection in it."""


@dataclass(frozen=True, slots=True)
class Goal:
    """What one device should have and may lose. What is neither wanted nor removable is left as it is."""

    wanted: Layout
    removable: Layout = field(default_factory=dict)
    removable_resources: frozenset[str] = frozenset()
    resource_types: Mapping[str, str] = field(default_factory=dict)
    idle: Layout = field(default_factory=dict)
    """What an interrupted run created, and may not have started."""


@dataclass(slots=True)
class Plan:
    changes: list[Command] = field(default_factory=list)
    starts: list[Command] = field(default_factory=list)
    """The commands that are sent once every device has been read back, so that half an application never runs."""
    made: dict[str, Network] = field(default_factory=dict)
    """What the plan creates in each resource, with the parameters that it writes."""
    removed: dict[str, Network] = field(default_factory=dict)
    made_resources: set[str] = field(default_factory=set)
    removed_resources: set[str] = field(default_factory=set)
    notes: list[str] = field(default_factory=list)

    @property
    def commands(self) -> list[Command]:
        return self.changes + self.starts


def plan(live: State, goal: Goal, types: Mapping[str, BlockType]) -> Plan:
    """Return the commands that reach the goal.

    A parameter is written unless `live` has its value. Raises ConflictError if a block of another type is in the way,
    or a resource would be too large to list.
    """
    result = Plan()
    for resource in sorted({*goal.wanted, *goal.removable, *goal.removable_resources}):
        if resource in goal.wanted or resource in live.resources:
            _plan_resource(result, resource, live, goal, types)
    return result


def _plan_resource(result: Plan, resource: str, state: State, goal: Goal, types: Mapping[str, BlockType]) -> None:
    is_new = resource not in state.resources
    live, wanted = state.layout.get(resource, _NEW_RESOURCE), goal.wanted.get(resource, EMPTY)
    removed = _surplus(result, resource, live, wanted, goal.removable.get(resource, EMPTY))
    result.removed[resource] = removed
    is_emptied = live.blocks.keys() - {START} == removed.blocks.keys()
    if is_emptied and resource in goal.removable_resources and resource not in goal.wanted:
        result.changes += [Command(resource, "STOP"), on_block("", "DELETE", resource)]
        result.removed_resources.add(resource)
        return

    blocks = {name: kind for name, kind in wanted.blocks.items() if live.blocks.get(name) != kind}
    parameters = {
        port: literal
        for port, literal in wanted.parameters.items()
        if block_of(port) in blocks or port not in live.parameters or not is_same(literal, live.parameters[port])
    }
    made = Network(blocks, wanted.connections - (live.connections - removed.connections), parameters)
    result.made[resource] = made
    every_block = {**live.blocks, **wanted.blocks}
    _check_listable(resource, joined([without({resource: live}, result.removed), {resource: made}])[resource])

    def carries_data(connection: PortConnection) -> bool:
        port = port_of(connection.source, every_block, types) or port_of(connection.destination, every_block, types)
        return port is not None and port.kind != "event"

    # Events are cut first and connected last, so that none reaches a block whose data is half wired.
    cut = sorted(removed.connections, key=lambda connection: (carries_data(connection), connection))
    data = sorted(filter(carries_data, made.connections))
    events = sorted(made.connections.difference(data))
    unstarted = dict(blocks)
    unstarted.update(
        (name, wanted.blocks[name]) for name in goal.idle.get(resource, EMPTY).blocks if name in wanted.blocks
    )

    commands = result.changes
    if is_new:
        commands.append(on_block("", "CREATE", resource, goal.resource_types.get(resource, RESOURCE_TYPE)))
        result.made_resources.add(resource)
    commands += [on_connection(resource, "DELETE", connection) for connection in cut]
    for name in removed.blocks:
        commands += [on_block(resource, "STOP", name), on_block(resource, "DELETE", name)]
    commands += [on_block(resource, "CREATE", name, kind) for name, kind in blocks.items()]
    commands += [write(resource, port, literal) for port, literal in parameters.items()]
    commands += [on_connection(resource, "CREATE", connection) for connection in data]
    if not is_new:  # a block made in a running resource drops events until it gets its own START
        commands += [on_block(resource, "START", name) for name in unstarted]
    commands += [on_connection(resource, "CREATE", connection) for connection in events]

    if is_new or (resource in goal.idle and resource in goal.removable_resources):
        result.starts.append(Command(resource, "START"))
    initialised = {
        block_of(connection.destination)
        for connection in wanted.connections
        if connection.destination.endswith(".INIT")
    }
    result.starts += [
        fire(resource, f"{name}.INIT")
        for name, kind in unstarted.items()
        if kind.startswith(_CHANNEL_TYPES) and name not in initialised
    ]
    if not is_new:  # the resource's COLD event is past, so it is fired by hand for new blocks
        cold = (connection.destination for connection in wanted.connections if connection.source == f"{START}.COLD")
        result.starts += [fire(resource, event) for event in sorted(cold) if block_of(event) in unstarted]


def _surplus(result: Plan, resource: str, live: Network, wanted: Network, removable: Network) -> Network:
    """Return what to delete: what is removable and not wanted, including blocks of the wrong type."""
    cut = (live.connections & removable.connections) - wanted.connections
    in_use = {
        block_of(end): connection for connection in live.connections - cut - wanted.connections for end in connection
    }
    blocks = {}
    for name, kind in live.blocks.items():
        if name == START or wanted.blocks.get(name) == kind:
            continue
        is_removable = removable.blocks.get(name) == kind
        if is_removable and name not in in_use:
            blocks[name] = kind
        elif name in wanted.blocks:
            raise ConflictError(
                f"{resource}.{name} is wanted as {wanted.blocks[name]}, and is a {kind} that something else made or "
                'uses. Give the block another name, or send "prune": true.'
            )
        elif is_removable:
            result.notes.append(f"{resource}.{name} stays, as something else connected {' to '.join(in_use[name])}.")
    cut |= {c for c in live.connections if block_of(c.source) in blocks or block_of(c.destination) in blocks}
    return Network(blocks, cut)


def _check_listable(resource: str, network: Network) -> None:
    """Raise ConflictError if the resource would be too large to list, and so to read back or undo."""
    blocks = sum(_BLOCK_BYTES + len(name) + len(kind) for name, kind in network.blocks.items())
    connections = sum(_CONNECTION_BYTES + 2 * len(resource) + len(a) + len(b) for a, b in network.connections)
    if max(blocks, connections) > _LIST_BYTES:
        raise ConflictError(
            f"{resource} would hold more than a device can list in one message. Spread its blocks over more resources."
        )


def predicted(live: State, sent: Plan) -> State:
    """Return the state that the device will have after the plan."""
    resources = {name: kind for name, kind in live.resources.items() if name not in sent.removed_resources}
    resources |= dict.fromkeys(sent.made_resources, RESOURCE_TYPE)
    layout = joined([dict.fromkeys(sent.made_resources, _NEW_RESOURCE), without(live.layout, sent.removed), sent.made])
    return State(resources, {resource: layout[resource] for resource in resources})


def discrepancies(found: State, goal: Goal, sent: Plan) -> list[str]:
    """Describe how a device that was read back differs from what the plan should have left."""
    faults = [f"the resource {name} is still there" for name in sorted(sent.removed_resources & found.resources.keys())]
    for resource, wanted in goal.wanted.items():
        live = found.layout.get(resource, EMPTY)
        faults += [
            f"{resource}.{name} is missing" for name, kind in wanted.blocks.items() if live.blocks.get(name) != kind
        ]
        faults += [f"{resource} lacks {' to '.join(ends)}" for ends in sorted(wanted.connections - live.connections)]
        driven = {connection.destination for connection in live.connections}
        faults += [
            f"{resource}.{port} is {live.parameters[port]} and not {literal}"
            for port, literal in wanted.parameters.items()
            if port in live.parameters and port not in driven and is_same(literal, live.parameters[port]) is False
        ]
    for resource, removed in sent.removed.items():
        live, wanted = found.layout.get(resource, EMPTY), goal.wanted.get(resource, EMPTY)
        blocks = (removed.blocks.keys() & live.blocks.keys()) - wanted.blocks.keys()
        faults += [f"{resource}.{name} is still there" for name in sorted(blocks)]
        connections = (removed.connections & live.connections) - wanted.connections
        faults += [f"{resource} still has {' to '.join(ends)}" for ends in sorted(connections)]
    return faults
