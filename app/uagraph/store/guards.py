"""Finds keywords in SPARQL with the engine's own parser, since a pattern misses `SERVICEe:q{…}`."""

import re

import pyoxigraph

from uagraph.errors import ForbiddenError, InputError

_ERROR_LINE = re.compile(r"error at ([0-9]+):")


def check_query(text: str) -> bool:
    """Whether the query names its own dataset. Raises ForbiddenError if it would call another endpoint."""
    if _has_keyword(text, "service"):
        raise ForbiddenError("SERVICE is not allowed: this service makes no requests to others.")
    return _has_keyword(text, "from")


def _has_keyword(text: str, keyword: str) -> bool:
    """Misspelling a word changes nothing in a name, string or comment, and breaks the query if it was a keyword."""
    misspelt = re.sub(keyword, lambda found: found[0] + "Qq", text, flags=re.I)
    if misspelt == text or _syntax_error(misspelt) is None:
        return False
    if error := _syntax_error(text):
        raise syntax_error(error)
    return True


def _syntax_error(text: str) -> SyntaxError | None:
    """pyoxigraph cannot parse without running. So a last line is added that fails, and must be the first to."""
    try:
        pyoxigraph.Store().query(f"{text}\n§")
    except SyntaxError as error:
        line = _ERROR_LINE.match(str(error))
        return None if line and int(line[1]) == text.count("\n") + 2 else error
    raise InputError("The query cannot be checked. Remove what follows its end.")


def syntax_error(error: SyntaxError) -> InputError:
    cause = " ".join(str(error).split())[:300]
    return InputError(f"The SPARQL is not valid: {cause}. Check the syntax there, and that every prefix is declared.")
