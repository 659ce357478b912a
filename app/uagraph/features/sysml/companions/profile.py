"""Writes a companion model as a Papyrus UML profile (Rekik et al. 2023, section 4)."""

import hashlib
import re
from collections import deque

from lxml import etree

from uagraph.features.sysml.companions.catalog import short_name
from uagraph.features.sysml.companions.places import Places, base_name
from uagraph.features.sysml.companions.recognition import PROFILE_PREFIX
from uagraph.model import standard
from uagraph.model.declarations import Member
from uagraph.model.ids import NodeId
from uagraph.model.nodes import Node, NodeClass
from uagraph.model.space import AddressSpace
from uagraph.model.values import INTEGER_RANGES, BuiltIn

_XMI = "http://www.omg.org/spec/XMI/20131001"
_UML = "http://www.eclipse.org/uml2/5.0.0/UML"
_METAMODEL = "pathmap://UML_METAMODELS/UML.metamodel.uml#"
_PRIMITIVES = "pathmap://UML_LIBRARIES/UMLPrimitiveTypes.library.uml#"
_METACLASSES = ("Class", "Property")
_PRIMITIVE_OF = {BuiltIn.Boolean: "Boolean", BuiltIn.Float: "Real", BuiltIn.Double: "Real"} | dict.fromkeys(
    INTEGER_RANGES, "Integer"
)
_Xml = etree._Element


def profile_xmi(space: AddressSpace, uri: str) -> bytes:
    """Return the model as a UML profile, including what it needs of the models that it requires.

    The same model always gives the same ids.
    """
    return _ProfileWriter(space, uri).write()


