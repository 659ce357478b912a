"""The two ways to crawl with plain asyncua that uagraph is measured against. Both visit every node."""

from asyncua import Client, ua

_A = ua.AttributeIds
_OF_VARIABLES = (_A.Description, _A.Value, _A.DataType, _A.ValueRank, _A.AccessLevel, _A.ArrayDimensions)
_UNDECODABLE = frozenset({ua.NodeId(24187), ua.NodeId(19082)})  # node-opcua's values that asyncua raises on


def _attributes(node: ua.NodeId, node_class: ua.NodeClass) -> tuple[ua.AttributeIds, ...]:
    return _OF_VARIABLES if node_class == ua.NodeClass.Variable and node not in _UNDECODABLE else _OF_VARIABLES[:1]


async def per_attribute(url: str, max_nodes: int) -> int:
    """One call for each attribute, as Müller et al. do. Stops after `max_nodes`."""
    async with Client(url, timeout=60, watchdog_intervall=60) as client:
        queue, seen = [client.nodes.root], {client.nodes.root.nodeid}
        for done, node in enumerate(queue):
            if done == max_nodes:
                return done
            node_class = await node.read_node_class()
            for attribute in (_A.BrowseName, _A.DisplayName, *_attributes(node.nodeid, node_class)):
                await node.read_attribute(attribute, raise_on_bad_status=False)
            for reference in await node.get_references(direction=ua.BrowseDirection.Forward):
                if reference.NodeId not in seen:
                    seen.add(reference.NodeId)
                    queue.append(client.get_node(reference.NodeId))
        return len(queue)


async def batched(url: str, per_browse: int = 1000, per_read: int = 5000) -> int:
    """One request at a time."""
    async with Client(url, timeout=60, watchdog_intervall=60) as client:
        level = [ua.NodeId(ua.ObjectIds.RootFolder)]
        classes = {level[0]: ua.NodeClass.Object}
        while level:
            below = []
            for start in range(0, len(level), per_browse):
                for reference in await _browse(client, level[start : start + per_browse]):
                    if reference.NodeId not in classes:
                        classes[reference.NodeId] = reference.NodeClass
                        below.append(reference.NodeId)
            level = below
        items = [
            ua.ReadValueId(node, attribute) for node, kind in classes.items() for attribute in _attributes(node, kind)
        ]
        for start in range(0, len(items), per_read):
            await client.uaclient.read(ua.ReadParameters(NodesToRead=items[start : start + per_read]))
        return len(classes)


async def _browse(client: Client, nodes: list[ua.NodeId]) -> list[ua.ReferenceDescription]:
    every = ua.NodeId(ua.ObjectIds.References)
    described = [ua.BrowseDescription(node, ua.BrowseDirection.Forward, every, True, 0, 0x3F) for node in nodes]
    parameters = ua.BrowseParameters(NodesToBrowse=described)
    parameters.View.Timestamp = ua.get_win_epoch()
    results = await client.uaclient.browse(parameters)
    references = [reference for result in results for reference in result.References or ()]
    while points := [result.ContinuationPoint for result in results if result.ContinuationPoint]:
        results = await client.uaclient.browse_next(ua.BrowseNextParameters(False, points))
        references += [reference for result in results for reference in result.References or ()]
    return references
