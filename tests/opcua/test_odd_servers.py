"""Behaviour that public bug reports describe of real servers. `docs/crawling.md` lists them."""

import struct
from datetime import UTC, datetime, timedelta

import pytest
from asyncua import ua

from tests.support.graphs import Graph, crawl, transformed
from tests.support.odd import CODES, NAMESPACE, Abort, Fault, HangUp, Ignore, odd_server, operations, refuse
from tests.support.relay import relay_to
from tests.support.service import eventually
from uagraph.errors import ServerError
from uagraph.model import standard
from uagraph.model.ids import NodeId
from uagraph.opcua.connection.channel import Channel
from uagraph.opcua.crawl import walk

pytestmark = pytest.mark.slow

TAGS, BLOCKS, BLOCK_TAGS = 1200, 12, 15
TRICKY_ID = 'a;ns=5;s="b";i=7 <&> %41'
BINARY_ID = b"\xff\xfe\x00\x80"
MARK = 1234.5678


async def build(server, index):
    def ids(name):
        return ua.NodeId(name, index), ua.QualifiedName(name, index)

    objects = server.nodes.objects
    tags = await objects.add_folder(*ids("Tags"))
    for number in range(TAGS):
        await tags.add_variable(*ids(f"Tag{number}"), float(number))
    for block in range(BLOCKS):
        parent = await objects.add_variable(*ids(f"DB{block}"), 0)
        for number in range(BLOCK_TAGS):
            await parent.add_variable(*ids(f"DB{block}.{number}"), number)
    plc = await objects.add_object(*ids("PLC"))
    await plc.add_variable(*ids("Marked"), MARK)
    await plc.add_variable(*ids("Umlaut"), "Gr@@e")
    await plc.add_variable(ua.NodeId(TRICKY_ID, index), ua.QualifiedName("Tricky", index), 1)
    await plc.add_variable(ua.NodeId(BINARY_ID, index), ua.QualifiedName("Binary", index), 2)
    await plc.add_variable(*ids("Id@@"), 3)
    method = await plc.add_method(*ids("Start"), lambda _: [], [], [])
    await method.add_reference(method, ua.ObjectIds.HasTypeDefinition, bidirectional=False)
    inner = await plc.add_object(*ids("Inner"))
    server.iserver.aspace[inner.nodeid].references.pop(0)  # the inverse one, as asyncua allows no loop
    await inner.add_reference(plc, ua.ObjectIds.HasComponent, bidirectional=False)
    await inner.add_reference(inner, ua.ObjectIds.Organizes, bidirectional=False)


@pytest.fixture(scope="module")
def server():
    with odd_server(build) as running:
        yield running


@pytest.fixture(scope="module")
def expected(server):
    server.behave()
    return summary(crawl(server.url))


@pytest.fixture(autouse=True)
def no_session_stays(server):
    server.behave()
    yield
    eventually(lambda: server.open_sessions == 0, 5)


def own(name):
    return NodeId(NAMESPACE, name)


def summary(space):
    return {
        node.id: (node.value and node.value.variant, set(space.references.get(node.id, ())))
        for node in space.nodes.values()
        if node.id.namespace == NAMESPACE
    }


def assert_whole(space, expected, but=()):
    found = summary(space)
    assert found.keys() == expected.keys()
    assert {node for node in found if found[node] != expected[node]} == set(but)


def touches(parameters, name, attribute=ua.AttributeIds.Value):
    return any(
        getattr(item, "NodeId", None) == ua.NodeId(name, 2) and getattr(item, "AttributeId", None) == attribute
        for item in operations(parameters)
    )


def sizes(quirks, service):
    return [count for name, count in quirks.requests if name == service]


def test_a_plain_server_gives_every_node_also_below_variables(server, expected):
    assert len(expected) == 1 + TAGS + BLOCKS * (1 + BLOCK_TAGS) + 8
    assert expected[own("Tag1199")][0].value == 1199.0
    assert expected[own("DB11.14")][0].value == 14


