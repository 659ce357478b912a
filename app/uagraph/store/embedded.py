"""The embedded store: Oxigraph on disk, in a separate process."""

import shutil
import sys
import uuid
from collections.abc import Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from itertools import islice
from math import ceil
from pathlib import Path
from typing import IO

from uagraph.errors import StoreError
from uagraph.rdf.terms import Triple, from_ntriples
from uagraph.store.bulk_load import BulkLoadBarrier
from uagraph.store.interface import Answer, Change, Query, Spool, as_update
from uagraph.store.process import EngineProcess

# Oxigraph loads a million quads on one core and in a gigabyte, so a large source goes in pieces, two at a time.
_LOADERS = 2
_SPLIT_FROM_QUADS = 100_000
_HALVES_UP_TO_QUADS = 600_000  # two pieces end together, so readers hardly wait
_PIECE_QUADS = 160_000
_DISK_BYTES_PER_QUAD = 1000  # twice what its text and its indexes take


class EmbeddedStore:
    def __init__(self, folder: Path, max_result_bytes: int) -> None:
        self._engine = EngineProcess(folder)
        self._max_result_bytes = max_result_bytes
        self._folder = folder
        self._barrier = BulkLoadBarrier(lambda graphs: self._engine.call("has_any", graphs))
        for leftover in folder.glob("incoming-*.nq"):
            leftover.unlink()

    def query(self, query: Query) -> Answer:
        with Spool(self._max_result_bytes) as spool:
            return spool.answer(
                self._barrier.read_consistently(
                    lambda: self._engine.call("query", query, output=spool, timeout_s=query.timeout_s)
                )
            )

    def read(self, graph: str) -> list[Triple]:
        with Spool(sys.maxsize) as spool:
            self._engine.call("read", graph, output=spool)
            with spool.answer("").body as body:
                return from_ntriples(body.read())

    def dump(self, media_type: str, output: IO[bytes]) -> None:
        with Spool(sys.maxsize) as spool:
            self._barrier.read_consistently(lambda: self._engine.call("dump", media_type, output=spool))
            with spool.answer("").body as body:
                shutil.copyfileobj(body, output)

    def apply(self, changes: Sequence[Change]) -> None:
        if any(change.removed or change.clear for change in changes):
            self._engine.call("update", as_update(changes))
        elif any(changes):
            self._insert(_quads(changes), once=False)

    def fill(self, changes: Sequence[Change]) -> None:
        count = sum(len(change.added) for change in changes)
        # If the disk filled up half-way, it might be impossible to remove the first pieces again.
        if count < _SPLIT_FROM_QUADS or shutil.disk_usage(self._folder).free < count * _DISK_BYTES_PER_QUAD:
            return self.apply(changes)
        with self._barrier.loading([change.graph for change in changes]):
            try:
                return self._insert_in_pieces(_quads(changes), count)
            except Exception:
                with suppress(StoreError):
                    self.apply([Change(change.graph, clear=True) for change in changes])
                raise

    def update(self, text: str, timeout_s: float | None) -> None:
        self._barrier.wait()
        self._engine.call("update", text, timeout_s=timeout_s, once=True)

    def add(self, statements: Mapping[str | None, bytes]) -> None:
        texts = (
            text.decode().replace(" .\n", f" <{graph}> .\n" if graph else " .\n") for graph, text in statements.items()
        )
        self._insert(texts, once=True)  # blank nodes would be new ones on a second try

    def load(self, nquads: Path) -> None:
        self._engine.call("insert", nquads, once=True)

    def close(self) -> None:
        self._engine.close()

    def _insert(self, nquads: Iterable[str], once: bool) -> None:
        with self._temporary_file(nquads) as path:
            self._engine.call("insert", path, once=once)

    def _insert_in_pieces(self, nquads: Iterator[str], count: int) -> None:
        pieces = _LOADERS if count <= _HALVES_UP_TO_QUADS else ceil(count / _PIECE_QUADS)
        with ExitStack() as files, ThreadPoolExecutor(_LOADERS) as loaders:
            paths = (
                files.enter_context(self._temporary_file(islice(nquads, ceil(count / pieces)))) for _ in range(pieces)
            )
            list(loaders.map(lambda path: self._engine.call("insert", path), paths))

    @contextmanager
    def _temporary_file(self, nquads: Iterable[str]) -> Iterator[Path]:
        """Write the quads to a temporary file, because a plant's text would otherwise be in memory three times."""
        path = self._folder / f"incoming-{uuid.uuid4().hex}.nq"
        try:
            with path.open("w", encoding="utf-8", newline="", buffering=2**20) as stream:
                stream.writelines(nquads)
            yield path
        except OSError as error:
            raise StoreError(f"Cannot write to {self._folder}: {error.strerror}. Free some disk space.") from None
        finally:
            path.unlink(missing_ok=True)


def _quads(changes: Sequence[Change]) -> Iterator[str]:
    ends = ((change.added, f"<{change.graph}> .\n") for change in changes)
    return (f"{s} {p} {o} {end}" for added, end in ends for s, p, o in added)
