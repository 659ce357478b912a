"""An asyncua server whose standard nodes are built once a process, as building them takes a second."""

import asyncio
from pathlib import Path
from typing import ClassVar

from asyncua import Server
from asyncua.server.address_space import AttributeValue, NodeData
from asyncua.server.internal_server import InternalServer


class _Internals(InternalServer):
    _standard: ClassVar[list[NodeData]] = []

    async def load_standard_address_space(self, shelf_file: Path | None = None) -> None:
        if not self._standard:
            await super().load_standard_address_space()
            _Internals._standard = [_copy(self.aspace[node]) for node in self.aspace.keys()]  # noqa: SIM118
            return
        for node in self._standard:
            self.aspace[node.nodeid] = _copy(node)

    async def stop(self) -> None:
        """asyncua would wait for its clock's next tick, up to a second for each server."""
        if clock := self.time_task:
            self.time_task = None
            clock.cancel()
            await asyncio.wait([clock])
        await super().stop()


def _copy(node: NodeData) -> NodeData:
    """Values and references are shared: a server replaces them, and changes none in place."""
    copy = NodeData(node.nodeid)
    copy.references = list(node.references)
    copy.attributes = {
        key: AttributeValue(held.value) for key, held in node.attributes.items() if held.value is not None
    }
    return copy


def new_server() -> Server:
    return Server(_Internals())
