"""Maps PMML documents to instances of the information model.

One node stands for each element, attribute and text. The XML's formatting goes into one property of the document,
Layout, whose keys docs/pmml-mapping.md lists.
"""

import dataclasses
import json
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any
from urllib.parse import quote
from xml.sax.saxutils import escape

from lxml import etree

from uagraph.features.pmml import schema, types
from uagraph.features.pmml.document import PmmlDocument, pmml_name
from uagraph.features.pmml.types import INSTANCES, TYPES
from uagraph.model import standard
from uagraph.model.ids import UA, LocalizedText, NodeId, QualifiedName
from uagraph.model.nodes import Node, NodeClass, Reference
from uagraph.model.space import AddressSpace, Model
from uagraph.model.values import BuiltIn, DataValue, Variant
from uagraph.support import xmlfile

MODELS = NodeId(INSTANCES, "Models")

_data_type = cache(types.data_type)


def to_space(documents: Mapping[str, PmmlDocument], core: AddressSpace, predict: bool = False) -> AddressSpace:
    """Return an address space with the PMML types, and an object for each document in Objects/Models.

    The core model's nodes are borrowed.
    """
    model = types.information_model(core)
    nodes, references = dict(model.nodes), dict(model.references)
    nodes[MODELS] = _object(MODELS, QualifiedName(INSTANCES, "Models"))
    references[MODELS] = [Reference(standard.HAS_TYPE_DEFINITION, standard.FOLDER_TYPE)]
    references[standard.OBJECTS] = [*references.get(standard.OBJECTS, ()), Reference(standard.ORGANIZES, MODELS)]
    for name, document in documents.items():
        encoder = _PmmlEncoder(name, document, nodes, references)
        encoder.add_document()
        if predict:
            encoder.add_predict(model)
        references[MODELS].append(Reference(standard.ORGANIZES, document_id(name)))
    models = model.models | {INSTANCES: Model(INSTANCES, "1.0.0")}
    return AddressSpace(nodes, references, models, model.declared, model.borrowed)


def document_id(name: str) -> NodeId:
    return NodeId(INSTANCES, f"{_prefix(name)}0")


def predict_id(name: str) -> NodeId:
    return NodeId(INSTANCES, f"{_prefix(name)}Predict")


def nodes_of(space: AddressSpace, name: str) -> set[NodeId]:
    """Return a document's object and all nodes below it, in a space from `to_space`. Documents share no nodes."""
    prefix = _prefix(name)
    return {node for node in space.nodes if node.namespace == INSTANCES and str(node.identifier).startswith(prefix)}


def _prefix(name: str) -> str:
    return quote(name, safe="") + "/"


def _object(node_id: NodeId, name: QualifiedName) -> Node:
    return Node(node_id, NodeClass.Object, name, (LocalizedText(name.name),))


@dataclass(slots=True)
class _OpenElement:
    """An element whose end tag is still to come."""

    id: NodeId
    number: int
    name: str
    """The element's name in the schema, or "" if the schema does not describe it."""
    children: int = 0
    last_rank: int = -1


