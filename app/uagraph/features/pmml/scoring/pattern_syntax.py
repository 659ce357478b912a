"""Rewrites a pattern of Python's `re` so that `regex` gives it the same meaning.

`regex` reads `{e}` as a fuzzy match and `[[:alpha:]]` as a POSIX class, where `re` sees plain characters. It also has
other word and space characters: the `²` of `m²` is a word character only to `re`.
"""

import re
from dataclasses import dataclass

MAX_COPIED_CHARACTERS = 20_000
"""`regex` copies what a repeat needs at least, with no time-out: `((a{200}){200}){200}` would take 2 GB to compile."""

_TOKEN = re.compile(
    r"""(?P<comment> \(\?\# (?:\\.|[^\\)])* \) )
      | (?P<flags> \(\? (?P<on>[a-zL]*) (?:-(?P<off>[a-z]+))? [:)] )
      | (?P<set> \[ \^?+ \]?+ (?:\\.|[^\\\]])* \] )
      | (?P<repeat> \+ | \{ (?!\}) (?P<least>[0-9]*) (?:,[0-9]*)? \} )
      | \\N\{[^}]*\} | \\. | .""",
    re.VERBOSE | re.DOTALL,
)
_VERBOSE_FILLER = re.compile(r"(?:[ \t\n\r\f\v]|#(?:\\.|[^\\\n])*)+", re.DOTALL)

# The members of the classes of `re`, as they are written inside a set.
_MEMBERS = {
    r"\w": r"\p{L}\p{N}_",
    r"\W": r"\p{M}\p{Z}\p{S}\p{C}\p{Pd}\p{Ps}\p{Pe}\p{Pi}\p{Pf}\p{Po}\u203f\u2040\u2054\ufe33\ufe34\ufe4d-\ufe4f\uff3f",
    r"\s": r"\s\x1c-\x1f",
    r"\S": r"\p{L}\p{M}\p{N}\p{P}\p{S}\p{Cf}\p{Cn}\p{Co}\p{Cs}\x00-\x08\x0e-\x1b\x7f-\x84\x86-\x9f",
}
_WORD = r"[\p{L}\p{N}_]"
_UNICODE_ESCAPES = {
    r"\w": _WORD,
    r"\W": r"[^\p{L}\p{N}_]",
    r"\s": r"[\s\x1c-\x1f]",
    r"\S": r"[^\s\x1c-\x1f]",
    r"\b": f"(?:(?<={_WORD})(?!{_WORD})|(?<!{_WORD})(?={_WORD}))",
    r"\B": f"(?:(?<={_WORD})(?={_WORD})|(?<!{_WORD})(?!{_WORD}))",
}
# Before Python 3.14, `\B` does not match in an empty text.
_NOT_IN_EMPTY_TEXT = "" if re.search(r"\B", "") else r"(?!\A\Z)"


class PatternTooLargeError(ValueError):
    """The pattern's repeats would make more than MAX_COPIED_CHARACTERS of copies."""


@dataclass(slots=True)
class _Group:
    flags: frozenset[str]
    size: int = 0
    """Its length so far, with repeats written out."""


def translate(pattern: str) -> str:
    """Return the pattern, which `re` must accept, in the syntax of `regex`. Raises PatternTooLargeError."""
    groups, parts = [_Group(frozenset())], []
    position = last_size = copied = 0
    while token := _TOKEN.match(pattern, position):
        flags = groups[-1].flags
        if "x" in flags and (filler := _VERBOSE_FILLER.match(pattern, position)):
            parts.append(" ")
            position = filler.end()
            continue
        text, position = token[0], token.end()
        if token["comment"]:
            parts.append("(?#)")
            continue
        parts.append(_rewrite(token, flags))
        if token["flags"]:
            groups.append(_Group(flags.union(token["on"]).difference(token["off"] or "", "a" * ("u" in token["on"]))))
        elif text == "(":
            groups.append(_Group(flags))
        elif token["repeat"]:
            copies = last_size * int(token["least"] or text == "+")
            groups[-1].size, copied = groups[-1].size + copies, copied + copies
            if copied > MAX_COPIED_CHARACTERS + len(pattern):
                raise PatternTooLargeError(pattern)
        else:
            last_size = groups.pop().size + 1 if text == ")" else len(text)
            groups[-1].size += last_size
    return "".join(parts)


def _rewrite(token: re.Match[str], flags: frozenset[str]) -> str:
    text = token[0]
    members, escapes = ({}, {}) if "a" in flags else (_MEMBERS, _UNICODE_ESCAPES)
    if token["set"]:
        return "[" + re.sub(r"(?s)\\.|\[", lambda part: members.get(part[0], "\\" + part[0][-1]), text[1:])
    if text == "{" or text.isspace():  # in verbose mode, `regex` would skip a space that is not ASCII
        return "\\" + text
    return escapes.get(text, text) + (_NOT_IN_EMPTY_TEXT if text == r"\B" else "")
