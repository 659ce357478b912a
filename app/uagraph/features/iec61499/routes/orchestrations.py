"""Serves /orchestrations: putting a profile on the devices, or seeing what that would send."""

import asyncio
from contextlib import suppress
from typing import Annotated, Any, Self

from fastapi import APIRouter, Header, Query, Request, Response
from pydantic import BaseModel, ConfigDict, Field, TypeAdapter, model_validator

from uagraph.api import problems, threads
from uagraph.api.access import CONTROL, READ, WRITE, actor_of, check_control
from uagraph.api.body import Body, parsed
from uagraph.api.openapi import json_body
from uagraph.errors import UagraphError
from uagraph.features.iec61499.orchestration.journal import Orchestration
from uagraph.features.iec61499.routes.provided import OpenOrchestrator
from uagraph.features.iec61499.routes.statuses import status_of
from uagraph.features.iec61499.service.deployment import DeploymentRequest
from uagraph.features.iec61499.service.profiles import Profiles

router = APIRouter(prefix="/orchestrations", tags=["Orchestration"])
_RECORD = TypeAdapter(Orchestration)


class ProfileSelection(BaseModel):
    model_config = ConfigDict(extra="forbid")

    profile: str | None = None
    category: str | None = None
    query: str | None = Field(None, description="SQWRL or SPARQL, with a profile's name or IRI in its first column.")
    dry_run: bool = False
    prune: bool = Field(False, description="Also remove what no profile put in the resources that this one uses.")
    remove: bool = Field(False, description="Take the profile's application off the devices.")

    @model_validator(mode="after")
    def _selects_one_way(self) -> Self:
        if [self.profile, self.category, self.query].count(None) != 2:
            raise ValueError("give one of profile, category and query")
        return self

    def deployment(self, profiles: Profiles) -> DeploymentRequest:
        if self.query is not None:
            found = profiles.answering(self.query)
        else:
            found = profiles.get(self.profile) if self.profile is not None else profiles.in_category(str(self.category))
        return DeploymentRequest(found, self.prune, self.remove)


@router.post("", dependencies=WRITE, response_model=Orchestration, openapi_extra=json_body(ProfileSelection))
async def orchestrate(
    request: Request, body: Body, orchestrator: OpenOrchestrator, prefer: Annotated[str, Header()] = ""
) -> Response:
    """Put a profile on the devices and wait, or answer 202 with `Prefer: respond-async`.

    All but a dry run needs the control token.
    """
    if unknown := list(request.query_params):  # an ignored ?dry_run=true would change the devices
        return problems.problem(400, f"This route takes no {unknown[0][:50]!r} in its URL. Put it in the JSON.")
    selection = parsed(ProfileSelection, body)
    if not selection.dry_run:
        check_control(request)
    deployment, actor = (
        await threads.run(selection.deployment, orchestrator.profiles),
        actor_of(request),
    )
    if selection.dry_run:
        return _answer(await threads.run(orchestrator.dry_run, deployment, actor))
    pending = await threads.run(orchestrator.submit, deployment, actor)
    location = {"Location": f"/orchestrations/{pending.run.id}"}
    if "respond-async" in prefer.lower():
        return _answer(pending.run, 202, location | {"Preference-Applied": "respond-async"})
    try:
        return _answer(await asyncio.wrap_future(pending.outcome), 200, location)
    except UagraphError as error:
        return problems.problem(status_of(error), str(error), headers=location)


@router.get("", dependencies=READ)
def orchestrations(
    orchestrator: OpenOrchestrator, limit: Annotated[int, Query(ge=1, le=10**6)] = 100
) -> list[dict[str, Any]]:
    """List the orchestrations, newest first, without their steps."""
    return orchestrator.journal.newest(limit)


@router.get("/{id}", dependencies=READ, response_model=Orchestration)
def orchestration(orchestrator: OpenOrchestrator, id: str) -> Response:
    return _answer(orchestrator.get(id))


@router.post("/{id}/cancel", dependencies=CONTROL, response_model=Orchestration)
async def cancel(orchestrator: OpenOrchestrator, id: str) -> Response:
    """Cancel an orchestration, and wait until its changes are undone. One that has finished is left as it is."""
    if pending := await threads.run(orchestrator.cancel, id):
        with suppress(UagraphError):
            await asyncio.wrap_future(pending.outcome)
    return _answer(await threads.run(orchestrator.get, id))


def _answer(run: Orchestration, status: int = 200, headers: dict[str, str] | None = None) -> Response:
    return Response(_RECORD.dump_json(run), status, headers, "application/json")
