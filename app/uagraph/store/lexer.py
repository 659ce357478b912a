"""Splits SPARQL into tokens, to find what it would call or write. `keyword_check` catches what this might miss."""

import re
from collections.abc import Iterator
from typing import NamedTuple
from urllib.parse import urljoin

from uagraph.errors import InputError

BASE = "http://server/unset-base/"
"""The base for relative IRIs, which is the one that Fuseki uses."""

_NAME = r"[\w\-\u00b7\u0300-\u036f\u203f\u2040]"
_LOCAL = rf"(?:{_NAME}|:|%[0-9A-Fa-f]{{2}}|\\[^uU\s])"
_TOKEN = re.compile(
    rf"""(?P<space>\s+)
    |(?P<comment>\#[^\r\n]*)
    |(?P<string>\"\"\"(?:[^"\\]++|\\.|"(?!""))*+\"\"\"|'''(?:[^'\\]++|\\.|'(?!''))*+'''
        |"(?:[^"\\\r\n]++|\\.)*+"|'(?:[^'\\\r\n]++|\\.)*+')
    |(?P<iri><(?:[^<>"{{}}|^`\\\x00-\x20]++|\\[uU])*+>)
    |(?P<variable>[?$]\w+)
    |(?P<tag>@[A-Za-z][A-Za-z0-9-]*)
    |(?P<number>[0-9]+(?:\.[0-9]+)?(?:[eE][+-]?[0-9]+)?)
    |(?P<name>(?:\w(?:\.{{0,8}}{_NAME}){{0,255}}+)?:(?:{_LOCAL}(?:\.*+{_LOCAL})*+)?)
    |(?P<word>\w+)
    |(?P<mark>[^"'\\])
    |(?P<stray>.)""",
    re.X | re.S,
)
_ESCAPE = re.compile(r"\\(?:u([0-9A-Fa-f]{4})|U(000[0-9A-Fa-f]{5}|0010[0-9A-Fa-f]{4})|.)", re.S)
_SAFE_IN_STRING = {'"': '\\"', "'": "\\'", "\\": "\\\\", "\n": "\\n", "\r": "\\r"}
_LETTERS = {"\\t": "\t", "\\b": "\b", "\\n": "\n", "\\r": "\r", "\\f": "\f"}
_ABSOLUTE = re.compile(r'[A-Za-z][A-Za-z0-9+.-]*:[^<>"{}|^`\\\x00-\x20]*')


class Token(NamedTuple):
    kind: str
    text: str
    before: str = " "
    """The white space before the token. It is preserved so that an engine's error names the user's line."""

    @property
    def key(self) -> str:
        """The text in capitals for a keyword or a punctuation mark, and "" for any other token."""
        return self.text.upper() if self.kind in ("word", "mark") else ""


def tokenize(text: str, max_nesting: int) -> list[Token]:
    """Split SPARQL into tokens, without its comments. Raises InputError for a stray quote or too deep nesting.

    Jena decodes Unicode escapes before it looks for tokens, so any escape that could end a token is rewritten or
    refused.
    """
    tokens, before, depth = [], "", 0
    for found in _TOKEN.finditer(text.removeprefix("\ufeff")):
        kind, content = found.lastgroup or "", found[0]
        if kind == "space":
            before += content
        elif kind == "stray":
            line = text.count("\n", 0, found.start()) + 1
            raise InputError(f"The SPARQL is not valid: line {line} has a stray {content}. Check its quotes.")
        elif kind != "comment":
            if "\\" in content and kind in ("string", "iri"):
                content = _ESCAPE.sub(_in_string if kind == "string" else _in_iri, content)
            depth += (content in "{([") - (content in "})]") if kind == "mark" else 0
            if depth > max_nesting:
                raise InputError(f"The SPARQL is nested more than {max_nesting} deep. Raise UAGRAPH_MAX_NESTING.")
            tokens.append(Token(kind, content, before))
            before = ""
    return tokens


