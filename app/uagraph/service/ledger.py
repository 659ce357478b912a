"""Opens `ledger.sqlite`, which holds the core's records: runs, sources, artifacts and changes."""

import sqlite3
from contextlib import closing
from pathlib import Path

from uagraph.errors import StoreError
from uagraph.service.changes.repository import ChangeRepository
from uagraph.service.outdated import OutdatedKeys
from uagraph.service.runs.artifacts import ArtifactRepository
from uagraph.service.runs.repository import RunRepository
from uagraph.service.sources.repository import SourceRepository
from uagraph.support.database import Database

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
    """
    -- How to crawl an unregistered source again, if its latest crawl needed no log-in.
    ALTER TABLE sources ADD COLUMN anonymous_crawl TEXT;
    """,
)


class Repositories:
    """The repositories of the ledger. They share one database, so a transaction may span them."""

    def __init__(self, database: Database, kept_runs: int, kept_changes: int) -> None:
        self.database = database
        self.outdated_provenance = OutdatedKeys(database, "provenance")
        self.sources = SourceRepository(database, self.outdated_provenance)
        self.artifacts = ArtifactRepository(database, self.sources)
        self.changes = ChangeRepository(database, kept_changes)
        self.runs = RunRepository(
            database, self.sources, self.artifacts, self.changes, self.outdated_provenance, kept_runs
        )


def move_anonymous_crawls(kpi_database: Path, ledger: Database) -> None:
    """Migrate what format 2 kept in `kpi.sqlite` and format 3 keeps in the ledger. A crash only repeats it."""
    if not kpi_database.exists():
        return
    rows = "FROM documents WHERE kind = 'anonymous crawl'"
    try:
        with closing(sqlite3.connect(kpi_database)) as old, old:
            is_migrated = old.execute("PRAGMA user_version").fetchone()[0] != 1
            if not is_migrated:
                with ledger.transaction() as db:
                    crawls = old.execute(f"SELECT document, key {rows}")
                    db.executemany("UPDATE sources SET anonymous_crawl = ? WHERE name = ?", crawls)
                old.execute(f"DELETE {rows}")
    except sqlite3.DatabaseError as error:
        raise StoreError(f"{kpi_database} cannot be used: {error}. Check its disk, or restore a backup.") from None
