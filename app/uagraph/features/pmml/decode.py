"""Rebuilds PMML documents from an address space: the inverse of `encode`."""

import json
import re
from collections.abc import Iterator
from xml.sax.saxutils import escape

from uagraph.errors import InputError
from uagraph.features.pmml import schema, types
from uagraph.features.pmml.types import INSTANCES, TYPES
from uagraph.model.ids import NodeId, QualifiedName
from uagraph.model.nodes import Node, NodeClass
from uagraph.model.space import AddressSpace
from uagraph.model.values import Variant
from uagraph.support import xmlfile

_ELEMENTS = {types.object_type(name): name for name in schema.ELEMENTS} | {types.OTHER_ELEMENT_TYPE: ""}
_NAME = re.compile(r"""[^ \t\r\n<>&"'=/!?]+""")  # enough to keep markup out; the parser judges the rest
_IN_TEXT = {"\r": "&#13;"}
_IN_ATTRIBUTE = {'"': "&quot;", "\t": "&#9;", "\n": "&#10;", "\r": "&#13;"}


def from_space(space: AddressSpace) -> dict[str, bytes]:
    """Return each PMML document in the address space as UTF-8, by its name.

    Raises InputError for one that is incomplete or malformed.
    """
    if types.DOCUMENT_TYPE not in space.nodes:
        return {}
    found: dict[str, bytes] = {}
    for node in space.nodes.values():
        if space.type_definition(node.id) == types.DOCUMENT_TYPE and not space.modelling_rule(node.id):
            try:
                if node.name in found:
                    raise ValueError("another document has the same name")
                found[node.name] = _PmmlDecoder(space, node).document()
            except (ValueError, InputError) as error:
                raise InputError(
                    f"The PMML document {node.name!r} cannot be rebuilt: {str(error).rstrip('.')}. "
                    "Crawl again as a user who may read all of it, or publish it anew."
                ) from None
    return dict(sorted(found.items()))


