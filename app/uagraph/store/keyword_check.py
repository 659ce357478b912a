"""Asks the engine's own parser whether it sees a keyword where our lexer saw none, as in `SERVICEe:q{…}`.

Misspelling a word changes nothing in a name or a string, and breaks the request if it was a keyword.
"""

import re

import pyoxigraph

from uagraph.errors import ForbiddenError, InputError
from uagraph.store.lexer import BASE, Token, to_text

OPERATIONS = ("ADD", "CLEAR", "COPY", "CREATE", "DELETE", "DROP", "INSERT", "LOAD", "MOVE", "WITH")

_IN_QUERY = re.compile("service", re.I)
_IN_UPDATE = re.compile("|".join(("service", *OPERATIONS)), re.I)
_ERROR_LINE = re.compile(r"error at ([0-9]+):")


def with_keywords_misspelt(tokens: list[Token], is_update: bool) -> str | None:
    """Return the text with the dangerous words misspelt wherever they are not a keyword token, or None if none is."""
    words = _IN_UPDATE if is_update else _IN_QUERY
    altered = [
        t if t.kind in ("generated", "tag") or t.key in OPERATIONS else t._replace(text=words.sub(r"\g<0>Qq", t.text))
        for t in tokens
    ]
    return None if altered == tokens else to_text(altered)


def check(text: str, altered: str, is_update: bool) -> None:
    """Raise ForbiddenError if only `altered` fails to parse, and InputError if `text` fails too.

    The parser can recurse without end, so call this in a process that can be killed.
    """
    if _syntax_error(altered, is_update):
        if error := _syntax_error(text, is_update):
            raise syntax_error(error)
        raise ForbiddenError(
            "A keyword such as SERVICE or LOAD is run together with other text, so it cannot be checked against "
            "UAGRAPH_FEDERATION_ALLOW. Put spaces around it."
        )


def _syntax_error(text: str, is_update: bool) -> SyntaxError | None:
    """Return the syntax error in `text`, if it has one.

    pyoxigraph cannot parse without running, so an invalid last line is appended. The text is valid if that line is the
    first to fail.
    """
    store = pyoxigraph.Store()
    try:
        store.update(f"{text}\n§", base_iri=BASE) if is_update else store.query(f"{text}\n§", base_iri=BASE)
    except SyntaxError as error:
        line = _ERROR_LINE.match(str(error))
        return None if line and int(line[1]) == text.count("\n") + 2 else error
    raise InputError("The request cannot be checked. Remove what follows its end.")


def syntax_error(error: SyntaxError) -> InputError:
    cause = " ".join(str(error).split())[:300]
    return InputError(f"The SPARQL is not valid: {cause}. Check the syntax there, and that every prefix is declared.")