def test_a_crawl_only_browses_and_reads(server):
    quirks = server.behave(page_size=100)
    crawl(server.url, scope="all")
    housekeeping = {"GetEndpoints", "CreateSession", "ActivateSession", "CloseSession"}
    assert {name for name, _ in quirks.requests} == {"Browse", "BrowseNext", "Read", *housekeeping}


@pytest.mark.parametrize("page_size", [7, 100, 1000])
def test_paged_references_are_followed_from_the_first_page_to_the_last(server, expected, page_size):
    quirks = server.behave(page_size=page_size)
    assert_whole(crawl(server.url), expected)
    assert len(sizes(quirks, "BrowseNext")) >= TAGS // min(page_size, 500) - 1


@pytest.mark.parametrize("evicts", [False, True])
@pytest.mark.parametrize("points", [1, 5])
def test_nodes_that_get_no_continuation_point_or_lose_it_are_browsed_again(server, expected, points, evicts):
    server.behave(page_size=10, max_points=points, evicts_points=evicts)
    space = crawl(server.url, max_operations_per_request=8 if evicts else 1000)
    assert_whole(space, expected)
    assert not space.warnings


def test_continuation_points_are_released_when_browse_next_is_refused(server, expected):
    released = []

    def before(service, parameters):
        if service == "BrowseNext" and parameters.ReleaseContinuationPoints:
            released.extend(parameters.ContinuationPoints)
        elif service == "BrowseNext" and len(parameters.ContinuationPoints) > 2:
            refuse(CODES.BadTooManyOperations)

    quirks = server.behave(page_size=10, max_points=5, before=before)
    assert_whole(crawl(server.url), expected)
    assert released
    assert sizes(quirks, "CreateSession") == [0]


