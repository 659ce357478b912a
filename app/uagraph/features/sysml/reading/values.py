"""Reads UML's value specifications: bounds, defaults and the values of slots."""

import re

from uagraph.features.sysml.reading.index import Index, bare_name
from uagraph.features.sysml.reading.tree import XmiElement

_INTEGER = re.compile(r"[-+]?[0-9]{1,19}")
# XMI leaves out a value that equals the metamodel's default.
_UNWRITTEN = {"LiteralInteger": "0", "LiteralUnlimitedNatural": "0", "LiteralReal": "0", "LiteralBoolean": "false"}


def text(value: XmiElement, index: Index) -> str | None:
    if value.metaclass == "InstanceValue":
        for link in value.linked("instance"):
            target = index.find(link, value.document)
            return target.name if target else bare_name(link)
        return None
    for key in ("value", "body", "symbol"):
        if key in value.values:
            return value.values[key]
    return _UNWRITTEN.get(value.metaclass)


def default(node: XmiElement, index: Index) -> str | None:
    value = node.child("defaultValue") or node.child("specification")
    return text(value, index) if value else node.values.get("default")


def integer(written: str | None) -> int | None:
    return int(written) if written and _INTEGER.fullmatch(written.strip()) else None


def bounds(node: XmiElement) -> tuple[int, int | None]:
    """Return a multiplicity's lower and upper bound. One that is not a number, such as `n`, is taken at its widest."""
    lower, upper = _bound(node, "lowerValue", "lower"), _bound(node, "upperValue", "upper")
    if lower is None and upper is None:
        return 1, 1
    if upper and ".." in upper:
        lower, _, upper = upper.partition("..")
    least = 1 if lower is None else max(integer(lower) or 0, 0)
    if upper is None:
        return least, max(least, 1)
    most = integer(upper)
    if lower is None and node.document.tool == "Gaphor":  # it keeps [2] and [*] as an upper bound alone
        least = max(most or 0, 0)
    return least, None if most is None or most < 0 else most


def _bound(node: XmiElement, role: str, attribute: str) -> str | None:
    if value := node.child(role):
        return value.values.get("value") or value.values.get("body") or "0"
    return node.values.get(role) or node.values.get(attribute) or None
