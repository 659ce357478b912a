"""Turns the ExtensionObjects of live values into the structures that a crawl makes of them."""

import dataclasses
from functools import cached_property
from typing import Any

from uagraph.model import standard
from uagraph.model.ids import NodeId
from uagraph.model.space import AddressSpace
from uagraph.model.values import BuiltIn, Opaque
from uagraph.opcua.connection.services import sized_services
from uagraph.opcua.connection.session import Session
from uagraph.opcua.crawl.resolve import Resolver
from uagraph.opcua.crawl.walk import Walk
from uagraph.opcua.nodesets.library import Library
from uagraph.opcua.subscriptions.polling import ValueChange
from uagraph.opcua.wire import structures

_OFFICIAL = Library()


class LiveStructures:
    """Decodes live values. It asks the server once about each encoding, and falls back on the crawled definitions.

    The crawled definitions alone are not enough: they lack the types of which the crawl saw no value, and part of what
    a dictionary says.
    """

    def __init__(self, session: Session, space: AddressSpace) -> None:
        self._session = session
        self._space = space
        self._crawled_layout = structures.defined_layout(space)
        self._resolution: tuple[Walk, Resolver] | None = None
        self._asked: set[NodeId] = set()
        self._layouts: dict[NodeId, tuple[NodeId, structures.Layout]] = {}
        self._encountered: set[NodeId] = set()

    async def decoded(self, changes: list[ValueChange]) -> list[ValueChange]:
        """Return the changes with their structures decoded where possible. Calls must not overlap."""
        found = list(changes)
        for position, (variable, value) in enumerate(changes):
            if value.variant.type >= BuiltIn.ExtensionObject:
                self._encountered.clear()
                variant = structures.replace_opaque(value.variant, self._replace)
                if not self._encountered <= self._asked and variable in self._space.nodes:
                    self._asked |= self._encountered
                    await self._resolve((variable, value))
                    variant = structures.replace_opaque(value.variant, self._replace)
                found[position] = variable, value._replace(variant=variant)
        return found

    async def _resolve(self, change: ValueChange) -> None:
        if self._resolution is None:
            walk = Walk(self._session, *await sized_services(self._session), False, lambda _: None)
            self._resolution = walk, Resolver(walk, _OFFICIAL)
        walk, resolver = self._resolution
        node = dataclasses.replace(self._space.nodes[change[0]], value=change[1])
        await walk.visit([node.data_type] if node.data_type else [])
        walk.nodes[node.id] = node
        await resolver.run()
        walk.nodes[node.id] = dataclasses.replace(node, value=None)
        self._layouts = resolver.layouts
        self._asked |= resolver.layouts.keys()

    def _replace(self, opaque: Opaque, depth: int) -> Any:
        if opaque.encoding == standard.DECIMAL:
            return structures.decode_decimal(opaque)
        if opaque.is_xml:
            return opaque
        self._encountered.add(opaque.encoding)
        namespaces = self._session.namespaces
        known = self._layouts.get(opaque.encoding)
        structure = structures.decode(opaque, *known, namespaces) if known else None
        if structure is None:
            data_type = self._crawled_data_types.get(opaque.encoding, opaque.encoding)
            structure = structures.decode(opaque, data_type, self._crawled_layout, namespaces)
        if structure is None:
            return opaque
        return structures.replace_opaque(structure, self._replace, depth)

    @cached_property
    def _crawled_data_types(self) -> dict[NodeId, NodeId]:
        """The DataType of each encoding."""
        space = self._space
        return {
            target: source for source in space.supertypes for target in space.targets(source, standard.HAS_ENCODING)
        }
