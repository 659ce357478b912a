"""Gives companion types as their official model defines them, because a server's copy may lack members."""

import re
from collections.abc import Callable

from uagraph.model import standard
from uagraph.model.ids import NodeId
from uagraph.model.nodes import TYPE_CLASSES, Reference
from uagraph.model.scope import Selection, instance_declarations
from uagraph.model.space import AddressSpace, Model

LoadModel = Callable[[str], AddressSpace | None]
"""Returns the library's model of a URI, or None if it has none."""


def official_types(space: AddressSpace, selection: Selection, load: LoadModel) -> AddressSpace | None:
    """Return the source's types, with its copies of library types replaced by the library's definitions.

    Returns None if the selection uses no such copy.
    """
    copies = [
        space.nodes[n] for n in selection.nodes if space.nodes[n].node_class in TYPE_CLASSES and n not in space.borrowed
    ]
    models = [model for uri in sorted({node.id.namespace for node in copies}) if (model := load(uri))]
    if not models:
        return None
    type_nodes = instance_declarations(space) | space.types
    nodes = {node: space.nodes[node] for node in type_nodes}
    references = {node: space.references.get(node, []) for node in type_nodes}
    official = {node.id: (node, model) for model in models for node in model.nodes.values()}
    # A hand-written server may use other NodeIds for its types. Such a type keeps its id.
    renumbered = {node.id for node in copies if node.id not in official or official[node.id][0].name != node.name}
    for node_id, (node, model) in official.items():
        if node_id not in renumbered:
            subtypes = [link for link in references.get(node_id, ()) if link.type == standard.HAS_SUBTYPE]
            nodes[node_id], references[node_id] = node, [*model.references.get(node_id, ()), *subtypes]
    by_name = {(i.namespace, n.name): i for i, (n, _) in official.items() if n.node_class in TYPE_CLASSES}
    for node_id in renumbered:
        if (original := by_name.get((node_id.namespace, nodes[node_id].name))) and original not in renumbered:
            references[node_id] = [*references[node_id], Reference(standard.HAS_INTERFACE, original)]
    versions = {uri: entry for model in models for uri, entry in model.models.items()}
    return AddressSpace(nodes, references, versions, borrowed=frozenset(official.keys() - renumbered))


def version_caveat(space: AddressSpace, types: AddressSpace, declaration: NodeId) -> str:
    """Return a note if the declaration's model version differs from the one that the source declares, or else ""."""
    uri = declaration.namespace
    declared, model = space.declared.get(uri), types.models.get(uri)
    if declaration not in types.borrowed or not declared or not model or _numbers(declared) == _numbers(model):
        return ""
    return f"That is so in version {model.version} of {uri}; the source declares {declared.version}, which may differ."


def _numbers(model: Model) -> list[int]:
    """Return the numbers of the model's version, so that 1.02 and 1.2.0 compare equal."""
    numbers = [int(number) for number in re.findall("[0-9]{1,9}", model.version)]
    while numbers and not numbers[-1]:
        numbers.pop()
    return numbers
