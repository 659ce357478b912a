"""Everything that a service works with, opened from one data folder."""

import dataclasses
from contextlib import ExitStack, suppress
from functools import partial
from typing import Self

from uagraph.errors import StoreError
from uagraph.features.iec61499.records import DeviceRecords
from uagraph.features.iec61499.service.devices import Devices
from uagraph.features.iec61499.service.library import BlockLibrary
from uagraph.features.iec61499.service.orchestrator import Orchestrator
from uagraph.features.iec61499.service.rules import SwrlRules
from uagraph.features.kpi.live.bindings import Bindings, bound_variables
from uagraph.features.kpi.live.recorder import EventRecorder
from uagraph.features.kpi.service import Kpis
from uagraph.features.pmml.datasets.datasets import Datasets
from uagraph.features.pmml.service import Models
from uagraph.features.pmml.signals import Signals
from uagraph.opcua.nodesets.library import Library
from uagraph.pipeline.read import pki_of
from uagraph.pipeline.request import TransformRequest
from uagraph.service.changes.webhook import Webhook
from uagraph.service.events import EventBus
from uagraph.service.folder import DataFolder, open_store
from uagraph.service.ledger import Ledger
from uagraph.service.metrics import Metrics
from uagraph.service.records import Run, Source, now
from uagraph.service.retries import Retries
from uagraph.service.runs.notifier import RunNotifier
from uagraph.service.runs.provenance import Provenance
from uagraph.service.runs.runner import PendingRun, Runner
from uagraph.service.sources.definition import SourceDefinition
from uagraph.service.sources.graphs import SourceGraphs
from uagraph.service.sources.registry import SourceRegistry
from uagraph.service.sources.scheduler import Scheduler
from uagraph.service.watch.watches import Watches
from uagraph.service.watch.writer import LiveValueWriter
from uagraph.service.workers import messages
from uagraph.settings import Settings
from uagraph.skills.dialects import load_dialects
from uagraph.store.guard import GuardLimits, SparqlGuard
from uagraph.store.memory import share_arenas
from uagraph.validation.validate import load_shapes


