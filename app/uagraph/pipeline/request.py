"""Describes what a user asks to have transformed: a server or files, and how."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import PurePath
from typing import Any, Literal

from uagraph.errors import InputError
from uagraph.model.scope import Scope
from uagraph.opcua.connection.address import Address, parse_address
from uagraph.opcua.connection.login import Login, parse_security

_MAX_NAME_LENGTH = 128


@dataclass(frozen=True, slots=True)
class SecretRefs:
    """Names the variables and files that hold a log-in's secrets, on the machine that crawls."""

    password_env: str | None = None
    password_file: str | None = None
    certificate_file: str | None = None
    private_key_file: str | None = None


@dataclass(frozen=True, slots=True)
class WatchRequest:
    variables: tuple[str, ...] | None = None
    """The variables to watch, as browse paths (which may hold `*`) and NodeIds. None watches a default choice."""
    interval_s: float = 0.2
    bound: tuple[str, ...] = ()
    """The variables that features watch. A feature gets each of their changes, not only the latest."""


@dataclass(frozen=True, slots=True)
class ServerOrigin:
    address: Address
    login: Login
    security: str
    references: SecretRefs = field(default_factory=SecretRefs)

    def __str__(self) -> str:
        return str(self.address)


@dataclass(frozen=True, slots=True)
class FileOrigin:
    name: str
    data: bytes = field(repr=False)
    others: tuple["FileOrigin", ...] = ()
    """More files that are read with this one, as one source."""

    def __str__(self) -> str:
        return self.name


@dataclass(frozen=True, slots=True)
class TransformRequest:
    origin: ServerOrigin | FileOrigin
    name: str
    scope: Scope
    on_violation: Literal["store", "reject"] = "store"
    inference: Literal["hierarchy", "owl-rl"] | None = None
    """What to infer. Here and in `shacl_engine`, None means the setting of that name."""
    shacl_engine: Literal["fast", "pyshacl"] | None = None
    shapes: str = ""
    """SHACL shapes as Turtle, used beside those that the settings name."""
    watch: WatchRequest | None = None
    zone: str | None = None
    """The network zone whose workers crawl the server, if there is a broker."""
    options: Mapping[str, Any] = field(default_factory=dict, repr=False)
    """The options of the file's reader, by name."""

    def __post_init__(self) -> None:
        name = self.name
        if not (0 < len(name) <= _MAX_NAME_LENGTH and name.isprintable()) or "/" in name or not name.strip(". "):
            raise InputError(
                f"{name[:_MAX_NAME_LENGTH]!r} cannot name a source. Use 1 to {_MAX_NAME_LENGTH} characters, no slash."
            )


def server_origin(
    endpoint: str,
    security: str = "auto",
    username: str | None = None,
    password: str | None = None,
    certificate: bytes | None = None,
    private_key: bytes | None = None,
) -> ServerOrigin:
    """Parse an endpoint and its log-in. A log-in inside the URL is moved out, so that it is never shown."""
    address = parse_address(endpoint)
    login = Login(username or address.username, password or address.password, certificate, private_key)
    return ServerOrigin(address, login, parse_security(security))


def default_name(origin: ServerOrigin | FileOrigin) -> str:
    if isinstance(origin, ServerOrigin):
        address = origin.address
        return re.sub(r"[^\w.]+", "-", f"{address.host}-{address.port}{address.path}").strip("-")[:_MAX_NAME_LENGTH]
    stem = PurePath(origin.name.replace("\\", "/").removesuffix(".gz")).stem
    return stem[:_MAX_NAME_LENGTH]


def default_scope(origin: ServerOrigin | FileOrigin) -> Scope:
    return "objects" if isinstance(origin, ServerOrigin) else "all"
