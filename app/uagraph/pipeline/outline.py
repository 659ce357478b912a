"""Reduces a source to a few facts about each node, by which two crawls or a design and a server are compared."""

import json
import zlib
from collections.abc import Iterable
from itertools import islice
from typing import NamedTuple

from uagraph.mapping.literals import plain
from uagraph.model import standard
from uagraph.model.ids import UA, NodeId, replace_surrogates
from uagraph.model.nodes import Node
from uagraph.model.scope import Selection, descendants
from uagraph.model.space import AddressSpace
from uagraph.rdf.terms import UG, Term, Triple, text_of

_DIAGNOSTICS = NodeId(UA, 2274)  # has nodes for each session, ours too
_MAX_VALUE_LENGTH = 200
_ROWS_AT_ONCE = 2000
_json = json.JSONEncoder(ensure_ascii=False).encode


class OutlineRow(NamedTuple):
    """The facts about one node. A fact that is None is unknown, and so never differs."""

    path: str
    name: str
    node_class: str
    parent: str | None = None
    type: str | None = None
    data_type: str | None = None
    attributes: int | None = None
    """A checksum of the attributes that have no field here."""
    references: list[str] | None = None
    """The references that do not lead to the node's own children."""
    value: str | None = None


Outline = dict[str, OutlineRow]
"""The row of each node, by NodeId."""


def outline(space: AddressSpace, selection: Selection) -> bytes:
    passing = descendants(space, [_DIAGNOSTICS])
    mapped = {node: str(node) for node in selection.nodes if node not in passing}
    parents, nodes = space.parents, space.nodes
    paths: dict[NodeId, str] = {}

    def path(node: NodeId) -> str:
        above = parents.get(node)
        if above is None or above == standard.ROOT:
            return nodes[node].name
        if above not in paths:
            paths[above] = space.browse_path(above)
        return f"{paths[above]}/{nodes[node].name}"

    def name(node: NodeId | None) -> str:
        return "" if node is None else nodes[node].name if node in nodes else str(node)

    def row(node_id: NodeId) -> tuple[object, ...]:
        node = nodes[node_id]
        references = [
            f"{name(kind)} {mapped[target]}"
            for kind, target in space.references.get(node_id, ())
            if kind != standard.HAS_TYPE_DEFINITION and kind != standard.HAS_SUBTYPE
            if target in mapped and parents.get(target) != node_id
        ]
        others = node.description, node.access_level, node.array_dimensions, node.is_abstract, node.definition
        return (
            path(node_id),
            node.name,
            node.node_class.name,
            mapped.get(parents.get(node_id, node_id), "") if node_id in parents else "",
            name(space.type_definition(node_id) or space.supertypes.get(node_id)),
            name(node.data_type) + "[]" * (node.value_rank is not None and node.value_rank >= 0),
            zlib.crc32(ascii((others, [text for text in node.display_name if text.text != node.name])).encode()),
            sorted(references),
            shown_value(node),
        )

    rows, members = ((key, row(node)) for node, key in mapped.items()), []
    while some := dict(islice(rows, _ROWS_AT_ONCE)):
        members.append(replace_surrogates(_json(some)[1:-1]).encode())
    return b"{%b}" % b", ".join(members)


def read_outline(data: bytes) -> Outline:
    return {key: OutlineRow._make(row) for key, row in json.loads(data).items()}


def outline_of_graph(triples: Iterable[Triple], newer: Outline) -> Outline:
    """Rebuild the outline of a graph of format version 1, which stored none. Its types are taken as unchanged."""
    facts: dict[Term, dict[Term, str]] = {}
    for s, p, o in triples:
        if p in (UG.nodeId, UG.browseName, UG.nodeClass):
            facts.setdefault(s, {})[p] = text_of(o)
    rows = {key: row for key, row in newer.items() if row.node_class.endswith("Type")}
    for known in facts.values():
        key, name = known[UG.nodeId], known[UG.browseName]
        rows[key] = OutlineRow(newer[key].path if key in newer else f"…/{name}", name, known[UG.nodeClass])
    return rows


def shown_value(node: Node) -> str:
    if node.value is None:
        return ""
    value = plain(node.value.variant)
    text = repr(value) if type(value) in (int, float) else _json(value)  # the same text, in a tenth of the time
    if len(text) > _MAX_VALUE_LENGTH:
        text = f"{text[:_MAX_VALUE_LENGTH]}… ({zlib.crc32(ascii(text).encode()):08x})"
    return text if node.value.status == "Good" else f"{text} ({node.value.status})"
