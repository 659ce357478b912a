"""Builds the nodes of checked drafts."""

from uagraph.features.sysml.companions.drafts import NodeDraft, Path
from uagraph.features.sysml.companions.links import LinkEnd
from uagraph.features.sysml.conversion import Conversion
from uagraph.features.sysml.rules.instances import add_feature
from uagraph.model import standard
from uagraph.model.ids import LocalizedText, NodeId, QualifiedName
from uagraph.model.nodes import NodeClass
from uagraph.model.values import DataValue

_DI = "http://opcfoundation.org/UA/DI/"
_DEVICE_SET = NodeId(_DI, 5001)
_COMPONENT_TYPE = NodeId(_DI, 15063)
_INHERITED = ("description", "value", "data_type", "value_rank", "array_dimensions", "access_level")
_USUAL_SUBTYPES = {
    standard.BASE_VARIABLE_TYPE: standard.BASE_DATA_VARIABLE_TYPE,
    standard.HIERARCHICAL_REFERENCES: standard.ORGANIZES,
}


class CompanionInstances:
    def __init__(self, conversion: Conversion) -> None:
        self._conversion, self._space, self._builder = conversion, conversion.base, conversion.builder
        self._subtypes: dict[NodeId, NodeId] = {}
        self._names: set[tuple[NodeId, str | QualifiedName]] = set()
        self._features: dict[tuple[NodeDraft, Path], NodeId] = {}
        self.nodes: dict[NodeDraft, NodeId] = {}

    def add_root(self, draft: NodeDraft) -> None:
        """Add a top-level instance and its descendants, below DeviceSet or Objects.

        DI lists every component that is not part of another in its DeviceSet (OPC 10000-100, 4.9).
        """
        is_component = _COMPONENT_TYPE in self._space.lineage(draft.type_id)
        self._add(draft, _DEVICE_SET if is_component else standard.OBJECTS, standard.ORGANIZES)

    def node_at(self, end: LinkEnd) -> NodeId:
        """Return the node for a connector's end: its first plain feature if that has a node, or else its instance."""
        return self._features.get((end.draft, end.rest[:1]), self.nodes[end.draft])

    def _add(self, draft: NodeDraft, parent: NodeId, reference: NodeId) -> None:
        declared = draft.member.declaration if draft.member else None
        attributes = {name: getattr(declared, name) for name in _INHERITED} if declared else {}
        if draft.value:
            attributes["value"] = DataValue(draft.value)
        if text := next((e.documentation for e in (draft.element, draft.block) if e and e.documentation), ""):
            attributes["description"] = (LocalizedText(text),)
        is_named = declared and draft.member and not draft.member.is_placeholder
        name = declared.browse_name if declared and is_named else self._unique_name(parent, draft.name)
        node_class = declared.node_class if declared else NodeClass.Object
        type_id = draft.type_id and self._concrete(draft.type_id)
        node = self.nodes[draft] = self._builder.add(parent, reference, node_class, name, type_id, **attributes)
        if draft.element:
            self._conversion.trace(node, draft.element)
        for child in draft.children:
            self._add(child, node, self._reference(child))
        for feature in draft.features:
            if added := add_feature(self._conversion, node, feature):
                self._features[draft, (feature.id,)] = added

    def _unique_name(self, parent: NodeId, wanted: str) -> str:
        name, number = wanted, 1
        while (parent, name) in self._names:
            number += 1
            name = f"{wanted}_{number}"
        self._names.add((parent, name))
        return name

    def _reference(self, draft: NodeDraft) -> NodeId:
        declared = draft.member.reference_type if draft.member else standard.HAS_COMPONENT
        if self._space.nodes[declared].is_abstract:
            return _USUAL_SUBTYPES.get(declared, standard.HAS_COMPONENT)
        return declared

    def _concrete(self, type_id: NodeId) -> NodeId:
        """Return a type that can be instantiated in place of `type_id`.

        An abstract type gets a new subtype that adds nothing, as an existing subtype would claim too much.
        """
        node = self._space.nodes.get(type_id)
        if not node or not node.is_abstract or type_id in _USUAL_SUBTYPES:
            return _USUAL_SUBTYPES.get(type_id, type_id)
        if type_id not in self._subtypes:
            attributes = {"data_type": node.data_type, "value_rank": node.value_rank}
            self._subtypes[type_id] = self._builder.subtype(type_id, f"Concrete{node.name}", **attributes)
        return self._subtypes[type_id]
