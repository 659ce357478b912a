"""The types that a simulated device has, and what each does."""

from collections.abc import Iterable

from uagraph.features.iec61499.network import BlockType
from uagraph.features.iec61499.simulator import event_blocks, functions, publish, timed_blocks
from uagraph.features.iec61499.simulator.adapters import Adapter
from uagraph.features.iec61499.simulator.block import FunctionBlock, Refusal
from uagraph.features.iec61499.simulator.scheduler import EventScheduler
from uagraph.features.iec61499.standard_types import COPIED_TYPES, MAX_PUBLISHED_VALUES, standard_types

_BEHAVIOURS: dict[str, type[FunctionBlock]] = {
    "E_CTD": event_blocks.DownCounter,
    "E_CTU": event_blocks.UpCounter,
    "E_CYCLE": timed_blocks.Cycle,
    "E_DELAY": timed_blocks.Delay,
    "E_DEMUX": event_blocks.Demultiplexer,
    "E_D_FF": event_blocks.Latch,
    "E_F_TRIG": event_blocks.FallingEdge,
    "E_MERGE": event_blocks.Merge,
    "E_PERMIT": event_blocks.Permit,
    "E_RDELAY": timed_blocks.RestartableDelay,
    "E_REND": event_blocks.Rendezvous,
    "E_RESTART": event_blocks.Restart,
    "E_RS": event_blocks.Bistable,
    "E_RTimeOut": timed_blocks.RestartableTimeOut,
    "E_R_TRIG": event_blocks.RisingEdge,
    "E_SELECT": event_blocks.Select,
    "E_SPLIT": event_blocks.Split,
    "E_SR": event_blocks.Bistable,
    "E_SWITCH": event_blocks.Switch,
    "E_TRAIN": timed_blocks.Train,
    "E_T_FF": event_blocks.Toggle,
    "E_TimeOut": timed_blocks.TimeOut,
    "F_ADD": functions.Add,
    "F_LEN": functions.Length,
    **{f"{name}2{name}": functions.Copy for name in COPIED_TYPES},
    **{f"PUBLISH_{count}": publish.Publisher for count in range(MAX_PUBLISHED_VALUES + 1)},
    **{f"SUBSCRIBE_{count}": publish.Subscriber for count in range(MAX_PUBLISHED_VALUES + 1)},
}


class SimulatedTypes:
    """Creates blocks of the standard types, and of the types in `more`, which have only an interface."""

    def __init__(self, more: Iterable[BlockType] = ()) -> None:
        every = [*more, *standard_types().values()]
        self._blocks = {known.name: known for known in every if known.kind != "adapter"}
        self._adapters = {known.name: known for known in every if known.kind == "adapter"}

    def block_names(self) -> list[str]:
        """Return the type names as FORTE lists them: a family such as PUBLISH_n only once, as GEN_PUBLISH."""
        listed = (name for name in self._blocks if not name.startswith(("PUBLISH_", "SUBSCRIBE_")))
        return [*listed, "EMB_RES", "GEN_PUBLISH", "GEN_SUBSCRIBE"]

    def adapter_names(self) -> list[str]:
        return ["ANY_ADAPTER", *self._adapters]

    def create(self, name: str, type_name: str, scheduler: EventScheduler) -> FunctionBlock:
        try:
            block_type = self._blocks[type_name]
            block = _BEHAVIOURS.get(type_name, FunctionBlock)(name, block_type, scheduler)
            for port_name, port in block_type.ports.items():
                if port.kind == "adapter":
                    block.adapters[port_name] = Adapter(block, port_name, self._adapters[port.type])
        except (KeyError, ValueError):
            raise Refusal("UNSUPPORTED_TYPE") from None
        return block
