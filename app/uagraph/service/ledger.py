"""Runs, sources and what a run leaves beside its graph, in SQLite."""

import dataclasses
import json
import sqlite3
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Literal

from uagraph.errors import NotFoundError
from uagraph.mapping.iris import inferred_graph, source_graph
from uagraph.service.records import Run, Source, now
from uagraph.support.database import Database

Artifact = Literal[
    "report",
    "shared",
    "nodeset",
    "skills",
    "outline",
    "fingerprint",
    "revision",
    "models",
    "node_ids",
    "change",
    "patch",
]

MIGRATIONS = (
    """
    CREATE TABLE runs (
        number INTEGER PRIMARY KEY AUTOINCREMENT,
        id TEXT NOT NULL UNIQUE,
        name TEXT NOT NULL,
        status TEXT NOT NULL,
        document TEXT NOT NULL,
        staged TEXT  -- the document that the run gets if its write to the store turns out to have landed
    );
    CREATE INDEX runs_by_source ON runs (name, number);
    CREATE TABLE sources (
        name TEXT PRIMARY KEY,
        stored_run TEXT REFERENCES runs (id),
        reported_run TEXT REFERENCES runs (id),
        deleting INTEGER NOT NULL DEFAULT 0
    );
    CREATE TABLE artifacts (
        run TEXT NOT NULL REFERENCES runs (id) ON DELETE CASCADE,
        kind TEXT NOT NULL,
        content BLOB NOT NULL,  -- zlib
        PRIMARY KEY (run, kind)
    );
    """,
    """
    ALTER TABLE sources ADD COLUMN definition TEXT;  -- without secrets; null unless the source is registered
    ALTER TABLE sources ADD COLUMN stale_since TEXT;
    ALTER TABLE sources ADD COLUMN stale_cause TEXT;
    ALTER TABLE sources ADD COLUMN failures INTEGER NOT NULL DEFAULT 0;
    CREATE TABLE changes (
        number INTEGER PRIMARY KEY AUTOINCREMENT,
        name TEXT NOT NULL REFERENCES sources (name) ON DELETE CASCADE,
        run TEXT NOT NULL,
        kind TEXT NOT NULL,
        entry BLOB NOT NULL,  -- zlib
        patch BLOB NOT NULL  -- zlib
    );
    CREATE INDEX changes_by_source ON changes (name, number);
    """,
)
_IDLE = """SELECT r.id FROM runs r LEFT JOIN sources s USING (name)
    WHERE name = :name AND r.id IS NOT s.stored_run AND r.id IS NOT s.reported_run
    AND r.staged IS NULL AND r.status NOT IN ('queued', 'running')"""


