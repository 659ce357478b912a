"""The JSON form in which a user writes a profile, and its conversion to a Profile."""

import re
from collections import Counter
from collections.abc import Mapping
from typing import Annotated, Any

import pyoxigraph
from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field

from uagraph.errors import InputError
from uagraph.features.iec61499.network import Network, Place, block_of
from uagraph.features.iec61499.orchestration.layout import START, Layout, joined
from uagraph.features.iec61499.orchestration.profile import Profile, ProfileBlock, ProfileConnection, Step

_NAME = re.compile(r"\w[\w.-]{0,99}")
_IDENTIFIER = "[A-Za-z_][A-Za-z0-9_]*"


def _as_literal(value: Any) -> Any:
    if isinstance(value, bool):
        return str(value).upper()
    if value in ("", "$e"):
        raise ValueError("is no literal: write an empty string as '', and put events under fire")
    return str(value) if isinstance(value, int | float) else value


def _iri(text: str) -> str:
    return pyoxigraph.NamedNode(text).value


Label = Annotated[str, Field(min_length=1, max_length=200)]
Identifier = Annotated[str, Field(pattern=f"^{_IDENTIFIER}$", max_length=200)]
BlockName = Annotated[str, Field(pattern=rf"^{_IDENTIFIER}(\.{_IDENTIFIER})*$", max_length=200)]
PortName = Annotated[str, Field(pattern=rf"^{_IDENTIFIER}(\.{_IDENTIFIER})+$", max_length=300)]
Literal = Annotated[str, Field(max_length=10_000, pattern=r"^[^\x00-\x1f]*$"), BeforeValidator(_as_literal)]


class _Strict(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)


class BlockDefinition(_Strict):
    """A function block of a profile. What it does not state is looked up on the devices."""

    type: Annotated[str, Field(pattern=r"^[A-Za-z_][A-Za-z0-9_:]*$", max_length=200)] | None = None
    device: Label | None = None
    resource: Identifier | None = None
    find: bool = Field(False, description="Use a block of this type that is there, whatever its name.")


class ConnectionDefinition(_Strict):
    """A connection between two ports, each written `Block.Port`.

    `id` is the ID of the PUBLISH and SUBSCRIBE blocks that carry it.
    """

    source: PortName
    destination: PortName
    id: Annotated[str, Field(pattern=r"^[A-Za-z0-9_.:,;/\[\]-]+$", max_length=200)] | None = None


class _NetworkDefinition(_Strict):
    blocks: dict[
        BlockName, Annotated[BlockDefinition, BeforeValidator(lambda b: {"type": b} if isinstance(b, str) else b)]
    ] = {}
    connections: list[ConnectionDefinition] = []
    parameters: dict[PortName, Literal] = {}
    fire: list[PortName] = []
    until: PortName | None = None
    equals: Literal | None = None
    timeout_s: float | None = Field(None, gt=0, le=86400)


class StepDefinition(_NetworkDefinition):
    """One step of a sequence: what it adds to the profile's network, the events to fire, and what to wait for."""

    name: Label | None = None


class ProfileDefinition(_NetworkDefinition):
    """An application profile: a network of function blocks, or a sequence of steps, to deploy on devices."""

    category: Label | None = None
    application: Label | None = None
    comment: str = Field("", max_length=10_000)
    skill: Annotated[str, AfterValidator(_iri)] | None = None
    properties: dict[Label, bool | int | float | str] = {}
    condition: str | None = Field(None, min_length=1)
    max_repeats: int = Field(10, ge=1, le=1000)
    device: Label | None = None
    resource: Identifier | None = None
    file: Label | None = None
    devices: dict[str, Label] = Field({}, description="The registered name of each device of the file.")
    steps: list[StepDefinition] = Field([], max_length=1000)

    def placed(self, networks: Mapping[Place, Network]) -> dict[str, Layout]:
        """Return a file's networks by the registered name of their device."""
        if unknown := self.devices.keys() - {device for device, _ in networks}:
            raise InputError(f"The file has no device {min(unknown)[:100]!r}. Correct it under devices.")
        layouts: dict[str, Layout] = {}
        for (file_device, resource), network in networks.items():
            device = self.devices.get(file_device) or self.device or file_device
            if resource in layouts.get(device, {}):
                raise InputError(f"Two of the file's devices would share {device}/{resource}. Map them under devices.")
            layouts[device] = joined([layouts.get(device, {}), {resource: network}])
        return layouts

    def profile(self, name: str, placed: Mapping[str, Layout]) -> Profile:
        """Check the definition and convert it to a Profile. Raises InputError if it is inconsistent."""
        if not _NAME.fullmatch(name):
            raise InputError(f"{name[:100]!r} cannot name a profile. Use up to 100 letters, digits, _, . and -.")
        if self.steps and (self.fire or self.until):
            raise InputError("A profile with steps has no fire or until of its own. Move them into a step.")
        if not (self.blocks or self.steps or placed):
            raise InputError("The profile is empty. Give it blocks, a file or steps.")
        from_file = [
            (block, ProfileBlock(kind, device, resource))
            for device, layout in placed.items()
            for resource, network in layout.items()
            for block, kind in network.blocks.items()
            if block != START
        ]
        counts = Counter(block for block, _ in from_file)
        shared = {name: block for name, block in from_file if counts[name] == 1} | self._blocks(self)
        blocks, steps = dict(shared), []
        for number, part in enumerate(self.steps, 1):
            declared = self._blocks(part)
            for block in declared:
                if blocks.setdefault(block, declared[block]) != declared[block]:
                    raise InputError(f"The block {block} is declared in two ways. Give one of them another name.")
            steps.append(self._step(part.name or f"step {number}", part, shared | declared))
        category = self.category or name
        return Profile(
            name,
            category,
            self.application or category,
            blocks,
            tuple(steps or [self._step(name, self, shared)]),
            placed,
            self.comment,
            self.skill,
            self.condition,
            self.max_repeats,
            self.properties,
        )

    def _blocks(self, part: _NetworkDefinition) -> dict[str, ProfileBlock]:
        if START in part.blocks:
            raise InputError(f"Every resource has the block {START}. Connect its events without declaring it.")
        if untyped := [name for name, block in part.blocks.items() if block.find and not block.type]:
            raise InputError(f"The block {untyped[0]} is to be found by its type, and has none. Give it one.")
        return {
            name: ProfileBlock(block.type, block.device or self.device, block.resource or self.resource, block.find)
            for name, block in part.blocks.items()
        }

    def _step(self, name: str, part: _NetworkDefinition, blocks: Mapping[str, ProfileBlock]) -> Step:
        links = tuple(
            dict.fromkeys(
                ProfileConnection(c.source, c.destination, c.id) for c in (*self.connections, *part.connections)
            )
        )
        parameters = self.parameters | part.parameters
        sources = [link.source for link in links if block_of(link.source) != START]
        for port in (*sources, *(link.destination for link in links), *parameters, *part.fire, part.until):
            if port and block_of(port) not in blocks:
                raise InputError(
                    f"{port} names a block that {name!r} does not declare. "
                    f'Add it to blocks; "{block_of(port)}": {{}} finds one that is on a device.'
                )
        if part.equals is not None and not part.until:
            raise InputError(f"{name!r} has equals and no until. Name the variable to wait for.")
        timeout_s = part.timeout_s or self.timeout_s or 10
        return Step(name, tuple(blocks), links, parameters, tuple(part.fire), part.until, part.equals, timeout_s)
