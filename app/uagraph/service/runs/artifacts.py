"""Stores what a run leaves beside its graph, such as its report and its NodeSet.

The core's kinds are `report`, `shared`, `nodeset`, `skills`, `outline`, `baseline`, `subjects`, `revision` and the
parts of the value log, and for a staged run also `change`, `patch` and `inherited`. A `Reader` may add its own.
"""

import json
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from uagraph.errors import NotFoundError
from uagraph.service.records import Run
from uagraph.service.runs.value_log import PART_PREFIX, ValueLog
from uagraph.service.sources.repository import SourceRepository
from uagraph.support.database import Database, equal_if_given

INHERITED = "inherited"
"""The artifact of a staged run that lists, as JSON, the kinds that it takes over from the stored run."""

_WITH_VALUES = {"nodeset": ValueLog.nodeset, "outline": ValueLog.outline}
_STORED_RUN = "(SELECT stored_run FROM sources WHERE name = ? AND NOT deleting)"


class ArtifactRepository:
    """The table `artifacts`. A source's report is that of its latest validation, and the rest of its stored graph."""

    def __init__(self, database: Database, sources: SourceRepository) -> None:
        self._database = database
        self._sources = sources

    def by_source(self, kind: str, name: str | None = None) -> dict[str, bytes]:
        """Return the artifact of each source that has one, or of the one source, with its latest values."""
        run = "reported_run" if kind == "report" else "stored_run"
        with self._database.transaction():
            rows = self._database.rows(
                f"SELECT name, content FROM sources JOIN artifacts ON run = {run} "
                f"WHERE kind = ? AND NOT deleting AND {equal_if_given('name', name)} ORDER BY name",
                kind,
                name,
            )
            logs = {source: self._log_parts(source) for source, _ in rows if kind in _WITH_VALUES}
        found = {source: zlib.decompress(content) for source, content in rows}
        return found | {source: _WITH_VALUES[kind](_log(parts), found[source]) for source, parts in logs.items()}

    def as_written(self, kind: str, name: str) -> bytes | None:
        """Return an artifact of the source's stored run, without the value log. A rejected run's report is not it."""
        rows = self._database.rows(f"SELECT content FROM artifacts WHERE run = {_STORED_RUN} AND kind = ?", name, kind)
        return zlib.decompress(rows[0][0]) if rows else None

    def value_log(self, name: str) -> ValueLog:
        return _log(self._log_parts(name))

    def find(self, kind: str, name: str) -> bytes | None:
        return self.by_source(kind, name).get(name)

    def get(self, kind: str, name: str) -> bytes:
        """Return the source's artifact, or raise NotFoundError with the reason why the source has no graph."""
        if (content := self.find(kind, name)) is None:
            cause = self._sources.get(name).stale_cause or "Its first run has not finished."
            raise NotFoundError(f"The source {name!r} has no graph yet. {cause}")
        return content

    @contextmanager
    def adding(self, run: Run, artifacts: Mapping[str, bytes]) -> Iterator[None]:
        """Open a transaction that stores the run's artifacts. They are compressed before it locks the database."""
        packed = [(run.id, kind, zlib.compress(content, 1)) for kind, content in artifacts.items()]
        with self._database.transaction() as db:
            db.executemany("INSERT OR REPLACE INTO artifacts VALUES (?, ?, ?)", packed)
            yield

    def inherit(self, run: Run) -> None:
        """Hand the artifacts of the source's stored run over to this one."""
        stored = "SELECT stored_run FROM sources WHERE name = ?"
        self._database.rows(f"UPDATE artifacts SET run = ? WHERE run = ({stored})", run.id, run.name)

    def inherit_listed(self, run: Run) -> None:
        """Hand over those artifacts of the source's stored run that the staged run's INHERITED lists, if it has one."""
        if listed := self.pop_compressed(run, INHERITED):
            for kind in json.loads(zlib.decompress(listed)):
                sql = f"UPDATE artifacts SET run = ? WHERE run = {_STORED_RUN} AND kind = ?"
                self._database.rows(sql, run.id, run.name, kind)

    def pop_compressed(self, run: Run, kind: str) -> bytes | None:
        with self._database.transaction() as db:
            row = db.execute("SELECT content FROM artifacts WHERE run = ? AND kind = ?", (run.id, kind)).fetchone()
            db.execute("DELETE FROM artifacts WHERE run = ? AND kind = ?", (run.id, kind))
        return bytes(row[0]) if row else None

    def _log_parts(self, name: str) -> dict[str, bytes]:
        sql = f"SELECT kind, content FROM artifacts WHERE run = {_STORED_RUN} AND kind GLOB '{PART_PREFIX}*'"
        return dict(self._database.rows(sql, name))


def _log(compressed_parts: Mapping[str, bytes]) -> ValueLog:
    return ValueLog.from_parts({kind: zlib.decompress(content) for kind, content in compressed_parts.items()})