class Ledger:
    """Each method is one durable transaction, and safe from any thread. Raises StoreError."""

    def __init__(self, path: Path, kept_runs: int, kept_changes: int) -> None:
        self._kept_runs = kept_runs
        self._kept_changes = kept_changes
        self.database = Database(path, MIGRATIONS)
        self._rows = self.database.rows

    def save(self, run: Run) -> None:
        with self._transaction() as db:
            db.execute(
                "INSERT INTO runs (id, name, status, document) VALUES (?, ?, ?, ?) "
                "ON CONFLICT (id) DO UPDATE SET status = excluded.status, document = excluded.document",
                (run.id, run.name, run.status, _document(run)),
            )
            self._prune(db, run.name)

    def fail(self, run: Run) -> None:
        """Unless it has been concluded meanwhile, as one whose write landed is."""
        with self._transaction():
            if self._rows("SELECT 1 FROM runs WHERE id = ? AND status IN ('queued', 'running')", run.id):
                self.save(run)

    def stage(self, run: Run, artifacts: Mapping[Artifact, bytes]) -> None:
        """Keeps all that is needed to `conclude` the run, even after a crash."""
        with self._transaction(run, artifacts) as db:
            db.execute("UPDATE runs SET staged = ? WHERE id = ?", (_document(run), run.id))

    def staged(self) -> list[Run]:
        return [_run(row[0]) for row in self._rows("SELECT staged FROM runs WHERE staged NOT NULL ORDER BY number")]

    def unstage(self, run: Run) -> None:
        self._rows("UPDATE runs SET staged = NULL WHERE id = ?", run.id)

    def conclude(self, run: Run, artifacts: Mapping[Artifact, bytes] | None = None, inherits: bool = False) -> None:
        """Makes the run its source's latest report and, if it succeeded, its stored graph.

        A run that found nothing new `inherits` the artifacts of the stored one.
        """
        with self._transaction(run, artifacts) as db:
            if inherits:
                stored = "SELECT stored_run FROM sources WHERE name = ?"
                db.execute(f"UPDATE artifacts SET run = ? WHERE run = ({stored})", (run.id, run.name))
            db.execute(
                "INSERT INTO sources (name, stored_run, reported_run) VALUES (?, ?, ?) ON CONFLICT (name) DO UPDATE "
                "SET stored_run = coalesce(excluded.stored_run, stored_run), reported_run = excluded.reported_run, "
                "failures = 0",
                (run.name, run.id if run.status == "succeeded" else None, run.id),
            )
            db.execute(
                "UPDATE runs SET status = ?, document = ?, staged = NULL WHERE id = ?",
                (run.status, _document(run), run.id),
            )
            if run.status == "succeeded":
                db.execute("UPDATE sources SET stale_since = NULL, stale_cause = NULL WHERE name = ?", (run.name,))
            else:
                self.mark_stale(run.name, f"Its latest run was rejected for {run.violations} violation(s).")
            self._file_change(db, run)
            self._prune(db, run.name)

    def mark_stale(self, name: str, cause: str, is_failure: bool = False) -> None:
        """The time is that of the first trouble since the last good run; the cause is the latest."""
        self._rows(
            "UPDATE sources SET stale_since = coalesce(stale_since, ?), stale_cause = ?, failures = failures + ? "
            "WHERE name = ?",
            now(),
            cause,
            is_failure,
            name,
        )

    def define(self, name: str, definition: dict[str, Any] | None) -> None:
        """None ends the registration, and keeps the graph if there is one."""
        with self._transaction() as db:
            db.execute(
                "INSERT INTO sources (name, definition) VALUES (?, ?) "
                "ON CONFLICT (name) DO UPDATE SET definition = excluded.definition, failures = 0",
                (name, definition and json.dumps(definition)),
            )
            unused = "definition IS NULL AND reported_run IS NULL AND NOT deleting"
            db.execute(f"DELETE FROM sources WHERE name = ? AND {unused}", (name,))

    def definitions(self) -> dict[str, dict[str, Any]]:
        rows = self._rows("SELECT name, definition FROM sources WHERE definition NOT NULL AND NOT deleting")
        return {name: json.loads(definition) for name, definition in rows}

    def changes(
        self,
        name: str,
        part: Literal["entry", "patch"],
        after: int = 0,
        limit: int = -1,
        kind: str | None = None,
        run: str | None = None,
    ) -> list[tuple[int, bytes]]:
        """Newest first, each with its number."""
        rows = self._rows(
            f"SELECT number, {part} FROM changes WHERE name = ? AND number > ? AND kind = coalesce(?, kind) "
            "AND run = coalesce(?, run) ORDER BY number DESC LIMIT ?",
            name,
            after,
            kind,
            run,
            limit,
        )
        return [(number, zlib.decompress(content)) for number, content in rows]

    def latest(self, name: str, role: Literal["stored_run", "reported_run"]) -> Run | None:
        rows = self._rows(f"SELECT document FROM sources s JOIN runs ON id = {role} WHERE s.name = ?", name)
        return _run(rows[0][0]) if rows else None

    def run(self, run_id: str) -> Run:
        for (document,) in self._rows("SELECT document FROM runs WHERE id = ?", run_id):
            return _run(document)
        raise NotFoundError(f"There is no run {run_id!r}. GET /runs lists them.")

    def runs(self, name: str | None = None, limit: int = -1) -> list[Run]:
        """Newest first."""
        sql = f"SELECT document FROM runs WHERE {_named(name)} ORDER BY number DESC LIMIT ?"
        return [_run(row[0]) for row in self._rows(sql, name, limit)]

    def unfinished(self) -> list[Run]:
        return [_run(row[0]) for row in self._rows("SELECT document FROM runs WHERE status IN ('queued', 'running')")]

    def sources(self, name: str | None = None) -> list[Source]:
        rows = self._rows(
            "SELECT s.name, s.stored_run, json_remove(shown.document, '$.warnings'), last.id, last.status, "
            "s.definition, s.stale_since, s.stale_cause, s.failures FROM sources s "
            "LEFT JOIN runs shown ON shown.id = coalesce(s.stored_run, s.reported_run) "
            "LEFT JOIN runs last ON last.number = (SELECT max(number) FROM runs WHERE name = s.name) "
            f"WHERE NOT s.deleting AND {_named(name, 's.name')} ORDER BY s.name",
            name,
        )
        return [_source(*row) for row in rows]

    def source(self, name: str) -> Source:
        for source in self.sources(name):
            return source
        raise NotFoundError(f"There is no source {name!r}. GET /sources lists them.")

    def artifacts(self, kind: Artifact, name: str | None = None) -> dict[str, bytes]:
        """By source: the report of its latest validation, or anything else of its stored graph."""
        run = "reported_run" if kind == "report" else "stored_run"
        rows = self._rows(
            f"SELECT name, content FROM sources JOIN artifacts ON run = {run} "
            f"WHERE kind = ? AND NOT deleting AND {_named(name)} ORDER BY name",
            kind,
            name,
        )
        return {source: zlib.decompress(content) for source, content in rows}

    def artifact(self, kind: Artifact, name: str) -> bytes:
        found = self.artifacts(kind, name)
        if name not in found:
            cause = self.source(name).stale_cause or "Its first run has not finished."
            raise NotFoundError(f"The source {name!r} has no graph yet. {cause}")
        return found[name]

    def mark_deleting(self, name: str) -> None:
        self._rows("UPDATE sources SET deleting = 1 WHERE name = ?", name)

    def deleting(self) -> list[str]:
        return [row[0] for row in self._rows("SELECT name FROM sources WHERE deleting")]

    def forget(self, name: str) -> None:
        with self._transaction() as db:
            db.execute("DELETE FROM sources WHERE name = ?", (name,))
            self._prune(db, name)

    def _file_change(self, db: sqlite3.Connection, run: Run) -> None:
        """Each kind is kept apart, so that changing values do not push a change of structure out."""
        parts = dict(
            db.execute("SELECT kind, content FROM artifacts WHERE run = ? AND kind IN ('change', 'patch')", (run.id,))
        )
        if parts:
            kind = json.loads(zlib.decompress(parts["change"]))["kind"]
            db.execute(
                "INSERT INTO changes (name, run, kind, entry, patch) VALUES (?, ?, ?, ?, ?)",
                (run.name, run.id, kind, parts["change"], parts["patch"]),
            )
            db.execute("DELETE FROM artifacts WHERE run = ? AND kind IN ('change', 'patch')", (run.id,))
            old = "SELECT number FROM changes WHERE name = ? AND kind = ? ORDER BY number DESC LIMIT -1 OFFSET ?"
            db.execute(f"DELETE FROM changes WHERE number IN ({old})", (run.name, kind, self._kept_changes))

    def _prune(self, db: sqlite3.Connection, name: str) -> None:
        kept = "SELECT id FROM runs WHERE name = :name ORDER BY number DESC LIMIT :kept"
        db.execute(f"DELETE FROM artifacts WHERE run IN ({_IDLE})", {"name": name})
        db.execute(
            f"DELETE FROM runs WHERE id IN ({_IDLE}) AND id NOT IN ({kept})", {"name": name, "kept": self._kept_runs}
        )

    @contextmanager
    def _transaction(
        self, run: Run | None = None, artifacts: Mapping[Artifact, bytes] | None = None
    ) -> Iterator[sqlite3.Connection]:
        packed = [(run and run.id, kind, zlib.compress(content, 1)) for kind, content in (artifacts or {}).items()]
        with self.database.transaction() as db:
            db.executemany("INSERT OR REPLACE INTO artifacts VALUES (?, ?, ?)", packed)
            yield db


