"""Stores the runs, and takes each through its two-step commit: staged before the store is written, concluded after."""

from collections.abc import Mapping
from typing import Literal

from uagraph.errors import NotFoundError
from uagraph.service.changes.repository import ChangeRepository
from uagraph.service.outdated import OutdatedKeys
from uagraph.service.records import Run
from uagraph.service.runs.artifacts import ArtifactRepository
from uagraph.service.sources.repository import SourceRepository
from uagraph.support.database import Database, equal_if_given

_UNUSED = """SELECT r.id FROM runs r LEFT JOIN sources s USING (name)
    WHERE name = :name AND r.id IS NOT s.stored_run AND r.id IS NOT s.reported_run
    AND r.staged IS NULL AND r.status NOT IN ('queued', 'running')"""


class RunRepository:
    """The table `runs`. Each method is one durable transaction, and safe from any thread. Raises StoreError."""

    def __init__(
        self,
        database: Database,
        sources: SourceRepository,
        artifacts: ArtifactRepository,
        changes: ChangeRepository,
        outdated_provenance: OutdatedKeys,
        kept: int,
    ) -> None:
        self._database = database
        self._sources = sources
        self._artifacts = artifacts
        self._changes = changes
        self._outdated_provenance = outdated_provenance
        self._kept = kept

    def get(self, run_id: str) -> Run:
        for run in self._select("SELECT document FROM runs WHERE id = ?", run_id):
            return run
        raise NotFoundError(f"There is no run {run_id!r}. GET /runs lists them.")

    def newest(self, name: str | None = None, limit: int = -1) -> list[Run]:
        """Return the runs of one source or of all, newest first."""
        sql = f"SELECT document FROM runs WHERE {equal_if_given('name', name)} ORDER BY number DESC LIMIT ?"
        return self._select(sql, name, limit)

    def of_source(self, name: str, role: Literal["stored_run", "reported_run"]) -> Run | None:
        """Return the run whose graph the source has in the store, or the one whose report it shows."""
        sql = f"SELECT document FROM sources s JOIN runs ON id = {role} WHERE s.name = ?"
        return next(iter(self._select(sql, name)), None)

    def unfinished(self) -> list[Run]:
        return self._select("SELECT document FROM runs WHERE status IN ('queued', 'running')")

    def staged(self) -> list[Run]:
        """Return the staged runs, oldest first, each as it will be if its write to the store has landed."""
        return self._select("SELECT staged FROM runs WHERE staged NOT NULL ORDER BY number")

    def sources_with_provenance(self) -> list[str]:
        """Return the sources that have a finished run with a start time. Format 1 kept neither that nor provenance."""
        finished = "status NOT IN ('queued', 'running') AND json_extract(document, '$.started_at') NOT NULL"
        runs = f"SELECT 1 FROM runs WHERE name = s.name AND {finished}"
        sql = f"SELECT name FROM sources s WHERE NOT deleting AND EXISTS ({runs})"
        return [name for (name,) in self._database.rows(sql)]

    def save(self, run: Run) -> None:
        with self._database.transaction() as db:
            db.execute(
                "INSERT INTO runs (id, name, status, document) VALUES (?, ?, ?, ?) "
                "ON CONFLICT (id) DO UPDATE SET status = excluded.status, document = excluded.document",
                (run.id, run.name, run.status, run.to_json()),
            )
            if run.finished_at:
                self._outdated_provenance.mark([run.name])
            self.prune(run.name)

    def fail(self, run: Run) -> None:
        """Save a failed run, unless it has been concluded meanwhile because its write did land."""
        with self._database.transaction():
            if self._database.rows("SELECT 1 FROM runs WHERE id = ? AND status IN ('queued', 'running')", run.id):
                self.save(run)

    def stage(self, run: Run, artifacts: Mapping[str, bytes]) -> None:
        """Store all that is needed to `conclude` the run, even after a crash."""
        with self._artifacts.adding(run, artifacts):
            self._database.rows("UPDATE runs SET staged = ? WHERE id = ?", run.to_json(), run.id)

    def unstage(self, run: Run) -> None:
        self._database.rows("UPDATE runs SET staged = NULL WHERE id = ?", run.id)

    def conclude(self, run: Run, artifacts: Mapping[str, bytes] | None = None, inherits: bool = False) -> None:
        """Finish the run, show it on its source, and add its change to the source's history.

        A run that found nothing new `inherits` the artifacts of the stored one.
        """
        with self._artifacts.adding(run, artifacts or {}):
            if inherits:
                self._artifacts.inherit(run)
            self._artifacts.inherit_listed(run)
            self._sources.show_run(run)
            sql = "UPDATE runs SET status = ?, document = ?, staged = NULL WHERE id = ?"
            self._database.rows(sql, run.status, run.to_json(), run.id)
            entry, patch = (self._artifacts.pop_compressed(run, kind) for kind in ("change", "patch"))
            if entry and patch:
                self._changes.add(run, entry, patch)
            self._outdated_provenance.mark([run.name])
            self.prune(run.name)

    def prune(self, name: str) -> None:
        """Delete the artifacts that the source no longer shows, and its runs beyond the number that is kept."""
        kept = "SELECT id FROM runs WHERE name = :name ORDER BY number DESC LIMIT :kept"
        with self._database.transaction() as db:
            db.execute(f"DELETE FROM artifacts WHERE run IN ({_UNUSED})", {"name": name})
            db.execute(
                f"DELETE FROM runs WHERE id IN ({_UNUSED}) AND id NOT IN ({kept})", {"name": name, "kept": self._kept}
            )

    def _select(self, sql: str, *parameters: object) -> list[Run]:
        return [Run.from_json(document) for (document,) in self._database.rows(sql, *parameters)]
