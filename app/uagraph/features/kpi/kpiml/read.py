"""Reads KPI-ML into the definitions, instances and values to import. Nothing is stored here."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from uagraph.errors import InputError
from uagraph.features.kpi.catalog import Catalog
from uagraph.features.kpi.definition import PERCENT, RATIO, Definition, as_document, shifted, user_definition
from uagraph.features.kpi.equipment import Hierarchy, check_name
from uagraph.features.kpi.kpiml.fields import children, fault, number, text, texts, time
from uagraph.features.kpi.kpiml.terms import ORIGIN, UNIT, KpiInstance, KpiValue, instance_id
from uagraph.support import xmlfile
from uagraph.support.xmlfile import Element, local_name

_KINDS = ("KPIDefinition", "KPIInstance", "KPIValue")
_FRACTION = (RATIO, "fraction", "1", "c62")  # C62 is the UN/CEFACT code for "one"
_SECONDS = {
    name: seconds
    for seconds, names in (
        (0.001, "ms c26"),
        (1, "s sec second seconds"),
        (60, "min minute minutes"),
        (3600, "h hr hur hour hours"),
        (86400, "d day days"),
    )
    for name in names.split()
}


@dataclass(frozen=True, slots=True)
class Import:
    definitions: dict[str, dict[str, Any]]
    """The user's definitions, by key. Built-in ones are checked and left out."""
    instances: dict[str, KpiInstance]
    """The instances by ID, without those that say no more than their ID implies."""
    values: list[KpiValue]
    """One value for each equipment, key and period: the last in the document."""


def read(
    data: bytes,
    catalog: Catalog,
    instances: Mapping[str, KpiInstance],
    hierarchy: Hierarchy,
    equipment: str | None = None,
) -> Import:
    """Read one KPI-ML element, or any container of them.

    Raises InputError if it cannot be imported. `equipment` is used for instances that name none.
    """
    stated_definitions, stated_instances, stated_values = _elements(xmlfile.parse(data, "The KPI-ML"))
    free = [e for e in stated_instances if text(e, "Formula") and not text(e, "KPIDefinitionID")]
    definitions = _definitions([*stated_definitions, *free], catalog)
    catalog = Catalog(catalog.user_documents | definitions)
    units = {catalog[_key(_id(e))].key: text(e, "UnitOfMeasure") for e in stated_definitions}
    found = {_id(element): _instance(element, catalog, units, equipment) for element in stated_instances}
    known = {**instances, **found}
    values = filter(None, (_value(element, catalog, known, hierarchy, equipment) for element in stated_values))
    return Import(
        definitions,
        {name: instance for name, instance in found.items() if not _is_implied(name, instance, catalog)},
        list({value[:4]: value for value in values}.values()),
    )


def _elements(root: Element) -> list[list[Element]]:
    actions = {element.get("actionCode") for element in root.iter("{*}ActionExpression")}
    if local_name(root).startswith(("GetKPI", "CancelKPI")) or "Delete" in actions:
        raise fault(root, "asks for or withdraws KPIs. Send a Show, Process, Change or Sync message that states them.")
    found = [list(root.iter(f"{{*}}{kind}")) for kind in _KINDS]
    if not any(found):
        raise InputError(f"<{local_name(root)[:80]}> holds no KPIDefinition, KPIInstance or KPIValue. Send KPI-ML V01.")
    return found


def _id(element: Element) -> str:
    if found := text(element, "ID"):
        return found
    raise fault(element, "has no ID. Give it one.")


def _key(stated_id: str) -> str:
    key = re.sub(r"[^A-Za-z0-9_]+", "_", stated_id)
    return f"_{key}" if key[0].isdigit() else key


def _definitions(elements: list[Element], catalog: Catalog) -> dict[str, dict[str, Any]]:
    documents: dict[str, dict[str, Any]] = {}
    for element in elements:
        key, formula = _key(_id(element)), text(element, "Formula")
        known = catalog.find(key)
        if known and not known.is_own:
            if formula and not catalog.has_formula(known.key, formula):
                raise fault(element, f"would change the formula of the built-in {known.key}. Give it another ID.")
            continue
        key = known.key if known else key
        document = as_document(user_definition(key, _document(element)))
        if documents.setdefault(key, document) != document:
            raise fault(element, f"is a second definition of {key}. Remove one, or give it another ID.")
    return documents


