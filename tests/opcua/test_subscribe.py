"""Following node-opcua, and an asyncua server that is told to misbehave."""

import asyncio
import dataclasses
import itertools
import struct
import time
from contextlib import contextmanager
from datetime import UTC, datetime

import pytest
from anyio.from_thread import start_blocking_portal
from asyncua import ua
from asyncua.ua.ua_binary import struct_from_binary

from tests.opcua import test_structures
from tests.support.graphs import crawl
from tests.support.node import NodeServer
from tests.support.odd import CODES, NAMESPACE, HangUp, Ignore, odd_server, refuse
from tests.support.service import eventually
from uagraph.errors import ServerError
from uagraph.model.ids import NodeId
from uagraph.opcua.connection.channel import Channel
from uagraph.opcua.connection.connect import Target
from uagraph.opcua.connection.limits import CrawlLimits
from uagraph.opcua.subscriptions.subscribe import follow
from uagraph.pipeline import request
from uagraph.pipeline.target import pki_of
from uagraph.settings import Settings

LEVELS = [NodeId(NAMESPACE, f"Level{number}") for number in range(5)]
FRESH = itertools.count(1000)


class Heard:
    def __init__(self):
        self.refused = None
        self.history = {}
        self.model_changes = 0

    def subscribed(self, refused):
        assert self.refused is None
        self.refused = dict(refused)

    def values(self, changes):
        assert self.refused is not None
        for variable, value in changes:
            self.history.setdefault(variable, []).append(value)

    def model_changed(self):
        self.model_changes += 1

    def numbers(self, variable):
        return [value.variant.value for value in self.history.get(variable, ())]

    def until(self, condition):
        return eventually(lambda: (self.task.done() and self.task.result()) or condition())


@contextmanager
def following(url, space, variables, interval_s=0.02, queue_size=1, **changed):
    """Gives the listener once it has the first value of each variable."""
    settings, origin, heard = Settings(**changed), request.server_origin(url), Heard()
    target = Target("followed", origin.address, origin.login, origin.security, pki_of(settings))
    load = CrawlLimits(**{field.name: getattr(settings, field.name) for field in dataclasses.fields(CrawlLimits)})
    with start_blocking_portal() as portal:

        async def run():
            task = asyncio.create_task(follow(target, load, space, variables, interval_s, heard, queue_size))
            heard.cancel = task.cancel
            await asyncio.wait([task])
            return task.cancelled() or task.result()

        heard.portal, heard.task = portal, portal.start_task_soon(run)
        try:
            heard.until(lambda: heard.refused is not None and {*heard.history, *heard.refused} == set(variables))
            yield heard
        finally:
            portal.call(heard.cancel)
            heard.task.exception(30)


@pytest.fixture(scope="module")
def node(tmp_path_factory):
    limits = {"maxMonitoredItemsPerSubscription": 101, "operationLimits": {"maxMonitoredItemsPerCall": 30}}
    options = {"content": ["plant"], "machines": 1, "ticking": 190, "capabilities": limits}
    with NodeServer(tmp_path_factory.mktemp("pki"), **options) as server:
        yield server, crawl(server.url)


@pytest.fixture(scope="module")
def running():
    async def build(server, index):
        await test_structures.build(server, index)
        for level in LEVELS:
            await server.nodes.objects.add_variable(ua.NodeId(level.identifier, index), level.identifier, 0.0)

    with odd_server(build) as server:
        yield server, crawl(server.url)


@pytest.fixture
def odd(running):
    running[0].behave()
    return running[0]


@pytest.fixture
def space(running):
    return running[1]


def write(odd, variable, number=None):
    number = float(next(FRESH)) if number is None else number
    odd.call(odd.server.get_node(ua.NodeId(variable.identifier, 2)).write_value, number)
    return number


def hears_a_change(heard, odd, variable):
    number = write(odd, variable)
    return heard.until(lambda: heard.numbers(variable)[-1] == number)


def raise_event(odd, event_type):
    async def trigger():
        generator = await odd.server.get_event_generator()
        generator.event.EventType = ua.NodeId(event_type)
        await generator.trigger()

    odd.call(trigger)


def refusing(service, code):
    return lambda asked, _: asked == service and refuse(code)


def items_of(body):
    return struct_from_binary(ua.CreateMonitoredItemsParameters, body).ItemsToCreate


def subscriptions(odd):
    return list(odd.server.iserver.subscription_service.subscriptions.values())


def count(quirks, service):
    return sum(name == service for name, _ in quirks.requests)


def test_node_opcua_is_followed_beyond_its_room_for_items_and_left_with_nothing_open(node):
    server, space = node
    signals = [found.id for found in space.nodes.values() if found.name.startswith("Signal")]
    with following(server.url, space, signals, 0.1) as heard:
        heard.until(lambda: all(len(set(heard.numbers(signal))) > 1 for signal in signals))
        assert (len(signals), heard.refused, server.subscriptions()) == (190, {}, 1)
    assert (server.sessions(), server.subscriptions()) == (0, 0)


