"""One transform of a design under way: what the rules and the companion profiles share."""

from collections.abc import Iterator, Mapping, Sequence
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
from uagraph.features.sysml.rules import connectors, features, instances
from uagraph.features.sysml.rules.names import own_name, unique
from uagraph.model import standard
from uagraph.model.builder import Builder
from uagraph.model.ids import LocalizedText, NodeId, QualifiedName
from uagraph.model.nodes import EnumDefinition
from uagraph.model.space import AddressSpace, Trace
from uagraph.model.values import BuiltIn, Variant


class Conversion:
    """The builder's NodeIds are strings until the finished model is numbered."""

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
        """By the id of a package."""
        self.types: dict[str, NodeId] = {}
        """By the id of a classifier."""
        self.members: dict[str, dict[str, features.DeclaredFeature]] = {}
        """Of each Block, by name, the inherited ones too."""
        self.connectors: dict[str, tuple[UmlConnector, ...]] = {}
        """Of each Block, the inherited ones too."""
        self.properties = {p.id: p for classifier in design.classifiers.values() for p in classifier.properties}
        self.fields: dict[NodeId, dict[str, Property]] = {}
        """Of each structure, by name, the inherited ones too."""
        self.supertypes: dict[NodeId, NodeId] = {}
        self.type_names: set[str] = set()
        self.reference_types: dict[str, NodeId] = {}
        self.traces: dict[NodeId, Trace] = {}
        self.warnings: dict[str, None] = {}
        self.max_nodes = max_nodes
        """Parts multiply, so a small design can describe more nodes than memory holds."""
        self.copies = 0
        """How many nodes of instances have been made from declarations."""
        self._is_unsigned = options.integers == "unsigned"
        self._linked: set[tuple[NodeId, NodeId, NodeId]] = set()

    def warn(self, element: Element, text: str) -> None:
        self.warnings[f"{element.qualified_name}: {text}"] = None

    def trace(self, node: NodeId, element: Element) -> None:
        """A node that is not traced takes its parent's element."""
        self.traces[node] = Trace(element.qualified_name, element.id)

    def description(self, element: Element) -> tuple[LocalizedText, ...]:
        return (LocalizedText(element.documentation),) if element.documentation else ()

    def classifier(self, reference: TypeReference | None) -> Classifier | None:
        return self.design.classifiers.get(reference.id) if reference and reference.id else None

    def type_node(self, reference: TypeReference) -> NodeId | None:
        """None where the type is unresolved, or is a Block that has become an instance."""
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
        """The non-hierarchical one of that name, which its first use makes."""
        if name not in self.reference_types:
            free = QualifiedName(self.namespace, unique(name, self.type_names))
            self.type_names.add(free.name)
            self.reference_types[name] = self.add_type(features.NON_HIERARCHICAL, free, element, **attributes)
        return self.reference_types[name]

    def link(self, source: NodeId, reference_type: NodeId, target: NodeId) -> None:
        """Once, however often it is asked for."""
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
        """Raises ValueError, whose text names the value and what is wrong with it."""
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

    def add_feature(self, parent: NodeId, feature: Property | Operation) -> NodeId | None:
        """To an instance, so without a modelling rule. Of several parts, the first; None for an association."""
        name = QualifiedName(self.builder.namespace, features.feature_name(self, feature))
        if isinstance(feature, Operation):
            return features.method(self, parent, feature, name, None)
        if features.is_association(self, feature):
            self.warn(feature, f"the association {own_name(feature)} has no instance to point at, and is left out")
            return None
        if features.is_part(self, feature):
            return instances.parts(self, parent, feature, name)[0]
        return features.variable(self, parent, feature, name, None)

    def connect(self, connector: UmlConnector, source: NodeId, target: NodeId) -> None:
        connectors.connect(self, connector, source, target)

    def member(self, block: Classifier | None, feature_id: str) -> features.DeclaredFeature | None:
        """The Block's member for the property, or for the one that overrides it."""
        members, feature = self.members.get(block.id, {}) if block else {}, self.properties.get(feature_id)
        same = next((member for member in members.values() if member.feature is feature), None)
        return same or (members.get(features.feature_name(self, feature)) if feature else None)
