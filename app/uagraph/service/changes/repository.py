"""Stores each source's history: an entry and an RDF Patch for each run that changed something."""

import json
import zlib
from dataclasses import dataclass
from typing import Any, Literal

from uagraph.service.records import Run
from uagraph.support.database import Database


@dataclass(frozen=True, slots=True)
class ChangeFilter:
    after: int = 0
    """Selects the changes whose number is higher than this."""
    limit: int | None = None
    kind: str | None = None
    run: str | None = None


class ChangeRepository:
    """The table `changes`. It keeps `kept` of each kind, so that changing values do not push out a new structure."""

    def __init__(self, database: Database, kept: int) -> None:
        self._database = database
        self._kept = kept

    def add(self, run: Run, compressed_entry: bytes, compressed_patch: bytes) -> None:
        kind = json.loads(zlib.decompress(compressed_entry))["kind"]
        with self._database.transaction() as db:
            db.execute(
                "INSERT INTO changes (name, run, kind, entry, patch) VALUES (?, ?, ?, ?, ?)",
                (run.name, run.id, kind, compressed_entry, compressed_patch),
            )
            old = "SELECT number FROM changes WHERE name = ? AND kind = ? ORDER BY number DESC LIMIT -1 OFFSET ?"
            db.execute(f"DELETE FROM changes WHERE number IN ({old})", (run.name, kind, self._kept))

    def entries(self, name: str, wanted: ChangeFilter) -> list[dict[str, Any]]:
        """Return the source's entries, newest first."""
        return [{"number": number, **json.loads(entry)} for number, entry in self._select("entry", name, wanted)]

    def patch(self, name: str, wanted: ChangeFilter) -> bytes:
        """Return the source's changes as one RDF Patch, oldest first."""
        return b"".join(patch for _, patch in reversed(self._select("patch", name, wanted)))

    def _select(self, column: Literal["entry", "patch"], name: str, wanted: ChangeFilter) -> list[tuple[int, bytes]]:
        rows = self._database.rows(
            f"SELECT number, {column} FROM changes WHERE name = ? AND number > ? AND kind = coalesce(?, kind) "
            "AND run = coalesce(?, run) ORDER BY number DESC LIMIT coalesce(?, -1)",
            name,
            wanted.after,
            wanted.kind,
            wanted.run,
            wanted.limit,
        )
        return [(number, zlib.decompress(content)) for number, content in rows]
