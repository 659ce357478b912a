"""Walks a server breadth first, reading one level's attributes while it browses the next."""

import asyncio
from collections.abc import Callable, Iterable

from uagraph.errors import ServerError
from uagraph.model import standard
from uagraph.model.ids import NULL, NodeId
from uagraph.model.nodes import TYPE_CLASSES, Node, NodeClass, Reference, StructureDefinition
from uagraph.opcua.connection.batching import Failure, run_concurrently
from uagraph.opcua.connection.services import AttributeReader, Browser
from uagraph.opcua.connection.session import Session
from uagraph.opcua.crawl import attributes
from uagraph.opcua.wire.binary import REMOTE_SERVER
from uagraph.opcua.wire.messages import ReferenceDescription

_SLICE_NODES = 2000


class Walk:
    """Collects a server's nodes, visiting each once so that loops end. It raises ServerError rather than stop early."""

    def __init__(
        self, session: Session, browser: Browser, reader: AttributeReader, whole: bool, progress: Callable[[int], None]
    ) -> None:
        """Unless `whole` is set, the walk skips the Server object and the types that are not in use."""
        self.session = session
        self.browser = browser
        self.reader = reader
        self.nodes: dict[NodeId, Node] = {}
        self.references: dict[NodeId, list[Reference]] = {}
        self.incomplete: set[NodeId] = set()
        self.unknown: dict[NodeId, str] = {}
        """The nodes that are referred to but that the server does not describe, each with the server's reason."""
        self.notes: list[tuple[NodeId, str]] = []
        self._whole = whole
        self._progress = progress
        self._links: dict[NodeId, ReferenceDescription] = {}
        self._supertypes: dict[NodeId, NodeId] = {}
        self._seen: set[NodeId] = {NULL}

    def warn(self, node: NodeId, text: str) -> None:
        self.notes.append((node, text))

    async def list_types(self) -> None:
        """Browse the name and supertype of every type, so that name clashes resolve alike whichever are in use."""
        level = list(standard.TYPE_ROOTS)
        while level:
            below = []
            for supertype, links in (await self.browser.browse(level, standard.HAS_SUBTYPE)).items():
                for link in () if isinstance(links, Failure) else links:
                    is_subtype = link.type == standard.HAS_SUBTYPE and link.is_forward
                    if is_subtype and link.target not in self._supertypes and self.is_local(link.target):
                        self._supertypes[link.target] = supertype
                        self._links[link.target] = link
                        below.append(link.target)
            self._check_size(len(self._links))
            level = below
        listed = [link for link in self._links.values() if attributes.is_described(link)]
        self.nodes.update((link.target, attributes.named_node(link)) for link in listed)
        # Inverse names can clash too.
        await self._read([link for link in listed if link.node_class == NodeClass.ReferenceType], quiet=True)

    async def visit(self, starts: Iterable[NodeId]) -> bool:
        """Walk from the nodes, and on to the types that the found nodes need. Return False if none was new."""
        level = self._mark_seen(starts)
        any_new = bool(level)
        while level:
            visited = await self._walk(level)
            needed = {data_type for node in visited for data_type in _data_types(self.nodes[node])}
            level = self._mark_seen([*needed, *await self._ask_supertypes(visited)])
        return any_new

    async def inverse(self, nodes: Iterable[NodeId], kind: NodeId) -> dict[NodeId, NodeId]:
        """Return the source of one reference of type `kind` to each node, where the server reports one."""
        found = {}
        asked = [node for node in nodes if self.is_local(node)]
        for node, links in (await self.browser.browse(asked, kind, inverse=True)).items():
            for link in () if isinstance(links, Failure) else links:
                if link.type == kind and not link.is_forward and self.is_local(link.target):
                    found[node] = link.target
                    self._links.setdefault(link.target, link)
        return found

    def all_references(self) -> dict[NodeId, list[Reference]]:
        references = dict(self.references)
        subtypes: dict[NodeId, list[Reference]] = {}
        for subtype, supertype in self._supertypes.items():
            subtypes.setdefault(supertype, []).append(Reference(standard.HAS_SUBTYPE, subtype))
        for supertype, listed in subtypes.items():
            references[supertype] = list(dict.fromkeys([*references.get(supertype, ()), *listed]))
        return references

    async def _walk(self, level: list[NodeId]) -> list[NodeId]:
        visited: list[NodeId] = []
        try:
            async with asyncio.TaskGroup() as reads:
                for _ in range(self.session.limits.max_depth):
                    level = await self._described(level)
                    visited += level
                    reads.create_task(self._read([self._links[node] for node in level]))
                    level = self._mark_seen(await self._browse(level))
                    if not level:
                        return visited
                raise ServerError(
                    f"{self.session.address} nests nodes more than {self.session.limits.max_depth} deep, and may "
                    "never stop producing them. If it really is that deep, raise UAGRAPH_MAX_DEPTH."
                )
        except ExceptionGroup as errors:
            raise errors.exceptions[0] from None

    async def _described(self, level: list[NodeId]) -> list[NodeId]:
        nameless = [node for node in level if not attributes.is_described(self._links.get(node))]
        for node, link in (await attributes.describe(self.reader, nameless)).items():
            if isinstance(link, str):
                self.unknown[node] = link
            else:
                self._links[node] = link
        return [node for node in level if node not in self.unknown]

    async def _read(self, links: list[ReferenceDescription], quiet: bool = False) -> None:
        """Read the nodes in two concurrent slices, so that the server answers one while the other's nodes are built."""
        warn = (lambda *_: None) if quiet else self.warn
        starts = iter(range(0, len(links), _SLICE_NODES))

        async def work() -> None:
            for start in starts:
                some = links[start : start + _SLICE_NODES]
                for node in await attributes.read_nodes(self.reader, self.session.namespaces, some, warn):
                    self.nodes[node.id] = node
                self._progress(len(self.nodes))

        await run_concurrently([work(), work()])

    async def _browse(self, level: list[NodeId]) -> list[NodeId]:
        onward: dict[NodeId, None] = {}
        for node, links in (await self.browser.browse(level)).items():
            if isinstance(links, Failure):
                self.incomplete.add(node)
                self.warn(node, f"its references cannot be browsed, so any nodes below it are missing: {links.cause}")
                links = []
            description = self._links[node]
            is_type = description.node_class in TYPE_CLASSES
            references: dict[Reference, None] = {}
            for link in links:
                kind, target = link.type, link.target
                if not link.is_forward or target == NULL:
                    continue
                if not self.is_local(target):
                    self.warn(node, f"its reference to {target}, on another server, is left out")
                    continue
                references[Reference(kind, target)] = None
                if not attributes.is_described(self._links.get(target)):
                    self._links[target] = link
                onward[kind] = None
                if kind == standard.HAS_SUBTYPE and is_type:
                    self._supertypes.setdefault(target, node)
                if self._whole or (kind != standard.HAS_SUBTYPE and target not in standard.OUTSIDE_OBJECTS):
                    onward[target] = None
            named_type = description.type_definition
            is_typed = any(kind == standard.HAS_TYPE_DEFINITION for kind, _ in references)
            if not is_type and not is_typed and named_type not in (NULL, node) and self.is_local(named_type):
                references[Reference(standard.HAS_TYPE_DEFINITION, named_type)] = onward[named_type] = None
            if is_type and node in self._supertypes:
                onward[self._supertypes[node]] = None
            self.references[node] = list(references)
        return list(onward)

    async def _ask_supertypes(self, visited: list[NodeId]) -> list[NodeId]:
        """Return the supertypes of the visited types, and browse inversely for those not yet known.

        Some servers have HasSubtype at the subtype's end only.
        """
        types = [node for node in visited if self.nodes[node].node_class in TYPE_CLASSES]
        orphans = [node for node in types if node not in self._supertypes and node not in standard.TYPE_ROOTS]
        self._supertypes.update(await self.inverse(orphans, standard.HAS_SUBTYPE))
        return [self._supertypes[node] for node in types if node in self._supertypes]

    def _mark_seen(self, nodes: Iterable[NodeId]) -> list[NodeId]:
        """Mark the nodes as seen, and return those that are new and on this server."""
        new = [node for node in dict.fromkeys(nodes) if node not in self._seen and self.is_local(node)]
        self._seen.update(new)
        self._check_size(len(self._seen))
        return new

    def _check_size(self, count: int) -> None:
        if count > self.session.limits.max_nodes:
            raise ServerError(
                f"{self.session.address} has more than {self.session.limits.max_nodes:,} nodes, and may never "
                "stop producing them. If it really is that large, raise UAGRAPH_MAX_NODES."
            )

    def is_local(self, node: NodeId) -> bool:
        return node.namespace in self.session.namespaces and not node.namespace.startswith(REMOTE_SERVER)


def _data_types(node: Node) -> list[NodeId]:
    if isinstance(node.definition, StructureDefinition):
        return [field.data_type for field in node.definition.fields]
    return [node.data_type] if node.data_type else []
