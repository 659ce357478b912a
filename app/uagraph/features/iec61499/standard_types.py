"""The interfaces of standard block types, which a device cannot be asked for."""

from collections.abc import Iterator, Mapping
from functools import cache
from pathlib import Path
from types import MappingProxyType
from typing import Any

from uagraph.features.iec61499.network import BlockType, Port

MAX_PUBLISHED_VALUES = 8
COPIED_TYPES = "BOOL BYTE WORD DWORD SINT INT DINT USINT UINT UDINT REAL LREAL TIME STRING WSTRING".split()


@cache
def standard_types() -> Mapping[str, BlockType]:
    """Return the standard block types by name. Which of them a device has depends on how its runtime was built."""
    table = Path(__file__).with_suffix(".txt").read_text(encoding="utf-8").splitlines()
    rows = [*(row for row in table if row and not row.startswith("#")), *_family_rows()]
    return MappingProxyType({found.name: found for row in rows for found in _types_of(row)})


def _family_rows() -> Iterator[str]:
    for name in COPIED_TYPES:
        yield f"{name}2{name} | simple | REQ(IN) | CNF(OUT) | IN:{name} | OUT:{name} |"
    for count in range(MAX_PUBLISHED_VALUES + 1):
        numbers = range(1, count + 1)
        sent, received = ("".join(f",{side}_{n}" for n in numbers) for side in ("SD", "RD"))
        inputs, outputs = (" ".join(f"{side}_{n}:ANY" for n in numbers) for side in ("SD", "RD"))
        yield (
            f"PUBLISH_{count} | service | INIT(QI,ID) REQ(QI{sent}) | INITO(QO,STATUS) CNF(QO,STATUS)"
            f" | QI:BOOL ID:WSTRING {inputs} | QO:BOOL STATUS:WSTRING |"
        )
        yield (
            f"SUBSCRIBE_{count} | service | INIT(QI,ID) RSP(QI) | INITO(QO,STATUS) IND(QO,STATUS{received})"
            f" | QI:BOOL ID:WSTRING | QO:BOOL STATUS:WSTRING {outputs} |"
        )


def _types_of(row: str) -> Iterator[BlockType]:
    names, kinds, event_inputs, event_outputs, inputs, outputs, sockets = (cell.split() for cell in row.split("|"))
    ports = {}
    for events, is_input in ((event_inputs, True), (event_outputs, False)):
        for event in events:
            name, *carried = event.rstrip(")").replace("(", ",").split(",")
            ports[name] = Port("event", is_input, carries=tuple(carried))
    for variables, is_input in ((inputs, True), (outputs, False)):
        for name, data_type in (variable.split(":") for variable in variables):
            ports[name] = Port("data", is_input, data_type)
    for name, adapter in (socket.split(":") for socket in sockets):
        ports[name] = Port("adapter", True, adapter)
    kind: Any = kinds[0]
    return (BlockType(name, MappingProxyType(ports), kind) for name in names)
