"""Writes part of an AddressSpace as a NodeSet."""

import io
import re
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from functools import cache, partial
from operator import attrgetter

from uagraph.model import standard
from uagraph.model.ids import UA, NodeId, QualifiedName
from uagraph.model.nodes import TYPE_CLASSES, EnumDefinition, Field, Node, NodeClass, StructureDefinition
from uagraph.model.scope import Selection
from uagraph.model.space import AddressSpace, Model
from uagraph.opcua.nodesets.library import Library
from uagraph.opcua.nodesets.template import Template, slot, value_line
from uagraph.opcua.nodesets.values_out import TYPES_XSD, ValueWriter, escape

_ROOT = (
    '<?xml version="1.0" encoding="utf-8"?>\n<UANodeSet xmlns="http://opcfoundation.org/UA/2011/03/UANodeSet.xsd"'
    f' xmlns:uax="{TYPES_XSD}" xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance">'
)
# Some readers take a file in one pass, and need each type before its first use.
_ORDER = (NodeClass.ReferenceType, NodeClass.DataType, NodeClass.VariableType, NodeClass.ObjectType)
_ONE_WAY = (standard.HAS_TYPE_DEFINITION, standard.HAS_MODELLING_RULE)
_COMMON_ATTRIBUTES = attrgetter(
    "data_type", "value_rank", "array_dimensions", "access_level", "event_notifier", "is_abstract", "symmetric"
)
_DATE = re.compile(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(\.\d+)?(Z|[+-]\d\d:\d\d)?")


def nodes_to_export(space: AddressSpace, selection: Selection, is_known: Callable[[NodeId], bool]) -> list[NodeId]:
    """Return the selected nodes that a reader would not get from the library, with all parts of their types."""

    def is_exported(node: NodeId) -> bool:
        defined = node in space.nodes and space.nodes[node].node_class is not NodeClass.Unspecified
        return defined and node not in space.borrowed and not is_known(node)

    found = dict.fromkeys(filter(is_exported, selection.nodes))
    pending = [node for node in found if space.nodes[node].node_class in TYPE_CLASSES]
    while pending:
        node = space.nodes[pending.pop()]
        fields = node.definition.fields if isinstance(node.definition, StructureDefinition) else ()
        needed = [space.supertypes.get(node.id), node.data_type, *(field.data_type for field in fields)]
        needed += [
            end for link in space.references.get(node.id, ()) if link.type != standard.HAS_SUBTYPE for end in link
        ]
        for other in needed:
            if other and other not in found and is_exported(other):
                found[other] = None
                pending.append(other)
    return list(found)


def write_nodeset(space: AddressSpace, nodes: Collection[NodeId], library: Library) -> bytes:
    """Write the nodes as a NodeSet. It includes their references to other models, and lists those as required."""
    return write_template(space, nodes, library, {}).content


def write_template(
    space: AddressSpace, nodes: Collection[NodeId], library: Library, slots: Mapping[NodeId, int]
) -> Template:
    """Write the nodes as `write_nodeset` does, with the value of each node in `slots` in the slot of that number."""
    writer = _Writer(space, nodes, sorted({node.namespace for node in nodes}), slots)
    body = io.BytesIO()  # first, as it finds the namespaces that the head lists
    body.writelines("\n".join([*writer.node(node), ""]).encode() for node in writer.ordered())
    uris = list(writer.indexes)
    provided = [
        uri for uri in uris if uri in writer.populated and (uri != UA or standard.BASE_OBJECT_TYPE in writer.written)
    ]
    head = [_ROOT]
    if uris[1:]:
        head += ["  <NamespaceUris>", *(f"    <Uri>{escape(uri)}</Uri>" for uri in uris[1:]), "  </NamespaceUris>"]
    if provided:
        # Readers refuse a file that asks for a newer model than theirs, so only declared versions are stated.
        required = [
            (space.declared.get(uri) if uri != UA else None) or Model(uri)
            for uri in uris
            if uri not in provided and (uri in library or uri in space.models)
        ]
        head.append("  <Models>")
        for uri in provided:
            head.append(f"    <Model{_model(space.declared.get(uri) or Model(uri, '1.0.0'))}>")
            if uri == provided[0]:  # asyncua trips over a requirement that is stated twice
                head += [f"      <RequiredModel{_model(model)}/>" for model in required]
            head.append("    </Model>")
        head.append("  </Models>")
    parts = ["\n".join([*head, "  <Aliases/>\n"]).encode(), body.getvalue(), b"</UANodeSet>\n"]
    return Template(b"".join(parts), uris)


def _model(model: Model) -> str:
    date = model.publication_date if _DATE.fullmatch(model.publication_date) else "1970-01-01T00:00:00Z"
    version = f' Version="{escape(model.version)}"' if model.version else ""
    return f' ModelUri="{escape(model.uri)}"{version} PublicationDate="{date}"'


class _Writer:
    def __init__(
        self, space: AddressSpace, nodes: Collection[NodeId], uris: Sequence[str], slots: Mapping[NodeId, int]
    ) -> None:
        self._space = space
        self._slots = slots
        self.written = set(nodes)
        self.populated = {node.namespace for node in nodes}
        self.indexes = {uri: index for index, uri in enumerate(dict.fromkeys([UA, *uris]))}
        self._index = indexer(self.indexes)
        self._values = ValueWriter(space, self._index)
        self._id = cache(self._values.node_id)
        self._name = cache(partial(_qualified_name, self._index))
        self._common: dict[object, str] = {}
        self._inverse: dict[NodeId, list[tuple[NodeId, NodeId]]] = {}
        for source, links in space.references.items():
            for kind, target in links:
                if target in self.written and kind not in _ONE_WAY and self._is_available(source):
                    self._inverse.setdefault(target, []).append((kind, source))

    def ordered(self) -> list[Node]:
        space = self._space

        def place(node: Node) -> tuple[int, int, tuple[str, bool, int, str]]:
            if node.node_class in _ORDER:
                return _ORDER.index(node.node_class), len(space.lineage(node.id)), node.id.order()
            return len(_ORDER), 0, node.id.order()

        return sorted((space.nodes[node] for node in self.written), key=place)

    def node(self, node: Node) -> Iterator[str]:
        tag = f"UA{node.node_class.name}"
        yield f"  <{tag}{self._attributes(node)}>"
        for name, texts in (("DisplayName", node.display_name or [(node.name, "")]), ("Description", node.description)):
            for text, locale in texts:
                stated = f' Locale="{escape(locale)}"' if locale else ""
                yield f"    <{name}{stated}>{escape(text)}</{name}>"
        yield "    <References>"
        forward = [link for link in self._space.references.get(node.id, ()) if self._is_available(link.target)]
        for direction, links in ((' IsForward="false"', self._inverse.get(node.id, ())), ("", forward)):
            for kind, other in sorted([(self._id(kind), self._id(other)) for kind, other in links]):
                yield f'      <Reference ReferenceType="{kind}"{direction}>{other}</Reference>'
        value = value_line(self._values, node)
        yield f"    </References>{slot(self._slots[node.id], value) if node.id in self._slots else value}"
        if node.inverse_name and node.node_class is NodeClass.ReferenceType:
            yield f"    <InverseName>{escape(node.inverse_name)}</InverseName>"
        if node.definition and node.node_class is NodeClass.DataType:
            yield from self._definition(node)
        yield f"  </{tag}>"

    def _attributes(self, node: Node) -> str:
        parent = self._space.parents.get(node.id) if node.node_class not in TYPE_CLASSES else None
        text = f' NodeId="{self._id(node.id)}" BrowseName="{self._name(node.browse_name)}"'
        if parent and self._is_available(parent):
            text += f' ParentNodeId="{self._id(parent)}"'
        key = _COMMON_ATTRIBUTES(node)
        if key not in self._common:
            self._common[key] = self._common_attributes(node)
        return text + self._common[key]

    def _common_attributes(self, node: Node) -> str:
        """Return the attributes of `_COMMON_ATTRIBUTES`, which many nodes have alike."""
        stated = {
            "DataType": self._id(node.data_type) if node.data_type else None,
            "ValueRank": node.value_rank if node.value_rank != -1 else None,
            "ArrayDimensions": ",".join(map(str, node.array_dimensions)) or None,
            "AccessLevel": node.access_level if node.access_level != 1 else None,
            "UserAccessLevel": node.access_level if node.access_level != 1 else None,
            "EventNotifier": node.event_notifier or None,
            "IsAbstract": "true" if node.is_abstract else None,
            "Symmetric": "true" if node.symmetric else None,
        }
        return "".join([f' {name}="{value}"' for name, value in stated.items() if value is not None])

    def _definition(self, node: Node) -> Iterator[str]:
        space, definition = self._space, node.definition
        if isinstance(definition, EnumDefinition):
            form = "" if space.is_enumeration(node.id) else ' IsOptionSet="true"'
            fields = [f' Name="{escape(name)}" Value="{number}"' for number, name in definition.names.items()]
        else:
            form = ' IsUnion="true"' if space.is_union(node.id) else ""
            supertype = space.supertypes.get(node.id)
            inherited = len(space.fields(supertype) or ()) if supertype else 0
            fields = [self._field(field) for field in (space.fields(node.id) or ())[inherited:]]
        yield f'    <Definition Name="{self._name(node.browse_name)}"{form}>'
        yield from (f"      <Field{field}/>" for field in fields)
        yield "    </Definition>"

    def _field(self, field: Field) -> str:
        return (
            f' Name="{escape(field.name)}" DataType="{self._id(field.data_type)}"'
            + (f' ValueRank="{field.value_rank}"' if field.value_rank != -1 else "")
            + (' IsOptional="true"' if field.is_optional else "")
            + (' AllowSubTypes="true"' if field.allows_subtypes else "")
        )

    def _is_available(self, node: NodeId) -> bool:
        """Return whether a reader will have the node, from this file or from a model that it requires."""
        return node in self.written or node in self._space.borrowed or node.namespace not in self.populated - {UA}


def indexer(indexes: dict[str, int]) -> Callable[[str], int]:
    """Return a function that gives a namespace's index, and adds a namespace that is new to `indexes`."""
    return lambda uri: indexes.setdefault(uri, len(indexes))


def _qualified_name(index: Callable[[str], int], name: QualifiedName) -> str:
    is_plain = name.namespace == UA and ":" not in name.name
    return escape(name.name) if is_plain else f"{index(name.namespace)}:{escape(name.name)}"
