"""One skill in each dialect, built after the published descriptions, among things that are no skills."""

import dataclasses

from tests.support.graphs import LIBRARY
from tests.support.models import double, text
from uagraph.model import standard
from uagraph.model.builder import Builder
from uagraph.model.ids import UA, LocalizedText, NodeId, QualifiedName
from uagraph.model.nodes import Field, StructureDefinition
from uagraph.model.values import BuiltIn, Structure, Variant
from uagraph.opcua.nodesets.assemble import assemble

PACKML, ROBOTICS, MACHINERY = (f"{UA}{name}/" for name in ("PackML", "Robotics", "Machinery"))
PROGRAM = NodeId(UA, 2391)
MANDATORY, OBJECTS, ORGANIZES = standard.MANDATORY, standard.OBJECTS, standard.ORGANIZES


def number(value):
    return Variant(BuiltIn.Int32, value)


def set_state(build, machine, state):
    build.set_value(build.child(machine, "CurrentState"), Variant(BuiltIn.LocalizedText, LocalizedText(state)))


def models():
    """The official models in use, and the types of fortiss and SOArc."""
    fortiss = Builder(assemble(LIBRARY.documents([PACKML, ROBOTICS, MACHINERY])), "https://fortiss.org/UA/Device/")
    skill = fortiss.subtype(PROGRAM, "SkillType", is_abstract=True)
    for name in ("Start", "Suspend", "Resume", "Halt", "Reset"):
        fortiss.method(skill, QualifiedName(UA, name), rule=MANDATORY)
    gripper = fortiss.subtype(skill, "GripperSkillType")
    fortiss.variable(fortiss.object(gripper, "ParameterSet", rule=MANDATORY), "Width", double(0.04), rule=MANDATORY)
    results = fortiss.object(gripper, QualifiedName(UA, "FinalResultData"), rule=MANDATORY)
    fortiss.variable(results, "Force", double(0.0), rule=MANDATORY)

    soarc = Builder(fortiss.build(), f"{UA}Skills/")
    machine = soarc.subtype(standard.FINITE_STATE_MACHINE_TYPE, "SkillStateMachineType")
    states = {name: soarc.object(machine, name, standard.STATE_TYPE, rule=MANDATORY) for name in ("Ready", "Running")}
    transition = soarc.object(machine, "ReadyToRunning", standard.TRANSITION_TYPE)
    soarc.link(transition, standard.FROM_STATE, states["Ready"])
    soarc.link(transition, standard.TO_STATE, states["Running"])
    soarc.method(machine, "Start", [("Position", BuiltIn.Double)], rule=MANDATORY)
    move = soarc.subtype(soarc.subtype(standard.BASE_OBJECT_TYPE, "SkillType", is_abstract=True), "MoveSkillType")
    soarc.object(move, "StateMachine", machine, rule=MANDATORY)
    return soarc.build(), gripper, move


def plant(more=lambda build: None):
    base, gripper, move = models()
    build = Builder(base, "urn:example:plant")
    cell = build.object(OBJECTS, "Cell", reference=ORGANIZES)
    for add in (by_type, twincat, caskade, iwu, decoys):
        add(build, cell)
    set_state(build, build.instance(build.object(cell, "Skills"), "Grip", gripper), "Ready")
    axis = build.instance(cell, "Move", move)
    running = build.object(build.child(axis, "StateMachine", "Running"), "ContinuousParameter")
    build.variable(build.object(running, "InputParameter"), "Override", double(1.0))
    build.variable(build.object(running, "OutputParameter"), "Distance", double(0.0))
    set_state(build, build.child(axis, "StateMachine"), "Running")
    more(build)
    space = build.build()
    return dataclasses.replace(space, borrowed=frozenset(node for node in space.nodes if LIBRARY.defines(node)))


def by_type(build, cell):
    paper = build.instance(OBJECTS, "cleaning", standard.STATE_MACHINE_TYPE, ORGANIZES)
    build.method(paper, "Start", [("Pane", BuiltIn.String), ("Passes", BuiltIn.Byte)], [("Accepted", BuiltIn.Boolean)])
    build.variable(paper, "Speed", double(3.0))
    build.variable(paper, "LastResult", text("ok"))
    build.instance(paper, "Phase", standard.STATE_MACHINE_TYPE)
    set_state(build, paper, "Ready")

    # Held by a reference that is not hierarchical, and in a state whose text is translated.
    program = build.instance(cell, "Dose", PROGRAM, build.subtype(NodeId(UA, 32), "Offers"))
    build.method(program, QualifiedName(UA, "Start"))
    set_state(build, program, "Bereit")
    build.set_value(build.child(program, "CurrentState", "Id"), Variant(BuiltIn.NodeId, NodeId(UA, 2400)))

    unit = build.instance(cell, "Filler", NodeId(PACKML, 6))
    outer = build.child(unit, "BaseStateMachine")
    inner = build.child(outer, "MachineState", "ExecuteState")
    for machine, state in ((outer, "Cleared"), (build.child(outer, "MachineState"), "Running"), (inner, "Held")):
        set_state(build, machine, state)
    build.method(inner, QualifiedName(PACKML, "Unhold"))

    task = build.instance(cell, "TaskControlOperation", NodeId(ROBOTICS, 1008), NodeId(UA, 17604))
    build.method(build.child(task, "TaskControlStateMachine"), QualifiedName(ROBOTICS, "Start"))
    set_state(build, build.child(task, "TaskControlStateMachine"), "Idle")


