"""Describes validation errors in terms of the request's or file's fields, without naming Python types."""

import re
from collections.abc import Sequence
from typing import Any

Place = tuple[str | int, ...]

_UNION_MEMBER = re.compile(r"bool|int|float|str|constrained-\w+|[\w-]+\[.*\]|[A-Z]\w*")
_JARGON = re.compile(r"^Value error, |, unable to interpret input$| or instance of \w+$| for <class '[\w.]+'>$")
_WANTED = "Input should be "


def describe_errors(errors: Sequence[Any], document: Any = None) -> str:
    """Return one message for pydantic's errors about a JSON `document`.

    It never repeats a value, which may be a password.
    """
    placed = [(_place(error["loc"], document), error) for error in errors]
    # Each member of a union reports an error. If one has the right type, the others' type errors are dropped.
    fitting = {place[:n] for place, error in placed for n in range(len(place) + (not _is_type_error(error)))}
    causes: dict[Place, dict[str, None]] = {}
    for place, error in placed:
        if not (_is_type_error(error) and place in fitting):
            message = _JARGON.sub("", error["msg"])
            causes.setdefault(place, {})[message] = None
    listed = (
        f"{'.'.join(map(str, place)) or 'the body'}: {' or '.join([first, *(m.removeprefix(_WANTED) for m in more)])}"
        for place, (first, *more) in causes.items()
    )
    return "; ".join(listed)


def _is_type_error(error: Any) -> bool:
    return str(error["type"]).endswith(("_type", "bool_parsing"))


def _place(steps: Place, document: Any) -> Place:
    """Return an error's location without the steps that pydantic adds for a union's member or a dict's key."""
    place = []
    for step in steps:
        if step in (
            document if isinstance(document, dict) else range(len(document) if isinstance(document, list) else 0)
        ):
            document = document[step]
        elif step == "[key]" or _UNION_MEMBER.fullmatch(str(step)):
            continue
        place.append(step)
    return tuple(place)
