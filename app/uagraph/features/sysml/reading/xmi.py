"""Reads XMI 2, as Papyrus, Cameo, MagicDraw, Enterprise Architect and Modelio write it.

Namespaces change with every version of a tool, so only local names count.
"""

from functools import lru_cache

from uagraph.errors import InputError
from uagraph.features.sysml.reading.tree import (
    MAX_DEPTH,
    AppliedStereotype,
    XmiDocument,
    XmiElement,
    XmiLink,
    href,
    too_deep,
)
from uagraph.support.xmlfile import Element, local_name

_UNREAD = frozenset({"eAnnotations", "profileApplication", "packageImport", "elementImport", "ownedDiagram"})
_IMPLIED_METACLASSES = {
    "ownedAttribute": "Property",
    "ownedEnd": "Property",
    "ownedPort": "Port",
    "ownedOperation": "Operation",
    "ownedParameter": "Parameter",
    "ownedConnector": "Connector",
    "ownedLiteral": "EnumerationLiteral",
    "ownedComment": "Comment",
    "ownedRule": "Constraint",
    "ownedReception": "Reception",
    "ownedUseCase": "UseCase",
    "ownedStereotype": "Stereotype",
    "nestedPackage": "Package",
}


def read(root: Element, name: str) -> XmiDocument:
    if root.get("xmi.version") is not None or root.find("XMI.content") is not None:
        raise InputError(f"{name} is XMI 1, which holds UML 1. Export the model again as XMI 2.1 or later.")
    document = XmiDocument(name, _tool(root))
    for element in root if local_name(root) == "XMI" else [root]:
        if not isinstance(element.tag, str) or _read_application(element, document):
            continue
        if is_uml(element.tag) or local_name(element) == "packagedElement":
            document.roots.append(read_node(element, document))
    return document


def is_uml(tag: str) -> bool:
    namespace, _, name = tag.rpartition("}")
    return name in ("Model", "Package", "Profile") or (
        "uml" in namespace.lower() and name in ("Class", "Component", "Interface", "DataType", "Enumeration")
    )


def attributes(element: Element) -> dict[str, str]:
    """Return an element's attributes, with those that have a namespace named `xmi:id`, `xmi:type` and so on."""
    return {_key(key) if key[0] == "{" else key: value for key, value in element.items()}  # type: ignore[misc]


@lru_cache(maxsize=256)
def _key(name: str) -> str:
    return "xmi:" + name.rpartition("}")[2]


def _tool(root: Element) -> str:
    signs = [str(uri) for uri in root.nsmap.values()]
    for element in root.iterchildren("{*}Documentation", "{*}Extension"):
        signs += [element.get("exporter", ""), element.get("extender", ""), element.findtext("{*}exporter", "")]
    signs += [note.get("source", "") for note in root.iterfind("eAnnotations")]
    signs += [note.get("source", "") for note in root.iterfind("{*}Model/eAnnotations")]
    text = " ".join(signs).lower()
    for tool, words in (
        ("Enterprise Architect", ("enterprise architect",)),
        ("MagicDraw", ("magicdraw", "cameo")),
        ("Modelio", ("objing", "modelio")),
        ("Papyrus", ("eclipse.org",)),
    ):
        if any(word in text for word in words):
            return tool
    return "XMI"


def read_node(element: Element, document: XmiDocument) -> XmiElement:
    role = local_name(element)
    node = _node(element, attributes(element), role, None, document, 0)
    node.metaclass = node.metaclass or role
    return node


def _node(
    element: Element, values: dict[str, str], role: str, owner: XmiElement | None, document: XmiDocument, depth: int
) -> XmiElement:
    if depth > MAX_DEPTH:
        raise too_deep(document.name)
    metaclass = values.get("xmi:type", "").rpartition(":")[2] or _IMPLIED_METACLASSES.get(role, "")
    node = XmiElement(values.get("xmi:id", ""), metaclass, role, owner, document, values)
    if node.id:
        known = document.nodes.setdefault(node.id, node)
        if known.role == "ownedEnd" and role == "ownedAttribute":  # Enterprise Architect may write an end twice
            document.nodes[node.id] = node
    if metaclass == "Comment":
        document.comments.append(node)
    if len(element):
        children: list[XmiElement] = []
        links: list[tuple[str, XmiLink]] = []
        _read_children(element, node, children, links, depth)
        node.children, node.links = children or (), links or ()
    return node


def _read_children(
    element: Element, node: XmiElement, children: list[XmiElement], links: list[tuple[str, XmiLink]], depth: int
) -> None:
    for child in element:
        role = child.tag
        if not isinstance(role, str):
            continue
        if role[0] == "{":
            role = role.rpartition("}")[2]
            if role == "Extension":
                if depth > MAX_DEPTH:
                    raise too_deep(node.document.name)
                for extension in child.iterchildren("modelExtension"):  # where MagicDraw keeps bounds
                    _read_children(extension, node, children, links, depth + 1)
                continue
            if _read_application(child, node.document):
                continue
        if role in _UNREAD:
            continue
        values = attributes(child)
        if link := _link(child, values):
            links.append((role, link))
        elif values or len(child) or role.endswith("Value"):
            children.append(_node(child, values, role, node, node.document, depth + 1))
        else:
            node.values.setdefault(role, child.text or "")


def _link(element: Element, values: dict[str, str]) -> XmiLink | None:
    if "xmi:idref" in values:
        return XmiLink(values["xmi:idref"])
    if "href" not in values:
        return None
    name = ""
    if len(element) and (note := element.find("*/referenceExtension")) is not None:
        name = note.get("referentPath", "").rpartition("::")[2]
    return href(values["href"], name)


def _read_application(element: Element, document: XmiDocument) -> bool:
    """Record the element if it is a stereotype's application, and return whether it is."""
    bases = [href(str(value)) for key, value in element.items() if str(key).startswith("base_")]
    for child in element:
        if isinstance(child.tag, str) and child.tag.startswith("base_"):
            bases.append(_link(child, attributes(child)) or href(child.text or ""))
    if bases:
        namespace, _, name = element.tag.rpartition("}")
        application = _application(element, name, namespace[1:], document, 0)
        document.applications += [(base, application) for base in dict.fromkeys(bases)]
        if application_id := attributes(element).get("xmi:id"):
            document.bases[application_id] = bases[0].id
    return bool(bases)


def _application(element: Element, name: str, namespace: str, document: XmiDocument, depth: int) -> AppliedStereotype:
    if depth > MAX_DEPTH:
        raise too_deep(document.name)
    application = AppliedStereotype(name, namespace)
    for key, text in attributes(element).items():
        if not key.startswith(("xmi:", "base_", "__EA")):
            application.tags[key] = [text]
    for child in element.iterchildren("*"):
        key, values = local_name(child), attributes(child)
        if key.startswith("base_") or key == "Extension":
            continue
        value: str | XmiLink | AppliedStereotype | None = _link(child, values)
        if value is None and (child.text or "").strip():
            value = child.text
        if value is None and (values or len(child)):
            kind = values.get("xmi:type", key).rpartition(":")[2]
            value = _application(child, kind, namespace, document, depth + 1)
        application.tags.setdefault(key, []).append(value or "")
    return application
