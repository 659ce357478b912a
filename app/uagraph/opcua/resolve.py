"""Turns the ExtensionObjects of a walk into structures, fetching what describes them."""

import dataclasses
from typing import Any

from uagraph.errors import InputError
from uagraph.model import standard
from uagraph.model.ids import UA, NodeId
from uagraph.model.nodes import NodeClass
from uagraph.model.space import AddressSpace
from uagraph.model.values import BuiltIn, DataValue, Opaque, Structure
from uagraph.opcua import structures
from uagraph.opcua.binary import Decoder
from uagraph.opcua.dictionary import Dictionaries
from uagraph.opcua.library import Library
from uagraph.opcua.messages import Attribute
from uagraph.opcua.walk import Walk

_MAX_ROUNDS = 16  # each round opens one more level of ExtensionObjects inside structures


class Resolver:
    """Tries the server's DataTypeDefinition, then its dictionary, then the library. What is left stays bytes."""

    def __init__(self, walk: Walk, library: Library) -> None:
        self._walk = walk
        self._library = library
        self._dictionaries = Dictionaries(self._core_layout)
        self._dictionary_names: dict[NodeId, str] = {}
        self._owners: dict[NodeId, NodeId] = {}
        """The DataType of each encoding."""

    async def run(self) -> None:
        for _ in range(_MAX_ROUNDS):
            before = self._opaque()
            encodings = {opaque.encoding for found in before.values() for opaque in found}
            await self._find_owners(encodings - {standard.DECIMAL})
            self._apply(structures.defined_layout(self._space()))
            if left := self._left_types() - self._core_types():
                await self._load_dictionaries(left)
                self._apply(self._dictionaries.layout)
            for uri in {data_type.namespace for data_type in self._left_types()}:
                if uri in self._library:
                    self._apply(structures.defined_layout(self._library.load(uri)))
            if self._opaque() in ({}, before):
                break
        for node, found in self._opaque().items():
            self._walk.warn(node, f"its structure (encoding {found[0].encoding}) is unknown, and is kept as bytes")

    def _space(self) -> AddressSpace:
        return AddressSpace(self._walk.nodes, self._walk.all_references())

    def _opaque(self) -> dict[NodeId, list[Opaque]]:
        candidates = (
            (node.id, node.value.variant)
            for node in self._walk.nodes.values()
            if node.value and node.value.variant.type >= BuiltIn.ExtensionObject
        )
        return {node: found for node, variant in candidates if (found := list(structures.find_opaque(variant)))}

    def _left_types(self) -> set[NodeId]:
        encodings = {opaque.encoding for found in self._opaque().values() for opaque in found}
        return {self._owners[encoding] for encoding in encodings if encoding in self._owners}

    def _core_types(self) -> set[NodeId]:
        """The library knows these, which spares a PLC its largest dictionary."""
        core = {data_type for data_type in self._left_types() if data_type.namespace == UA}
        return core and core & self._library.load(UA).nodes.keys()

    def _core_layout(self, decoder: Decoder, data_type: NodeId) -> Structure:
        core = self._library.load(UA)
        named = (
            n.id for n in core.nodes.values() if n.node_class is NodeClass.DataType and n.name == data_type.identifier
        )
        return structures.defined_layout(core)(decoder, next(named, data_type))

    async def _find_owners(self, encodings: set[NodeId]) -> None:
        walk = self._walk
        self._note_owners(walk.references)
        self._owners.update(await walk.inverse(encodings - self._owners.keys(), standard.HAS_ENCODING))
        for uri in {encoding.namespace for encoding in encodings - self._owners.keys()}:
            if uri in self._library:
                self._note_owners(self._library.load(uri).references)
        for (
            node,
            found,
        ) in self._opaque().items():  # a server that hides its encodings still names the DataType
            declared = walk.nodes.get(walk.nodes[node].data_type or standard.STRUCTURE)
            value = walk.nodes[node].value
            outermost = value and value.variant.value
            if (
                declared
                and not declared.is_abstract
                and found[0] in (outermost if isinstance(outermost, list) else [outermost])
            ):
                self._owners.setdefault(found[0].encoding, declared.id)
        for encoding in encodings - self._owners.keys():  # or sends the DataType in place of the encoding
            if encoding in walk.nodes and walk.nodes[encoding].node_class is NodeClass.DataType:
                self._owners[encoding] = encoding
        await walk.visit(self._owners[encoding] for encoding in encodings if encoding in self._owners)

    def _note_owners(self, references: dict[NodeId, Any]) -> None:
        for source, listed in references.items():
            for kind, target in listed:
                if kind == standard.HAS_ENCODING:
                    self._owners.setdefault(target, source)

    async def _load_dictionaries(self, wanted: set[NodeId]) -> None:
        """DataType, its binary encoding, that one's description, the dictionary that holds the description."""
        walk = self._walk
        await walk.visit(encoding for encoding, owner in self._owners.items() if owner in wanted)
        space = self._space()
        described = {
            description: owner
            for encoding, owner in self._owners.items()
            if encoding in space.nodes and "xml" not in space.nodes[encoding].name.lower()
            for description in space.targets(encoding, standard.HAS_DESCRIPTION)
            if (description in space.nodes and owner.namespace != UA) or owner in wanted
        }
        holders = await walk.inverse(described, standard.HAS_COMPONENT)
        new = list(set(holders.values()) - self._dictionary_names.keys())
        for holder, result in zip(new, await walk.reader.read([(n, Attribute.Value) for n in new]), strict=True):
            document = result.variant.value if isinstance(result, DataValue) else None
            self._dictionary_names[holder] = ""
            try:
                if not isinstance(document, bytes):
                    raise ValueError(result.status if isinstance(result, DataValue) else result.cause)
                self._dictionary_names[holder] = self._dictionaries.add(document, "it")
            except (InputError, ValueError) as error:
                walk.warn(holder, f"this type dictionary cannot be read: {error}")
        for description, holder in holders.items():
            node = space.nodes.get(description)
            name = node and (node.value.variant.value if node.value else None)
            if node:
                name = name if isinstance(name, str) and name else node.name
                self._dictionaries.bind(described[description], (self._dictionary_names[holder], name))

    def _apply(self, layout: structures.Layout) -> None:
        def replace(opaque: Opaque) -> Any:
            if opaque.encoding == standard.DECIMAL:
                return structures.decode_decimal(opaque)
            owner = self._owners.get(opaque.encoding)
            if owner is None or opaque.is_xml:
                return opaque
            return structures.decode(opaque, owner, layout, self._walk.session.namespaces) or opaque

        for node_id in self._opaque():
            node = self._walk.nodes[node_id]
            if node.value:
                value = node.value._replace(variant=structures.replace_opaque(node.value.variant, replace))
                self._walk.nodes[node_id] = dataclasses.replace(node, value=value)
