"""Carries out management commands on a simulated device."""

import time

from uagraph.features.iec61499.simulator import messages, wiring
from uagraph.features.iec61499.simulator.block import Refusal, State, state_after
from uagraph.features.iec61499.simulator.library import SimulatedTypes
from uagraph.features.iec61499.simulator.messages import Request, wrapped
from uagraph.features.iec61499.simulator.resource import Resource
from uagraph.features.iec61499.simulator.scheduler import EventScheduler, Task
from uagraph.features.iec61499.simulator.watches import escaped

_STATE_CHANGES = ("START", "STOP", "KILL", "RESET")


class Device:
    def __init__(self, library: SimulatedTypes, wake: Task) -> None:
        self.state: State = "running"
        self.resources: dict[str, Resource] = {}
        self._library = library
        self._wake = wake
        self._started = time.monotonic()

    def answer(self, destination: str, text: str) -> str:
        request, content, reason = None, None, ""
        try:
            request = messages.parse(text)
            content = self._execute(destination, request)
        except Refusal as refusal:
            reason = str(refusal)
        if content is None and request and request.leaves_text:
            content = ""
        return messages.response(messages.request_id(text), content, reason)

    def release(self) -> None:
        for resource in self.resources.values():
            resource.release()

    def _execute(self, destination: str, request: Request) -> str | None:
        if destination and destination not in self.resources:
            raise Refusal("INVALID_DST")
        match request.element:
            case "FBType" | "AdapterType" if request.first.startswith("*"):
                names = self._library.block_names() if request.element == "FBType" else self._library.adapter_names()
                return wrapped("NameList", ", ".join(names))
            case "FBType" | "AdapterType" | "DataType":
                raise Refusal("UNSUPPORTED_CMD")
            case "Watches":
                time_ms = int((time.monotonic() - self._started) * 1000)
                asked = [destination] if destination else self.resources
                return wrapped("Watches", "".join(self.resources[name].watches.report(name, time_ms) for name in asked))
        return _on_resource(self.resources[destination], request) if destination else self._on_device(request)

    def _on_device(self, request: Request) -> str | None:
        name = request.first
        match request.action, request.element:
            case "QUERY", "FB":
                return _block_list(request, dict.fromkeys(self.resources, "EMB_RES"))
            case "QUERY", "Connection":
                if not self.resources:
                    raise Refusal("UNSUPPORTED_TYPE")
            case "CREATE", "FB":
                if name in self.resources:
                    raise Refusal("INVALID_STATE")
                if request.second != "EMB_RES":
                    raise Refusal("UNSUPPORTED_TYPE")
                self.resources[name] = Resource(self._library, EventScheduler(self._wake))
            case "DELETE", "FB" if name in self.resources:
                if self.resources[name].state == "running":
                    raise Refusal("INVALID_STATE")
                self.resources.pop(name).release()
            case action, "FB" if action in _STATE_CHANGES and name in self.resources:
                self.resources[name].change_state(action)
            case action, "":
                self.state = state_after(self.state, action)
                for resource in self.resources.values():
                    resource.change_state(action)
            case _:
                raise Refusal("NO_SUCH_OBJECT")
        return None


def _on_resource(resource: Resource, request: Request) -> str | None:
    first, second = request.first, request.second
    match request.action, request.element:
        case "READ", "Connection":
            # FORTE echoes the block's name twice, in place of the port's.
            block = first.rpartition(".")[0]
            text = escaped(resource.read(first))
            return f'<Connection Source="{block}.{block.rpartition(".")[2]}" Destination="{text}" />' if text else None
        case "WRITE", "Connection":
            _write(resource, request)
        case "CREATE", "FB":
            resource.create(first, second)
        case "DELETE", "FB":
            resource.delete(first)
        case "CREATE", "Connection":
            resource.wiring.connect(resource.end(first), resource.end(second))
        case "DELETE", "Connection":
            resource.wiring.disconnect(resource.end(first), resource.end(second))
        case "CREATE", "Watch":
            resource.watches.add(*resource.inner_end(first))
        case "DELETE", "Watch":
            resource.watches.remove(*resource.inner_end(first))
        case "QUERY", "FB":
            return _block_list(request, {block.name: block.type.name for block in resource.listed_blocks()})
        case "QUERY", "Connection":
            return wrapped("EndpointList", "".join(wiring.listing(resource.listed_blocks())))
        case action, "":
            resource.change_state(action)
        case action, "FB" if action in _STATE_CHANGES:
            resource.block(first).change_state(action)
        case _:
            raise Refusal("INVALID_OBJECT")
    return None


def _write(resource: Resource, request: Request) -> None:
    path, literal = request.second, request.literal
    if 'force="true' in request.rest:
        resource.write(path, literal, force=True)
    elif 'force="false' in request.rest:
        resource.clear_force(path)
    elif literal.lower() == "$e":
        resource.fire(path)
    elif literal.lower() == "$er":
        resource.clear_count(path)
    else:
        resource.write(path, literal)


def _block_list(request: Request, types: dict[str, str]) -> str | None:
    """Return the answer to a QUERY of blocks.

    Asked for one block, FORTE puts the list of all inside an attribute, which is not well-formed.
    """
    listed = "\n".join(f'<FB name="{name}" type="{block_type}"/>' for name, block_type in types.items())
    if not listed or request.first.startswith("*"):
        return wrapped("FBList", listed)
    if request.second.startswith("*"):
        return f'<FB Name="{request.first}.{request.first.rpartition(".")[2]}" Type="{listed}" />'
    return f'<FBStatus Status="{listed}" />'
