"""Every setting, declared once. A flag outranks a `UAGRAPH_*` variable, which outranks `uagraph.toml`."""

import inspect
import os
from pathlib import Path
from typing import Annotated, Any, Literal, TypeVar
from urllib.parse import urlsplit

from pydantic import AfterValidator, BeforeValidator, Field, SecretStr, ValidationError
from pydantic_settings import BaseSettings, EnvSettingsSource, NoDecode, SettingsConfigDict

from uagraph.errors import InputError
from uagraph.model.space import DEFAULT_MAX_NODES
from uagraph.support import tomlfile
from uagraph.support.field_errors import describe_errors
from uagraph.support.unpack import DEFAULT_LIMIT_BYTES
from uagraph.support.xmlfile import DEFAULT_MAX_ITEMS

Part = TypeVar("Part")


def _split(value: Any) -> Any:
    return [part.strip() for part in value.split(",") if part.strip()] if isinstance(value, str) else value


def _default_data_dir() -> Path:
    base = os.environ.get("XDG_DATA_HOME") or os.environ.get("LOCALAPPDATA")
    return (Path(base) if base else Path.home() / ".local" / "share") / "uagraph"


def _is_url(text: str, schemes: tuple[str, ...]) -> bool:
    """Check a URL without raising, because the parser's message could quote a part of its password."""
    try:
        parts = urlsplit(text)
        return parts.scheme in schemes and bool(parts.hostname) and parts.port != 0 and text.isprintable()
    except ValueError:
        return False


def _http_url(text: str) -> str:
    if not _is_url(text, ("http", "https")):
        raise ValueError("it must be an http:// or https:// URL")
    return text


def _redis_url(url: SecretStr) -> SecretStr:
    if not _is_url(url.get_secret_value(), ("redis", "rediss")):
        raise ValueError("it must be a redis:// or rediss:// URL")
    return url


def _by_name(value: Any) -> Any:
    """Turn TOML's `[[sources]]`, each with a name, into the table that `[sources.NAME]` gives."""
    if not isinstance(value, list):
        return value
    names = [row.get("name") if isinstance(row, dict) else None for row in value]
    if not all(isinstance(name, str) for name in names) or len(set(names)) < len(names):
        raise ValueError("each [[sources]] needs a name of its own")
    return dict(zip(names, value, strict=True))


def _free_route(name: str) -> str:
    if name in ("backup", "docs", "health", "nodes", "queries", "runs", "skills", "sources", "sparql", "transform"):
        raise ValueError("that name is one of uagraph's own routes")
    return name


Url = Annotated[str, AfterValidator(_http_url)]
Paths = Annotated[list[Path], NoDecode, BeforeValidator(_split)]
Texts = Annotated[list[str], NoDecode, BeforeValidator(_split)]


