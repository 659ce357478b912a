"""The knowledge base of function blocks: users' files, the graphs of files and devices, and checking networks."""

import threading
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from typing import Any

from uagraph.errors import InputError, StoreError
from uagraph.features.iec61499 import graph
from uagraph.features.iec61499.files.library import BlockFiles
from uagraph.features.iec61499.files.read import File, read_file
from uagraph.features.iec61499.files.systems import SystemFile
from uagraph.features.iec61499.network import BlockType, Network, Place
from uagraph.features.iec61499.records import DeviceRecords
from uagraph.features.iec61499.standard_types import standard_types
from uagraph.rdf.terms import FB, RDF, Triple
from uagraph.store.difference import difference
from uagraph.store.interface import Store
from uagraph.validation.report import Report

_MAX_NAME_LENGTH = 200
_GRAPHS = "published graph"


def check_name(name: str, what: str) -> None:
    if not (0 < len(name) <= _MAX_NAME_LENGTH and name.isprintable() and name.strip(". ")) or "/" in name:
        raise InputError(f"{name[:80]!r} cannot name a {what}. Use 1 to {_MAX_NAME_LENGTH} characters, no slash.")


class BlockLibrary:
    """Files are recorded before their graphs are written, and opening makes up for a crash between the two."""

    def __init__(self, records: DeviceRecords, store: Store) -> None:
        self.write_lock = threading.RLock()
        self.on_types_changed: list[Callable[[], None]] = []
        """Called without the lock, for those whose graphs were made with `types()`."""
        self._records = records
        self._store = store
        self._devices: dict[str, tuple[str | None, Mapping[str, tuple[str, Network]]]] = {}
        self._types_used: dict[str, list[str]] = records.kept(_GRAPHS)
        """By each graph that is in the store, or may be."""
        stored = records.database.rows("SELECT name, content FROM files ORDER BY name")
        self.library = BlockFiles({name: read_file(content) for name, content in stored}, standard_types())
        self._is_behind = True
        with suppress(StoreError):  # the next write of a file makes up for it
            self._publish(self._file_graphs(self.library))
            self._is_behind = False

    def types(self) -> Mapping[str, BlockType]:
        """The standard types, overlaid by those of users' files."""
        return self.library.types

    def networks(self, file: str) -> dict[Place, Network]:
        """What a system or boot file deploys, without each resource's own START. Raises NotFoundError or InputError."""
        return self.library.networks(file)

    def check(self, networks: Mapping[Place, Network]) -> Report:
        """Stores nothing."""
        return self.library.check(networks)

    def put(self, name: str, content: bytes) -> tuple[bool, dict[str, Any]]:
        """Whether it is new, and its summary with the findings. A file with violations is kept too."""
        check_name(name, "file")
        was_there, library = self._replace(name, read_file(content), content)
        return not was_there, library.summary(name) | library.report(name).summary()

    def delete(self, name: str) -> None:
        self.library.file(name)
        self._replace(name, None, b"")

    def content(self, name: str) -> bytes:
        with self.write_lock:
            self.library.file(name)
            return bytes(self._records.database.rows("SELECT content FROM files WHERE name = ?", name)[0][0])

    def publish(self, graph: str, triples: Iterable[Triple]) -> None:
        """Makes the graph equal to these, atomically, with the vocabulary and standard types that they need."""
        self._publish({graph: set(triples)})

    def publish_device(
        self, name: str, address: str | None, resources: Mapping[str, tuple[str, Network]] | None
    ) -> None:
        """Its live state: the type and network of each resource. None drops it."""
        with self.write_lock:
            if resources is None:
                self._devices.pop(name, None)
            else:
                self._devices[name] = address, dict(resources)
            self._publish({graph.device_graph(name): self._device_triples(name)})

    def _replace(self, name: str, file: File | None, content: bytes) -> tuple[bool, BlockFiles]:
        with self.write_lock:
            files = dict(self.library.files)
            earlier = files.pop(name, None)
            library = BlockFiles(files | ({name: file} if file else {}), standard_types())
            changes_types = any(own and not isinstance(own, SystemFile) for own in (earlier, file))
            # Made before anything is recorded, as it refuses what cannot be flattened.
            if changes_types or self._is_behind:
                graphs = self._file_graphs(library)
            else:
                graphs = {graph.file_graph(name): set(library.triples(name) if file else ())}
            if file:
                self._records.database.rows("INSERT OR REPLACE INTO files VALUES (?, ?)", name, content)
            else:
                self._records.database.rows("DELETE FROM files WHERE name = ?", name)
            self.library, self._is_behind = library, True
            if changes_types:
                graphs |= {graph.device_graph(device): self._device_triples(device) for device in self._devices}
            self._publish(graphs)
            self._is_behind = False
        for listener in self.on_types_changed if changes_types else ():
            listener()
        return earlier is not None, library

    def _file_graphs(self, library: BlockFiles) -> dict[str, set[Triple]]:
        gone: dict[str, set[Triple]] = {own: set() for own in self._types_used if own.startswith(graph.file_graph(""))}
        return gone | {graph.file_graph(name): set(library.triples(name)) for name in library.files}

    def _device_triples(self, name: str) -> set[Triple]:
        if name not in self._devices:
            return set()
        node = f"<{graph.device_graph(name)}>"
        return {(node, RDF.type, FB.LiveDevice), *graph.device_triples(node, name, *self._devices[name], self.types())}

    def _publish(self, graphs: Mapping[str, set[Triple]]) -> None:
        if not graphs:
            return
        with self.write_lock:
            for name, triples in graphs.items():
                if triples and self._types_used.get(name) != (used := sorted(graph.types_named(triples))):
                    self._records.keep(_GRAPHS, name, used)
                    self._types_used[name] = used
            staying = {name: used for name, used in self._types_used.items() if graphs.get(name, True)}
            wanted = {
                **graphs,
                graph.VOCABULARY_GRAPH: graph.vocabulary() if staying else frozenset(),
                graph.STANDARD_TYPES_GRAPH: self._standard_triples({own for used in staying.values() for own in used}),
            }
            changes = (difference(name, self._store.read(name), triples) for name, triples in wanted.items())
            if needed := list(filter(None, changes)):
                self._store.apply(needed)
            for name in self._types_used.keys() - staying.keys():
                self._records.keep(_GRAPHS, name, None)
            self._types_used = staying

    def _standard_triples(self, names: set[str]) -> set[Triple]:
        """Of those types and their adapters' types, unless a user's file defines them."""
        types = self.types()
        known = [types[name] for name in names if name in types]
        adapters = {port.type for own in known for port in own.ports.values() if port.kind == "adapter"}
        standard = (name for name in names | adapters if name in types and name not in self.library.defined_in)
        return {triple for name in standard for triple in graph.type_triples(name, types[name])}
