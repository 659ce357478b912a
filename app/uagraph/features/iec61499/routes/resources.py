"""Serves a resource, its blocks, connections and variables as REST: rules 1 to 4 of Dai et al.

The order matters, as a fixed word such as `FB` must be tried before a block's name.
"""

from typing import Any

from fastapi import APIRouter, Response

from uagraph.api.access import CONTROL, READ
from uagraph.errors import InputError, NotFoundError
from uagraph.features.iec61499.gateway.requests import RequestChild
from uagraph.features.iec61499.gateway.services import service_at
from uagraph.features.iec61499.network import Network
from uagraph.features.iec61499.routes.calls import Call, DeviceCall, body_fields, gateway_of
from uagraph.features.iec61499.routes.fields import flag

router = APIRouter(prefix="/devices/{device}/{resource}", tags=["Devices"])

_ENDS = body_fields(Source="A.EO", Destination="B.EI")
_ACTION = body_fields(action="START")


@router.get("", dependencies=READ)
async def network(call: DeviceCall, resource: str) -> dict[str, Any]:
    """QUERY its blocks and connections."""
    found = await call.ask(lambda session: session.network(resource))
    blocks = [_block(call, resource, *block) for block in found.blocks.items()]
    return {"name": resource, "blocks": blocks, "connections": _connections(found)}


@router.put("", dependencies=CONTROL, openapi_extra=_ACTION)
async def put_resource(call: DeviceCall, resource: str) -> Response:
    """START, STOP, KILL or RESET it. Without an action, CREATE it."""
    if call.asked not in ("", "CREATE"):
        return await call.change(resource, call.state_action())
    if unknown := call.given.fields.keys() - {"name", "type", "action"} if not call.is_request else ():
        raise InputError(f"A resource has no field {min(unknown)[:100]!r}. Give an action, or a Type to create it.")
    return await create_resource(call, resource)


@router.post("", dependencies=CONTROL, include_in_schema=False)
async def create_resource(call: DeviceCall, resource: str) -> Response:
    if call.is_request:
        return await call.forward(resource)
    if call.asked not in ("", "CREATE") or call.given.fields.get("name", resource) != resource:
        raise InputError("This would create the resource. PUT an action to it, or POST a block to its /FB.")
    return await call.change("", "CREATE", call.child("res", name=resource))


@router.delete("", dependencies=CONTROL, status_code=204)
async def delete_resource(call: DeviceCall, resource: str) -> Response:
    """DELETE it, with all that it holds. It must not be running."""
    if call.is_request:
        return await call.forward(resource)
    if call.given.fields.get("name", resource) != resource:
        raise InputError("This would delete the whole resource. To delete a block, add /FB to the path.")
    return await call.change("", "DELETE", RequestChild("res", {"name": resource}))


@router.get("/FB", dependencies=READ)
async def blocks(call: DeviceCall, resource: str) -> list[dict[str, str]]:
    """QUERY the blocks. `Name` and `Type` narrow the list."""
    found = await call.ask(lambda session: session.blocks(resource))
    return _narrowed(call, [_block(call, resource, *block) for block in found.items()])


@router.post(
    "/FB", dependencies=CONTROL, status_code=201, openapi_extra=body_fields(Name="C", Type="E_CTU", start=False)
)
async def create_block(call: DeviceCall, resource: str) -> Response:
    """CREATE a block. In a running resource it drops all events until its own START, which `start` sends."""
    return await call.change(resource, "CREATE", call.child("fb"), then="START" if flag(call.given, "start") else None)


@router.put("/FB", dependencies=CONTROL, openapi_extra=body_fields(Name="C", action="START"))
async def command_named_block(call: DeviceCall, resource: str) -> Response:
    """START, STOP, KILL or RESET the block of that `Name`."""
    if call.is_request:
        return await call.forward(resource)
    return await command_block(call, resource, call.given.required("name"))


@router.delete("/FB", dependencies=CONTROL, status_code=204)
async def delete_named_block(call: DeviceCall, resource: str) -> Response:
    """DELETE the block of that `Name`."""
    return await call.change(resource, "DELETE", call.child("fb"))


@router.get("/Connection", dependencies=READ)
async def connections(call: DeviceCall, resource: str) -> list[dict[str, str]]:
    """QUERY the connections. `Source` and `Destination` narrow the list."""
    return _narrowed(call, _connections(await call.ask(lambda session: session.network(resource))))


@router.post("/Connection", dependencies=CONTROL, status_code=201, openapi_extra=_ENDS)
async def connect(call: DeviceCall, resource: str) -> Response:
    """CREATE a connection."""
    return await call.change(resource, "CREATE", call.child("connection"))


@router.put("/Connection", dependencies=CONTROL, openapi_extra=body_fields(Source="3", Destination="C.PV"))
async def write_connection(call: DeviceCall, resource: str) -> Response:
    """WRITE as the management protocol has it, with the value in `Source`."""
    return await call.change(resource, "CREATE" if call.asked == "CREATE" else "WRITE", call.child("connection"))


@router.delete("/Connection", dependencies=CONTROL, status_code=204)
async def disconnect(call: DeviceCall, resource: str) -> Response:
    """DELETE the connection from `Source` to `Destination`."""
    return await call.change(resource, "DELETE", call.child("connection"))