def to_text(tokens: list[Token]) -> str:
    return "".join([token.before + token.text for token in tokens])


def generated(text: str) -> Token:
    """Return a token for text that uagraph generates, which needs no checking."""
    return Token("generated", f"{text} ")


def closing_brace(tokens: list[Token], start: int) -> int:
    """Return the position of the brace that closes the one at `start`."""
    depth = 0
    for position in range(start, len(tokens)):
        depth += (tokens[position].key == "{") - (tokens[position].key == "}")
        if not depth:
            if position > start:
                return position
            break
    raise unexpected(tokens, start, "a pair of braces")


def unexpected(tokens: list[Token], position: int, expected: str) -> InputError:
    line = to_text(tokens[: position + 1]).count("\n") + 1
    found = repr(tokens[position].text[:40]) if position < len(tokens) else "the end"
    return InputError(f"The SPARQL is not valid: line {line} has {found} in place of {expected}.")


class Prologue:
    """The BASE and PREFIX declarations read so far."""

    def __init__(self) -> None:
        self._base = BASE
        self._prefixes: dict[str, str] = {}
        self.tokens: list[Token] = []

    def read(self, tokens: list[Token], position: int) -> int:
        """Record the declarations that start at `position`, and return where they end."""
        while position < len(tokens) and (size := {"BASE": 2, "PREFIX": 3, "VERSION": 2}.get(tokens[position].key)):
            declaration = tokens[position : position + size]
            if tokens[position].key != "VERSION":
                if len(declaration) < size or declaration[-1].kind != "iri":
                    raise unexpected(tokens, position + size - 1, "an IRI")
                if size == 2:
                    self._base = self.iri(tokens, position + 1)
                else:
                    self._prefixes[declaration[1].text] = self.iri(tokens, position + 2)
            self.tokens += [*declaration, generated("")]
            position += size
        return position

    def iri(self, tokens: list[Token], position: int) -> str:
        """Return the absolute IRI that the token at `position` stands for. Raises InputError if there is none."""
        kind, text, _ = tokens[position] if position < len(tokens) else Token("", "")
        prefix, colon, local = text.partition(":")
        resolved = ""
        if kind == "iri":
            resolved = text[1:-1]
            if not _ABSOLUTE.fullmatch(resolved) and not resolved.startswith("//"):
                resolved = urljoin(self._base, resolved) + "#" * resolved.endswith("#")
        elif kind == "name" and prefix + colon in self._prefixes:
            resolved = self._prefixes[prefix + colon] + re.sub(r"\\(.)", r"\1", local)
        if not is_absolute(resolved):
            raise unexpected(tokens, position, "an IRI, or a name with a declared prefix")
        return resolved


def is_absolute(iri: str) -> bool:
    return bool(_ABSOLUTE.fullmatch(iri))


def positions(tokens: list[Token], *keys: str) -> Iterator[int]:
    return (position for position, token in enumerate(tokens) if token.key in keys)


def unescaped(token: Token) -> str:
    """Return the text that a string stands for, or the text of any other token as it is."""
    if token.kind != "string":
        return token.text
    quotes = 3 if token.text.startswith(('"""', "'''")) else 1
    return _ESCAPE.sub(
        lambda found: _character(found) or _LETTERS.get(found[0], found[0][1]), token.text[quotes:-quotes]
    )


def _character(escape: re.Match[str]) -> str:
    digits = escape[1] or escape[2]
    return chr(int(digits, 16)) if digits else ""


def _in_string(escape: re.Match[str]) -> str:
    return _SAFE_IN_STRING.get(_character(escape), escape[0])


def _in_iri(escape: re.Match[str]) -> str:
    character = _character(escape)
    if not character.isprintable() or not is_absolute(f"a:{character}") or not character:
        raise InputError(f"The SPARQL is not valid: an IRI has the escape {escape[0]}. Remove it.")
    return character
