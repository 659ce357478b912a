"""The log of every command that changes a device."""

import json
from collections import defaultdict, deque
from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Any

from uagraph.features.iec61499.commands import Command
from uagraph.features.iec61499.records import DeviceRecords

Entry = tuple[int, dict[str, Any]]


class Audit:
    """Writes one session's audit entries.

    A command is logged on disk as pending before it is sent, and the outcomes follow in batches.
    """

    def __init__(self, records: DeviceRecords, device: str, address: str, actor: str) -> None:
        self._database = records.database
        self._device = device
        self._shared = {"address": address, "actor": actor}
        self._announced: defaultdict[Command, deque[Entry]] = defaultdict(deque)
        self._outcomes: list[Entry] = []

    def announce(self, commands: Sequence[Command]) -> None:
        """Log the commands as pending, and write the outcomes so far, in one transaction."""
        intent = {"time": _now(), **self._shared, "outcome": "pending"}
        inserted = []
        with self._database.transaction() as db:
            outcomes = [(json.dumps(entry), number) for number, entry in self._outcomes]
            db.executemany("UPDATE audit SET entry = ? WHERE number = ?", outcomes)
            for command in commands:
                entry = {**intent, "resource": command.resource, "action": command.action, "command": str(command)}
                row = db.execute("INSERT INTO audit (device, entry) VALUES (?, ?)", (self._device, json.dumps(entry)))
                inserted.append((command, (row.lastrowid or 0, entry)))
        self._outcomes.clear()
        for command, numbered in inserted:
            self._announced[command].append(numbered)

    def begin(self, command: Command) -> Entry:
        if not self._announced[command]:
            self.announce([command])
        number, entry = self._announced[command].popleft()
        return number, {**entry, "time": _now()}

    def record_outcome(self, begun: Entry, outcome: str, reason: str | None = None) -> None:
        self._outcomes.append((begun[0], {**begun[1], "outcome": outcome, "reason": reason}))

    def close(self) -> None:
        for left in self._announced.values():
            while left:
                self.record_outcome(left.popleft(), "not sent")
        if self._outcomes:
            self.announce([])


def entries(records: DeviceRecords, device: str, before: int, limit: int) -> list[dict[str, Any]]:
    """Return a device's entries with numbers below `before`, newest first."""
    rows = records.database.rows(
        "SELECT number, entry FROM audit WHERE device = ? AND number < ? ORDER BY number DESC LIMIT ?",
        device,
        before,
        limit,
    )
    return [{"number": number, "device": device, "reason": None, **json.loads(entry)} for number, entry in rows]


def _now() -> str:
    return datetime.now(UTC).isoformat(timespec="microseconds").replace("+00:00", "Z")