@router.put("/Parameter", dependencies=CONTROL, include_in_schema=False)
@router.post("/Parameter", dependencies=CONTROL, include_in_schema=False)
async def write_parameter(call: DeviceCall, resource: str) -> Response:
    return await call.change(resource, "WRITE", call.child("parameter"))


@router.get("/Watch", dependencies=READ)
async def watches(call: DeviceCall, resource: str) -> list[dict[str, Any]]:
    """READ the watched ports. An event's value is how often it has occurred."""
    found = await call.ask(lambda session: session.watches(resource))
    return [{"source": w.port, "value": w.value, "event": w.is_event, "forced": w.forced} for w in found]


@router.post("/Watch", dependencies=CONTROL, status_code=201, openapi_extra=body_fields(Source="C.CU"))
async def watch(call: DeviceCall, resource: str) -> Response:
    """CREATE a watch."""
    return await call.change(resource, "CREATE", call.child("watch"))


@router.delete("/Watch", dependencies=CONTROL, status_code=204)
async def unwatch(call: DeviceCall, resource: str) -> Response:
    """DELETE the watch on `Source`."""
    return await call.change(resource, "DELETE", call.child("watch"))


@router.get("/{fb}", dependencies=READ)
@router.get("/FB/{fb}", dependencies=READ)
async def block(call: DeviceCall, resource: str, fb: str) -> dict[str, str]:
    """Get a block's type and endpoint."""
    found = await call.ask(lambda session: session.blocks(resource))
    if fb not in found:
        raise NotFoundError(f"{resource} lists no block {fb[:100]!r}. Its /FB lists those that there are.")
    return _block(call, resource, fb, found[fb])


@router.put("/{fb}", dependencies=CONTROL, openapi_extra=_ACTION)
@router.put("/FB/{fb}", dependencies=CONTROL, openapi_extra=_ACTION)
async def command_block(call: DeviceCall, resource: str, fb: str) -> Response:
    """START, STOP, KILL or RESET a block. With a `Type` and no action, CREATE it."""
    if call.is_request:
        return await call.forward(resource)
    if fb in ("", "*"):
        raise InputError("The request names no block. Name one, or PUT the action to the resource.")
    if call.asked in ("", "CREATE") and "type" in call.given.fields:
        return await create_block_at(call, resource, fb)
    return await call.change(resource, call.state_action(), RequestChild("fb", {"name": fb}))


@router.post("/FB/{fb}", dependencies=CONTROL, include_in_schema=False)
async def create_block_at(call: DeviceCall, resource: str, fb: str) -> Response:
    child = call.child("fb", name=fb)
    return await call.change(resource, "CREATE", child, then="START" if flag(call.given, "start") else None)


@router.delete("/{fb}", dependencies=CONTROL, status_code=204)
@router.delete("/FB/{fb}", dependencies=CONTROL, status_code=204)
async def delete_block(call: DeviceCall, resource: str, fb: str) -> Response:
    """DELETE a block. It must not be running, connected or watched."""
    return await call.change(resource, "DELETE", RequestChild("fb", {"name": fb}))


@router.get("/{fb}/{variable}", dependencies=READ)
@router.get("/FB/{fb}/{variable}", dependencies=READ, include_in_schema=False)
async def read(call: DeviceCall, resource: str, fb: str, variable: str) -> dict[str, str]:
    """READ a variable, as the device prints it."""
    return {"value": await call.ask(lambda session: session.read(resource, f"{fb}.{variable}"))}


@router.put("/{fb}/{variable}", dependencies=CONTROL, openapi_extra=body_fields(value="3"))
@router.post("/{fb}/{variable}", dependencies=CONTROL, openapi_extra=body_fields(value="3"))
@router.put("/FB/{fb}/{variable}", dependencies=CONTROL, include_in_schema=False)
@router.post("/FB/{fb}/{variable}", dependencies=CONTROL, include_in_schema=False)
async def write(call: DeviceCall, resource: str, fb: str, variable: str) -> Response:
    """WRITE a variable. A POST without any field, or the value `$e`, fires an event."""
    fields = call.given.fields
    value = fields.get("value", fields.get("source"))
    if value is None:
        is_bare = call.request.method == "POST" and not fields
        if is_bare or call.asked in ("FIRE", "TRIGGER") or flag(call.given, "fire") or flag(call.given, "event"):
            value = "$e"
        elif fields.get("force", "").lower() == "false":
            value = "*"
        elif not call.is_request:
            raise InputError('The request has no value. Send {"value": ...}, or POST nothing to fire an event.')
    return await call.change(resource, "WRITE", call.child("parameter", name=f"{fb}.{variable}", value=value or ""))


def _block(call: Call, resource: str, name: str, kind: str) -> dict[str, str]:
    endpoint = service_at(gateway_of(call.request), call.device, resource, name, kind).endpoint
    return {"name": name, "type": kind, "endpoint": endpoint}


def _connections(found: Network) -> list[dict[str, str]]:
    return [connection._asdict() for connection in sorted(found.connections)]


def _narrowed(call: Call, rows: list[dict[str, str]]) -> list[dict[str, str]]:
    return [row for row in rows if all(call.given.fields.get(key, "") in ("", "*", row[key]) for key in row)]
