"""Opens the core of the service on one data folder, and connects its parts."""

import dataclasses
import threading
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress

from uagraph.errors import StoreError
from uagraph.opcua.nodesets.library import Library
from uagraph.pipeline.readers import Reader
from uagraph.service import ledger
from uagraph.service.changes.webhook import Webhook
from uagraph.service.core import Core
from uagraph.service.events import EventBus
from uagraph.service.folder import DataFolder, open_store
from uagraph.service.metrics import Metrics
from uagraph.service.projections import Projections
from uagraph.service.records import now
from uagraph.service.retries import Retries
from uagraph.service.runs.execution import RunExecutor
from uagraph.service.runs.gauge import RunGauge
from uagraph.service.runs.notifier import RunNotifier
from uagraph.service.runs.provenance import Provenance
from uagraph.service.runs.runner import Runner
from uagraph.service.sources.access import SourceAccess
from uagraph.service.sources.graphs import SourceGraphs
from uagraph.service.sources.manager import SourceManager
from uagraph.service.sources.registry import SourceRegistry
from uagraph.service.sources.scheduler import Scheduler
from uagraph.service.watch.watches import Watches
from uagraph.service.watch.writer import LiveValueWriter
from uagraph.settings import Settings
from uagraph.skills.dialects import load_dialects
from uagraph.store.guard import GuardLimits, SparqlGuard
from uagraph.store.memory import share_arenas
from uagraph.validation.validate import load_shapes


class Runtime:
    """The running core. Its own routes use all of it, and features only its `core`.

    Opening it checks the files that the settings name, and recovers from a crash. Raises InputError or StoreError.
    """

    def __init__(self, settings: Settings, readers: Sequence[Reader]) -> None:
        share_arenas()
        self.settings = settings
        self.readers = readers
        self.stopping = threading.Event()
        """Set once the service begins to shut down."""
        self.library = Library(settings.library)
        self.library.uris()
        load_shapes(settings.shapes)
        load_dialects(settings.dialects)
        with ExitStack() as storage, ExitStack() as work:
            self._open_storage(storage)
            self._open_sources(work)
            self._storage, self._work = storage.pop_all(), work.pop_all()
        self.core = Core(
            settings,
            self.library,
            self.sparql,
            self.events,
            SourceAccess(self.sources),
            self.projections,
            self.folder.database,
            self.metrics.query,
        )

    def restore_sources(self) -> None:
        """Schedule the registered sources. Raises InputError for a fault in `uagraph.toml`."""
        self.registry.restore()
        with suppress(StoreError):  # the write is repeated
            self._provenance.sync_outdated()  # a source that cannot be restored has become stale

    def stop_work(self) -> None:
        """End what would keep a request open while the service shuts down."""
        self.stopping.set()
        self.scheduler.clear()
        self.runner.cancel()
        self.store.stop_slow_queries()
        self.events.close()

    def close_sources(self) -> None:
        """End all runs and watches, and wait until their sessions are closed. Features are closed after this."""
        self._work.close()

    def close(self) -> None:
        with self._storage:
            self.close_sources()

    def _open_storage(self, opened: ExitStack) -> None:
        settings = self.settings
        self.folder = opened.enter_context(closing(DataFolder(settings.data_dir)))
        database = self.folder.database("ledger", ledger.MIGRATIONS)
        ledger.move_anonymous_crawls(self.folder.path / "kpi.sqlite", database)
        self.repositories = ledger.Repositories(database, settings.kept_runs, settings.kept_changes)
        self.store = opened.enter_context(closing(open_store(settings, self.folder)))
        self.graphs = SourceGraphs(self.store, self.repositories)
        limits = settings.as_part(GuardLimits)
        self.sparql = opened.enter_context(closing(SparqlGuard(self.store, limits, self._clearing_all)))
        self._retries = opened.enter_context(closing(Retries()))
        self.projections = opened.enter_context(closing(Projections(self.store, self._retries)))
        self._recover()

    def _open_sources(self, opened: ExitStack) -> None:
        settings, repositories, retries = self.settings, self.repositories, self._retries
        self.events = EventBus()
        self.metrics = Metrics(lambda: self.sources.all(), self.store.status, self.folder.path)
        webhook = opened.enter_context(closing(Webhook(settings.webhook_url))) if settings.webhook_url else None
        self._provenance = self.projections.add(Provenance(repositories))
        notifier = RunNotifier(repositories, self.events, self.metrics, self._provenance, webhook)
        executor = RunExecutor(settings, self.library, self.readers, repositories, self.graphs, retries)
        opened.callback(executor.close)
        writer = opened.enter_context(closing(LiveValueWriter(self.store, self.events, self.metrics)))
        self.watches = Watches(settings, writer, self.graphs.overlay, self._recrawl, notifier.watch_lost)
        opened.callback(self.watches.close)
        self.runner = opened.enter_context(closing(Runner(settings, executor, repositories, retries)))
        self.metrics.registry.register(RunGauge(self.runner.unfinished))
        self.scheduler = opened.enter_context(closing(Scheduler(settings, repositories, self.runner)))
        self.registry = SourceRegistry(
            settings, repositories.sources, self.runner, self.scheduler, self.watches.watchers.variables, self.stopping
        )
        self.sources = SourceManager(
            settings,
            repositories,
            self.registry,
            self.scheduler,
            self.runner,
            self.graphs,
            self.watches,
            notifier,
            retries,
        )
        self.runner.observers += [self.sources.follow_run, notifier.run_changed]

    def _recover(self) -> None:
        with suppress(StoreError), self._retries.if_refused(self.graphs.recover):  # a remote store may be down
            self.graphs.recover()
        cause = "The service stopped during the run. The source keeps its earlier graph; run it again."
        for run in self.repositories.runs.unfinished():
            self.repositories.runs.save(dataclasses.replace(run, status="failed", finished_at=now(), error=cause))

    def _recrawl(self, name: str, started_by: str, delay_s: float) -> None:
        self.scheduler.run_soon(name, started_by, delay_s)

    @contextmanager
    def _clearing_all(self) -> Iterator[None]:
        """Let a user's write erase every graph, unless a source is stored, and then rebuild the derived ones."""
        with self.graphs.write_lock:
            self.graphs.check_none_stored()
            with self.projections.rebuilding():
                yield
