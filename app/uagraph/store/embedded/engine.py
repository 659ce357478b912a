"""The functions that run in the store's processes. Each process has one Oxigraph store open at a time."""

import os
import sys
import time
from collections.abc import Callable, Collection, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from itertools import chain, islice
from pathlib import Path
from typing import Any

import pyoxigraph as ox

from uagraph.rdf.formats import DATASET_FORMATS, xml_safe
from uagraph.store.interface import DEFAULT_GRAPH, RESERVED, UNION_GRAPH, Query
from uagraph.store.lexer import BASE
from uagraph.store.markers import IS_HIDDEN, size_query, without_hidden
from uagraph.store.memory import release_memory
from uagraph.support import files

Send = Callable[[bytes], None]
Graph = ox.NamedNode | ox.BlankNode | ox.DefaultGraph

PIECE_QUADS = 160_000
"""How many quads one bulk load takes. Oxigraph needs a kilobyte of memory for each."""
_CHUNK_BYTES = 2**18
_FAILING_OPERATIONS = f"CREATE GRAPH <{RESERVED}trial> ; CREATE GRAPH <{RESERVED}trial>"
_PURGER = ThreadPoolExecutor(1)  # pyoxigraph's iterators must stay on one thread

_store: ox.Store
_purging: dict[str, Iterator[ox.Quad]] = {}


class _ChunkSender:
    """Sends what Oxigraph writes to the client in chunks. If the client has gone, that fails and ends the query."""

    def __init__(self, send: Send) -> None:
        self._send_chunk = send
        self._buffer = bytearray()
        self.is_xml = False

    def write(self, data: bytes) -> int:
        self._buffer += data
        if len(self._buffer) >= _CHUNK_BYTES:
            self._send(len(self._buffer.rstrip(bytes(range(128, 256)))))  # never inside a character
        return len(data)

    def flush(self) -> None:
        self._send(len(self._buffer))

    def _send(self, count: int) -> None:
        chunk = bytes(self._buffer[:count])
        del self._buffer[:count]
        if chunk:
            self._send_chunk(xml_safe(chunk) if self.is_xml else chunk)


def open_store(folder: Path) -> str:
    """Open the store, and return the reason why it is read-only, or "".

    Opening writes files. If that fails, as on a full disk, the store is opened for reading only.
    """
    global _store
    try:
        _store, read_only_reason = ox.Store(folder), ""
    except OSError as error:
        if "While lock file" in str(error) or not (folder / "CURRENT").exists():
            raise
        _store, read_only_reason = ox.Store.read_only(str(folder)), " ".join(str(error).split())
    for leftover in folder.glob("bulk-*.sst"):  # of a load that was cut off
        leftover.unlink()
    return read_only_reason


def open_copy(folder: Path, is_writable: bool) -> None:
    """Open a disposable copy in place of the one before. A read-only one writes nothing, not even to compact itself."""
    global _store
    close_copy()
    _store = ox.Store(folder) if is_writable else ox.Store.read_only(str(folder))
    if is_writable and sys.platform == "linux":
        _discard_write_ahead_log(folder)


def close_copy() -> None:
    global _store
    _store = ox.Store()
    release_memory()


def _discard_write_ahead_log(folder: Path) -> None:
    """Send what RocksDB logs for a crash to /dev/null. pyoxigraph has no option to turn that off.

    Nobody recovers a copy, and 1,000 live values a second would write 80 GB of log a day.
    """
    with open(os.devnull, "wb") as null, suppress(OSError):  # noqa: PTH123
        for descriptor in Path("/proc/self/fd").iterdir():
            if (target := descriptor.resolve()).parent == folder and target.suffix == ".log":
                os.dup2(null.fileno(), int(descriptor.name))


def query(send: Send, request: Query) -> str:
    """Run a query on the graphs that are not hidden, and return the media type of its result."""
    request = without_hidden(request, hidden_graphs(), lambda: (graph.value for graph in _store.named_graphs()))
    dataset: dict[str, Any] = {"use_default_graph_as_union": not request.names_dataset}
    if request.default_graphs or request.named_graphs:
        dataset = {"default_graph": _graphs(request.default_graphs), "named_graphs": _graphs(request.named_graphs)}
    results = _store.query(request.text, base_iri=BASE, **dataset)
    output: Any = _ChunkSender(send)
    media_type = request.graph_format if isinstance(results, ox.QueryTriples) else request.table_format
    output.is_xml = media_type.endswith("xml")
    if isinstance(results, ox.QueryTriples):
        results.serialize(output, DATASET_FORMATS[media_type])
    else:
        results.serialize(output, ox.QueryResultsFormat.from_media_type(media_type))
    output.flush()
    return media_type


def _graphs(names: tuple[str, ...]) -> list[Any]:
    graphs = {ox.DefaultGraph() if name == DEFAULT_GRAPH else ox.NamedNode(name) for name in names}
    return list(graphs.union(_store.named_graphs() if UNION_GRAPH in names else ()))


def read(send: Send, graph: str) -> None:
    output: Any = _ChunkSender(send)
    _store.dump(output, ox.RdfFormat.N_TRIPLES, from_graph=ox.NamedNode(graph))
    output.flush()


