"""The interface that the embedded and the remote store implement."""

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
    """A SPARQL query. With no dataset, here or in its text, it sees all graphs and the default graph."""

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
    """A complete query result.

    A large one is spooled to disk, so a slow client ties up neither memory nor the engine.
    """

    media_type: str
    body: IO[bytes]


class Spool:
    """Collects the body of an Answer. If its `with` block raises, the content is discarded."""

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
    """A change to one named graph. Applying it twice has the same effect as applying it once."""

    graph: str
    removed: Collection[Triple] = ()
    added: Collection[Triple] = ()
    clear: bool = False

    def __bool__(self) -> bool:
        return bool(self.removed or self.added or self.clear)


class Store(Protocol):
    """A triple store that threads can share. Every method raises StoreError when the store cannot be used."""

    def query(self, query: Query) -> Answer:
        """Run a query on one consistent state of the store. Raises InputError or QueryTimeoutError.

        A user's query must go through `SparqlGuard`.
        """

    def read(self, graph: str) -> list[Triple]:
        """Return a graph's triples. Literals are in the store's form, which may differ from how they were written."""

    def apply(self, changes: Sequence[Change]) -> None:
        """Apply the changes atomically, for readers and across a crash. They are durable once this returns."""

    def fill(self, changes: Sequence[Change]) -> None:
        """Load empty graphs. This may be faster than `apply`, but a crash may leave a part that must be cleared."""

    def update(self, text: str, timeout_s: float | None) -> None:
        """Run a SPARQL Update atomically and durably. It is never run twice."""

    def add(self, statements: Mapping[str | None, bytes]) -> None:
        """Add N-Triples by graph, with None for the default graph. The guarantees are those of `update`."""

    def dump(self, media_type: str, output: IO[bytes]) -> None:
        """Write all graphs to `output`, in a dataset format."""

    def load(self, nquads: Path) -> None:
        """Add the quads of an N-Quads file, such as one that `dump` wrote."""

    def close(self) -> None: ...


def as_update(changes: Sequence[Change]) -> str:
    """Return the changes as one SPARQL Update request, which stores run as one transaction."""
    operations = []
    for change in changes:
        if change.clear:
            operations.append(f"DROP SILENT GRAPH <{change.graph}>")
        for verb, triples in (("DELETE", change.removed), ("INSERT", change.added)):
            if triples:
                lines = "".join([f"{s} {p} {o} .\n" for s, p, o in triples])
                operations.append(f"{verb} DATA {{ GRAPH <{change.graph}> {{\n{lines}}} }}")
    return " ;\n".join(operations)
