"""Runs and sources, as they are kept and shown. Neither holds a secret."""

from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Literal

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


@dataclass(frozen=True, slots=True)
class Source:
    """The figures are those of the run whose graph is stored; all its runs may have been rejected."""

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
    last_run: str
    status: Status


def now() -> str:
    return datetime.now(UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")
