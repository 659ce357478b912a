"""Connects the service or a worker to Redis and Celery, and names the keys and queues that they share."""

import math
import re
import time
from collections.abc import Callable
from typing import Any, TypeVar
from urllib.parse import urlsplit

import redis
from celery import Celery
from celery.backends.redis import RedisBackend
from kombu.entity import Queue
from kombu.exceptions import OperationalError
from redis.backoff import NoBackoff
from redis.retry import Retry

from uagraph.errors import InputError, StoreError
from uagraph.settings import Settings

TASK = "uagraph.carry_out"
PROGRESS = "PROGRESS"
"""The state of a task while it runs."""
QUEUE_LIFETIME_S = 600
REDIS_ERRORS = (redis.RedisError, OperationalError, OSError)

_T = TypeVar("_T")


def lease_key(task_id: str) -> str:
    """Name the key that exists while the service waits for the task. A worker that starts it writes its name there."""
    return f"uagraph:lease:{task_id}"


def result_key(task_id: str) -> str:
    """Name the hash that holds the task's result in numbered parts."""
    return f"uagraph:result:{task_id}"


def presence_key(zone: str) -> str:
    """Name the key that exists while the zone has a live worker.

    Celery's own answer, `inspect`, needs remote control, whose keys in Redis never expire.
    """
    return f"uagraph:workers:{zone}"


def queue_of(zone: str) -> Any:
    """Return the zone's Celery queue. Raises InputError for a name that no zone can have."""
    if not re.fullmatch(r"[A-Za-z0-9][\w.-]*", zone):
        raise InputError(f"{zone!r} cannot name a zone. Use letters, digits, '_', '.' and '-', such as hall-2.")
    return Queue(f"uagraph:tasks:{zone}", expires=QUEUE_LIFETIME_S)  # type: ignore[no-untyped-call, unused-ignore]


class _PolledBackend(RedisBackend):  # type: ignore[misc]
    def on_task_call(self, producer: object, task_id: str) -> None:
        """Do not subscribe to the task's states. The service polls them, and would never read the subscription."""


class RedisConnection:
    """A Redis client and a Celery app for `broker_url`. They connect on first use. Raises InputError for a bad URL."""

    def __init__(self, settings: Settings) -> None:
        if settings.broker_url is None:
            raise InputError("No broker is set. Set UAGRAPH_BROKER_URL to the service's, such as redis://host:6379/0.")
        self._url = settings.broker_url.get_secret_value()
        self._timeout_s = settings.worker_timeout_s
        try:
            if self._url.count("@") != urlsplit(self._url).netloc.count("@"):
                raise ValueError("a part of the password would be taken for the address")
            self.redis: Any = redis.Redis.from_url(
                self._url,
                socket_timeout=self._timeout_s,
                socket_connect_timeout=self._timeout_s,
                retry=Retry(NoBackoff(), 0),
                max_connections=2**16,
            )
            self.redis.connection_pool.make_connection()  # refuses an unknown option, and does not connect
        except (ValueError, TypeError, redis.RedisError):  # its text may quote a part of the password
            raise InputError(
                "UAGRAPH_BROKER_URL is malformed. Write it as redis://:password@host:6379/0, "
                "with the password percent-encoded and only options that redis-py knows."
            ) from None
        self._parameters = self.redis.get_connection_kwargs()
        self.address = f"{self._parameters.get('host', 'localhost')}:{self._parameters.get('port', 6379)}"
        # The service may stall as a worker may. A task's keys should lapse only once it has died.
        self.key_lifetime_s = math.ceil(max(4 * self._timeout_s, 10))
        self.celery = self._create_celery()

    def _create_celery(self) -> Any:
        parts = urlsplit(self._url)
        url = f"redis://{parts.netloc}/{self._parameters.get('db', 0)}"
        # Given a rediss:// URL, kombu would accept any certificate.
        tls = {"ssl_cert_reqs": "required"} | {k: v for k, v in self._parameters.items() if k.startswith("ssl_")}
        app = Celery("uagraph", set_as_current=False, fixups=[], backend=_PolledBackend)
        app.conf.update(
            broker_read_url=url,  # unlike broker_url, these outrank another program's CELERY_BROKER_URL
            broker_write_url=url,
            broker_use_ssl=tls if parts.scheme == "rediss" else False,
            broker_connection_retry_on_startup=True,
            broker_connection_max_retries=None,
            broker_channel_error_retry=True,
            broker_transport_options={
                "ack_emulation": False,  # broker.py says why not; also, its keys never expire
                "priority_steps": [0],  # one list a queue
                "socket_timeout": max(self._timeout_s, 5),  # longer than a BRPOP blocks
                "socket_connect_timeout": self._timeout_s,
                "max_retries": 0,
            },
            accept_content=["json"],
            task_serializer="json",
            result_expires=self.key_lifetime_s,
            result_backend_thread_safe=True,  # so that all threads have the one backend, which gets our client below
            result_backend_transport_options={"global_keyprefix": "uagraph:", "retry_policy": {"max_retries": 0}},
            task_publish_retry=False,
            task_default_exchange="",  # needs no table of bindings
            worker_disable_prefetch=True,
            worker_enable_prefetch_count_reduction=False,
            worker_enable_remote_control=False,
        )
        app.backend.client = self.redis
        return app

    def retry(self, step: Callable[[], _T], unless: Callable[[], bool] = lambda: False) -> _T:
        """Repeat the step while Redis is away, for `worker_timeout_s` at most. Then raise StoreError."""
        deadline = time.monotonic() + self._timeout_s
        while True:
            try:
                return step()
            except REDIS_ERRORS as error:
                if isinstance(error, redis.AuthenticationError) or time.monotonic() > deadline or unless():
                    raise self._unusable(error) from None
            time.sleep(0.2)

    def _unusable(self, error: Exception) -> StoreError:
        if isinstance(error, redis.AuthenticationError):
            return StoreError(f"The broker at {self.address} refuses the log-in. Correct it in UAGRAPH_BROKER_URL.")
        return StoreError(
            f"The broker at {self.address} cannot be used: {str(error).rstrip('.')}. "
            "Check that Redis runs there, or correct UAGRAPH_BROKER_URL."
        )
