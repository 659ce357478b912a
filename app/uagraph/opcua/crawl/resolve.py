"""Turns the ExtensionObjects of a walk into structures, fetching what describes them."""

import dataclasses
from typing import Any

from uagraph.errors import InputError
from uagraph.model import standard
from uagraph.model.ids import UA, NodeId
from uagraph.model.nodes import NodeClass, Reference
from uagraph.model.space import AddressSpace
from uagraph.model.values import BuiltIn, DataValue, Opaque, Structure
from uagraph.opcua.crawl.walk import Walk
from uagraph.opcua.nodesets.library import Library
from uagraph.opcua.wire import structures
from uagraph.opcua.wire.binary import Decoder
from uagraph.opcua.wire.dictionary import Dictionaries
from uagraph.opcua.wire.messages import Attribute


class Resolver:
    """Decodes structures by the server's DataTypeDefinition, else its dictionary, else the library.

    A structure that none of them describes stays opaque.
    """

    def __init__(self, walk: Walk, library: Library) -> None:
        self._walk = walk
        self._library = library
        self._dictionaries = Dictionaries(self._core_layout)
        self._dictionary_names: dict[NodeId, str] = {}
        self._data_types: dict[NodeId, NodeId] = {}
        """The DataType of each encoding."""
        self.layouts: dict[NodeId, tuple[NodeId, structures.Layout]] = {}
        """The DataType and the layout that decoded each encoding."""

    async def run(self) -> None:
        for _ in range(structures.MAX_OPAQUE_DEPTH):  # each round opens one more level
            before = self._opaque()
            if not before:
                break
            encodings = {opaque.encoding for found in before.values() for opaque in found}
            await self._find_data_types(encodings - {standard.DECIMAL})
            self._apply(structures.defined_layout(self._space()))
            if undecoded := self._undecoded_types() - self._core_types():
                await self._use_dictionaries(undecoded)
            for uri in {data_type.namespace for data_type in self._undecoded_types()}:
                if uri in self._library:
                    self._apply(structures.defined_layout(self._library.load(uri)))
            if self._opaque() == before:
                break
        for node, found in self._opaque().items():
            self._walk.warn(node, f"its structure (encoding {found[0].encoding}) is unknown, and is kept as bytes")

    def _space(self) -> AddressSpace:
        """Return the walk's nodes, with the library's definitions for official DataTypes that lack one.

        A vendor's structure may contain an official one that the server does not define.
        """
        nodes = dict(self._walk.nodes)
        for node in self._walk.nodes.values():
            if node.node_class is NodeClass.DataType and node.definition is None and self._library.defines(node.id):
                official = self._library.load(node.id.namespace).nodes[node.id]
                nodes[node.id] = official if official.name == node.name else node
        return AddressSpace(nodes, self._walk.all_references())

    def _opaque(self) -> dict[NodeId, list[Opaque]]:
        candidates = (
            (node.id, node.value.variant)
            for node in self._walk.nodes.values()
            if node.value and node.value.variant.type >= BuiltIn.ExtensionObject
        )
        return {node: found for node, variant in candidates if (found := list(structures.find_opaque(variant)))}

    def _undecoded_types(self) -> set[NodeId]:
        encodings = {opaque.encoding for found in self._opaque().values() for opaque in found}
        return {self._data_types[encoding] for encoding in encodings if encoding in self._data_types}

    def _core_types(self) -> set[NodeId]:
        """Return the undecoded core DataTypes that the library has, which saves reading a PLC's largest dictionary."""
        core = {data_type for data_type in self._undecoded_types() if data_type.namespace == UA}
        return core and core & self._library.load(UA).nodes.keys()

    def _core_names(self) -> dict[str, NodeId]:
        return {n.name: n.id for n in self._library.load(UA).nodes.values() if n.node_class is NodeClass.DataType}

    def _core_layout(self, decoder: Decoder, data_type: NodeId) -> Structure:
        return structures.defined_layout(self._library.load(UA))(decoder, data_type)

    async def _find_data_types(self, encodings: set[NodeId]) -> None:
        walk = self._walk
        self._note_encodings(walk.references)
        self._data_types.update(await walk.inverse(encodings - self._data_types.keys(), standard.HAS_ENCODING))
        for uri in {encoding.namespace for encoding in encodings - self._data_types.keys()}:
            if uri in self._library:
                self._note_encodings(self._library.load(uri).references)
        # A server may send the DataType in place of the encoding.
        for encoding in encodings - self._data_types.keys():
            if encoding in walk.nodes and walk.nodes[encoding].node_class is NodeClass.DataType:
                self._data_types[encoding] = encoding
        # A server that hides its encodings still names the variable's DataType.
        for node in map(walk.nodes.__getitem__, self._opaque()):
            declared = walk.nodes.get(node.data_type or standard.STRUCTURE)
            value = node.value and node.value.variant.value
            outermost = value[0] if isinstance(value, list) else value
            if declared and not declared.is_abstract and isinstance(outermost, Opaque):
                self._data_types.setdefault(outermost.encoding, declared.id)
        await walk.visit(self._data_types[encoding] for encoding in encodings if encoding in self._data_types)

    def _note_encodings(self, references: dict[NodeId, list[Reference]]) -> None:
        for source, listed in references.items():
            for kind, target in listed:
                if kind == standard.HAS_ENCODING:
                    self._data_types.setdefault(target, source)

    async def _use_dictionaries(self, wanted: set[NodeId]) -> None:
        """Decode the `wanted` DataTypes by the server's type dictionaries.

        References lead from a DataType to its binary encoding, from that to a description, and from that to the
        dictionary that contains it.
        """
        walk = self._walk
        await walk.visit(encoding for encoding, owning_type in self._data_types.items() if owning_type in wanted)
        space = self._space()
        described = {
            description: owning_type
            for encoding, owning_type in self._data_types.items()
            if owning_type in wanted and encoding in space.nodes and "xml" not in space.nodes[encoding].name.lower()
            for description in space.targets(encoding, standard.HAS_DESCRIPTION)
            if description in space.nodes
        }
        dictionary_nodes = await walk.inverse(described, standard.HAS_COMPONENT)
        await self._read_dictionaries(list(set(dictionary_nodes.values()) - self._dictionary_names.keys()))
        for description, dictionary_node in dictionary_nodes.items():
            node = space.nodes[description]
            name = node.value and node.value.variant.value
            name = name if isinstance(name, str) and name else node.name
            self._dictionaries.bind(described[description], (self._dictionary_names[dictionary_node], name))
        data_types = [node for node in space.nodes.values() if node.node_class is NodeClass.DataType]
        for dictionary_node, uri in {
            (dictionary_node, described[description].namespace)
            for description, dictionary_node in dictionary_nodes.items()
        }:
            self._dictionaries.bind_by_name(
                self._dictionary_names[dictionary_node], (n for n in data_types if n.id.namespace == uri)
            )
        for name, data_type in self._core_names().items():
            self._dictionaries.bind(data_type, (UA, name))
        self._apply(self._dictionaries.layout)
        await self._define(wanted)

    async def _read_dictionaries(self, dictionary_nodes: list[NodeId]) -> None:
        results = await self._walk.reader.read(
            [(dictionary_node, Attribute.Value) for dictionary_node in dictionary_nodes]
        )
        for dictionary_node, result in zip(dictionary_nodes, results, strict=True):
            document = result.variant.value if isinstance(result, DataValue) else None
            self._dictionary_names[dictionary_node] = ""
            try:
                if not isinstance(document, bytes):
                    raise ValueError(result.status if isinstance(result, DataValue) else result.cause)
                self._dictionary_names[dictionary_node] = self._dictionaries.add(document, "it")
            except (InputError, ValueError) as error:
                self._walk.warn(dictionary_node, f"this type dictionary cannot be read: {error}")

    async def _define(self, data_types: set[NodeId]) -> None:
        """Give these types, and those nested in them, the definition that follows from their dictionary."""
        walk, definitions = self._walk, dict(self._dictionaries.definitions())
        pending = list(data_types & definitions.keys())
        for data_type in pending:
            nested = {field.data_type for field in definitions[data_type].fields}
            await walk.visit(nested)
            pending += (nested & definitions.keys()).difference(pending)
        for data_type in pending:
            if data_type in walk.nodes and walk.nodes[data_type].definition is None:
                walk.nodes[data_type] = dataclasses.replace(walk.nodes[data_type], definition=definitions[data_type])

    def _apply(self, layout: structures.Layout) -> None:
        def replace(opaque: Opaque, _: int) -> Any:
            if opaque.encoding == standard.DECIMAL:
                return structures.decode_decimal(opaque)
            owning_type = self._data_types.get(opaque.encoding)
            if owning_type is None or opaque.is_xml:
                return opaque
            structure = structures.decode(opaque, owning_type, layout, self._walk.session.namespaces)
            if structure:
                self.layouts.setdefault(opaque.encoding, (owning_type, layout))
            return structure or opaque

        for node_id in self._opaque():
            node = self._walk.nodes[node_id]
            if node.value:
                value = node.value._replace(variant=structures.replace_opaque(node.value.variant, replace))
                self._walk.nodes[node_id] = dataclasses.replace(node, value=value)
