"""Finds nodes in a source's stored crawl, which answers also while its server is down."""

import json

from uagraph.mapping.iris import Iris
from uagraph.model.ids import parse_node_id
from uagraph.model.space import AddressSpace
from uagraph.pipeline.outline import read_outline
from uagraph.service.runs.artifacts import ArtifactRepository
from uagraph.service.watch.finder import NodeFinder


class StoredCrawl:
    """The nodes of one source, each known by its NodeId as text. Opening it raises NotFoundError."""

    def __init__(self, artifacts: ArtifactRepository, source: str) -> None:
        self.outline = read_outline(artifacts.get("outline", source))
        self.variables, self.objects = (self._finder(node_class) for node_class in ("Variable", "Object"))
        self._skills = {skill["iri"] for skill in json.loads(artifacts.get("skills", source))}
        self._iris = Iris(AddressSpace({}, {}), source, lambda _: False)

    def variable(self, reference: str) -> dict[str, str]:
        """Return the path, NodeId and IRI of the variable that a browse path or NodeId names. Raises InputError."""
        node_id = self.variables.find(reference)
        return {"variable": self.outline[node_id].path, "node_id": node_id, "iri": self.iri(node_id)}

    def objects_above(self, node_id: str) -> list[str]:
        """Return the Objects among the node's ancestors, nearest first, without the Objects folder."""
        found = []
        while (node_id := self.outline[node_id].parent or "") in self.outline and "/" in self.outline[node_id].path:
            if self.outline[node_id].node_class == "Object":
                found.append(node_id)
        return found

    def is_skill(self, node_id: str) -> bool:
        return self.iri(node_id) in self._skills

    def iri(self, node_id: str) -> str:
        return self._iris.node(parse_node_id(node_id))[1:-1]

    def _finder(self, node_class: str) -> NodeFinder[str]:
        nodes = ((node_id, node_id, row.path) for node_id, row in self.outline.items() if row.node_class == node_class)
        return NodeFinder(node_class.lower(), nodes)