@pytest.mark.parametrize(
    ("service", "limit", "code"),
    [
        ("Read", 20, CODES.BadTooManyOperations),
        ("Read", 100, CODES.BadEncodingLimitsExceeded),
        ("Read", 300, CODES.BadOutOfMemory),
        ("Browse", 3, CODES.BadTooManyOperations),
        ("Browse", 200, CODES.BadResponseTooLarge),
    ],
)
def test_a_limit_that_was_never_advertised_is_learnt(server, expected, service, limit, code):
    def before(name, parameters):
        if name == service and len(operations(parameters)) > limit:
            refuse(code)

    quirks = server.behave(before=before)
    assert_whole(crawl(server.url), expected)
    refused = [count for count in sizes(quirks, service) if count > limit]
    assert 0 < len(refused) <= max(12, len(sizes(quirks, service)) // 4)


def test_advertised_limits_are_kept_and_count_each_attribute(server, expected):
    limits = {11705: 100, 11710: 30}

    def value(item, found):
        limit = limits.get(item.NodeId.Identifier)
        return ua.DataValue(ua.Variant(limit, ua.VariantType.UInt32)) if limit else found

    quirks = server.behave(value=value)
    assert_whole(crawl(server.url), expected)
    assert (max(sizes(quirks, "Read")), max(sizes(quirks, "Browse"))) == (100, 30)


def test_by_default_no_request_is_larger_than_a_plc_takes_and_requests_overlap(server, expected):
    asked = set()
    quirks = server.behave(
        delay_s=0.05, before=lambda _, parameters: asked.add(getattr(parameters, "RequestedMaxReferencesPerNode", 500))
    )
    assert_whole(crawl(server.url), expected)
    assert max(count for _, count in quirks.requests) <= 1000
    assert asked == {500}
    assert 1 < quirks.most_in_flight <= 4
    assert len(quirks.requests) < 120, "a slow PLC takes hours if each node costs a request"


def test_more_requests_overlap_on_a_long_link_up_to_the_limit(server, expected, monkeypatch):
    exchange, under_way, counts = Channel.exchange, set(), []

    async def counted(channel, request, timeout_s):
        under_way.add(request)
        counts.append(len(under_way))
        try:
            return await exchange(channel, request, timeout_s)
        finally:
            under_way.remove(request)

    monkeypatch.setattr(Channel, "exchange", counted)
    server.behave()
    with relay_to(server.url, 0.06) as relay:
        space = crawl(relay.url, max_operations_per_request=30, max_requests_in_flight=7)
    assert_whole(space, expected)
    assert 4 < max(counts) <= 7


def test_the_load_settings_are_kept(server, expected):
    quirks = server.behave(delay_s=0.002)
    space = crawl(server.url, max_requests_in_flight=1, max_operations_per_request=250, max_requests_per_s=25)
    assert_whole(space, expected)
    assert quirks.most_in_flight == 1
    assert max(count for _, count in quirks.requests) == 250
    assert (len(quirks.times) - 3) / (quirks.times[-1] - quirks.times[0]) <= 25


@pytest.mark.parametrize("reaction", [Abort, Fault, HangUp])
def test_a_server_that_aborts_or_hangs_up_on_large_requests_gets_smaller_ones(server, expected, reaction):
    def before(_, parameters):
        if len(operations(parameters)) > 150:
            raise reaction

    server.behave(before=before)
    assert_whole(crawl(server.url), expected)


def test_a_server_that_cannot_give_many_references_at_once_is_asked_for_fewer(server, expected):
    def before(service, parameters):
        is_large = service == "Browse" and parameters.RequestedMaxReferencesPerNode > 200
        if is_large and touches(parameters, "Tags", None):
            refuse(CODES.BadResponseTooLarge)

    server.behave(before=before)
    assert_whole(crawl(server.url), expected)


def test_a_busy_server_is_waited_for(server, expected):
    quirks = server.behave(before=lambda *_: len(quirks.requests) % 9 == 0 and refuse(CODES.BadServerTooBusy))
    assert_whole(crawl(server.url), expected)


def test_a_method_that_is_its_own_type_and_objects_that_contain_themselves(server):
    graph = Graph(transformed(server.url))
    assert graph.column('SELECT ?type { [] ug:browseName "Start" ; a ?type }') == ["urn:uagraph:core#Method"]
    assert graph.ask('?plc ug:browseName "PLC" ; ua:HasComponent [ ug:browseName "Inner" ; ua:HasComponent ?plc ]')


def test_identifiers_that_look_like_other_ids_or_are_not_text(server):
    rows = Graph(transformed(server.url)).rows(
        'SELECT ?id ?value { VALUES ?name { "Tricky" "Binary" } [] ug:browseName ?name ; ug:nodeId ?id ; ug:value ?value }'
    )
    assert sorted(rows) == [(f"nsu={NAMESPACE};b=//4AgA==", "2"), (f"nsu={NAMESPACE};s={TRICKY_ID}", "1")]


def test_invalid_utf8_in_names_ids_and_values_costs_only_those_bytes(server):
    def before(_, parameters):
        for item in operations(parameters):
            if getattr(item, "NodeId", None) == ua.NodeId("Id\udcf6\udcdf", 2):
                item.NodeId = ua.NodeId("Id@@", 2)

    def latin1(encoded):
        return encoded.replace(b"Gr@@e", "Größe".encode("latin-1")).replace(b"Id@@", "Idöß".encode("latin-1"))

    server.behave(before=before, wire=latin1)
    result = transformed(server.url)
    assert Graph(result).ask('[] ug:value "Gr\ufffd\ufffde" . [] ug:browseName "Id\ufffd\ufffd" ; ug:value 3')
    assert [warning.split(": ")[0] for warning in result.space.warnings] == [
        f"nsu={NAMESPACE};s=Id\ufffd\ufffd",
        f"nsu={NAMESPACE};s=Umlaut",
    ]


def marked_as(variant):
    return lambda encoded: encoded.replace(b"\x0b" + struct.pack("<d", MARK), variant)


@pytest.mark.parametrize(
    ("variant", "value"),
    [
        (b"\x0d" + struct.pack("<q", 2**63 - 1), "9999-12-31T23:59:59Z"),
        (b"\x0d" + struct.pack("<q", -5), "1601-01-01T00:00:00Z"),
        (b"\x8b" + struct.pack("<i", -1), None),
        (b"\xcb" + struct.pack("<ii", -1, 0), None),
    ],
    ids=["after 9999", "before 1601", "array of length -1", "dimensions bit without dimensions"],
)
def test_odd_but_readable_values(server, variant, value):
    server.behave(wire=marked_as(variant))
    result = transformed(server.url)
    query = (
        'SELECT ?status ?value { ?node ug:browseName "Marked" ; ug:status ?status OPTIONAL { ?node ug:value ?value } }'
    )
    assert Graph(result).rows(query) == [("Good", value)]
    assert not result.space.warnings


@pytest.mark.parametrize(
    "variant", [b"\x3f", b"\x0c" + struct.pack("<i", 2**30), b"\x0b\x00"], ids=["type", "length", "cut short"]
)
def test_a_value_that_cannot_be_decoded_costs_that_value_alone(server, expected, variant):
    server.behave(wire=marked_as(variant))
    space = crawl(server.url)
    assert_whole(space, expected, but=[own("Marked")])
    assert space.warnings == (f"nsu={NAMESPACE};s=Marked: its value cannot be read: BadDecodingError",)


@pytest.mark.parametrize("reaction", ["fault", HangUp, Ignore])
def test_a_value_that_breaks_the_server_costs_that_value_alone(server, expected, reaction):
    def before(_, parameters):
        if touches(parameters, "Marked"):
            if reaction == "fault":
                refuse(CODES.BadInternalError)
            raise reaction

    server.behave(before=before)
    space = crawl(server.url, request_timeout_s=2, max_operations_per_request=64)
    assert_whole(space, expected, but=[own("Marked")])
    assert [warning.split(": ")[0] for warning in space.warnings] == [f"nsu={NAMESPACE};s=Marked"]


def test_a_server_that_minds_timestamps_and_whose_clock_is_off(server, expected):
    its_time = datetime(2011, 1, 1, tzinfo=UTC)

    def before(service, parameters):
        has_view_time = service == "Browse" and parameters.View.Timestamp.year > 1601
        if has_view_time or abs(quirks.header.Timestamp - its_time) > timedelta(minutes=5):
            raise Fault(CODES.BadInvalidTimestamp, its_time)

    quirks = server.behave(before=before)
    assert_whole(crawl(server.url), expected)


def test_an_attribute_that_the_server_lacks_is_reported_only_if_mandatory(server, expected):
    def value(item, found):
        lacks_access_level = item.AttributeId == ua.AttributeIds.AccessLevel and item.NodeId.Identifier == "Tag7"
        is_lacking = lacks_access_level or item.AttributeId == ua.AttributeIds.Description
        return ua.DataValue(StatusCode=ua.StatusCode(CODES.BadAttributeIdInvalid)) if is_lacking else found

    server.behave(value=value)
    space = crawl(server.url)
    assert_whole(space, expected)
    assert space.warnings == (f"nsu={NAMESPACE};s=Tag7: its AccessLevel cannot be read: BadAttributeIdInvalid",)


def test_the_dialled_address_is_used_whatever_the_server_advertises(server, expected):
    server.server.set_match_discovery_endpoint_url(False)
    server.server.set_match_discovery_client_ip(False)
    server.server.iserver.endpoints[0].EndpointUrl = "opc.tcp://localhost:1/br-automation"
    assert_whole(crawl(server.url), expected)


def test_a_dropped_connection_is_resumed_and_its_session_closed(server, expected):
    def before(*_):
        if len(quirks.requests) in (15, 40):
            raise HangUp

    quirks = server.behave(before=before)
    assert_whole(crawl(server.url), expected)
    assert len(sizes(quirks, "CreateSession")) == len(sizes(quirks, "CloseSession")) > 1


def test_slices_that_are_read_at_once_keep_their_own_results_through_a_refusal_and_a_cut(server, expected, monkeypatch):
    def before(service, parameters):
        if touches(parameters, "Marked"):
            refuse(CODES.BadInternalError)
        if touches(parameters, "Tag600") and not cuts:
            cuts.append(service)
            raise HangUp

    cuts = []
    monkeypatch.setattr(walk, "_SLICE_NODES", 70)
    server.behave(before=before, delay_s=0.005)
    assert_whole(crawl(server.url), expected, but=[own("Marked")])
    assert cuts == ["Read"]


def test_references_that_break_off_fail_the_crawl(server):
    server.behave(page_size=400, before=lambda service, _: service == "BrowseNext" and refuse(CODES.BadInternalError))
    with pytest.raises(ServerError, match=r"references of .*Tags cannot be had in full"):
        crawl(server.url)


def test_a_node_that_may_not_be_browsed_is_kept_marked_and_reported(server):
    server.behave(references=lambda node, found: CODES.BadUserAccessDenied if node.Identifier == "DB3" else found)
    result = transformed(server.url)
    assert Graph(result).column("SELECT ?name { [] ug:incomplete true ; ug:browseName ?name }") == ["DB3"]
    assert [warning.split(": ")[0] for warning in result.space.warnings] == [f"nsu={NAMESPACE};s=DB3"]


def test_an_objects_folder_that_may_not_be_browsed_fails_the_crawl(server):
    server.behave(references=lambda node, found: CODES.BadUserAccessDenied if node.Identifier == 85 else found)
    with pytest.raises(ServerError, match=r"Objects folder \(BadUserAccessDenied\)"):
        crawl(server.url)


def test_a_reference_to_a_node_that_is_not_there_is_kept_and_reported(server):
    ghost = ua.ReferenceDescription(ua.NodeId(ua.ObjectIds.HasComponent), True, ua.NodeId("Ghost", 2))
    ghost.NodeClass = ua.NodeClass.Unspecified
    server.behave(references=lambda node, found: [*found, ghost] if node.Identifier == "PLC" else found)
    result = transformed(server.url)
    assert Graph(result).ask('[] ug:browseName "PLC" ; ua:HasComponent [ ug:nodeClass "Unspecified" ]')
    assert result.space.warnings == (
        f"nsu={NAMESPACE};s=Ghost: nsu={NAMESPACE};s=PLC refers to it, but it is BadNodeIdUnknown",
    )


def test_a_server_without_type_nodes_gets_them_from_the_library(server, core):
    def is_type(node):
        official = core.nodes.get(NodeId(standard.OBJECTS.namespace, node.Identifier))
        return node.NamespaceIndex == 0 and official and official.node_class > 4

    unknown = ua.DataValue(StatusCode=ua.StatusCode(CODES.BadNodeIdUnknown))
    server.behave(
        references=lambda node, found: (
            CODES.BadNodeIdUnknown if is_type(node) else [nameless(r) if is_type(r.NodeId) else r for r in found]
        ),
        value=lambda item, found: unknown if is_type(item.NodeId) else found,
    )
    result = transformed(server.url)
    assert Graph(result).ask('[] a ua:BaseObjectType ; ug:browseName "Tags" ; ua:HasChild [ ug:dataType ua:Double ]')
    assert not result.space.warnings


def nameless(reference):
    return ua.ReferenceDescription(
        reference.ReferenceTypeId, True, reference.NodeId, NodeClass=ua.NodeClass.Unspecified
    )
