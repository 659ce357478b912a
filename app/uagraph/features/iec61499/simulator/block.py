"""An instance of a block type: its state, its ports, and how events carry data."""

from collections import Counter
from functools import partial
from typing import Any, Literal

from uagraph.features.iec61499.network import BlockType
from uagraph.features.iec61499.simulator import values
from uagraph.features.iec61499.simulator.scheduler import EventScheduler
from uagraph.features.iec61499.simulator.values import UNSET, TypedValue

State = Literal["idle", "running", "stopped", "killed"]
End = tuple["FunctionBlock", str]

_TRANSITIONS: dict[tuple[State, str], State] = {
    ("idle", "START"): "running",
    ("stopped", "START"): "running",
    ("running", "STOP"): "stopped",
    ("running", "KILL"): "killed",
    ("stopped", "RESET"): "idle",
    ("killed", "RESET"): "idle",
}


class Refusal(Exception):
    """The device refuses a command. The exception's text is the Reason in the answer."""


def state_after(state: State, action: str) -> State:
    if (state, action) not in _TRANSITIONS:
        raise Refusal("INVALID_STATE")
    return _TRANSITIONS[state, action]


class FunctionBlock:
    """A simulated block. It accepts events and does nothing with them, unless a subclass defines `react`."""

    def __init__(self, name: str, block_type: BlockType, scheduler: EventScheduler) -> None:
        self.name = name
        self.type = block_type
        self.scheduler = scheduler
        self.state: State = "idle"
        self.values = {
            name: values.initial(port.type) for name, port in block_type.ports.items() if port.kind == "data"
        }
        for port_name, value in self.values.items():
            if literal := block_type.ports[port_name].initial:
                self.values[port_name] = values.parse(literal, value.type)
        self.sent = dict(self.values)
        """The value on each output's connections, which changes only with an event that is associated WITH the output.
        """
        self.forced: set[str] = set()
        self.counts: Counter[str] = Counter()
        self.destinations: dict[str, dict[End, None]] = {}
        self.sources: dict[str, End] = {}
        """The output that each data input or socket is connected to."""
        self.adapters: dict[str, FunctionBlock] = {}
        """The adapter block behind each plug and socket."""

    def __getitem__(self, port: str) -> Any:
        return self.values[port].content

    def __setitem__(self, port: str, content: Any) -> None:
        self.values[port] = TypedValue(self.values[port].type, content)

    def assign(self, port: str, value: TypedValue) -> None:
        if value is not UNSET:
            self.values[port] = values.cast(value, self.values[port].type)

    def change_state(self, action: str) -> None:
        self.state = state_after(self.state, action)
        for adapter in self.adapters.values():
            adapter.state = self.state

    def receive(self, event: str) -> None:
        if self.state != "running":
            return
        for port in self.type.ports[event].carries:
            if port in self.sources and port not in self.forced:
                source, output = self.sources[port]
                self.assign(port, source.sent[output])
        self.counts[event] += 1
        self.react(event)

    def react(self, event: str) -> None:
        pass

    def emit(self, event: str) -> None:
        for port in self.type.ports[event].carries:
            if self.destinations.get(port):
                if port in self.forced:
                    self.values[port] = self.sent[port]
                else:
                    self.sent[port] = self.values[port]
        for block, port in self.destinations.get(event, ()):
            self.scheduler.queue(partial(block.receive, port))
        self.counts[event] += 1

    def release(self) -> None:
        """Cancel any timer or subscription that could still send the block an event."""