def test_node_opcua_reports_an_added_and_a_removed_variable(node):
    server, space = node
    with following(server.url, space, []) as heard:
        server.add_variable("Late")
        heard.until(lambda: heard.model_changes == 1)
        server.remove_variable("Late")
        heard.until(lambda: heard.model_changes == 2)
    assert heard.history == {}


@pytest.mark.parametrize("refused_service", [None, "CreateSubscription"])
def test_live_values_are_those_of_a_crawl(odd, space, refused_service):
    odd.behave(other=refusing(refused_service, CODES.BadServiceUnsupported))
    crawled = {n.id: n.value for n in space.nodes.values() if str(n.id.identifier).startswith("v.")}
    with following(odd.url, space, list(crawled)) as heard:
        live = {variable: values[0] for variable, values in heard.history.items()}
    assert live == crawled
    assert live[NodeId(NAMESPACE, "v.Recipe")].variant.value.get("Mode").name == "Auto"


def test_crawled_definitions_serve_where_the_server_gives_none(odd, space):
    odd.behave(references=lambda node, found: CODES.BadUserAccessDenied)
    motor = NodeId(NAMESPACE, "v.Motor")
    with following(odd.url, space, [motor]) as heard:
        assert heard.history[motor] == [space.nodes[motor].value]


def test_queued_values_come_in_order_and_are_acknowledged_and_nothing_is_written(odd, space):
    quirks = odd.behave()
    with following(odd.url, space, LEVELS, 0.1, queue_size=10) as heard:
        written = [write(odd, LEVELS[0]) for _ in range(5)]
        heard.until(lambda: heard.numbers(LEVELS[0])[1:] == written)
        heard.until(lambda: not subscriptions(odd)[0]._not_acknowledged_results)
    assert not {"Write", "Call"} & dict(quirks.requests).keys()
    assert (odd.open_sessions, subscriptions(odd)) == (0, [])


def test_a_variable_or_namespace_that_is_gone_is_refused(odd, space):
    gone = [NodeId(NAMESPACE, "Gone"), NodeId("urn:example:gone", "Level0")]
    with following(odd.url, space, [*gone, *LEVELS]) as heard:
        assert heard.refused == dict.fromkeys(gone, "BadNodeIdUnknown")
        assert heard.history.keys() == set(LEVELS)


@pytest.mark.parametrize(("stated", "ours"), [(2, 1000), (0, 2)])
def test_items_are_created_within_the_servers_limit_and_ours(odd, space, stated, ours):
    sizes, limit = [], ua.DataValue(ua.Variant(stated, ua.VariantType.UInt32))
    odd.behave(
        other=lambda service, body: service == "CreateMonitoredItems" and sizes.append(len(items_of(body))),
        value=lambda item, found: limit if item.NodeId == ua.NodeId(11714) else found,
    )
    with following(odd.url, space, LEVELS, max_operations_per_request=ours):
        assert sizes == [1, 2, 2, 1]


@pytest.mark.parametrize("takes_filter", [True, False])
def test_only_changes_of_the_model_count_among_events(odd, space, takes_filter):
    def refuse_filter(service, body):
        if service == "CreateMonitoredItems" and not takes_filter:
            if (wanted := items_of(body)[0].RequestedParameters.Filter) and wanted.WhereClause.Elements:
                refuse(CODES.BadFilterOperatorUnsupported)

    odd.behave(other=refuse_filter)
    with following(odd.url, space, LEVELS) as heard:
        raise_event(odd, ua.ObjectIds.SystemEventType)
        hears_a_change(heard, odd, LEVELS[0])
        assert heard.model_changes == 0
        for number, name in enumerate(("BaseModelChange", "GeneralModelChange", "SemanticChange"), 1):
            raise_event(odd, getattr(ua.ObjectIds, f"{name}EventType"))
            heard.until(lambda number=number: heard.model_changes == number)


def test_values_are_monitored_where_events_are_refused(odd, space):
    def refuse_events(service, body):
        if service == "CreateMonitoredItems" and items_of(body)[0].RequestedParameters.Filter:
            return ua.CreateMonitoredItemsResponse(
                Results=[ua.MonitoredItemCreateResult(ua.StatusCode(CODES.BadNotReadable))]
            )
        return None

    quirks = odd.behave(other=refuse_events)
    with following(odd.url, space, LEVELS) as heard:
        hears_a_change(heard, odd, LEVELS[0])
        assert ("Read", len(LEVELS)) not in quirks.requests


@pytest.mark.parametrize(
    ("service", "status"),
    [("CreateSubscription", "BadTooManySubscriptions"), ("CreateMonitoredItems", "BadTooManyMonitoredItems")],
)
def test_what_cannot_be_monitored_is_polled_in_batches_for_changes(odd, space, service, status):
    quirks = odd.behave(other=refusing(service, getattr(CODES, status)))
    write(odd, LEVELS[1], float("nan"))
    with following(odd.url, space, LEVELS) as heard:
        hears_a_change(heard, odd, LEVELS[0])
        assert [len(heard.history[level]) for level in LEVELS] == [2, 1, 1, 1, 1]
        assert quirks.requests.count(("Read", len(LEVELS))) >= 2
        assert subscriptions(odd) == []


