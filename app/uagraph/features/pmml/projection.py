"""Projects the registry: a graph for the latest version of each model, and one for the PMML vocabulary."""

from collections.abc import Set

from uagraph.errors import NotFoundError
from uagraph.features.pmml import graph
from uagraph.features.pmml.document import read_document
from uagraph.features.pmml.registry import ModelRegistry
from uagraph.rdf.terms import Triple
from uagraph.service.projections import Projection


class ModelProjection(Projection):
    """The key of a graph is its model's name. Each key also writes the vocabulary, which goes with the last model."""

    def __init__(self, registry: ModelRegistry, max_elements: int) -> None:
        self.outdated = registry.outdated
        self._registry = registry
        self._max_elements = max_elements

    def graph_names(self) -> dict[str, str]:
        names = self._registry.names()
        graphs = {graph.model_graph(name): name for name in names}
        return graphs | {graph.VOCABULARY_GRAPH: names[0]} if names else {}

    def triples(self, key: str) -> dict[str, Set[Triple]]:
        try:
            triples = self.model_triples(key)
        except NotFoundError:
            triples = []
        vocabulary = graph.vocabulary() if self._registry.names() else frozenset()
        return {graph.model_graph(key): dict.fromkeys(triples).keys(), graph.VOCABULARY_GRAPH: vocabulary}

    def model_triples(self, name: str, version: int | None = None) -> list[Triple]:
        summary = self._registry.summary(name, version)
        document = read_document(self._registry.content(name, summary["version"]), "The model")
        bound = {field: binding["iri"] for field, binding in summary["bindings"].items()}
        return list(graph.model_triples(name, summary["version"], document, bound, self._max_elements))
