"""Hashes a source's triples subject by subject, so that the next run reads back only the subjects that differ."""

import json
from collections import defaultdict
from dataclasses import dataclass
from hashlib import blake2b
from typing import Self

from uagraph.mapping.ontology import Ontology
from uagraph.rdf.terms import UG, Term


@dataclass(frozen=True, slots=True)
class SubjectDigests:
    digests: dict[Term, str]
    """A hash of each subject's asserted and inferred triples. It ignores what time a source timestamp gives."""
    is_watched: bool
    """Whether a watch has gone on to write to the graph, which the hashes do not show."""

    @classmethod
    def of(cls, ontology: Ontology, is_watched: bool) -> Self:
        terms: defaultdict[Term, list[str]] = defaultdict(list)
        timestamp = UG.sourceTimestamp
        for s, p, o in ontology.asserted:
            terms[s] += p, "" if p == timestamp else o
        for stated in terms.values():
            stated.append("inferred")
        for s, p, o in ontology.inferred:
            terms[s] += p, o
        digests = {s: blake2b(" ".join(stated).encode(), digest_size=8).hexdigest() for s, stated in terms.items()}
        return cls(digests, is_watched)

    def differing(self, other: Self) -> set[Term]:
        """Return the subjects that only one of the two has, or whose triples differ."""
        return {subject for subject, _ in self.digests.items() ^ other.digests.items()}

    def to_json(self) -> bytes:
        return json.dumps([self.digests, self.is_watched]).encode()

    @classmethod
    def from_json(cls, data: bytes) -> Self:
        return cls(*json.loads(data))
