"""Writes KPI-ML that is valid against MESA's schema."""

import re
from collections.abc import Iterable, Mapping, Sequence
from datetime import UTC, datetime
from typing import Literal

from lxml import etree

from uagraph.features.kpi.catalog import Catalog
from uagraph.features.kpi.definition import RATIO, Definition, shifted
from uagraph.features.kpi.events import to_text
from uagraph.features.kpi.kpiml.terms import CREDIT, NAMESPACE, ORIGIN, UNIT, KpiInstance, KpiValue, instance_id
from uagraph.support.xmlfile import Element

Part = Literal["definitions", "instances", "values"]

_XSI = "http://www.w3.org/2001/XMLSchema-instance"
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def definition_document(catalog: Catalog, definition: Definition) -> bytes:
    return _document(_definition(catalog, definition))


def message(
    catalog: Catalog,
    instances: Mapping[str, KpiInstance],
    values: Iterable[tuple[KpiValue, str | None]],
    part: Part | None = None,
) -> bytes:
    """Write a Show message of the values, each with an optional name.

    It is empty if there is nothing to show. The schema has no message for all three kinds. So the data area holds the
    values, or without any the instances or the definitions, and the user area holds what they refer to. With `part`,
    there is only that kind.
    """
    named = list(values)
    ids = {(instance.equipment, instance.key): name for name, instance in instances.items()}
    implied = {(value.equipment, value.key) for value, _ in named} - ids.keys()
    ids |= {pair: instance_id(*pair) for pair in implied}
    stated = {**instances, **{instance_id(*pair): KpiInstance(pair[1], pair[0]) for pair in sorted(implied)}}
    used = {instance.key for instance in stated.values()}
    definitions = [d for d in catalog.definitions.values() if d.origin == "kpi" or d.is_own or d.key in used]
    kinds = {
        "definitions": [_definition(catalog, definition) for definition in definitions],
        "instances": [_instance(name, instance, catalog[instance.key]) for name, instance in stated.items()],
        "values": [_value(value, name, ids[value.equipment, value.key], catalog[value.key]) for value, name in named],
    }
    filled = [elements for kind, elements in kinds.items() if elements and part in (None, kind)]
    return _document(_show(filled[-1], [element for more in filled[:-1] for element in more])) if filled else b""


def _show(data: Sequence[Element], context: Sequence[Element]) -> Element:
    root = _new(f"Show{etree.QName(data[0]).localname}")
    root.set("releaseID", "V01")
    application = _add(root, "ApplicationArea")
    _add(_add(application, "Sender"), "LogicalID", "uagraph")
    _add(application, "CreationDateTime", f"{datetime.now(UTC):%Y-%m-%dT%H:%M:%SZ}")
    if context:
        _add(application, "UserArea").extend(context)
    area = _add(root, "DataArea")
    _add(area, "Show")
    area.extend(data)
    return root


def _definition(catalog: Catalog, definition: Definition) -> Element:
    element = _new("KPIDefinition")
    _fill(element, ID=definition.key, Description=definition.description, Name=definition.name)
    _fill(element, Scope=definition.scope, Formula=definition.formula, UnitOfMeasure=_unit(definition))
    if definition.minimum is not None or definition.maximum is not None:
        limits = _add(element, "Range")
        _add(limits, "ID", "Natural")
        _measure(limits, "LowerLimit", definition.minimum, definition)
        _measure(limits, "UpperLimit", definition.maximum, definition)
    _fill(
        element,
        Trend=(definition.trend or "").capitalize(),
        Timing=map(str.capitalize, definition.timing),
        Audience=definition.audience if definition.is_own else map(str.capitalize, definition.audience),
        ProductionMethodology=map(str.capitalize, definition.methodology),
        Notes=definition.note,
        UsesKPIDefinitionID=[key for key in catalog.uses[definition.key] if key in catalog.kpis],
    )
    if definition.origin != "kpi":
        _property(element, ORIGIN, definition.origin, definition)
    if definition.is_own and definition.unit == RATIO:
        _property(element, UNIT, RATIO, definition)
    return element


def _instance(name: str, instance: KpiInstance, definition: Definition) -> Element:
    element = _new("KPIInstance")
    _fill(element, ID=name, Description=instance.description, Name=instance.name)
    _fill(element, UnitOfMeasure=instance.unit or _unit(definition))
    if instance.equipment is not None:
        resource = _add(element, "ResourceReference")
        _fill(resource, ID=instance.equipment, ResourceType="Equipment", ResourceID=instance.equipment)
    _fill(element, KPIDefinitionID=definition.key)
    return element


def _value(value: KpiValue, name: str | None, instance: str, definition: Definition) -> Element:
    element, start, end = _new("KPIValue"), to_text(value.start), to_text(value.end)
    _fill(element, ID="/".join(filter(None, (instance, start, end, name))), Name=name)
    _fill(_add(element, "TimeRange"), StartTime=start, EndTime=end)
    _measure(element, "Value", value.value, definition)
    _fill(element, UnitOfMeasure=_unit(definition), KPIInstanceID=instance)
    return element


def _property(parent: Element, name: str, text: str, definition: Definition) -> None:
    element = _add(parent, "Property")
    _fill(element, ID=name, Description=text)
    _measure(element, "Value", None, definition)


def _unit(definition: Definition) -> str:
    return "%" if definition.unit == RATIO else definition.unit


def _measure(parent: Element, tag: str, number: float | None, definition: Definition) -> None:
    if number is None:
        _add(parent, tag).set(f"{{{_XSI}}}nil", "true")
    else:
        exact = shifted(number, 2 if definition.unit == RATIO else 0)
        _add(parent, tag, f"{exact.normalize():f}")  # an xsd:decimal has no exponent


def _new(tag: str) -> Element:
    return etree.Element(f"{{{NAMESPACE}}}{tag}", nsmap={None: NAMESPACE, "xsi": _XSI})  # type: ignore[dict-item]


def _add(parent: Element, tag: str, text: str | None = None) -> Element:
    child = etree.SubElement(parent, f"{{{NAMESPACE}}}{tag}")
    child.text = text and _NOT_XML.sub("\ufffd", text)
    return child


def _fill(parent: Element, **children: str | Iterable[str] | None) -> None:
    """Add a child for each text, in the order given, skipping empty ones."""
    for tag, texts in children.items():
        for text in filter(None, [texts] if isinstance(texts, str) else texts or ()):
            _add(parent, tag, text)


def _document(root: Element) -> bytes:
    head = f'<?xml version="1.0" encoding="UTF-8"?>\n<!-- {CREDIT} -->\n'.encode()
    return head + etree.tostring(root, encoding="utf-8", pretty_print=True)
