"""Reads systems (.sys files), and works out what their mappings put on each resource."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from uagraph.errors import InputError
from uagraph.features.iec61499.files.drafts import NetworkDraft, expanded, flattened, read_draft
from uagraph.features.iec61499.files.elements import children, new_name, required
from uagraph.features.iec61499.network import Network, Place, PortConnection, block_of
from uagraph.support.xmlfile import Element


@dataclass(frozen=True, slots=True)
class SystemFile:
    kind: Literal["system", "boot"]
    name: str = ""
    addresses: dict[str, str | None] = field(default_factory=dict)
    """The management address of every device, or None for a device that states none."""
    resources: dict[Place, tuple[str, NetworkDraft]] = field(default_factory=dict)
    """The type of each resource, and the network that is drawn in it."""
    applications: dict[str, NetworkDraft] = field(default_factory=dict)
    mappings: dict[str, tuple[Place, str]] = field(default_factory=dict)
    """Maps each `Application.Block` to the resource that runs it and its name there."""


def read_system(root: Element) -> SystemFile:
    system = SystemFile("system", root.get("Name", ""))
    for application in children(root, "Application"):
        system.applications[new_name(application, system.applications)] = read_draft(application)
    for device in children(root, "Device"):
        name = new_name(device, system.addresses)
        stated = [
            parameter.get("Value", "")
            for parameter in children(device, "Parameter")
            if parameter.get("Name") == "MGR_ID"
        ]
        system.addresses[name] = stated[0].strip("\"' ") if stated else None
        taken: set[str] = set()
        for resource in children(device, "Resource"):
            taken.add(local := new_name(resource, taken))
            system.resources[name, local] = resource.get("Type") or "EMB_RES", read_draft(resource)
    drawn = {f"{name}.{part}" for name, draft in system.applications.items() for part in _parts(draft)}
    for mapping in children(root, "Mapping"):
        origin, target = required(mapping, "From"), required(mapping, "To")
        device_name, resource_name, name_there = [*target.split(".", 2), "", ""][:3]
        if (device_name, resource_name) in system.resources:
            system.mappings[origin] = (device_name, resource_name), name_there or origin
        elif origin in drawn:  # communication is mapped too, to segments
            raise InputError(
                f"The mapping in line {mapping.sourceline} leads to {target[:80]!r}, which is no resource of the "
                "system. Map the block to Device.Resource."
            )
    return system


def deployed(system: SystemFile, subapplications: Mapping[str, NetworkDraft]) -> dict[Place, Network]:
    """Return each resource's flat network. A connection between two resources is left out, as no device can make it."""
    drafts = {place: expanded(draft, subapplications) for place, (_, draft) in system.resources.items()}
    # Older tools write a copy of each mapped block, with its connections, into the resource.
    copies = {place: _parts(draft) for place, draft in drafts.items()}

    def moved(path: str) -> tuple[Place, str] | None:
        mapped = path
        while mapped and mapped not in system.mappings:
            mapped = block_of(mapped)
        if not mapped:
            return None
        place, name = system.mappings[mapped]
        return place, name + path[len(mapped) :]

    def is_copied(place: Place, end: str) -> bool:
        return block_of(end) in copies[place]

    whole = NetworkDraft()
    for name, application in system.applications.items():
        whole.include(application, f"{name}.")
    whole = expanded(whole, subapplications)
    flat = flattened(whole)
    for name, block_type in whole.blocks.items():
        if there := moved(name):
            drafts[there[0]].blocks.setdefault(there[1], block_type)
    for pin in whole.pins:
        if there := moved(pin):
            drafts[there[0]].pins.add(there[1])
    for end, literal in {**whole.parameters, **flat.parameters}.items():
        if (there := moved(end)) and not is_copied(*there):
            drafts[there[0]].parameters.setdefault(there[1], literal)
    for connection in whole.connections | flat.connections:
        source, to = map(moved, connection)
        if source and to and source[0] == to[0] and not (is_copied(*source) and is_copied(*to)):
            drafts[source[0]].connections.add(PortConnection(source[1], to[1]))
    return {place: flattened(draft) for place, draft in drafts.items()}


def _parts(draft: NetworkDraft) -> set[str]:
    """Return the names of a draft's blocks and subapplications."""
    parts: set[str] = set()
    for name in (*draft.blocks, *map(block_of, draft.pins)):
        while name and name not in parts:
            parts.add(name)
            name = block_of(name)
    return parts
