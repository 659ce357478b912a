"""Reads Gaphor's flat list of elements (formats 3 and 4) into the tree that XMI would give."""

import re
from pathlib import PurePosixPath

from uagraph.features.sysml.reading.tree import MAX_DEPTH, AppliedStereotype, XmiDocument, XmiElement, XmiLink, too_deep
from uagraph.support.xmlfile import Element, local_name

# Gaphor makes a metaclass of each of SysML's stereotypes.
_STEREOTYPED = {
    "Block": "Class",
    "InterfaceBlock": "Class",
    "ConstraintBlock": "Class",
    "Requirement": "Class",
    "ValueType": "DataType",
    "ProxyPort": "Port",
    "FullPort": "Port",
    "FlowProperty": "Property",
    "BindingConnector": "Connector",
}
# The XMI role of an owned element, by the name of the link from its owner (_OWNED) or to its owner (_OWNERS).
# The nearest owner comes first.
_OWNED = {
    "ownedAttribute": "ownedAttribute",
    "ownedPort": "ownedAttribute",
    "ownedOperation": "ownedOperation",
    "ownedParameter": "ownedParameter",
    "formalParameter": "ownedParameter",
    "returnResult": "ownedParameter",
    "ownedLiteral": "ownedLiteral",
    "ownedConnector": "ownedConnector",
    "ownedEnd": "ownedEnd",
    "generalization": "generalization",
    "slot": "slot",
    "lowerValue": "lowerValue",
    "upperValue": "upperValue",
    "defaultValue": "defaultValue",
    "specification": "specification",
    "value": "value",
    "nestedClassifier": "nestedClassifier",
    "packagedElement": "packagedElement",
}
_OWNERS = {
    "class_": "ownedAttribute",
    "encapsulatedClassifier": "ownedAttribute",
    "datatype": "ownedAttribute",
    "interface_": "ownedAttribute",
    "structuredClassifier": "ownedAttribute",
    "enumeration": "ownedLiteral",
    "specific": "generalization",
    "owningInstance": "slot",
    "nestingClass": "nestedClassifier",
    "package": "packagedElement",
    "owningPackage": "packagedElement",
    "nestingPackage": "packagedElement",
}
_FEATURE_ROLES = {"Operation": "ownedOperation", "Connector": "ownedConnector"}
_TOP_LEVEL = frozenset(
    {"Package", "Profile", "Class", "Component", "Interface", "DataType", "PrimitiveType", "Enumeration", "Signal"}
    | {"Association", "InstanceSpecification", "Activity", "StateMachine", "Interaction", "UseCase", "Actor"}
    | {"Node", "Device", "Artifact", "Stereotype"}
)
_BOUNDS = re.compile(r"\[ ?(?:(\d+) ?\.\. ?)?(\d+|\*) ?\]")


def read(root: Element, name: str) -> XmiDocument:
    document = XmiDocument(name, "Gaphor")
    model = root.find("{*}model")
    for element in (root if model is None else model).iterchildren("*"):
        kind = local_name(element)
        if element.get("id") and not kind.endswith(("Item", "Diagram")):
            node = _node(element, document)
            document.nodes[node.id] = node
    nodes = list(document.nodes.values())
    _arrange(nodes)
    for node in nodes:
        _complete(node)
    for node in nodes:
        _check_depth(node)
    tops = [node for node in nodes if node.owner is None and _is_top_level(node)]
    if sum(node.metaclass != "Association" for node in tops) > 1 or not any(n.metaclass == "Package" for n in tops):
        model_element = XmiElement("", "Model", "", None, document, {"name": PurePosixPath(name).stem})
    else:
        model_element = next(node for node in tops if node.metaclass == "Package")
    for node in tops:
        if node is not model_element:
            _set_owner(model_element, node, "packagedElement")
    document.roots = [model_element]
    return document


def _is_top_level(node: XmiElement) -> bool:
    return node.metaclass in _TOP_LEVEL or any(child.metaclass in _TOP_LEVEL for child in node.children)


def _node(element: Element, document: XmiDocument) -> XmiElement:
    kind = local_name(element)
    values, links = {}, []
    for child in element.iterchildren("*"):
        role = local_name(child)
        if (text := child.findtext("{*}val")) is not None:
            values[role] = text
        elif role != "canvas":
            links += [(role, XmiLink(ref.get("refid", ""))) for ref in child.iter("{*}ref")]
    node = XmiElement(element.get("id", ""), _STEREOTYPED.get(kind, kind), "", None, document, values, [], links)
    if kind in _STEREOTYPED:
        node.applications = [AppliedStereotype(kind, "https://gaphor.org/modelinglanguage/SysML")]
    if kind == "Comment":
        document.comments.append(node)
    node.notes = [values[key] for key in ("note", "description") if values.get(key)]
    return node


