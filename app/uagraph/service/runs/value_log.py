"""Records the values that have changed since a source was last mapped in full, and lays them over its artifacts.

Each run that changes only values appends a part, so it writes in proportion to what changed. The large artifacts stay
as they are, and get the newer values when they are read.
"""

import json
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Self

from uagraph.model.ids import replace_surrogates
from uagraph.opcua.nodesets.template import fill_slots
from uagraph.pipeline.value_update import ChangedValue
from uagraph.rdf.terms import Term

PART_PREFIX = "values:"
"""Starts the kind of each artifact that is a part of the log."""

_MAX_PARTS = 32


@dataclass(frozen=True, slots=True)
class ValueLog:
    values: dict[int, ChangedValue]
    """The latest value at each position."""
    subjects: set[Term]
    """The subjects that have been written, and so no longer match their digests."""
    parts: list[str]
    """The kinds of the artifacts that hold the log, oldest first."""
    entries: int
    """How many values the parts hold, outdated ones included."""

    @classmethod
    def from_parts(cls, parts: Mapping[str, bytes]) -> Self:
        values: dict[int, ChangedValue] = {}
        subjects: set[Term] = set()
        entries = 0
        for kind in sorted(parts):
            rows, written = json.loads(parts[kind])
            values.update({row[0]: ChangedValue._make(row) for row in rows})
            subjects.update(written)
            entries += len(rows)
        return cls(values, subjects, sorted(parts), entries)

    def appended(self, values: Collection[ChangedValue], subjects: set[Term]) -> tuple[dict[str, bytes], list[str]]:
        """Return the artifact that adds these to the log, and the kinds of the parts that it makes obsolete.

        The parts are merged into one when there are many, or when half of their values are outdated.
        """
        merged = self.values | {value.position: value for value in values}
        if len(self.parts) < _MAX_PARTS and self.entries + len(values) < 2 * len(merged):
            return _part(len(self.parts), values, subjects - self.subjects), []
        return _part(0, merged.values(), subjects | self.subjects), self.parts

    def nodeset(self, template: bytes) -> bytes:
        return fill_slots(template, {position: value.xml for position, value in self.values.items()})

    def outline(self, stored: bytes) -> bytes:
        if not self.values:
            return stored
        rows = json.loads(stored)
        for value in self.values.values():
            if value.node_id in rows:
                rows[value.node_id][-1] = value.shown
        return replace_surrogates(json.dumps(rows, ensure_ascii=False)).encode()


def _part(number: int, values: Collection[ChangedValue], subjects: set[Term]) -> dict[str, bytes]:
    return {f"{PART_PREFIX}{number:02}": json.dumps([list(values), sorted(subjects)]).encode()}
