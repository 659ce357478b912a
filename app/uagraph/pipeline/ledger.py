"""Runs, sources and what a run leaves beside its graph, in SQLite."""

import dataclasses
import json
import sqlite3
import threading
import zlib
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any, Literal

from uagraph.errors import NotFoundError, StoreError
from uagraph.mapping.iris import inferred_graph
from uagraph.pipeline.records import Run, Source

Artifact = Literal["report", "shared", "nodeset", "skills"]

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
)
_IN_USE = """SELECT stored_run FROM sources WHERE stored_run NOT NULL
    UNION SELECT reported_run FROM sources WHERE reported_run NOT NULL
    UNION SELECT id FROM runs WHERE staged NOT NULL OR status IN ('queued', 'running')"""


class Ledger:
    """Each method is one durable transaction, and safe from any thread. Raises StoreError."""

    def __init__(self, path: Path, kept_runs: int) -> None:
        self._path = path
        self._kept_runs = kept_runs
        self._lock = threading.RLock()
        self._db = sqlite3.connect(path, check_same_thread=False)
        with self._transaction() as db:
            db.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA foreign_keys = ON")
            done = db.execute("PRAGMA user_version").fetchone()[0]
            if done > len(MIGRATIONS):
                raise StoreError(f"{path} was written by a newer uagraph. Upgrade uagraph.")
            for number, script in enumerate(MIGRATIONS[done:], done + 1):
                db.executescript(f"BEGIN; {script} PRAGMA user_version = {number}; COMMIT")

    def close(self) -> None:
        with self._lock:
            self._db.close()

    def copy_to(self, path: Path) -> None:
        with self._transaction() as db, closing(sqlite3.connect(path)) as copy:
            db.backup(copy)

    def save(self, run: Run) -> None:
        with self._transaction() as db:
            db.execute(
                "INSERT INTO runs (id, name, status, document) VALUES (?, ?, ?, ?) "
                "ON CONFLICT (id) DO UPDATE SET status = excluded.status, document = excluded.document",
                (run.id, run.name, run.status, _document(run)),
            )
            self._prune(run.name)

    def stage(self, run: Run, artifacts: Mapping[Artifact, bytes]) -> None:
        """Keeps all that is needed to `conclude` the run, even after a crash."""
        with self._transaction(run, artifacts) as db:
            db.execute("UPDATE runs SET staged = ? WHERE id = ?", (_document(run), run.id))

    def staged(self) -> list[Run]:
        return [_run(row[0]) for row in self._rows("SELECT staged FROM runs WHERE staged NOT NULL ORDER BY number")]

    def unstage(self, run: Run) -> None:
        self._rows("UPDATE runs SET staged = NULL WHERE id = ?", run.id)

    def conclude(self, run: Run, artifacts: Mapping[Artifact, bytes] | None = None) -> None:
        """Makes the run its source's latest report and, if it succeeded, its stored graph."""
        with self._transaction(run, artifacts) as db:
            db.execute(
                "INSERT INTO sources (name, stored_run, reported_run) VALUES (?, ?, ?) ON CONFLICT (name) DO UPDATE "
                "SET stored_run = coalesce(excluded.stored_run, stored_run), reported_run = excluded.reported_run",
                (run.name, run.id if run.status == "succeeded" else None, run.id),
            )
            db.execute(
                "UPDATE runs SET status = ?, document = ?, staged = NULL WHERE id = ?",
                (run.status, _document(run), run.id),
            )
            self._prune(run.name)

    def run(self, run_id: str) -> Run:
        for (document,) in self._rows("SELECT document FROM runs WHERE id = ?", run_id):
            return _run(document)
        raise NotFoundError(f"There is no run {run_id!r}. GET /runs lists them.")

    def runs(self, name: str | None = None, limit: int = -1) -> list[Run]:
        """Newest first."""
        sql = "SELECT document FROM runs WHERE name = coalesce(?, name) ORDER BY number DESC LIMIT ?"
        return [_run(row[0]) for row in self._rows(sql, name, limit)]

    def unfinished(self) -> list[Run]:
        return [_run(row[0]) for row in self._rows("SELECT document FROM runs WHERE status IN ('queued', 'running')")]

    def sources(self, name: str | None = None) -> list[Source]:
        rows = self._rows(
            "SELECT s.stored_run, json_remove(shown.document, '$.warnings'), last.id, last.status FROM sources s "
            "JOIN runs shown ON shown.id = coalesce(s.stored_run, s.reported_run) "
            "JOIN runs last ON last.number = (SELECT max(number) FROM runs WHERE name = s.name) "
            "WHERE NOT s.deleting AND s.name = coalesce(?, s.name) ORDER BY s.name",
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
            "WHERE kind = ? AND NOT deleting AND name = coalesce(?, name) ORDER BY name",
            kind,
            name,
        )
        return {source: zlib.decompress(content) for source, content in rows}

    def artifact(self, kind: Artifact, name: str) -> bytes:
        found = self.artifacts(kind, name)
        if name not in found:
            self.source(name)
            raise NotFoundError(f"The source {name!r} has no graph, as its runs were rejected. See its report.")
        return found[name]

    def mark_deleting(self, name: str) -> None:
        self._rows("UPDATE sources SET deleting = 1 WHERE name = ?", name)

    def deleting(self) -> list[str]:
        return [row[0] for row in self._rows("SELECT name FROM sources WHERE deleting")]

    def forget(self, name: str) -> None:
        with self._transaction() as db:
            db.execute("DELETE FROM sources WHERE name = ?", (name,))
            self._prune(name)

    def _prune(self, name: str) -> None:
        own = f"SELECT id FROM runs WHERE name = :name AND id NOT IN ({_IN_USE})"
        kept = "SELECT id FROM runs WHERE name = :name ORDER BY number DESC LIMIT :kept"
        self._db.execute(f"DELETE FROM artifacts WHERE run IN ({own})", {"name": name})
        self._db.execute(
            f"DELETE FROM runs WHERE id IN ({own}) AND id NOT IN ({kept})", {"name": name, "kept": self._kept_runs}
        )

    def _rows(self, sql: str, *parameters: object) -> list[Any]:
        with self._transaction() as db:
            return db.execute(sql, parameters).fetchall()

    @contextmanager
    def _transaction(
        self, run: Run | None = None, artifacts: Mapping[Artifact, bytes] | None = None
    ) -> Iterator[sqlite3.Connection]:
        packed = [(run and run.id, kind, zlib.compress(content, 1)) for kind, content in (artifacts or {}).items()]
        try:
            with self._lock, self._db:
                for row in packed:
                    self._db.execute("INSERT OR REPLACE INTO artifacts VALUES (?, ?, ?)", row)
                yield self._db
        except sqlite3.DatabaseError as error:
            raise StoreError(f"{self._path} cannot be used: {error}. Check its disk, or restore a backup.") from None


def _document(run: Run) -> str:
    return json.dumps(dataclasses.asdict(run))


def _run(document: str) -> Run:
    return Run(**json.loads(document))


def _source(stored_run: str | None, document: str, last_run: str, status: Any) -> Source:
    run = _run(document)
    return Source(
        name=run.name,
        graph=run.graph,
        inferred_graph=inferred_graph(run.name),
        endpoint=run.origin if run.origin.startswith("opc.tcp://") else None,
        scope=run.scope,
        nodes=run.nodes if stored_run else 0,
        triples=run.triples if stored_run else 0,
        skills=run.skills if stored_run else 0,
        conforms=run.conforms,
        violations=run.violations,
        updated_at=run.finished_at if stored_run else None,
        stored_run=stored_run,
        last_run=last_run,
        status=status,
    )
