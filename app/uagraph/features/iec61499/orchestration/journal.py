"""The record of each orchestration, stored so that it survives a restart."""

import dataclasses
import json
from dataclasses import dataclass, field
from typing import Any, Literal

from uagraph.errors import NotFoundError
from uagraph.features.iec61499.records import DeviceRecords

_KIND, _STEPS_KIND = "orchestration", "orchestration steps"
_MAX_STORED = 500
Status = Literal["planned", "queued", "running", "succeeded", "rejected", "failed", "cancelled"]


@dataclass(slots=True)
class StepRecord:
    name: str
    commands: dict[str, list[str]]
    """The commands for each device, each written `resource: command`."""
    status: Literal["planned", "running", "succeeded", "failed"] = "planned"
    watchdog: Literal["IDLE", "WAIT", "FAULT"] = "IDLE"
    notes: list[str] = field(default_factory=list)
    seconds: float | None = None


@dataclass(slots=True)
class Orchestration:
    id: str | None
    profile: str | None
    trigger: Literal["request", "condition", "restore"]
    actor: str
    started_at: str
    status: Status = "queued"
    finished_at: str | None = None
    devices: list[str] = field(default_factory=list)
    commands: int = 0
    error: str | None = None
    undo: Literal["done", "failed"] | None = None
    services: dict[str, str] = field(default_factory=dict)
    """The location of each block that had to be looked for on the devices."""
    steps: list[StepRecord] = field(default_factory=list)


class OrchestrationRepository:
    """Stores the latest orchestrations, whose ids sort by time.

    Steps are stored separately, as a listing does not need their commands.
    """

    def __init__(self, records: DeviceRecords) -> None:
        self._records = records

    def save(self, run: Orchestration) -> None:
        with self._records.database.transaction():
            self._records.put(_KIND, str(run.id), dataclasses.asdict(dataclasses.replace(run, steps=[])))
            steps = [{f.name: getattr(step, f.name) for f in dataclasses.fields(step)} for step in run.steps]
            self._records.put(_STEPS_KIND, str(run.id), steps)
            if run.finished_at:
                self._records.database.rows(
                    "DELETE FROM documents WHERE kind IN (?1, ?2) AND key <= "
                    "(SELECT key FROM documents WHERE kind = ?1 ORDER BY key DESC LIMIT 1 OFFSET ?3)",
                    *(_KIND, _STEPS_KIND, _MAX_STORED),
                )

    def get(self, id: str) -> Orchestration:
        with self._records.database.transaction():
            found, steps = self._records.get(_KIND, id), self._records.get(_STEPS_KIND, id)
        if found is None:
            raise NotFoundError(
                f"There is no orchestration {id[:100]!r}. GET /orchestrations lists the last {_MAX_STORED}."
            )
        return Orchestration(**found | {"steps": [StepRecord(**step) for step in steps]})

    def newest(self, limit: int = -1) -> list[dict[str, Any]]:
        """Return the latest orchestrations, newest first, without their steps."""
        rows = self._records.database.rows(
            "SELECT document FROM documents WHERE kind = ? ORDER BY key DESC LIMIT ?", _KIND, limit
        )
        return [{key: value for key, value in json.loads(text).items() if key != "steps"} for (text,) in rows]

    def fail_unfinished(self, now: str) -> None:
        for summary in self.newest():
            if not summary["finished_at"]:
                run = self.get(summary["id"])
                run.status, run.finished_at = "failed", now
                run.error = (
                    "The service stopped during the orchestration, and nothing was undone. "
                    'Run it again, or send it with "remove": true.'
                )
                for step in run.steps:
                    if step.status == "running":
                        step.status, step.watchdog = "failed", "FAULT"
                self.save(run)
