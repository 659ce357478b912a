"""The watched ports of one simulated resource."""

from collections.abc import Iterator
from xml.sax.saxutils import escape

from uagraph.features.iec61499.simulator.block import FunctionBlock, Refusal
from uagraph.features.iec61499.simulator.values import text_of


def escaped(text: str) -> str:
    return escape(text, {'"': "&quot;", "'": "&apos;"})


class WatchList:
    def __init__(self) -> None:
        self._ports: dict[FunctionBlock, dict[str, None]] = {}

    def add(self, block: FunctionBlock, port: str) -> None:
        if port not in block.type.ports or port in block.adapters:
            raise Refusal("NO_SUCH_OBJECT")
        self._ports.setdefault(block, {})[port] = None

    def remove(self, block: FunctionBlock, port: str) -> None:
        if port not in self._ports.get(block, ()):
            raise Refusal("NO_SUCH_OBJECT")
        del self._ports[block][port]
        if not self._ports[block]:
            del self._ports[block]

    def forget(self, block: FunctionBlock) -> None:
        for each in (block, *block.adapters.values()):
            self._ports.pop(each, None)

    def report(self, resource: str, time_ms: int) -> str:
        blocks = "".join(
            f'<FB name="{block.name}">{"".join(self._port_elements(block, time_ms))}</FB>' for block in self._ports
        )
        return blocks and f'<Resource name="{resource}">{blocks}</Resource>'

    def _port_elements(self, block: FunctionBlock, time_ms: int) -> Iterator[str]:
        for port in sorted(self._ports[block], key=lambda port: port not in block.values):
            if port in block.values:
                forced = "true" if port in block.forced else "false"
                data = f'<Data value="{escaped(text_of(block.values[port]))}" forced="{forced}"/>'
            else:
                data = f'<Data value="{block.counts[port]}" time="{time_ms}"/>\n'
            yield f'<Port name="{port}">{data}</Port>'
