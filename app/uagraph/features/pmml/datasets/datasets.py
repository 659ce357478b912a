"""Named tables to train on, uploaded or collected from a source."""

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
from uagraph.pipeline.read import check_allowed, crawl_limits_of, target_of
from uagraph.pipeline.request import ServerOrigin, TransformRequest
from uagraph.service.ledger import Ledger
from uagraph.service.records import now
from uagraph.service.sources.stored_crawl import StoredCrawl
from uagraph.settings import Settings
from uagraph.support.database import Database

_MAX_NAME_LENGTH = 128
_MAX_COLLECTIONS = 8  # each holds one of the threads that answer requests


@dataclass(frozen=True, slots=True)
class Dataset:
    name: str
    rows: int
    columns: dict[str, str]
    """By name, `number` or `text`."""
    stored_at: str
    source: str | None = None
    variables: dict[str, str] | None = None
    """By column, what it was collected from."""
    warnings: list[str] = dataclasses.field(default_factory=list)


class Datasets:
    """Safe from any thread. A dataset is replaced whole or not at all."""

    def __init__(
        self,
        settings: Settings,
        database: Database,
        ledger: Ledger,
        request_of: Callable[[str], TransformRequest | None],
    ) -> None:
        self._settings = settings
        self._database = database
        self._ledger = ledger
        self._request_of = request_of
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
        """Raises NotFoundError."""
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
        """Waits for the rows. If they stop short, those so far are kept, with a warning; if none came, it raises."""
        # asyncua takes half a second to import, and an upload has no need of it.
        from uagraph.features.pmml.datasets.collector import collect

        _check_name(name)
        check_names(sampling.columns)
        check_size(sampling.rows, len(sampling.columns))
        if sampling.rows > (limit := self._settings.max_rows):
            raise TooLargeError(f"That is more than {limit:,} rows. Ask for fewer, or raise UAGRAPH_MAX_ROWS.")
        target = target_of(sampling.source, self._origin(sampling.source), self._settings)
        nodes, load = self._nodes(sampling), crawl_limits_of(self._settings)
        with self._turn(sampling.source):
            found = asyncio.run(collect(target, load, sampling, nodes, self.stopping.is_set, progress))
            columns = {column: [row[at] for row in found.rows] for at, column in enumerate(sampling.columns)}
            warnings = []
            if found.shortfall:
                warnings.append(f"Only {len(found.rows):,} of {sampling.rows:,} rows came. {found.shortfall}")
            if found.discarded:
                warnings.append(f"{found.discarded:,} row(s) were left out, as the trigger changed during their Read.")
            return self.put(name, columns, source=sampling.source, variables=dict(sampling.columns), warnings=warnings)

    def close(self) -> None:
        """Waits until each collection has closed its session and stored its rows."""
        self.stopping.set()
        with self._changed:
            self._changed.wait_for(lambda: not self._collecting)

    def _origin(self, source: str) -> ServerOrigin:
        if not self._ledger.source(source).endpoint:
            raise InputError(f"The source {source!r} is a file, which has no live values. Name a server.")
        request = self._request_of(source)
        if request is None or not isinstance(request.origin, ServerOrigin):
            raise ConflictError(f"The log-in of the source {source!r} is not kept. Register it: PUT /sources/{source}.")
        check_allowed(request, self._settings)
        if request.zone and self._settings.broker_url:
            raise ConflictError(
                f"Only workers reach the zone {request.zone}, and they do not collect. Upload the rows."
            )
        return request.origin

    def _nodes(self, sampling: Sampling) -> dict[str, NodeId]:
        crawled = StoredCrawl(self._ledger, sampling.source)
        references = [*sampling.columns.values(), *filter(None, [sampling.trigger])]
        return {reference: parse_node_id(crawled.variable(reference)["node_id"]) for reference in references}

    @contextmanager
    def _turn(self, source: str) -> Iterator[None]:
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
