"""Opens SQLite in WAL mode, with numbered migrations."""

import sqlite3
import threading
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from uagraph.errors import StoreError


class Database:
    """One SQLite file, usable from any thread. A transaction that has ended is on disk. Raises StoreError."""

    def __init__(self, path: Path, migrations: Sequence[str], prelude: str = "") -> None:
        """Open the file, run `prelude`, and then the migrations that it has not had.

        A released migration is never changed; a new one goes at the end.
        """
        self.path = path
        self.lock = threading.RLock()
        """Hold it around a transaction to change a cache in memory in the same step."""
        self._depth = 0
        self._db = sqlite3.connect(path, check_same_thread=False)
        with self.transaction() as db:
            db.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA foreign_keys = ON")
            done = db.execute("PRAGMA user_version").fetchone()[0]
            if done > len(migrations):
                raise StoreError(f"{path} was written by a newer uagraph. Upgrade uagraph.")
            db.executescript(prelude)
            for number, script in enumerate(migrations[done:], done + 1):
                db.executescript(f"BEGIN; {script} PRAGMA user_version = {number}; COMMIT")

    @contextmanager
    def transaction(self) -> Iterator[sqlite3.Connection]:
        """Commit on leaving, or roll back on an error. A nested transaction is part of the outer one."""
        with self.lock:
            self._depth += 1
            try:
                if self._depth > 1:
                    yield self._db
                else:
                    with self._db:
                        yield self._db
            except sqlite3.DatabaseError as error:
                is_unwritable = getattr(error, "sqlite_errorname", "").startswith(("SQLITE_FULL", "SQLITE_IOERR"))
                remedy = "Check the space left on its disk" if is_unwritable else "Check its disk, or restore a backup"
                raise StoreError(f"{self.path} cannot be used: {error}. {remedy}.") from None
            finally:
                self._depth -= 1

    def rows(self, sql: str, *parameters: object) -> list[Any]:
        with self.transaction() as db:
            return db.execute(sql, parameters).fetchall()

    def copy_to(self, path: Path) -> None:
        with self.transaction() as db, closing(sqlite3.connect(path)) as copy:
            db.backup(copy)

    def close(self) -> None:
        with self.lock:
            self._db.close()


def equal_if_given(column: str, value: object) -> str:
    """Return an SQL condition with one parameter, which is true for None. Unlike `coalesce`, it can use an index."""
    return "? IS NULL" if value is None else f"{column} = ?"
