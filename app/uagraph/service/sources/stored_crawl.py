"""Where a binding's nodes are in a source's stored crawl, which answers also while its server is down."""

import json
from dataclasses import dataclass

from uagraph.errors import InputError
from uagraph.features.kpi.binding import Binding
from uagraph.features.kpi.proposals import PARTS
from uagraph.mapping.iris import Iris
from uagraph.model.ids import parse_node_id
from uagraph.model.space import AddressSpace
from uagraph.pipeline.outline import read_outline
from uagraph.service.ledger import Ledger
from uagraph.service.watch.finder import NodeFinder


@dataclass(frozen=True, slots=True)
class Located:
    machine: str | None
    variables: list[str]
    """These and the machine are IRIs."""
    problems: list[str]


class StoredCrawl:
    def __init__(self, ledger: Ledger, source: str) -> None:
        """Raises NotFoundError."""
        self._source = source
        self._rows = rows = read_outline(ledger.artifact("outline", source))
        self._skills = {skill["iri"] for skill in json.loads(ledger.artifact("skills", source))}
        self._iris = Iris(AddressSpace({}, {}), source, lambda _: False)
        self._variables, self._objects = (
            NodeFinder(kind.lower(), ((key, key, row.path) for key, row in rows.items() if row.node_class == kind))
            for kind in ("Variable", "Object")
        )

    def locate(self, binding: Binding) -> Located:
        problems: list[str] = []

        def find(finder: NodeFinder[str], role: str, reference: str) -> str | None:
            try:
                return finder.find(reference)
            except InputError as error:
                problems.append(f"{role}, in the source {self._source!r}: {error}")
                return None

        variables = list(filter(None, (find(self._variables, *named) for named in binding.variables)))
        machine = find(self._objects, "machine", binding.machine) if binding.machine else self._holder(variables)
        return Located(machine and self._iri(machine), list(map(self._iri, dict.fromkeys(variables))), problems)

    def variable(self, reference: str) -> dict[str, str]:
        """Raises InputError."""
        key = self._variables.find(reference)
        return {"variable": self._rows[key].path, "node_id": key, "iri": self._iri(key)}

    def _holder(self, variables: list[str]) -> str | None:
        """The nearest object above all of them, or else above the first, that is more than a skill or a part."""
        lines = list(map(self._objects_above, variables))
        first = lines[0] if lines else []
        above = [key for key in first if all(key in line for line in lines)] or first
        whole = (key for key in above if self._rows[key].name not in PARTS and self._iri(key) not in self._skills)
        return next(whole, above[-1] if above else None)

    def _objects_above(self, key: str) -> list[str]:
        found = []
        while (key := self._rows[key].parent or "") in self._rows and "/" in self._rows[key].path:
            found += [key] if self._rows[key].node_class == "Object" else []
        return found

    def _iri(self, key: str) -> str:
        return self._iris.node(parse_node_id(key))[1:-1]
