"""A simulated resource: its blocks, their states and their ports."""

from functools import partial

from uagraph.features.iec61499.simulator import values
from uagraph.features.iec61499.simulator.block import End, FunctionBlock, Refusal, State, state_after
from uagraph.features.iec61499.simulator.library import SimulatedTypes
from uagraph.features.iec61499.simulator.scheduler import EventScheduler
from uagraph.features.iec61499.simulator.watches import WatchList
from uagraph.features.iec61499.simulator.wiring import ConnectionTable

# The commands that a resource does not pass on to a block in the given state.
_SKIPPED = {("STOP", "killed"), ("KILL", "stopped"), ("KILL", "idle")}


class Resource:
    """A simulated resource. Its methods raise Refusal where FORTE would answer with a Reason."""

    def __init__(self, library: SimulatedTypes, scheduler: EventScheduler) -> None:
        self.state: State = "idle"
        self.scheduler = scheduler
        self.wiring = ConnectionTable()
        self.watches = WatchList()
        self._library = library
        self._blocks: dict[str, FunctionBlock] = {}
        self._prefixes: set[str] = set()
        self.create("START", "E_RESTART")

    def listed_blocks(self) -> list[FunctionBlock]:
        """Return the blocks that a QUERY lists. FORTE 2.0.1 leaves out those with a dotted name."""
        return [block for name, block in self._blocks.items() if "." not in name]

    def block(self, name: str) -> FunctionBlock:
        if name not in self._blocks:
            raise Refusal("NO_SUCH_OBJECT")
        return self._blocks[name]

    def end(self, path: str) -> End:
        name, _, port = path.rpartition(".")
        return self.block(name), port

    def inner_end(self, path: str) -> End:
        """Resolve `Block.Port` or `Block.Adapter.Port` to a block and a port."""
        name, _, port = path.rpartition(".")
        owner, _, adapter = name.rpartition(".")
        if owner in self._blocks and adapter in self._blocks[owner].adapters:
            return self._blocks[owner].adapters[adapter], port
        return self.end(path)

    def create(self, name: str, type_name: str) -> None:
        prefixes = {name[:index] for index, character in enumerate(name) if character == "."}
        if name in self._blocks or name in self._prefixes or any(prefix in self._blocks for prefix in prefixes):
            raise Refusal("INVALID_STATE")
        self._prefixes |= prefixes
        self._blocks[name] = self._library.create(name, type_name, self.scheduler)

    def delete(self, name: str) -> None:
        block = self.block(name)
        if block.state == "running":
            raise Refusal("INVALID_STATE")
        block.release()
        self.wiring.isolate(block)
        self.watches.forget(block)
        del self._blocks[name]

    def change_state(self, action: str) -> None:
        """Apply a state command to the resource and its blocks.

        It is not atomic: it stops at the first block that refuses, and the resource keeps its new state.
        """
        self.state = state_after(self.state, action)
        for block in sorted(self._blocks.values(), key=lambda block: "." not in block.name):
            if (action, block.state) not in _SKIPPED:
                block.change_state(action)
        if action == "START":
            self.scheduler.start()
        elif action != "RESET":
            self.scheduler.end()

    def read(self, path: str) -> str:
        block, port = self._variable(path)
        return values.text_of(block.values[port])

    def write(self, path: str, literal: str, *, force: bool = False) -> None:
        block, port = self._variable(path)
        try:
            block.values[port] = values.parse(literal, block.values[port].type)
        except ValueError:
            raise Refusal("BAD_PARAMS") from None
        if force:
            block.forced.add(port)
            block.sent[port] = block.values[port]

    def clear_force(self, path: str) -> None:
        block, port = self._variable(path)
        block.forced.discard(port)

    def fire(self, path: str) -> None:
        block, event = self._event(path)
        if block.type.ports[event].is_input:
            self.scheduler.begin(partial(block.receive, event))
        else:
            block.emit(event)

    def clear_count(self, path: str) -> None:
        block, event = self._event(path)
        block.counts[event] = 0

    def release(self) -> None:
        for block in self._blocks.values():
            block.release()

    def _variable(self, path: str) -> End:
        block, port = self.inner_end(path)
        if port not in block.values:
            raise Refusal("NO_SUCH_OBJECT")
        return block, port

    def _event(self, path: str) -> End:
        block, port = self.inner_end(path)
        if port not in block.type.ports or block.type.ports[port].kind != "event":
            raise Refusal("NO_SUCH_OBJECT")
        return block, port
