"""A document's elements as a tree of plain data, of a bounded size."""

import re
from collections import deque
from itertools import islice
from typing import Any

from uagraph.errors import NotFoundError
from uagraph.support.xmlfile import Element, local_name

MAX_ELEMENTS = 5000
MAX_PARTS = 500
MAX_DEPTH = 50
_MAX_TEXT_LENGTH = 1000


def structure(root: Element, at: str = "") -> dict[str, Any]:
    """Return the tree below the element at `at`, a dotted path of positions from 0.

    Raises NotFoundError if there is no such element.
    """
    for step in at.split(".") if at else ():
        if not re.fullmatch("[0-9]{1,9}", step) or int(step) >= len(root):
            raise NotFoundError(f"The model has no element at {at[:80]!r}. Give the `at` of one that was listed.")
        root = root[int(step)]
    tree, count = _described(root, at), 1
    waiting = deque([(root, tree, 0)])
    while waiting:
        element, described, depth = waiting.popleft()
        parts = list(islice(element, MAX_PARTS))
        if depth < MAX_DEPTH and count + len(parts) <= MAX_ELEMENTS:
            count += len(parts)
            for position, part in enumerate(parts):
                described["parts"].append(_described(part, f"{described['at']}.{position}".lstrip(".")))
                waiting.append((part, described["parts"][-1], depth + 1))
    return tree


def _described(element: Element, at: str) -> dict[str, Any]:
    return {
        "element": local_name(element),
        "at": at,
        "attributes": {str(name): _short(str(value)) for name, value in element.attrib.items()},
        "text": _short((element.text or "").strip()),
        "size": len(element),
        "parts": [],
    }


def _short(text: str) -> str:
    return text if len(text) <= _MAX_TEXT_LENGTH else f"{text[:_MAX_TEXT_LENGTH]}…"
