"""Plugs and sockets, each a block whose events and data are those of the adapter type."""

from dataclasses import replace

from uagraph.features.iec61499.network import BlockType
from uagraph.features.iec61499.simulator.block import FunctionBlock


class Adapter(FunctionBlock):
    def __init__(self, owner: FunctionBlock, port: str, adapter_type: BlockType) -> None:
        if owner.type.ports[port].is_input:
            mirrored = {name: replace(each, is_input=not each.is_input) for name, each in adapter_type.ports.items()}
            adapter_type = replace(adapter_type, ports=mirrored)
        super().__init__(f"{owner.name}.{port}", adapter_type, owner.scheduler)
        self._owner = owner

    def react(self, event: str) -> None:
        self._owner.react(event)


def connect(plug: FunctionBlock, socket: FunctionBlock) -> None:
    for name, port in plug.type.ports.items():
        source, destination = (socket, plug) if port.is_input else (plug, socket)
        source.destinations[name] = {(destination, name): None}
        if port.kind == "data":
            destination.sources[name] = source, name


def disconnect(plug: FunctionBlock, socket: FunctionBlock) -> None:
    for adapter in (plug, socket):
        adapter.destinations.clear()
        adapter.sources.clear()
