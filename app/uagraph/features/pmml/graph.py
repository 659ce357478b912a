"""A model as triples: each element is a node of the class of its name, and each attribute a property."""

import re
from collections import deque
from collections.abc import Iterator, Mapping
from functools import cache, lru_cache
from typing import cast

from uagraph.features.pmml.document import PmmlDocument
from uagraph.features.pmml.schema import attribute_type
from uagraph.features.pmml.summary import fields, main_model
from uagraph.mapping.iris import encode_name
from uagraph.rdf import formats
from uagraph.rdf.terms import PMML, PREFIXES, RDF, RDFS, TRUE, UG, XSD, Term, Triple, boolean, integer, string, typed
from uagraph.support import resources
from uagraph.support.xmlfile import Element, local_name

VOCABULARY_GRAPH = "urn:uagraph:pmml"
_ROLES = {"input": PMML.hasInput, "target": PMML.hasTarget, "output": PMML.hasOutput}
_NUMBER = re.compile(r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?")
_INTEGER = re.compile(r"[+-]?[0-9]{1,18}")


def model_graph(name: str) -> str:
    """Return the name of a registered model's graph, which is also the model's IRI."""
    return f"urn:uagraph:model:{encode_name(name)}"


@cache
def vocabulary() -> frozenset[Triple]:
    return frozenset(
        formats.parse((resources.folder("ontologies") / "pmml.ttl").read_bytes(), "text/turtle", "pmml.ttl")
    )


def model_triples(
    name: str, version: int, document: PmmlDocument, bound: Mapping[str, str], max_elements: int
) -> Iterator[Triple]:
    """Yield a model's triples.

    `bound` has the IRI of the variable that each field is bound to. Past `max_elements` the deepest elements are left
    out, and the model is marked incomplete.
    """
    graph, root = model_graph(name), document.root
    subject, model = f"<{graph}>", main_model(root)
    roles = {field: role for role, field in fields(model)}
    yield from (
        (subject, RDF.type, PMML.RegisteredModel),
        (subject, PMML.registeredAs, string(name)),
        (subject, RDFS.label, string(name)),
    )
    yield subject, PMML.revision, integer(version)
    pending: deque[tuple[Term, int, Element]] = deque([(subject, 0, root)])
    for number in range(max_elements):
        if not pending:
            return
        (parent, index, element), term = pending.popleft(), f"<{graph}/{number}>"
        yield from ((parent, PMML.hasPart, term), (term, UG.index, integer(index)))
        yield from _element(term, element)
        if element is model:
            yield from ((subject, PMML.hasModel, term), (subject, PMML.modelKind, string(local_name(element))))
        if element in roles:
            yield subject, _ROLES[roles[element]], term
            if variable := bound.get(element.get("name", "")):
                yield term, PMML.boundTo, f"<{variable}>"
        pending.extend((term, position, child) for position, child in enumerate(element.iterchildren("{*}*")))
    if pending:
        yield subject, UG.incomplete, TRUE


def _element(term: Term, element: Element) -> Iterator[Triple]:
    kind = local_name(element)
    yield term, RDF.type, _term(kind)
    for key, text in cast(list[tuple[str, str]], element.items()):
        if not key.startswith("{"):
            yield term, _term(key), _literal(attribute_type(kind, key), text)
    if content := (element.text or "").strip():
        yield term, PMML.content, string(content)


@lru_cache(maxsize=4096)
def _term(name: str) -> Term:
    return f"<{PREFIXES['pmml']}{encode_name(name)}>"


def _literal(kind: str, text: str) -> Term:
    """Return an attribute's value as a literal of its type, or as a string if it is not of that type."""
    bare = text.strip()
    if kind == "integer" and _INTEGER.fullmatch(bare):
        return integer(int(bare))
    if kind == "number" and _NUMBER.fullmatch(bare) and abs(number := float(bare)) < float("inf"):
        return typed(repr(number), XSD.double)
    if kind == "boolean" and bare in ("true", "false", "1", "0"):
        return boolean(bare in ("true", "1"))
    return string(text)
