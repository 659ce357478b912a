"""Hashes a source's triples subject by subject, so that the next run reads back only the subjects that differ."""

import json
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from hashlib import blake2b
from typing import Self

from uagraph.mapping.ontology import Ontology
from uagraph.mapping.values import READING_PREDICATES
from uagraph.rdf.terms import UG, Term, Triple

Digests = dict[Term, str]
"""A hash for each subject. An empty one stands for no triples."""


@dataclass(frozen=True, slots=True)
class SubjectDigests:
    """Readings are hashed apart, as most of a plant's have changed whenever anything else has."""

    readings: Digests
    """The hashes of the triples with one of READING_PREDICATES. They ignore what time a source timestamp gives."""
    others: Digests
    """The hashes of all other triples, asserted and inferred."""
    is_watched: bool
    """Whether a watch has gone on to write to the graph, which the hashes do not show."""

    @classmethod
    def of(cls, ontology: Ontology, is_watched: bool) -> Self:
        terms: defaultdict[Term, list[str]] = defaultdict(list)
        readings = []
        for s, p, o in ontology.asserted:
            if p in READING_PREDICATES:
                readings.append((s, p, o))
            else:
                terms[s] += p, o
        for stated in terms.values():
            stated.append("inferred")
        for s, p, o in ontology.inferred:
            terms[s] += p, o
        return cls(reading_digests(readings), _hashed(terms), is_watched)

    def to_json(self) -> bytes:
        return json.dumps([self.readings, self.others, self.is_watched]).encode()

    @classmethod
    def from_json(cls, data: bytes) -> Self:
        return cls(*json.loads(data))


def reading_digests(triples: Iterable[Triple]) -> Digests:
    """Return `SubjectDigests.readings` for these triples."""
    terms: defaultdict[Term, list[str]] = defaultdict(list)
    timestamp = UG.sourceTimestamp
    for s, p, o in triples:
        if p in READING_PREDICATES:
            terms[s] += p, "" if p == timestamp else o
    return _hashed(terms)


def differing(old: Digests, new: Digests) -> set[Term]:
    """Return the subjects that have triples on only one side, or different ones."""
    return {subject for subject, digest in old.items() ^ new.items() if digest}


def _hashed(terms: Mapping[Term, list[str]]) -> Digests:
    return {s: blake2b(" ".join(stated).encode(), digest_size=8).hexdigest() for s, stated in terms.items()}
