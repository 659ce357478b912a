"""Stores the sources: their definitions, their staleness, and which run each shows."""

import json
from typing import Any

from uagraph.errors import NotFoundError
from uagraph.mapping.iris import inferred_graph, source_graph
from uagraph.service.outdated import OutdatedKeys
from uagraph.service.records import Run, Source, now
from uagraph.support.database import Database, equal_if_given


class SourceRepository:
    """The table `sources`. Each method is one durable transaction, and safe from any thread. Raises StoreError."""

    def __init__(self, database: Database, outdated_provenance: OutdatedKeys) -> None:
        self._database = database
        self._outdated_provenance = outdated_provenance

    def all(self) -> list[Source]:
        return self._select(None)

    def find(self, name: str) -> Source | None:
        return next(iter(self._select(name)), None)

    def get(self, name: str) -> Source:
        if source := self.find(name):
            return source
        raise NotFoundError(f"There is no source {name!r}. GET /sources lists them.")

    def define(self, name: str, definition: dict[str, Any] | None) -> None:
        """Register the source. None ends the registration, and keeps the source if it has had a run."""
        with self._database.transaction() as db:
            db.execute(
                "INSERT INTO sources (name, definition) VALUES (?, ?) "
                "ON CONFLICT (name) DO UPDATE SET definition = excluded.definition, failures = 0",
                (name, definition and json.dumps(definition)),
            )
            unused = "definition IS NULL AND reported_run IS NULL AND NOT deleting"
            if db.execute(f"DELETE FROM sources WHERE name = ? AND {unused}", (name,)).rowcount:
                self._outdated_provenance.mark([name])

    def definitions(self) -> dict[str, dict[str, Any]]:
        rows = self._database.rows("SELECT name, definition FROM sources WHERE definition NOT NULL AND NOT deleting")
        return {name: json.loads(definition) for name, definition in rows}

    def anonymous_crawl(self, name: str) -> dict[str, Any] | None:
        """Return the fields of an unregistered source's latest crawl, if that needed no log-in."""
        sql = "SELECT anonymous_crawl FROM sources WHERE name = ? AND anonymous_crawl NOT NULL AND NOT deleting"
        return next((json.loads(fields) for (fields,) in self._database.rows(sql, name)), None)

    def set_anonymous_crawl(self, name: str, fields: dict[str, Any] | None) -> None:
        sql = "UPDATE sources SET anonymous_crawl = ?1 WHERE name = ?2 AND anonymous_crawl IS NOT ?1"
        self._database.rows(sql, fields and json.dumps(fields), name)

    def show_run(self, run: Run) -> None:
        """Make a concluded run its source's latest report and, if it succeeded, its stored graph."""
        with self._database.transaction() as db:
            db.execute(
                "INSERT INTO sources (name, stored_run, reported_run) VALUES (?, ?, ?) ON CONFLICT (name) DO UPDATE "
                "SET stored_run = coalesce(excluded.stored_run, stored_run), reported_run = excluded.reported_run, "
                "failures = 0",
                (run.name, run.id if run.status == "succeeded" else None, run.id),
            )
            if run.status == "succeeded":
                db.execute("UPDATE sources SET stale_since = NULL, stale_cause = NULL WHERE name = ?", (run.name,))
            else:
                self.mark_stale(run.name, f"Its latest run was rejected for {run.violations} violation(s).")

    def mark_stale(self, name: str, cause: str, is_failure: bool = False) -> None:
        """Mark the source's graph as not current. It keeps the time of the first trouble, and the latest cause."""
        with self._database.transaction() as db:
            db.execute(
                "UPDATE sources SET stale_since = coalesce(stale_since, ?), stale_cause = ?, failures = failures + ? "
                "WHERE name = ?",
                (now(), cause, is_failure, name),
            )
            self._outdated_provenance.mark([name])

    def mark_deleting(self, name: str) -> None:
        """Hide the source until its graphs are gone, and `remove` is called."""
        with self._database.transaction() as db:
            db.execute("UPDATE sources SET deleting = 1 WHERE name = ?", (name,))
            self._outdated_provenance.mark([name])

    def being_deleted(self) -> list[str]:
        return [name for (name,) in self._database.rows("SELECT name FROM sources WHERE deleting")]

    def remove(self, name: str) -> None:
        self._database.rows("DELETE FROM sources WHERE name = ?", name)

    def _select(self, name: str | None) -> list[Source]:
        rows = self._database.rows(
            "SELECT s.name, s.stored_run, json_remove(shown.document, '$.warnings'), last.id, last.status, "
            "s.definition, s.stale_since, s.stale_cause, s.failures FROM sources s "
            "LEFT JOIN runs shown ON shown.id = coalesce(s.stored_run, s.reported_run) "
            "LEFT JOIN runs last ON last.number = (SELECT max(number) FROM runs WHERE name = s.name) "
            f"WHERE NOT s.deleting AND {equal_if_given('s.name', name)} ORDER BY s.name",
            name,
        )
        return [_source(*row) for row in rows]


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
    run = (
        Run.from_json(document) if document else Run("", name, "queued", "", defined["endpoint"], defined["scope"], "")
    )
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
