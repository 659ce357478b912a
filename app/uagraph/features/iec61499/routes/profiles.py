"""Serves /profiles, the applications that can be put on devices."""

from typing import Any

from fastapi import APIRouter, Request, Response

from uagraph.api.access import READ, WRITE, check_control
from uagraph.api.body import Body, parsed
from uagraph.api.openapi import json_body
from uagraph.features.iec61499.orchestration.definition import ProfileDefinition
from uagraph.features.iec61499.orchestration.profile import Profile, profile_iri
from uagraph.features.iec61499.routes.provided import OpenOrchestrator
from uagraph.features.iec61499.service.orchestrator import Orchestrator

router = APIRouter(prefix="/profiles", tags=["Orchestration"])


@router.get("", dependencies=READ)
def profiles(
    orchestrator: OpenOrchestrator, category: str | None = None, skill: str | None = None
) -> list[dict[str, Any]]:
    found = orchestrator.profiles.all()
    return [_summary(orchestrator, p) for p in found if category in (None, p.category) and skill in (None, p.skill)]


@router.get("/{name}", dependencies=READ)
def profile(orchestrator: OpenOrchestrator, name: str) -> dict[str, Any]:
    """Get a profile as it was PUT."""
    return orchestrator.profiles.document(name)


@router.put("/{name}", dependencies=WRITE, responses={201: {}}, openapi_extra=json_body(ProfileDefinition))
def put(request: Request, response: Response, body: Body, orchestrator: OpenOrchestrator, name: str) -> dict[str, Any]:
    """Store a profile. One with a `condition` runs by itself, so storing or replacing it needs the control token."""
    definition = parsed(ProfileDefinition, body)
    with orchestrator.profiles.lock:
        earlier = orchestrator.profiles.find(name)
        if definition.condition or (earlier and earlier.condition):
            check_control(request)
        orchestrator.put_profile(name, definition)
        response.status_code = 200 if earlier else 201
        return _summary(orchestrator, orchestrator.profiles.get(name))


@router.delete("/{name}", dependencies=WRITE, status_code=204)
def delete(request: Request, orchestrator: OpenOrchestrator, name: str) -> None:
    """Delete a profile, which needs the control token if it has a `condition`. What it put on devices runs on."""
    with orchestrator.profiles.lock:
        if orchestrator.profiles.get(name).condition:
            check_control(request)
        orchestrator.delete_profile(name)


def _summary(orchestrator: Orchestrator, found: Profile) -> dict[str, Any]:
    return {
        **{name: getattr(found, name) for name in ("name", "category", "application", "comment", "skill", "condition")},
        "iri": profile_iri(found.name),
        "steps": [step.name for step in found.steps],
        "condition_state": orchestrator.conditions.state(found.name) if found.condition else None,
    }