def _named(name: str | None, column: str = "name") -> str:
    """A condition with one parameter, which uses the index where there is a name."""
    return "? IS NULL" if name is None else f"{column} = ?"


def _document(run: Run) -> str:
    return json.dumps(dataclasses.asdict(run))


def _run(document: str) -> Run:
    return Run(**json.loads(document))


def _source(
    name: str,
    stored_run: str | None,
    document: str | None,
    last_run: str | None,
    status: Any,
    definition: str | None,
    stale_since: str | None,
    stale_cause: str | None,
    failures: int,
) -> Source:
    defined = json.loads(definition or "{}")
    run = _run(document) if document else Run("", name, "queued", "", defined["endpoint"], defined["scope"], "")
    return Source(
        name=name,
        graph=source_graph(name),
        inferred_graph=inferred_graph(name),
        endpoint=defined.get("endpoint") or (run.origin if run.origin.startswith("opc.tcp://") else None),
        scope=run.scope,
        nodes=run.nodes if stored_run else 0,
        triples=run.triples if stored_run else 0,
        skills=run.skills if stored_run else 0,
        conforms=run.conforms,
        violations=run.violations,
        updated_at=run.finished_at if stored_run else None,
        stored_run=stored_run,
        last_run=last_run,
        status=status or "queued",
        stale=stale_since is not None,
        stale_since=stale_since,
        stale_cause=stale_cause,
        failures=failures,
        registered=bool(defined),
        schedule=defined.get("schedule"),
        watch=defined.get("watch", False),
        zone=defined.get("zone"),
    )
