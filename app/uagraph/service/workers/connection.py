"""What the service and its workers share of Redis: the connection, the names of keys and queues, and errors."""

import re
import time
from collections.abc import Callable, Iterable
from typing import Any, TypeVar
from urllib.parse import urlsplit

import redis
from celery import Celery
from kombu.entity import Queue
from kombu.exceptions import OperationalError
from redis.backoff import NoBackoff
from redis.retry import Retry

from uagraph.errors import (
    ForbiddenError,
    InputError,
    NotFoundError,
    ServerError,
    StoreError,
    TooLargeError,
    UagraphError,
)
from uagraph.settings import Settings

TASK = "uagraph.carry_out"
ERROR_KINDS = {
    kind.__name__: kind
    for kind in (TooLargeError, InputError, NotFoundError, ForbiddenError, ServerError, StoreError, UagraphError)
}
"""Each comes before its base."""
QUEUE_LIFETIME_S = 600
FAULTS = (redis.RedisError, OperationalError, OSError)

_T = TypeVar("_T")


def ticket_key(ticket: str) -> str:
    return f"uagraph:ticket:{ticket}"


def presence_key(zone: str) -> str:
    """Exists while the zone has a live worker."""
    return f"uagraph:zone:{zone}"


def queue_of(zone: str) -> Any:
    """Raises InputError."""
    if not re.fullmatch(r"[A-Za-z0-9][\w.-]*", zone):
        raise InputError(f"{zone!r} cannot name a zone. Use letters, digits, '_', '.' and '-', such as hall-2.")
    return Queue(f"uagraph:queue:{zone}", expires=QUEUE_LIFETIME_S)  # type: ignore[no-untyped-call, unused-ignore]


class RedisConnection:
    """The way to Redis, for the service and a worker alike. It connects on first use. Raises InputError."""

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

    def celery(self, zones: Iterable[str] = ()) -> Any:
        parts = urlsplit(self._url)
        url = f"redis://{parts.netloc}/{self._parameters.get('db', 0)}"
        # Given a rediss:// URL, kombu would accept any certificate.
        tls = {"ssl_cert_reqs": "required"} | {k: v for k, v in self._parameters.items() if k.startswith("ssl_")}
        app = Celery("uagraph", set_as_current=False, fixups=[])
        app.conf.update(
            broker_read_url=url,  # unlike broker_url, these outrank another program's CELERY_BROKER_URL
            broker_write_url=url,
            broker_use_ssl=tls if parts.scheme == "rediss" else False,
            broker_connection_retry_on_startup=True,
            broker_connection_max_retries=None,
            broker_channel_error_retry=True,
            broker_transport_options={
                "ack_emulation": False,  # no redelivery, and none of its keys, which never expire
                "priority_steps": [0],  # one list a queue
                "socket_timeout": max(self._timeout_s, 5),  # longer than a BRPOP blocks
                "socket_connect_timeout": self._timeout_s,
                "max_retries": 0,
            },
            accept_content=["json"],
            task_serializer="json",
            task_ignore_result=True,
            task_publish_retry=False,
            task_queues=list(map(queue_of, zones)),
            task_default_exchange="",  # needs no table of bindings
            worker_disable_prefetch=True,
            worker_enable_prefetch_count_reduction=False,
            worker_enable_remote_control=False,
        )
        return app

    def retry(self, step: Callable[[], _T], unless: Callable[[], bool] = lambda: False) -> _T:
        """Repeats the step while Redis is away, for `worker_timeout_s` at most. Raises StoreError."""
        deadline = time.monotonic() + self._timeout_s
        while True:
            try:
                return step()
            except FAULTS as fault:
                if isinstance(fault, redis.AuthenticationError) or time.monotonic() > deadline or unless():
                    raise self._unusable(fault) from None
            time.sleep(0.2)

    def _unusable(self, fault: Exception) -> StoreError:
        if isinstance(fault, redis.AuthenticationError):
            return StoreError(f"The broker at {self.address} refuses the log-in. Correct it in UAGRAPH_BROKER_URL.")
        return StoreError(
            f"The broker at {self.address} cannot be used: {str(fault).rstrip('.')}. "
            "Check that Redis runs there, or correct UAGRAPH_BROKER_URL."
        )
