"""Reads what Enterprise Architect writes only in its XMI extension: notes, tags, its types and kinds of element."""

from uagraph.features.sysml.reading import xmi
from uagraph.features.sysml.reading.tree import AppliedStereotype, XmiDocument, XmiElement, XmiLink
from uagraph.support.xmlfile import Element

# Exported as classes, because UML has no metaclass for them.
_NOT_CLASSES = frozenset(
    {"Boundary", "Change", "Constraint", "Feature", "GUIElement", "Issue", "Note", "Requirement", "Risk", "Screen"}
    | {"Task", "Test", "Text", "UMLDiagram"}
)


def complete(document: XmiDocument, root: Element) -> None:
    applied: dict[str, list[AppliedStereotype]] = {}
    for base, application in document.applications:
        applied.setdefault(base.id, []).append(application)
    for extension in root.iterchildren("{*}Extension"):
        for element in extension.iterfind("primitivetypes/packagedElement"):
            xmi.read_node(element, document)
        for element in extension.iter("EAStub"):
            xmi.read_node(element, document)
        for element in extension.iter("element", "attribute", "operation", "parameter", "connector"):
            if node := document.nodes.get(xmi.attributes(element).get("xmi:idref", "")):
                _complete_node(node, element)
                _complete_stereotypes(node, element, applied.get(node.id, []))
                if element.tag == "connector":
                    _complete_ends(node, element)


def _value(element: Element, child: str, attribute: str) -> str:
    found = element.find(child)
    return "" if found is None else found.get(attribute, "")


def _complete_node(node: XmiElement, element: Element) -> None:
    if note := _value(element, "properties", "documentation") or _value(element, "documentation", "value"):
        node.notes = [note]
    if initial := _value(element, "initial", "body"):
        node.values.setdefault("default", initial)
    if type_name := _value(element, "properties", "type"):
        node.values["typeName"] = type_name
    if _value(element, "properties", "isAbstract") == "true":
        node.values["isAbstract"] = "true"
    kind = xmi.attributes(element).get("xmi:type", "").rpartition(":")[2]
    if node.metaclass == "Class" and kind in _NOT_CLASSES:
        node.metaclass = kind


def _complete_stereotypes(node: XmiElement, element: Element, applications: list[AppliedStereotype]) -> None:
    name = _value(element, "properties", "stereotype") or _value(element, "stereotype", "stereotype")
    if not applications:
        if not name:
            return
        applications = [AppliedStereotype(name)]
        node.document.applications.append((XmiLink(node.id), applications[0]))
    known = {key for application in applications for key in application.tags}
    for tag in element.iterfind("tags/tag"):
        key, value = tag.get("name", ""), tag.get("value", "").partition("#NOTES#")[0]
        if value == "<memo>":
            value = tag.get("notes", "")
        if key and value and key not in known:
            applications[0].tags.setdefault(key, []).append(value)


def _complete_ends(association: XmiElement, connector: Element) -> None:
    for side, prefix in (("source", "EAID_src"), ("target", "EAID_dst")):
        note = _value(connector, f"{side}/documentation", "value")
        for link in association.linked("memberEnd"):
            if note and link.id.startswith(prefix) and (end := association.document.nodes.get(link.id)):
                end.notes = [note]
