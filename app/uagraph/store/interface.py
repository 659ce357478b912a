"""The interface that the embedded and the remote store implement."""

from collections.abc import Collection, Mapping, Sequence
from contextlib import AbstractContextManager, suppress
from dataclasses import dataclass
from pathlib import Path
from tempfile import SpooledTemporaryFile
from typing import IO, Protocol, Self

from uagraph.errors import StoreError, TooLargeError
from uagraph.rdf.terms import Triple

DEFAULT_GRAPH, UNION_GRAPH = "urn:x-arq:DefaultGraph", "urn:x-arq:UnionGraph"
"""Fuseki's names for the stored default graph, and for all named graphs together."""

RESERVED = "urn:uagraph:"
"""Graphs whose names start with this belong to uagraph, and users cannot write them."""

TABLE_FORMATS = (
    "application/sparql-results+json",
    "application/sparql-results+xml",
    "text/csv",
    "text/tab-separated-values",
)


class QueryTimeoutError(StoreError):
    def __init__(self, timeout_s: float, remedy: str = "Narrow it, or raise UAGRAPH_QUERY_TIMEOUT_S.") -> None:
        super().__init__(f"Query timed out after {timeout_s:g} s. {remedy}")


class ShuttingDownError(StoreError):
    def __init__(self) -> None:
        super().__init__("The service is shutting down. Try again when it is back.")


class QueryMemoryError(StoreError):
    def __init__(self, memory_mb: int) -> None:
        super().__init__(
            f"The query was stopped, because it took more than {memory_mb:,} MB of memory. "
            "Narrow what it sorts, groups or joins, or raise UAGRAPH_QUERY_MEMORY_MB."
        )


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
    is_internal: bool = False
    """Whether uagraph wrote it for its own work. Such a query is known to end, and waits behind no user's."""

    @property
    def graphs(self) -> tuple[str, ...]:
        """List the graphs that the query may read. UNION_GRAPH stands for any."""
        return (*self.default_graphs, *self.named_graphs) or (UNION_GRAPH,)


@dataclass(frozen=True, slots=True)
class UpdateTraits:
    """What a store needs to know about a user's update, beyond its text."""

    is_repeatable: bool = False
    """Whether it has the same effect on every store with the same users' graphs: no blank node, NOW() or the like."""
    reads: frozenset[str] = frozenset()
    """The graphs of uagraph's that it may read. UNION_GRAPH stands for any."""
    clears_all: bool = False
    may_move_graphs: bool = False
    """Whether it drops, clears or copies a graph, which may take long although its text is short."""


@dataclass(frozen=True, slots=True)
class StoreOptions:
    """How a store works, from the settings of the same names."""

    max_result_bytes: int
    query_timeout_s: float
    max_concurrent_queries: int
    query_memory_mb: int
    live_save_s: float | None
    auto_compact: bool


@dataclass(frozen=True, slots=True)
class StoreStatus:
    size_bytes: int | None
    """The size of the store's files, or None if it is remote."""
    writing_s: float
    """Says for how many seconds the oldest write under way has run."""
    is_stuck: bool
    """Whether that write shows no sign of ending."""
    is_compacting: bool
    compactions: int
    """How many have ended well since the store was opened."""
    graphs_to_purge: int
    warnings: tuple[str, ...] = ()
    """Which work in the background is failing. The log has the causes."""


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


class Load(Protocol):
    """The first load of some graphs. Queries see none of it until `commit`, and a crash before that leaves nothing."""

    def add(self, changes: Sequence[Change]) -> None:
        """Add triples to empty graphs. Give all triples of a graph in one call. Other writes need not wait for it."""

    def commit(self, changes: Sequence[Change]) -> None:
        """Show the loaded graphs and apply the changes, in one atomic write."""


class Store(Protocol):
    """A triple store that threads can share. Every method raises StoreError when the store cannot be used."""

    def query(self, query: Query) -> Answer:
        """Run a query on one consistent state of the store. Raises InputError or QueryTimeoutError.

        A user's query must go through `SparqlGuard`.
        """

    def read(self, graph: str) -> list[Triple]:
        """Return a graph's triples. Literals are in the store's form, which may differ from how they were written."""

    def apply(self, changes: Sequence[Change]) -> None:
        """Apply the changes atomically, for readers and across a crash. They are durable once this returns.

        A large graph that is only cleared is gone at once, and purged in the background.
        """

    def apply_live(self, changes: Sequence[Change]) -> None:
        """Apply changes that the next query sees, and that a crash may lose. They are saved at an interval.

        Each must be exact: it removes only triples that the graph has, and adds only triples that it lacks.
        """

    def loading(self) -> AbstractContextManager[Load]:
        """Begin a first load, which is undone unless the block commits it."""

    def update(self, text: str, timeout_s: float | None, traits: UpdateTraits | None = None) -> None:
        """Run a SPARQL Update atomically and durably. It is never run twice. One with a WHERE needs a time-out."""

    def add(self, statements: Mapping[str | None, bytes]) -> None:
        """Add N-Triples by graph, with None for the default graph. The guarantees are those of `update`."""

    def dump(self, media_type: str, output: IO[bytes]) -> None:
        """Write all graphs to `output`, in a dataset format."""

    def load(self, nquads: Path) -> None:
        """Add the quads of an N-Quads file, such as one that `dump` wrote."""

    def compact(self) -> None:
        """Give the room of deleted triples back. Queries go on in the embedded store, and wait on Fuseki."""

    def status(self) -> StoreStatus:
        """Return the store's state without waiting for it."""

    def stop_slow_queries(self) -> None:
        """Have slow queries raise ShuttingDownError from now on, where the store can stop them."""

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
