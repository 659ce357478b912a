"""Makes RDF terms as N-Triples text, exactly as Oxigraph writes them, and defines the vocabularies in use."""

import re
from collections.abc import Iterable
from functools import lru_cache

import pyoxigraph

Term = str
Triple = tuple[Term, Term, Term]


class Vocabulary:
    """Gives a namespace's terms as attributes: `RDFS.label` is `<http://www.w3.org/2000/01/rdf-schema#label>`."""

    def __init__(self, namespace: str) -> None:
        self._namespace = namespace

    def __getattr__(self, name: str) -> Term:
        term = self.__dict__[name] = f"<{self._namespace}{name}>"
        return term


PREFIXES = {
    "rdf": "http://www.w3.org/1999/02/22-rdf-syntax-ns#",
    "rdfs": "http://www.w3.org/2000/01/rdf-schema#",
    "owl": "http://www.w3.org/2002/07/owl#",
    "xsd": "http://www.w3.org/2001/XMLSchema#",
    "sh": "http://www.w3.org/ns/shacl#",
    "prov": "http://www.w3.org/ns/prov#",
    "ua": "http://opcfoundation.org/UA/",
    "di": "http://opcfoundation.org/UA/DI/",
    "machinery": "http://opcfoundation.org/UA/Machinery/",
    "robotics": "http://opcfoundation.org/UA/Robotics/",
    "ug": "urn:uagraph:core#",
    "kpi": "urn:uagraph:kpi#",
    "pmml": "urn:uagraph:pmml#",
    "fb": "urn:uagraph:fb#",
    "css": "http://www.w3id.org/hsu-aut/css#",
    "cask": "http://www.w3id.org/hsu-aut/cask#",
}
RDF, RDFS, OWL, XSD, SH, PROV, UG, KPI, PMML, FB, CSS, CASK = (
    Vocabulary(PREFIXES[name])
    for name in ("rdf", "rdfs", "owl", "xsd", "sh", "prov", "ug", "kpi", "pmml", "fb", "css", "cask")
)
TRUE = f'"true"^^{XSD.boolean}'

_SPECIAL = re.compile(r'["\\\x00-\x1f\x7f\ud800-\udfff\ufffe\uffff]')
_ESCAPES = {'"': '\\"', "\\": "\\\\", "\n": "\\n", "\r": "\\r", "\t": "\\t", "\b": "\\b", "\f": "\\f"}


def _escape(found: re.Match[str]) -> str:
    character = found[0]
    if "\ud800" <= character <= "\udfff":  # a byte that was not UTF-8
        return "\ufffd"
    return _ESCAPES.get(character) or f"\\u{ord(character):04X}"


def string(text: str) -> Term:
    return f'"{_SPECIAL.sub(_escape, text)}"'


def tagged(text: str, locale: str) -> Term:
    """Return a language-tagged string, or a plain one if the locale is not a valid language tag."""
    return string(text) + _language_suffix(locale) if locale else string(text)


def typed(lexical: object, datatype: Term) -> Term:
    """Return a typed literal. `lexical` is not escaped, so it must need no escaping."""
    return f'"{lexical}"^^{datatype}'


def boolean(value: bool) -> Term:
    return typed("true" if value else "false", XSD.boolean)


def integer(number: int) -> Term:
    return f'"{number:d}"^^{XSD.integer}'


@lru_cache(maxsize=256)
def _language_suffix(locale: str) -> str:
    try:
        return f"@{pyoxigraph.Literal('', language=locale.strip().replace('_', '-')).language}"
    except ValueError:
        return ""


def text_of(term: Term) -> str:
    """Return the lexical form of a literal, or the IRI without its brackets."""
    if term.startswith("<"):
        return term[1:-1]
    if "\\" not in term and term.startswith('"'):
        return term[1 : term.rindex('"')]
    parsed = next(pyoxigraph.parse(f"<urn:s> <urn:p> {term} .", pyoxigraph.RdfFormat.N_TRIPLES)).object
    return str(getattr(parsed, "value", term))


def to_ntriples(triples: Iterable[Triple]) -> bytes:
    return "".join([f"{s} {p} {o} .\n" for s, p, o in triples]).encode()


def from_ntriples(data: bytes) -> list[Triple]:
    """Split what `to_ntriples` or Oxigraph wrote. It relies on one triple a line and one space between terms."""
    return [(s, p, o) for s, p, o in (line[:-2].split(" ", 2) for line in data.decode().split("\n") if line)]
