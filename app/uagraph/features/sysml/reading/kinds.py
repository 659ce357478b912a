"""Decides which elements are the user's types, and what to call those that are not."""

import re
from typing import Literal

from uagraph.features.sysml.reading.tree import AppliedStereotype, XmiElement

Kind = Literal["class", "data type", "enumeration", "primitive"]

PACKAGES = frozenset({"Model", "Package", "Profile"})
ASSOCIATIONS = frozenset({"Association", "AssociationClass", "CommunicationPath"})

_KINDS: dict[str, Kind] = {
    "Class": "class",
    "AssociationClass": "class",
    "Component": "class",
    "Interface": "class",
    "DataType": "data type",
    "Signal": "data type",
    "Enumeration": "enumeration",
    "PrimitiveType": "primitive",
}
# UML derives these from Class, so a user may make a Block of one.
_BLOCKS_ON_REQUEST = frozenset(
    {"Activity", "StateMachine", "Interaction", "OpaqueBehavior", "FunctionBehavior", "Actor"}
    | {"Node", "Device", "ExecutionEnvironment"}
)
# Words that a user's own profile may use otherwise, so they count only from SysML's and the tools' namespaces.
_TOOL_STEREOTYPES = frozenset(
    {"view", "viewpoint", "stakeholder", "legend", "customization", "metaclass", "term", "unit", "quantitykind"}
    | {"derivedpropertyspecification", "smartpackage", "numberingscheme", "simulationconfig", "validationsuite"}
)
_TOOL_NAMESPACE = re.compile("omg.org|eclipse.org|magicdraw|nomagic|sparxsystems.com/profiles/sysml", re.I)
_TOOL_LIBRARIES = frozenset(
    {"UML Standard Profile", "MD Customization for SysML", "MD Customization for Requirements", "QUDV Library"}
    | {"MD Customization for ViewsViewpoints", "SI ValueType Library", "SI Definitions", "SI Specializations"}
    | {"ISO-80000", "QUDV", "EA_PrimitiveTypes_Package", "EA_Java_Types_Package"}
)


def kind(node: XmiElement) -> Kind | None:
    found = _KINDS.get(node.metaclass)
    if found == "class":
        if is_stereotyped(node, "block", "interfaceblock"):
            return found
        if is_stereotyped(node, "valuetype"):
            return "data type"
        if is_stereotyped(node, "enumeration"):
            return "enumeration"
        return None if _other_purpose(node) else found
    if node.metaclass in _BLOCKS_ON_REQUEST and is_stereotyped(node, "block"):
        return "class"
    return found


def description(node: XmiElement) -> str:
    """Return what kind of element this is in plain words, such as `state machine` or `requirement`."""
    return re.sub(r"(?<=[a-z])(?=[A-Z])", " ", _other_purpose(node) or node.metaclass or "element").lower()


def is_stereotyped(node: XmiElement, *names: str) -> bool:
    return any(application.name.lower() in names for application in node.applications)


def is_tool_library(node: XmiElement) -> bool:
    if node.owner is None or node.document.tool not in ("MagicDraw", "Enterprise Architect"):
        return False
    return node.name in _TOOL_LIBRARIES or (node.metaclass == "Profile" and node.name in ("SysML", "StandardProfile"))


def is_unit(node: XmiElement) -> bool:
    return is_stereotyped(node, "unit", "quantitykind")


def _other_purpose(node: XmiElement) -> str:
    for application in node.applications:
        name = application.name.lower()
        if name == "constraintblock":
            return "constraint block"
        if _is_requirement(application):
            return "requirement"
        if name in _TOOL_STEREOTYPES and _TOOL_NAMESPACE.search(application.namespace):
            return application.name
    return ""


def _is_requirement(application: AppliedStereotype) -> bool:
    """Return whether the stereotype is a kind of requirement, by its name or by the tags Id and Text."""
    name = application.name.lower()
    tags = {key.lower() for key in application.tags}
    return name.endswith("requirement") or name == "designconstraint" or {"id", "text"} <= tags
