"""Serves /kpi/equipment."""

from typing import Any

from fastapi import APIRouter, Response
from pydantic import model_validator

from uagraph.api.access import READ, WRITE
from uagraph.api.body import Body, parsed
from uagraph.api.openapi import json_body
from uagraph.features.kpi.equipment import Equipment
from uagraph.features.kpi.events import to_text
from uagraph.features.kpi.graph import equipment_graph
from uagraph.features.kpi.routes.provided import OpenKpis
from uagraph.features.kpi.service import Kpis

router = APIRouter(prefix="/kpi/equipment", tags=["KPIs"])

_SHOWN_ONLY = ("name", "iri", "children", "last_event_at", "feed")


class _EditedEquipment(Equipment):
    """Equipment with the read-only fields left out, so that what a GET gave can be changed and PUT back."""

    @model_validator(mode="before")
    @classmethod
    def _without_what_is_only_shown(cls, value: Any) -> Any:
        return {key: value[key] for key in value if key not in _SHOWN_ONLY} if isinstance(value, dict) else value


@router.get("", dependencies=READ)
def all_equipment(kpis: OpenKpis) -> list[dict[str, Any]]:
    return _shown(kpis, sorted(kpis.journal.hierarchy.equipment))


@router.get("/{name:path}", dependencies=READ)
def equipment(kpis: OpenKpis, name: str) -> dict[str, Any]:
    return _shown(kpis, [name])[0]


@router.put("/{name:path}", dependencies=WRITE, openapi_extra=json_body(Equipment))
def put_equipment(response: Response, body: Body, kpis: OpenKpis, name: str) -> dict[str, Any]:
    """Create or replace the equipment's description. Its events stay, and all its values follow the new one."""
    response.status_code = 200 if name in kpis.journal.hierarchy.equipment else 201
    kpis.put_equipment(name, Equipment(**dict(parsed(_EditedEquipment, body))))
    return _shown(kpis, [name])[0]


@router.delete("/{name:path}", dependencies=WRITE, status_code=204)
def delete_equipment(kpis: OpenKpis, name: str) -> None:
    """Delete the equipment with its events and its graph."""
    kpis.delete_equipment(name)


def _shown(kpis: Kpis, names: list[str]) -> list[dict[str, Any]]:
    hierarchy, spans = kpis.journal.hierarchy, kpis.journal.spans()
    return [
        {
            "name": name,
            **hierarchy[name].model_dump(mode="json"),
            "iri": equipment_graph(name),
            "children": hierarchy.children.get(name, []),
            "last_event_at": to_text(spans[name][1]) if name in spans else None,
            "feed": kpis.bindings.status(name),
        }
        for name in names
    ]