def _document(element: Element) -> dict[str, Any]:
    properties = {text(found, "ID"): text(found, "Description") for found in children(element, "Property")}
    if not (text(element, "Formula") or properties.get(ORIGIN)):
        raise fault(element, "has no Formula. Give it one, such as GQ / PQ.")
    ranges = sorted(children(element, "Range"), key=lambda found: (text(found, "ID") or "").lower() != "natural")
    limits = {"minimum": "LowerLimit", "maximum": "UpperLimit"} if ranges else {}
    is_ratio = properties.get(UNIT) == RATIO
    bounds = {field: limit for field, tag in limits.items() if (limit := number(ranges[0], tag)) is not None}
    return {field: float(shifted(limit, -2 if is_ratio else 0)) for field, limit in bounds.items()} | {
        "name": text(element, "Name"),
        "description": " ".join(texts(element, "Description")) or None,
        "formula": text(element, "Formula"),
        "unit": RATIO if is_ratio else text(element, "UnitOfMeasure") or "",
        "origin": properties.get(ORIGIN) or "kpi",
        "trend": text(element, "Trend"),
        "timing": texts(element, "Timing"),
        "audience": texts(element, "Audience"),
        "methodology": texts(element, "ProductionMethodology"),
        "scope": texts(element, "Scope"),
        "note": " ".join(texts(element, "Notes")) or None,
    }


def _instance(
    element: Element, catalog: Catalog, units: Mapping[str, str | None], equipment: str | None
) -> KpiInstance:
    stated = text(element, "KPIDefinitionID") or _id(element)
    definition = catalog.find(_key(stated))
    if definition is None:
        raise fault(
            element, f"is of the unknown definition {stated[:80]!r}. Import that, or name it as KPIDefinitionID."
        )
    resources = children(element, "ResourceReference")
    resources.sort(key=lambda found: (text(found, "ResourceType") or "").lower() not in ("equipment", "work unit"))
    if resources and (stated_equipment := children(resources[0], "ResourceID")):
        equipment = (stated_equipment[0].text or "").strip() or equipment
    if equipment is not None:
        check_name(equipment)
    unit = text(element, "UnitOfMeasure") or units.get(definition.key)
    return KpiInstance(definition.key, equipment, unit, text(element, "Name"), text(element, "Description"))


def _is_implied(name: str, instance: KpiInstance, catalog: Catalog) -> bool:
    unit = catalog[instance.key].unit
    is_plain = instance.unit in (None, "%" if unit == RATIO else unit) and not (instance.name or instance.description)
    return is_plain and name == instance_id(instance.equipment or "", instance.key)


def _value(
    element: Element,
    catalog: Catalog,
    instances: Mapping[str, KpiInstance],
    hierarchy: Hierarchy,
    equipment: str | None,
) -> KpiValue | None:
    """Read a KPIValue, or return None if it has no number."""
    amount = number(element, "Value")
    if amount is None:
        return None
    name = text(element, "KPIInstanceID") or ""
    implied_equipment, _, implied_key = name.rpartition("/")
    instance = instances.get(name) or KpiInstance(implied_key, implied_equipment or None)
    definition = catalog.find(instance.key)
    if definition is None:
        raise fault(element, f"has the unknown KPIInstanceID {name[:80]!r}. Import that instance first, or with it.")
    equipment = instance.equipment or equipment
    if equipment is None:
        raise fault(element, "is of no equipment. Give its instance a ResourceReference, or add ?equipment=.")
    check_name(equipment)
    stated = (time(element, f"TimeRange/{tag}", hierarchy.zone(equipment)) for tag in ("StartTime", "EndTime"))
    times = [moment for moment in stated if moment is not None]
    if not times or times[0] > times[-1]:
        raise fault(element, "has no period. Give it a TimeRange with a StartTime and a later EndTime.")
    unit = children(element, "Value")[0].get("unitCode") or text(element, "UnitOfMeasure") or instance.unit
    amount = _converted(element, amount, (unit or "").strip().lower(), definition)
    if not math.isfinite(amount):
        raise fault(element, "is too large. Check its Value.")
    return KpiValue(equipment, definition.key, times[0], times[-1], amount)


def _converted(element: Element, amount: float, unit: str, definition: Definition) -> float:
    """Convert an amount to the unit of its definition."""
    if definition.unit in (RATIO, "%"):
        if not unit and 0 < abs(amount) <= 1:
            raise fault(element, f"could be {amount:g} % or {amount * 100:g} %. Give it the UnitOfMeasure % or ratio.")
        if unit not in ("", *PERCENT, *_FRACTION):
            raise fault(element, f"is in {unit[:40]!r}, and {definition.key} is a ratio. Use % or ratio.")
        return float(shifted(amount, (2 if unit in _FRACTION else 0) - (2 if definition.unit == RATIO else 0)))
    wanted = definition.unit.lower()
    if unit in ("", wanted):
        return amount
    if unit in _SECONDS and wanted in _SECONDS:
        return amount * _SECONDS[unit] / _SECONDS[wanted]
    if wanted == "1/s" and (per := unit.rpartition("/")[2]) in _SECONDS and "/" in unit:
        return amount / _SECONDS[per]
    if wanted in (*_SECONDS, "1/s") or unit in PERCENT or (definition.is_own and wanted):
        raise fault(element, f"is in {unit[:40]!r}. Give {definition.key} in {definition.unit or 'plain numbers'}.")
    return amount
