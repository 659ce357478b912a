"""Converts a design to an OPC UA information model, by the rules of Rekik et al. (2023), section 5."""

import dataclasses
from collections.abc import Mapping, Sequence

from uagraph.errors import InputError
from uagraph.features.sysml import node_ids
from uagraph.features.sysml.companions.apply import Companions
from uagraph.features.sysml.conversion import Conversion
from uagraph.features.sysml.design import Classifier, Design, DesignOptions, Package
from uagraph.features.sysml.renumber import renumbered
from uagraph.features.sysml.rules import packages
from uagraph.features.sysml.rules.data_types import add_data_types
from uagraph.features.sysml.rules.instances import add_instances
from uagraph.features.sysml.rules.names import type_names
from uagraph.features.sysml.rules.object_types import add_object_types
from uagraph.model import standard
from uagraph.model.ids import UA, NodeId, QualifiedName
from uagraph.model.space import DEFAULT_MAX_NODES, AddressSpace, Model, Trace
from uagraph.opcua.nodesets.assemble import assemble
from uagraph.opcua.nodesets.library import Library


def to_space(
    design: Design, library: Library, options: DesignOptions, max_nodes: int = DEFAULT_MAX_NODES
) -> AddressSpace:
    """Convert a design to an address space in which every new node has a numeric NodeId and a trace.

    All that is left out is listed in its `warnings`. Raises InputError if the design cannot be converted.
    """
    earlier = node_ids.read_csv(options.node_ids)
    chosen = packages.chosen_package(design, options.package)
    design = packages.narrowed(design, chosen)
    namespaces = packages.namespaces(design, chosen, options, library)
    companions = Companions(design, library)
    base = _base(library, companions.uris)
    conversion = Conversion(design, base, options, namespaces[chosen.id], namespaces, max_nodes)

    types = [classifier for classifier in design.classifiers.values() if not companions.claims(classifier)]
    names = _browse_names(conversion, types, earlier)
    add_data_types(conversion, {c.id: c for c in types if c.kind != "class"}, names)
    add_object_types(conversion, {c.id: c for c in types if c.kind == "class"}, names)
    add_instances(conversion, companions.claims)
    companions.instantiate(conversion)

    space = conversion.builder.build()
    if len(space.nodes) == len(space.borrowed):
        raise InputError(f"{chosen.qualified_name} has no Blocks, types or instances. Choose a package that has some.")
    parents = node_ids.owners(space)
    space = dataclasses.replace(space, traces=_traces(space, conversion.traces, parents, chosen))
    namespace_of = _node_namespaces(space, parents, set(namespaces.values()))
    numbers = node_ids.numbers(space, parents, earlier)
    space = renumbered(space, {node: NodeId(namespace_of[node], number) for node, number in numbers.items()})
    return dataclasses.replace(
        space,
        models=conversion.base.models | _models(space, conversion.namespace, companions.uris),
        warnings=(*(f"{name}: skipped ({what})" for name, what in design.skipped), *conversion.warnings),
    )


def _base(library: Library, uris: Sequence[str]) -> AddressSpace:
    return assemble(library.documents([UA, *uris])) if len(uris) > 1 else library.load(uris[0] if uris else UA)


def _browse_names(
    conversion: Conversion, types: Sequence[Classifier], earlier: Mapping[str, node_ids.Row]
) -> dict[str, QualifiedName]:
    names = type_names(conversion.design, types, earlier)
    conversion.type_names.update(names.values())
    for classifier in types:
        if names[classifier.id] != classifier.name:
            conversion.warn(classifier, f"its name is empty, shared or unfit, so it is called {names[classifier.id]}")
    return {c.id: QualifiedName(conversion.namespaces.get(c.package, conversion.namespace), names[c.id]) for c in types}


def _node_namespaces(space: AddressSpace, parents: Mapping[NodeId, NodeId], namespaces: set[str]) -> dict[NodeId, str]:
    """Return the namespace of each new node: its parent's, or for a top-level node that of its BrowseName."""
    namespace_of: dict[NodeId, str] = {}
    for key, node in space.nodes.items():
        if key not in space.borrowed:
            named = node.browse_name.namespace
            namespace_of[key] = namespace_of.get(parents.get(key, key), named if named in namespaces else key.namespace)
    return namespace_of


def _models(space: AddressSpace, main: str, companions: Sequence[str]) -> dict[str, Model]:
    """Return a Model for each namespace with new nodes, which requires the namespaces that they refer to."""
    used: dict[str, set[str]] = {node.namespace: set() for node in space.traces}
    for source, links in space.references.items():
        for kind, target in links:
            user, other = (
                (target, source) if kind == standard.HAS_SUBTYPE or source in space.borrowed else (source, target)
            )
            if user.namespace in used:
                used[user.namespace].update((other.namespace, kind.namespace))
    for node in space.nodes.values():
        if node.data_type and node.id.namespace in used:
            used[node.id.namespace].add(node.data_type.namespace)
    used.get(main, set()).update(companions)
    return {uri: Model(uri, "1.0.0", requires=(UA, *sorted(others - {UA, uri}))) for uri, others in used.items()}


def _traces(
    space: AddressSpace, stated: Mapping[NodeId, Trace], parents: Mapping[NodeId, NodeId], package: Package
) -> dict[NodeId, Trace]:
    """Return a trace for every new node. Parents are made before their children, so one pass hands traces down."""
    traces, otherwise = dict(stated), Trace(package.qualified_name, package.id)
    for node in space.nodes:
        if node not in traces and node not in space.borrowed:
            traces[node] = traces.get(parents.get(node, node), otherwise)
    return traces
