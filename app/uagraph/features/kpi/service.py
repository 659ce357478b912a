"""Stores equipment, events and users' own KPIs, answers questions about them, and keeps their graphs in step."""

import time
from collections.abc import Mapping, Sequence
from typing import Any

from uagraph.features.kpi import graph
from uagraph.features.kpi.answers import Answers, Question
from uagraph.features.kpi.catalog import Catalog
from uagraph.features.kpi.equipment import Equipment
from uagraph.features.kpi.events import Event
from uagraph.features.kpi.journal import DEFINITIONS_KEY, MIGRATIONS, KpiJournal
from uagraph.features.kpi.live.bindings import Bindings
from uagraph.features.kpi.live.recorder import EventRecorder
from uagraph.features.kpi.projection import REFRESH_S, KpiProjection
from uagraph.service.core import Core
from uagraph.support import resources
from uagraph.validation.report import Report
from uagraph.validation.validate import load_shapes, validate_triples


class Kpis:
    def __init__(self, core: Core) -> None:
        self._core = core
        self.journal = journal = KpiJournal(core.database("kpi", MIGRATIONS))
        self.catalog = Catalog(journal.documents.all("definition"))
        projection = KpiProjection(
            journal, lambda: self.catalog, lambda name: self.bindings.nodes(name), core.events, core.settings
        )
        self.projector = core.projections.add(projection, every_s=REFRESH_S)
        self._recorder = EventRecorder(journal, self.add)
        self.bindings: Bindings = Bindings(core, journal, self._recorder, self.projector)
        core.sources.add_watcher(self._recorder)

    def close(self) -> None:
        self._recorder.close()

    def add(self, events: Sequence[Event], marks: Mapping[str, Any] | None = None) -> int:
        """Store the events durably, and return how many were new. The graph follows in the background."""
        added = self.journal.add(events, marks)
        if added:
            self.projector.sync_soon()
        return added

    def put_equipment(self, name: str, equipment: Equipment) -> None:
        self.bindings.check(name, equipment)
        self.journal.put_equipment(name, equipment)
        self.bindings.update(name)
        self.projector.sync_soon()

    def delete_equipment(self, name: str) -> None:
        self.journal.delete_equipment(name)
        self.bindings.update(name)
        self.projector.sync_outdated()

    def define(self, changes: Mapping[str, Mapping[str, Any] | None]) -> None:
        """Store users' definitions by key, all or none. None deletes one. Raises InputError."""
        journal, documents = self.journal, self.journal.documents
        with journal.database.lock:
            merged = {**documents.all("definition"), **changes}
            catalog = Catalog({key: definition for key, definition in merged.items() if definition is not None})
            with journal.database.transaction():
                for key, definition in changes.items():
                    documents.put("definition", key, definition)
                for name, rows in documents.all("imported values").items():
                    documents.put("imported values", name, [row for row in rows if row["key"] in catalog.definitions])
                journal.outdated.mark([DEFINITIONS_KEY, *journal.hierarchy.equipment])
            self.catalog = catalog
        self.projector.sync_soon()

    def import_values(self, rows: list[dict[str, Any]]) -> None:
        """Store values that another system has computed. They stand beside ours, and enter no sum."""
        journal = self.journal
        for name in {row["equipment"] for row in rows}:
            with journal.database.lock:
                if name not in journal.hierarchy.equipment:
                    journal.put_equipment(name, Equipment())
                merged = [*journal.imported_values(name), *(row for row in rows if row["equipment"] == name)]
                latest = {(row["key"], row["start"], row["end"]): row for row in merged}
                with journal.database.transaction():
                    journal.documents.put("imported values", name, list(latest.values()))
                    journal.outdated.mark([name])
        self.projector.sync_soon()

    def answers(self, question: Question) -> Answers:
        return Answers(self.journal, self.catalog, question, time.time_ns() // 1000)

    def values(self, question: Question) -> dict[str, Any]:
        return self.answers(question).values()

    def report(self) -> Report:
        """Bring the KPI graphs up to date, and validate what the store then holds against their shapes."""
        with self.projector.lock:
            self.projector.sync_outdated()
            names = [graph.DEFINITIONS_GRAPH, *map(graph.equipment_graph, self.journal.hierarchy.equipment)]
            triples = [triple for name in names for triple in self._core.sparql.triples(name)]
        return validate_triples(triples, load_shapes([resources.folder("shapes") / "kpi.ttl"]))
