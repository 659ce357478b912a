"""Parses `atom ^ atom -> atom`. Nothing in the grammar nests, and the size of a rule is limited."""

import re
from typing import NamedTuple

import pyoxigraph

from uagraph.errors import InputError, TooLargeError
from uagraph.rdf.terms import PREFIXES, XSD, Term, string, tagged, typed

MAX_LENGTH, MAX_ATOMS, MAX_ARGUMENTS = 20_000, 100, 20

_NAME = r"[^\W\d]\w*(?:[.-]\w+)*"
_IN_VARIABLE = r"[^\W\xaa-\xbe\u2190-\u2bff\U00010000-\U0010ffff]"  # Oxigraph takes no µ, ² or ① there
_TOKEN = re.compile(
    rf"""(?P<space>(?:\s|\#[^\n]*)+)
    |(?P<arrow>->|→)
    |(?P<datatype>\^\^)
    |(?P<and>[\^∧])
    |(?P<mark>[(),])
    |(?P<variable>\?{_IN_VARIABLE}+)
    |(?P<text>"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*'|“[^”]*”)
    |(?P<language>@[A-Za-z]{{1,8}}(?:-[A-Za-z0-9]{{1,8}})*)
    |(?P<number>[+-]?[0-9]+(?:\.[0-9]+)?(?:[eE][+-]?[0-9]+)?)
    |(?P<iri><[^<>\s]*>)
    |(?P<name>(?:{_NAME})?:\w+(?:[.-]\w+)*|{_NAME})""",
    re.X | re.S,
)
_ESCAPES = {"n": "\n", "t": "\t", "r": "\r", "\\": "\\", '"': '"', "'": "'"}
_LIBRARIES = ("swrlb", "sqwrl", "swrlx", "swrlm", "temporal", "abox", "tbox", "rbox")
_LIBRARY_IRIS = {
    "<http://www.w3.org/2003/11/swrlb#": "swrlb",
    "<http://sqwrl.stanford.edu/ontologies/built-ins/3.4/sqwrl.owl#": "sqwrl",
}


class Atom(NamedTuple):
    predicate: str
    """The class or property as an IRI term, or `sameAs`, `differentFrom` or a built-in such as `swrlb:add`."""
    arguments: tuple[Term, ...]
    """The arguments, each an RDF term or a variable such as `?x`."""
    written: str

    @property
    def variables(self) -> list[str]:
        return [argument for argument in self.arguments if argument.startswith("?")]


class SwrlRule(NamedTuple):
    body: tuple[Atom, ...]
    head: tuple[Atom, ...]


class _SwrlToken(NamedTuple):
    kind: str
    text: str
    start: int


def parse(text: str) -> SwrlRule:
    """Parse a rule or query. Raises InputError, with the line and column, if it is malformed."""
    if len(text) > MAX_LENGTH:
        raise TooLargeError(f"The rule is longer than {MAX_LENGTH:,} characters. Split it.")
    return _SwrlParser(text).rule()


class _SwrlParser:
    def __init__(self, text: str) -> None:
        self._text = text
        self._next = self._token_at(0)

    def rule(self) -> SwrlRule:
        body = () if self._next.kind == "arrow" else self._atoms()
        self._expect("arrow", "^ or ->")
        head = self._atoms()
        self._expect("end", "^ or the end of the rule")
        return SwrlRule(body, head)

    def _atoms(self) -> tuple[Atom, ...]:
        atoms = [self._atom()]
        while self._take("and"):
            atoms.append(self._atom())
        if len(atoms) > MAX_ATOMS:
            raise TooLargeError(f"The rule has more than {MAX_ATOMS} atoms on one side. Split it.")
        return tuple(atoms)

    def _atom(self) -> Atom:
        name = self._take("iri") or self._expect("name", "an atom, such as Block(?b)")
        self._expect("(", "(")
        arguments = [self._argument()]
        while self._take(","):
            arguments.append(self._argument())
        self._expect(")", "a comma or )")
        if len(arguments) > MAX_ARGUMENTS:
            raise TooLargeError(f"{name.text[:80]} has more than {MAX_ARGUMENTS} arguments. Use fewer.")
        return Atom(self._predicate(name), tuple(arguments), name.text[:80])

    def _predicate(self, name: _SwrlToken) -> str:
        prefix, colon, _ = name.text.partition(":")
        if colon and prefix in _LIBRARIES:
            return name.text
        if name.text.removeprefix("owl:") in ("sameAs", "differentFrom"):
            return name.text.removeprefix("owl:")
        for start, library in _LIBRARY_IRIS.items():
            if name.text.startswith(start):
                return f"{library}:{name.text[len(start) : -1]}"
        return self._iri(name)

    def _argument(self) -> Term:
        if token := self._take("variable"):
            return token.text
        if token := self._take("number"):
            datatype = XSD.double if "e" in token.text.lower() else XSD.decimal if "." in token.text else XSD.integer
            return typed(token.text, datatype)
        if token := self._take("text"):
            # An unknown escape keeps its backslash, for the sake of regular expressions.
            literal = string(re.sub(r"\\(.)", lambda found: _ESCAPES.get(found[1], found[0]), token.text[1:-1]))
            if self._take("datatype"):
                datatype = self._iri(self._take("iri") or self._expect("name", "a datatype, such as xsd:int"))
                return literal if datatype == XSD.string else f"{literal}^^{datatype}"
            return literal + self._language()
        token = self._take("iri") or self._expect("name", "a ?variable, a literal or a name")
        return typed(token.text, XSD.boolean) if token.text in ("true", "false") else self._iri(token)

    def _language(self) -> str:
        token = self._take("language")
        if token and tagged("", token.text[1:]) == string(""):
            raise InputError(f"{token.text[:80]!r} at {self._place(token.start)} is no language. Write such as @en.")
        return token.text if token else ""

    def _iri(self, token: _SwrlToken) -> Term:
        if token.kind == "iri":
            iri = token.text[1:-1]
        else:
            prefix, _, local = token.text.rpartition(":")
            if prefix and prefix not in PREFIXES:
                remedy = f"Use one of {', '.join(PREFIXES)}, or a whole <IRI>."
                raise InputError(f"The prefix {prefix[:80]}: at {self._place(token.start)} is unknown. {remedy}")
            iri = PREFIXES[prefix or "fb"] + local
        try:
            return str(pyoxigraph.NamedNode(iri))
        except ValueError:
            raise InputError(f"{token.text[:80]!r} at {self._place(token.start)} is no IRI. Correct it.") from None

    def _take(self, kind: str) -> _SwrlToken | None:
        token = self._next
        if token.kind != kind:
            return None
        self._next = self._token_at(token.start + len(token.text))
        return token

    def _expect(self, kind: str, wanted: str) -> _SwrlToken:
        if token := self._take(kind):
            return token
        found = repr(self._next.text[:40]) if self._next.text else "nothing"
        raise InputError(f"The rule has {found} at {self._place(self._next.start)}. Write {wanted} there.")

    def _token_at(self, start: int) -> _SwrlToken:
        found = _TOKEN.match(self._text, start)
        if found is None:
            return _SwrlToken("unknown" if start < len(self._text) else "end", self._text[start : start + 20], start)
        if found.lastgroup == "space":
            return self._token_at(found.end())
        return _SwrlToken(found[0] if found.lastgroup == "mark" else str(found.lastgroup), found[0], start)

    def _place(self, offset: int) -> str:
        line, column = self._text.count("\n", 0, offset) + 1, offset - self._text.rfind("\n", 0, offset)
        return f"line {line}, column {column}"
