"""The service's side alone, on a real Redis with no worker."""

from concurrent.futures import ThreadPoolExecutor

import pytest
from kombu.exceptions import OperationalError

from tests.support.redis import Redis
from tests.support.service import eventually, free_port, uagraph
from uagraph.errors import InputError, StoreError
from uagraph.pipeline.progress import CancelledRunError, Progress
from uagraph.service.workers.broker import Broker
from uagraph.service.workers.connection import RedisConnection, queue_of
from uagraph.settings import Settings


@pytest.fixture(scope="module")
def redis(tmp_path_factory):
    with Redis(tmp_path_factory.mktemp("redis")) as running:
        yield running


def test_neither_client_accepts_a_certificate_that_it_does_not_trust(redis):
    connection = RedisConnection(Settings(broker_url=redis.tls_url.partition("?")[0]))
    with pytest.raises(StoreError, match="certificate verify failed"):
        connection.retry(lambda: connection.celery.backend.get_task_meta("any"), unless=lambda: True)
    with pytest.raises(OperationalError, match="certificate verify failed"):
        connection.celery.connection_for_write().ensure_connection(max_retries=0)


def test_a_message_fetched_but_never_started_is_sent_again_and_leaves_nothing_behind(redis):
    broker, progress, queue = Broker(Settings(broker_url=redis.url)), Progress(), queue_of("attic").name
    with ThreadPoolExecutor() as pool:
        waiting = pool.submit(broker.carry_out, {}, "attic", progress)
        try:
            eventually(lambda: redis.client.rpop(queue))
            eventually(lambda: redis.client.llen(queue))
            assert [key for key in redis.client.scan_iter() if redis.client.ttl(key) == -1] == []
        finally:
            progress.cancelled.set()
        assert isinstance(waiting.exception(), CancelledRunError)
    broker.close()
    assert redis.client.keys() == []


@pytest.mark.parametrize(("is_up", "cause"), [(True, "refuses the log-in"), (False, "Check that Redis runs")])
def test_an_unusable_broker_is_named_without_its_password(redis, is_up, cause):
    address = f"127.0.0.1:{redis.port if is_up else free_port()}"
    broker = Broker(Settings(broker_url=f"redis://:mistyped@{address}", worker_timeout_s=1))
    with pytest.raises(StoreError, match=f"{address} .*{cause}") as raised:
        broker.carry_out({}, "default", Progress())
    assert "mistyped" not in str(raised.value)


@pytest.mark.parametrize("url", ["redis://localhost:4711/x@127.0.0.1", "redis://:4711@127.0.0.1?colour=red"])
def test_a_malformed_broker_url_is_refused_without_being_shown(url):
    with pytest.raises(InputError, match="percent-encoded") as raised:
        Broker(Settings(broker_url=url))
    assert "4711" not in str(raised.value)


def test_a_worker_without_a_broker_names_the_setting():
    result = uagraph("worker")
    assert result.returncode == 2
    assert "Set UAGRAPH_BROKER_URL" in result.stderr
