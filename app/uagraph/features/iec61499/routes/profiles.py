"""/profiles: the applications that can be put on devices."""

from typing import Any

from fastapi import APIRouter, Request, Response

from uagraph.api.access import check_control
from uagraph.api.body import Body, Opened, parsed
from uagraph.api.openapi import json_body
from uagraph.features.iec61499.orchestration.definition import ProfileDefinition
from uagraph.features.iec61499.orchestration.profile import Profile, profile_iri
from uagraph.service.runtime import Runtime

router = APIRouter(prefix="/profiles", tags=["Orchestration"])


@router.get("")
def profiles(workspace: Opened, category: str | None = None, skill: str | None = None) -> list[dict[str, Any]]:
    found = workspace.orchestrator.profiles.all()
    return [_summary(workspace, p) for p in found if category in (None, p.category) and skill in (None, p.skill)]


@router.get("/{name}")
def profile(workspace: Opened, name: str) -> dict[str, Any]:
    """As it was put."""
    return workspace.orchestrator.profiles.document(name)


@router.put("/{name}", responses={201: {}}, openapi_extra=json_body(ProfileDefinition))
def put(request: Request, response: Response, body: Body, workspace: Opened, name: str) -> dict[str, Any]:
    """One with a `condition` runs by itself, so storing, replacing or deleting it needs the control token."""
    definition, orchestrator = parsed(ProfileDefinition, body), workspace.orchestrator
    with orchestrator.profiles.lock:
        earlier = orchestrator.profiles.find(name)
        if definition.condition or (earlier and earlier.condition):
            check_control(request, workspace.settings)
        orchestrator.put_profile(name, definition)
        response.status_code = 200 if earlier else 201
        return _summary(workspace, orchestrator.profiles.get(name))


@router.delete("/{name}", status_code=204)
def delete(request: Request, workspace: Opened, name: str) -> None:
    """What it put on devices runs on."""
    with workspace.orchestrator.profiles.lock:
        if workspace.orchestrator.profiles.get(name).condition:
            check_control(request, workspace.settings)
        workspace.orchestrator.delete_profile(name)


def _summary(workspace: Runtime, found: Profile) -> dict[str, Any]:
    return {
        **{name: getattr(found, name) for name in ("name", "category", "application", "comment", "skill", "condition")},
        "iri": profile_iri(found.name),
        "steps": [step.name for step in found.steps],
        "condition_state": workspace.orchestrator.conditions.state(found.name) if found.condition else None,
    }
