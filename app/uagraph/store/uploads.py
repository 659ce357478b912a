"""Reads the RDF that users send, fetching nothing."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

import pyoxigraph as ox

from uagraph.errors import InputError, TooLargeError
from uagraph.rdf import formats
from uagraph.rdf.term_size import SAFE_CHARACTERS, is_too_large, too_large
from uagraph.store.lexer import BASE
from uagraph.support import unpack

Statements = dict[str | None, bytes]
"""N-Triples by graph; None is the default graph."""

_ENTITY = re.compile(rb"<!ENTITY\s([^>]*)>")
_JSON_TOKEN = re.compile(rb'"(?:[^"\\]++|\\.)*+"|([\[{])|([\]}])', re.S)


@dataclass(frozen=True, slots=True)
class Upload:
    statements: Statements
    triples: int = 0
    quads: int = 0


def parse(data: bytes, media_type: str, what: str, max_nesting: int, max_bytes: int) -> Upload:
    """Parse an upload into N-Triples by graph.

    The parsers recurse on some input, so call this in a process that can be killed.
    """
    form = formats.DATASET_FORMATS[media_type]
    if form == ox.RdfFormat.RDF_XML:
        _check_entities(data, what, max_bytes)
        data = formats.xml_as_utf8(data, what)
    else:
        data = unpack.decoded(data, what).encode()
    if form == ox.RdfFormat.JSON_LD:
        _check_nesting(data, what, max_nesting)
    lines: dict[str | None, list[str]] = {}
    try:
        for quad in ox.parse(data, form, base_iri=BASE, rename_blank_nodes=True):
            if isinstance(quad.graph_name, ox.BlankNode):
                raise InputError(f"{what} names a graph by a blank node. Give it an IRI.")
            graph = quad.graph_name.value if isinstance(quad.graph_name, ox.NamedNode) else None
            line = f"{quad.triple} .\n"
            if len(line) + len(graph or "") > SAFE_CHARACTERS and any(is_too_large(str(term)) for term in quad):
                raise too_large(what)
            lines.setdefault(graph, []).append(line)
    except MemoryError:  # the parser's word for too long a term
        raise too_large(what) from None
    except SyntaxError as error:
        raise InputError(f"{what} is not valid {form.name}: {error.msg}.") from None
    count = sum(map(len, lines.values()))
    statements = {graph: "".join(listed).encode() for graph, listed in lines.items()}
    return Upload(statements, *((0, count) if form.supports_datasets else (count, 0)))  # as Fuseki counts them


def as_insert(statements: Mapping[str | None, bytes]) -> str:
    blocks = (
        text.decode() if graph is None else f"GRAPH <{graph}> {{\n{text.decode()}}}\n"
        for graph, text in statements.items()
    )
    return f"INSERT DATA {{\n{''.join(blocks)}}}"


def _check_entities(data: bytes, what: str, max_bytes: int) -> None:
    """Refuse XML entities that are external, nested or too large when expanded.

    Plain ones are allowed, because OWL files often use them to abbreviate namespaces.
    """
    entities = _ENTITY.findall(data.replace(b"\0", b""))
    if any(re.search(rb"[&%]\D|\b(SYSTEM|PUBLIC)\b", entity) for entity in entities):
        raise InputError(f"{what} has an XML entity that is external or holds another. Write it out.")
    if entities and max(map(len, entities)) * data.count(b"&") > max_bytes:
        raise TooLargeError(f"{what} may expand to over {max_bytes:,} bytes. Raise UAGRAPH_MAX_UNPACKED_BYTES.")


def _check_nesting(data: bytes, what: str, limit: int) -> None:
    depth = 0
    for token in _JSON_TOKEN.finditer(data):
        depth += bool(token[1]) - bool(token[2])
        if depth > limit:
            raise InputError(f"{what} is nested more than {limit} deep. Raise UAGRAPH_MAX_NESTING.")
