"""Stores equipment, events and users' own KPIs in SQLite."""

import json
import sqlite3
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from uagraph.errors import ConflictError, InputError
from uagraph.features.kpi import hours
from uagraph.features.kpi.binding import Binding
from uagraph.features.kpi.equipment import Equipment, Hierarchy, check_name
from uagraph.features.kpi.events import Event
from uagraph.service.outdated import OutdatedKeys
from uagraph.support.database import Database
from uagraph.support.documents import Documents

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
    """
    -- The core's table `outdated` takes over. Its key ' ' is ORPHANS_KEY.
    INSERT INTO outdated (projection, key, since)
        SELECT 'kpi', name, unpublished_from FROM equipment WHERE unpublished_from NOT NULL
        UNION SELECT 'kpi', ' ', 0 FROM documents WHERE kind = 'deletion';
    DELETE FROM documents WHERE kind = 'deletion';
    UPDATE equipment SET unpublished_from = NULL;  -- SQLite before 3.35 cannot drop this column, or `revision`
    """,
)
DEFINITIONS_KEY = ""
"""The projection's key for the graph of the definitions. No equipment has that name."""
ORPHANS_KEY = " "
"""The key that drops the graphs of deleted equipment. Format 2 recorded that some was deleted, but not which."""

_ENCODE = json.JSONEncoder(separators=(",", ":"), check_circular=False).encode


class KpiJournal:
    """The tables of `kpi.sqlite`. Each method is one durable transaction, and safe from any thread."""

    def __init__(self, database: Database) -> None:
        self.database = database
        self.documents = Documents(database)
        self.outdated = OutdatedKeys(database, "kpi")
        rows = self.database.rows("SELECT name, document FROM equipment")
        self.hierarchy = Hierarchy({name: Equipment.model_validate_json(document) for name, document in rows})

    def put_equipment(self, name: str, equipment: Equipment) -> None:
        """Store the equipment, and create its parent if that is not there yet. Raises InputError."""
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
                    [(other, hierarchy[other].model_dump_json(exclude_defaults=True)) for other in (*made, name)],
                )
                dependants = [*hierarchy.dependants(name), *self.hierarchy.dependants(name)]
                self.outdated.mark([DEFINITIONS_KEY, *made, *hierarchy.below(name), *dependants])
            self.hierarchy = hierarchy

    def delete_equipment(self, name: str) -> None:
        """Delete the equipment with its events."""
        with self.database.lock:
            self.hierarchy[name]
            if children := self.hierarchy.children.get(name):
                raise ConflictError(f"{children[0]} is below {name}. Delete it, or give it another parent, first.")
            with self.database.transaction() as db:
                self.outdated.mark([DEFINITIONS_KEY, name, *self.hierarchy.dependants(name)])
                db.execute("DELETE FROM equipment WHERE name = ?", (name,))
                db.execute("DELETE FROM documents WHERE kind IN ('mark', 'imported values') AND key = ?", (name,))
            self.hierarchy = Hierarchy(
                {other: kept for other, kept in self.hierarchy.equipment.items() if other != name}
            )

    def add(self, events: Sequence[Event], marks: Mapping[str, Any] | None = None) -> int:
        """Store the events and each equipment's mark, all or none, and return how many events were new.

        An event whose id its equipment has seen is left out. Equipment that is not there yet is created.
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
                    self.documents.put("mark", name, mark)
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
        """Return, in order, at least the window's records and the earlier ones whose effect lasts into it."""
        with self.database.transaction() as db:
            return hours.read(db, name, start, end)

    def readings(self, name: str, start: int, end: int) -> list[tuple[int, str, float, str, str | None, int, int]]:
        """Return each reading's time, symbol, value, characteristic, sample, order and product, in order of time."""
        sql = (
            "SELECT time, symbol, value, characteristic, sample, order_label, product_label FROM readings "
            "WHERE equipment = ? AND time >= ? AND time < ? ORDER BY time, value"
        )
        return self.database.rows(sql, name, start, end)

    def levels(self, name: str, symbol: str, before: int) -> list[tuple[int, float, str]]:
        """Return the time and value of the last reading of each characteristic."""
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
        """Return the number of a label, or one that no record has if the text is unknown."""
        return next((row[0] for row in self.database.rows("SELECT number FROM labels WHERE text = ?", text)), -2)

    def spans(self) -> dict[str, tuple[int, int]]:
        """Return the times of the first and the last event, for all equipment that has any."""
        rows = self.database.rows("SELECT name, first_event, last_event FROM equipment WHERE first_event NOT NULL")
        return {name: (first, last) for name, first, last in rows}

    def bindings(self) -> dict[str, Binding]:
        return {name: equipment.binding for name, equipment in self.hierarchy.equipment.items() if equipment.binding}

    def imported_values(self, name: str) -> list[dict[str, Any]]:
        return list(self.documents.get("imported values", name) or ())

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
            self.outdated.mark([name, *self.hierarchy.dependants(name)], since=first)


def _inserted(db: sqlite3.Connection, events: Sequence[Event]) -> list[tuple[Event, str]]:
    """Insert the events, and return those that were new, each with its document."""
    documents = [_ENCODE(event[3:]) for event in events]
    rows = [(e.equipment, e.time, e.id, document) for e, document in zip(events, documents, strict=True)]
    insert = "INSERT OR IGNORE INTO events VALUES (?, ?, ?, ?)"
    db.execute("SAVEPOINT batch")
    if db.executemany(insert, rows).rowcount == len(rows):
        return list(zip(events, documents, strict=True))
    db.execute("ROLLBACK TO batch")  # and find out which were repeated, which is slower
    return [(event, row[3]) for event, row in zip(events, rows, strict=True) if db.execute(insert, row).rowcount]