def _targets(node: XmiElement, role: str) -> list[XmiElement]:
    nodes = node.document.nodes
    return [nodes[link.id] for name, link in node.links if name == role and link.id in nodes]


def _set_owner(owner: XmiElement, node: XmiElement, role: str) -> None:
    if node.owner is None:
        node.owner, node.role = owner, role
        if isinstance(owner.children, list):
            owner.children.append(node)
        else:
            owner.children = [*owner.children, node]


def _arrange(nodes: list[XmiElement]) -> None:
    """Give each element its owner. Gaphor saves most links from both sides, and the owner's side has the order."""
    for roles in ([role for role in _OWNED if role != "packagedElement"], ["packagedElement"]):
        for node in nodes:
            for role in roles:
                for owned in _targets(node, role):
                    if role != "packagedElement" or node.metaclass == "Component":
                        _set_owner(node, owned, _OWNED[role])
    for node in nodes:
        for link, role in _OWNERS.items():
            for owner in _targets(node, link):
                _set_owner(owner, node, _FEATURE_ROLES.get(node.metaclass, role))
    for node in nodes:
        for role in ("packagedElement", "ownedType", "ownedClassifier", "nestedPackage"):
            for owned in _targets(node, role):
                _set_owner(node, owned, "packagedElement")


def _complete(node: XmiElement) -> None:
    if node.metaclass in ("Property", "Port", "Parameter"):
        _split_declaration(node)
    elif node.metaclass == "Connector":
        _complete_connector(node)
    elif node.metaclass == "Association":
        # The head is drawn first, whereas XMI tools list first the end that the line points to.
        node.links = node.links[::-1]
    elif node.metaclass == "Extension":
        for end in _targets(node, "memberEnd"):
            for extended in _targets(end, "type"):
                if extended.metaclass == "Class":
                    extended.metaclass = "Metaclass"
    for instance in _targets(node, "appliedStereotype"):
        instance.metaclass = "StereotypeApplication"
        tags: dict[str, list[str | XmiLink | AppliedStereotype]] = {}
        for slot in instance.children:
            texts = [source.values["value"] for source in (slot, *slot.children) if "value" in source.values]
            for feature in _targets(slot, "definingFeature"):
                tags[feature.name] = [*texts]
        applied = [AppliedStereotype(stereotype.name, tags=tags) for stereotype in _targets(instance, "classifier")]
        node.applications = [*node.applications, *applied]


def _split_declaration(node: XmiElement) -> None:
    """Split a name such as `rear: Wheel[2] = x`, which some diagrams save whole, into its parts."""
    values = node.values
    name, type_name = node.name, values.get("typeValue", "")
    if ":" in name or "[" in name:
        name, _, default = name.partition("=")
        if bounds := _BOUNDS.search(name):
            values.setdefault("lowerValue", bounds[1] or bounds[2])
            values.setdefault("upperValue", bounds[2])
            name = name[: bounds.start()] + name[bounds.end() :]
        name, _, declared = name.partition(":")
        values["name"] = name.lstrip("+-#~/ ")
        type_name = type_name or declared
        if default.strip():
            values.setdefault("defaultValue", default.strip())
    if type_name.strip():
        values["typeName"] = type_name.strip()
    if "defaultValue" in values:
        values["default"] = values["defaultValue"]


def _complete_connector(connector: XmiElement) -> None:
    """Attach a connector to its ends and to the Block that has its parts, as older files give it no owner."""
    ends = _targets(connector, "end")
    for end in ends:
        _set_owner(connector, end, "end")
    features = [feature for end in ends for feature in _targets(end, "partWithPort") or _targets(end, "role")]
    for feature in sorted(features, key=lambda feature: feature.metaclass == "Port"):
        if feature.owner and feature.role == "ownedAttribute":
            if connector.role == "packagedElement" and connector.owner:
                connector.owner.children = [child for child in connector.owner.children if child is not connector]
                connector.owner = None
            _set_owner(feature.owner, connector, "ownedConnector")


def _check_depth(node: XmiElement) -> None:
    """Raise InputError if the element is nested too deeply or owns itself."""
    for _ in range(MAX_DEPTH):
        if node.owner is None:
            return
        node = node.owner
    raise too_deep(node.document.name)