class Runtime:
    """Opening it checks the settings' files and clears up after a crash. Raises InputError or StoreError.

    Nothing is crawled until `registry.restore`, or a request.
    """

    def __init__(self, settings: Settings) -> None:
        share_arenas()
        self.settings = settings
        self.library = Library(settings.library)
        self.library.uris()
        load_shapes(settings.shapes)
        load_dialects(settings.dialects)
        with ExitStack() as opened:
            self.folder = DataFolder(settings.data_dir)
            opened.callback(self.folder.close)
            self.ledger = Ledger(self.folder.ledger, settings.kept_runs, settings.kept_changes)
            opened.callback(self.ledger.database.close)
            self.store = open_store(settings, self.folder)
            opened.callback(self.store.close)
            self._retries = Retries()
            opened.callback(self._retries.close)  # in case opening fails
            self.graphs = SourceGraphs(self.store, self.ledger)
            limits = GuardLimits(
                **{field.name: getattr(settings, field.name) for field in dataclasses.fields(GuardLimits)}
            )
            self.gate = SparqlGuard(self.store, limits, self.graphs.write_lock)
            opened.callback(self.gate.close)
            self.events = EventBus()
            self.metrics = Metrics(self.sources)
            self._provenance = Provenance(self.store, self.ledger, self._retries)
            webhook = Webhook(settings.webhook_url) if settings.webhook_url else None
            opened.callback(webhook.close if webhook else lambda: None)
            self._recover()
            self._news = RunNotifier(self.ledger, self.events, self.metrics, self._provenance, webhook)
            self.kpis = Kpis(settings, self.folder, self.store, self.events, self._retries)
            opened.callback(self.kpis.close)
            writer = LiveValueWriter(self.store, self.events, self.metrics)
            opened.callback(writer.close)
            feeder = EventRecorder(self.kpis)
            opened.callback(feeder.close)
            self.watches = Watches(settings, writer, self, feeder, self.graphs.overlay)
            opened.callback(self.watches.close)
            signals = Signals(settings, self.ledger, self.graphs, self._request_of)
            self.models = Models(settings, self.folder, self.store, self.events, signals, self._retries)
            opened.callback(self.models.registry.database.close)
            self.datasets = Datasets(settings, self.models.registry.database, self.ledger, self._request_of)
            opened.callback(self.datasets.close)
            if settings.models_port is not None:
                from uagraph.features.pmml.server import publishing_registry  # asyncua is slow to import

                opened.enter_context(publishing_registry(self.models, settings, self.library))
            self.runner = Runner(settings, self.library, self.ledger, self.graphs, self._retries)
            self.runner.observers.append(self._observe)
            opened.callback(self.runner.close)
            self._scheduler = Scheduler(settings, self.ledger, self.runner)
            opened.callback(self._scheduler.close)
            bound = partial(bound_variables, self.kpis.journal)
            self.registry = SourceRegistry(settings, self.ledger, self.runner, self._scheduler, bound)
            self.kpis.feeds = self.feeds = Bindings(
                settings, self.library, self.ledger, self.registry, self.kpis, feeder
            )
            self.kpis.start()
            self._open_automation(opened)
            opened.callback(self._retries.close)  # before what its steps use
            self._opened = opened.pop_all()

    def _open_automation(self, opened: ExitStack) -> None:
        settings = self.settings
        self.device_records = records = DeviceRecords(self.folder.device_records)
        opened.callback(records.database.close)
        self.devices = Devices(settings, records, self.events)
        opened.callback(self.devices.close)
        self.knowledge = BlockLibrary(records, self.store)
        self.rules = SwrlRules(settings, records, self.store, self.gate)
        self.orchestrator = Orchestrator(settings, records, self.devices, self.knowledge, self.rules, self.events)
        opened.callback(self.orchestrator.close)
        self.orchestrator.start()

    def submit(self, request: TransformRequest) -> PendingRun:
        """A run of a registered source's server goes on with its watch, and in its zone."""
        registered = self._scheduler.request_of(request.name)
        if registered and str(registered.origin) == str(request.origin):
            zone = request.zone or (None if messages.obstacle(request) else registered.zone)
            request = dataclasses.replace(request, watch=registered.watch, zone=zone)
        return self.runner.submit(request)

    def sources(self, name: str | None = None) -> list[Source]:
        """All, or the one of that name. Raises NotFoundError."""
        return [
            dataclasses.replace(
                s, next_run_at=self._scheduler.next_run_at(s.name), watching=self.watches.status(s.name)
            )
            for s in (self.ledger.sources() if name is None else [self.ledger.source(name)])
        ]

    def put_source(self, name: str, definition: SourceDefinition) -> PendingRun:
        with self.registry.lock:
            if name in self.ledger.deleting():  # the store was down when it was deleted
                self.graphs.recover()
            return self.registry.put(name, definition)

    def delete_source(self, name: str) -> None:
        """Stops its schedule, runs and watch first, so that none brings it back.

        If the store is down it raises StoreError with all but the graphs removed. They go when it is back.
        """
        with self.registry.lock:
            if name not in self.ledger.deleting():
                self.ledger.source(name)
            self.registry.check_changeable(name)
            self._scheduler.remove(name)
            with self.runner.deleting(name):
                self.watches.stop(name)
                try:
                    with self._provenance.lock, self._retries.if_refused(self.graphs.recover):
                        self.graphs.delete(name)
                finally:
                    self.registry.remove(name)
                    self.feeds.deleted(name)
                    pki_of(self.settings).forget(name)
                    self._news.of_deletion(name)

    def stop_work(self) -> None:
        """Ends what would keep a request open while the service shuts down."""
        self._scheduler.clear()
        self.runner.cancel()
        self.datasets.stopping.set()
        self.orchestrator.stop_work()
        self.events.close()

    def recrawl(self, name: str, why: str, delay_s: float) -> None:
        self._scheduler.run_soon(name, why, delay_s)

    def lost(self, name: str, cause: str) -> None:
        self.ledger.mark_stale(name, cause)
        self._news.of_source(name)

    def _request_of(self, name: str) -> TransformRequest | None:
        return self._scheduler.request_of(name)

    def _observe(self, run: Run, request: TransformRequest) -> None:
        if run.status == "succeeded":
            self.watches.follow(request)
            self.feeds.stored(request)
        elif run.finished_at and (registered := self._request_of(run.name)):
            self.watches.stop_unless_wanted(registered)
        self._news.of_run(run)
        if run.status == "succeeded":
            for found in self.ledger.artifacts("models", run.name).values():
                self.models.adopt(run.name, found)

    def _recover(self) -> None:
        with suppress(StoreError), self._retries.if_refused(self.graphs.recover):  # a remote store may be down
            self.graphs.recover()
        cut_off = self.ledger.unfinished()
        for run in cut_off:
            cause = "The service stopped during the run. The source keeps its earlier graph; run it again."
            self.ledger.save(dataclasses.replace(run, status="failed", finished_at=now(), error=cause))
        for name in {run.name for run in cut_off if run.status == "running"}:
            with suppress(StoreError):
                self._provenance.update(name)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._opened.close()
