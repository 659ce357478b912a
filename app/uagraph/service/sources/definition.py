"""Defines a source as users describe it, in JSON or in `uagraph.toml`."""

import dataclasses
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, SecretStr, model_validator

from uagraph.errors import InputError
from uagraph.model.scope import Scope
from uagraph.pipeline import request as requests
from uagraph.service.sources.triggers import cron_trigger

SECRETS = ("password", "private_key")
_Line = Annotated[str, Field(min_length=1, max_length=4096, pattern=r"^[^\x00-\x1f]*$")]


class TransformOptions(BaseModel):
    name: str | None = Field(default=None, description="Names the source. By default after the endpoint or the file.")
    scope: Scope | None = Field(default=None, description="By default `objects` for a server and `all` for a file.")
    on_violation: Literal["store", "reject"] | None = Field(
        default=None, description="`reject` keeps the earlier graph."
    )
    inference: Literal["hierarchy", "owl-rl"] | None = None
    shacl_engine: Literal["fast", "pyshacl"] | None = None

    def request_for(self, origin: requests.ServerOrigin | requests.FileOrigin) -> requests.TransformRequest:
        return requests.TransformRequest(
            origin,
            requests.default_name(origin) if self.name is None else self.name,
            self.scope or requests.default_scope(origin),
            self.on_violation or "store",
            self.inference,
            self.shacl_engine,
        )


class CrawlOptions(TransformOptions):
    model_config = ConfigDict(extra="forbid")

    endpoint: str
    security: str | None = Field(
        default=None, description="`auto`, `none`, or such as `Basic256Sha256/SignAndEncrypt`."
    )
    username: str | None = None
    password: SecretStr | None = None
    password_env: _Line | None = Field(default=None, description="The variable that holds it: `UAGRAPH_SECRET_…`.")
    password_file: _Line | None = Field(default=None, description="The file in `secrets_dir` that holds it.")
    certificate: str | None = Field(default=None, description="The user's certificate, as PEM.")
    certificate_file: _Line | None = None
    private_key: SecretStr | None = Field(default=None, description="Its key, as PEM.")
    private_key_file: _Line | None = None
    shapes: str | None = Field(default=None, description="SHACL shapes of your own, as Turtle.")
    zone: str | None = Field(
        default=None, pattern=r"^[A-Za-z0-9][A-Za-z0-9_.-]{0,63}$", description="Whose workers crawl it."
    )

    def request(self) -> requests.TransformRequest:
        """Return the request that these fields describe. Raises InputError if they contradict each other."""
        password = self.password.get_secret_value() if self.password else None
        if sum(map(bool, (password, self.password_env, self.password_file))) > 1:
            raise InputError("Give one of password, password_env and password_file.")
        if bool(self.certificate_file) != bool(self.private_key_file) or (self.certificate_file and password):
            raise InputError("certificate_file goes with private_key_file, and with password_env or password_file.")
        origin = requests.server_origin(
            self.endpoint,
            self.security or "auto",
            self.username,
            password,
            self.certificate.encode() if self.certificate else None,
            self.private_key.get_secret_value().encode() if self.private_key else None,
        )
        references = requests.SecretRefs(
            self.password_env, self.password_file, self.certificate_file, self.private_key_file
        )
        request = self.request_for(dataclasses.replace(origin, references=references))
        return dataclasses.replace(request, shapes=self.shapes or "", zone=self.zone)


class Schedule(BaseModel):
    model_config = ConfigDict(extra="forbid")

    every_s: float | None = Field(default=None, ge=0.1, le=10**8)
    cron: str | None = Field(default=None, max_length=500, description="Five fields, as in crontab.")
    timezone: str | None = Field(default=None, description="Of the cron line, such as `Europe/Berlin`. By default UTC.")

    @model_validator(mode="after")
    def _is_one_kind(self) -> Self:
        if (self.every_s is None) == (self.cron is None):
            raise ValueError("give either every_s or cron")
        cron_trigger("@daily" if self.cron is None else self.cron, self.timezone)
        return self


class WatchOptions(BaseModel):
    model_config = ConfigDict(extra="forbid")

    variables: list[_Line] | None = Field(default=None, description="Browse paths, which may hold `*`, and NodeIds.")
    interval_s: float = Field(requests.WatchRequest().interval_s, ge=0.05, le=3600)


class SourceDefinition(CrawlOptions):
    schedule: Schedule | None = None
    watch: bool | list[_Line] | WatchOptions | None = Field(
        default=None, description="`true`, or the variables to follow."
    )

    def request(self) -> requests.TransformRequest:
        asked, watch = self.watch, None
        if isinstance(asked, WatchOptions):
            watch = requests.WatchRequest(None if asked.variables is None else tuple(asked.variables), asked.interval_s)
        elif asked is True or isinstance(asked, list):
            watch = requests.WatchRequest(None if asked is True else tuple(asked))
        return dataclasses.replace(super().request(), watch=watch)

    def split(self) -> tuple[dict[str, Any], dict[str, str]]:
        """Return the fields that may be shown, and the secrets. A log-in inside the URL is moved out of it."""
        request = self.request()
        assert isinstance(request.origin, requests.ServerOrigin)
        login = request.origin.login
        shown = self.model_dump(mode="json", exclude={*SECRETS}, exclude_none=True)
        shown |= {"endpoint": str(request.origin), "scope": request.scope}
        secrets = {"password": login.password, "private_key": login.private_key and login.private_key.decode()}
        return (
            shown | ({"username": login.username} if login.username else {}),
            {name: secret for name, secret in secrets.items() if secret},
        )


def anonymous_fields(request: requests.TransformRequest) -> dict[str, str] | None:
    """Return the fields of a definition that repeats the request, or None if that is a file or needs a log-in."""
    origin = request.origin
    if not isinstance(origin, requests.ServerOrigin) or origin.references != requests.SecretRefs():
        return None
    if origin.login.username or origin.login.password or origin.login.certificate:
        return None
    options = ("scope", "on_violation", "inference", "shacl_engine", "shapes", "zone")
    given = {option: value for option in options if (value := getattr(request, option))}
    return {"endpoint": str(origin), "security": origin.security, **given}
