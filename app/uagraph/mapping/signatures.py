"""The domains and ranges of datatype properties, and the OWL axioms that state them."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from uagraph.mapping.iris import below
from uagraph.rdf.terms import OWL, RDF, RDFS, Term, Triple


@dataclass(slots=True)
class Signature:
    """The classes that have a datatype property, and the ranges that it has on them."""

    domains: set[Term] = field(default_factory=set)
    ranges: set[Term] = field(default_factory=set)


def signature_axioms(signatures: dict[Term, Signature]) -> Iterator[Triple]:
    """Yield one domain and one range for each property, because OWL reads several as their intersection."""
    for term, signature in signatures.items():
        yield term, RDFS.range, next(iter(signature.ranges)) if len(signature.ranges) == 1 else RDFS.Literal
        if OWL.Thing in signature.domains or len(signature.domains) == 1:
            yield term, RDFS.domain, OWL.Thing if OWL.Thing in signature.domains else min(signature.domains)
        elif signature.domains:
            union = below(term, "domain")
            yield term, RDFS.domain, union
            yield union, RDF.type, OWL.Class
            yield from _union_of(union, sorted(signature.domains))


def _union_of(union: Term, members: Iterable[Term]) -> Iterator[Triple]:
    subject, link = union, OWL.unionOf
    for position, member in enumerate(members):
        cell = below(union, position)
        yield subject, link, cell
        yield cell, RDF.first, member
        subject, link = cell, RDF.rest
    yield subject, link, RDF.nil
