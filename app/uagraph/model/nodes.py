"""Nodes, references and the definitions of data types."""

from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

from uagraph.model.ids import LocalizedText, NodeId, QualifiedName
from uagraph.model.values import DataValue


class NodeClass(IntEnum):
    Unspecified = 0
    Object = 1
    Variable = 2
    Method = 4
    ObjectType = 8
    VariableType = 16
    ReferenceType = 32
    DataType = 64
    View = 128


TYPE_CLASSES = frozenset({NodeClass.ObjectType, NodeClass.VariableType, NodeClass.ReferenceType, NodeClass.DataType})


class Reference(NamedTuple):
    """A forward reference. Its source is the node under which `AddressSpace.references` lists it."""

    type: NodeId
    target: NodeId


@dataclass(frozen=True, slots=True)
class Field:
    name: str
    data_type: NodeId
    value_rank: int = -1
    is_optional: bool = False
    allows_subtypes: bool = False


@dataclass(frozen=True, slots=True)
class StructureDefinition:
    """The layout of a structure. `fields` may omit the inherited fields; `AddressSpace.fields` returns them all."""

    fields: tuple[Field, ...]
    is_union: bool = False


@dataclass(frozen=True, slots=True)
class EnumDefinition:
    names: dict[int, str]


@dataclass(frozen=True, slots=True)
class Node:
    """A node and its attributes. One that the node's class lacks, or that could not be read, has its default."""

    id: NodeId
    node_class: NodeClass
    browse_name: QualifiedName
    display_name: tuple[LocalizedText, ...] = ()
    description: tuple[LocalizedText, ...] = ()
    value: DataValue | None = None
    data_type: NodeId | None = None
    value_rank: int | None = None
    array_dimensions: tuple[int, ...] = ()
    access_level: int | None = None
    event_notifier: int = 0
    is_abstract: bool = False
    symmetric: bool = False
    inverse_name: str = ""
    definition: StructureDefinition | EnumDefinition | None = None

    @property
    def name(self) -> str:
        return self.browse_name.name
