"""Stores every version of each model in SQLite, as it was uploaded."""

import json
import zlib
from hashlib import sha256
from typing import Any

from uagraph.errors import InputError, NotFoundError
from uagraph.service.outdated import OutdatedKeys
from uagraph.support.database import Database

MIGRATIONS = (
    """
    CREATE TABLE models (
        name TEXT PRIMARY KEY,
        bindings TEXT NOT NULL DEFAULT '{}',
        is_in_graph INTEGER NOT NULL DEFAULT 0
    );
    CREATE TABLE versions (
        name TEXT NOT NULL REFERENCES models (name) ON DELETE CASCADE,
        version INTEGER NOT NULL,
        summary TEXT NOT NULL,
        content BLOB NOT NULL,  -- zlib
        PRIMARY KEY (name, version)
    );
    CREATE TABLE dropped (name TEXT PRIMARY KEY);  -- deleted, and perhaps still in the graph
    CREATE TABLE datasets (name TEXT PRIMARY KEY, document TEXT NOT NULL, content BLOB NOT NULL);
    """,
    """
    -- The core's table `outdated` takes over. SQLite before 3.35 cannot drop the column `is_in_graph`.
    INSERT INTO outdated (projection, key, since)
        SELECT 'models', name, 0 FROM models WHERE NOT is_in_graph UNION SELECT 'models', name, 0 FROM dropped;
    DROP TABLE dropped;
    """,
)
_MAX_NAME_LENGTH = 260  # a source's name and a model's
_VERSION = (
    "FROM versions JOIN models USING (name) WHERE name = ? AND version = coalesce(?, version) ORDER BY version DESC"
)


def check_name(name: str) -> None:
    if not (0 < len(name) <= _MAX_NAME_LENGTH and name.isprintable() and name.strip(". ")) or "/" in name:
        raise InputError(f"{name[:80]!r} cannot name a model. Use 1 to {_MAX_NAME_LENGTH} characters, no slash.")


class ModelRegistry:
    """The models' tables. Each method is one durable transaction, and a version of None means the latest."""

    def __init__(self, database: Database) -> None:
        self.database = database
        self.outdated = OutdatedKeys(database, "models")

    def add(self, name: str, content: bytes, summary: dict[str, Any]) -> bool:
        """Store a new version, or return False if the content is that of the latest."""
        digest = sha256(content).hexdigest()
        with self.database.transaction() as db:
            number, known = db.execute(f"SELECT version, summary {_VERSION}", (name, None)).fetchone() or (0, "{}")
            if json.loads(known).get("sha256") == digest:
                return False
            db.execute("INSERT OR IGNORE INTO models (name) VALUES (?)", (name,))
            document = json.dumps(
                {"name": name, "version": number + 1, "sha256": digest, "bytes": len(content), **summary}
            )
            db.execute(
                "INSERT INTO versions VALUES (?, ?, ?, ?)", (name, number + 1, document, zlib.compress(content, 3))
            )
            self.outdated.mark([name])
        return True

    def names(self) -> list[str]:
        return [name for (name,) in self.database.rows("SELECT name FROM models ORDER BY name")]

    def summary(self, name: str, version: int | None = None) -> dict[str, Any]:
        summary, bindings = self._row("summary, bindings", name, version)
        return {**json.loads(summary), "bindings": json.loads(bindings)}

    def versions(self, name: str) -> list[dict[str, Any]]:
        """Return the summary of each version, newest first."""
        self.summary(name)
        return [json.loads(summary) for (summary,) in self.database.rows(f"SELECT summary {_VERSION}", name, None)]

    def content(self, name: str, version: int | None = None) -> bytes:
        return zlib.decompress(self._row("content", name, version)[0])

    def bind(self, name: str, bindings: dict[str, Any]) -> None:
        with self.database.transaction() as db:
            db.execute("UPDATE models SET bindings = ? WHERE name = ?", (json.dumps(bindings), name))
            self.outdated.mark([name])

    def delete(self, name: str) -> None:
        with self.database.transaction() as db:
            self.summary(name)
            db.execute("DELETE FROM models WHERE name = ?", (name,))
            self.outdated.mark([name])

    def _row(self, columns: str, name: str, version: int | None) -> Any:
        for row in self.database.rows(f"SELECT {columns} {_VERSION} LIMIT 1", name, version):
            return row
        if version is not None and name in self.names():
            raise NotFoundError(f"The model {name!r} has no version {version}. GET /models/{name}/versions lists them.")
        raise NotFoundError(f"There is no model {name!r}. GET /models lists them.")
