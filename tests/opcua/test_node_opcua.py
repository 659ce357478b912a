"""A server that we did not write, with its conformance-testing address space."""

import asyncio

import pytest
from asyncua import Client, ua

from tests.support.graphs import Graph, crawl, transformed
from tests.support.node import NodeServer
from uagraph.model.ids import UA, NodeId
from uagraph.model.nodes import NodeClass
from uagraph.model.values import BuiltIn
from uagraph.opcua.wire.structures import find_opaque

SIMULATOR = "urn://node-opcua-simulator"


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with NodeServer(tmp_path_factory.mktemp("pki"), content=["conformance"]) as running:
        yield running


@pytest.fixture(scope="module")
def space(server):
    return crawl(server.url, login={"security": "none"})


def static_values(space):
    """Less those that the server changes by itself."""
    return {
        node.id: repr(node.value.variant)
        for node in space.nodes.values()
        if node.value and str(node.id.identifier).startswith("Static_")
    }


async def by_asyncua(url):
    """The nodes below Objects and their scalar numbers and strings, one call at a time."""
    async with Client(url, timeout=60, watchdog_intervall=600) as client:
        uris = await client.get_namespace_array()
        found, queue = {}, [client.nodes.objects]
        for parent in queue:
            for child in await parent.get_children_descriptions():
                node_id = NodeId(uris[child.NodeId.NamespaceIndex], child.NodeId.Identifier)
                if node_id not in found and node_id != NodeId(UA, ua.ObjectIds.Server):
                    node, found[node_id] = client.get_node(child.NodeId), None
                    queue.append(node)
                    if child.NodeClass == ua.NodeClass.Variable and str(node_id.identifier).startswith("Static_Scalar"):
                        found[node_id] = (await node.read_data_value(raise_on_bad_status=False)).Value.Value
        return found


def test_every_node_and_value_that_asyncua_finds_is_found(server, space):
    reference = asyncio.run(by_asyncua(server.url))
    assert len(reference) > 1000
    assert reference.keys() <= space.nodes.keys()
    simple = {node: value for node, value in reference.items() if isinstance(value, int | float | str | bytes)}
    assert len(simple) > 15
    assert {node: space.nodes[node].value.variant.value for node in simple} == simple


def test_every_built_in_type_array_and_matrix_is_decoded(space):
    variants = [node.value.variant for node in space.nodes.values() if node.value]
    usual = {kind for kind in BuiltIn if kind <= BuiltIn.ExtensionObject} - {BuiltIn.StatusCode, BuiltIn.ExpandedNodeId}
    assert {variant.type for variant in variants} >= usual
    assert any(len(variant.dimensions) > 1 for variant in variants)
    assert not [opaque for variant in variants for opaque in find_opaque(variant)]


def test_only_unreadable_values_are_reported(space):
    assert f"nsu={SIMULATOR};s=AccessLevel_CurrentWrite: its value cannot be read: BadNotReadable" in space.warnings
    assert {warning.rpartition(": ")[2] for warning in space.warnings} == {"BadNotReadable"}


def test_an_encrypted_channel_gives_the_same(server, space):
    encrypted = crawl(server.url, login={"security": "Basic256Sha256/SignAndEncrypt"})
    assert encrypted.nodes.keys() == space.nodes.keys()
    assert static_values(encrypted) == static_values(space) != {}
    assert server.sessions() == 0


def test_all_of_it_maps_to_valid_rdf(space):
    result = transformed(space)
    variables = [n for n in result.selection.nodes if space.nodes[n].node_class is NodeClass.Variable]
    assert Graph(result).column('SELECT (COUNT(*) AS ?n) { [] ug:nodeClass "Variable" }') == [str(len(variables))]


def test_scope_all_has_the_values_that_asyncua_cannot_decode(robot_server):
    space = crawl(robot_server.url, scope="all")
    assert [space.nodes[NodeId(UA, number)].value.status for number in (24187, 19082)] == ["Good", "Good"]
    assert space.nodes[NodeId(UA, 2256)].value.variant.value.get("State").name == "Running"


def test_small_advertised_limits(tmp_path, robot_server):
    limits = {"maxBrowseContinuationPoints": 2, "operationLimits": {"maxNodesPerRead": 9, "maxNodesPerBrowse": 3}}
    with NodeServer(tmp_path, nodesets=["di", "ia", "robotics"], content=["robot"], capabilities=limits) as small:
        assert crawl(small.url).nodes.keys() == crawl(robot_server.url).nodes.keys()
