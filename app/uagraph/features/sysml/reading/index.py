"""Follows links within and between files, and gives each element an id that is unique among them."""

import re
from collections.abc import Sequence
from urllib.parse import unquote

from uagraph.features.sysml.reading.tree import XmiDocument, XmiElement, XmiLink

_LIBRARY_ID = re.compile(
    r"(?:packagedElement_|_dataType\.|PrimitiveValueTypes[-_.]|^//)([A-Za-z]\w*?)(?:_PackageableElement)?$"
)
_EA_TYPE_ID = re.compile(r"EA(?!ID_|PK_)[A-Za-z+#]+_(.+)")
# MagicDraw's fixed ids for the primitive types, for exports that leave out the name.
_MAGICDRAW_TYPES = {
    "_9_0_2_91a0295_1110274713995_297054_0": "String",
    "eee_1045467100323_917313_65": "Integer",
    "eee_1045467100323_191782_59": "Boolean",
    "_11_5EAPbeta_be00301_1147431819399_50461_1671": "Real",
}


class Index:
    def __init__(self, documents: Sequence[XmiDocument]) -> None:
        self._documents = documents
        self._by_name = {_file_name(document.name): document for document in reversed(documents)}
        self._ids: dict[XmiElement, str] = {}
        self._taken: set[str] = set()

    def find(self, link: XmiLink, source: XmiDocument) -> XmiElement | None:
        if not link.file:
            if found := source.nodes.get(link.id):
                return found
            parts = (document for document in self._documents if document.name == source.name)
            return next((part.nodes[link.id] for part in parts if link.id in part.nodes), None)
        named = self._by_name.get(_file_name(link.file))
        if named and link.id in named.nodes:
            return named.nodes[link.id]
        if link.file.startswith(("pathmap:", "http:", "https:")):
            return None
        # Files get renamed, and MagicDraw names its own parts by a project id.
        is_project = link.file.startswith("local:")
        others = (document for document in self._documents if is_project or document is not source)
        return next((document.nodes[link.id] for document in others if link.id in document.nodes), None)

    def targets(self, node: XmiElement, role: str) -> list[XmiElement]:
        return [target for link in node.linked(role) if (target := self.find(link, node.document))]

    def id(self, node: XmiElement) -> str:
        """Return a unique id for the element: the tool's own, unless the tool gave none or gave it twice."""
        first = self._documents[0].nodes
        holder = first.get(node.id)
        if holder is node:
            return node.id
        if node not in self._ids:
            base = unique = node.id or qualified_name(node) or node.metaclass
            while unique in first or unique in self._taken:
                unique = f"{base}#{len(self._taken)}" if unique == base else f"{unique}#"
            self._taken.add(unique)
            self._ids[node] = unique
        return self._ids[node]


def qualified_name(node: XmiElement) -> str:
    names = [node.name]
    while node.owner:
        node = node.owner
        if name := node.name:
            names.append(name)
    return "::".join(reversed(names))


def bare_name(link: XmiLink) -> str:
    """Return the name of a link's unresolved target, as far as the link reveals it, or else its id."""
    if link.name:
        return link.name
    fragment = unquote(link.id).partition("?")[0]
    if named := _LIBRARY_ID.search(fragment[-200:]) or _EA_TYPE_ID.fullmatch(fragment):
        return named[1].rpartition("packagedElement_")[2]
    return _MAGICDRAW_TYPES.get(fragment, fragment)


def _file_name(path: str) -> str:
    return unquote(path).replace("\\", "/").rpartition("/")[2]
