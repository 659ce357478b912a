"""Serves the registration of IEC 61499 devices, and what concerns a device as a whole."""

from typing import Annotated, Any

from fastapi import APIRouter, Query, Response
from fastapi.responses import JSONResponse

from uagraph.api.access import CONTROL, READ, WRITE, check_control
from uagraph.errors import InputError, UagraphError
from uagraph.features.iec61499.gateway.session import DeviceSession
from uagraph.features.iec61499.routes.calls import XML_EXCHANGE, DeviceCall, body_fields, on_device_thread
from uagraph.features.iec61499.routes.fields import flag
from uagraph.features.iec61499.routes.provided import OpenDevices

router = APIRouter(prefix="/devices", tags=["Devices"])


@router.get("", dependencies=READ, name="devices")
def all_devices(devices: OpenDevices) -> list[dict[str, Any]]:
    """List the registered devices, without contacting any."""
    return [devices.get(name) for name in devices.names()]


@router.get("/{device}", dependencies=READ)
async def device(call: DeviceCall) -> dict[str, Any]:
    """Get the device's registration, and its resources if it answers."""
    document = call.devices.get(call.device)
    try:
        return {**document, "reachable": True, "resources": await call.ask(_resources)}
    except UagraphError as error:
        return {**document, "reachable": False, "resources": [], "detail": str(error)}


@router.put("/{device}", dependencies=WRITE, openapi_extra=body_fields(address="plc.local:61499", restore=False))
async def put(call: DeviceCall) -> Response:
    """Register a device without contacting it. With `action` in place of `address`, command the whole device."""
    fields, known = call.given.fields, call.devices
    if call.is_request:
        return await call.forward("")
    if "action" in fields or "value" in fields:
        if "address" in fields:
            raise InputError("The request has an address and an action. Register the device first, then command it.")
        return await call.change("", call.state_action())
    if "address" not in fields:
        raise InputError('The request has no address. Send {"address": "host:61499"}.')
    document = {"address": fields["address"], "restore": flag(call.given, "restore")}
    is_new = call.device not in known.names()
    if document["restore"] or (not is_new and known.get(call.device)["restore"]):
        check_control(call.request)
    await on_device_thread(lambda: known.put(call.device, document))
    return JSONResponse(known.get(call.device), 201 if is_new else 200)


@router.delete("/{device}", dependencies=WRITE, status_code=204)
def delete(call: DeviceCall) -> None:
    """Unregister the device, which runs on. Its audit log stays."""
    if call.is_request or "name" in call.given.fields:
        raise InputError("This would unregister the device. To delete a resource, put its name in the path.")
    if call.devices.get(call.device)["restore"]:
        check_control(call.request)
    call.devices.delete(call.device)


@router.post("/{device}", dependencies=CONTROL, status_code=201, openapi_extra=body_fields(Name="R1", Type="EMB_RES"))
@router.post("/{device}/FB", dependencies=CONTROL, include_in_schema=False)
@router.post("/{device}/Res", dependencies=CONTROL, include_in_schema=False)
async def create_resource(call: DeviceCall) -> Response:
    """CREATE a resource, by default an EMB_RES."""
    return await call.change("", "CREATE", call.child("res"))


@router.get("/{device}/FB", dependencies=READ, include_in_schema=False)
@router.get("/{device}/Res", dependencies=READ, include_in_schema=False)
async def list_resources(call: DeviceCall) -> list[dict[str, str]]:
    return await call.ask(_resources)


@router.post("/{device}/requests", dependencies=READ, response_class=Response, openapi_extra=XML_EXCHANGE)
async def management_request(
    call: DeviceCall,
    resource: Annotated[str, Query(description="Without it, the device or the resource that a name gives.")] = "",
    confirm: Annotated[str, Query(description="`true`, to KILL the whole device.")] = "",
) -> Response:
    """Run a management `<Request>`, in FORTE's form or the paper's, child by child. QUERY and READ only read."""
    return await call.answer(call.given.fields.get("resource", resource))


@router.get("/{device}/types", dependencies=READ)
async def types(call: DeviceCall) -> dict[str, list[str]]:
    """List the block and adapter types that the device was built with."""
    return await call.ask(lambda s: {"blocks": sorted(s.types()), "adapters": sorted(s.types("AdapterType"))})


@router.get("/{device}/audit", dependencies=READ)
def audit(
    devices: OpenDevices,
    device: str,
    before: Annotated[int, Query(ge=0, lt=2**63, description="Only entries with a lower `number`.")] = 2**53,
    limit: Annotated[int, Query(ge=1, le=100_000)] = 1000,
) -> list[dict[str, Any]]:
    """List every command that was meant to change the device, newest first."""
    return devices.audit(device, before, limit)


def _resources(session: DeviceSession) -> list[dict[str, str]]:
    return [{"name": name, "type": kind} for name, kind in session.resources().items()]