class Settings(BaseSettings):
    """The settings of the service and the commands. `docs/settings.md` says what each means."""

    model_config = SettingsConfigDict(env_prefix="UAGRAPH_", env_ignore_empty=True, frozen=True)

    data_dir: Path = Field(default_factory=_default_data_dir)
    host: str = "127.0.0.1"
    port: int = Field(3030, ge=0, le=65535)
    dataset: Annotated[str, Field(pattern=r"^[A-Za-z0-9][\w.-]*$"), AfterValidator(_free_route)] = "ds"
    query_timeout_s: float = Field(30, gt=0, le=86400)
    query_memory_mb: int = Field(1024, ge=16)
    max_concurrent_queries: int = Field(4, ge=2)
    max_concurrent_runs: int = Field(4, ge=1)
    kept_runs: int = Field(100, ge=1)
    log_format: Literal["text", "json"] = "text"

    sources: Annotated[dict[str, dict[str, Any]], BeforeValidator(_by_name)] = Field({}, repr=False)
    secrets_dir: Path = Path("/run/secrets")
    max_waiting_runs: int = Field(64, ge=0)
    spread_s: float = Field(10, ge=0, le=86400)
    max_backoff_s: float = Field(900, gt=0, le=31_536_000)
    kept_changes: int = Field(100, ge=1)
    webhook_url: Url | None = Field(None, repr=False)
    max_watched_by_default: int = Field(1000, ge=0)
    live_save_s: float | None = Field(None, gt=0, le=86400)

    kpi_graph_days: int = Field(400, ge=1, le=36500)

    models_port: int | None = Field(None, ge=0, le=65535)
    models_host: str = "127.0.0.1"
    publish_security: Literal["none", "sign", "encrypt"] = "none"
    publish_username: str | None = None
    publish_password: SecretStr | None = None
    publish_trust_dir: Path | None = None
    max_model_elements: int = Field(100_000, ge=100)

    device_timeout_s: float = Field(5, gt=0, le=3600)
    device_idle_s: float = Field(1, ge=0, le=3600)
    device_poll_s: float = Field(10, ge=0, le=86400)
    peer_gateways: Annotated[list[Url], NoDecode, BeforeValidator(_split)] = Field([], repr=False)

    broker_url: Annotated[SecretStr, AfterValidator(_redis_url)] | None = None
    worker_timeout_s: float = Field(15, ge=1, le=86400)
    worker_wait_s: float = Field(60, gt=0, le=86400)

    store_url: Url | None = None
    store_query_url: Url | None = None
    store_update_url: Url | None = None
    store_graph_url: Url | None = None
    auto_compact: bool = True
    federation_allow: Annotated[list[Url], NoDecode, BeforeValidator(_split)] = []

    read_token: SecretStr | None = None
    write_token: SecretStr | None = None
    control_token: SecretStr | None = None
    allow_open: bool = False
    allowed_hosts: Texts = []
    cors_origins: Texts = []
    tls_certificate: Path | None = None
    tls_key: Path | None = None
    address_allow: Texts = []

    max_requests_in_flight: int = Field(12, ge=1)
    max_operations_per_request: int = Field(1000, ge=1)
    max_requests_per_s: float = Field(0, ge=0)
    connect_timeout_s: float = Field(10, gt=0, le=86400)
    request_timeout_s: float = Field(15, gt=0, le=86400)
    max_nodes: int = Field(DEFAULT_MAX_NODES, ge=1)
    max_depth: int = Field(2000, ge=1)
    trust_dir: Path | None = None

    library: Paths = []
    shared_namespaces: Texts = []
    max_array_items: int = Field(10_000, ge=0)
    inference: Literal["hierarchy", "owl-rl"] = "hierarchy"
    dialects: Paths = []
    shapes: Paths = []
    shapes_timeout_s: float = Field(120, gt=0, le=86400)
    shapes_memory_mb: int = Field(2048, ge=1)
    shacl_engine: Literal["fast", "pyshacl"] = "fast"

    max_body_bytes: int = Field(2**28, ge=1)
    max_unpacked_bytes: int = Field(DEFAULT_LIMIT_BYTES, ge=1)
    max_xml_items: int = Field(DEFAULT_MAX_ITEMS, ge=1)
    max_rows: int = Field(2_000_000, ge=1)
    max_result_bytes: int = Field(2**31, ge=1)
    max_nesting: int = Field(64, ge=1)

    @property
    def has_token(self) -> bool:
        return bool(self.read_token or self.write_token or self.control_token)

    def as_part(self, kind: type[Part]) -> Part:
        """Fill a dataclass with the settings of the same names, for a layer that does not know this class."""
        return kind(**{name: getattr(self, name) for name in inspect.signature(kind).parameters})


def load_settings(**flags: Any) -> Settings:
    """Merge the file, the environment and the flags, ignoring flags that are None or empty. Raises InputError."""
    named = os.environ.get("UAGRAPH_CONFIG")
    path = Path(named or "uagraph.toml")
    in_file = _read_file(path) if named or path.exists() else {}
    given = {name: value for name, value in flags.items() if value is not None and value != []}
    values = {**in_file, **EnvSettingsSource(Settings)(), **given}
    try:
        return Settings(**values)
    except ValidationError as error:
        faults = error.errors()
    if unknown := [fault["loc"][0] for fault in faults if fault["type"] == "extra_forbidden"]:
        raise InputError(f"{path} has the unknown setting {unknown[0]!r}. Correct or remove it.")
    raise InputError(f"A setting is wrong ({describe_errors(faults, values)}).")


def _read_file(path: Path) -> dict[str, Any]:
    """Read the settings from a TOML file, and resolve its paths against the file's folder."""
    values = {name.lower(): value for name, value in tomlfile.read(path).items()}
    if isinstance(values.get("dialects"), list) and any(isinstance(row, dict) for row in values["dialects"]):
        values["dialects"] = [path.name]  # [[dialects]] in the file itself
    for name, value in values.items():
        kind = Settings.model_fields[name].annotation if name in Settings.model_fields else None
        if kind in (Path, Path | None) and isinstance(value, str):
            values[name] = _beside(path, name, value)
        elif kind == list[Path] and isinstance(value, str | list):
            values[name] = [_beside(path, name, str(item)) for item in _split(value)]
    sources = values.get("sources")
    for source in sources.values() if isinstance(sources, dict) else sources if isinstance(sources, list) else ():
        for key, value in source.items() if isinstance(source, dict) else ():
            if key.endswith("_file") and isinstance(value, str):
                source[key] = str(_beside(path, key, value).absolute())
    return values


def _beside(file: Path, name: str, written: str) -> Path:
    """Resolve a path against the file's folder. In double quotes, TOML turns the `\\t` of `C:\\temp` into a tab."""
    if any(character < " " for character in written):
        raise InputError(f"{name} in {file} holds a control character: {written!r}. {tomlfile.PATH_REMEDY}.")
    return file.parent / Path(os.path.expanduser(written))  # noqa: PTH111 - Path raises for an unknown ~user
