"""Wires a step's services by the three patterns of Dai et al.: adapter, event connection, and publish/subscribe.

The first two are connections within a resource. Between resources, a PUBLISH and a SUBSCRIBE block carry one event and
the data that goes with it.
"""

import zlib
from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from uagraph.errors import InputError
from uagraph.features.iec61499 import commands
from uagraph.features.iec61499.commands import Command
from uagraph.features.iec61499.network import BlockType, Network, Place, Port, PortConnection, block_of
from uagraph.features.iec61499.orchestration.layout import START, Layout, joined
from uagraph.features.iec61499.orchestration.placement import LocatedBlock
from uagraph.features.iec61499.orchestration.profile import ProfileConnection, Step
from uagraph.features.iec61499.standard_types import MAX_PUBLISHED_VALUES

NewId = Callable[[str, str, Place], str]
"""A function that returns the channel ID for an event, given its device, its full name and the resource to reach."""


class DevicePort(NamedTuple):
    device: str
    resource: str
    port: str
    """The port within the resource, as `Block.Port`."""

    def __str__(self) -> str:
        return "/".join(self)


@dataclass(frozen=True, slots=True)
class WiredStep:
    """A profile's step, resolved to the networks and ports of actual devices."""

    step: Step
    layouts: Mapping[str, Layout]
    fire: tuple[DevicePort, ...] = ()
    until: DevicePort | None = None
    channels: Mapping[DevicePort, str] = field(default_factory=dict)
    """The ID of each generated PUBLISH or SUBSCRIBE block, by the block's QO port."""
    crossing: Network = field(default_factory=Network)
    """The connections that channels carry, as if they were direct, for type checking.

    A channel itself takes any type.
    """

    def firing(self, device: str) -> list[Command]:
        return [commands.fire(end.resource, end.port) for end in self.fire if end.device == device]


class _NetworkBuilder:
    def __init__(self) -> None:
        self.blocks: dict[str, str] = {}
        self.connections: set[PortConnection] = set()
        self.parameters: dict[str, str] = {}

    def add_channel(self, name: str, kind: str, channel: str) -> None:
        self.blocks[name] = kind
        self.parameters |= {f"{name}.QI": "TRUE", f"{name}.ID": f'"{channel}"'}


def wire(
    step: Step,
    services: Mapping[str, LocatedBlock],
    placed: Mapping[str, Layout],
    types: Mapping[str, BlockType],
    new_id: NewId,
) -> WiredStep:
    """Resolve a step to a network for each resource. Raises InputError for a connection that no pattern can carry."""
    drafts: dict[Place, _NetworkBuilder] = defaultdict(_NetworkBuilder)

    def end(text: str) -> DevicePort:
        block, _, port = text.rpartition(".")
        return DevicePort(*services[block].place, f"{services[block].name}.{port}")

    for service in (services[name] for name in step.blocks):
        drafts[service.place].blocks[service.name] = service.type
    for port, literal in step.parameters.items():
        drafts[end(port)[:2]].parameters[end(port).port] = literal
    crossing = []
    for link in step.links:
        target = end(link.destination)
        source = target._replace(port=link.source) if block_of(link.source) == START else end(link.source)
        if source[:2] == target[:2] and (not link.id or block_of(link.source) == START):
            drafts[target[:2]].connections.add(PortConnection(source.port, target.port))
        else:
            crossing.append(link)

    channels = {}
    for (event, channel), links in _channels(crossing, services, types, new_id).items():
        values = sorted({link.source for link in links} - {event})
        if len(values) > MAX_PUBLISHED_VALUES:
            raise InputError(f"{event} would carry over {MAX_PUBLISHED_VALUES} values. Spread them over more events.")
        # The name has a checksum of the channel's event, ID and values, so a changed channel gets new blocks.
        checksum = zlib.crc32(repr((end(event), channel, [end(value) for value in values])).encode())
        name = f"{end(event).port.replace('.', '_')[:18]}_{checksum:08x}"
        sender = drafts[end(event)[:2]]
        sender.add_channel(f"PUB_{name}", f"PUBLISH_{len(values)}", channel)
        channels[end(event)._replace(port=f"PUB_{name}.QO")] = channel
        numbers = {value: number for number, value in enumerate(values, 1)}
        for link in links:
            target, number = end(link.destination), numbers.get(link.source)
            sent, received = (f"SD_{number}", f"RD_{number}") if number else ("REQ", "IND")
            sender.connections.add(PortConnection(end(link.source).port, f"PUB_{name}.{sent}"))
            drafts[target[:2]].add_channel(f"SUB_{name}", f"SUBSCRIBE_{len(values)}", channel)
            drafts[target[:2]].connections.add(PortConnection(f"SUB_{name}.{received}", target.port))
            channels[target._replace(port=f"SUB_{name}.QO")] = channel

    layouts = {device: dict(layout) for device, layout in placed.items()}
    for (device, resource), draft in drafts.items():
        network = Network(draft.blocks, frozenset(draft.connections), draft.parameters)
        layouts[device] = joined([layouts.get(device, {}), {resource: network}])
    direct = frozenset(PortConnection(link.source, link.destination) for link in crossing)
    ends = {block_of(port): services[block_of(port)].type for connection in direct for port in connection}
    until = end(step.until) if step.until else None
    return WiredStep(step, layouts, tuple(map(end, step.fire)), until, channels, Network(ends, direct))


def _channels(
    links: list[ProfileConnection], services: Mapping[str, LocatedBlock], types: Mapping[str, BlockType], new_id: NewId
) -> dict[tuple[str, str], list[ProfileConnection]]:
    """Return the connections that each channel carries, by its event and its ID."""

    def port(link: ProfileConnection) -> Port:
        block, _, name = link.source.rpartition(".")
        known = types.get(services[block].type)
        if not known or name not in known.ports:
            raise InputError(
                f"{link.source} leaves its resource, and no known type {services[block].type} has a port {name}. "
                "Correct the port, or upload the type's .fbt file."
            )
        if known.ports[name].kind == "adapter":
            raise InputError(f"The adapter {link.source} cannot leave its resource. Put both blocks in one resource.")
        return known.ports[name]

    def route(link: ProfileConnection) -> tuple[Place, Place]:
        return services[block_of(link.source)].place, services[block_of(link.destination)].place

    channels: dict[tuple[str, str], list[ProfileConnection]] = defaultdict(list)
    events: dict[tuple[Place, Place], dict[tuple[str, str], Port]] = defaultdict(dict)
    for link in (link for link in links if port(link).kind == "event"):
        sender = services[block_of(link.source)]
        full_name = f"{sender.resource}.{sender.name}.{link.source.rpartition('.')[2]}"
        key = link.source, link.id or new_id(sender.device, full_name, route(link)[1])
        channels[key].append(link)
        events[route(link)][key] = port(link)
    if len(ids := [channel for _, channel in channels]) != len(set(ids)):
        raise InputError("Two events are published under one id, and could not be told apart. Give each its own.")
    for link in (link for link in links if port(link).kind == "data"):
        block, _, name = link.source.rpartition(".")
        along = {key: event for key, event in events[route(link)].items() if link.id in (None, key[1])}
        carriers = [key for key, event in along.items() if block_of(key[0]) == block and name in event.carries]
        if not along:
            raise InputError(f"{link.source} leaves its resource with no event to carry it. Connect an event that way.")
        channels[(carriers or list(along))[0]].append(link)  # an input has one source, so it takes one channel
    return channels