def dump(send: Send, media_type: str) -> None:
    """Write all graphs that are not hidden."""
    output: Any = _ChunkSender(send)
    if hidden := hidden_graphs():
        ox.serialize(_quads(_store, _graphs_but(_store, hidden)), output, DATASET_FORMATS[media_type])
    else:
        _store.dump(output, DATASET_FORMATS[media_type])
    output.flush()


def hidden_graphs() -> set[str]:
    marked = (quad.graph_name for quad in _store.quads_for_pattern(None, ox.NamedNode(IS_HIDDEN), None))
    return {name for name in map(_name_of, marked) if name.startswith(RESERVED)}


def count_quads(graph: str | None = None, up_to: int | None = None) -> int:
    """Count the quads of one graph, but no further than `up_to`, or else those of the whole store."""
    if graph is None:
        return len(_store)
    solutions: Any = _store.query(size_query(graph, up_to))
    return int(next(solutions)[0].value)


def insert(nquads: str | Path) -> None:
    """Load N-Quads atomically. A file is loaded in bulk, which ingests its result at the end."""
    if isinstance(nquads, str):
        _store.load(nquads, ox.RdfFormat.N_QUADS)
    else:
        _store.bulk_load(path=nquads, format=ox.RdfFormat.N_QUADS, lenient=True)  # checked before
        release_memory()


def update(text: str) -> None:
    _store.update(text, base_iri=BASE)


def repeat(writes: Sequence[tuple[Callable[[Any], None], object]]) -> None:
    for function, content in writes:
        function(content)


def try_update(text: str) -> float:
    """Run an update, roll it back, and return its processor time. Its errors are left for the real run to report."""
    started = time.thread_time()
    for separator in (";", ""):  # the text may end with one
        with suppress(SyntaxError), suppress(RuntimeError):
            update(f"{text}\n{separator} {_FAILING_OPERATIONS}")
    return time.thread_time() - started


def flush() -> None:
    _store.flush()
    release_memory()


def sync(folder: Path) -> None:
    """Make all writes so far survive a power cut, by putting the write-ahead log on disk.

    RocksDB hands each transaction to the operating system at once, and replays the log when it opens. A flush would do
    as well, but it writes a new table for each index, and soon has all the small tables merged again.
    """
    if os.name != "posix":  # where RocksDB lets nobody else open its log
        flush()
        return
    for path in (*folder.glob("*.log"), folder):
        with suppress(FileNotFoundError):  # its content is in the tables by now
            files.sync(path)


def checkpoint(folder: Path) -> None:
    """Make an independent store of the present state, with hard links to the files that never change."""
    _store.backup(str(folder))


def remove_some(graph: str, count: int) -> bool:
    """Remove quads from a hidden graph, but not its marker. Return whether more may be left.

    One iterator serves all calls, because a new one would have to step over all that has been removed.
    """
    return _PURGER.submit(_remove_some, graph, count).result()


def _remove_some(graph: str, count: int) -> bool:
    if graph not in _purging:
        _purging[graph] = _quads(_store, [ox.NamedNode(graph)])
    quads = list(islice(_purging[graph], count))
    try:
        for quad in quads:
            if quad.predicate.value != IS_HIDDEN:
                _store.remove(quad)
    except OSError:
        del _purging[graph]
        raise
    if len(quads) < count:
        del _purging[graph]
    return len(quads) == count


def copy_all(folder: Path, skipped: Collection[str]) -> int:
    """Fill the store from a checkpoint, without the skipped graphs, and return its number of quads."""
    source = ox.Store.read_only(str(folder))
    _copy(source, _graphs_but(source, skipped))
    _store.optimize()
    return len(_store)


def copy_users_graphs(folder: Path) -> None:
    """Replace the graphs that users can write with those of a checkpoint."""

    def users_graphs(store: ox.Store) -> list[Graph]:
        return [graph for graph in _graphs_but(store, ()) if not _name_of(graph).startswith(RESERVED)]

    source = ox.Store.read_only(str(folder))
    for graph in users_graphs(_store):
        for quad in _quads(_store, [graph]):
            _store.remove(quad)
        _store.remove_graph(graph)
    _copy(source, users_graphs(source))


def _copy(source: ox.Store, graphs: list[Graph]) -> None:
    for graph in graphs:  # an empty graph exists too
        _store.add_graph(graph)
    quads = _quads(source, graphs)
    for first in quads:
        _store.bulk_extend(chain([first], islice(quads, PIECE_QUADS - 1)))


def _graphs_but(store: ox.Store, names: Collection[str]) -> list[Graph]:
    return [ox.DefaultGraph(), *(graph for graph in store.named_graphs() if _name_of(graph) not in names)]


def _name_of(graph: Graph) -> str:
    return graph.value if isinstance(graph, ox.NamedNode) else ""


def _quads(store: ox.Store, graphs: list[Graph]) -> Iterator[ox.Quad]:
    return chain.from_iterable(store.quads_for_pattern(None, None, None, graph) for graph in graphs)