class _ProfileWriter:
    def __init__(self, space: AddressSpace, uri: str) -> None:
        self._space, self._uri, self._places = space, uri, Places(space)
        self._root = etree.Element(f"{{{_UML}}}Profile", nsmap={"xmi": _XMI, "uml": _UML})
        self._ids: dict[NodeId, str] = {}
        self._pending: deque[NodeId] = deque()
        self._names: set[str] = set()
        self._tags: dict[NodeId, dict[str, str]] = {}

    def write(self) -> bytes:
        root = self._root
        root.set(f"{{{_XMI}}}version", "20131001")
        root.set(f"{{{_XMI}}}id", "profile")
        root.set("name", _identifier(short_name(self._uri)))
        root.set("URI", PROFILE_PREFIX + self._uri)
        root.set("metaclassReference", " ".join(f"import.{name}" for name in _METACLASSES))
        for name in _METACLASSES:
            imported = _add(root, "elementImport", "ElementImport", f"import.{name}", alias=name)
            _add_href(imported, "importedElement", "Class", _METAMODEL + name)
        imported = _add(root, "packageImport", "PackageImport", "import.primitives")
        _add_href(imported, "importedPackage", "Model", _PRIMITIVES + "_0")
        for node in self._space.nodes.values():
            is_wanted = node.node_class is NodeClass.ObjectType or self._space.enumeration(node.id)
            if node.id.namespace == self._uri and is_wanted:
                self._require(node.id)
        while self._pending:
            node = self._space.nodes[self._pending.popleft()]
            if node.node_class is NodeClass.ObjectType:
                self._stereotype(node)
            elif self._space.is_enumeration(node.id):
                self._enumeration(node)
            else:
                self._structure(node)
        return etree.tostring(root, xml_declaration=True, encoding="UTF-8", pretty_print=True)

    def _require(self, node: NodeId) -> str:
        """Return a type's XMI id, and queue the type to be written if it is new."""
        if node not in self._ids:
            self._ids[node] = _id(node)
            self._pending.append(node)
        return self._ids[node]

    def _classifier(self, kind: str, xmi_id: str, name: str, node: Node) -> _Xml:
        """Add a classifier with a unique name. The model's own types come first, so they win a clash of names."""
        name = _unique(_identifier(name), self._names)
        element = _add(self._root, "packagedElement", kind, xmi_id, name=name)
        _add_comment(element, node)
        return element

    def _stereotype(self, node: Node) -> None:
        xmi_id = self._ids[node.id]
        element = self._classifier("Stereotype", xmi_id, node.name, node)
        if node.is_abstract:
            element.set("isAbstract", "true")
        supertype = self._supertype(node.id)
        if supertype:
            _add(element, "generalization", "Generalization", f"{xmi_id}.general", general=self._require(supertype))
        for name in _METACLASSES:
            self._extend(element, xmi_id, name, supertype)
        inherited = self._inherited_tags(supertype)
        for name, member in self._declared_members(node.id).items():
            tag = self._tag(element, f"{xmi_id}.tag.{name}", name, member)
            if name in inherited:
                tag.set("redefinedProperty", inherited[name])
        if node.id.namespace == self._uri and (not supertype or supertype.namespace != self._uri):
            for reference in self._places.symmetric(self._uri):
                name = _identifier(self._space.nodes[reference].name)
                tag = _add(
                    element, "ownedAttribute", "Property", f"{xmi_id}.link.{name}", name=name[0].lower() + name[1:]
                )
                _add_href(tag, "type", "Class", _METAMODEL + "NamedElement")
                _add_multiplicity(tag, is_mandatory=False, is_many=True)

    def _supertype(self, type_id: NodeId) -> NodeId | None:
        above = self._space.supertypes.get(type_id)
        return None if above == standard.BASE_OBJECT_TYPE else above

    def _declared_members(self, type_id: NodeId) -> dict[str, Member]:
        """Return the members that the type adds or overrides, by the name of their tag."""
        before = {(m.declaration.id, m.rule) for m in self._places.members(self._supertype(type_id))}
        names: set[str] = set()
        return {
            _unique(_identifier(self._tag_name(member)), names): member
            for member in self._places.members(type_id)
            if (member.declaration.id, member.rule) not in before
            if member.declaration.node_class is not NodeClass.Method
        }

    def _tag_name(self, member: Member) -> str:
        return self._space.nodes[member.reference_type].name if self._places.is_link(member) else base_name(member)

    def _inherited_tags(self, type_id: NodeId | None) -> dict[str, str]:
        if type_id is None:
            return {}
        if type_id not in self._tags:
            declared = {name: f"{_id(type_id)}.tag.{name}" for name in self._declared_members(type_id)}
            self._tags[type_id] = declared  # ends a loop in the hierarchy
            self._tags[type_id] = self._inherited_tags(self._supertype(type_id)) | declared
        return self._tags[type_id]

    def _extend(self, stereotype: _Xml, xmi_id: str, metaclass: str, supertype: NodeId | None) -> None:
        base, extension, end = (f"{xmi_id}.{role}_{metaclass}" for role in ("base", "extension", "end"))
        name = stereotype.get("name")
        tag = _add(stereotype, "ownedAttribute", "Property", base, name=f"base_{metaclass}", association=extension)
        if supertype:
            tag.set("redefinedProperty", f"{_id(supertype)}.base_{metaclass}")
        _add_href(tag, "type", "Class", _METAMODEL + metaclass)
        _add_multiplicity(tag, is_mandatory=False, is_many=False)
        owner = _add(
            self._root,
            "packagedElement",
            "Extension",
            extension,
            name=f"E_{name}_{metaclass}",
            memberEnd=f"{end} {base}",
        )
        attributes = {"name": f"extension_{name}", "type": xmi_id, "aggregation": "composite", "association": extension}
        _add(owner, "ownedEnd", "ExtensionEnd", end, **attributes)

    def _tag(self, owner: _Xml, xmi_id: str, name: str, member: Member) -> _Xml:
        node, places = member.declaration, self._places
        tag = _add(owner, "ownedAttribute", "Property", xmi_id, name=name)
        _add_comment(tag, node)
        is_many = member.is_placeholder
        below = places.below(member) if places.is_group(member) else []
        placeholders = [m for m in below if m.is_placeholder and m.declaration.node_class is NodeClass.Object]
        values = [m for m in below if not m.is_placeholder and m.declaration.node_class is NodeClass.Variable]
        if node.node_class is NodeClass.Variable:
            self._value_type(tag, node.data_type)
            is_many |= node.value_rank is not None and node.value_rank >= 0
        elif values and not placeholders:
            tag.set("type", f"{xmi_id}.type")
            tag.set("aggregation", "composite")
            group = self._classifier("DataType", f"{xmi_id}.type", f"{name}{owner.get('name')}", node)
            names: set[str] = set()
            for value in values:
                field = _unique(_identifier(base_name(value)), names)
                self._tag(group, f"{xmi_id}.type.{field}", field, value)
        else:
            types = {places.type_of(m) for m in placeholders or [member]}
            type_id = types.pop() if len(types) == 1 else None
            is_many |= bool(placeholders) or type_id == standard.FOLDER_TYPE
            if type_id in (None, standard.BASE_OBJECT_TYPE, standard.FOLDER_TYPE):
                _add_href(tag, "type", "Class", _METAMODEL + "NamedElement")
            elif type_id:
                tag.set("type", self._require(type_id))
        _add_multiplicity(
            tag, member.is_mandatory and (not placeholders or any(m.is_mandatory for m in placeholders)), is_many
        )
        return tag

    def _value_type(self, tag: _Xml, data_type: NodeId | None) -> None:
        space = self._space
        if data_type and (space.enumeration(data_type) or space.fields(data_type)):
            tag.set("type", self._require(data_type))
        else:
            abstract = {standard.NUMBER: "Real", standard.INTEGER: "Integer", standard.UINTEGER: "Integer"}
            name = _PRIMITIVE_OF.get(space.built_in(data_type)) or (data_type and abstract.get(data_type))
            _add_href(tag, "type", "PrimitiveType", _PRIMITIVES + (name or "String"))

    def _enumeration(self, node: Node) -> None:
        xmi_id = self._ids[node.id]
        element = self._classifier("Enumeration", xmi_id, node.name, node)
        for number, name in self._space.enumeration(node.id).items():
            literal = _add(element, "ownedLiteral", "EnumerationLiteral", f"{xmi_id}.{number}", name=name)
            _add(literal, "specification", "LiteralInteger", f"{xmi_id}.{number}.value", value=str(number))

    def _structure(self, node: Node) -> None:
        xmi_id = self._ids[node.id]
        element = self._classifier("DataType", xmi_id, node.name, node)
        for position, field in enumerate(self._space.fields(node.id) or ()):
            tag = _add(element, "ownedAttribute", "Property", f"{xmi_id}.{position}", name=_identifier(field.name))
            self._value_type(tag, field.data_type)
            _add_multiplicity(tag, not field.is_optional and not self._space.is_union(node.id), field.value_rank >= 0)