class _PmmlEncoder:
    def __init__(
        self, name: str, document: PmmlDocument, nodes: dict[NodeId, Node], references: dict[NodeId, list[Reference]]
    ) -> None:
        self._name, self._prefix, self._document = name, _prefix(name), document
        self._nodes, self._references = nodes, references
        self._layout = {"prefix": f"{document.root.prefix}:" if document.root.prefix else ""}
        self._elements = self._tags = 0

    def add_document(self) -> None:
        before = len(self._nodes)
        path: list[_OpenElement] = []
        namespaces: list[tuple[str, str]] = []
        gap = ""
        item: Any
        for event, item in etree.iterwalk(self._document.root, events=("start-ns", "start", "end")):
            if event == "start-ns":
                namespaces.append(item)
            elif event == "start":
                self._record_gap(gap, f"indent {len(path)}")
                path.append(self._add_element(item, path[-1] if path else None))
                self._add_attributes(item, path[-1], namespaces)
                gap, namespaces = item.text or "", []
            else:
                closed = path.pop()
                if closed.children:
                    self._record_gap(gap, f"outdent {len(path)}")
                elif gap.strip() or (gap and closed.name and schema.ELEMENTS[closed.name].text):
                    self._add_content(item, closed, gap)
                else:
                    self._record_gap(gap, None)
                gap = item.tail or ""
        self._record_gap("", None)
        count = Variant(BuiltIn.UInt32, len(self._nodes) - before)
        layout = Variant(BuiltIn.String, json.dumps(self._layout, separators=(",", ":")))
        self._add_variable(document_id(self._name), types.NODE_COUNT, count)
        self._add_variable(document_id(self._name), types.LAYOUT, layout)

    def add_predict(self, model: AddressSpace) -> None:
        declared = next(node for _, node in model.children(types.DOCUMENT_TYPE) if node.browse_name == types.PREDICT)
        method = dataclasses.replace(declared, id=predict_id(self._name))
        self._add(document_id(self._name), standard.HAS_COMPONENT, method, None)
        for kind, arguments in model.children(declared.id):
            node_id = NodeId(INSTANCES, f"{method.id.identifier!s}/{arguments.name}")
            self._add(method.id, kind, dataclasses.replace(arguments, id=node_id), standard.PROPERTY_TYPE)

    def _add_element(self, element: xmlfile.Element, parent: _OpenElement | None) -> _OpenElement:
        number, self._elements = self._elements, self._elements + 1
        node_id = NodeId(INSTANCES, f"{self._prefix}{number}")
        if parent is None:
            self._add(
                None, standard.ORGANIZES, _object(node_id, QualifiedName(INSTANCES, self._name)), types.DOCUMENT_TYPE
            )
            return _OpenElement(node_id, number, "PMML")
        parent.children += 1
        tag = (f"{element.prefix}:" if element.prefix else "") + xmlfile.local_name(element)
        is_described = parent.name and not schema.ELEMENTS[parent.name].is_open
        name = pmml_name(element, self._document.root) if is_described else None
        if name is None or name == "PMML":
            name, type_id = "", types.OTHER_ELEMENT_TYPE
        else:
            type_id = types.object_type(name)
            if tag != self._layout["prefix"] + name:
                self._layout[f"tag {number}"] = tag
        # The schema orders the children that occur once. All others carry their position in their name.
        rank = _single_ranks(parent.name).get(name, -1)
        if rank > parent.last_rank:
            parent.last_rank, browse_name = rank, QualifiedName(TYPES, name)
        else:
            browse_name = QualifiedName(INSTANCES, f"{name or tag}_{parent.children}")
        self._add(parent.id, standard.HAS_COMPONENT, _object(node_id, browse_name), type_id)
        return _OpenElement(node_id, number, name)

    def _add_attributes(self, element: xmlfile.Element, owner: _OpenElement, namespaces: list[tuple[str, str]]) -> None:
        declared = schema.ELEMENTS[owner.name].attributes if owner.name else {}
        others = [(f"xmlns:{prefix}" if prefix else "xmlns", uri or "") for prefix, uri in namespaces]
        items: Any = element.items()
        for position, (key, text) in enumerate(items, 1):
            if attribute := declared.get(key):
                name, is_changeable = QualifiedName(TYPES, key), types.is_changeable(owner.name, key)
                if self._add_value(owner.id, name, text, attribute.type, is_changeable) != text:
                    self._layout[f"{owner.number} {key}"] = text
            else:  # only XPath gives the prefix of an attribute
                others.append((str(element.xpath(f"name(@*[{position}])")) if key[0] == "{" else key, text))
        for key, text in others:
            self._add_variable(owner.id, QualifiedName(INSTANCES, key), Variant(BuiltIn.String, text))

    def _add_content(self, element: xmlfile.Element, owner: _OpenElement, text: str) -> None:
        type_name = types.content_type(owner.name, element.get("type"))
        shortest = self._add_value(owner.id, types.CONTENT, text, type_name, types.is_content_changeable(owner.name))
        if shortest != text or self._tags in self._document.comments:
            self._layout[f"gap {self._tags}"] = self._markup(text)
        self._tags += 1

    def _add_value(self, owner: NodeId, name: QualifiedName, text: str, type_name: str, is_changeable: bool) -> str:
        """Add a variable for a text, and return the text that its value would be decoded as.

        A text that is not of its type stays a String.
        """
        value = types.from_text(text, type_name)
        data_type = _data_type(type_name.removesuffix(" list")) if value else None
        value = value or Variant(BuiltIn.String, text)
        self._add_variable(owner, name, value, data_type, is_changeable)
        return types.to_text(value, type_name)

    def _add_variable(
        self,
        owner: NodeId,
        name: QualifiedName,
        value: Variant,
        data_type: NodeId | None = None,
        is_changeable: bool = False,
    ) -> None:
        node = Node(
            NodeId(INSTANCES, f"{owner.identifier!s}/{'' if name.namespace == TYPES else '@'}{name.name}"),
            NodeClass.Variable,
            name,
            (LocalizedText(name.name),),
            value=DataValue(value),
            data_type=data_type or NodeId(UA, value.type.value),
            value_rank=1 if isinstance(value.value, list) else -1,
            access_level=1,
        )
        if is_changeable:
            self._add(owner, standard.HAS_COMPONENT, node, types.CHANGEABLE_TYPE)
        else:
            self._add(owner, standard.HAS_PROPERTY, node, standard.PROPERTY_TYPE)

    def _add(self, parent: NodeId | None, reference: NodeId, node: Node, type_id: NodeId | None) -> None:
        self._nodes[node.id] = node
        self._references[node.id] = [Reference(standard.HAS_TYPE_DEFINITION, type_id)] if type_id else []
        if parent:
            self._references[parent].append(Reference(reference, node.id))

    def _record_gap(self, text: str, usual_key: str | None) -> None:
        """Record the markup before the next tag. The first white space at each depth is taken as the usual indent."""
        markup = self._markup(text)
        if usual_key and not markup.strip():
            self._layout.setdefault(usual_key, markup)
        if markup != self._layout.get(usual_key or "", ""):
            self._layout[f"gap {self._tags}"] = markup
        self._tags += 1

    def _markup(self, text: str) -> str:
        return self._document.comments.get(self._tags) or escape(text, {"\r": "&#13;"})


@cache
def _single_ranks(element: str) -> dict[str, int]:
    children = schema.ELEMENTS[element].children if element else {}
    return {name: rank for rank, (name, occurs) in enumerate(children.items()) if not occurs.is_repeated}
