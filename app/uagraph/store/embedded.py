"""Oxigraph on disk, in a process of its own."""

import shutil
import sys
import uuid
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import IO

from uagraph.errors import StoreError
from uagraph.rdf.terms import Triple, from_ntriples
from uagraph.store.interface import Answer, Change, Query, Spool, as_update
from uagraph.store.process import EngineProcess


class EmbeddedStore:
    def __init__(self, folder: Path, max_result_bytes: int) -> None:
        self._engine = EngineProcess(folder)
        self._max_result_bytes = max_result_bytes
        self._folder = folder
        for leftover in folder.glob("incoming-*.nq"):
            leftover.unlink()

    def query(self, query: Query) -> Answer:
        with Spool(self._max_result_bytes) as spool:
            return spool.answer(self._engine.call("query", query, output=spool, timeout_s=query.timeout_s))

    def read(self, graph: str) -> list[Triple]:
        with self._output("read", graph) as body:
            return from_ntriples(body.read())

    def dump(self, media_type: str, output: IO[bytes]) -> None:
        with self._output("dump", media_type) as body:
            shutil.copyfileobj(body, output)

    def apply(self, changes: Sequence[Change]) -> None:
        if any(change.removed or change.clear for change in changes):
            self._engine.call("update", as_update(changes))
        elif any(changes):
            ends = ((change.added, f"<{change.graph}> .\n") for change in changes)
            self._insert((f"{s} {p} {o} {end}" for added, end in ends for s, p, o in added), once=False)

    def update(self, text: str, timeout_s: float | None) -> None:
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

    def _output(self, operation: str, argument: str) -> IO[bytes]:
        with Spool(sys.maxsize) as spool:
            self._engine.call(operation, argument, output=spool)
            return spool.answer("").body

    def _insert(self, nquads: Iterable[str], once: bool) -> None:
        """Through a file, as a plant's worth of text would otherwise be in memory three times."""
        path = self._folder / f"incoming-{uuid.uuid4().hex}.nq"
        try:
            with path.open("w", encoding="utf-8", newline="", buffering=2**20) as stream:
                stream.writelines(nquads)
            self._engine.call("insert", path, once=once)
        except OSError as error:
            raise StoreError(f"Cannot write to {self._folder}: {error.strerror}. Free some disk space.") from None
        finally:
            path.unlink(missing_ok=True)
