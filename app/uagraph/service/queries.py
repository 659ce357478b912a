"""Loads the named queries in `queries/`.

A file starts with comment lines: its description, then `# @param NAME KIND DESCRIPTION` for each parameter.
KIND is iri, string or integer, with `?` after it if the parameter is optional. In the query, the line
`VALUES ?NAME { UNDEF }` is where its value goes, so each file is also valid SPARQL as it stands.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache

import pyoxigraph

from uagraph.errors import InputError, NotFoundError
from uagraph.rdf.terms import PREFIXES, Term, integer, string
from uagraph.support import resources

_PARAMETER = re.compile(r"^# @param (\w+) (iri|string|integer)(\??) (.*)$", re.M)
_SLOT = re.compile(r"VALUES \?(\w+) \{ UNDEF \}")


@dataclass(frozen=True, slots=True)
class Parameter:
    name: str
    kind: str
    required: bool
    description: str


@dataclass(frozen=True, slots=True)
class NamedQuery:
    name: str
    description: str
    parameters: list[Parameter]
    query: str

    def bind(self, given: Mapping[str, str]) -> str:
        """Fill in the parameters, each as one RDF term, so that none can change the query. Raises InputError."""
        known = {parameter.name: parameter for parameter in self.parameters}
        if unknown := sorted(given.keys() - known.keys()):
            raise InputError(f"{self.name} has no parameter {unknown[0]!r}. It takes: {', '.join(known) or 'none'}.")
        for parameter in self.parameters:
            if parameter.required and parameter.name not in given:
                raise InputError(f"{self.name} needs the parameter {parameter.name!r}: {parameter.description}")
        terms = {name: _term(known[name], value) for name, value in given.items()}
        return _SLOT.sub(
            lambda slot: f"VALUES ?{slot[1]} {{ {terms[slot[1]]} }}" if slot[1] in terms else "", self.query
        )


@cache
def named_queries() -> dict[str, NamedQuery]:
    found = {}
    for path in sorted(resources.folder("queries").glob("*.rq")):
        text = path.read_text(encoding="utf-8")
        description = " ".join(re.findall(r"^# (?!@)(.*)", text.partition("PREFIX")[0], re.M))
        parameters = [Parameter(name, kind, not mark, about) for name, kind, mark, about in _PARAMETER.findall(text)]
        found[path.stem] = NamedQuery(path.stem, description, parameters, text)
    return found


def named_query(name: str) -> NamedQuery:
    if name not in named_queries():
        raise NotFoundError(f"There is no query {name!r}. GET /queries lists them.")
    return named_queries()[name]


def _term(parameter: Parameter, value: str) -> Term:
    try:
        if parameter.kind == "integer":
            return integer(int(value))
        if parameter.kind == "iri":
            prefix, _, local = value.partition(":")
            return str(pyoxigraph.NamedNode(PREFIXES[prefix] + local if prefix in PREFIXES else value))
    except ValueError:
        example = "such as robotics:AxisType or an IRI in full" if parameter.kind == "iri" else "a whole number"
        raise InputError(f"The parameter {parameter.name} is not an {parameter.kind}. Give {example}.") from None
    return string(value)
