"""Records the values that have changed since a source was last mapped in full, and lays them over its artifacts.

Each run that changes only values appends a part, so it writes in proportion to what changed. The large artifacts stay
as they are, and get the newer values when they are read.
"""

import json
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Self

from uagraph.mapping.values import READING_PREDICATES
from uagraph.model.ids import replace_surrogates
from uagraph.opcua.nodesets.template import fill_slots
from uagraph.pipeline.outline import Outline, OutlineRow, read_outline
from uagraph.pipeline.value_update import ChangedValue
from uagraph.rdf.terms import Term, Triple
from uagraph.service.runs.subject_digests import Digests, reading_digests

PART_PREFIX = "values:"
"""Starts the kind of each artifact that is a part of the log."""

_MAX_PARTS = 32


@dataclass(frozen=True, slots=True)
class ValueLog:
    values: dict[int, ChangedValue]
    """The latest value at each position."""
    readings: Digests
    """The entries that replace those of `SubjectDigests.readings`."""
    subjects: set[Term]
    """The subjects that may no longer match `SubjectDigests.others`, such as the parents of properties."""
    parts: list[str]
    """The kinds of the artifacts that hold the log, oldest first."""
    entries: int
    """How many values the parts hold, outdated ones included."""

    @classmethod
    def from_parts(cls, parts: Mapping[str, bytes]) -> Self:
        values: dict[int, ChangedValue] = {}
        readings: Digests = {}
        subjects: set[Term] = set()
        entries = 0
        for kind in sorted(parts):
            rows, digests, written = json.loads(parts[kind])
            values.update({row[0]: ChangedValue._make(row) for row in rows})
            readings.update(digests)
            subjects.update(written)
            entries += len(rows)
        return cls(values, readings, subjects, sorted(parts), entries)

    def appended(
        self, values: Collection[ChangedValue], replaced: Collection[Triple], replacing: Collection[Triple]
    ) -> tuple[dict[str, bytes], list[str]]:
        """Return the artifact that adds a run's values and triples, and the kinds of the parts that it makes obsolete.

        The parts are merged into one when there are many, or when half of their values are outdated.
        """
        readings = {s: "" for s, p, _ in replaced if p in READING_PREDICATES} | reading_digests(replacing)
        subjects = {s for side in (replaced, replacing) for s, p, _ in side if p not in READING_PREDICATES}
        merged = self.values | {value.position: value for value in values}
        if len(self.parts) < _MAX_PARTS and self.entries + len(values) < 2 * len(merged):
            return _part(len(self.parts), values, readings, subjects - self.subjects), []
        return _part(0, merged.values(), self.readings | readings, self.subjects | subjects), self.parts

    def nodeset(self, template: bytes) -> bytes:
        return fill_slots(template, {position: value.xml for position, value in self.values.items()})

    def outline(self, stored: bytes) -> bytes:
        if not self.values:
            return stored
        return json.dumps(self.laid_over(read_outline(stored)), ensure_ascii=False).encode()

    def laid_over(self, outline: Outline) -> Outline:
        """Return the outline with the log's values."""
        return outline | {
            value.node_id: OutlineRow._make((*outline[value.node_id][:-1], replace_surrogates(value.shown)))
            for value in self.values.values()
            if value.node_id in outline
        }


def _part(number: int, values: Collection[ChangedValue], readings: Digests, subjects: set[Term]) -> dict[str, bytes]:
    return {f"{PART_PREFIX}{number:02}": json.dumps([list(values), readings, sorted(subjects)]).encode()}
