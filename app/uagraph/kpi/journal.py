"""Equipment, events and users' own KPIs, in SQLite."""

import json
import sqlite3
import uuid
import zlib
from collections.abc import Mapping, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from uagraph.database import Database
from uagraph.errors import ConflictError, InputError
from uagraph.kpi.equipment import Equipment, Hierarchy, check_name
from uagraph.kpi.events import SECOND, STATES, Event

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
RECORD = np.dtype(
    [
        ("time", "<i8"),
        ("rank", "<i8"),
        ("state", "i1"),
        ("transferring", "i1"),
        ("order", "<i4"),
        ("product", "<i4"),
        ("reason", "<i4"),
        ("good", "<f8"),
        ("scrap", "<f8"),
        ("rework", "<f8"),
    ]
)
"""A stored format. -1 is "not given"; order, product and reason are numbers of labels, and 0 is "none"."""
EVER = -(2**62)

_LASTING = ("state", "transferring", "order", "product")
_HOUR = 3600 * SECOND
_STATE_NUMBERS: dict[str | None, int] = {None: -1} | {state: number for number, state in enumerate(STATES)}
_ENCODE = json.JSONEncoder(separators=(",", ":"), check_circular=False).encode


class Journal:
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
        first, last = start // _HOUR, end // _HOUR
        earlier = "SELECT max(hour) FROM hours WHERE equipment = ? AND hour < ? AND sets & ?"
        within = "SELECT records FROM hours WHERE equipment = ? AND hour BETWEEN ? AND ? ORDER BY hour"
        with self.database.transaction() as db:
            hours = {db.execute(earlier, (name, first, 1 << bit)).fetchone()[0] for bit in range(len(_LASTING))}
            hours.add(_hour_of_reason(db, name, first))
            ranges = [*((hour, hour) for hour in sorted(hours - {None})), (first, last)]
            blobs = [blob for bounds in ranges for (blob,) in db.execute(within, (name, *bounds))]
        return np.frombuffer(b"".join(blobs), RECORD)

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
        hours: dict[tuple[str, int], list[tuple[Any, ...]]] = {}
        spans: dict[str, tuple[int, int]] = {}
        for e, document in events:
            transferring = -1 if e.transferring is None else e.transferring
            labels = number[e.order], number[e.product], number[e.reason]
            record = (
                e.time,
                _rank(e.id, document),
                _STATE_NUMBERS[e.state],
                transferring,
                *labels,
                e.good,
                e.scrap,
                e.rework,
            )
            if e.elements and not (e.state or e.good or e.scrap or e.rework):  # nor does a reading start its order
                record = *record[:4], -1, -1, *record[6:]
            hours.setdefault((e.equipment, e.time // _HOUR), []).append(record)
            for symbol, value in e.elements.items() if e.elements else ():
                reading = e.equipment, e.time, symbol, value, e.characteristic or "", e.sample, *labels[:2]
                db.execute("INSERT INTO readings VALUES (?, ?, ?, ?, ?, ?, ?, ?)", reading)
        for (name, hour), added in hours.items():
            held = db.execute("SELECT records FROM hours WHERE equipment = ? AND hour = ?", (name, hour)).fetchone()
            records = np.concatenate([np.frombuffer(held[0] if held else b"", RECORD), np.array(added, RECORD)])
            records = records[np.lexsort((records["rank"], records["time"]))]
            sets = sum(1 << bit for bit, column in enumerate(_LASTING) if sets_column(records, column).any())
            db.execute("INSERT OR REPLACE INTO hours VALUES (?, ?, ?, ?)", (name, hour, sets, records.tobytes()))
            first, last = min(added)[0], max(added)[0]
            spans[name] = min(first, spans.get(name, (first,))[0]), max(last, spans.get(name, (last,))[-1])
        for name, (first, last) in spans.items():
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


def sets_column(records: NDArray[np.void], column: str) -> NDArray[np.bool_]:
    """A count that names an order is of that order, which need not be the one that runs."""
    is_given: NDArray[np.bool_] = records[column] >= 0
    if column in ("order", "product"):
        is_given &= (records["state"] >= 0) | (records["good"] + records["scrap"] + records["rework"] == 0)
    return is_given


def _hour_of_reason(db: sqlite3.Connection, name: str, before: int) -> int | None:
    """Where the stop that lasts into an hour began or last got a reason, which its repeats need not give."""
    sql = "SELECT hour, records FROM hours WHERE equipment = ? AND hour < ? AND sets & 1 ORDER BY hour DESC"
    lasting = None
    with closing(db.execute(sql, (name, before))) as hours:
        for hour, blob in hours:
            records = np.frombuffer(blob, RECORD)
            states = records[records["state"] >= 0]
            states = states[np.append(states["time"][1:] != states["time"][:-1], True)]
            lasting = states["state"][-1] if lasting is None else lasting
            if STATES[lasting] == "production" or ((states["state"] != lasting) | (states["reason"] > 0)).any():
                return int(hour)
    return None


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


def _rank(event_id: str | None, document: str) -> int:
    """Orders the events of one instant by what they are, never by when they came: by their ids' numbers, if any."""
    digits = event_id[len(event_id.rstrip("0123456789")) :][-18:] if event_id else ""
    return int(digits or 0) % 2**43 << 20 | zlib.crc32(document.encode()) >> 12
