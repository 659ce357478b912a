"""The four stations of the glass-pane cell in Müller et al. (2023), in that paper's two layouts."""

from dataclasses import dataclass

from uagraph.model import standard
from uagraph.model.builder import Builder
from uagraph.model.ids import UA, LocalizedText, NodeId, QualifiedName
from uagraph.model.nodes import EnumDefinition
from uagraph.model.space import AddressSpace
from uagraph.model.values import BuiltIn, Structure, Variant

_STATES = {"Ready": 1, "Running": 2, "Suspended": 3, "Halted": 4}
_TRANSITIONS = (  # from, to, and the method that causes it
    ("Ready", "Running", "Start"),
    ("Running", "Ready", None),
    ("Running", "Suspended", "Suspend"),
    ("Suspended", "Running", "Resume"),
    ("Running", "Halted", "Halt"),
    ("Halted", "Ready", "Reset"),
)
_START = ([("PaneId", BuiltIn.String), ("Priority", BuiltIn.UInt16)], [("Accepted", BuiltIn.Boolean)])
_UNITS = {"mm/s": "C16", "mm": "MMT", "N": "NEW", "bar": "BAR", "s": "SEC"}  # UNECE common codes


@dataclass(frozen=True, slots=True)
class _SkillSpec:
    name: str
    state: str
    parameters: dict[str, tuple[float, str, float]]
    """Each parameter's value, unit and upper limit, by name."""
    lacks: tuple[str, ...] = ()


_CLAMPING = _SkillSpec("clamping_skill", "Ready", {"Pressure": (4.5, "bar", 6)})
_STANDARD_STATIONS = {
    "cleaner": (
        "KUKA LBR iiwa",
        [
            _SkillSpec("cleaning_skill", "Running", {"Speed": (120, "mm/s", 250), "ContactForce": (15, "N", 40)}),
            _CLAMPING,
        ],
    ),
    "handler": (
        "Universal Robots UR5",
        [
            _SkillSpec("picking_skill", "Ready", {"Speed": (400, "mm/s", 1000)}),
            # The cell's deliberate defect, for the report to show: this skill halts and cannot be reset.
            _SkillSpec(
                "placing_skill", "Halted", {"Speed": (150, "mm/s", 1000), "Height": (12, "mm", 300)}, ("Reset",)
            ),
        ],
    ),
    "scada": ("Cell controller", [_SkillSpec("assembly_skill", "Running", {"TaktTime": (90, "s", 600)})]),
}


def stations(core: AddressSpace) -> dict[str, AddressSpace]:
    built = {name: _standard_station(core, *station) for name, station in _STANDARD_STATIONS.items()}
    return {"cleaner": built["cleaner"], "handler": built["handler"], "primer": _primer(core), "scada": built["scada"]}


def _standard_station(core: AddressSpace, model: str, skills: list[_SkillSpec]) -> AddressSpace:
    """Build a station whose skills are state machines that the Objects folder organizes."""
    build = Builder(core, "urn:uagraph:demo:cell")
    station = build.object(standard.OBJECTS, "Station", reference=standard.ORGANIZES)
    build.property(station, "Model", Variant(BuiltIn.String, model))
    build.variable(station, "PanePresent", Variant(BuiltIn.Boolean, True))
    kind = skill_type(build)
    for skill in skills:
        node = build.instance(standard.OBJECTS, skill.name, kind, standard.ORGANIZES, without=skill.lacks)
        build.set_value(
            build.child(node, "CurrentState"), Variant(BuiltIn.LocalizedText, LocalizedText(skill.state, "en"))
        )
        build.set_value(
            build.child(node, "CurrentState", "Id"), Variant(BuiltIn.NodeId, build.child(kind, skill.state))
        )
        for name, (value, unit, high) in skill.parameters.items():
            _analog(build, build.child(node, "Parameters"), name, value, unit, high)
    return build.build()


def skill_type(build: Builder) -> NodeId:
    skill = build.subtype(standard.FINITE_STATE_MACHINE_TYPE, "SkillType")
    build.object(skill, "Parameters", rule=standard.MANDATORY)
    results = build.object(skill, "Results", rule=standard.MANDATORY)
    build.variable(results, "LastDuration", Variant(BuiltIn.Double, 0.0), rule=standard.MANDATORY)
    for name, number in _STATES.items():
        state = build.object(skill, name, standard.STATE_TYPE)
        build.property(state, QualifiedName(UA, "StateNumber"), Variant(BuiltIn.UInt32, number))
    for number, (source, target, cause) in enumerate(_TRANSITIONS, 1):
        transition = build.object(skill, f"{source}To{target}", standard.TRANSITION_TYPE)
        build.property(transition, QualifiedName(UA, "TransitionNumber"), Variant(BuiltIn.UInt32, number))
        build.link(transition, standard.FROM_STATE, build.child(skill, source))
        build.link(transition, standard.TO_STATE, build.child(skill, target))
        if cause:
            inputs, outputs = _START if cause == "Start" else ([], [])
            build.link(transition, standard.HAS_CAUSE, build.method(skill, cause, inputs, outputs, standard.MANDATORY))
    return skill


def _analog(build: Builder, parent: NodeId, name: str, value: float, unit: str, high: float) -> None:
    variable = build.variable(parent, name, Variant(BuiltIn.Double, float(value)), NodeId(UA, 2368), access_level=3)
    limits = {"Low": Variant(BuiltIn.Double, 0.0), "High": Variant(BuiltIn.Double, float(high))}
    information = {
        "NamespaceUri": Variant(BuiltIn.String, "http://www.opcfoundation.org/UA/units/un/cefact"),
        "UnitId": Variant(BuiltIn.Int32, int.from_bytes(_UNITS[unit].encode())),
        "DisplayName": Variant(BuiltIn.LocalizedText, LocalizedText(unit)),
    }
    for label, data_type, fields in (("EURange", 884, limits), ("EngineeringUnits", 887, information)):
        structure = Variant(BuiltIn.ExtensionObject, Structure(NodeId(UA, data_type), fields))
        build.property(variable, QualifiedName(UA, label), structure)


def _primer(core: AddressSpace) -> AddressSpace:
    """Build the primer as TwinCAT would: skills of plain object types under MAIN, and their types in a PLC folder."""
    build = Builder(core, "urn:BeckhoffAutomation:Ua:PLC1")
    plc = build.folder(standard.OBJECTS, "PLC1")
    types, main = (build.folder(plc, "BeckhoffControlTypes"), build.object(plc, "MAIN", reference=standard.ORGANIZES))
    states = build.subtype(
        standard.ENUMERATION, "E_SkillState", definition=EnumDefinition({n: s for s, n in _STATES.items()})
    )
    skills = {
        "priming_skill": ("Suspended", {"Speed": 80.0, "BeadWidth": 8.0}),
        "clamping_skill": ("Ready", {"Pressure": 5.0}),
    }
    for name, (state, parameters) in skills.items():
        kind = build.subtype(standard.BASE_OBJECT_TYPE, name)
        build.link(types, standard.ORGANIZES, kind)
        skill = build.object(main, name, kind)
        build.variable(skill, "CurrentState", Variant(BuiltIn.Int32, _STATES[state]), data_type=states)
        build.method(skill, "Start", *_START)
        for method in ("Suspend", "Resume", "Halt", "Reset"):
            build.method(skill, method)
        parameter_set = build.object(build.object(skill, "skill_function"), "Parameters")
        for parameter, value in parameters.items():
            build.property(parameter_set, parameter, Variant(BuiltIn.Double, value), access_level=3)
    return build.build()
