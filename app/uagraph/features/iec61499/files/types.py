"""Reads block, adapter, subapplication and data types: .fbt, .adp, .sub and .dtp files."""

from dataclasses import dataclass
from typing import Literal

from uagraph.features.iec61499.files.drafts import NetworkDraft, read_draft
from uagraph.features.iec61499.files.elements import children, new_name, required
from uagraph.features.iec61499.network import BlockType, Port
from uagraph.support.xmlfile import Element, local_name

_LISTS: tuple[tuple[str, str, Literal["event", "data", "adapter"], bool], ...] = (
    ("EventInputs SubAppEventInputs", "Event SubAppEvent", "event", True),
    ("EventOutputs SubAppEventOutputs", "Event SubAppEvent", "event", False),
    ("InputVars", "VarDeclaration", "data", True),
    ("OutputVars", "VarDeclaration", "data", False),
    ("Sockets", "AdapterDeclaration", "adapter", True),
    ("Plugs", "AdapterDeclaration", "adapter", False),
)


@dataclass(frozen=True, slots=True)
class TypeFile:
    type: BlockType
    inside: NetworkDraft
    """The type's inner network, which is empty unless it is a composite or a subapplication."""


@dataclass(frozen=True, slots=True)
class DataTypeFile:
    name: str
    base: str | None
    """The base type, if this type is an alias or a subrange."""
    members: dict[str, str]


def read_type(root: Element) -> TypeFile:
    ports: dict[str, Port] = {}
    for lists, declarations, kind, is_input in _LISTS:
        for port in children(root, "InterfaceList SubAppInterfaceList", lists, declarations):
            ports[new_name(port, ports)] = Port(
                kind,
                is_input,
                "" if kind == "event" else _declared_type(port),
                port.get("InitialValue") or None,
                tuple(required(carried, "Var") for carried in children(port, "With")),
            )
    block_type = BlockType(required(root, "Name"), ports, _kind(root), root.get("Comment", ""))
    return TypeFile(
        block_type, read_draft(root) if block_type.kind in ("composite", "subapplication") else NetworkDraft()
    )


def read_data_type(root: Element) -> DataTypeFile:
    members: dict[str, str] = {}
    for member in children(root, "StructuredType", "VarDeclaration"):
        members[new_name(member, members)] = _declared_type(member)
    bases = [required(derived, "BaseType") for derived in children(root, "DirectlyDerivedType SubrangeType")]
    return DataTypeFile(required(root, "Name"), bases[0] if bases else None, members)


def _declared_type(declaration: Element) -> str:
    name, size = required(declaration, "Type"), declaration.get("ArraySize", "").strip()
    if size.isdecimal() and len(size) < 10:
        size = f"0..{int(size) - 1}" if int(size) else ""
    return f"ARRAY[{size}] OF {name}" if size else name


def _kind(root: Element) -> Literal["basic", "simple", "composite", "service", "adapter", "subapplication"]:
    if local_name(root) != "FBType":
        return "adapter" if local_name(root) == "AdapterType" else "subapplication"
    if children(root, "BasicFB"):
        return "basic"
    if children(root, "SimpleFB"):
        return "simple"
    return "composite" if children(root, "FBNetwork") else "service"
