"""Finds the services that a profile names on the devices, or a device that can run them."""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from uagraph.errors import ConflictError
from uagraph.features.iec61499.network import Place
from uagraph.features.iec61499.orchestration.layout import START, State
from uagraph.features.iec61499.orchestration.profile import ProfileBlock

RESOURCE = "Services"
"""The resource for blocks that name none."""


class LocatedBlock(NamedTuple):
    device: str
    resource: str
    name: str
    type: str

    @property
    def place(self) -> Place:
        return self.device, self.resource


@dataclass(frozen=True, slots=True)
class DeviceInventory:
    """The networks on a device, and the block types that it can create."""

    state: State
    types: Collection[str]

    def can_make(self, kind: str) -> bool:
        """Return whether the device has the type. FORTE lists a family such as PUBLISH_2 once, as GEN_PUBLISH."""
        return kind in self.types or "GEN_" + re.sub(r"_\d.*", "", kind) in self.types


def is_placed(block: ProfileBlock) -> bool:
    return bool(block.type and block.device and block.resource and not block.is_any_instance)


def locate(blocks: Mapping[str, ProfileBlock], inventories: Mapping[str, DeviceInventory]) -> dict[str, LocatedBlock]:
    """Choose the device and resource of each of a profile's blocks.

    An existing block is used. A new one joins the profile's others if it can, or else goes to the emptiest device.
    Raises ConflictError if a block is ambiguous or cannot be placed.
    """
    by_name, by_type = defaultdict(list), defaultdict(list)
    load: Counter[str] = Counter()
    for device, inventory in sorted(inventories.items()):
        for resource, network in sorted(inventory.state.layout.items()):
            for name, kind in sorted(network.blocks.items()):
                by_name[name].append(service := LocatedBlock(device, resource, name, kind))
                by_type[kind].append(service)
                load[device] += name != START

    located: dict[str, LocatedBlock] = {}
    for name, block in blocks.items():
        if block.is_any_instance:
            continue
        if block.type and block.device and block.resource:
            located[name] = LocatedBlock(block.device, block.resource, name, block.type)
            continue
        found = [service for service in by_name[name] if _fits(service, block)]
        if len(found) > 1:
            where = " and ".join("/".join(service.place) for service in found[:2])
            raise ConflictError(f"There is a block {name} on both {where}. Name its device and resource.")
        if found:
            located[name] = found[0]
        elif not block.type:
            raise ConflictError(f"No device that answers has a block {name}. Give its type, so that it can be made.")

    taken = set(located.values())
    used = {service.device for service in taken}
    for name, block in blocks.items():
        if name in located or not block.type:
            continue
        if block.is_any_instance:
            free = [service for service in by_type[block.type] if _fits(service, block) and service not in taken]
            if not free:
                raise ConflictError(
                    f'No device that answers has a {block.type} left for {name}. Make one, or drop "find".'
                )
            located[name] = min(free, key=lambda service: service.device not in used)
        else:
            able = (
                [block.device]
                if block.device
                else [d for d in sorted(inventories) if inventories[d].can_make(block.type)]
            )
            if not able:
                raise ConflictError(f"No device that answers has the type {block.type}. Register one that has it.")
            device = min(able, key=lambda device: (device not in used, load[device]))
            located[name] = LocatedBlock(device, block.resource or RESOURCE, name, block.type)
        taken.add(located[name])
        used.add(located[name].device)
    return located


def _fits(service: LocatedBlock, block: ProfileBlock) -> bool:
    stated = ((block.type, service.type), (block.device, service.device), (block.resource, service.resource))
    return all(wanted in (None, found) for wanted, found in stated)
