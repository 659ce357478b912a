"""Stores JSON documents by kind and key, in the table `documents` of a database."""

import json
from typing import Any

from uagraph.support.database import Database


class Documents:
    """Each method is one durable transaction, and safe from any thread. Raises StoreError."""

    def __init__(self, database: Database) -> None:
        self.database = database

    def put(self, kind: str, key: str, document: Any) -> None:
        """Store the document, or remove it if it is None."""
        if document is None:
            self.database.rows("DELETE FROM documents WHERE kind = ? AND key = ?", kind, key)
        else:
            self.database.rows("INSERT OR REPLACE INTO documents VALUES (?, ?, ?)", kind, key, json.dumps(document))

    def get(self, kind: str, key: str) -> Any:
        """Return the document, or None."""
        rows = self.database.rows("SELECT document FROM documents WHERE kind = ? AND key = ?", kind, key)
        return json.loads(rows[0][0]) if rows else None

    def all(self, kind: str) -> dict[str, Any]:
        rows = self.database.rows("SELECT key, document FROM documents WHERE kind = ? ORDER BY key", kind)
        return {key: json.loads(document) for key, document in rows}
