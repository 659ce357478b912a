"""Everything that a service works with, opened from one data folder."""

import dataclasses
from concurrent.futures import wait
from contextlib import ExitStack, suppress
from typing import Self

from uagraph.errors import InputError, StoreError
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
from uagraph.store.gate import Gate, Limits
from uagraph.store.interface import Store
from uagraph.store.remote import RemoteStore
from uagraph.validation.validate import load_shapes


def open_store(settings: Settings, folder: DataFolder) -> Store:
    urls = [
        url or settings.store_url
        for url in (settings.store_query_url, settings.store_update_url, settings.store_graph_url)
    ]
    if not any(urls):
        return EmbeddedStore(folder.store, settings.max_result_bytes)
    query_url, update_url, graph_url = urls
    if not (query_url and update_url and graph_url):
        raise InputError(
            "A remote store needs UAGRAPH_STORE_URL, or all of STORE_QUERY_URL, _UPDATE_URL and _GRAPH_URL."
        )
    return RemoteStore(query_url, update_url, graph_url, settings.max_result_bytes)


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
            self.store = open_store(settings, self.folder)
            opened.callback(self.store.close)
            self.graphs = SourceGraphs(self.store, self.ledger)
            limits = Limits(**{field.name: getattr(settings, field.name) for field in dataclasses.fields(Limits)})
            self.gate = Gate(self.store, limits, self.graphs.at_rest)
            opened.callback(self.gate.close)
            with suppress(StoreError):  # a remote store may be down just now; the next run settles it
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
