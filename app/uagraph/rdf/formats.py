"""The RDF formats that we read and write."""

import re
from pathlib import Path

import pyoxigraph
from pyoxigraph import RdfFormat

from uagraph.errors import InputError
from uagraph.rdf.term_size import too_large
from uagraph.rdf.terms import PREFIXES, Triple, from_ntriples
from uagraph.support import unpack, xmlfile

GRAPH_FORMATS = {
    "text/turtle": RdfFormat.TURTLE,
    "application/rdf+xml": RdfFormat.RDF_XML,
    "application/ld+json": RdfFormat.JSON_LD,
    "application/n-triples": RdfFormat.N_TRIPLES,
}
DATASET_FORMATS = GRAPH_FORMATS | {"application/trig": RdfFormat.TRIG, "application/n-quads": RdfFormat.N_QUADS}
_OTHER_NAMES = {
    "application/x-turtle": "text/turtle",
    "application/turtle": "text/turtle",
    "text/n3": "text/turtle",
    "text/trig": "application/trig",
    "text/x-nquads": "application/n-quads",
    "text/n-quads": "application/n-quads",
    "text/plain": "application/n-triples",
}
EXTENSIONS = {
    "ttl": "text/turtle",
    "rdf": "application/rdf+xml",
    "owl": "application/rdf+xml",
    "xml": "application/rdf+xml",
    "jsonld": "application/ld+json",
    "json": "application/ld+json",
    "nt": "application/n-triples",
}

_NOT_XML = re.compile(rb"[\x00-\x08\x0b\x0c\x0e-\x1f]|\xef\xbf[\xbe\xbf]")


def media_type_of(path: Path) -> str:
    extension = path.suffix.lower().lstrip(".")
    if extension not in EXTENSIONS:
        raise InputError(f"The format of {path} is unknown. End its name in .{', .'.join(EXTENSIONS)}.")
    return EXTENSIONS[extension]


def readable_type(stated: str, filename: str) -> str | None:
    """Return the key of DATASET_FORMATS to parse an upload with, or None if its format is unknown.

    The file name outranks a vague media type, such as the one that browsers give any upload.
    """
    extensions = EXTENSIONS | {"trig": "application/trig", "nq": "application/n-quads", "n3": "text/turtle"}
    by_name = extensions.get(filename.lower().removesuffix(".gz").rpartition(".")[2])
    return stated if stated in DATASET_FORMATS else by_name or _OTHER_NAMES.get(stated)


def xml_as_utf8(data: bytes, what: str) -> bytes:
    """Re-encode XML as UTF-8 without its declaration, because Oxigraph reads RDF/XML in no other encoding."""
    return re.sub(rb"\A\s*<\?xml[^>]*>", b"", xmlfile.as_utf8(data, what))


def xml_safe(data: bytes) -> bytes:
    """Replace the characters that XML forbids with U+FFFD, and escape CR, which a parser would read as LF."""
    return _NOT_XML.sub("\ufffd".encode(), data).replace(b"\r", b"&#13;")


def convert(ntriples: bytes, media_type: str) -> bytes:
    target = GRAPH_FORMATS[media_type]
    if target == RdfFormat.N_TRIPLES:
        return ntriples
    triples = pyoxigraph.parse(ntriples, RdfFormat.N_TRIPLES, lenient=True)
    # Oxigraph's JSON-LD lists prefixes without using them, and its RDF/XML needs none.
    prefixes = PREFIXES if target == RdfFormat.TURTLE else None
    try:
        written = pyoxigraph.serialize(triples, format=target, prefixes=prefixes)
    except MemoryError:  # the parser's word for too long a term
        raise too_large("The graph") from None
    return xml_safe(written or b"") if target == RdfFormat.RDF_XML else written or b""


def parse(data: bytes, media_type: str, what: str) -> list[Triple]:
    """Parse a graph without fetching anything. Raises InputError if it is invalid.

    Blank nodes get fresh labels, so that the results of several calls can be joined.
    """
    data = xml_as_utf8(data, what) if media_type.endswith("xml") else unpack.decoded(data, what).encode()
    try:
        quads = pyoxigraph.parse(
            data,
            GRAPH_FORMATS[media_type],
            base_iri="urn:uagraph:file",
            rename_blank_nodes=True,
        )
        return from_ntriples(pyoxigraph.serialize((quad.triple for quad in quads), format=RdfFormat.N_TRIPLES) or b"")
    except SyntaxError as error:
        raise InputError(f"{what} is not valid {GRAPH_FORMATS[media_type].name}: {error.msg}.") from None
    except MemoryError:  # the parser's word for too long a term
        raise too_large(what) from None
