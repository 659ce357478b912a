"""What the rest of uagraph asks of a store."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import IO, Protocol

from uagraph.errors import StoreError
from uagraph.rdf.terms import Triple

TABLE_FORMATS = (
    "application/sparql-results+json",
    "application/sparql-results+xml",
    "text/csv",
    "text/tab-separated-values",
)


class QueryTimeoutError(StoreError):
    def __init__(self, timeout_s: float) -> None:
        super().__init__(f"Query timed out after {timeout_s:g} s. Narrow it, or raise UAGRAPH_QUERY_TIMEOUT_S.")


@dataclass(frozen=True, slots=True)
class Query:
    """With no dataset, here or in its text, a query sees all graphs and the default graph."""

    text: str
    timeout_s: float
    table_format: str = TABLE_FORMATS[0]
    graph_format: str = "text/turtle"
    default_graphs: tuple[str, ...] = ()
    named_graphs: tuple[str, ...] = ()


@dataclass(frozen=True, slots=True)
class Answer:
    """A whole result. A large one waits on disk, so a slow client holds neither memory nor the engine."""

    media_type: str
    body: IO[bytes]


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
        """Sees one state of the store. Raises InputError, ForbiddenError or QueryTimeoutError."""

    def read(self, graph: str) -> list[Triple]:
        """Literals come back as the store keeps them, which may not be as they were written."""

    def apply(self, changes: Sequence[Change]) -> None:
        """All or nothing, to readers and across a crash. Once it returns, the changes are durable."""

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
