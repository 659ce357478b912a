"""Numeric NodeIds, and the CSV that keeps them the same from one transform to the next."""

import csv
import re
import zlib
from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple

from uagraph.errors import InputError
from uagraph.model import standard
from uagraph.model.ids import NodeId
from uagraph.model.nodes import TYPE_CLASSES, Node, NodeClass
from uagraph.model.space import AddressSpace
from uagraph.tables.encoding import decode
from uagraph.tables.table import shown

_FIRST, _LAST = 1001, 2**32 - 1
_NUMBER = re.compile(r"(\d{1,10}|\d{1,3}(?:[,.'\s]\d{3}){1,3})(?:[.,]0{1,2})?")
_CLASSES = {node_class.name.casefold(): node_class.name for node_class in NodeClass}
_BOOLEANS = ("true", "false")  # a spreadsheet would rewrite them
_MARKUP = re.compile(r"[\x00-\x1f*\"]|</|&\w+;")  # the name would match no node, which would get a new number
_TOTALS = ("total", "sum")
_REMEDY = "Give the file as it was written: SymbolicName,number,NodeClass in each line."


class Row(NamedTuple):
    number: int
    node_class: str


def to_csv(space: AddressSpace, earlier: bytes = b"") -> bytes:
    """Write the NodeId CSV. Rows of `earlier` whose nodes are gone stay, so that their numbers are never reused."""
    rows = read_csv(earlier)
    current = {
        name: Row(node.identifier, space.nodes[node].node_class.name)
        for node, name in symbolic_names(space, owners(space), rows).items()
        if isinstance(node.identifier, int)
    }
    ordered = sorted((rows | current).items(), key=lambda entry: entry[1])
    return "".join(f"{name},{number},{node_class}\n" for name, (number, node_class) in ordered).encode()


def read_csv(data: bytes) -> dict[str, Row]:
    """Parse a NodeId CSV into its rows by symbolic name, also as a spreadsheet saves it, with or without a header.

    Raises InputError for a line that is malformed or repeats a name or number.
    """
    lines = _text(data).splitlines()
    delimiter = max(",;\t|", key=lambda mark: sum(line.count(mark) >= 2 for line in lines))
    rows: dict[str, Row] = {}
    names: dict[int, str] = {}
    for line_number, line in enumerate(lines, 1):
        cells = next(csv.reader([line[: csv.field_size_limit()]], delimiter=delimiter, skipinitialspace=True), [])
        name, number, node_class = [cell.strip().strip('="').lstrip("'") for cell in (*cells, "", "", "")[:3]]
        found = _NUMBER.fullmatch(number)
        if not (name or number) or not (found or rows or node_class.casefold() in _CLASSES):
            continue  # an empty row, or a title or header above the first
        if not name or not found or not 0 < (value := int(re.sub(r"\D", "", found[1]))) <= _LAST:
            raise InputError(
                f"Line {line_number} of the NodeId CSV, {shown(line)}, lacks a name or a number. {_REMEDY}"
            )
        row = Row(value, _CLASSES.get(node_class.casefold(), ""))
        if _MARKUP.search(name) or (name.casefold() in _TOTALS and not row.node_class):
            raise InputError(f"Line {line_number} of the NodeId CSV, {shown(line)}, names no node. {_REMEDY}")
        if rows.setdefault(name, row).number != value or names.setdefault(value, name) != name:
            raise InputError(
                f"Line {line_number} of the NodeId CSV repeats {shown(name)} or {value}. Remove one of the two."
            )
    if not rows and "".join(lines).strip():
        raise InputError(f"The NodeId CSV holds no NodeIds. {_REMEDY}")
    return rows