@pytest.mark.parametrize("can_republish", [True, False])
def test_a_lost_message_is_republished_or_else_all_is_read_again(odd, space, can_republish):
    def lose(response):
        if isinstance(response, ua.PublishResponse) and response.Parameters.NotificationMessage.NotificationData:
            quirks.response = lambda response: response
            return ua.ServiceFault(ResponseHeader=ua.ResponseHeader(ServiceResult=ua.StatusCode(CODES.BadTimeout)))
        return response

    quirks = odd.behave(other=refusing(None if can_republish else "Republish", CODES.BadMessageNotAvailable))
    with following(odd.url, space, LEVELS) as heard:
        quirks.response = lose
        hears_a_change(heard, odd, LEVELS[0])
        assert count(quirks, "Republish") == 1
        assert heard.model_changes == (0 if can_republish else 1)


def test_a_value_that_cannot_be_decoded_gets_a_status_and_spares_the_others(odd, space):
    spoilt = struct.pack("<d", 666.0)
    odd.behave(wire=lambda encoded: encoded.replace(b"\x0b" + spoilt, b"\x3f" + spoilt))
    with following(odd.url, space, LEVELS, 0.1) as heard:
        write(odd, LEVELS[2], 666.0)
        hears_a_change(heard, odd, LEVELS[3])
        heard.until(lambda: heard.history[LEVELS[2]][-1].status == "BadDecodingError")
        hears_a_change(heard, odd, LEVELS[2])
        assert heard.history[LEVELS[2]][-1].status == "Good"


def test_a_renewal_of_the_channel_is_survived_though_the_servers_clock_is_behind(odd, space, monkeypatch):
    def backdate(response):
        if isinstance(response, ua.OpenSecureChannelResponse):
            token = dataclasses.replace(response.Parameters.SecurityToken, CreatedAt=datetime(2000, 1, 1, tzinfo=UTC))
            response.Parameters.SecurityToken = token
        return response

    async def renew():
        await channels[0].open_secure_channel(renew=True)
        channels[0].uaclient.revolve_security_token()

    channels = []
    monkeypatch.setattr(Channel, "keep_renewed", lambda channel: channels.append(channel))
    odd.behave(response=backdate)
    with following(odd.url, space, LEVELS) as heard:
        heard.portal.call(renew)
        assert hears_a_change(heard, odd, LEVELS[0])


def throw(error):
    raise error


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        (lambda: throw(HangUp), "connection lost"),
        (lambda: refuse(CODES.BadSessionIdInvalid), "BadSessionIdInvalid"),
        (lambda: refuse(CODES.BadNoSubscription), "BadNoSubscription"),
    ],
)
def test_a_lost_connection_session_or_subscription_ends_with_its_cause(odd, space, answer, cause):
    quirks = odd.behave()
    with following(odd.url, space, LEVELS) as heard:
        quirks.other = lambda service, _: service == "Publish" and answer()
        write(odd, LEVELS[0])
        with pytest.raises(ServerError, match=cause):
            heard.task.result(30)
    assert odd.open_sessions == 0


def test_a_status_change_ends_with_its_status(odd, space):
    with following(odd.url, space, LEVELS) as heard:
        odd.call(subscriptions(odd)[0].enqueue_statuschange, ua.StatusCode(CODES.BadTimeout))
        write(odd, LEVELS[0])
        with pytest.raises(ServerError, match="ended the subscription with BadTimeout"):
            heard.task.result(30)


@pytest.mark.slow
@pytest.mark.parametrize("refused_service", [None, "CreateSubscription"])
def test_a_silent_server_is_missed_however_long_the_interval(odd, space, refused_service):
    quirks = odd.behave(other=refusing(refused_service, CODES.BadServiceUnsupported))
    with following(odd.url, space, [], 3600, request_timeout_s=1.5) as heard:
        quirks.before = lambda *_: throw(Ignore)
        with pytest.raises(ServerError, match="has been silent"):
            heard.task.result(30)


@pytest.mark.slow
def test_a_stall_of_our_own_is_not_taken_for_silence(odd, space):
    def stall_us(*_):
        quirks.before = lambda *_: None
        stalls.append(heard.portal.start_task_soon(time.sleep, 1.6))

    quirks, stalls = odd.behave(other=refusing("CreateSubscription", CODES.BadServiceUnsupported)), []
    with following(odd.url, space, LEVELS, request_timeout_s=1.5) as heard:
        quirks.before, quirks.delay_s = stall_us, 0.05
        heard.until(lambda: stalls and stalls[0].done())
        assert hears_a_change(heard, odd, LEVELS[0])