def _id(node: NodeId) -> str:
    return "_" + hashlib.sha256(str(node).encode()).hexdigest()[:16]


def _identifier(name: str) -> str:
    """Make a name a valid XML name, which is how Papyrus writes stereotypes and tags."""
    name = re.sub(r"\W+", "_", name, flags=re.ASCII).strip("_")
    return name if name[:1].isalpha() else f"_{name}"


def _unique(name: str, taken: set[str]) -> str:
    while name in taken:
        name += "_"
    taken.add(name)
    return name


def _add(parent: _Xml, role: str, kind: str, xmi_id: str, /, **attributes: str) -> _Xml:
    return etree.SubElement(parent, role, {f"{{{_XMI}}}type": f"uml:{kind}", f"{{{_XMI}}}id": xmi_id, **attributes})


def _add_href(parent: _Xml, role: str, kind: str, href: str) -> None:
    etree.SubElement(parent, role, {f"{{{_XMI}}}type": f"uml:{kind}", "href": href})


def _add_multiplicity(tag: _Xml, is_mandatory: bool, is_many: bool) -> None:
    """Write a tag's multiplicity. UML takes a bound that is left out as 1."""
    xmi_id = tag.get(f"{{{_XMI}}}id")
    if not is_mandatory:
        _add(tag, "lowerValue", "LiteralInteger", f"{xmi_id}.lower")
    elif is_many:
        _add(tag, "lowerValue", "LiteralInteger", f"{xmi_id}.lower", value="1")
    if is_many:
        _add(tag, "upperValue", "LiteralUnlimitedNatural", f"{xmi_id}.upper", value="*")


def _add_comment(element: _Xml, node: Node) -> None:
    if node.description and node.description[0].text:
        xmi_id = element.get(f"{{{_XMI}}}id", "")
        comment = _add(element, "ownedComment", "Comment", f"{xmi_id}.comment", annotatedElement=xmi_id)
        etree.SubElement(comment, "body").text = node.description[0].text
