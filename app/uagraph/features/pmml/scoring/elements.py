"""Reads attributes, children and arrays, with errors that name the element and its line."""

import math
import re
from collections.abc import Collection

import numpy as np
from numpy.typing import NDArray

from uagraph.errors import InputError
from uagraph.support.xmlfile import Element, local_name

_ARRAY_ITEM = re.compile(r'"((?:\\"|[^"])*)"|(\S+)')


class UnsupportedError(InputError):
    """The document uses something that bears on the result, and that scoring does not implement."""


def place(element: Element) -> str:
    return f"<{local_name(element)}>" + (f" on line {element.sourceline}" if element.sourceline else "")


def unsupported(element: Element, what: str = "") -> UnsupportedError:
    subject = f"{what} of {place(element)}" if what else place(element)
    return UnsupportedError(f"Scoring does not support {subject}. Export the model without it, or score it elsewhere.")


def broken(element: Element, cause: str) -> InputError:
    return InputError(f"The model cannot be scored: {place(element)} {cause}. Correct it, or export the model again.")


def children(element: Element, *names: str) -> list[Element]:
    """Return the children with one of the names, in any namespace. Without names, return all but extensions."""
    if names:
        return list(element.iterchildren(*(f"{{*}}{name}" for name in names)))
    return [each for each in element.iterchildren("*") if local_name(each) != "Extension"]


def find(element: Element, *names: str) -> Element | None:
    return next(iter(children(element, *names)), None)


def child(element: Element, *names: str) -> Element:
    found = find(element, *names)
    if found is None:
        wanted = " or ".join(f"<{name}>" for name in names)
        raise broken(element, f"has no {wanted}" if names else "is empty")
    return found


def inside(element: Element, group: str, *names: str) -> list[Element]:
    return [each for parent in children(element, group) for each in children(parent, *names)]


def optional(element: Element, name: str) -> str | None:
    """Return an attribute or None. JPMML writes `x-` before one that is newer than the document's version."""
    return element.get(name, element.get(f"x-{name}"))


def text(element: Element, name: str) -> str:
    value = optional(element, name)
    if value is None:
        raise broken(element, f"lacks the attribute {name}")
    return value


def choice(element: Element, name: str, known: Collection[str], default: str | None = None) -> str:
    value = (text(element, name) if default is None else optional(element, name) or default).strip().removeprefix("x-")
    if value not in known:
        raise unsupported(element, f'{name}="{value}"')
    return value


def flag(element: Element, name: str, default: bool = False) -> bool:
    value = optional(element, name)
    return default if value is None else value.strip().lower() in ("true", "1")


def as_number(element: Element, value: str) -> float:
    try:
        return float(value)
    except ValueError:
        raise broken(element, f"has {value[:40]!r} where a number belongs") from None


def number(element: Element, name: str, default: float | None = None) -> float:
    value = text(element, name) if default is None else optional(element, name)
    return default if default is not None and not value else as_number(element, value or "")


def count(element: Element, name: str, default: int | None = None) -> int:
    value = number(element, name, default)
    if not (math.isfinite(value) and value >= 1 and value == int(value)):
        raise broken(element, f"needs a whole number from 1 up as its {name}")
    return int(value)


def strings(array: Element) -> list[str]:
    return [
        bare or quoted.replace('\\"', '"') for quoted, bare in _ARRAY_ITEM.findall("".join(map(str, array.itertext())))
    ]


def vector(holder: Element, size: int) -> NDArray[np.float64]:
    """Read the dense or sparse array of `size` numbers inside `holder`."""
    array = child(holder, "Array", "array", "REAL-SparseArray", "INT-SparseArray")
    if "Sparse" not in local_name(array):
        values = np.array([as_number(array, item) for item in strings(array)])
        if len(values) != size:
            raise broken(array, f"holds {len(values)} numbers where {size} belong")
        return values
    indexes = [as_number(each, item) for each in children(array, "Indices") for item in strings(each)]
    entries = [
        as_number(each, item) for each in children(array, "REAL-Entries", "INT-Entries") for item in strings(each)
    ]
    if len(indexes) != len(entries) or not all(1 <= index <= size for index in indexes):
        raise broken(array, f"needs one index from 1 to {size} for each entry")
    values = np.full(size, number(array, "defaultValue", 0.0))
    values[np.array(indexes, dtype=int) - 1] = entries
    return values


def table(holder: Element) -> list[dict[str, str]]:
    """Return the rows of the holder's InlineTable, each keyed by its columns' local names."""
    return [
        {local_name(cell): cell.text or "" for cell in row.iterchildren("*")}
        for row in inside(holder, "InlineTable", "row")
    ]


def column(name: str) -> str:
    return name.rpartition(":")[2]


def matrix(element: Element, size: int) -> NDArray[np.float64]:
    """Read a Matrix as a square of `size` rows, filled with its defaults where it gives no value."""
    kind = choice(element, "kind", ("any", "diagonal", "symmetric"), "any")
    square = np.full((size, size), number(element, "offDiagDefault", 0.0))
    np.fill_diagonal(square, number(element, "diagDefault", 0.0))
    cells = [
        (count(each, "row") - 1, count(each, "col") - 1, each.text or "") for each in children(element, "MatCell")
    ] + [
        (at if kind == "diagonal" else row, at, item)
        for row, array in enumerate(children(element, "Array"))
        for at, item in enumerate(strings(array))
    ]
    for row, at, item in cells:
        if max(row, at) >= size:
            raise broken(element, f"has over {size} rows or columns")
        square[row, at] = as_number(element, item)
        if kind == "symmetric":
            square[at, row] = square[row, at]
    return square
