"""Finds elements in the XML of IEC 61499-2, whatever namespace a tool puts it in."""

from collections.abc import Container

from uagraph.errors import InputError
from uagraph.support.xmlfile import Element, local_name


def children(element: Element, *path: str) -> list[Element]:
    """Return the descendants at a path. Each step is a name, or several alternatives separated by spaces."""
    found = [element]
    for step in path:
        names = step.split()
        found = [child for parent in found for child in parent.iterchildren("{*}*") if local_name(child) in names]
    return found


def required(element: Element, attribute: str) -> str:
    if value := element.get(attribute, "").strip():
        return value
    raise InputError(f"<{local_name(element)}> in line {element.sourceline} has no {attribute}. Give it one.")


def new_name(element: Element, taken: Container[str], prefix: str = "") -> str:
    name = prefix + required(element, "Name")
    if name in taken:
        raise InputError(f"The name {name[:80]!r} is used again in line {element.sourceline}. Rename one of the two.")
    return name
