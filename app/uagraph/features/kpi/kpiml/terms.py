"""What reading and writing KPI-ML agree on."""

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
    """As stated in KPI-ML, for the values that state none."""
    name: str | None = None
    description: str | None = None


class KpiValue(NamedTuple):
    """In the unit of its definition. Times are microseconds."""

    equipment: str
    key: str
    start: int
    end: int
    value: float


def instance_id(equipment: str, key: str) -> str:
    """Of the instance that all equipment has of each KPI without anyone stating it."""
    return f"{equipment}/{key}"
