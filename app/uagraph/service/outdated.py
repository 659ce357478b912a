"""Records, in a projection's own database, which of its keys the store does not show yet."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

from uagraph.support.database import Database

ALWAYS = -(2**62)
"""The `since` of a key that is out of date as a whole."""

_SCHEMA = """
CREATE TABLE IF NOT EXISTS outdated (
    projection TEXT NOT NULL,
    key TEXT NOT NULL,
    since INTEGER NOT NULL,
    revision INTEGER NOT NULL DEFAULT 0,
    PRIMARY KEY (projection, key)
);
"""


def open_database(path: Path, migrations: Sequence[str]) -> Database:
    """Open a database of the data folder. Each has the table `outdated`, which its migrations may fill."""
    return Database(path, migrations, prelude=_SCHEMA)


class Mark(NamedTuple):
    since: int
    """The time from which the key's triples are out of date, for a projection that is written by periods."""
    revision: int
    """Counts the changes, so that one that comes while the store is being written is not lost."""


class OutdatedKeys:
    """The out-of-date keys of one projection."""

    def __init__(self, database: Database, projection: str) -> None:
        self._database = database
        self._projection = projection

    def mark(self, keys: Iterable[str], since: int = ALWAYS) -> None:
        """Mark the keys. Call it in the transaction that changes their data, so that a crash only delays the graph."""
        with self._database.transaction() as db:
            db.executemany(
                "INSERT INTO outdated (projection, key, since) VALUES (?, ?, ?) ON CONFLICT (projection, key) "
                "DO UPDATE SET since = min(since, excluded.since), revision = revision + 1",
                [(self._projection, key, since) for key in set(keys)],
            )

    def keys(self) -> list[str]:
        rows = self._database.rows("SELECT key FROM outdated WHERE projection = ? ORDER BY key", self._projection)
        return [key for (key,) in rows]

    def get(self, key: str) -> Mark | None:
        sql = "SELECT since, revision FROM outdated WHERE projection = ? AND key = ?"
        return next(map(Mark._make, self._database.rows(sql, self._projection, key)), None)

    def clear(self, key: str, mark: Mark) -> None:
        """Remove the key's mark, unless the key has been marked again since `get` returned it."""
        sql = "DELETE FROM outdated WHERE projection = ? AND key = ? AND revision = ?"
        self._database.rows(sql, self._projection, key, mark.revision)
