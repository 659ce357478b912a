"""Holds what the routes of a device share: its session, the control token, and running a management request."""

import asyncio
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cache, partial
from typing import Annotated, Any, TypeVar

from fastapi import Depends, Request, Response
from fastapi.responses import JSONResponse
from starlette.exceptions import HTTPException

from uagraph.api import problems
from uagraph.api.access import actor_of, check_control
from uagraph.api.body import FORM, Body
from uagraph.errors import InputError
from uagraph.features.iec61499.commands import Action
from uagraph.features.iec61499.gateway import requests, responses, wire
from uagraph.features.iec61499.gateway.client import RefusedError
from uagraph.features.iec61499.gateway.requests import NameScope, RequestChild, RequestDocument, RequestStep
from uagraph.features.iec61499.gateway.services import service_at
from uagraph.features.iec61499.gateway.session import DeviceSession
from uagraph.features.iec61499.routes.fields import flag, read_fields
from uagraph.features.iec61499.routes.provided import OpenDevices
from uagraph.features.iec61499.routes.statuses import status_of
from uagraph.features.iec61499.service.devices import Devices

XML = "application/xml"
XML_EXCHANGE = {
    "requestBody": {"required": True, "content": {XML: {"schema": {"type": "string"}}}},
    "responses": {"200": {"content": {XML: {}}}},
}
Result = TypeVar("Result")
# Threads of their own, so that a device that hangs does not hold up the service's other routes.
_WAITING = ThreadPoolExecutor(128, "device")
# The paper sends CREATE by POST in its table, and by PUT in its case study.
_ACTIONS_BY_METHOD = {
    "POST": ("CREATE", "WRITE"),
    "PUT": ("CREATE", "WRITE", *wire.STATE_ACTIONS),
    "DELETE": ("DELETE",),
}


async def on_device_thread(work: Callable[[], Result]) -> Result:
    """Run work that waits for a device on the devices' own threads."""
    return await asyncio.get_running_loop().run_in_executor(_WAITING, work)


def gateway_of(request: Request) -> str:
    return str(request.base_url).rstrip("/")


def body_fields(**examples: Any) -> dict[str, Any]:
    """Return the `openapi_extra` for a body with these fields."""
    properties = {
        name: {"type": "boolean" if isinstance(example, bool) else "string", "examples": [example]}
        for name, example in examples.items()
    }
    schema = {"schema": {"type": "object", "properties": properties}}
    return {"requestBody": {"content": {"application/json": schema, FORM: schema}}}


@dataclass(frozen=True, slots=True)
class Call:
    """A request to one device, with the fields of its URL and body."""

    request: Request
    devices: Devices
    device: str
    given: RequestChild

    @property
    def is_request(self) -> bool:
        """Whether the body is a whole management `<Request>`."""
        return self.given.element == "request"

    @property
    def asked(self) -> str:
        """The `action` field, or a body that is just that word."""
        return self.given.fields.get("action", self.given.fields.get("value", "")).strip().upper()

    def state_action(self) -> Action:
        if self.asked not in wire.STATE_ACTIONS:
            raise InputError(f"The action is missing or unknown. Give one of {', '.join(wire.STATE_ACTIONS)}.")
        return requests.action_of(self.asked)

    def child(self, element: str, **fields: str) -> RequestChild:
        """Return the given fields as an element, with those that the path fixes."""
        return RequestChild(element, {**self.given.fields, **fields}, self.given.children)

    async def ask(self, question: Callable[[DeviceSession], Result]) -> Result:
        def in_session() -> Result:
            actor = actor_of(self.request)
            with self.devices.session(self.device, actor) as session:
                return question(session)

        return await on_device_thread(in_session)

    async def change(
        self, resource: str, action: Action, *children: RequestChild, then: Action | None = None
    ) -> Response:
        """Run an action, and answer with the commands that were sent. `then` is a second action on the one child."""
        if self.is_request:
            return await self.forward(resource)
        check_control(self.request)
        documents = [RequestDocument("", action, children)]
        if then:
            documents.append(RequestDocument("", then, (RequestChild(children[0].element, children[0].fields),)))
        outcome, steps = await self._execute(resource, *documents)
        if outcome.error:
            return problems.problem(status_of(outcome.error), outcome.detail)
        if action == "DELETE":
            return Response(status_code=204)
        done = {"device": self.device, "done": [str(step.command) for step in steps]}
        if action != "CREATE":
            return JSONResponse(done)
        made = steps[0].command
        if made.element != "FB":
            return JSONResponse(done, 201)
        path = "/".join(filter(None, ("/devices", self.device, made.resource, made.attributes[0][1])))
        return JSONResponse(done, 201, {"Location": path})

    async def forward(self, resource: str) -> Response:
        """Run a `<Request>` that was sent to a route for one kind of action."""
        action, method = requests.document_of(self.given).action, self.request.method
        if action not in _ACTIONS_BY_METHOD[method]:
            raise InputError(f"{action} does not go with {method} here. POST it to /devices/{self.device}/requests.")
        if not self.given.children and "fb" in self.request.path_params:
            raise InputError("A <Request> without a child means the whole resource. Name the block in an <FB>.")
        return await self.answer(resource, 201 if (method, action) == ("POST", "CREATE") else 200)

    async def answer(self, resource: str, success: int = 200) -> Response:
        """Run the `<Request>` in the body. A refusal is a `<Response>` too, under the status of its Reason."""
        document = requests.document_of(self.given)
        if document.changes:
            check_control(self.request)
        outcome, _ = await self._execute(resource, document)
        if outcome.error is None:
            return Response(outcome.xml, success, media_type=XML)
        status = 404 if isinstance(outcome.error, responses.UnknownServiceError) else status_of(outcome.error)
        if not isinstance(outcome.error, RefusedError):
            raise HTTPException(status, outcome.detail)
        return Response(outcome.xml, status, media_type=XML)

    async def _execute(
        self, resource: str, *documents: RequestDocument
    ) -> tuple[responses.GatewayResponse, list[RequestStep]]:
        devices = self.devices
        is_confirmed = self.given.fields.get("confirm") == self.device or flag(self.given, "confirm")

        def run(session: DeviceSession) -> tuple[responses.GatewayResponse, list[RequestStep]]:
            session.may_kill_device = is_confirmed
            aliases = devices.aliases(self.device)
            scope = NameScope(aliases, set(devices.names()).difference(aliases), resource, cache(session.resources))
            steps = [step for document in documents for step in requests.translate(document, scope)]
            describe = partial(service_at, gateway_of(self.request), self.device)
            return responses.execute(session, documents[0], steps, describe), steps

        return await self.ask(run)


async def _call(request: Request, devices: OpenDevices, body: Body, device: str) -> Call:
    return Call(request, devices, device, await read_fields(request, body))


DeviceCall = Annotated[Call, Depends(_call)]
