"""A design, in the one form that every tool's file is brought to."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

DEFAULT_MAX_NODES = 1_000_000


@dataclass(frozen=True, slots=True)
class Stereotype:
    """An application of one. A tag's values are texts, names of literals or ids of elements, or nested tags."""

    name: str
    namespace: str = ""
    tags: Mapping[str, tuple["str | Stereotype", ...]] = field(default_factory=dict)


@dataclass(frozen=True, slots=True, kw_only=True)
class Element:
    id: str
    """The tool's own."""
    name: str
    """May be empty."""
    qualified_name: str
    """With `::` between the names, from the model down."""
    documentation: str = ""
    stereotypes: tuple[Stereotype, ...] = ()


@dataclass(frozen=True, slots=True)
class TypeReference:
    id: str | None = None
    """Of a classifier of the design."""
    name: str = ""
    """Otherwise the type's bare name, such as Real or UInt16, as far as the file tells it."""
    library: str = ""
    """And the file or URI that it is in."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Property(Element):
    """An attribute, a part, a port, a navigable end of an association, or an operation's parameter."""

    type: TypeReference | None = None
    lower: int = 1
    upper: int | None = 1
    """None is unbounded."""
    aggregation: Literal["none", "shared", "composite"] = "none"
    is_port: bool = False
    is_read_only: bool = False
    direction: Literal["in", "out", "inout", "return"] | None = None
    default: str | None = None
    """The text of a literal, or the name of an enumeration's."""
    association: str | None = None
    """The association's name, which may be empty, if it is an end of one."""
    opposite: str = ""
    """The name of that association's other end."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Operation(Element):
    parameters: tuple[Property, ...] = ()


@dataclass(frozen=True, slots=True, kw_only=True)
class UmlConnector(Element):
    ends: tuple[tuple[str, ...], ...] = ()
    """Each is the ids of the properties that lead to it from the owning Block, such as a part's and its port's."""


@dataclass(frozen=True, slots=True, kw_only=True)
class EnumerationLiteral(Element):
    value: int | None = None


@dataclass(frozen=True, slots=True, kw_only=True)
class Classifier(Element):
    kind: Literal["class", "data type", "enumeration", "primitive"]
    """A Block, a Class, a Component, an Interface and an InterfaceBlock are each a class."""
    package: str
    """The id of the nearest one."""
    is_abstract: bool = False
    generals: tuple[TypeReference, ...] = ()
    properties: tuple[Property, ...] = ()
    operations: tuple[Operation, ...] = ()
    connectors: tuple[UmlConnector, ...] = ()
    literals: tuple[EnumerationLiteral, ...] = ()


@dataclass(frozen=True, slots=True)
class Slot:
    feature: str
    """The id of a property."""
    values: tuple[str, ...] = ()
    """As `Property.default`."""
    instances: tuple[str, ...] = ()
    """Their ids."""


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
    """The model itself comes first."""
    classifiers: Mapping[str, Classifier]
    instances: Mapping[str, InstanceSpecification]
    skipped: tuple[tuple[str, str], ...] = ()
    """The qualified name of each thing that has no place here, and what it is."""


@dataclass(frozen=True, slots=True)
class DesignOptions:
    package: str | None = None
    """Only this one, by its name or qualified name, with the types that it uses."""
    namespace: str | None = None
    """In place of the package's URI."""
    integers: Literal["int32", "unsigned"] = "int32"
    node_ids: bytes = field(default=b"", repr=False)
    """The NodeId CSV of an earlier transform."""
