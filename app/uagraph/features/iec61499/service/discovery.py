"""Finds services on the registered devices and at peer gateways."""

import json
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict
from urllib.parse import unquote, urlsplit

import httpx

from uagraph.errors import UagraphError
from uagraph.features.iec61499.gateway.services import Found, ServiceFilter, Unreachable, service_at
from uagraph.features.iec61499.service.devices import Devices
from uagraph.settings import Settings

_MAX_PARALLEL = 64
_MAX_PEER_BYTES = 2**25
_PEER_TIMEOUTS = 3  # a peer may wait once for a device's connection, and once for its answer


def discover(
    devices: Devices, settings: Settings, gateway: str, wanted: ServiceFilter, ask_peers: bool = True
) -> Found:
    """Ask all devices and peers at once, and list those that fail. `gateway` is our own URL.

    A peer is asked for its own devices only, so gateways may name each other without a loop.
    """
    names = [name for name in devices.names() if wanted.device in ("", name)]
    peers = settings.peer_gateways if ask_peers else []
    with ThreadPoolExecutor(_MAX_PARALLEL, "discovery") as pool:
        remote = [pool.submit(_at_peer, url, wanted, settings.device_timeout_s * _PEER_TIMEOUTS) for url in peers]
        local = [pool.submit(_on_device, devices, name, gateway, wanted, settings.device_timeout_s) for name in names]
    parts = [future.result() for future in local + remote]
    services = dict.fromkeys(service for part in parts for service in part.services if wanted.matches(service))
    return Found(list(services), list(dict.fromkeys(failure for part in parts for failure in part.unreachable)))


def _on_device(devices: Devices, name: str, gateway: str, wanted: ServiceFilter, wait_s: float) -> Found:
    found = Found()
    try:
        with devices.session(name, "discovery", wait_s) as session:
            for resource in session.resources():
                if wanted.resource in ("", resource):
                    blocks = session.blocks(resource).items()
                    found.services.extend(service_at(gateway, name, resource, *block) for block in blocks)
    except UagraphError as error:
        found.unreachable.append(Unreachable(gateway, name, str(error)))
    return found


def _at_peer(url: str, wanted: ServiceFilter, timeout_s: float) -> Found:
    """Ask a peer for its services. Their endpoints are made from its URL in the settings, whatever it says."""
    parts = urlsplit(url)
    gateway = f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}{parts.path.rstrip('/')}"
    login = (unquote(parts.username or ""), unquote(parts.password)) if parts.password else None
    try:
        answer = json.loads(_fetched(gateway, login, wanted, timeout_s))
        rows = ([_text(row[key]) for key in ("device", "resource", "block", "type")] for row in answer["services"])
        failures = [Unreachable(gateway, _text(row["device"]), _text(row["detail"])) for row in answer["unreachable"]]
        return Found([service_at(gateway, *row) for row in rows], failures)
    except httpx.HTTPStatusError as error:
        cause = f"answered {error.response.status_code}"
    except (httpx.HTTPError, httpx.InvalidURL):
        cause = "cannot be reached, or did not answer in time"
    except (ValueError, KeyError, TypeError, RecursionError):
        cause = "gave no list of services"
    detail = f"The peer {gateway} {cause}. Check it, and its URL and token in UAGRAPH_PEER_GATEWAYS."
    return Found([], [Unreachable(gateway, None, detail)])


def _fetched(gateway: str, login: tuple[str, str] | None, wanted: ServiceFilter, timeout_s: float) -> bytes:
    """Fetch a peer's answer through no proxy and no redirect, so that no other host is contacted."""
    query = {"local": "true", **{key: value for key, value in asdict(wanted).items() if value}}
    deadline = time.monotonic() + timeout_s
    body = bytearray()
    with (
        httpx.Client(auth=login, timeout=timeout_s, transport=httpx.HTTPTransport()) as client,
        client.stream("GET", f"{gateway}/services", params=query, headers={"Accept-Encoding": "identity"}) as response,
    ):
        response.raise_for_status()
        for piece in response.iter_raw():
            body += piece
            if time.monotonic() > deadline:
                raise httpx.ReadTimeout("too slow")
            if len(body) > _MAX_PEER_BYTES:
                raise ValueError("too long")
    return bytes(body)


def _text(value: object) -> str:
    if not isinstance(value, str):
        raise TypeError("no text")
    return value.encode("utf-8", "replace").decode()
