"""Everything that a service works with, opened from one data folder."""

import dataclasses
from concurrent.futures import wait
from contextlib import ExitStack
from typing import Self

from uagraph.opcua.library import Library
from uagraph.pipeline.folder import DataFolder
from uagraph.pipeline.graphs import SourceGraphs
from uagraph.pipeline.ledger import Ledger
from uagraph.pipeline.read import pki_of
from uagraph.pipeline.records import now
from uagraph.pipeline.runner import Runner
from uagraph.settings import Settings
from uagraph.skills.dialects import load_dialects
from uagraph.store.embedded import EmbeddedStore
from uagraph.store.interface import Store
from uagraph.validation.validate import load_shapes


class Workspace:
    """Opening it checks the settings' files and clears up after a crash. Raises InputError or StoreError."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.library = Library(settings.library)
        self.library.uris()
        load_shapes(settings.shapes)
        load_dialects(settings.dialects)
        with ExitStack() as opened:
            self.folder = DataFolder(settings.data_dir)
            opened.callback(self.folder.close)
            self.ledger = Ledger(self.folder.ledger, settings.kept_runs)
            opened.callback(self.ledger.close)
            self.store: Store = EmbeddedStore(self.folder.store, settings.max_result_bytes)
            opened.callback(self.store.close)
            self.graphs = SourceGraphs(self.store, self.ledger)
            self.graphs.settle()
            for run in self.ledger.unfinished():
                cause = "The service stopped during the run. The source keeps its earlier graph; run it again."
                self.ledger.save(dataclasses.replace(run, status="failed", finished_at=now(), error=cause))
            self.runner = Runner(settings, self.library, self.ledger, self.graphs)
            opened.callback(self.runner.close)
            self._opened = opened.pop_all()

    def delete_source(self, name: str) -> None:
        """Stops its runs first, so that none brings it back."""
        self.ledger.source(name)
        wait([job.outcome for job in self.runner.cancel(name)])
        self.graphs.delete(name)
        pki_of(self.settings).forget(name)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._opened.close()