class _PmmlDecoder:
    """Rebuilds one document from its nodes. The methods raise ValueError with the cause if they cannot."""

    def __init__(self, space: AddressSpace, root: Node) -> None:
        self._space, self._root = space, root
        self._layout = self._read_layout()
        self._seen: set[NodeId] = set()
        self._parts = ['<?xml version="1.0" encoding="UTF-8"?>\n']
        self._elements = self._tags = 0

    def document(self) -> bytes:
        # Each element is a generator of its children, since a tree can be deeper than Python's stack.
        path = [self._element(self._root, "PMML", 0)]
        while path:
            if child := next(path[-1], None):
                path.append(self._element(*child, len(path)))
            else:
                path.pop()
        self._parts += [self._gap(""), "\n"]
        if len(self._seen) != (stated := self._document_property(types.NODE_COUNT).value):
            raise ValueError(f"it has {len(self._seen)} nodes, and its NodeCount says {stated}")
        data = "".join(self._parts).encode()
        if xmlfile.local_name(xmlfile.parse(data, "it", is_deep=True)) != "PMML":
            raise ValueError("its Layout renames the root element")
        return data

    def _element(self, node: Node, name: str, depth: int) -> Iterator[tuple[Node, str]]:
        number, self._elements = self._elements, self._elements + 1
        self._count(node)
        variables, objects, content = self._members(node)
        usual = self._layout.get("prefix", "") + name if name else node.name.rpartition("_")[0]
        tag = self._xml_name(self._layout.get(f"tag {number}", usual), node)
        attributes = {variable.name: self._attribute(variable, name, number) for variable in variables}
        if len(attributes) < len(variables):
            raise ValueError(f"{node.id} has two attributes of one name")
        listed = "".join([f' {key}="{escape(text, _IN_ATTRIBUTE)}"' for key, text in attributes.items()])
        self._parts += [self._gap(f"indent {depth}"), f"<{tag}{listed}"]
        if objects:
            if content:
                raise ValueError(f"{node.id} has both Content and elements")
            self._parts.append(">")
            yield from self._ordered(node, name, objects)
            self._parts += [self._gap(f"outdent {depth}"), f"</{tag}>"]
        else:
            markup = self._gap("")
            if content:
                markup = self._content(content, types.content_type(name, attributes.get("type")), markup)
            self._parts.append(f">{markup}</{tag}>" if markup else "/>")

    def _members(self, node: Node) -> tuple[list[Node], list[Node], Node | None]:
        """Return the nodes of an element's attributes, child elements and text, without any that a server added."""
        if node.id in self._space.incomplete:
            raise ValueError(f"the server did not list all that is below {node.id}")
        variables, objects, content = [], [], None
        for _, child in self._space.children(node.id):
            if child.browse_name.namespace not in (TYPES, INSTANCES):
                continue
            if child.node_class is NodeClass.Object:
                objects.append(child)
            elif child.node_class is NodeClass.Variable and child.browse_name not in (types.LAYOUT, types.NODE_COUNT):
                self._count(child)
                if child.browse_name != types.CONTENT:
                    variables.append(child)
                else:
                    content = child
        # Servers list references in any order, and the same document should give the same bytes.
        return sorted(variables, key=lambda variable: variable.name), objects, content

    def _ordered(self, parent: Node, name: str, objects: list[Node]) -> list[tuple[Node, str]]:
        """Order the child elements: a numbered one takes its position, and the others follow the schema's order."""
        numbered, named = {}, {}
        for node in objects:
            element = _ELEMENTS.get(self._space.type_definition(node.id) or node.id)
            if element is None:
                raise ValueError(f"the type of {node.id} is no element of PMML")
            if node.browse_name.namespace == TYPES:
                named[element] = node
            else:
                numbered[node.name.rpartition("_")[2]] = node, element
        declared = schema.ELEMENTS[name].children if name and named else {}
        rest = ((named[element], element) for element in declared if element in named)
        ordered = []
        for position in range(1, len(objects) + 1):
            child = numbered.get(str(position)) or next(rest, None)
            if child is None:
                raise ValueError(f"{parent.id} lacks its element number {position}")
            ordered.append(child)
        return ordered

    def _attribute(self, node: Node, element: str, number: int) -> str:
        self._xml_name(node.name, node)
        declared = schema.ELEMENTS[element].attributes.get(node.name) if element else None
        type_name = declared.type if declared else "string"
        text, original = self._text(node, type_name), self._layout.get(f"{number} {node.name}")
        return original if original is not None and _is_same(original, text, type_name) else text

    def _content(self, node: Node, type_name: str, markup: str) -> str:
        text = self._text(node, type_name)
        if markup:
            original = xmlfile.parse(f"<a>{markup}</a>".encode(), "its Layout", is_deep=True).text or ""
            if _is_same(original, text, type_name):
                return markup
        return escape(text, _IN_TEXT)

    def _text(self, node: Node, type_name: str) -> str:
        value = self._value(node)
        try:
            return types.to_text(value, type_name)
        except ValueError as error:
            raise ValueError(f"{node.id}: {error}") from None

    def _gap(self, usual_key: str) -> str:
        """Return the white space and comments before the next tag."""
        self._tags += 1
        return self._layout.get(f"gap {self._tags - 1}", self._layout.get(usual_key, ""))

    def _read_layout(self) -> dict[str, str]:
        text = self._document_property(types.LAYOUT).value
        try:
            layout = json.loads(text)
        except (ValueError, TypeError, RecursionError):
            layout = None
        if not isinstance(layout, dict) or not all(isinstance(value, str) for value in layout.values()):
            raise ValueError("its Layout is no JSON object of strings")
        return layout

    def _document_property(self, name: QualifiedName) -> Variant:
        for _, child in self._space.children(self._root.id):
            if child.browse_name == name:
                return self._value(child)
        raise ValueError(f"it lacks the property {name.name}")

    def _count(self, node: Node) -> None:
        if node.id in self._seen:
            raise ValueError(f"{node.id} is in it twice")
        self._seen.add(node.id)

    @staticmethod
    def _value(node: Node) -> Variant:
        if node.value is None or node.value.status.startswith("Bad"):
            raise ValueError(
                f"the value of {node.id} could not be read ({node.value.status if node.value else 'none'})"
            )
        return node.value.variant

    @staticmethod
    def _xml_name(name: str, node: Node) -> str:
        if not _NAME.fullmatch(name):
            raise ValueError(f"{node.id} has the name {name!r}, which XML does not allow")
        return name


def _is_same(original: str, shortest: str, type_name: str) -> bool:
    """Return whether `original` is a text for the value whose shortest text is `shortest`."""
    value = types.from_text(original, type_name)
    return (types.to_text(value, type_name) if value else original) == shortest
