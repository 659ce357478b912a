"""Every function block is a service, with a name and an endpoint (Dai et al., rule 2 and section IV-B)."""

from dataclasses import dataclass, field
from urllib.parse import quote


@dataclass(frozen=True, slots=True)
class Service:
    """A function block on a device, offered as a service."""

    name: str
    """The service's name, as `Device.Resource.Block`."""
    device: str
    resource: str
    block: str
    type: str
    endpoint: str
    """The block's URI. A variable's URI is this with `/` and the variable's name after it."""
    gateway: str


@dataclass(frozen=True, slots=True)
class ServiceFilter:
    """Selects services. An empty field matches any value."""

    device: str = ""
    resource: str = ""
    block: str = ""
    type: str = ""

    def matches(self, service: Service) -> bool:
        return all(getattr(self, part) in ("", getattr(service, part)) for part in self.__slots__)


@dataclass(frozen=True, slots=True)
class Unreachable:
    """A device or a peer gateway that could not be asked for its services."""

    gateway: str
    device: str | None
    """The device that gave no answer, or None if the gateway itself gave none."""
    detail: str


@dataclass(frozen=True, slots=True)
class Found:
    """The services that match a search, and the devices and gateways that could not be searched."""

    services: list[Service] = field(default_factory=list)
    unreachable: list[Unreachable] = field(default_factory=list)


def service_at(gateway: str, device: str, resource: str, block: str, block_type: str) -> Service:
    path = "/".join(quote(part, safe="") for part in (device, resource, block))
    name = f"{device}.{resource}.{block}"
    return Service(name, device, resource, block, block_type, f"{gateway}/devices/{path}", gateway)


def parse_filter(name: str, block_type: str = "") -> ServiceFilter:
    """Parse `Dev1`, `Dev1.Res1` or `Dev1.Res1.App1.FB1` as a filter, where `*` matches any name."""
    device, resource, block = (*name.split(".", 2), "", "")[:3]
    return ServiceFilter(*("" if part == "*" else part for part in (device, resource, block, block_type)))
