"""Stores users' IEC 61499 files, knows the block types, and checks networks against them."""

import threading
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any

from uagraph.errors import InputError
from uagraph.features.iec61499 import graph
from uagraph.features.iec61499.files.library import BlockFiles
from uagraph.features.iec61499.files.read import File, read_file
from uagraph.features.iec61499.files.systems import SystemFile
from uagraph.features.iec61499.network import BlockType, Network, Place
from uagraph.features.iec61499.records import DeviceRecords
from uagraph.features.iec61499.service.projection import ALL_GRAPHS, BlockProjection
from uagraph.features.iec61499.standard_types import standard_types
from uagraph.rdf.term_size import check_terms
from uagraph.rdf.terms import Triple
from uagraph.service.core import Core
from uagraph.validation.report import Report

_MAX_NAME_LENGTH = 200


def check_name(name: str, what: str) -> None:
    if not (0 < len(name) <= _MAX_NAME_LENGTH and name.isprintable() and name.strip(". ")) or "/" in name:
        raise InputError(f"{name[:80]!r} cannot name a {what}. Use 1 to {_MAX_NAME_LENGTH} characters, no slash.")


class BlockLibrary:
    """The stored files. It also holds the projection that the graphs of devices and profiles go through."""

    def __init__(self, core: Core, records: DeviceRecords) -> None:
        self._database = records.database
        self._lock = threading.Lock()
        stored = self._database.rows("SELECT name, content FROM files ORDER BY name")
        self.files = BlockFiles({name: read_file(content) for name, content in stored}, standard_types())
        """Replaced and never changed, so that it can be read without the lock."""
        self.projection = BlockProjection(records, lambda: self.files)
        self.projection.providers.append(self._file_graphs)
        self.projector = core.projections.add(self.projection)

    def types(self) -> Mapping[str, BlockType]:
        """Return the standard types, overlaid by those of users' files."""
        return self.files.types

    def networks(self, file: str) -> dict[Place, Network]:
        """Return what a system or boot file deploys, without the START that each resource has by itself."""
        return self.files.networks(file)

    def check(self, networks: Mapping[Place, Network]) -> Report:
        """Validate networks against the types, without storing them."""
        return self.files.check(networks)

    def put(self, name: str, content: bytes) -> tuple[bool, dict[str, Any]]:
        """Store a file, even one with violations. Return whether it is new, and its summary with the findings."""
        check_name(name, "file")
        was_there, files = self._replace(name, read_file(content), content)
        return not was_there, files.summary(name) | files.report(name).summary()

    def delete(self, name: str) -> None:
        self.files.file(name)
        self._replace(name, None, b"")

    def content(self, name: str) -> bytes:
        with self._database.lock:
            self.files.file(name)
            return bytes(self._database.rows("SELECT content FROM files WHERE name = ?", name)[0][0])

    def _replace(self, name: str, file: File | None, content: bytes) -> tuple[bool, BlockFiles]:
        with self._lock:
            others = dict(self.files.files)
            earlier = others.pop(name, None)
            files = BlockFiles(others | ({name: file} if file else {}), standard_types())
            changes_types = any(one and not isinstance(one, SystemFile) for one in (earlier, file))
            for affected in files.files if changes_types else files.files.keys() & {name}:
                triples = list(files.triples(affected))  # refuses what cannot be flattened, before anything is stored
                if affected == name:
                    check_terms(triples, "The file")
            key = ALL_GRAPHS if changes_types else graph.file_graph(name)
            with self._database.lock:
                with self._database.transaction() as db:
                    if file:
                        db.execute("INSERT OR REPLACE INTO files VALUES (?, ?)", (name, content))
                    else:
                        db.execute("DELETE FROM files WHERE name = ?", (name,))
                    self.projection.outdated.mark([key])
                self.files = files
        self.projector.sync(key)
        return earlier is not None, files

    def _file_graphs(self) -> dict[str, Callable[[], Iterable[Triple]]]:
        files = self.files
        return {graph.file_graph(name): partial(files.triples, name) for name in files.files}
