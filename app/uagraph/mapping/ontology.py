"""One source's ontology, and how several share their common types without repeating a triple."""

import json
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cache
from itertools import filterfalse
from typing import Self

from uagraph.mapping.iris import SCOPED, Iris
from uagraph.mapping.properties import Signature, datatype_properties, signature_axioms
from uagraph.mapping.rules import map_nodes
from uagraph.model.scope import Selection
from uagraph.model.space import AddressSpace
from uagraph.rdf import formats
from uagraph.rdf.terms import OWL, RDF, RDFS, UG, Term, Triple, string
from uagraph.support import resources

# Servers word these differently for one type. Keeping all wordings would repeat rows.
_DESCRIPTIVE = frozenset(
    {RDFS.label, RDFS.comment, UG.nodeId, UG.browseNamespace, UG.dataType, UG.valueRank, UG.arrayDimensions}
)


@dataclass(slots=True)
class Shared:
    """What one source says of shared terms alone."""

    asserted: set[Triple] = field(default_factory=set)
    inferred: set[Triple] = field(default_factory=set)
    signatures: dict[Term, Signature] = field(default_factory=dict)

    def triples(self) -> set[Triple]:
        return self.asserted.union(signature_axioms(self.signatures))

    def to_json(self) -> bytes:
        signatures = {term: [sorted(s.domains), sorted(s.ranges)] for term, s in self.signatures.items()}
        parts = {"asserted": sorted(self.asserted), "inferred": sorted(self.inferred), "signatures": signatures}
        return json.dumps(parts, sort_keys=True).encode()

    @classmethod
    def from_json(cls, data: bytes) -> Self:
        parts = json.loads(data)
        signatures = {term: Signature(set(d), set(r)) for term, (d, r) in parts["signatures"].items()}
        return cls(set(map(tuple, parts["asserted"])), set(map(tuple, parts["inferred"])), signatures)


@dataclass(slots=True)
class Ontology:
    """A triple that names anything of the source's own is in `asserted` or `inferred`; all others are shared.

    Those two are dicts used as ordered sets: a plant is walked and loaded much faster in the order it was made.
    """

    asserted: dict[Triple, None] = field(default_factory=dict)
    inferred: dict[Triple, None] = field(default_factory=dict)
    shared: Shared = field(default_factory=Shared)

    def add(self, triples: Iterable[Triple]) -> None:
        _sort_into(triples, self.asserted, self.shared.asserted)

    def add_inferred(self, triples: Iterable[Triple]) -> None:
        """Leaves out those that are asserted."""
        _sort_into(filterfalse(self.asserted.__contains__, triples), self.inferred, self.shared.inferred)
        self.shared.inferred -= self.shared.triples()

    def self_contained(self) -> list[Triple]:
        """All asserted triples, with every term that they use."""
        return [*self.shared.triples(), *self.asserted]


def map_space(
    space: AddressSpace, selection: Selection, iris: Iris, source: str, max_array_items: int, more: Iterable[Triple]
) -> Ontology:
    """`more` is what else the source says, such as its skills."""
    ontology = Ontology()
    header = f"<{iris.graph}>"
    ontology.add([(header, RDF.type, OWL.Ontology), (header, RDFS.label, string(source))])
    ontology.add(more)
    ontology.add(map_nodes(space, selection, iris, max_array_items))
    signatures: dict[Term, Signature] = {}
    ontology.add(datatype_properties(space, selection, iris, signatures))
    ontology.add(signature_axioms({term: s for term, s in signatures.items() if term.startswith(SCOPED)}))
    ontology.shared.signatures = {term: s for term, s in signatures.items() if not term.startswith(SCOPED)}
    ontology.add(_vocabulary_of(ontology))
    return ontology


def merge(parts: Iterable[Shared]) -> tuple[set[Triple], set[Triple]]:
    """The asserted and the inferred shared graph. They do not depend on the order of `parts`."""
    whole = Shared()
    wordings: dict[tuple[Term, Term], list[Term]] = {}
    for part in parts:
        own: dict[tuple[Term, Term], list[Term]] = {}
        for s, p, o in part.asserted:
            if p in _DESCRIPTIVE:
                own.setdefault((s, p), []).append(o)
            else:
                whole.asserted.add((s, p, o))
        for key, objects in own.items():
            wordings[key] = min(sorted(objects), wordings.get(key) or sorted(objects))
        whole.inferred |= part.inferred
        for term, signature in part.signatures.items():
            joined = whole.signatures.setdefault(term, Signature())
            joined.domains |= signature.domains
            joined.ranges |= signature.ranges
    asserted = whole.triples().union((s, p, o) for (s, p), objects in wordings.items() for o in objects)
    return asserted, whole.inferred - asserted


@cache
def vocabulary() -> tuple[Triple, ...]:
    paths = sorted(resources.folder("ontologies").glob("*.ttl"))
    return tuple(triple for path in paths for triple in formats.parse(path.read_bytes(), "text/turtle", path.name))


def _vocabulary_of(ontology: Ontology) -> list[Triple]:
    """The terms that it uses, and their superclasses."""
    is_a = RDF.type
    used = {o if p == is_a else p for _, p, o in (*ontology.asserted, *ontology.shared.asserted)}
    used.update(domain for signature in ontology.shared.signatures.values() for domain in signature.domains)
    used.update(o for s, p, o in vocabulary() if s in used and p == RDFS.subClassOf)
    return [triple for triple in vocabulary() if triple[0] in used]


def _sort_into(triples: Iterable[Triple], own: dict[Triple, None], shared: set[Triple]) -> None:
    for triple in triples:
        if triple[0].startswith(SCOPED) or triple[2].startswith(SCOPED) or triple[1].startswith(SCOPED):
            own[triple] = None
        else:
            shared.add(triple)
