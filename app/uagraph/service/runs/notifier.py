"""Reports runs and staleness everywhere that they are followed: log, metrics, events, provenance and webhook."""

import dataclasses
import logging
from contextlib import suppress

from uagraph.errors import StoreError
from uagraph.pipeline.request import TransformRequest
from uagraph.service.changes.repository import ChangeFilter
from uagraph.service.changes.webhook import Webhook
from uagraph.service.events import EventBus
from uagraph.service.ledger import Repositories
from uagraph.service.metrics import Metrics
from uagraph.service.projections import Projector
from uagraph.service.records import Run

_log = logging.getLogger(__name__)
_LOGGED_FIELDS = ("status", "started_by", "nodes", "triples", "violations", "changes", "seconds", "error")
_CHANGE_EVENT_FIELDS = ("source", "number", "run", "time", "kind", "summary", "counts", "conformance")


class RunNotifier:
    def __init__(
        self,
        repositories: Repositories,
        events: EventBus,
        metrics: Metrics,
        provenance: Projector,
        webhook: Webhook | None,
    ) -> None:
        self._repositories = repositories
        self._events = events
        self._metrics = metrics
        self._provenance = provenance
        self._webhook = webhook
        self._stale = {source.name for source in repositories.sources.all() if source.stale}

    def run_changed(self, run: Run, request: TransformRequest) -> None:
        summary = {"source": run.name, **dataclasses.asdict(dataclasses.replace(run, warnings=[]))}
        del summary["warnings"]
        if not run.finished_at:
            self._events.publish("run", summary, is_kept=False)
            return
        level = logging.WARNING if run.error else logging.INFO
        fields = {"source": run.name, "run": run.id, **{name: summary[name] for name in _LOGGED_FIELDS}}
        _log.log(level, "run", extra={"fields": fields})
        self._metrics.count(run)
        self._events.publish("run", summary)
        for entry in self._repositories.changes.entries(run.name, ChangeFilter(limit=1, run=run.id)):
            self._events.publish("change", {name: entry[name] for name in _CHANGE_EVENT_FIELDS})
            if self._webhook and entry["kind"] != "values":
                self._webhook.send(entry)
        self._source_changed(run.name)

    def watch_lost(self, name: str, cause: str) -> None:
        self._repositories.sources.mark_stale(name, cause)
        self._source_changed(name)

    def source_deleted(self, name: str) -> None:
        self._stale.discard(name)
        self._events.publish("source", {"source": name, "deleted": True})
        with suppress(StoreError):  # the write is repeated
            self._provenance.sync(name)

    def _source_changed(self, name: str) -> None:
        source = self._repositories.sources.find(name)
        if source and source.stale != (name in self._stale):
            self._stale ^= {name}
            state = {"source": name, "stale": source.stale, "since": source.stale_since, "cause": source.stale_cause}
            _log.log(logging.WARNING if source.stale else logging.INFO, "staleness", extra={"fields": state})
            self._events.publish("source", state)
        self._provenance.sync(name)
