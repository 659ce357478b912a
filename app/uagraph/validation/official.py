"""A server's copy of a companion type may lack members. This gives the types as their model defines them."""

import re
from collections.abc import Callable

from uagraph.model import standard
from uagraph.model.ids import NodeId
from uagraph.model.nodes import TYPE_CLASSES, Reference
from uagraph.model.scope import Selection, instance_declarations
from uagraph.model.space import AddressSpace, Model

LoadModel = Callable[[str], AddressSpace | None]
"""The library's model of that URI, if it has one."""


def official_types(space: AddressSpace, selection: Selection, load: LoadModel) -> AddressSpace | None:
    """The source's types, with the library's in place of its own copies. None if it has no such copy in use."""
    copies = [
        space.nodes[n] for n in selection.nodes if space.nodes[n].node_class in TYPE_CLASSES and n not in space.borrowed
    ]
    models = [model for uri in sorted({node.id.namespace for node in copies}) if (model := load(uri))]
    if not models:
        return None
    kept = instance_declarations(space) | space.types
    nodes = {node: space.nodes[node] for node in kept}
    references = {node: space.references.get(node, []) for node in kept}
    official = {node.id: (node, model) for model in models for node in model.nodes.values()}
    # A server that was written by hand may number its types in its own way. Such a type keeps its id.
    renumbered = {node.id for node in copies if node.id not in official or official[node.id][0].name != node.name}
    for node_id, (node, model) in official.items():
        if node_id not in renumbered:
            subtypes = [link for link in references.get(node_id, ()) if link.type == standard.HAS_SUBTYPE]
            nodes[node_id], references[node_id] = node, [*model.references.get(node_id, ()), *subtypes]
    by_name = {(i.namespace, n.name): i for i, (n, _) in official.items() if n.node_class in TYPE_CLASSES}
    for node_id in renumbered:
        if (twin := by_name.get((node_id.namespace, nodes[node_id].name))) and twin not in renumbered:
            references[node_id] = [*references[node_id], Reference(standard.HAS_INTERFACE, twin)]
    versions = {uri: entry for model in models for uri, entry in model.models.items()}
    return AddressSpace(nodes, references, versions, borrowed=frozenset(official.keys() - renumbered))


def version_doubt(space: AddressSpace, types: AddressSpace, declaration: NodeId) -> str:
    """Why a demand of the library's may not hold for the source; empty if it does."""
    uri = declaration.namespace
    declared, held = space.declared.get(uri), types.models.get(uri)
    if declaration not in types.borrowed or not declared or not held or _numbers(declared) == _numbers(held):
        return ""
    return f"That is so in version {held.version} of {uri}; the source declares {declared.version}, which may differ."


def _numbers(model: Model) -> list[int]:
    """1.02 and 1.2.0 are one version."""
    numbers = [int(number) for number in re.findall("[0-9]{1,9}", model.version)]
    while numbers and not numbers[-1]:
        numbers.pop()
    return numbers
