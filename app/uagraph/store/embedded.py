"""Oxigraph on disk, in a process of its own."""

import io
import uuid
from collections.abc import Sequence
from pathlib import Path
from tempfile import SpooledTemporaryFile

from uagraph.errors import StoreError
from uagraph.rdf.terms import Triple, from_ntriples
from uagraph.store.interface import Answer, Change, Query, as_update
from uagraph.store.process import EngineProcess


class EmbeddedStore:
    def __init__(self, folder: Path, max_result_bytes: int) -> None:
        self._engine = EngineProcess(folder)
        self._max_result_bytes = max_result_bytes
        self._folder = folder
        for leftover in folder.glob("incoming-*.nq"):
            leftover.unlink()

    def query(self, query: Query) -> Answer:
        body = SpooledTemporaryFile(2**22)  # noqa: SIM115 - the answer's reader closes it
        try:
            media_type = self._engine.call(
                "query", query, output=body, timeout_s=query.timeout_s, max_bytes=self._max_result_bytes
            )
        except BaseException:
            body.close()
            raise
        body.seek(0)
        return Answer(media_type, body)

    def read(self, graph: str) -> list[Triple]:
        body = io.BytesIO()
        self._engine.call("read", graph, output=body)
        return from_ntriples(body.getvalue())

    def apply(self, changes: Sequence[Change]) -> None:
        if any(change.removed or change.clear for change in changes):
            self._engine.call("update", as_update(changes))
        elif any(changes):
            self._insert(changes)

    def close(self) -> None:
        self._engine.close()

    def _insert(self, changes: Sequence[Change]) -> None:
        """Through a file, as a plant's worth of text would otherwise be in memory three times."""
        path = self._folder / f"incoming-{uuid.uuid4().hex}.nq"
        try:
            with path.open("w", encoding="utf-8", newline="", buffering=2**20) as stream:
                for change in changes:
                    end = f"<{change.graph}> .\n"
                    stream.writelines(f"{s} {p} {o} {end}" for s, p, o in change.added)
            self._engine.call("insert", path)
        except OSError as error:
            raise StoreError(f"Cannot write to {self._folder}: {error.strerror}. Free some disk space.") from None
        finally:
            path.unlink(missing_ok=True)
