"""The names and types that reading and writing KPI-ML share."""

from typing import NamedTuple

NAMESPACE = "http://www.mesa.org/xml/KPI-ML-V01"
CREDIT = "The KPI Markup Language (KPI-ML) is used courtesy of MESA International."

# IDs of properties for what KPI-ML has no field for. A property's value is a number, so the text is its description.
ORIGIN = "uagraph-origin"
UNIT = "uagraph-unit"


class KpiInstance(NamedTuple):
    """A KPI or an element, applied to a piece of equipment."""

    key: str
    equipment: str | None
    unit: str | None = None
    """The unit that the instance states, which applies to values that state none."""
    name: str | None = None
    description: str | None = None


class KpiValue(NamedTuple):
    """The value of a KPI or element over a period, in its definition's unit. Times are microseconds since 1970."""

    equipment: str
    key: str
    start: int
    end: int
    value: float


def instance_id(equipment: str, key: str) -> str:
    """Return the ID of the implicit instance that every piece of equipment has of each KPI."""
    return f"{equipment}/{key}"
