"""The OPC UA models of the line's machines: one uses Machinery, one PackML's tags, and one a skill."""

from collections import Counter
from typing import Any

from uagraph.demo.simulation import MACHINES, MachineEvent
from uagraph.demo.stations import skill_type
from uagraph.features.kpi.binding import Binding
from uagraph.model import standard
from uagraph.model.builder import Builder
from uagraph.model.ids import UA, LocalizedText, NodeId, QualifiedName
from uagraph.model.space import AddressSpace
from uagraph.model.values import BuiltIn, Variant

SOURCE = "line"
MACHINERY = f"{UA}Machinery/"

_ITEM_STATE_TYPE, _OPERATION_MODE_TYPE, _HAS_ADD_IN = (
    NodeId(MACHINERY, 1002),
    NodeId(MACHINERY, 1008),
    NodeId(UA, 17604),
)
_COUNTERS = {"good": "GoodCount", "scrap": "ScrapCount", "rework": "ReworkCount"}
_LABELS = {"order": "OrderId", "product": "ProductId", "reason": "StopReason"}
_REPORTED: dict[str, dict[str, tuple[Any, Any]]] = {  # each machine's state and mode
    "Cutter": {
        "idle": ("NotExecuting", "None"),
        "setup": ("NotExecuting", "Setup"),
        "production": ("Executing", "Processing"),
        "delay": ("NotExecuting", "Processing"),
        "repair": ("OutOfService", "Processing"),
    },
    "Washer": {"idle": (4, 1), "setup": (2, 3), "production": (6, 1), "delay": (11, 1), "repair": (9, 1)},
    "Laminator": {
        "idle": ("Ready", "Automatic"),
        "setup": ("Ready", "Setup"),
        "production": ("Running", "Automatic"),
        "delay": ("Suspended", "Automatic"),
        "repair": ("Halted", "Automatic"),
    },
}


def _binding(machine: str, kind: str, state: str, mode: str) -> Binding:
    variables = {"state": state, "mode": mode} | _COUNTERS | _LABELS
    paths = {role: f"Line/{machine}/{name}" for role, name in variables.items()}
    return Binding.model_validate({"source": SOURCE, "kind": kind, "machine": f"Line/{machine}"} | paths)


BINDINGS = {
    "Cutter": _binding("Cutter", "machinery", "MachineryItemState/CurrentState", "MachineryOperationMode/CurrentState"),
    "Washer": _binding("Washer", "packml", "Status/StateCurrent", "Status/UnitModeCurrent"),
    "Laminator": _binding("Laminator", "skill", "laminating_skill/CurrentState", "OperationMode"),
}


class Controllers:
    """Builds the line's address space, and turns simulated events into values of its variables."""

    def __init__(self, machinery: AddressSpace) -> None:
        self._counts = Counter[tuple[str, str | None]]()
        self._build = build = Builder(machinery, "urn:uagraph:demo:line")
        self._line = build.object(standard.OBJECTS, "Line", reference=standard.ORGANIZES)
        cutter, washer, laminator = (build.object(self._line, machine.name) for machine in MACHINES)
        build.instance(cutter, QualifiedName(MACHINERY, "MachineryItemState"), _ITEM_STATE_TYPE, _HAS_ADD_IN)
        build.instance(cutter, QualifiedName(MACHINERY, "MachineryOperationMode"), _OPERATION_MODE_TYPE, _HAS_ADD_IN)
        status = build.object(washer, "Status")
        for name in ("StateCurrent", "UnitModeCurrent"):
            build.variable(status, name, Variant(BuiltIn.Int32, 0))
        skill = skill_type(build)
        build.instance(laminator, "laminating_skill", skill)
        build.variable(laminator, "OperationMode", Variant(BuiltIn.String, ""))
        for machine in (cutter, washer, laminator):
            for name in _COUNTERS.values():
                build.variable(machine, name, Variant(BuiltIn.UInt32, 0))
            for name in _LABELS.values():
                build.variable(machine, name, Variant(BuiltIn.String, ""))
        types, kinds = build.build(), (_ITEM_STATE_TYPE, _OPERATION_MODE_TYPE, skill)
        self._states = {state.name: state.id for kind in kinds for _, state in types.children(kind)}

    def node(self, path: str) -> NodeId:
        return self._build.child(self._line, *path.split("/")[1:])

    def space(self, values: dict[str, Variant]) -> AddressSpace:
        for path, value in values.items():
            self._build.set_value(self.node(path), value)
        return self._build.build()

    def reset_counters(self) -> None:
        self._counts.clear()

    def values_after(self, change: MachineEvent) -> dict[str, Variant]:
        """Count the event, and return the new values of the machine's variables by browse path."""
        binding, values = BINDINGS[change.machine], {}
        self._counts[change.machine, change.made] += 1
        for role, path in binding.counters.items():
            values[path] = Variant(BuiltIn.UInt32, self._counts[change.machine, role])
        for role in _LABELS:
            values[getattr(binding, role)] = Variant(BuiltIn.String, getattr(change, role))
        for path, reported in zip(
            (str(binding.state), str(binding.mode)), _REPORTED[change.machine][change.state], strict=True
        ):
            if path.endswith("/CurrentState"):
                values[path] = Variant(BuiltIn.LocalizedText, LocalizedText(reported, "en"))
                values[f"{path}/Id"] = Variant(BuiltIn.NodeId, self._states[reported])
            else:
                values[path] = Variant(BuiltIn.String if isinstance(reported, str) else BuiltIn.Int32, reported)
        return values
