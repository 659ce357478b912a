"""Stores the named tables that models are trained on, uploaded or collected from a source."""

import asyncio
import dataclasses
import json
import threading
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from uagraph.errors import ConflictError, InputError, NotFoundError, TooLargeError
from uagraph.features.pmml.datasets.sampling import Sampling
from uagraph.features.pmml.training.cells import Columns, check_names, check_size
from uagraph.model.ids import NodeId, parse_node_id
from uagraph.service.core import Core
from uagraph.service.records import now
from uagraph.support.database import Database

_MAX_NAME_LENGTH = 128
_MAX_COLLECTIONS = 8  # each holds one of the threads that answer requests


@dataclass(frozen=True, slots=True)
class Dataset:
    name: str
    rows: int
    columns: dict[str, str]
    """The kind of each column, `number` or `text`, by name."""
    stored_at: str
    source: str | None = None
    variables: dict[str, str] | None = None
    """The variable that each column was collected from."""
    warnings: list[str] = dataclasses.field(default_factory=list)


class Datasets:
    """The stored datasets, usable from any thread. A dataset is replaced whole or not at all."""

    def __init__(self, core: Core, database: Database) -> None:
        self._settings = core.settings
        self._sources = core.sources
        self._database = database
        self._collecting: set[str] = set()
        self._changed = threading.Condition()
        self.stopping = threading.Event()
        """Once it is set, collections and trainings end."""

    def all(self) -> list[Dataset]:
        rows = self._database.rows("SELECT document FROM datasets ORDER BY name")
        return [Dataset(**json.loads(document)) for (document,) in rows]

    def __contains__(self, name: str) -> bool:
        return bool(self._database.rows("SELECT 1 FROM datasets WHERE name = ?", name))

    def get(self, name: str) -> tuple[Dataset, Columns]:
        """Return the dataset and its columns, or raise NotFoundError."""
        for document, content in self._database.rows("SELECT document, content FROM datasets WHERE name = ?", name):
            return Dataset(**json.loads(document)), json.loads(zlib.decompress(content))
        raise _not_found(name)

    def put(self, name: str, columns: Columns, **origin: Any) -> Dataset:
        _check_name(name)
        kinds = {column: "text" if str in map(type, cells) else "number" for column, cells in columns.items()}
        dataset = Dataset(name, len(next(iter(columns.values()))), kinds, now(), **origin)
        document, content = json.dumps(dataclasses.asdict(dataset)), zlib.compress(json.dumps(columns).encode(), 1)
        self._database.rows("INSERT OR REPLACE INTO datasets VALUES (?, ?, ?)", name, document, content)
        return dataset

    def delete(self, name: str) -> None:
        with self._database.transaction() as db:
            if not db.execute("DELETE FROM datasets WHERE name = ?", (name,)).rowcount:
                raise _not_found(name)

    def collect(self, name: str, sampling: Sampling, progress: Callable[[int], None] = lambda _: None) -> Dataset:
        """Collect rows and store them. If they stop short, those so far are stored with a warning."""
        # asyncua takes half a second to import, and an upload has no need of it.
        from uagraph.features.pmml.datasets.collector import collect

        _check_name(name)
        check_names(sampling.columns)
        check_size(sampling.rows, len(sampling.columns))
        if sampling.rows > (limit := self._settings.max_rows):
            raise TooLargeError(f"That is more than {limit:,} rows. Ask for fewer, or raise UAGRAPH_MAX_ROWS.")
        with self._collecting_from(sampling.source):
            with self._sources.reaching(sampling.source) as (target, limits):
                found = asyncio.run(
                    collect(target, limits, sampling, self._nodes(sampling), self.stopping.is_set, progress)
                )
            columns = {column: [row[at] for row in found.rows] for at, column in enumerate(sampling.columns)}
            warnings = []
            if found.shortfall:
                warnings.append(f"Only {len(found.rows):,} of {sampling.rows:,} rows came. {found.shortfall}")
            if found.discarded:
                warnings.append(f"{found.discarded:,} row(s) were left out, as the trigger changed during their Read.")
            return self.put(name, columns, source=sampling.source, variables=dict(sampling.columns), warnings=warnings)

    def close(self) -> None:
        """Wait until each collection has closed its session and stored its rows."""
        self.stopping.set()
        with self._changed:
            self._changed.wait_for(lambda: not self._collecting)

    def _nodes(self, sampling: Sampling) -> dict[str, NodeId]:
        crawled = self._sources.stored_crawl(sampling.source)
        references = [*sampling.columns.values(), *filter(None, [sampling.trigger])]
        return {reference: parse_node_id(crawled.variable(reference)["node_id"]) for reference in references}

    @contextmanager
    def _collecting_from(self, source: str) -> Iterator[None]:
        with self._changed:
            if source in self._collecting:
                raise ConflictError(f"Rows are being collected from {source!r} already. Wait until that has ended.")
            if len(self._collecting) >= _MAX_COLLECTIONS:
                raise ConflictError(f"{_MAX_COLLECTIONS} collections are under way. Wait until one has ended.")
            self._collecting.add(source)
        try:
            yield
        finally:
            with self._changed:
                self._collecting.remove(source)
                self._changed.notify_all()


def _check_name(name: str) -> None:
    if not (0 < len(name) <= _MAX_NAME_LENGTH and name.isprintable()) or "/" in name or not name.strip(". "):
        raise InputError(
            f"{name[:_MAX_NAME_LENGTH]!r} cannot name a dataset. Use 1 to {_MAX_NAME_LENGTH} characters, no slash."
        )


def _not_found(name: str) -> NotFoundError:
    return NotFoundError(f"There is no dataset {name!r}. GET /datasets lists them.")
