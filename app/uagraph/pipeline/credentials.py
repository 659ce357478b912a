"""Looks up the secrets that a source refers to, each time that they are needed."""

import dataclasses
import os
from pathlib import Path

from uagraph.errors import ForbiddenError, InputError
from uagraph.opcua.connection.address import parse_address
from uagraph.opcua.connection.login import Login
from uagraph.pipeline.request import SecretRefs, ServerOrigin
from uagraph.settings import Settings
from uagraph.support import unpack

VARIABLE_PREFIX = "UAGRAPH_SECRET_"


def login_of(name: str, origin: ServerOrigin, settings: Settings) -> Login:
    """Return the log-in with its secrets. Raises InputError if one is missing, ForbiddenError if it is off limits."""
    found = origin.references
    if found == SecretRefs():
        return origin.login
    check_references(name, origin, settings)
    password, certificate, key = (
        unpack.read(settings.secrets_dir / path) if path else None
        for path in (found.password_file, found.certificate_file, found.private_key_file)
    )
    text = None if password is None else unpack.decoded(password, str(found.password_file)).rstrip("\r\n")
    if found.password_env and (text := os.environ.get(found.password_env)) is None:
        raise InputError(f"The variable {found.password_env}, which holds the password of {name}, is not set. Set it.")
    login = origin.login
    return Login(
        login.username,
        login.password if text is None else text,
        certificate or login.certificate,
        key or login.private_key,
    )


def check_references(name: str, origin: ServerOrigin, settings: Settings) -> None:
    """Refuse a reference to an arbitrary variable or file, which a user could have sent to a server as a password."""
    configured = settings.sources.get(name, {})
    is_configured = bool(configured) and str(parse_address(str(configured.get("endpoint")))) == str(origin)
    for key, reference in dataclasses.asdict(origin.references).items():
        if reference is None or (is_configured and configured.get(key) == reference):
            continue
        if key == "password_env" and not reference.startswith(VARIABLE_PREFIX):
            raise ForbiddenError(
                f"The variable {reference} may not be read. Use a name that starts with {VARIABLE_PREFIX}, "
                "or define the source in uagraph.toml on the machine that crawls it."
            )
        if key != "password_env" and not _is_inside(settings.secrets_dir, reference):
            raise ForbiddenError(
                f"The file {reference} may not be read. Put it into {settings.secrets_dir} (UAGRAPH_SECRETS_DIR), "
                "or define the source in uagraph.toml on the machine that crawls it."
            )


def _is_inside(folder: Path, name: str) -> bool:
    """Say whether the name stays in the folder. Links are not resolved, as Kubernetes mounts each secret as one."""
    return ".." not in Path(name).parts and (folder / name).is_relative_to(folder)
