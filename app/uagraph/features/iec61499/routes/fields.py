"""Reads the fields of a call to a device, from its URL and from a body in any of the usual forms."""

import json
from typing import Any
from urllib.parse import parse_qsl

from fastapi import Request

from uagraph.api.body import content_type, form_of
from uagraph.errors import InputError
from uagraph.features.iec61499.gateway import requests
from uagraph.features.iec61499.gateway.requests import RequestChild
from uagraph.support import unpack

_FLAGS = {"true": True, "yes": True, "on": True, "1": True, "false": False, "no": False, "off": False, "0": False}
_FIELD_NAMES = ("value", "name", "type", "source", "from", "destination", "to", "action", "address", "force")
_MAX_ARRAY_DEPTH = 8


async def read_fields(request: Request, body: bytes) -> RequestChild:
    """Read the fields by the body's content, as curl calls everything a form. A body without fields is the `value`."""
    given = RequestChild("request's body", {})
    text = unpack.decoded(body, "The request's body").strip()
    if content_type(request) == "multipart/form-data" and text.startswith("--"):
        async with form_of(request, body) as form:
            pairs = [(name, value) for name, value in form.multi_items() if isinstance(value, str)]
    elif text.startswith("<"):
        given = requests.parse(body)
        pairs = list(given.fields.items())
        if given.element != "request":  # <Variable><Value>5</Value></Variable>
            plain = [inner for inner in given.children if set(inner.fields) == {"value"}]
            pairs += [(inner.element, inner.fields["value"]) for inner in plain]
            given = RequestChild(given.element, {}, tuple(inner for inner in given.children if inner not in plain))
    elif text.startswith("{") or (text and content_type(request).endswith("json")):
        pairs = _json_pairs(text)
    elif "=" in text and (content_type(request) != "text/plain" or text.partition("=")[0].lower() in _FIELD_NAMES):
        pairs = _form_pairs(text)
    else:
        pairs = [("value", text)] if text else []
    return RequestChild(
        given.element, requests.fields_of([*request.query_params.multi_items(), *pairs]), given.children
    )


def flag(given: RequestChild, name: str) -> bool:
    word = given.fields.get(name, "false").strip().lower()
    if word not in _FLAGS:
        raise InputError(f"{name} is neither true nor false. Give one of them.")
    return _FLAGS[word]


def _form_pairs(text: str) -> list[tuple[str, str]]:
    try:
        return parse_qsl(text, keep_blank_values=True, errors="strict", max_num_fields=100)
    except ValueError:
        raise InputError("The form is not percent-encoded UTF-8, or has over 100 fields. Send JSON.") from None


def _json_pairs(text: str) -> list[tuple[str, str]]:
    try:
        document = json.loads(text, parse_int=str, parse_float=_real, parse_constant=_no_number)
    except (ValueError, RecursionError) as error:
        cause = error if isinstance(error, ValueError) else "it nests too deeply"
        raise InputError(f"The request's body is not valid JSON: {cause}. Correct it.") from None
    items = document.items() if isinstance(document, dict) else [("value", document)]
    pairs = [(name, _literal(value)) for name, value in items if value is not None or name.lower() == "value"]
    try:
        json.dumps(pairs, ensure_ascii=False).encode()
    except UnicodeEncodeError:
        raise InputError("The JSON holds half of a surrogate pair. Send whole characters.") from None
    return pairs


def _real(digits: str) -> str:
    """Spell a JSON number as an IEC real, with every digit and a point before the exponent."""
    mantissa, mark, exponent = digits.upper().partition("E")
    return f"{mantissa if '.' in mantissa else f'{mantissa}.0'}{mark}{exponent}"


def _no_number(word: str) -> str:
    raise ValueError(f"{word} is no number")


def _literal(value: Any, depth: int = 0) -> str:
    """Spell a JSON value as an IEC literal. A string is one already, and numbers were parsed as text."""
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, list) and depth < _MAX_ARRAY_DEPTH:
        return f"[{','.join(_literal(item, depth + 1) for item in value)}]"
    if not isinstance(value, str):
        raise InputError("A field holds an object, a null or a deep list. Give it as the text of an IEC literal.")
    return value