def twincat(build, cell):
    plc = build.folder(OBJECTS, "PLC1")
    main = build.object(plc, "MAIN")
    kind = build.subtype(standard.BASE_OBJECT_TYPE, "priming_skill")
    build.link(build.folder(plc, "BeckhoffControlTypes"), ORGANIZES, kind)
    skill = build.object(main, "priming", kind)
    build.method(skill, "Start")
    build.variable(skill, "state", text("Running"))
    build.property(build.object(build.object(skill, "skill_function"), "Parameters"), "BeadWidth", double(8.0))
    clamp = build.object(main, "clamp", build.subtype(standard.BASE_OBJECT_TYPE, "clamping_skill"))
    build.method(clamp, "Start")
    build.variable(clamp, "Pressure", double(5.0))
    build.method(build.object(main, "fbPump"), "Start")
    build.variable(main, "nState", number(1))


def caskade(build, cell):
    skill = build.folder(build.folder(OBJECTS, "Skills"), "Add")
    build.variable(build.folder(skill, "SkillParameters"), "a", number(1))
    build.variable(build.folder(skill, "SkillOutputs"), "sum", number(0))
    methods = build.folder(skill, "SkillMethods")
    for name in ("start", "abort", "getOutputs"):
        build.method(methods, name)

    block = build.object(build.object(cell, "PLC_PRG"), "fbDrill")
    build.variable(block, "currentState", number(3))
    build.variable(block, "transition", number(0))
    build.variable(build.object(block, "depth"), "value", double(5.0))
    build.variable(build.object(block, "outputTorque"), "value", double(0.0))


def iwu(build, cell):
    """Siemens shows the members as nodes, in groups; Beckhoff may show each structure as one value."""
    block = build.object(cell, '"Weld_DB"')
    inputs, outputs = build.folder(block, "Inputs"), build.folder(block, "Outputs")
    flags = build.object(build.object(inputs, "stSkillCommand"), "stCommand_State")
    for name in ("Start", "Stop"):
        build.variable(flags, name, Variant(BuiltIn.Boolean, False))
    build.variable(build.object(outputs, "stSkillState"), "strActiveState", text("Idle"))
    slots = build.object(build.object(outputs, "stSkillDataDefault"), "astParameters")
    for index, name in enumerate(("Current", "")):
        slot = build.object(slots, str(index))
        for field, value in (("strName", name), ("strValue", "80"), ("strUnit", "A")):
            build.variable(slot, field, text(value))

    def whole(name, **fields):
        first = {key: value.value[0] if isinstance(value.value, list) else value.value for key, value in fields.items()}
        described = tuple(
            Field(
                key,
                getattr(first[key], "data_type", NodeId(UA, value.type.value)),
                1 if isinstance(value.value, list) else -1,
            )
            for key, value in fields.items()
        )
        data_type = build.subtype(standard.STRUCTURE, name, definition=StructureDefinition(described))
        return Variant(BuiltIn.ExtensionObject, Structure(data_type, fields))

    block = build.object(cell, "fbScrew")
    torque = whole("ST_Parameter", strName=text("Torque"), strValue=text("2"), strUnit=text("Nm"))
    build.variable(
        block, "stSkillDataDefault", whole("ST_SkillData", astParameters=torque._replace(value=[torque.value]))
    )
    build.variable(block, "stSkillState", whole("ST_SkillState", strActiveState=text("Execute")))
    commands = whole("ST_Commands", Start=Variant(BuiltIn.Boolean, False))
    build.variable(block, "stSkillCommand", whole("ST_SkillCommand", stCommand_State=commands))


def decoys(build, cell):
    build.instance(cell, "Overheated", NodeId(UA, 9482), optional=["ShelvingState"])
    build.instance(cell, "MachineryItemState", NodeId(MACHINERY, 1002))
    build.instance(cell, "OwnItemState", build.subtype(NodeId(MACHINERY, 1002), "OwnItemStateType"))
    build.object(build.subtype(standard.BASE_OBJECT_TYPE, "CellType"), "Declared", PROGRAM, rule=MANDATORY)
