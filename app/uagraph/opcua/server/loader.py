"""Fills an asyncua server with the nodes of an AddressSpace."""

import logging
import struct
from functools import lru_cache
from typing import Any, cast

from asyncua import Server, ua
from asyncua.common.utils import Buffer
from asyncua.server.address_space import AttributeValue, NodeData
from asyncua.ua.ua_binary import variant_from_binary
from asyncua.ua.uaerrors import UaError

from uagraph.model import standard
from uagraph.model.ids import UA, LocalizedText, NodeId
from uagraph.model.nodes import TYPE_CLASSES, EnumDefinition, Node, NodeClass
from uagraph.model.space import AddressSpace
from uagraph.model.values import EMPTY, BuiltIn, Variant
from uagraph.opcua.wire.binary import Namespaces
from uagraph.opcua.wire.encoder import Encoder

_log = logging.getLogger(__name__)


class Loader:
    """Puts nodes straight into asyncua's address space: AddNodes would insist on one valid parent each."""

    def __init__(self, space: AddressSpace, server: Server, application_uri: str) -> None:
        self._space = space
        self._served = server.iserver.aspace
        uris = (UA, application_uri, *space.models, *(node.namespace for node in space.nodes))
        self._namespaces = Namespaces(list(dict.fromkeys(uris)))
        self._encoder = Encoder(space, self._namespaces)
        # Most attributes of most nodes are alike, and encoding is most of the time that loading takes.
        self._cached = lru_cache(maxsize=4096)(self.value)
        self.node_id = lru_cache(maxsize=2**16)(self._node_id)

    def load(self, space: AddressSpace) -> Namespaces:
        """Add the nodes that the server lacks, and return its namespaces."""
        self._space, self._encoder = space, Encoder(space, self._namespaces)
        # Of the core model, asyncua has its own copy. Only the types that it lacks are added.
        wanted = (
            n
            for n in space.nodes.values()
            if n.id.namespace != UA or n.id not in space.borrowed or n.node_class in TYPE_CLASSES
        )
        added = {
            node.id
            for node in wanted
            if self.node_id(node.id) not in self._served and node.node_class is not NodeClass.Unspecified
        }
        for node_id in added:
            data = self._served[self.node_id(node_id)] = NodeData(self.node_id(node_id))
            for name, value in self._attributes(space.nodes[node_id]).items():
                data.attributes[ua.AttributeIds[name]] = AttributeValue(ua.DataValue(value))
        for source, references in space.references.items():
            for kind, target in references:
                if source in added or target in added:
                    self._add_reference(source, kind, target, is_forward=True)
                    if kind != standard.HAS_TYPE_DEFINITION and kind != standard.HAS_MODELLING_RULE:
                        self._add_reference(target, kind, source, is_forward=False)
        return self._namespaces

    def _add_reference(self, node_id: NodeId, kind: NodeId, other: NodeId, is_forward: bool) -> None:
        data, node = self._served.get(self.node_id(node_id)), self._space.nodes.get(other)
        if data is not None and node is not None and self.node_id(other) in self._served:
            type_id = self._space.type_definition(other)
            description = ua.ReferenceDescription(
                self.node_id(kind),
                is_forward,
                self.node_id(other),
                self._cached(BuiltIn.QualifiedName, node.browse_name).Value,
                self._cached(BuiltIn.LocalizedText, _label(node)).Value,
                ua.NodeClass(node.node_class.value),
                self.node_id(type_id) if type_id else ua.NodeId(),
            )
            data.references.append(description)

    def _attributes(self, node: Node) -> dict[str, ua.Variant]:
        value, kind = self._cached, node.node_class
        found = {
            "NodeId": ua.Variant(self.node_id(node.id), ua.VariantType.NodeId),
            "NodeClass": value(BuiltIn.Int32, kind.value),
            "BrowseName": value(BuiltIn.QualifiedName, node.browse_name),
            "DisplayName": value(BuiltIn.LocalizedText, _label(node)),
            "Description": value(BuiltIn.LocalizedText, next(iter(node.description), LocalizedText(""))),
            "WriteMask": value(BuiltIn.UInt32, 0),
            "UserWriteMask": value(BuiltIn.UInt32, 0),
        }
        if kind in (NodeClass.Object, NodeClass.View):
            found["EventNotifier"] = value(BuiltIn.Byte, node.event_notifier & 0xFF)
        elif kind is NodeClass.Method:  # a model says what a method takes, not what it does
            found |= {"Executable": value(BuiltIn.Boolean, False), "UserExecutable": value(BuiltIn.Boolean, False)}
        elif kind is not NodeClass.Variable:
            found["IsAbstract"] = value(BuiltIn.Boolean, node.is_abstract)
        if kind in (NodeClass.Variable, NodeClass.VariableType):
            found |= {
                "Value": self._content(node),
                "DataType": value(BuiltIn.NodeId, node.data_type or standard.BASE_DATA_TYPE),
                "ValueRank": value(BuiltIn.Int32, -2 if node.value_rank is None else node.value_rank),
                "ArrayDimensions": self.value(BuiltIn.UInt32, list(node.array_dimensions) or None),
            }
        if kind is NodeClass.Variable:
            access = value(BuiltIn.Byte, (1 if node.access_level is None else node.access_level) & 0xFF)
            found |= {"AccessLevel": access, "UserAccessLevel": access, "Historizing": value(BuiltIn.Boolean, False)}
            found["MinimumSamplingInterval"] = value(BuiltIn.Double, 0.0)
        if kind is NodeClass.ReferenceType:
            found["Symmetric"] = value(BuiltIn.Boolean, node.symmetric)
            found["InverseName"] = value(BuiltIn.LocalizedText, LocalizedText(node.inverse_name))
        if kind is NodeClass.DataType and node.definition:
            found["DataTypeDefinition"] = ua.Variant(self._definition(node), ua.VariantType.ExtensionObject)
        return found

    def _content(self, node: Node) -> ua.Variant:
        try:
            return self.value(*(node.value.variant if node.value else EMPTY))
        except (ValueError, OverflowError, struct.error, UaError) as error:
            _log.warning("%s is served without its value: %s", node.id, error)
            return ua.Variant()

    def _definition(self, node: Node) -> ua.EnumDefinition | ua.StructureDefinition:
        space = self._space
        if isinstance(node.definition, EnumDefinition):
            names = node.definition.names.items()
            return ua.EnumDefinition(
                [ua.EnumField(number, ua.LocalizedText(name), Name=name) for number, name in names]
            )
        fields = space.fields(node.id) or ()
        if any(field.allows_subtypes for field in fields):
            form = 4 if space.is_union(node.id) else 3
        else:
            form = 2 if space.is_union(node.id) else int(any(field.is_optional for field in fields))
        described = [
            ua.StructureField(
                field.name,
                DataType=self.node_id(field.data_type),
                ValueRank=field.value_rank,
                IsOptional=field.is_optional or field.allows_subtypes,
            )
            for field in fields
        ]
        supertype = space.supertypes.get(node.id, standard.STRUCTURE)
        encoding = space.encoding(node.id, "Default Binary")
        return ua.StructureDefinition(
            self.node_id(encoding), self.node_id(supertype), ua.StructureType(form), described
        )

    def value(self, kind: BuiltIn, value: Any, dimensions: tuple[int, ...] = ()) -> ua.Variant:
        return variant_from_binary(Buffer(self._encoder.variant(Variant(kind, value, dimensions))))

    def _node_id(self, node: NodeId) -> ua.NodeId:
        return ua.NodeId(cast(Any, node.identifier), ua.Int16(self._namespaces.index(node.namespace)))


def _label(node: Node) -> LocalizedText:
    return next(iter(node.display_name), LocalizedText(node.name))
