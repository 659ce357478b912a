"""A small model with one of everything, and ways to break it."""

import dataclasses

from uagraph.model import standard
from uagraph.model.builder import Builder
from uagraph.model.ids import UA, LocalizedText, NodeId, QualifiedName
from uagraph.model.nodes import EnumDefinition, Reference
from uagraph.model.values import BuiltIn, Structure, Variant

NAMESPACE = "urn:example:press"
DI = "http://opcfoundation.org/UA/DI/"
MANDATORY = standard.MANDATORY


def own(identifier):
    return NodeId(NAMESPACE, identifier)


def double(value):
    return Variant(BuiltIn.Double, value)


def text(value):
    return Variant(BuiltIn.String, value)


def press(base, more=lambda build: None):
    """Press is a PressType, which is a MachineType. It feeds Store, and has one tool."""
    build = Builder(base, NAMESPACE)
    feeds = build.subtype(NodeId(UA, 32), "Feeds", inverse_name="FedBy")
    couples = build.subtype(NodeId(UA, 32), "CoupledWith", symmetric=True)
    mode = build.subtype(standard.ENUMERATION, "Mode", definition=EnumDefinition({0: "Off", 2: "Auto"}))
    tool = build.subtype(standard.BASE_OBJECT_TYPE, "ToolType")
    machine = build.subtype(standard.BASE_OBJECT_TYPE, "MachineType", is_abstract=True)
    build.property(machine, "Serial", text(""), MANDATORY)
    build.variable(machine, "Level", Variant(BuiltIn.Int32, 0), rule=standard.OPTIONAL, data_type=standard.NUMBER)
    drive = build.object(machine, "Drive", rule=MANDATORY)
    build.variable(drive, "Speed", double(0.0), rule=MANDATORY)
    kind = build.subtype(machine, "PressType", description=(LocalizedText("Eine Presse", "de-DE"),))
    build.variable(kind, "Level", Variant(BuiltIn.Int32, 0), rule=MANDATORY)
    build.variable(kind, "Curve", Variant(BuiltIn.Double, [1.0, 1.0, 0.5]), rule=MANDATORY)
    build.method(kind, "Run", [("Count", BuiltIn.UInt16), ("Label", BuiltIn.String)], rule=MANDATORY)
    build.object(
        build.object(kind, "Tools", standard.FOLDER_TYPE, rule=MANDATORY),
        "<Tool>",
        tool,
        rule=standard.MANDATORY_PLACEHOLDER,
    )
    node = build.instance(standard.OBJECTS, "Press", kind, standard.ORGANIZES)
    build.set_value(build.child(node, "Serial"), text("7"))
    build.variable(node, "Mode", Variant(BuiltIn.Int32, 2), data_type=mode)
    limits = Structure(NodeId(UA, 884), {"Low": double(0.0), "High": double(250.0)})
    build.property(
        build.child(node, "Drive", "Speed"), QualifiedName(UA, "EURange"), Variant(BuiltIn.ExtensionObject, limits)
    )
    store = build.object(standard.OBJECTS, "Store", reference=standard.ORGANIZES)
    build.property(store, "Serial", text("8"))
    build.link(node, feeds, store)
    build.link(node, couples, store)
    more(build)
    return build.build()


def without(space, identifier):
    """Less a node and all below it."""
    gone = {n for n in space.nodes if n.namespace == NAMESPACE and f"{n.identifier}.".startswith(f"{identifier}.")}
    assert gone
    references = {s: [r for r in rs if r.target not in gone] for s, rs in space.references.items() if s not in gone}
    return dataclasses.replace(
        space, nodes={i: n for i, n in space.nodes.items() if i not in gone}, references=references
    )


def changed(space, identifier, **attributes):
    node = dataclasses.replace(space.nodes[own(identifier)], **attributes)
    return dataclasses.replace(space, nodes=space.nodes | {node.id: node})


def retyped(space, identifier, type_id):
    kept = [r for r in space.references[own(identifier)] if r.type != standard.HAS_TYPE_DEFINITION]
    kept += [Reference(standard.HAS_TYPE_DEFINITION, type_id)] if type_id else []
    return dataclasses.replace(space, references=space.references | {own(identifier): kept})


def rehung(space, identifier, reference):
    references = {
        source: [Reference(reference, r.target) if r.target == own(identifier) else r for r in links]
        for source, links in space.references.items()
    }
    return dataclasses.replace(space, references=references)
