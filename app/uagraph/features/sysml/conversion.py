"""The state of one conversion of a design, which the rules and the companion profiles share."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from uagraph.features.sysml import built_ins, literals
from uagraph.features.sysml.design import (
    Classifier,
    Design,
    DesignOptions,
    Element,
    Operation,
    Property,
    TypeReference,
    UmlConnector,
)
from uagraph.features.sysml.rules.names import clean_name, unique
from uagraph.model import standard
from uagraph.model.builder import Builder
from uagraph.model.ids import UA, LocalizedText, NodeId, QualifiedName
from uagraph.model.nodes import EnumDefinition
from uagraph.model.space import AddressSpace, Trace
from uagraph.model.values import BuiltIn, Variant

_NON_HIERARCHICAL = NodeId(UA, 32)


@dataclass(frozen=True, slots=True)
class DeclaredFeature:
    """A feature as its ObjectType declares it. An association has neither node nor rule."""

    feature: Property | Operation
    name: QualifiedName
    node: NodeId | None = None
    rule: NodeId | None = None


class Conversion:
    """Holds the nodes built so far and the tables that lead to them from the design's elements.

    The builder's NodeIds are strings until the finished model is numbered.
    """

    def __init__(
        self,
        design: Design,
        base: AddressSpace,
        options: DesignOptions,
        namespace: str,
        namespaces: Mapping[str, str],
        max_nodes: int,
    ) -> None:
        self.design = design
        self.base = base
        self.builder = Builder(base, namespace)
        self.namespace = namespace
        self.namespaces = namespaces
        """The namespace URI of each package, by the package's id."""
        self.types: dict[str, NodeId] = {}
        """The type node of each classifier, by the classifier's id."""
        self.members: dict[str, dict[str, DeclaredFeature]] = {}
        """The own and inherited features of each Block, by the Block's id and the feature's name."""
        self.connectors: dict[str, tuple[UmlConnector, ...]] = {}
        """The own and inherited connectors of each Block, by the Block's id."""
        self.properties = {p.id: p for classifier in design.classifiers.values() for p in classifier.properties}
        self.fields: dict[NodeId, dict[str, Property]] = {}
        """The own and inherited fields of each structure, by its DataType and the field's name."""
        self.supertypes: dict[NodeId, NodeId] = {}
        self.type_names: set[str] = set()
        self.reference_types: dict[str, NodeId] = {}
        self.traces: dict[NodeId, Trace] = {}
        self.warnings: dict[str, None] = {}
        self.max_nodes = max_nodes
        """The limit on instance nodes. Parts multiply, so a small design can describe more nodes than fit in memory."""
        self.instance_node_count = 0
        """How many nodes of instances have been made from declarations."""
        self._is_unsigned = options.integers == "unsigned"
        self._linked: set[tuple[NodeId, NodeId, NodeId]] = set()

    def warn(self, element: Element, text: str) -> None:
        self.warnings[f"{element.qualified_name}: {text}"] = None

    def trace(self, node: NodeId, element: Element) -> None:
        """Record the element that a node came from. A node that is not traced takes its parent's element."""
        self.traces[node] = Trace(element.qualified_name, element.id)

    def description(self, element: Element) -> tuple[LocalizedText, ...]:
        return (LocalizedText(element.documentation),) if element.documentation else ()

    def classifier(self, reference: TypeReference | None) -> Classifier | None:
        return self.design.classifiers.get(reference.id) if reference and reference.id else None

    def type_node(self, reference: TypeReference) -> NodeId | None:
        """Return a type's node, or None if the type is unresolved or is a Block that has become an instance."""
        if reference.id and reference.id in self.design.classifiers:
            return self.types.get(reference.id)
        return built_ins.data_type(reference.name, self._is_unsigned)

    def add_type(self, supertype: NodeId, name: QualifiedName, element: Element, **attributes: Any) -> NodeId:
        node_class = self.builder.node(supertype).node_class
        node = self.builder.add(supertype, standard.HAS_SUBTYPE, node_class, name, **attributes)
        self.supertypes[node] = supertype
        self.trace(node, element)
        return node

    def reference_type(self, name: str, element: Element, **attributes: Any) -> NodeId:
        """Return the non-hierarchical ReferenceType of that name, creating it on first use."""
        if name not in self.reference_types:
            browse_name = QualifiedName(self.namespace, unique(name, self.type_names))
            self.type_names.add(browse_name.name)
            self.reference_types[name] = self.add_type(_NON_HIERARCHICAL, browse_name, element, **attributes)
        return self.reference_types[name]

    def link(self, source: NodeId, reference_type: NodeId, target: NodeId) -> None:
        """Add a reference, unless it has been added already."""
        if (source, reference_type, target) not in self._linked:
            self._linked.add((source, reference_type, target))
            self.builder.link(source, reference_type, target)

    def lineage(self, type_id: NodeId) -> Iterator[NodeId]:
        while type_id in self.supertypes:
            yield type_id
            type_id = self.supertypes[type_id]
        yield from self.base.lineage(type_id)

    def enumeration(self, data_type: NodeId) -> dict[int, str]:
        if data_type not in self.supertypes:
            return self.base.enumeration(data_type)
        definition = self.builder.node(data_type).definition
        return definition.names if isinstance(definition, EnumDefinition) else {}

    def variant(self, texts: Sequence[str], data_type: NodeId, is_array: bool = False) -> Variant:
        """Parse texts as a value of the DataType. Raises ValueError, naming the value and what is wrong with it."""
        if not is_array and len(texts) != 1:
            raise ValueError(f"there are {len(texts)} values where one belongs")
        if names := self.enumeration(data_type):
            members = [literals.enumerated(text, names) for text in texts]
            return Variant(BuiltIn.Int32, members if is_array else members[0])
        fault = ValueError(f"the DataType {data_type} is unknown")
        for kind in next(filter(None, map(literals.kinds, self.lineage(data_type))), ()):
            try:
                values = [literals.scalar(text, kind) for text in texts]
                return Variant(kind, values if is_array else values[0])
            except ValueError as error:
                fault = error
        raise fault

    def feature_name(self, feature: Property | Operation) -> str:
        """Return a feature's name. A property without one takes the name of its type."""
        classifier = self.classifier(feature.type) if isinstance(feature, Property) else None
        return clean_name(feature, clean_name(classifier) if classifier else "Unnamed")

    def member(self, block: Classifier | None, feature_id: str) -> DeclaredFeature | None:
        """Return the Block's declaration of the property, or of the property that overrides it."""
        members, feature = self.members.get(block.id, {}) if block else {}, self.properties.get(feature_id)
        same = next((member for member in members.values() if member.feature is feature), None)
        return same or (members.get(self.feature_name(feature)) if feature else None)
