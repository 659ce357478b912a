"""Reads the fields of a KPI-ML element. Errors name the element and its line."""

import math
import re
from datetime import datetime, timedelta, tzinfo

from uagraph.errors import InputError
from uagraph.features.kpi.events import to_micros
from uagraph.support.xmlfile import Element, local_name

_NUMBER = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?")
_YEARS = range(1970, 2201)


def fault(element: Element, cause: str) -> InputError:
    name = f" {found[:80]!r}" if (found := text(element, "ID")) else ""
    return InputError(f"The {local_name(element)}{name} in line {element.sourceline} {cause}")


def children(element: Element, path: str) -> list[Element]:
    """Return the elements at a path, in any namespace or none."""
    return element.findall("/".join(f"{{*}}{tag}" for tag in path.split("/")))


def texts(element: Element, path: str) -> list[str]:
    """Return the non-empty texts at a path, with their white space collapsed."""
    found = (" ".join((child.text or "").split()) for child in children(element, path))
    return list(filter(None, found))


def text(element: Element, path: str) -> str | None:
    return next(iter(texts(element, path)), None)


def number(element: Element, path: str) -> float | None:
    stated = text(element, path)
    if stated is None:
        return None
    if not (_NUMBER.fullmatch(stated) and math.isfinite(float(stated))):
        raise fault(element, f"has the {path} {stated[:40]!r}. Write a number such as 1234.5.")
    return float(stated)


def time(element: Element, path: str, zone: tzinfo | None) -> int | None:
    """Return the time at a path in microseconds since 1970, or None. A time without an offset is taken in `zone`."""
    stated = text(element, path)
    if stated is None:
        return None
    try:
        moment = datetime.fromisoformat(stated.replace("T24:00:00", "T00:00:00"))
    except ValueError:
        moment = None
    if moment is None or moment.year not in _YEARS:
        raise fault(element, f"has the {path} {stated[:40]!r}. Write a time such as 2024-03-01T06:00:00Z.")
    moment += timedelta(days="T24:00:00" in stated)  # XML Schema's end of a day
    if moment.tzinfo is None:
        moment = moment.replace(tzinfo=zone)
        if zone is None:
            raise fault(element, f"has no offset in {stated!r}. Add Z or one, or give the equipment a timezone.")
        if moment.utcoffset() != moment.replace(fold=1).utcoffset():
            raise fault(element, f"has the time {stated!r}, at which the clocks change. Add its offset.")
    return to_micros(moment)
