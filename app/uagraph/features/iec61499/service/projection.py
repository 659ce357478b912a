"""Projects files, devices and profiles, with the vocabulary and the standard types that their graphs use."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence, Set

from uagraph.features.iec61499 import graph
from uagraph.features.iec61499.files.library import BlockFiles
from uagraph.features.iec61499.records import DeviceRecords
from uagraph.rdf.terms import Triple
from uagraph.service.outdated import OutdatedKeys
from uagraph.service.projections import Projection, differences
from uagraph.store.interface import Change, Store

ALL_GRAPHS = ""
"""The key that writes every graph in one transaction, as all depend on the block types."""

GraphProvider = Callable[[], Mapping[str, Callable[[], Iterable[Triple]]]]
"""Returns the graphs that one part of the feature has now, each with the function that gives its triples."""

_TYPES_USED = "published graph"


class BlockProjection(Projection):
    """The key of a graph is its name."""

    def __init__(self, records: DeviceRecords, files: Callable[[], BlockFiles]) -> None:
        self.outdated = OutdatedKeys(records.database, "function blocks")
        self.providers: list[GraphProvider] = []
        self._records = records
        self._files = files
        self._types_used: dict[str, list[str]] = records.all(_TYPES_USED)
        """The types that each graph names, for every graph that is in the store or may be."""
        if self._types_used:  # a new release may have another vocabulary, or other standard types
            self.outdated.mark([ALL_GRAPHS])

    def graph_names(self) -> dict[str, str]:
        return dict.fromkeys(self._provided(), ALL_GRAPHS)

    def triples(self, key: str) -> dict[str, Set[Triple]]:
        provided, names = self._provided(), {key}
        if key == ALL_GRAPHS:
            # A device's graph stays as it is until the monitor has reached the device.
            names = {*provided, *(name for name in self._types_used if name.startswith(graph.file_graph("")))}
        return {name: set(provided[name]()) if name in provided else set() for name in names}

    def changes(self, key: str, since: int | None, store: Store) -> Iterator[Sequence[Change]]:
        graphs = self.triples(key)
        for name, triples in graphs.items():
            if triples and self._types_used.get(name) != (used := sorted(graph.types_named(triples))):
                self._records.put(_TYPES_USED, name, used)
                self._types_used[name] = used
        staying = {name: used for name, used in self._types_used.items() if graphs.get(name, True)}
        graphs[graph.VOCABULARY_GRAPH] = graph.vocabulary() if staying else frozenset()
        graphs[graph.STANDARD_TYPES_GRAPH] = self._standard_types({name for used in staying.values() for name in used})
        yield differences(store, graphs)
        for name in self._types_used.keys() - staying.keys():
            self._records.put(_TYPES_USED, name, None)
        self._types_used = staying

    def _provided(self) -> dict[str, Callable[[], Iterable[Triple]]]:
        return {name: triples for provider in self.providers for name, triples in provider().items()}

    def _standard_types(self, names: set[str]) -> set[Triple]:
        """Return the triples of these types and of their adapters' types, except those that a user's file defines."""
        files = self._files()
        known = [files.types[name] for name in names if name in files.types]
        adapters = {port.type for block in known for port in block.ports.values() if port.kind == "adapter"}
        standard = (name for name in names | adapters if name in files.types and name not in files.defined_in)
        return {triple for name in standard for triple in graph.type_triples(name, files.types[name])}
