"""Materialises what OWL 2 RL entails, so that queries need no property paths."""

from collections.abc import Collection, Iterable
from typing import Literal

from uagraph.rdf import formats
from uagraph.rdf.terms import OWL, RDF, RDFS, Term, Triple, to_ntriples

Inference = Literal["hierarchy", "owl-rl"]


def infer(asserted: Collection[Triple], level: Inference) -> list[Triple]:
    """Return the triples that `asserted` entails. The result may contain duplicates and asserted triples."""
    return _owl_rl(asserted) if level == "owl-rl" else _hierarchy(asserted)


def _hierarchy(asserted: Collection[Triple]) -> list[Triple]:
    """Infer superclasses, superproperties, inverses and symmetry.

    These are the OWL 2 RL rules cax-sco, prp-spo1, prp-inv, prp-symp, scm-sco and scm-spo.
    """
    is_a = RDF.type
    schema: dict[Term, dict[Term, list[Term]]] = {RDFS.subClassOf: {}, RDFS.subPropertyOf: {}, OWL.inverseOf: {}}
    inverses = schema[OWL.inverseOf]
    for s, p, o in asserted:
        if p in schema:
            schema[p].setdefault(s, []).append(o)
            if p == OWL.inverseOf:
                inverses.setdefault(o, []).append(s)
        elif o == OWL.SymmetricProperty and p == is_a:
            inverses.setdefault(s, []).append(s)

    inferred: list[Triple] = []
    closures = {}
    for predicate in (RDFS.subClassOf, RDFS.subPropertyOf):
        closures[predicate] = {term: _ancestors(term, schema[predicate]) for term in schema[predicate]}
        inferred.extend(
            (term, predicate, above) for term, all_above in closures[predicate].items() for above in all_above
        )
    superclasses = closures[RDFS.subClassOf]
    implied = {p: _implied(p, schema[RDFS.subPropertyOf], inverses) for p in {*schema[RDFS.subPropertyOf], *inverses}}

    add = inferred.append
    for s, p, o in asserted:
        if p == is_a:
            for superclass in superclasses.get(o, ()):
                add((s, p, superclass))
        elif p in implied:
            for other, flipped in implied[p]:
                add((o, other, s) if flipped else (s, other, o))
    return inferred


def _ancestors(term: Term, parents: dict[Term, list[Term]]) -> list[Term]:
    found = [term]
    for step in found:
        found.extend(above for above in dict.fromkeys(parents.get(step, ())) if above not in found)
    return found[1:]


def _implied(term: Term, parents: dict[Term, list[Term]], inverses: dict[Term, list[Term]]) -> list[tuple[Term, bool]]:
    """Return each property that a statement with `term` implies, and whether it swaps subject and object."""
    found = [(term, False)]
    for current, flipped in found:
        steps = [(p, flipped) for p in parents.get(current, ())] + [(p, not flipped) for p in inverses.get(current, ())]
        found.extend(step for step in dict.fromkeys(steps) if step not in found)
    return found[1:]


def _owl_rl(asserted: Iterable[Triple]) -> list[Triple]:
    """Infer the whole OWL 2 RL profile with owlrl, which is about a thousand times slower than `_hierarchy`."""
    import owlrl
    import rdflib

    graph = rdflib.Graph().parse(data=to_ntriples(asserted), format="nt")
    given = set(graph)
    owlrl.DeductiveClosure(owlrl.OWLRL_Semantics).expand(graph)
    # Drop owlrl's triples about literals, which are not valid RDF, and its `x owl:sameAs x` for every term.
    new = rdflib.Graph()
    for s, p, o in set(graph) - given:
        if isinstance(s, rdflib.URIRef) and not isinstance(o, rdflib.BNode) and (p != rdflib.OWL.sameAs or s != o):
            if isinstance(p, rdflib.URIRef) and not isinstance(o, rdflib.Literal):
                new.add((s, p, o))
    return formats.parse(new.serialize(format="nt", encoding="utf-8"), "application/n-triples", "owlrl's result")
