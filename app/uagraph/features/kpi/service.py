"""The service's KPIs: what it is told, what it is asked, and keeping the graph in step."""

import time
from collections.abc import Mapping, Sequence
from typing import Any, Protocol

from uagraph.features.kpi.answers import Answers, Question
from uagraph.features.kpi.catalog import Catalog
from uagraph.features.kpi.equipment import Equipment
from uagraph.features.kpi.events import Event
from uagraph.features.kpi.journal import KpiJournal
from uagraph.features.kpi.projection import KpiGraphs
from uagraph.service.events import EventBus
from uagraph.service.folder import DataFolder
from uagraph.service.retries import Retries
from uagraph.settings import Settings
from uagraph.store.interface import Store


class Feeds(Protocol):
    """Brings bound equipment's events from its server."""

    def check(self, name: str, equipment: Equipment) -> None: ...

    def changed(self, name: str) -> None: ...

    def status(self, name: str) -> dict[str, Any] | None: ...

    def nodes(self, name: str) -> tuple[str | None, list[str]]: ...


class Kpis:
    feeds: Feeds
    """Set before `start`."""

    def __init__(
        self, settings: Settings, folder: DataFolder, store: Store, events: EventBus, retries: Retries
    ) -> None:
        self.journal = KpiJournal(folder.kpi_journal)
        self.catalog = Catalog(self.journal.kept("definition"))
        self.graphs = KpiGraphs(self, store, events, retries, settings.kpi_graph_days)

    def start(self) -> None:
        self.graphs.start()

    def close(self) -> None:
        self.graphs.close()
        self.journal.database.close()

    def wake(self) -> None:
        """Has the graph looked over soon."""
        self.graphs.wake(everything=True)

    def add(self, events: Sequence[Event], marks: Mapping[str, Any] | None = None) -> int:
        """Durable when it returns, with the number that were new. The graph follows."""
        added = self.journal.add(events, marks)
        if added:
            self.graphs.wake()
        return added

    def put_equipment(self, name: str, equipment: Equipment) -> None:
        self.feeds.check(name, equipment)
        self.journal.put_equipment(name, equipment)
        self.feeds.changed(name)
        self.wake()

    def delete_equipment(self, name: str) -> None:
        self.journal.delete_equipment(name)
        self.feeds.changed(name)
        self.graphs.publish()

    def define(self, changes: Mapping[str, Mapping[str, Any] | None]) -> None:
        """All or none. None deletes. Raises InputError."""
        with self.journal.database.lock:
            own = {
                key: kept for key, kept in {**self.journal.kept("definition"), **changes}.items() if kept is not None
            }
            catalog = Catalog(own)
            with self.journal.database.transaction():
                for key, definition in changes.items():
                    self.journal.keep("definition", key, definition)
                    if definition is None:
                        self.journal.note_deletion()
                for name, rows in self.journal.kept("imported values").items():
                    self.journal.keep("imported values", name, [r for r in rows if r["key"] in catalog.definitions])
                self.journal.outdate(list(self.journal.hierarchy.equipment))
            self.catalog = catalog
        self.wake()

    def import_values(self, rows: list[dict[str, Any]]) -> None:
        """Values that another system computed. They stand beside ours, and enter no sum."""
        for name in {row["equipment"] for row in rows}:
            with self.journal.database.lock:
                if name not in self.journal.hierarchy.equipment:
                    self.journal.put_equipment(name, Equipment())
                own = [*self.imported(name), *(row for row in rows if row["equipment"] == name)]
                with self.journal.database.transaction():
                    self.journal.keep(
                        "imported values", name, list({(r["key"], r["start"], r["end"]): r for r in own}.values())
                    )
                    self.journal.outdate([name])
        self.wake()

    def imported(self, equipment: str | None) -> list[dict[str, Any]]:
        return [
            row
            for name, rows in self.journal.kept("imported values").items()
            if equipment in (None, name)
            for row in rows
        ]

    def answers(self, question: Question) -> Answers:
        return Answers(self.journal, self.catalog, question, time.time_ns() // 1000)

    def values(self, question: Question) -> dict[str, Any]:
        return self.answers(question).values()
