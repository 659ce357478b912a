"""Serves discovery: the function blocks of all devices and peer gateways, as services."""

from typing import Annotated

from fastapi import APIRouter, Query, Request, Response
from starlette.exceptions import HTTPException

from uagraph.api.access import READ
from uagraph.api.body import Body
from uagraph.api.feature import settings_of
from uagraph.errors import InputError, NotFoundError
from uagraph.features.iec61499.gateway import requests, responses
from uagraph.features.iec61499.gateway.client import DeviceError
from uagraph.features.iec61499.gateway.services import Found, Service, ServiceFilter, parse_filter
from uagraph.features.iec61499.routes.calls import XML, XML_EXCHANGE, gateway_of, on_device_thread
from uagraph.features.iec61499.routes.provided import OpenDevices
from uagraph.features.iec61499.service.devices import Devices
from uagraph.features.iec61499.service.discovery import discover

router = APIRouter(prefix="/services", tags=["Devices"])


@router.get("", dependencies=READ)
async def services(
    request: Request,
    devices: OpenDevices,
    *,
    device: str = "",
    resource: str = "",
    block: str = "",
    block_type: Annotated[str, Query(alias="type")] = "",
    local: Annotated[bool, Query(description="Ask no peer gateway.")] = False,
) -> Found:
    """List the services. Devices and peers that do not answer are listed under `unreachable`."""
    return await _found(request, devices, ServiceFilter(device, resource, block, block_type), not local)


@router.get("/{name}", dependencies=READ)
async def service(request: Request, devices: OpenDevices, name: str) -> Service | Found:
    """Get the endpoint of `Dev1.Res1.App1.FB1`, or the services of `Dev1.Res1`."""
    wanted = parse_filter(name)
    found = await _nearest(request, devices, wanted)
    if not found.services:
        raise NotFoundError(f"There is no service {name[:200]!r}. Write Device.Resource.Block, as GET /services does.")
    return found.services[0] if wanted.device and wanted.resource and wanted.block else found


@router.post("", dependencies=READ, response_class=Response, openapi_extra=XML_EXCHANGE)
async def query(request: Request, devices: OpenDevices, body: Body) -> Response:
    """Answer a QUERY of `<Res>` with its services, and one of `<FB>` with its endpoint. It only reads."""
    document = requests.document_of(requests.parse(body))
    kinds = {child.element for child in document.children}
    if document.action != "QUERY" or not kinds or kinds - {"res", "fb"}:
        raise InputError("Discovery takes a QUERY of Res or FB. Send other requests to /devices/{device}/requests.")
    if len(document.children) > 100:
        raise HTTPException(413, "A discovery request may have 100 children. Ask for a whole Res, or GET /services.")
    answers = []
    for child in document.children:
        is_block = child.element == "fb"
        wanted = parse_filter(child.required("name"), child.fields.get("type", "") if is_block else "")
        found = await _nearest(request, devices, wanted)
        if not found.services:
            return Response(responses.response(document.id, "INVALID_OBJECT"), 404, media_type=XML)
        answers += [(responses.located if wanted.block else responses.listed)(one) for one in found.services]
    return Response(responses.response(document.id, "RDY", answers), media_type=XML)


async def _found(request: Request, devices: Devices, wanted: ServiceFilter, ask_peers: bool) -> Found:
    return await on_device_thread(
        lambda: discover(devices, settings_of(request), gateway_of(request), wanted, ask_peers)
    )


async def _nearest(request: Request, devices: Devices, wanted: ServiceFilter) -> Found:
    """Find services, where a device of ours hides a peer's of that name. Finding none counts only if all answered."""
    found = await _found(request, devices, wanted, ask_peers=wanted.device not in devices.names())
    if found.unreachable and not found.services:
        raise DeviceError(f"The service was not found, and not all have answered. {found.unreachable[0].detail}")
    return found
