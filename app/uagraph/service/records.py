"""Defines runs and sources, as they are stored and shown. Neither holds a secret."""

import json
from dataclasses import asdict, dataclass, field
from datetime import UTC, datetime
from typing import Any, Literal, Self

from uagraph.pipeline.progress import WaitingFor

Status = Literal["queued", "running", "succeeded", "rejected", "failed"]


@dataclass(frozen=True, slots=True)
class Run:
    id: str
    name: str
    status: Status
    graph: str
    origin: str
    scope: str
    queued_at: str
    finished_at: str | None = None
    stage: str | None = None
    nodes: int = 0
    triples: int = 0
    skills: int = 0
    conforms: bool | None = None
    violations: int = 0
    warnings: list[str] = field(default_factory=list)
    changes: dict[str, int] = field(default_factory=lambda: {"added": 0, "removed": 0})
    seconds: dict[str, float] = field(default_factory=dict)
    error: str | None = None
    started_at: str | None = None
    started_by: str = "request"
    server: dict[str, str] = field(default_factory=dict)
    models: dict[str, str] = field(default_factory=dict)
    waiting_for: WaitingFor | None = None
    """What an unfinished run waits for. A run that is `running` and waits for nothing works."""

    def to_json(self) -> str:
        return json.dumps(asdict(self))

    @classmethod
    def from_json(cls, text: str) -> Self:
        return cls(**json.loads(text))


@dataclass(frozen=True, slots=True)
class Watching:
    connected: bool = False
    variables: int = 0
    warnings: list[str] = field(default_factory=list)


@dataclass(frozen=True, slots=True)
class Source:
    """A server or file in the graph. Its figures are those of the run whose graph is stored, if there is one."""

    name: str
    graph: str
    inferred_graph: str
    endpoint: str | None
    scope: str
    nodes: int
    triples: int
    skills: int
    conforms: bool | None
    violations: int
    updated_at: str | None
    stored_run: str | None
    last_run: str | None
    status: Status
    stale: bool = False
    stale_since: str | None = None
    stale_cause: str | None = None
    failures: int = 0
    """How many runs in a row have failed."""
    registered: bool = False
    schedule: dict[str, Any] | None = None
    watch: Any = False
    zone: str | None = None
    next_run_at: str | None = None
    watching: Watching | None = None
    waiting_for: WaitingFor | None = None
    """What its last run waits for."""


def now() -> str:
    return timestamp(datetime.now(UTC))


def timestamp(moment: datetime) -> str:
    return moment.astimezone(UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")
