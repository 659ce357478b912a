"""The mapping from OPC UA to OWL, one rule a method. `docs/mapping.md` has them as a table."""

from functools import lru_cache

from uagraph.mapping.iris import Iris
from uagraph.mapping.values import ValueRules
from uagraph.model import standard
from uagraph.model.ids import NodeId
from uagraph.model.nodes import TYPE_CLASSES, Node, NodeClass
from uagraph.model.scope import Selection
from uagraph.model.space import AddressSpace
from uagraph.rdf.terms import OWL, RDF, RDFS, TRUE, UG, Term, Triple, integer, string, tagged

# A plant repeats its names, and a term that is used again is neither stored nor hashed again.
_common_string = lru_cache(maxsize=4096)(string)
_common_tagged = lru_cache(maxsize=4096)(tagged)
_common_integer = lru_cache(maxsize=256)(integer)
_CLASS_NAMES = {node_class: string(node_class.name) for node_class in NodeClass}
_OWN_CLASSES = {NodeClass.Method: UG.Method, NodeClass.View: UG.View}


def map_nodes(space: AddressSpace, selection: Selection, iris: Iris, max_array_items: int) -> list[Triple]:
    rules = _Rules(space, selection, iris, max_array_items)
    for node_id in selection.nodes:
        node, term = space.nodes[node_id], iris.node(node_id)
        rules.attributes(node, term)
        rules.references(node, term)
        if node.node_class is NodeClass.ReferenceType:
            rules.reference_type(node, term)
        elif node.node_class in TYPE_CLASSES:
            rules.node_type(node, term)
        else:
            rules.instance(node, term)
        if node.node_class is NodeClass.Variable or node.node_class is NodeClass.VariableType:
            rules.variable(node, term)
    return rules.triples


class _Rules:
    def __init__(self, space: AddressSpace, selection: Selection, iris: Iris, max_array_items: int) -> None:
        self.triples: list[Triple] = []
        self._space = space
        self._selection = selection
        self._iris = iris
        self._add = self.triples.append
        self._values = ValueRules(space, iris, self._add, max_array_items)

    def attributes(self, node: Node, term: Term) -> None:
        add = self._add
        add((term, UG.nodeId, string(str(node.id))))
        add((term, UG.browseName, _common_string(node.name)))
        add((term, UG.browseNamespace, _common_string(node.browse_name.namespace)))
        add((term, UG.nodeClass, _CLASS_NAMES[node.node_class]))
        for label in node.display_name or [(node.name, "")]:
            add((term, RDFS.label, _common_tagged(*label)))
        for comment in node.description:
            add((term, RDFS.comment, tagged(*comment)))
        if trace := self._space.traces.get(node.id):
            add((term, UG.designElement, string(trace.qualified_name)))
            add((term, UG.designElementId, string(trace.id)))
        if node.is_abstract:
            add((term, UG.isAbstract, TRUE))
        if node.id in self._space.incomplete and node.node_class not in TYPE_CLASSES:
            add((term, UG.incomplete, TRUE))

    def reference_type(self, node: Node, term: Term) -> None:
        self._add((term, RDF.type, OWL.ObjectProperty))
        self._supertype(node.id, term, RDFS.subPropertyOf)
        if node.symmetric:
            self._add((term, RDF.type, OWL.SymmetricProperty))
        if inverse := self._iris.inverse(node.id):
            self._add((inverse, RDF.type, OWL.ObjectProperty))
            self._add((inverse, RDFS.label, string(node.inverse_name.strip())))
            self._add((inverse, OWL.inverseOf, term))
            self._add((term, OWL.inverseOf, inverse))

    def node_type(self, node: Node, term: Term) -> None:
        """Of the DataTypes, only structures have individuals; the others have literals."""
        has_literals = node.node_class is NodeClass.DataType and node.id != standard.BASE_DATA_TYPE
        has_literals = has_literals and standard.STRUCTURE not in self._space.lineage(node.id)
        self._add((term, RDF.type, RDFS.Datatype if has_literals else OWL.Class))
        self._supertype(node.id, term, RDFS.subClassOf)

    def instance(self, node: Node, term: Term) -> None:
        if node.node_class in _OWN_CLASSES:
            self._add((term, RDF.type, _OWN_CLASSES[node.node_class]))
        elif type_id := self._space.type_definition(node.id):
            type_term = self._iris.node(type_id)
            self._add((term, RDF.type, type_term))
            self._add((term, UG.typeDefinition, type_term))
        if node.id in self._selection.declarations:
            self._add((term, RDF.type, UG.InstanceDeclaration))

    def references(self, node: Node, term: Term) -> None:
        mapped, iri = self._selection.nodes, self._iris.node
        for kind, target in self._space.references.get(node.id, ()):
            if target in mapped and kind != standard.HAS_TYPE_DEFINITION and kind != standard.HAS_SUBTYPE:
                if kind in mapped:
                    self._add((term, iri(kind), iri(target)))

    def variable(self, node: Node, term: Term) -> None:
        add = self._add
        if node.data_type:
            add((term, UG.dataType, self._iris.node(node.data_type)))
        if node.value_rank is not None:
            add((term, UG.valueRank, _common_integer(node.value_rank)))
        if any(node.array_dimensions):
            add((term, UG.arrayDimensions, string(",".join(map(str, node.array_dimensions)))))
        if node.access_level is not None:
            add((term, UG.accessLevel, _common_integer(node.access_level)))
        if node.value and node.node_class is NodeClass.Variable:
            self._values.reading(term, node.value, node.data_type)

    def _supertype(self, type_id: NodeId, term: Term, predicate: Term) -> None:
        supertype = self._space.supertypes.get(type_id)
        if supertype in self._selection.nodes and supertype is not None:
            self._add((term, predicate, self._iris.node(supertype)))
