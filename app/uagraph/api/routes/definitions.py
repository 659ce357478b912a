"""Lets a client change a registered source without knowing its secrets."""

from collections.abc import Collection
from typing import Any

from pydantic import SecretStr

from uagraph.errors import ConflictError, NotFoundError
from uagraph.opcua.connection.address import parse_address
from uagraph.opcua.connection.login import parse_security
from uagraph.pipeline.request import ServerOrigin
from uagraph.service.runtime import Runtime
from uagraph.service.sources.definition import SourceDefinition


def shown_definition(runtime: Runtime, name: str) -> dict[str, Any]:
    """Return a source's definition, which names its stored secrets and holds none. Raises NotFoundError."""
    runtime.repositories.sources.get(name)
    fields = runtime.repositories.sources.definitions().get(name)
    if fields is None:
        raise NotFoundError(f"The source {name!r} is not registered. Register it with PUT /sources/{name}.")
    origin = _origin(runtime, name)
    return {
        "definition": {key: value for key, value in fields.items() if key in SourceDefinition.model_fields},
        "secrets": list(_secrets(origin)) if origin else [],
        "configured": bool(fields.get("configured")),
    }


def with_kept_secrets(
    runtime: Runtime, name: str, definition: SourceDefinition, kept: Collection[str]
) -> SourceDefinition:
    """Fill in the stored secrets named in `kept` that the definition lacks. Raises ConflictError or InputError.

    Whoever may edit a source must not be able to have its password sent to another server, or in clear.
    """
    wanted = [secret for secret in kept if not getattr(definition, secret)]
    if not wanted:
        return definition
    origin = _origin(runtime, name)
    if origin is None or not _secrets(origin).keys() >= set(wanted):
        raise ConflictError(f"The source {name!r} has no stored {' and '.join(wanted)} to keep. Give it again.")
    address = parse_address(definition.endpoint)
    asked = str(address), parse_security(definition.security or "auto"), definition.username or address.username
    if asked != (str(origin), origin.security, origin.login.username):
        raise ConflictError("A stored password or key is kept only for the same URL, security and user. Give it again.")
    return definition.model_copy(update={secret: SecretStr(_secrets(origin)[secret]) for secret in wanted})


def _origin(runtime: Runtime, name: str) -> ServerOrigin | None:
    request = runtime.registry.request_of(name)
    return request.origin if request and isinstance(request.origin, ServerOrigin) else None


def _secrets(origin: ServerOrigin) -> dict[str, str]:
    found = {"password": origin.login.password, "private_key": (origin.login.private_key or b"").decode()}
    return {name: secret for name, secret in found.items() if secret}
