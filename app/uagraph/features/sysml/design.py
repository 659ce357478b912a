"""The tool-independent form of a SysML or UML design, which every reader produces."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal


@dataclass(frozen=True, slots=True)
class Stereotype:
    """An applied stereotype. A tag's values are texts, names of literals, ids of elements or nested tags."""

    name: str
    namespace: str = ""
    tags: Mapping[str, tuple["str | Stereotype", ...]] = field(default_factory=dict)


@dataclass(frozen=True, slots=True, kw_only=True)
class Element:
    id: str
    """The id that the modelling tool gave the element."""
    name: str
    """The element's name, which may be empty."""
    qualified_name: str
    """The names from the model down to the element, joined by `::`."""
    documentation: str = ""
    stereotypes: tuple[Stereotype, ...] = ()


@dataclass(frozen=True, slots=True)
class TypeReference:
    id: str | None = None
    """The id of the type, if it is a classifier of the design."""
    name: str = ""
    """The unqualified name of any other type, such as Real or UInt16, as far as the file gives it."""
    library: str = ""
    """The file or URI that defines a type from outside the design."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Property(Element):
    """An attribute, a part, a port, a navigable end of an association, or an operation's parameter."""

    type: TypeReference | None = None
    lower: int = 1
    upper: int | None = 1
    """The upper bound of the multiplicity, or None if it is unbounded."""
    aggregation: Literal["none", "shared", "composite"] = "none"
    is_port: bool = False
    is_read_only: bool = False
    direction: Literal["in", "out", "inout", "return"] | None = None
    default: str | None = None
    """The default value, as the text of a literal or the name of an enumeration literal."""
    association: str | None = None
    """The name of the association that it is an end of, which may be empty. None if it is not an end."""
    opposite: str = ""
    """The name of that association's other end."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Operation(Element):
    parameters: tuple[Property, ...] = ()


@dataclass(frozen=True, slots=True, kw_only=True)
class UmlConnector(Element):
    ends: tuple[tuple[str, ...], ...] = ()
    """Holds each end's path from the owning Block as the ids of properties, such as a part and its port."""


@dataclass(frozen=True, slots=True, kw_only=True)
class EnumerationLiteral(Element):
    value: int | None = None


@dataclass(frozen=True, slots=True, kw_only=True)
class Classifier(Element):
    kind: Literal["class", "data type", "enumeration", "primitive"]
    """The kind of type. A Block, a Class, a Component, an Interface and an InterfaceBlock are each a class."""
    package: str
    """The id of the nearest enclosing package."""
    is_abstract: bool = False
    generals: tuple[TypeReference, ...] = ()
    properties: tuple[Property, ...] = ()
    operations: tuple[Operation, ...] = ()
    connectors: tuple[UmlConnector, ...] = ()
    literals: tuple[EnumerationLiteral, ...] = ()


@dataclass(frozen=True, slots=True)
class Slot:
    feature: str
    """The id of the property that the slot gives a value."""
    values: tuple[str, ...] = ()
    """The literal values, written as in `Property.default`."""
    instances: tuple[str, ...] = ()
    """The ids of the InstanceSpecifications that are its values."""


@dataclass(frozen=True, slots=True, kw_only=True)
class InstanceSpecification(Element):
    package: str
    classifiers: tuple[TypeReference, ...] = ()
    slots: tuple[Slot, ...] = ()


@dataclass(frozen=True, slots=True, kw_only=True)
class Package(Element):
    parent: str | None = None
    uri: str = ""


@dataclass(frozen=True, slots=True)
class Design:
    """The user's own elements by id, in the file's order. Profiles and libraries that a tool embeds are left out."""

    tool: str
    packages: Mapping[str, Package]
    """The packages by id, with the model itself first."""
    classifiers: Mapping[str, Classifier]
    instances: Mapping[str, InstanceSpecification]
    skipped: tuple[tuple[str, str], ...] = ()
    """The qualified name and the kind of each element that was left out."""


@dataclass(frozen=True, slots=True)
class DesignOptions:
    package: str | None = None
    """Limits the conversion to the package of this name or qualified name, and the types that it uses."""
    namespace: str | None = None
    """Replaces the package's URI as the namespace."""
    integers: Literal["int32", "unsigned"] = "int32"
    node_ids: bytes = field(default=b"", repr=False)
    """The NodeId CSV of an earlier transform."""
