"""Oxigraph on disk, in a process of its own."""

import io
from collections.abc import Sequence
from pathlib import Path
from tempfile import SpooledTemporaryFile

from uagraph.rdf.terms import Triple, from_ntriples
from uagraph.store.interface import Answer, Change, Query, as_update
from uagraph.store.process import EngineProcess


class EmbeddedStore:
    def __init__(self, folder: Path, max_result_bytes: int) -> None:
        self._engine = EngineProcess(folder)
        self._max_result_bytes = max_result_bytes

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
            quads = b"".join(
                "".join([f"{s} {p} {o} <{change.graph}> .\n" for s, p, o in change.added]).encode()
                for change in changes
            )
            self._engine.call("insert", quads)

    def close(self) -> None:
        self._engine.close()
