"""What the rest of uagraph asks of a store."""

from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from tempfile import SpooledTemporaryFile
from typing import IO, Protocol, Self

from uagraph.errors import StoreError, TooLargeError
from uagraph.rdf.terms import Triple

DEFAULT_GRAPH, UNION_GRAPH = "urn:x-arq:DefaultGraph", "urn:x-arq:UnionGraph"
"""Fuseki's names for the stored default graph, and for all named graphs together."""

ENGINE_WRITES = ("insert", "update")
"""The requests to the embedded store's process that change it."""

TABLE_FORMATS = (
    "application/sparql-results+json",
    "application/sparql-results+xml",
    "text/csv",
    "text/tab-separated-values",
)


class QueryTimeoutError(StoreError):
    def __init__(self, timeout_s: float) -> None:
        super().__init__(f"Query timed out after {timeout_s:g} s. Narrow it, or raise UAGRAPH_QUERY_TIMEOUT_S.")


class DiskError(StoreError):
    """The embedded store could not use its files."""


@dataclass(frozen=True, slots=True)
class Query:
    """With no dataset, here or in its text, a query sees all graphs and the default graph."""

    text: str
    timeout_s: float
    table_format: str = TABLE_FORMATS[0]
    graph_format: str = "text/turtle"
    default_graphs: tuple[str, ...] = ()
    named_graphs: tuple[str, ...] = ()
    names_dataset: bool = False
    """Whether the text has a FROM."""


@dataclass(frozen=True, slots=True)
class Answer:
    """A whole result. A large one waits on disk, so a slow client holds neither memory nor the engine."""

    media_type: str
    body: IO[bytes]


class Spool:
    """Collects an Answer. Leaving it by an error discards what it holds."""

    def __init__(self, max_bytes: int) -> None:
        self.file: IO[bytes] = SpooledTemporaryFile(2**22)  # noqa: SIM115 - the answer's reader closes it
        self._max_bytes = max_bytes

    def write(self, chunk: bytes) -> None:
        try:
            self.file.write(chunk)
            self.file.flush()
        except OSError as error:
            raise StoreError(f"The result cannot be buffered: {error.strerror}. Free some disk space.") from None
        if self.file.tell() > self._max_bytes:
            raise TooLargeError(
                f"The result is larger than {self._max_bytes:,} bytes. Add a LIMIT, or raise UAGRAPH_MAX_RESULT_BYTES."
            )

    def rewind(self) -> None:
        self.file.seek(0)
        self.file.truncate()

    def answer(self, media_type: str) -> Answer:
        self.file.seek(0)
        return Answer(media_type, self.file)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error: object, *_: object) -> None:
        if error:
            with suppress(OSError):  # it tries again to write what a full disk has refused
                self.file.close()


@dataclass(frozen=True, slots=True)
class Change:
    """To one named graph. Applying it twice is the same as once."""

    graph: str
    removed: Collection[Triple] = ()
    added: Collection[Triple] = ()
    clear: bool = False

    def __bool__(self) -> bool:
        return bool(self.removed or self.added or self.clear)


class Store(Protocol):
    """Safe to share between threads. Every method raises StoreError when the store cannot be used."""

    def query(self, query: Query) -> Answer:
        """Sees one state of the store. Raises InputError or QueryTimeoutError. A user's goes by way of `Gate`."""

    def read(self, graph: str) -> list[Triple]:
        """Literals come back as the store keeps them, which may not be as they were written."""

    def apply(self, changes: Sequence[Change]) -> None:
        """All or nothing, to readers and across a crash. Once it returns, the changes are durable."""

    def fill(self, changes: Sequence[Change]) -> None:
        """As `apply`, for graphs that are empty. It may be faster, and a crash may leave a part to be cleared."""

    def update(self, text: str, timeout_s: float | None) -> None:
        """SPARQL Update, atomic and durable, and never run twice."""

    def add(self, statements: Mapping[str | None, bytes]) -> None:
        """N-Triples by graph, with None for the default graph. As `update`."""

    def dump(self, media_type: str, output: IO[bytes]) -> None:
        """All graphs, in a format for datasets."""

    def load(self, nquads: Path) -> None:
        """The inverse of `dump`."""

    def close(self) -> None: ...


def as_update(changes: Sequence[Change]) -> str:
    """One SPARQL Update request, which stores run as one transaction."""
    operations = []
    for change in changes:
        if change.clear:
            operations.append(f"DROP SILENT GRAPH <{change.graph}>")
        for verb, triples in (("DELETE", change.removed), ("INSERT", change.added)):
            if triples:
                lines = "".join([f"{s} {p} {o} .\n" for s, p, o in triples])
                operations.append(f"{verb} DATA {{ GRAPH <{change.graph}> {{\n{lines}}} }}")
    return " ;\n".join(operations)
