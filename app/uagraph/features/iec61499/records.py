"""What is kept of devices, in SQLite: JSON documents, users' files, and the audit log."""

import json
from pathlib import Path
from typing import Any

from uagraph.support.database import Database

MIGRATIONS = (
    """
    CREATE TABLE documents (kind TEXT NOT NULL, key TEXT NOT NULL, document TEXT NOT NULL, PRIMARY KEY (kind, key));
    CREATE TABLE files (name TEXT PRIMARY KEY, content BLOB NOT NULL);
    CREATE TABLE audit (number INTEGER PRIMARY KEY AUTOINCREMENT, device TEXT NOT NULL, entry TEXT NOT NULL);
    CREATE INDEX audit_by_device ON audit (device, number);
    """,
)


class DeviceRecords:
    """Each method is one durable transaction, and safe from any thread. Raises StoreError."""

    def __init__(self, path: Path) -> None:
        self.database = Database(path, MIGRATIONS)

    def keep(self, kind: str, key: str, document: Any) -> None:
        """None removes it."""
        if document is None:
            self.database.rows("DELETE FROM documents WHERE kind = ? AND key = ?", kind, key)
        else:
            self.database.rows("INSERT OR REPLACE INTO documents VALUES (?, ?, ?)", kind, key, json.dumps(document))

    def get(self, kind: str, key: str) -> Any:
        rows = self.database.rows("SELECT document FROM documents WHERE kind = ? AND key = ?", kind, key)
        return json.loads(rows[0][0]) if rows else None

    def kept(self, kind: str) -> dict[str, Any]:
        rows = self.database.rows("SELECT key, document FROM documents WHERE kind = ? ORDER BY key", kind)
        return {key: json.loads(document) for key, document in rows}
