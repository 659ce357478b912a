"""Reads a live server into an AddressSpace."""

from collections.abc import Callable, Iterator

from uagraph.errors import ServerError
from uagraph.model import standard
from uagraph.model.ids import NodeId, replace_surrogates
from uagraph.model.nodes import Node
from uagraph.model.space import AddressSpace
from uagraph.model.values import EMPTY, BuiltIn, DataValue, Structure
from uagraph.opcua.connection.connect import Target
from uagraph.opcua.connection.limits import CrawlLimits
from uagraph.opcua.connection.services import AttributeReader, sized_services
from uagraph.opcua.connection.session import Session
from uagraph.opcua.crawl.resolve import Resolver
from uagraph.opcua.crawl.versions import build_info, declared_models
from uagraph.opcua.crawl.walk import Walk
from uagraph.opcua.nodesets.completion import complete, with_official_types
from uagraph.opcua.nodesets.library import Library
from uagraph.opcua.wire.binary import UNLISTED_NAMESPACE
from uagraph.opcua.wire.messages import Attribute
from uagraph.opcua.wire.status import is_bad


async def crawl(
    target: Target, limits: CrawlLimits, library: Library, whole: bool, progress: Callable[[int], None] = lambda _: None
) -> AddressSpace:
    """Read all below Objects except the Server object, with the types in use, or every node if `whole`.

    The crawl only reads, and always closes its session. The result lacks nothing but what its warnings name; a crawl
    that cannot promise that raises ServerError.
    """
    warnings: list[str] = []
    async with Session.opened(target, limits, warnings) as session:
        walk = Walk(session, *await sized_services(session), whole, progress)
        if whole:
            await walk.visit([standard.ROOT, standard.OBJECTS, *standard.TYPE_ROOTS])
        else:
            await walk.list_types()
            await walk.visit([standard.OBJECTS])
        if standard.OBJECTS in walk.incomplete or standard.OBJECTS in walk.unknown:
            cause = walk.unknown.get(standard.OBJECTS) or dict(walk.notes)[standard.OBJECTS].rpartition(": ")[2]
            raise ServerError(
                f"{target.address} does not let us browse its Objects folder ({cause}). "
                "Log in as a user who may browse and read."
            )
        await Resolver(walk, library).run()
        await walk.visit(_argument_types(walk))
        declared, build = await declared_models(walk), await build_info(walk)
    notes = [*walk.notes, *(note for node in walk.nodes.values() for note in _node_warnings(node, walk))]
    warnings += [f"{node}: {text}" for node, text in sorted(set(notes), key=lambda n: (n[0].order(), n[1]))]
    space = AddressSpace(
        walk.nodes,
        walk.all_references(),
        declared=declared,
        build=build,
        incomplete=frozenset(walk.incomplete),
        warnings=tuple(warnings),
    )
    return complete(with_official_types(space, library), walk.unknown, library)


async def read_values(target: Target, limits: CrawlLimits, nodes: list[NodeId]) -> dict[NodeId, DataValue]:
    """Read the current values of the nodes in a new session, without decoding structures. Raises ServerError."""
    async with Session.opened(target, limits, []) as session:
        results = await AttributeReader(session).read([(node, Attribute.Value) for node in nodes])
    unread = DataValue(EMPTY, "BadNoCommunication")
    return {node: found if isinstance(found, DataValue) else unread for node, found in zip(nodes, results, strict=True)}


def _argument_types(walk: Walk) -> list[NodeId]:
    listed = (
        node.value.variant.value for node in walk.nodes.values() if node.value and node.name.endswith("Arguments")
    )
    arguments = (item for value in listed if isinstance(value, list) for item in value if isinstance(item, Structure))
    return [data_type for argument in arguments if isinstance(data_type := argument.get("DataType"), NodeId)]


def _node_warnings(node: Node, walk: Walk) -> Iterator[tuple[NodeId, str]]:
    texts = [node.name, *(text.text for text in (*node.display_name, *node.description))]
    if node.value:
        if is_bad(node.value.status):
            # A declaration inside a type is not expected to have a value.
            is_declaration = any(kind == standard.HAS_MODELLING_RULE for kind, _ in walk.references.get(node.id, ()))
            if not is_declaration or node.value.status == "BadDecodingError":
                yield node.id, f"its value cannot be read: {node.value.status}"
        if node.value.variant.type is BuiltIn.String and isinstance(node.value.variant.value, str):
            texts.append(node.value.variant.value)
    if replace_surrogates(joined := "".join(texts)) != joined:
        yield node.id, "it has text that is not valid UTF-8; the bad bytes are shown as U+FFFD"
    if node.id.namespace.startswith(UNLISTED_NAMESPACE):
        yield (node.id, "the NamespaceArray gives its namespace no URI of its own, so its IRI rests on the index")
