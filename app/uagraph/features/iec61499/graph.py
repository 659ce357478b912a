"""Block types, networks and devices as triples, in the terms of ontologies/fb.ttl."""

from collections.abc import Iterable, Iterator, Mapping
from functools import cache, lru_cache
from urllib.parse import quote, unquote

from uagraph.features.iec61499.network import BlockType, Network, Port, PortConnection, block_of, port_of
from uagraph.rdf import formats
from uagraph.rdf.terms import FB, RDF, RDFS, Term, Triple, string
from uagraph.support import resources

BASE = "urn:uagraph:fb:"
VOCABULARY_GRAPH, STANDARD_TYPES_GRAPH = f"{BASE}vocabulary", f"{BASE}standard-types"
START = {"START": "E_RESTART"}
"""The block that every resource has from its creation."""

_TYPE = f"<{BASE}type:"
_PORT_CLASSES = {"event": FB.EventPort, "data": FB.DataPort, "adapter": FB.AdapterPort}
_CONNECTION_CLASSES = {"event": FB.EventConnection, "data": FB.DataConnection, "adapter": FB.AdapterConnection}
_SYNONYMS = {"TOD": "TIME_OF_DAY", "DT": "DATE_AND_TIME", "LTOD": "LTIME_OF_DAY", "LDT": "LDATE_AND_TIME"}


@cache
def vocabulary() -> frozenset[Triple]:
    paths = (resources.folder("ontologies") / name for name in ("fb.ttl", "fb-profiles.ttl"))
    return frozenset(triple for path in paths for triple in formats.parse(path.read_bytes(), "text/turtle", path.name))


@lru_cache(maxsize=2**14)
def _quoted(name: str) -> str:
    return quote(name, safe="", errors="replace")


def file_graph(name: str) -> str:
    return f"{BASE}file:{_quoted(name)}"


def device_graph(name: str) -> str:
    """Return the name of a device's graph, which is also the device's IRI."""
    return f"{BASE}device:{_quoted(name)}"


def part_iri(owner: Term, kind: str, name: str) -> Term:
    return f"{owner[:-1]}/{kind}/{_quoted(name)}>"


def type_iri(name: str) -> Term:
    return f"{_TYPE}{_quoted(name)}>"


def pin_iri(owner: Term, end: str) -> Term:
    return part_iri(owner, "pin", end)


def connection_iri(owner: Term, connection: PortConnection) -> Term:
    return f"{owner[:-1]}/connection/{_quoted(connection.source)}/{_quoted(connection.destination)}>"


@lru_cache(maxsize=2**10)
def data_type_iri(name: str) -> Term:
    """Return a data type's IRI. Case and spaces do not count, as in IEC 61131-3."""
    name = "".join(name.upper().split()) or "ANY"
    standard = f"{FB.ANY.removesuffix('ANY>')}{_SYNONYMS.get(name, name)}>"
    return standard if (standard, RDF.type, FB.DataType) in vocabulary() else f"<{BASE}datatype:{_quoted(name)}>"


def types_named(triples: Iterable[Triple]) -> set[str]:
    """Return the names of the block and adapter types that the triples refer to."""
    return {unquote(o[len(_TYPE) : -1]) for _, _, o in triples if o.startswith(_TYPE) and "/" not in o}


def port_at(end: str, blocks: Mapping[str, str], types: Mapping[str, BlockType]) -> Port | None:
    """Return the port that `Block.Port` names, which may be one of the resource's START block, or None."""
    return port_of(end, blocks if blocks.get(block_of(end)) else START, types)


def named(node: Term, kind: Term, name: str) -> Iterator[Triple]:
    yield node, RDF.type, kind
    yield node, FB.name, string(name)


def type_triples(name: str, block_type: BlockType) -> Iterator[Triple]:
    node = type_iri(name)
    yield from named(node, FB.AdapterType if block_type.kind == "adapter" else FB.BlockType, name)
    yield node, FB.kind, string(block_type.kind)
    if block_type.comment:
        yield node, RDFS.comment, string(block_type.comment)
    for port_name, port in block_type.ports.items():
        port_iri = part_iri(node, "port", port_name)
        yield node, FB.hasPort, port_iri
        yield from named(port_iri, FB.Port, port_name)
        yield port_iri, RDF.type, _PORT_CLASSES[port.kind]
        yield port_iri, RDF.type, FB.Input if port.is_input else FB.Output
        if port.kind != "event":
            yield port_iri, FB.portType, _port_type(port)
        if port.initial is not None:
            yield port_iri, FB.initialValue, string(port.initial)
        yield from ((port_iri, FB.carries, part_iri(node, "port", carried)) for carried in port.carries)


def _port_type(port: Port) -> Term:
    return type_iri(port.type) if port.kind == "adapter" else data_type_iri(port.type)


def network_triples(owner: Term, network: Network, types: Mapping[str, BlockType]) -> Iterator[Triple]:
    """Yield a network's blocks, pins and connections, under IRIs that start with the owner's.

    A faulty network is described as it is, for the shapes to judge.
    """
    ends = sorted({*network.parameters, *(end for connection in network.connections for end in connection)})
    blocks = (START if any(end.startswith("START.") for end in ends) else {}) | dict(network.blocks)
    for name, block_type in blocks.items():
        block = part_iri(owner, "block", name)
        yield owner, FB.hasBlock, block
        yield from named(block, FB.Block, name)
        yield block, FB.instanceOf, type_iri(block_type)
    ports = {end: port_at(end, blocks, types) for end in ends}
    for end, port in ports.items():
        pin, (name, _, port_name) = pin_iri(owner, end), end.rpartition(".")
        yield from named(pin, FB.Pin, end)
        yield pin, FB.ofBlock, part_iri(owner, "block", name)
        if port:
            yield pin, FB.port, part_iri(type_iri(blocks[name]), "port", port_name)
        if end in network.parameters:
            yield pin, FB.parameter, string(network.parameters[end])
    for connection in network.connections:
        node = connection_iri(owner, connection)
        yield owner, FB.hasConnection, node
        yield node, RDF.type, FB.Connection
        yield node, FB.source, pin_iri(owner, connection.source)
        yield node, FB.destination, pin_iri(owner, connection.destination)
        source, destination = ports[connection.source], ports[connection.destination]
        if source:
            yield node, RDF.type, _CONNECTION_CLASSES[source.kind]
        if source and destination and source.kind == destination.kind != "event":
            yield node, FB.sourceType, _port_type(source)
            yield node, FB.destinationType, _port_type(destination)


def device_triples(
    device: Term,
    name: str,
    address: str | None,
    contents: Mapping[str, tuple[str, Network]],
    types: Mapping[str, BlockType],
) -> Iterator[Triple]:
    """Yield a device with its resources. `contents` has the type and network of each resource."""
    yield from named(device, FB.Device, name)
    if address:
        yield device, FB.address, string(address)
    for resource_name, (resource_type, network) in contents.items():
        resource = part_iri(device, "resource", resource_name)
        yield device, FB.hasResource, resource
        yield from named(resource, FB.Resource, resource_name)
        yield resource, FB.resourceType, string(resource_type)
        yield from network_triples(resource, network, types)
