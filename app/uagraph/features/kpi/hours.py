"""An index of the journal's events for fast reading: one array for each hour of each piece of equipment."""

import sqlite3
import zlib
from contextlib import closing
from typing import Any

import numpy as np
from numpy.typing import NDArray

from uagraph.features.kpi.events import SECOND, STATES, Event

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
"""The stored format of an event. -1 means not given. Order, product and reason are label numbers, with 0 for none."""
Record = tuple[Any, ...]

_LASTING = ("state", "transferring", "order", "product")
_HOUR = 3600 * SECOND
_STATE_NUMBERS: dict[str | None, int] = {None: -1} | {state: number for number, state in enumerate(STATES)}


def record(e: Event, document: str, labels: tuple[int, int, int]) -> Record:
    """Convert an event to a RECORD. `labels` are the numbers of its order, product and reason."""
    if e.elements and not (e.state or e.good or e.scrap or e.rework):  # a reading does not start its order
        labels = -1, -1, labels[2]
    transferring = -1 if e.transferring is None else e.transferring
    return e.time, _rank(e.id, document), _STATE_NUMBERS[e.state], transferring, *labels, e.good, e.scrap, e.rework


def add(db: sqlite3.Connection, name: str, new: list[Record]) -> None:
    by_hour: dict[int, list[Record]] = {}
    for one in new:
        by_hour.setdefault(one[0] // _HOUR, []).append(one)
    for hour, added in by_hour.items():
        stored = db.execute("SELECT records FROM hours WHERE equipment = ? AND hour = ?", (name, hour)).fetchone()
        records = np.concatenate([np.frombuffer(stored[0] if stored else b"", RECORD), np.array(added, RECORD)])
        records = records[np.lexsort((records["rank"], records["time"]))]
        sets = sum(1 << bit for bit, column in enumerate(_LASTING) if sets_column(records, column).any())
        db.execute("INSERT OR REPLACE INTO hours VALUES (?, ?, ?, ?)", (name, hour, sets, records.tobytes()))


def read(db: sqlite3.Connection, name: str, start: int, end: int) -> NDArray[np.void]:
    """Return the records of a window's hours, after those of the earlier hours whose effect lasts into it."""
    first, last = start // _HOUR, end // _HOUR
    earlier = "SELECT max(hour) FROM hours WHERE equipment = ? AND hour < ? AND sets & ?"
    within = "SELECT records FROM hours WHERE equipment = ? AND hour BETWEEN ? AND ? ORDER BY hour"
    hours = {db.execute(earlier, (name, first, 1 << bit)).fetchone()[0] for bit in range(len(_LASTING))}
    hours.add(_hour_of_reason(db, name, first))
    ranges = [*((hour, hour) for hour in sorted(hours - {None})), (first, last)]
    return np.frombuffer(b"".join(blob for bounds in ranges for (blob,) in db.execute(within, (name, *bounds))), RECORD)


def sets_column(records: NDArray[np.void], column: str) -> NDArray[np.bool_]:
    """Return a mask of the records that change a column's current value.

    A count that names an order or product does not: it belongs to that one, which need not be the one that runs.
    """
    is_given: NDArray[np.bool_] = records[column] >= 0
    if column in ("order", "product"):
        is_given &= (records["state"] >= 0) | (records["good"] + records["scrap"] + records["rework"] == 0)
    return is_given


def _hour_of_reason(db: sqlite3.Connection, name: str, before: int) -> int | None:
    """Return the hour in which the state that lasts into `before` began or last got a reason.

    Events that repeat a state need not repeat its reason.
    """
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


def _rank(event_id: str | None, document: str) -> int:
    """Return a sort key for events at the same instant: their id's number, then a checksum, never their arrival."""
    digits = event_id[len(event_id.rstrip("0123456789")) :][-18:] if event_id else ""
    return int(digits or 0) % 2**43 << 20 | zlib.crc32(document.encode()) >> 12
