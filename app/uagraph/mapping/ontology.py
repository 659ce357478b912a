"""Builds one source's ontology, and merges the types that sources share so that no triple is repeated."""

import json
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cache
from itertools import filterfalse
from typing import Self

from uagraph.mapping.context import MappingContext
from uagraph.mapping.iris import SCOPED, Iris
from uagraph.mapping.rules import apply_rules
from uagraph.mapping.signatures import Signature, signature_axioms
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
class SharedTriples:
    """The triples and signatures of one source that involve only shared terms."""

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
    """The triples of one source, split into those that are specific to it and those that it shares.

    A triple with any IRI that is scoped to the source is in `asserted` or `inferred`. These are dicts used as ordered
    sets, because iterating and loading a plant's triples is much faster in the order of their creation.
    """

    asserted: dict[Triple, None] = field(default_factory=dict)
    inferred: dict[Triple, None] = field(default_factory=dict)
    shared: SharedTriples = field(default_factory=SharedTriples)

    def add(self, triples: Iterable[Triple]) -> None:
        _partition(triples, self.asserted, self.shared.asserted)

    def add_inferred(self, triples: Iterable[Triple]) -> None:
        """Add inferred triples, except those that are already asserted."""
        _partition(filterfalse(self.asserted.__contains__, triples), self.inferred, self.shared.inferred)
        self.shared.inferred -= self.shared.triples()

    def self_contained(self) -> list[Triple]:
        """Return all asserted triples, including the shared ones that define the terms in use."""
        return [*self.shared.triples(), *self.asserted]


def map_space(
    space: AddressSpace, selection: Selection, iris: Iris, source: str, max_array_items: int, extra: Iterable[Triple]
) -> Ontology:
    """Map the selected nodes to an ontology. `extra` are further triples of the source, such as its skills."""
    ontology = Ontology()
    header = f"<{iris.graph}>"
    ontology.add([(header, RDF.type, OWL.Ontology), (header, RDFS.label, string(source))])
    ontology.add(extra)
    context = MappingContext(space, selection, iris, max_array_items)
    apply_rules(context)
    ontology.add(context.triples)
    context.triples.clear()  # frees the duplicates and the list, which is large for a plant
    signatures = context.signatures
    ontology.add(signature_axioms({term: s for term, s in signatures.items() if term.startswith(SCOPED)}))
    ontology.shared.signatures = {term: s for term, s in signatures.items() if not term.startswith(SCOPED)}
    ontology.add(_vocabulary_of(ontology))
    return ontology


def merge(parts: Iterable[SharedTriples]) -> tuple[set[Triple], set[Triple]]:
    """Merge the sources' shared parts into the asserted and the inferred shared graph, whatever their order."""
    merged = SharedTriples()
    wordings: dict[tuple[Term, Term], list[Term]] = {}
    for part in parts:
        descriptions: dict[tuple[Term, Term], list[Term]] = {}
        for s, p, o in part.asserted:
            if p in _DESCRIPTIVE:
                descriptions.setdefault((s, p), []).append(o)
            else:
                merged.asserted.add((s, p, o))
        for key, objects in descriptions.items():
            wordings[key] = min(sorted(objects), wordings.get(key) or sorted(objects))
        merged.inferred |= part.inferred
        for term, signature in part.signatures.items():
            joined = merged.signatures.setdefault(term, Signature())
            joined.domains |= signature.domains
            joined.ranges |= signature.ranges
    asserted = merged.triples().union((s, p, o) for (s, p), objects in wordings.items() for o in objects)
    return asserted, merged.inferred - asserted


@cache
def vocabulary() -> tuple[Triple, ...]:
    """Return the triples of uagraph's bundled ontologies."""
    paths = sorted(resources.folder("ontologies").glob("*.ttl"))
    return tuple(triple for path in paths for triple in formats.parse(path.read_bytes(), "text/turtle", path.name))


def _vocabulary_of(ontology: Ontology) -> list[Triple]:
    """Return the definitions of the bundled terms that the ontology uses, and of their direct superclasses."""
    is_a = RDF.type
    used = {o if p == is_a else p for _, p, o in (*ontology.asserted, *ontology.shared.asserted)}
    used.update(domain for signature in ontology.shared.signatures.values() for domain in signature.domains)
    used.update(o for s, p, o in vocabulary() if s in used and p == RDFS.subClassOf)
    return [triple for triple in vocabulary() if triple[0] in used]


def _partition(triples: Iterable[Triple], scoped: dict[Triple, None], shared: set[Triple]) -> None:
    for triple in triples:
        if triple[0].startswith(SCOPED) or triple[2].startswith(SCOPED) or triple[1].startswith(SCOPED):
            scoped[triple] = None
        else:
            shared.add(triple)
