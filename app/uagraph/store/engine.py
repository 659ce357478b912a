"""The process that runs the embedded store. A running query cannot be cancelled, but this can be killed.

It reads a key from standard input, writes its address to standard output, and exits when standard input
closes, so it never outlives the service. A request is a pickled (name, arguments); the reply is any
number of `bytes`, then a result or an error.
"""

import os
import secrets
import shutil
import signal
import sys
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from multiprocessing import AuthenticationError
from multiprocessing.connection import Connection, Listener
from pathlib import Path
from typing import Any

import pyoxigraph as ox

from uagraph.errors import InputError, UagraphError
from uagraph.rdf.formats import DATASET_FORMATS, xml_safe
from uagraph.store import keyword_check
from uagraph.store.interface import DEFAULT_GRAPH, ENGINE_WRITES, UNION_GRAPH, DiskError, Query
from uagraph.store.lexer import BASE
from uagraph.store.memory import release_memory

_CHUNK_BYTES = 2**18
# Below this, a transaction is faster than writing new files, and leaves less to compact.
_BULK_BYTES = 2**20
_HEADROOM_BYTES = 2**28  # twice what RocksDB asks for
_FLUSH_CHECK_INTERVAL_S = 3
# Flushes take turns. Of two that overlap, RocksDB can forget the second, which then waits for a third.
_FLUSHER = ThreadPoolExecutor(1)


class _ChunkSender:
    """Sends what Oxigraph writes to the client in chunks. If the client has gone, that fails and ends the query."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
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
            self._connection.send(xml_safe(chunk) if self.is_xml else chunk)


def query(store: ox.Store, output: Any, request: Query) -> str:
    dataset: dict[str, Any] = {"use_default_graph_as_union": not request.names_dataset}
    if request.default_graphs or request.named_graphs:
        dataset = {
            "default_graph": _graphs(store, request.default_graphs),
            "named_graphs": _graphs(store, request.named_graphs),
        }
    results = store.query(request.text, base_iri=BASE, **dataset)
    if isinstance(results, ox.QueryTriples):
        output.is_xml = request.graph_format.endswith("xml")
        results.serialize(output, DATASET_FORMATS[request.graph_format])
        return request.graph_format
    output.is_xml = request.table_format.endswith("xml")
    results.serialize(output, ox.QueryResultsFormat.from_media_type(request.table_format))
    return request.table_format


def _graphs(store: ox.Store, names: tuple[str, ...]) -> list[Any]:
    graphs = {ox.DefaultGraph() if name == DEFAULT_GRAPH else ox.NamedNode(name) for name in names}
    return list(graphs.union(store.named_graphs() if UNION_GRAPH in names else ()))


def read(store: ox.Store, output: Any, graph: str) -> None:
    store.dump(output, ox.RdfFormat.N_TRIPLES, from_graph=ox.NamedNode(graph))


def has_any(store: ox.Store, output: Any, graphs: Sequence[str]) -> bool:
    return any(next(store.quads_for_pattern(None, None, None, ox.NamedNode(graph)), None) for graph in graphs)


def dump(store: ox.Store, output: Any, media_type: str) -> None:
    store.dump(output, DATASET_FORMATS[media_type])


def run(store: ox.Store, output: Any, function: Callable[..., object], *arguments: object) -> object:
    """Call a function here, where it can be killed. This is for work on users' input that may never end."""
    return function(*arguments)


def insert(store: ox.Store, output: Any, nquads: Path) -> None:
    """Load an N-Quads file atomically.

    Since Oxigraph 0.5 a bulk load is atomic too: it ingests its files at the end.
    """
    if nquads.stat().st_size > _BULK_BYTES:
        store.bulk_load(path=nquads, format=ox.RdfFormat.N_QUADS, lenient=True)  # checked before
        release_memory()
    else:
        store.load(path=nquads, format=ox.RdfFormat.N_QUADS)


def update(store: ox.Store, output: Any, text: str) -> None:
    store.update(text, base_iri=BASE)


def _flush(store: ox.Store, folder: Path) -> None:
    """Flush the store, and raise OSError if that stalls while the disk is nearly full.

    Once a compaction has run out of disk, RocksDB lets a flush wait for free space without end.
    """
    flushed = _FLUSHER.submit(store.flush)
    while not wait([flushed], _FLUSH_CHECK_INTERVAL_S).done:
        if (free := shutil.disk_usage(folder).free) < _HEADROOM_BYTES:
            raise OSError(f"it cannot go on with {free:,} bytes free")
    flushed.result()


_OPERATIONS: dict[str, Callable[..., object]] = {
    call.__name__: call for call in (query, read, has_any, dump, run, insert, update)
}


def _serve(store: ox.Store, folder: Path | None, connection: Connection) -> None:
    with connection, suppress(OSError, EOFError):
        name, arguments = connection.recv()
        output = _ChunkSender(connection)
        try:
            result = _OPERATIONS[name](store, output, *arguments)
            if folder and name in ENGINE_WRITES:
                _flush(store, folder)
            output.flush()
        except UagraphError as error:
            result = error.with_traceback(None)
        except SyntaxError as error:
            result = keyword_check.syntax_error(error)
        except (RuntimeError, ValueError) as error:
            result = InputError(f"The request cannot be carried out: {error}.")
        except OSError as error:
            result = DiskError(f"The store failed: {error}. Check the space left on the data folder's disk.")
        connection.send(result)


def _accept(store: ox.Store, folder: Path | None, listener: Listener) -> None:
    while True:
        with suppress(OSError, EOFError, AuthenticationError):
            threading.Thread(target=_serve, args=(store, folder, listener.accept()), daemon=True).start()


def _open(folder: Path) -> tuple[ox.Store, str]:
    """Open the store, and return it with the reason why it is read-only, or "".

    Opening writes files. If that fails, as on a full disk, the store is opened for reading only.
    """
    try:
        store, read_only_reason = ox.Store(folder), ""
    except OSError as error:
        if "While lock file" in str(error) or not (folder / "CURRENT").exists():
            raise
        store, read_only_reason = ox.Store.read_only(str(folder)), _one_line(error)
    for leftover in folder.glob("bulk-*.sst"):  # of a load that was cut off
        leftover.unlink()
    return store, read_only_reason


def _one_line(error: Exception) -> str:
    return " ".join(str(error).split())


def main(folder: Path | None) -> None:
    """Serve requests until standard input closes. Without a folder there is no data, and only `run` is of use."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the service, which then closes our input
    key = bytes.fromhex(sys.stdin.readline())
    try:
        store, read_only_reason = _open(folder) if folder else (ox.Store(), "")
    except (OSError, RuntimeError) as error:
        print(f"error {_one_line(error)}", flush=True)
        return
    # Linux has socket names that need no file, and so leave none behind after a kill.
    address = f"\0uagraph-{secrets.token_hex(8)}" if sys.platform == "linux" else None
    listener = Listener(address, backlog=256, authkey=key)
    threading.stack_size(2**26)  # the SPARQL parser recurses
    threading.Thread(target=_accept, args=(store, folder, listener), daemon=True).start()
    print(f"ready {address or listener.address}\t{read_only_reason}", flush=True)
    sys.stdin.read()
    os._exit(0)


if __name__ == "__main__":
    main(Path(sys.argv[1]) if sys.argv[1:] else None)
