"""Creates asyncua servers that share their standard nodes, which take a second to build."""

import asyncio
from pathlib import Path
from typing import ClassVar

from asyncua import Server
from asyncua.server.address_space import AttributeValue, NodeData
from asyncua.server.internal_server import InternalServer


class _CachingInternalServer(InternalServer):
    _standard: ClassVar[list[NodeData]] = []

    async def load_standard_address_space(self, shelf_file: Path | None = None) -> None:
        if not self._standard:
            await super().load_standard_address_space()
            _CachingInternalServer._standard = [_copy(self.aspace[node]) for node in self.aspace.keys()]  # noqa: SIM118
            return
        for node in self._standard:
            self.aspace[node.nodeid] = _copy(node)

    async def stop(self) -> None:
        """Stop without waiting for the next tick of asyncua's clock, which takes up to a second for each server."""
        if clock := self.time_task:
            self.time_task = None
            clock.cancel()
            await asyncio.wait([clock])
        await super().stop()


def _copy(node: NodeData) -> NodeData:
    """Copy a node shallowly. Values and references can be shared, because a server never changes them in place."""
    copy = NodeData(node.nodeid)
    copy.references = list(node.references)
    copy.attributes = {
        key: AttributeValue(attribute.value)
        for key, attribute in node.attributes.items()
        if attribute.value is not None
    }
    return copy


def new_server() -> Server:
    return Server(_CachingInternalServer())
