"""Runs a translated request child by child, and writes the `<Response>`."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass

from lxml import etree

from uagraph.errors import UagraphError
from uagraph.features.iec61499.commands import Command
from uagraph.features.iec61499.gateway.client import RefusedError
from uagraph.features.iec61499.gateway.requests import RequestDocument, RequestStep
from uagraph.features.iec61499.gateway.services import Service
from uagraph.features.iec61499.gateway.session import DeviceSession
from uagraph.support.xmlfile import Element

_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
Describe = Callable[[str, str, str], Service]
"""A function that returns the service for a resource, a block's name and the block's type."""


@dataclass(frozen=True, slots=True)
class GatewayResponse:
    xml: bytes
    error: UagraphError | None = None
    detail: str = ""
    """Explains an error: which child failed, why, and what was already done."""


class UnknownServiceError(RefusedError):
    def __init__(self, command: Command, name: str) -> None:
        super().__init__(command, "INVALID_OBJECT")
        self.args = (f"There is no service {name[:200]!r} of that type. GET /services lists them.",)


def execute(
    session: DeviceSession, document: RequestDocument, steps: Sequence[RequestStep], describe: Describe
) -> GatewayResponse:
    """Run a request's steps and return the response. It stops at the first failure, and undoes nothing."""
    session.announce(step.command for step in steps)
    answers: list[Element] = []
    for position, step in enumerate(steps):
        try:
            answers += _answer(session, step.command, describe)
        except UagraphError as error:
            return _failed(document, steps, position, error)
    # The paper's own queries are answered with RDY, which FORTE never says.
    is_discovery = any(_is_discovery(step.command) for step in steps)
    return GatewayResponse(response(document.id, "RDY" if is_discovery else None, answers))


def response(request_id: str, reason: str | None, children: Iterable[Element] = ()) -> bytes:
    root = element("Response", {"ID": request_id, **({"Reason": reason} if reason else {})}, children)
    return etree.tostring(root, encoding="utf-8", pretty_print=True)


def element(tag: str, attributes: Mapping[str, str], children: Iterable[Element] = ()) -> Element:
    made = etree.Element(tag, {name: _NOT_IN_XML.sub("\ufffd", value) for name, value in attributes.items()})
    made.extend(children)
    return made


def listed(service: Service) -> Element:
    return element("FB", {"Name": service.name, "Type": service.type})


def located(service: Service) -> Element:
    return element("FB", {"Name": service.endpoint, "Type": service.type})


def _is_discovery(command: Command) -> bool:
    is_named = command.element == "FB" and command.attributes[0][1] != "*"
    return command.action == "QUERY" and (is_named or command.element == "Res")


def _answer(session: DeviceSession, command: Command, describe: Describe) -> list[Element]:
    resource, values = command.resource, [value for _, value in command.attributes]
    if command.changes:
        session.run_guarded(command)
        return []
    match command.action, command.element:
        case "READ", "Watches":
            return [_watches(session, resource)]
        case "READ", _:
            return [element("Connection", {"Source": values[0], "Destination": session.run(command).value()})]
        case _, "Res":
            places = [resource] if resource else list(session.resources())
            return [listed(describe(place, *block)) for place in places for block in session.blocks(place).items()]
        case _, "FB":
            blocks = session.blocks(resource) if resource else session.resources()
            fitting = {name: kind for name, kind in blocks.items() if values[1] in ("", "*", kind)}
            if values[0] == "*":
                return [element("FBList", {}, (element("FB", {"name": n, "type": t}) for n, t in fitting.items()))]
            if values[0] not in fitting:
                raise UnknownServiceError(command, describe(resource, values[0], "").name)
            return [located(describe(resource, values[0], fitting[values[0]]))]
        case _, "Connection":
            found = (
                element("Connection", {"Source": source, "Destination": destination})
                for source, destination in sorted(session.network(resource).connections)
                if values[0] in ("*", source) and values[1] in ("*", destination)
            )
            return [element("EndpointList", {}, found)]
    names = element("NameList", {})
    names.text = _NOT_IN_XML.sub("\ufffd", ", ".join(session.run(command).names()))
    return [names]


def _watches(session: DeviceSession, resource: str) -> Element:
    root = element("Watches", {})
    made: dict[tuple[str, ...], Element] = {(): root}
    for watch in session.watches(resource):
        block, _, port = watch.port.rpartition(".")
        path = (watch.resource, block, port)
        for depth, tag in enumerate(("Resource", "FB", "Port"), 1):
            if path[:depth] not in made:
                made[path[:depth]] = element(tag, {"name": path[depth - 1]})
                made[path[: depth - 1]].append(made[path[:depth]])
        forced = {} if watch.is_event else {"forced": str(watch.forced).lower()}
        made[path].append(element("Data", {"value": watch.value, **forced}))
    return root


def _failed(
    document: RequestDocument, steps: Sequence[RequestStep], position: int, error: UagraphError
) -> GatewayResponse:
    failed, done = steps[position], [step for step in steps[:position] if step.command.changes]
    detail = str(error)
    if len(steps) > 1:
        shown = "; ".join(str(step.command)[:200] for step in done[:20])
        more = f", and {len(done) - 20} more" if len(done) > 20 else ""
        detail = f"Child {failed.child} of {len(document.children)} failed, and the rest was not sent. {detail} "
        detail += f"Already done, and not undone: {shown}{more}." if done else "Nothing was changed before it."
    notes = [element("Done", {"Child": str(step.child), "Command": str(step.command)}) for step in done]
    notes.append(element("Failed", {"Child": str(failed.child), "Command": str(failed.command), "Detail": detail}))
    return GatewayResponse(
        response(document.id, error.reason if isinstance(error, RefusedError) else None, notes), error, detail
    )
