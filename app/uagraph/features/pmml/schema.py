"""The declarations of PMML 4.4's schema: elements, attributes, types and occurrence, read from schema.toml."""

import math
import re
import tomllib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from typing import Literal, NamedTuple

Kind = Literal["string", "integer", "number", "boolean"]

_TABLE = tomllib.loads(files("uagraph.features.pmml").joinpath("schema.toml").read_text(encoding="utf-8"))
_KINDS: dict[str, Kind] = {
    "boolean": "boolean",
    "double": "number",
    "int": "integer",
    "integer": "integer",
    "nonNegativeInteger": "integer",
    "positiveInteger": "integer",
}
_TOKEN = re.compile(r"[A-Za-z][\w-]*|\{\d+,\d*\}|[()|?*+]")
_COUNTS = {"?": "{0,1}", "*": "{0,}", "+": "{1,}"}
# Each element gets one letter, so that a content model can be matched as a regular expression.
_LETTERS = {name: chr(0x100 + number) for number, name in enumerate(_TABLE["children"])}

TYPES: Mapping[str, str] = _TABLE["types"]
"""PMML's own simple types, each with the XML Schema type that it is based on."""
ENUMERATIONS: Mapping[str, list[str]] = _TABLE["enumerations"]
MODEL_ELEMENTS: frozenset[str] = frozenset(_TABLE["groups"]["MODEL-ELEMENT"].split(" | "))


class Occurs(NamedTuple):
    least: int
    most: float

    @property
    def is_required(self) -> bool:
        return self.least > 0

    @property
    def is_repeated(self) -> bool:
        return self.most > 1


@dataclass(frozen=True, slots=True)
class AttributeDeclaration:
    type: str
    """The attribute's type: a key of `TYPES` or `ENUMERATIONS`, or an XML Schema type."""
    is_required: bool


@dataclass(frozen=True, slots=True)
class ElementDeclaration:
    attributes: dict[str, AttributeDeclaration]
    children: dict[str, Occurs]
    """How often each child element may occur, in the schema's order."""
    content_model: str
    text: str | None
    """The type of its text, such as `string` or `int list`; None if it holds none."""

    @property
    def is_open(self) -> bool:
        """Whether it may hold any elements, which the schema then says nothing about."""
        return self.content_model.startswith("ANY")

    def accepts(self, children: Iterable[str]) -> bool:
        """Return whether these PMML elements, in this order, are valid content."""
        return self.is_open or bool(
            _pattern(self.content_model).fullmatch("".join(map(_LETTERS.__getitem__, children)))
        )


def attribute_type(element: str, attribute: str) -> Kind:
    """Return the kind of value that an attribute has. Enumerations and unknown attributes count as strings."""
    declared = ELEMENTS[element].attributes.get(attribute) if element in ELEMENTS else None
    return kind_of(declared.type) if declared else "string"


def kind_of(type_name: str) -> Kind:
    return _KINDS.get(TYPES.get(type_name, type_name), "string")


def _tokens(content_model: str) -> list[str]:
    """Split a content model into tokens, with each group replaced by its definition."""
    found: list[str] = []
    for token in _TOKEN.findall(content_model):
        group = _TABLE["groups"].get(token)
        found += ["(", *_tokens(group), ")"] if group else [_COUNTS.get(token, token)]
    return found


@cache
def _pattern(content_model: str) -> re.Pattern[str]:
    pattern = "".join("(?:" if token == "(" else _LETTERS.get(token, token) for token in _tokens(content_model))
    # A run of one element is an atomic group, or `(a | b+)+` would take exponential time to fail.
    return re.compile(re.sub(r"[^)]\{\d+,\}", r"(?>\g<0>)", pattern))


def _occurrences(pending: list[str]) -> dict[str, Occurs]:
    """Parse one choice of sequences from `pending`, which has the tokens in reverse, and count its elements."""
    never = Occurs(0, 0)
    branches: list[dict[str, Occurs]] = [{}]
    while pending and (token := pending.pop()) != ")":
        if token == "|":
            branches.append({})
            continue
        inner = _occurrences(pending) if token == "(" else {token: Occurs(1, 1)}
        low, high = pending.pop()[1:-1].split(",") if pending and pending[-1][0] == "{" else ("1", "1")
        for name, (least, most) in inner.items():
            before = branches[-1].get(name, never)
            branches[-1][name] = Occurs(before.least + least * int(low), before.most + most * float(high or math.inf))
    return {
        name: Occurs(min(b.get(name, never).least for b in branches), max(b.get(name, never).most for b in branches))
        for branch in branches
        for name in branch
        if name != "ANY"
    }


def _declaration(name: str, content_model: str) -> ElementDeclaration:
    listed = (entry.split(":") for entry in _TABLE["attributes"].get(name, "").split())
    attributes = {key.rstrip("!"): AttributeDeclaration(type_name, key.endswith("!")) for key, type_name in listed}
    return ElementDeclaration(
        attributes, _occurrences(_tokens(content_model)[::-1]), content_model, _TABLE["text"].get(name)
    )


ELEMENTS: Mapping[str, ElementDeclaration] = {
    name: _declaration(name, model) for name, model in _TABLE["children"].items()
}


_LEXICAL_FORMS: dict[Kind, re.Pattern[str]] = {
    "integer": re.compile(r"[+-]?[0-9]{1,100}"),
    "number": re.compile(r"[+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]+)?|-?INF|NaN"),
    "boolean": re.compile("true|false|1|0"),
}
_LEAST = {"nonNegativeInteger": 0, "positiveInteger": 1}


def is_valid(text: str, type_name: str) -> bool:
    """Return whether the text is a valid value of the simple type."""
    if type_name in ENUMERATIONS:
        return text in ENUMERATIONS[type_name]
    form = _LEXICAL_FORMS.get(kind_of(type_name))
    if form and not form.fullmatch(text.strip(" \t\r\n")):
        return False
    return type_name not in _LEAST or int(text) >= _LEAST[type_name]
