"""States how large one RDF term may be.

Oxigraph's parsers stop at a term of 16 MiB, with a MemoryError, although an update can store a longer one. Loads,
validation and downloads all go through those parsers, so nothing that comes near that size is let in.
"""

from collections.abc import Iterable

from uagraph.errors import TooLargeError
from uagraph.rdf.terms import Term, Triple

MAX_TERM_BYTES = 15 * 2**20
"""The most bytes of a term as N-Triples writes it: in UTF-8, with its escapes, and binary data as base64."""
MAX_TERM_TEXT = f"{MAX_TERM_BYTES // 2**20} MiB"
SAFE_CHARACTERS = MAX_TERM_BYTES // 8
"""A text of this length fits whatever it holds, as no character takes 8 bytes, even in JSON within a literal."""


def is_too_large(term: Term) -> bool:
    return len(term) > SAFE_CHARACTERS and len(term.encode()) > MAX_TERM_BYTES


def too_large(what: str) -> TooLargeError:
    return TooLargeError(
        f"{what} holds a value of more than {MAX_TERM_TEXT}, which is the limit for one value. "
        "Split the value, or keep it elsewhere and refer to it."
    )


def check_terms(triples: Iterable[Triple], what: str) -> None:
    """Raise TooLargeError if a term of the triples is past the limit."""
    if any(is_too_large(term) for triple in triples for term in triple):
        raise too_large(what)
