"""Checks networks against shapes/fb.ttl, and words the findings in terms of blocks and ports."""

import dataclasses
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from functools import cache

from uagraph.features.iec61499 import graph
from uagraph.features.iec61499.network import BlockType, Network, Place
from uagraph.rdf.terms import FB, RDF, Term, Triple
from uagraph.support import resources
from uagraph.validation.report import Report
from uagraph.validation.validate import load_shapes, validate_triples


@cache
def shapes() -> list[Triple]:
    return load_shapes([resources.folder("shapes") / "fb.ttl"])


def check_networks(
    networks: Mapping[Place, Network], types: Mapping[str, BlockType], data_types: Iterable[Triple] = ()
) -> Report:
    """Validate networks against the shapes, in time linear in their size.

    Networks repeat themselves, so a sample is validated first, and the whole only if the sample has a finding.
    """

    def validated(chosen: Mapping[Place, Network]) -> Report:
        return validate_triples([*data_graph(chosen, types), *data_types], shapes())

    samples = {place: _sample(network, types) for place, network in networks.items()}
    if not (sampled := validated(samples)).findings:
        return sampled
    if sampled.conforms:
        # Warnings are only about blocks of unknown types, so the connections need not be validated again.
        networks = {place: _of_unknown_types(network, types) for place, network in networks.items()}
    subjects = {
        node[1:-1]: ("/".join(filter(None, (*place, name))), description)
        for place, network in networks.items()
        for node, name, description in _subjects(_owner(place), network, types)
    }
    findings = []
    for finding in validated(networks).findings:
        path, description = subjects[finding.path]
        message = f"{description} {finding.message}"
        findings.append(dataclasses.replace(finding, path=path, node_id=finding.path, message=message))
    return Report(tuple(findings))


def data_graph(networks: Mapping[Place, Network], types: Mapping[str, BlockType]) -> list[Triple]:
    """Return the triples of the networks, their types and the vocabulary that the shapes look at."""
    triples = [t for place, network in networks.items() for t in graph.network_triples(_owner(place), network, types)]
    for name in graph.types_named(triples):
        if name in types:
            triples += graph.type_triples(name, types[name])
    seen = {RDF.type, *(term for _, _, term in shapes())}
    return [triple for triple in (*triples, *_conversions()) if triple[1] in seen]


@cache
def _conversions() -> list[Triple]:
    return [t for t in graph.vocabulary() if t[1] in (FB.includes, FB.widensTo) or t[2] == FB.DataType]


def _owner(place: Place) -> Term:
    return graph.part_iri(graph.part_iri(f"<{graph.BASE}check>", "device", place[0]), "resource", place[1])


def _of_unknown_types(network: Network, types: Mapping[str, BlockType]) -> Network:
    unknown = {kind for kind in set(network.blocks.values()) if kind not in types}
    return Network({name: kind for name, kind in network.blocks.items() if kind in unknown})


def _sample(network: Network, types: Mapping[str, BlockType]) -> Network:
    """Reduce a network to one part of each sort that the shapes can tell apart.

    Connections that share an adapter or a data input all stay, as the sharing is itself a violation.
    """
    blocks = graph.START | dict(network.blocks)

    def sort(end: str) -> tuple[str | None, str]:
        block, _, port = end.rpartition(".")
        return blocks.get(block), port

    connections = set({(sort(each.source), sort(each.destination)): each for each in network.connections}.values())
    for side, kinds in enumerate((("adapter",), ("adapter", "data"))):
        uses = Counter(connection[side] for connection in network.connections)
        shared = {end: graph.port_at(end, blocks, types) for end, count in uses.items() if count > 1}
        connections.update(
            each for each in network.connections if (port := shared.get(each[side])) and port.kind in kinds
        )
    parameters = {sort(end): end for end in network.parameters}.values()
    names = {end.rpartition(".")[0] for ends in (parameters, *connections) for end in ends}
    names.update({kind: name for name, kind in network.blocks.items()}.values())
    return Network(
        {name: network.blocks[name] for name in names if name in network.blocks},
        frozenset(connections),
        {end: network.parameters[end] for end in parameters},
    )


def _subjects(owner: Term, network: Network, types: Mapping[str, BlockType]) -> Iterator[tuple[Term, str, str]]:
    """Yield each node that a finding can be about, with its name and the words that start the message."""

    def typed(end: str) -> str:
        port = graph.port_at(end, network.blocks, types)
        return f"{end} ({port.type if port.kind != 'event' else 'event'})" if port else end

    blocks = graph.START | dict(network.blocks)
    for name, kind in blocks.items():
        yield graph.part_iri(owner, "block", name), name, f"{name} ({kind})"
    sources: dict[str, list[str]] = {end: [] for end in network.parameters}
    for connection in sorted(network.connections):
        sources.setdefault(connection.source, [])
        sources.setdefault(connection.destination, []).append(connection.source)
        yield graph.connection_iri(owner, connection), " -> ".join(connection), " -> ".join(map(typed, connection))
    for end, feeding in sources.items():
        notes = [blocks[block]] if (block := end.rpartition(".")[0]) in blocks else []
        notes += [f"fed by {' and '.join(feeding[:5])}"] if feeding else []
        yield graph.pin_iri(owner, end), end, f"{end} ({', '.join(notes)})" if notes else end
