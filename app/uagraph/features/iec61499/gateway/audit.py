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
    """One session's entries. An intent is on disk before its command is sent, and the outcomes follow in batches."""

    def __init__(self, records: DeviceRecords, device: str, address: str, actor: str) -> None:
        self._database = records.database
        self._device = device
        self._shared = {"address": address, "actor": actor}
        self._announced: defaultdict[Command, deque[Entry]] = defaultdict(deque)
        self._settled: list[Entry] = []

    def announce(self, commands: Sequence[Command]) -> None:
        """One transaction, which also takes the outcomes so far."""
        intent = {"time": _now(), **self._shared, "outcome": "pending"}
        noted = []
        with self._database.transaction() as db:
            outcomes = [(json.dumps(entry), number) for number, entry in self._settled]
            db.executemany("UPDATE audit SET entry = ? WHERE number = ?", outcomes)
            for command in commands:
                entry = {**intent, "resource": command.resource, "action": command.action, "command": str(command)}
                row = db.execute("INSERT INTO audit (device, entry) VALUES (?, ?)", (self._device, json.dumps(entry)))
                noted.append((command, (row.lastrowid or 0, entry)))
        self._settled.clear()
        for command, numbered in noted:
            self._announced[command].append(numbered)

    def begin(self, command: Command) -> Entry:
        if not self._announced[command]:
            self.announce([command])
        number, entry = self._announced[command].popleft()
        return number, {**entry, "time": _now()}

    def record_outcome(self, begun: Entry, outcome: str, reason: str | None = None) -> None:
        self._settled.append((begun[0], {**begun[1], "outcome": outcome, "reason": reason}))

    def close(self) -> None:
        for left in self._announced.values():
            while left:
                self.record_outcome(left.popleft(), "not sent")
        if self._settled:
            self.announce([])


def entries(records: DeviceRecords, device: str, before: int, limit: int) -> list[dict[str, Any]]:
    """Newest first."""
    rows = records.database.rows(
        "SELECT number, entry FROM audit WHERE device = ? AND number < ? ORDER BY number DESC LIMIT ?",
        device,
        before,
        limit,
    )
    return [{"number": number, "device": device, "reason": None, **json.loads(entry)} for number, entry in rows]


def _now() -> str:
    return datetime.now(UTC).isoformat(timespec="microseconds").replace("+00:00", "Z")