def numbers(space: AddressSpace, parents: Mapping[NodeId, NodeId], earlier: Mapping[str, Row]) -> dict[NodeId, int]:
    """Return the numeric identifier of each of the design's nodes.

    A node that `earlier` lists keeps its number. Others count on from the highest, in the order of their names.
    """
    highest = max((row.number for row in earlier.values()), default=_FIRST - 1)
    found = {}
    for node, name in sorted(symbolic_names(space, parents, earlier).items(), key=lambda entry: entry[1]):
        highest += name not in earlier
        found[node] = earlier[name].number if name in earlier else highest
    if highest > _LAST:
        raise InputError(f"No NodeIds are left above those of the NodeId CSV. Lower its numbers near {_LAST}.")
    return found


def owners(space: AddressSpace) -> dict[NodeId, NodeId]:
    """Return the parent of each of the design's nodes that is not a type, preferring one that aggregates it."""
    ranks: dict[NodeId, int] = {standard.HAS_ENCODING: 2, standard.HAS_SUBTYPE: 0}
    best: dict[NodeId, tuple[int, NodeId]] = {}
    for source, links in space.references.items():
        for kind, target in links:
            if kind not in ranks:
                lineage = space.lineage(kind)
                ranks[kind] = (standard.HIERARCHICAL_REFERENCES in lineage) + (standard.AGGREGATES in lineage)
            if ranks[kind] and target not in space.borrowed and (target not in best or ranks[kind] > best[target][0]):
                best[target] = ranks[kind], source
    return {n: s for n, (_, s) in best.items() if n in space.nodes and space.nodes[n].node_class not in TYPE_CLASSES}


def symbolic_names(
    space: AddressSpace, parents: Mapping[NodeId, NodeId], earlier: Mapping[str, Row]
) -> dict[NodeId, str]:
    """Return the symbolic name of each of the design's nodes: its browse path joined by `_`.

    Parents come before their children. A name that is taken, or was that of a node of another class, gets a checksum
    after it.
    """
    below: dict[NodeId | None, list[Node]] = defaultdict(list)
    for node in space.nodes.values():
        if node.id not in space.borrowed:
            parent = parents.get(node.id)
            below[None if parent in space.borrowed else parent].append(node)
    names: dict[NodeId, str] = {}
    taken: set[str] = set()
    level = [("", node) for node in below.pop(None, ())]
    while level or below:
        level = level or [("", node) for node in below.popitem()[1]]  # nodes that hold each other
        level.sort(key=lambda e: (e[1].node_class not in TYPE_CLASSES, symbol(e[1].name) != e[1].name, e[0], e[1].name))
        for prefix, node in level:
            names[node.id] = _unique_name(prefix, node, taken, earlier)
            taken.add(names[node.id])
        level = [(f"{names[node.id]}_", child) for _, node in level for child in below.pop(node.id, ())]
    return names


def symbol(name: str) -> str:
    """Rewrite a name in ASCII letters, digits and `_`, which any spreadsheet and compiler leaves alone."""
    if name.isidentifier() and name.isascii() and name.lower() not in _BOOLEANS:
        return name
    if name.startswith("<") and name.endswith(">"):
        name = f"{name[1:-1]}_Placeholder"
    name = re.sub(r"[^\0-\x7f]", lambda found: f"u{ord(found[0]):04X}", name.replace("Default ", "Default"))
    name = re.sub(r"\W", "_", name)
    return f"_{name}" if not name.isidentifier() or name.lower() in _BOOLEANS else name


def _unique_name(prefix: str, node: Node, taken: set[str], earlier: Mapping[str, Row]) -> str:
    plain = prefix + symbol(node.name)
    if not earlier and plain not in taken:
        return plain
    node_class = node.node_class.name
    marked = f"{plain}_{zlib.crc32(ascii((prefix, node.name, node_class)).encode()):08X}"
    was_another = plain in earlier and earlier[plain].node_class not in ("", node_class)
    name = marked if marked in earlier or plain in taken or was_another else plain
    while name in taken:
        name += "_"
    return name


def _text(data: bytes) -> str:
    try:
        return decode(data)
    except InputError as error:
        if b"\0" in data:
            raise InputError(f"The NodeId CSV cannot be read. {error}") from None
        return data.decode("latin-1")  # the names are ASCII, so a code page can only matter in a user's remarks
