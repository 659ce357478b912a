"""Tells of runs and staleness everywhere that they are followed: log, metrics, events, provenance and webhook."""

import dataclasses
import logging

from uagraph.service.changes.entries import entries
from uagraph.service.changes.webhook import Webhook
from uagraph.service.events import EventBus
from uagraph.service.ledger import Ledger
from uagraph.service.metrics import Metrics
from uagraph.service.records import Run
from uagraph.service.runs.provenance import Provenance

_log = logging.getLogger(__name__)
_LOGGED = ("status", "started_by", "nodes", "triples", "violations", "changes", "seconds", "error")
_HEADLINE = ("source", "number", "run", "time", "kind", "summary", "counts", "conformance")


class RunNotifier:
    def __init__(
        self, ledger: Ledger, events: EventBus, metrics: Metrics, provenance: Provenance, webhook: Webhook | None
    ) -> None:
        self._ledger = ledger
        self._events = events
        self._metrics = metrics
        self._provenance = provenance
        self._webhook = webhook
        self._stale = {source.name for source in ledger.sources() if source.stale}

    def of_run(self, run: Run) -> None:
        brief = {"source": run.name, **dataclasses.asdict(dataclasses.replace(run, warnings=[]))}
        del brief["warnings"]
        if not run.finished_at:
            self._events.publish("run", brief, is_kept=False)
            return
        level = logging.WARNING if run.error else logging.INFO
        fields = {"source": run.name, "run": run.id, **{name: brief[name] for name in _LOGGED}}
        _log.log(level, "run", extra={"fields": fields})
        self._metrics.count(run)
        self._events.publish("run", brief)
        for entry in entries(self._ledger, run.name, limit=1, run=run.id):
            self._events.publish("change", {name: entry[name] for name in _HEADLINE})
            if self._webhook and entry["kind"] != "values":
                self._webhook.send(entry)
        self.of_source(run.name)

    def of_source(self, name: str) -> None:
        for source in self._ledger.sources(name):
            if source.stale != (name in self._stale):
                self._stale.add(name) if source.stale else self._stale.discard(name)
                state = {
                    "source": name,
                    "stale": source.stale,
                    "since": source.stale_since,
                    "cause": source.stale_cause,
                }
                _log.log(logging.WARNING if source.stale else logging.INFO, "staleness", extra={"fields": state})
                self._events.publish("source", state)
        self._provenance.update(name)

    def of_deletion(self, name: str) -> None:
        self._stale.discard(name)
        self._events.publish("source", {"source": name, "deleted": True})
