"""The built-in rules that map OPC UA nodes to OWL.

To add a rule, write its function and give it a row in `RULES`. `docs/mapping.md` shows the same table to users, and a
test fails if the two differ.
"""

from collections.abc import Callable, Set
from dataclasses import dataclass
from functools import lru_cache

from uagraph.mapping.context import MappingContext
from uagraph.mapping.properties import PARENT_CLASSES, datatype_properties
from uagraph.model import standard
from uagraph.model.ids import NodeId
from uagraph.model.nodes import TYPE_CLASSES, Node, NodeClass
from uagraph.rdf.terms import OWL, RDF, RDFS, TRUE, UG, Term, integer, string, tagged

# A plant repeats its names. Reusing one string for each saves memory, and Python hashes it only once.
_common_string = lru_cache(maxsize=4096)(string)
_common_tagged = lru_cache(maxsize=4096)(tagged)
_common_integer = lru_cache(maxsize=256)(integer)
_CLASS_NAMES = {node_class: string(node_class.name) for node_class in NodeClass}
_FIXED_CLASSES = {NodeClass.Method: UG.Method, NodeClass.View: UG.View}


@dataclass(frozen=True, slots=True)
class Rule:
    """A built-in mapping rule. `apply` is called with each selected node of one of `node_classes`, and its IRI."""

    name: str
    node_classes: Set[NodeClass]
    apply: Callable[[MappingContext, Node, Term], None]
    stage: int = 1
    """All nodes go through the rules of one stage before any goes through those of the next."""


def attributes(context: MappingContext, node: Node, term: Term) -> None:
    add = context.add
    add((term, UG.nodeId, string(str(node.id))))
    add((term, UG.browseName, _common_string(node.name)))
    add((term, UG.browseNamespace, _common_string(node.browse_name.namespace)))
    add((term, UG.nodeClass, _CLASS_NAMES[node.node_class]))
    for label in node.display_name or [(node.name, "")]:
        add((term, RDFS.label, _common_tagged(*label)))
    for comment in node.description:
        add((term, RDFS.comment, tagged(*comment)))
    if trace := context.space.traces.get(node.id):
        add((term, UG.designElement, string(trace.qualified_name)))
        add((term, UG.designElementId, string(trace.id)))
    if node.is_abstract:
        add((term, UG.isAbstract, TRUE))
    if node.id in context.space.incomplete and node.node_class not in TYPE_CLASSES:
        add((term, UG.incomplete, TRUE))


def reference_type(context: MappingContext, node: Node, term: Term) -> None:
    context.add((term, RDF.type, OWL.ObjectProperty))
    _supertype(context, node.id, term, RDFS.subPropertyOf)
    if node.symmetric:
        context.add((term, RDF.type, OWL.SymmetricProperty))
    if inverse := context.iris.inverse(node.id):
        context.add((inverse, RDF.type, OWL.ObjectProperty))
        context.add((inverse, RDFS.label, string(node.inverse_name.strip())))
        context.add((inverse, OWL.inverseOf, term))
        context.add((term, OWL.inverseOf, inverse))


def node_type(context: MappingContext, node: Node, term: Term) -> None:
    """Declare a type as a class, or as a datatype if its values are literals.

    Of the DataTypes, only structures and BaseDataType are classes.
    """
    has_literals = node.node_class is NodeClass.DataType and node.id != standard.BASE_DATA_TYPE
    has_literals = has_literals and standard.STRUCTURE not in context.space.lineage(node.id)
    context.add((term, RDF.type, RDFS.Datatype if has_literals else OWL.Class))
    _supertype(context, node.id, term, RDFS.subClassOf)


def instance(context: MappingContext, node: Node, term: Term) -> None:
    if node.node_class in _FIXED_CLASSES:
        context.add((term, RDF.type, _FIXED_CLASSES[node.node_class]))
    elif type_id := context.space.type_definition(node.id):
        type_term = context.iris.node(type_id)
        context.add((term, RDF.type, type_term))
        context.add((term, UG.typeDefinition, type_term))
    if node.id in context.selection.declarations:
        context.add((term, RDF.type, UG.InstanceDeclaration))


def references(context: MappingContext, node: Node, term: Term) -> None:
    mapped, iri = context.selection.nodes, context.iris.node
    for kind, target in context.space.references.get(node.id, ()):
        if target in mapped and kind != standard.HAS_TYPE_DEFINITION and kind != standard.HAS_SUBTYPE:
            if kind in mapped:
                context.add((term, iri(kind), iri(target)))


def variable(context: MappingContext, node: Node, term: Term) -> None:
    add = context.add
    if node.data_type:
        add((term, UG.dataType, context.iris.node(node.data_type)))
    if node.value_rank is not None:
        add((term, UG.valueRank, _common_integer(node.value_rank)))
    if any(node.array_dimensions):
        add((term, UG.arrayDimensions, string(",".join(map(str, node.array_dimensions)))))
    if node.access_level is not None:
        add((term, UG.accessLevel, _common_integer(node.access_level)))
    if node.value and node.node_class is NodeClass.Variable:
        context.values.reading(term, node.value, node.data_type)


def _supertype(context: MappingContext, type_id: NodeId, term: Term, predicate: Term) -> None:
    supertype = context.space.supertypes.get(type_id)
    if supertype in context.selection.nodes and supertype is not None:
        context.add((term, predicate, context.iris.node(supertype)))


_ALL = frozenset(NodeClass)

RULES = (
    Rule("attributes", _ALL, attributes),
    Rule("references", _ALL, references),
    Rule("reference_type", {NodeClass.ReferenceType}, reference_type),
    Rule("node_type", {NodeClass.ObjectType, NodeClass.VariableType, NodeClass.DataType}, node_type),
    Rule("instance", _ALL - TYPE_CLASSES, instance),
    Rule("variable", {NodeClass.Variable, NodeClass.VariableType}, variable),
    Rule("datatype_properties", PARENT_CLASSES, datatype_properties, stage=2),
)


def apply_rules(context: MappingContext) -> None:
    """Apply `RULES` to the selected nodes. Within a stage, each node gets its rules in the order of the table."""
    nodes = list(map(context.space.nodes.__getitem__, context.selection.nodes))
    terms = list(map(context.iris.node, context.selection.nodes))
    for stage in sorted({rule.stage for rule in RULES}):
        functions = {
            node_class: [rule.apply for rule in RULES if rule.stage == stage and node_class in rule.node_classes]
            for node_class in NodeClass
        }
        for node, term in zip(nodes, terms, strict=True):
            for apply in functions[node.node_class]:
                apply(context, node, term)
