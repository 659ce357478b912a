"""The rule that also states each variable of PropertyType as a datatype property of its parent."""

from uagraph.mapping.context import MappingContext
from uagraph.mapping.iris import Iris
from uagraph.mapping.literals import XSD_TYPES, single_literal
from uagraph.mapping.signatures import Signature
from uagraph.model import standard
from uagraph.model.ids import NodeId, QualifiedName
from uagraph.model.nodes import TYPE_CLASSES, Node, NodeClass
from uagraph.model.space import AddressSpace
from uagraph.model.values import BuiltIn
from uagraph.rdf.terms import OWL, RDF, RDFS, UG, XSD, Term, string

PARENT_CLASSES = frozenset(NodeClass) - {NodeClass.DataType, NodeClass.ReferenceType}
"""The node classes whose properties become datatype properties."""


def datatype_properties(context: MappingContext, parent: Node, parent_term: Term) -> None:
    """State each property of `parent` as a literal on it, and record the domain and range that this implies."""
    space, iris, add = context.space, context.iris, context.add
    for reference, node in space.children(parent.id):
        if node.id not in context.selection.nodes or not is_property(space, parent, reference, node):
            continue
        term = context.properties.get(node.browse_name)
        if term is None:
            term = context.properties[node.browse_name] = iris.has_property(node.browse_name)
            add((term, RDF.type, OWL.DatatypeProperty))
            add((term, RDFS.label, string(f"has{node.name}")))
        signature = context.signatures.setdefault(term, Signature())
        if space.built_in(node.data_type) is not BuiltIn.Variant or not node.value:
            signature.ranges.add(_range(space, node))
        if parent.node_class in TYPE_CLASSES:  # a declaration's value is a default, not a fact about the class
            signature.domains.add(parent_term)
            continue
        key = space.type_definition(parent.id), parent.node_class, node.browse_name
        if key not in context.domains:
            context.domains[key] = _domain(space, iris, *key)
        signature.domains.add(context.domains[key])
        if node.value and node.value.variant.value is not None:
            value, actual_range = single_literal(node.value.variant)
            signature.ranges.add(actual_range)
            add((parent_term, term, value))


def is_property(space: AddressSpace, parent: Node, reference: NodeId, node: Node) -> bool:
    """Return whether `node` is a property of `parent`. A folder that only lists a property does not have it."""
    return (
        node.node_class is NodeClass.Variable
        and space.is_instance(node.id, standard.PROPERTY_TYPE)
        and parent.node_class in PARENT_CLASSES
        and standard.AGGREGATES in space.lineage(reference)
    )


def _domain(space: AddressSpace, iris: Iris, type_id: NodeId | None, kind: NodeClass, name: QualifiedName) -> Term:
    """Return the most general type that declares the property, or else the parent's type."""
    if kind is NodeClass.Method:
        return UG.Method
    lineage = space.lineage(type_id)
    declaring = [t for t in lineage if any(child.browse_name == name for _, child in space.children(t))]
    return iris.node((declaring or lineage[:1])[-1]) if lineage else OWL.Thing


def _range(space: AddressSpace, node: Node) -> Term:
    kind = space.built_in(node.data_type)
    if standard.DECIMAL in space.lineage(node.data_type):
        return XSD.decimal
    if kind is BuiltIn.ExtensionObject or (node.value_rank is not None and node.value_rank >= 0):
        return RDF.JSON
    return XSD_TYPES.get(kind, RDFS.Literal)
