"""Parses one NodeSet file into its tables, nodes and references. Values stay XML until the types are known."""

import re
from urllib.parse import unquote

from uagraph.errors import InputError
from uagraph.model.ids import NULL, UA, LocalizedText, NodeId, QualifiedName, parse_identifier
from uagraph.model.nodes import EnumDefinition, Field, Node, NodeClass, Reference, StructureDefinition
from uagraph.model.space import Model
from uagraph.support import xmlfile
from uagraph.support.xmlfile import Element, local_name

_CLASSES = {f"UA{node_class.name}": node_class for node_class in NodeClass if node_class}
_NODE_TAG = re.compile(rb"<(?:[^\s<>:/]++:)?(?:%b)[\s/>]" % "|".join(_CLASSES).encode())
_PREFIX = re.compile(r"ns=(\d+);|nsu=([^;]*);")
_INDEXED_NAME = re.compile(r"([0-9]+):(.*)", re.S)


class Document:
    """A parsed NodeSet file. Raises InputError, with the line, if it is not a NodeSet or has an unusable node."""

    def __init__(self, data: bytes, what: str) -> None:
        root = xmlfile.parse(data, what)
        if local_name(root) != "UANodeSet":
            raise InputError(f"{what} is not a NodeSet2 file: its root is <{local_name(root)}>, not <UANodeSet>.")
        self.what = what
        self.namespaces = [UA, *((uri.text or "").strip() for uri in root.iterfind("{*}NamespaceUris/{*}Uri"))]
        self.models = [_model(element) for element in root.iterfind("{*}Models/{*}Model")]
        self.required = [_model(element) for element in root.iterfind("{*}Models/{*}Model/{*}RequiredModel")]
        self.nodes: dict[NodeId, Node] = {}
        self.references: dict[NodeId, dict[Reference, None]] = {}
        self.values: dict[NodeId, Element] = {}
        self.warnings: list[str] = []
        self._ids: dict[str, NodeId] = {}
        self._aliases = {
            alias.get("Alias", ""): (alias.text or "").strip() for alias in root.iterfind("{*}Aliases/{*}Alias")
        }
        for element in root:
            if node_class := _CLASSES.get(local_name(element)):
                try:
                    self._add(element, node_class)
                except ValueError as error:
                    raise InputError(f"{what}, line {element.sourceline}: {error}.") from None

    def node_id(self, text: str | None) -> NodeId:
        """Parse a NodeId or an alias. Raises ValueError if it is neither."""
        text = text or ""
        found = self._ids.get(text)
        if found is None:
            found = self._ids[text] = self._parse_id(text)
        return found

    def namespace(self, index: int) -> str:
        if not 0 <= index < len(self.namespaces):
            raise ValueError(f"the namespace index {index} is not in NamespaceUris")
        return self.namespaces[index]

    def _parse_id(self, text: str) -> NodeId:
        written = self._aliases.get(text.strip(), text).lstrip()
        prefix = _PREFIX.match(written)
        namespace = UA
        if prefix:
            namespace = self.namespace(int(prefix[1])) if prefix[1] else unquote(prefix[2])
            written = written[prefix.end() :]
        # A string identifier may end in a space; a line break after it is only layout.
        written = written.rstrip() if "\n" in written[len(written.rstrip()) :] else written
        try:
            return NodeId(namespace, parse_identifier(written))
        except ValueError:
            return _core_node(text.strip())

    def _browse_name(self, text: str) -> QualifiedName:
        indexed = _INDEXED_NAME.fullmatch(text)
        if indexed and int(indexed[1]) < len(self.namespaces):
            return QualifiedName(self.namespaces[int(indexed[1])], indexed[2])
        return QualifiedName(UA, text)

    def _add(self, element: Element, node_class: NodeClass) -> None:
        get = element.get
        if get("NodeId") is None or get("BrowseName") is None:
            raise ValueError(f"a {local_name(element)} needs a NodeId and a BrowseName")
        node_id = self.node_id(get("NodeId"))
        if node_id in self.nodes:
            self.warnings.append(f"{node_id}: it is defined again in line {element.sourceline}, which counts")
        texts: dict[str, list[LocalizedText]] = {"DisplayName": [], "Description": [], "InverseName": []}
        definition = None
        for child in element:
            tag = local_name(child)
            if tag == "References":
                self._link(node_id, child)
            elif tag in texts:
                if child.text and not child.text.isspace():
                    texts[tag].append(LocalizedText(child.text, child.get("Locale", "").strip()))
            elif tag == "Value" and len(child):
                self.values[node_id] = child[0]
            elif tag == "Definition":
                definition = self._definition(child)
        browse_name = self._browse_name(get("BrowseName", ""))
        has_type = node_class in (NodeClass.Variable, NodeClass.VariableType)
        dimensions = get("ArrayDimensions")
        self.nodes[node_id] = Node(
            node_id,
            node_class,
            browse_name,
            tuple(texts["DisplayName"]) or (LocalizedText(browse_name.name),),
            tuple(texts["Description"]),
            data_type=self.node_id(get("DataType") or "i=24") if has_type else None,
            value_rank=_number(element, "ValueRank", -1) if has_type else None,
            array_dimensions=tuple(map(int, re.findall("[0-9]+", dimensions))) if dimensions else (),
            access_level=_number(element, "AccessLevel", 1) if node_class is NodeClass.Variable else None,
            event_notifier=_number(element, "EventNotifier", 0),
            is_abstract=_flag(element, "IsAbstract"),
            symmetric=_flag(element, "Symmetric"),
            inverse_name=texts["InverseName"][0].text if texts["InverseName"] else "",
            definition=definition,
        )

    def _link(self, node_id: NodeId, references: Element) -> None:
        """Record a node's references as forward ones. A file may state each at either end, or at both."""
        for reference in references:
            if not (reference.text or "").strip() or reference.text.lstrip().startswith("svr="):  # type: ignore[union-attr]
                self.warnings.append(
                    f"{node_id}: its reference in line {reference.sourceline} has no target in this server"
                )
                continue
            kind, other = self.node_id(reference.get("ReferenceType")), self.node_id(reference.text)
            source, target = (node_id, other) if _flag(reference, "IsForward", True) else (other, node_id)
            if other != NULL:
                self.references.setdefault(source, {})[Reference(kind, target)] = None

    def _definition(self, element: Element) -> StructureDefinition | EnumDefinition:
        fields = list(element.iterchildren("{*}Field"))
        if any(field.get("Value") is not None and field.get("DataType") is None for field in fields):
            return EnumDefinition({_number(field, "Value", -1): field.get("Name", "") for field in fields})
        members = (
            Field(
                field.get("Name", ""),
                self.node_id(field.get("DataType") or "i=24"),
                _number(field, "ValueRank", -1),
                _flag(field, "IsOptional"),
                _flag(field, "AllowSubTypes"),
            )
            for field in fields
        )
        return StructureDefinition(tuple(members), _flag(element, "IsUnion"))


