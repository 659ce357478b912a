"""Imports and exports definitions, instances and values as KPI-ML."""

import math
from collections.abc import Iterator, Mapping
from datetime import datetime
from functools import cache
from typing import Annotated, Any

from fastapi import APIRouter, Query, Response

from uagraph.api.access import READ, WRITE
from uagraph.api.body import Body
from uagraph.errors import InputError, NotFoundError
from uagraph.features.kpi.answers import Question
from uagraph.features.kpi.events import to_micros
from uagraph.features.kpi.kpiml import read, write
from uagraph.features.kpi.kpiml.terms import KpiInstance, KpiValue
from uagraph.features.kpi.routes.provided import OpenKpis
from uagraph.features.kpi.routes.values import AskedQuestion
from uagraph.features.kpi.service import Kpis

router = APIRouter(prefix="/kpi/kpiml", tags=["KPIs"])

_XML: dict[str, Any] = {"content": {"application/xml": {"schema": {"type": "string"}}}}


@router.post("", dependencies=WRITE, openapi_extra={"requestBody": {"required": True, **_XML}})
def import_kpiml(
    body: Body,
    kpis: OpenKpis,
    equipment: Annotated[str | None, Query(description="For the instances that name no resource.")] = None,
) -> dict[str, Any]:
    """Import a KPI-ML message, all or nothing.

    The answer has your definitions' keys, and how many instances and values were stored.
    """
    found = read.read(body, kpis.catalog, _instances(kpis), kpis.journal.hierarchy, equipment)
    with kpis.journal.database.lock:
        if changes := {
            key: new for key, new in found.definitions.items() if new != kpis.catalog.user_documents.get(key)
        }:
            kpis.define(changes)
        with kpis.journal.database.transaction():
            for name, instance in found.instances.items():
                kpis.journal.documents.put("instance", name, instance._asdict())
    values = _not_ours(kpis, found.values)
    if values:
        kpis.import_values([value._asdict() for value in values])
    return {"definitions": list(found.definitions), "instances": len(found.instances), "values": len(values)}


@router.get(
    "",
    dependencies=READ,
    response_class=Response,
    responses={200: _XML, 204: {"description": "There is none of that part."}},
)
def export_kpiml(
    kpis: OpenKpis,
    question: AskedQuestion,
    part: Annotated[write.Part | None, Query(description="Only these, in a message of their own.")] = None,
) -> Response:
    """Export the KPIs' definitions, and the equipment's instances and values: computed ones, then imported ones."""
    for narrowing in ("by", "order", "product", "shift", "characteristic"):
        if getattr(question, narrowing) is not None:
            raise InputError(f"KPI-ML values are of whole equipment. Leave out {narrowing}, or use GET /kpi/values.")
    name = question.equipment
    catalog, answer = kpis.catalog, kpis.values(question)
    values = {
        value: period.get("label") for period in answer.get("series", [answer]) for value in _computed(name, period)
    }
    start, end = question.start or 0, math.inf if question.end is None else question.end
    for value in (KpiValue(*(row[field] for field in KpiValue._fields)) for row in kpis.journal.imported_values(name)):
        if start <= value.start and value.end <= end:
            values.setdefault(value, "imported")
    instances = {key: instance for key, instance in _instances(kpis).items() if instance.equipment == name}
    document = write.message(catalog, instances, (v for v in values.items() if v[0].key in catalog.definitions), part)
    return Response(document, media_type="application/xml") if document else Response(status_code=204)


def _instances(kpis: Kpis) -> dict[str, KpiInstance]:
    return {name: KpiInstance(**stored) for name, stored in kpis.journal.documents.all("instance").items()}


def _computed(equipment: str, period: Mapping[str, Any]) -> Iterator[KpiValue]:
    start, end = (to_micros(datetime.fromisoformat(period[bound])) for bound in ("from", "to"))
    return (KpiValue(equipment, key, start, end, value) for key, value in period["kpis"].items() if value is not None)


def _not_ours(kpis: Kpis, values: list[KpiValue]) -> list[KpiValue]:
    """Leave out the values that we compute ourselves, so that importing our own export does not double them."""

    @cache
    def ours(equipment: str, start: int, end: int) -> Mapping[str, float | None]:
        try:
            found: Mapping[str, float | None] = kpis.values(Question(equipment, start, end))["kpis"]
        except (InputError, NotFoundError):
            return {}
        return found

    def is_ours(value: KpiValue) -> bool:
        computed = ours(value.equipment, value.start, value.end).get(value.key)
        return computed is not None and math.isclose(computed, value.value)

    return [value for value in values if not is_ours(value)]
