"""Says what is wrong with a request or a file in its own words, not in those of our types."""

import re
from collections.abc import Sequence
from typing import Any

Place = tuple[str | int, ...]

_UNION_MEMBER = re.compile(r"bool|int|float|str|constrained-\w+|[\w-]+\[.*\]|[A-Z]\w*")
_JARGON = re.compile(r"^Value error, |, unable to interpret input$| or instance of \w+$| for <class '[\w.]+'>$")
_WANTED = "Input should be "


def causes_of(faults: Sequence[Any], document: Any = None) -> str:
    """`faults` are pydantic's, of that JSON `document`. It never repeats a value, which may be a password."""
    placed = [(_place(fault["loc"], document), fault) for fault in faults]
    # Each member of a union reports. Where one has the right type, what the others say is beside the point.
    fitting = {place[:n] for place, fault in placed for n in range(len(place) + (not _is_of_type(fault)))}
    causes: dict[Place, dict[str, None]] = {}
    for place, fault in placed:
        if not (_is_of_type(fault) and place in fitting):
            message = _JARGON.sub("", fault["msg"])
            causes.setdefault(place, {})[message] = None
    listed = (
        f"{'.'.join(map(str, place)) or 'the body'}: {' or '.join([first, *(m.removeprefix(_WANTED) for m in more)])}"
        for place, (first, *more) in causes.items()
    )
    return "; ".join(listed)


def _is_of_type(fault: Any) -> bool:
    return str(fault["type"]).endswith(("_type", "bool_parsing"))


def _place(steps: Place, document: Any) -> Place:
    """Without the steps that name a member of a union, or say that a key is meant."""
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
