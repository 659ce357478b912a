"""The input and the output that the built-in mapping rules share while they map one source."""

from uagraph.mapping.iris import Iris
from uagraph.mapping.signatures import Signature
from uagraph.mapping.values import ValueRules
from uagraph.model.ids import NodeId, QualifiedName
from uagraph.model.nodes import NodeClass
from uagraph.model.scope import Selection
from uagraph.model.space import AddressSpace
from uagraph.rdf.terms import Term, Triple


class MappingContext:
    """A rule reads `space`, `selection` and `iris`, and passes each triple that it makes to `add`."""

    def __init__(self, space: AddressSpace, selection: Selection, iris: Iris, max_array_items: int) -> None:
        self.space = space
        self.selection = selection
        self.iris = iris
        self.triples: list[Triple] = []
        self.add = self.triples.append
        self.values = ValueRules(space, iris, self.add, max_array_items)
        self.signatures: dict[Term, Signature] = {}
        """The domains and ranges of each datatype property. They are not triples yet, because sources merge them."""
        self.properties: dict[QualifiedName, Term] = {}
        """The datatype properties that are declared so far, by BrowseName."""
        self.domains: dict[tuple[NodeId | None, NodeClass, QualifiedName], Term] = {}
        """A cache of a property's domain, by the type and node class of its parent and its own BrowseName."""
