"""Equipment, events and users' own KPIs, in SQLite."""

import json
import sqlite3
import uuid
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from uagraph.errors import ConflictError, InputError
from uagraph.features.kpi import hours
from uagraph.features.kpi.equipment import Equipment, Hierarchy, check_name
from uagraph.features.kpi.events import Event
from uagraph.support.database import Database

MIGRATIONS = (
    """
    CREATE TABLE equipment (
        name TEXT PRIMARY KEY,
        document TEXT NOT NULL,
        first_event INTEGER,
        last_event INTEGER,
        unpublished_from INTEGER,  -- the graph is behind from this time on
        revision INTEGER NOT NULL DEFAULT 0
    );
    CREATE TABLE events (
        equipment TEXT NOT NULL REFERENCES equipment (name) ON DELETE CASCADE,
        time INTEGER NOT NULL,
        id TEXT,
        document TEXT NOT NULL
    );
    CREATE INDEX events_by_time ON events (equipment, time);
    CREATE UNIQUE INDEX events_by_id ON events (equipment, id) WHERE id NOT NULL;
    CREATE TABLE hours (  -- the same events as arrays, which are read a hundred times faster than rows
        equipment TEXT NOT NULL REFERENCES equipment (name) ON DELETE CASCADE,
        hour INTEGER NOT NULL,
        sets INTEGER NOT NULL,  -- a bit for each lasting column that an event of the hour sets
        records BLOB NOT NULL,
        UNIQUE (equipment, hour)
    );
    CREATE INDEX hours_by_sets ON hours (equipment, hour, sets);
    CREATE TABLE labels (number INTEGER PRIMARY KEY, text TEXT NOT NULL UNIQUE);
    CREATE TABLE readings (
        equipment TEXT NOT NULL REFERENCES equipment (name) ON DELETE CASCADE,
        time INTEGER NOT NULL,
        symbol TEXT NOT NULL,
        value REAL NOT NULL,
        characteristic TEXT NOT NULL,
        sample TEXT,
        order_label INTEGER NOT NULL,
        product_label INTEGER NOT NULL
    );
    CREATE INDEX readings_by_time ON readings (equipment, time);
    CREATE INDEX readings_by_symbol ON readings (equipment, symbol, characteristic, time);
    CREATE TABLE documents (kind TEXT NOT NULL, key TEXT NOT NULL, document TEXT NOT NULL, PRIMARY KEY (kind, key));
    """,
)
EVER = -(2**62)

_ENCODE = json.JSONEncoder(separators=(",", ":"), check_circular=False).encode