def count_nodes(data: bytes, what: str) -> int:
    """Count a NodeSet's nodes by their tags, without parsing it."""
    return sum(1 for _ in _NODE_TAG.finditer(xmlfile.as_utf8(data, what)))


def _core_node(alias: str) -> NodeId:
    """Resolve a name of the core model, which exporters and one official model use as an undeclared alias."""
    from asyncua import ua  # slow to import, and seldom needed

    number = getattr(ua.ObjectIds, alias, None)
    if not isinstance(number, int):
        raise ValueError(f"{alias!r} is neither a NodeId nor an alias") from None
    return NodeId(UA, number)


def _model(element: Element) -> Model:
    requires = tuple(entry.get("ModelUri", "").strip() for entry in element.iterchildren("{*}RequiredModel"))
    uri = element.get("ModelUri", "").strip()
    return Model(uri, element.get("Version", ""), element.get("PublicationDate", ""), requires)


def _flag(element: Element, name: str, default: bool = False) -> bool:
    text = element.get(name)
    return default if text is None else text.strip().lower() in ("true", "1")


def _number(element: Element, name: str, default: int) -> int:
    text = element.get(name)
    try:
        return int(text) if text else default
    except ValueError:
        raise ValueError(f"{name} is {text!r}, not a whole number") from None