class KpiJournal:
    """Each method is one durable transaction, and safe from any thread. Raises StoreError."""

    def __init__(self, path: Path) -> None:
        self.database = Database(path, MIGRATIONS)
        rows = self.database.rows("SELECT name, document FROM equipment")
        self.hierarchy = Hierarchy({name: Equipment.model_validate_json(document) for name, document in rows})

    def put_equipment(self, name: str, equipment: Equipment) -> None:
        """A parent that is not there yet is made. Raises InputError."""
        check_name(name)
        if equipment.parent is not None:
            check_name(equipment.parent)
        with self.database.lock:
            if name == equipment.parent or name in self.hierarchy.lineage(equipment.parent):
                raise InputError(f"{name} cannot be below {equipment.parent}, which is below it. Change that first.")
            made = {} if equipment.parent in (None, *self.hierarchy.equipment) else {str(equipment.parent): Equipment()}
            hierarchy = Hierarchy({**self.hierarchy.equipment, **made, name: equipment})
            with self.database.transaction() as db:
                db.executemany(
                    "INSERT INTO equipment (name, document) VALUES (?, ?) "
                    "ON CONFLICT (name) DO UPDATE SET document = excluded.document",
                    [(own, hierarchy[own].model_dump_json(exclude_defaults=True)) for own in (*made, name)],
                )
                self._outdate(
                    db, [*hierarchy.below(name), *hierarchy.dependants(name), *self.hierarchy.dependants(name)], EVER
                )
            self.hierarchy = hierarchy

    def delete_equipment(self, name: str) -> None:
        """With its events."""
        with self.database.lock:
            self.hierarchy[name]
            if children := self.hierarchy.children.get(name):
                raise ConflictError(f"{children[0]} is below {name}. Delete it, or give it another parent, first.")
            with self.database.transaction() as db:
                self._outdate(db, self.hierarchy.dependants(name), EVER)
                db.execute("DELETE FROM equipment WHERE name = ?", (name,))
                db.execute("DELETE FROM documents WHERE kind IN ('mark', 'imported values') AND key = ?", (name,))
                self.note_deletion()
            self.hierarchy = Hierarchy({own: kept for own, kept in self.hierarchy.equipment.items() if own != name})

    def add(self, events: Sequence[Event], marks: Mapping[str, Any] | None = None) -> int:
        """All or none, and with them each equipment's mark. Returns how many were new.

        An event whose id its equipment has seen is left out. Equipment that is not there yet is made.
        """
        with self.database.lock:
            made = {name: Equipment() for name in {e.equipment for e in events} if name not in self.hierarchy.equipment}
            for name in made:
                check_name(name)
            with self.database.transaction() as db:
                db.executemany("INSERT INTO equipment (name, document) VALUES (?, '{}')", [(name,) for name in made])
                new = _inserted(db, events)
                self._index(db, new)
                for name, mark in (marks or {}).items():
                    self.keep("mark", name, mark)
            if made:
                self.hierarchy = Hierarchy({**self.hierarchy.equipment, **made})
        return len(new)

    def events(self, name: str, start: int, end: int, limit: int) -> list[Event]:
        sql = (
            "SELECT time, id, document FROM events WHERE equipment = ? AND time >= ? AND time < ? ORDER BY time LIMIT ?"
        )
        rows = self.database.rows(sql, name, start, end, limit)
        return [Event(time, name, event_id, *json.loads(document)) for time, event_id, document in rows]

    def records(self, name: str, start: int, end: int) -> NDArray[np.void]:
        """In order: at least those of the window, and the earlier ones whose effect lasts into it."""
        with self.database.transaction() as db:
            return hours.read(db, name, start, end)

    def readings(self, name: str, start: int, end: int) -> list[tuple[int, str, float, str, str | None, int, int]]:
        """Time, symbol, value, characteristic, sample, order and product, in order."""
        sql = (
            "SELECT time, symbol, value, characteristic, sample, order_label, product_label FROM readings "
            "WHERE equipment = ? AND time >= ? AND time < ? ORDER BY time, value"
        )
        return self.database.rows(sql, name, start, end)

    def levels(self, name: str, symbol: str, before: int) -> list[tuple[int, float, str]]:
        """The time and value of the last reading of each characteristic."""
        sql = (
            "SELECT time, max(value), characteristic FROM readings WHERE equipment = ?1 AND symbol = ?2 AND "
            "(characteristic, time) IN (SELECT characteristic, max(time) FROM readings "
            "WHERE equipment = ?1 AND symbol = ?2 AND time < ?3 GROUP BY characteristic) GROUP BY characteristic"
        )
        return self.database.rows(sql, name, symbol, before)

    def labels(self, numbers: Sequence[int]) -> dict[int, str]:
        sql = "SELECT number, text FROM labels WHERE number IN (SELECT value FROM json_each(?))"
        return dict(self.database.rows(sql, json.dumps(numbers)))

    def label_number(self, text: str) -> int:
        """One that no record has, if the text is unknown."""
        return next((row[0] for row in self.database.rows("SELECT number FROM labels WHERE text = ?", text)), -2)

    def spans(self) -> dict[str, tuple[int, int]]:
        """The times of the first and the last event, of the equipment that has any."""
        rows = self.database.rows("SELECT name, first_event, last_event FROM equipment WHERE first_event NOT NULL")
        return {name: (first, last) for name, first, last in rows}

    def unpublished(self) -> dict[str, tuple[int, int]]:
        """From when on the graph is behind, with the revision to hand to `published`."""
        rows = self.database.rows(
            "SELECT name, unpublished_from, revision FROM equipment WHERE unpublished_from NOT NULL"
        )
        return {name: (start, revision) for name, start, revision in rows}

    def published(self, name: str, revision: int) -> None:
        self.database.rows(
            "UPDATE equipment SET unpublished_from = NULL WHERE name = ? AND revision = ?", name, revision
        )

    def note_deletion(self) -> None:
        self.keep("deletion", uuid.uuid4().hex, True)

    def unswept(self) -> list[str]:
        """The deletions that the graphs may not show yet, to hand to `swept`."""
        return list(self.kept("deletion"))

    def swept(self, deletions: Sequence[str]) -> None:
        for deletion in deletions:
            self.keep("deletion", deletion, None)

    def outdate(self, names: Sequence[str]) -> None:
        with self.database.transaction() as db:
            self._outdate(db, names, EVER)

    def keep(self, kind: str, key: str, document: Any) -> None:
        """Any JSON. None removes it."""
        if document is None:
            self.database.rows("DELETE FROM documents WHERE kind = ? AND key = ?", kind, key)
        else:
            self.database.rows("INSERT OR REPLACE INTO documents VALUES (?, ?, ?)", kind, key, json.dumps(document))

    def kept(self, kind: str) -> dict[str, Any]:
        rows = self.database.rows("SELECT key, document FROM documents WHERE kind = ? ORDER BY key", kind)
        return {key: json.loads(document) for key, document in rows}

    def _index(self, db: sqlite3.Connection, events: list[tuple[Event, str]]) -> None:
        texts = list({text for e, _ in events for text in (e.order, e.product, e.reason) if text})
        db.executemany("INSERT OR IGNORE INTO labels (text) VALUES (?)", [(text,) for text in texts])
        number: dict[str | None, int] = {None: -1, "": 0}
        number |= {
            text: db.execute("SELECT number FROM labels WHERE text = ?", (text,)).fetchone()[0] for text in texts
        }
        records: dict[str, list[hours.Record]] = {}
        for e, document in events:
            labels = number[e.order], number[e.product], number[e.reason]
            records.setdefault(e.equipment, []).append(hours.record(e, document, labels))
            for symbol, value in e.elements.items() if e.elements else ():
                reading = e.equipment, e.time, symbol, value, e.characteristic or "", e.sample, *labels[:2]
                db.execute("INSERT INTO readings VALUES (?, ?, ?, ?, ?, ?, ?, ?)", reading)
        for name, added in records.items():
            hours.add(db, name, added)
            first, last = min(added)[0], max(added)[0]
            db.execute(
                "UPDATE equipment SET first_event = min(coalesce(first_event, ?1), ?1), "
                "last_event = max(coalesce(last_event, ?2), ?2) WHERE name = ?3",
                (first, last, name),
            )
            self._outdate(db, [name, *self.hierarchy.dependants(name)], first)

    def _outdate(self, db: sqlite3.Connection, names: Sequence[str], start: int) -> None:
        db.executemany(
            "UPDATE equipment SET unpublished_from = min(coalesce(unpublished_from, ?1), ?1), revision = revision + 1 "
            "WHERE name = ?2",
            [(start, name) for name in set(names)],
        )


def _inserted(db: sqlite3.Connection, events: Sequence[Event]) -> list[tuple[Event, str]]:
    """Those that are new, each with its document."""
    documents = [_ENCODE(event[3:]) for event in events]
    rows = [(e.equipment, e.time, e.id, document) for e, document in zip(events, documents, strict=True)]
    insert = "INSERT OR IGNORE INTO events VALUES (?, ?, ?, ?)"
    db.execute("SAVEPOINT batch")
    if db.executemany(insert, rows).rowcount == len(rows):
        return list(zip(events, documents, strict=True))
    db.execute("ROLLBACK TO batch")  # and find out which were repeated, which is slower
    return [(event, row[3]) for event, row in zip(events, rows, strict=True) if db.execute(insert, row).rowcount]
