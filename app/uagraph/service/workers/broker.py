"""Sends a run to a worker as a Celery task, and waits for its result.

Celery carries the message, and its result backend the progress, the outcome and any error. Three things are done by
hand, because Celery on Redis cannot do them:

- Noticing a lost worker. Celery redelivers after a fixed time, which must outlast the longest run, and then without
  limit. Here a task whose progress stops is replaced by a new one, once. Nobody reads the old one's result.
- Stopping a run. Celery's revocation reaches neither a running thread nor a worker that is disconnected, and a dead
  service revokes nothing. Here the service renews a lease for each task, and a worker stops when the lease is gone.
- Moving the result's bytes. The backend would send them twice, as base64, in one command that a slow line cannot finish
  within the socket's time-out. Here they go in parts, and the task returns how many.
"""

import logging
import threading
import time
import uuid
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

from celery import states

from uagraph.errors import StoreError, UagraphError
from uagraph.pipeline.progress import CancelledRunError, Progress
from uagraph.service.workers.connection import (
    PROGRESS,
    QUEUE_LIFETIME_S,
    REDIS_ERRORS,
    TASK,
    RedisConnection,
    lease_key,
    presence_key,
    queue_of,
    result_key,
)
from uagraph.settings import Settings

_POLL_S = 0.05
_WAITING_POLL_S = 0.25  # dozens of runs may wait for a busy zone
_QUEUE_CHECK_S = 1
_CANCEL_WAIT_S = 5

_log = logging.getLogger(__name__)
_T = TypeVar("_T")


class Broker:
    """The service's way to its workers. It is thread-safe, and connects on first use."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._connection = RedisConnection(settings)
        self._closed = threading.Event()

    def carry_out(self, message: dict[str, Any], zone: str, progress: Progress) -> bytes:
        """Have a worker of the zone run the message, and return its result. If the worker is lost, try once more.

        Raises the worker's error, CancelledRunError, or StoreError if Redis or the zone's workers fail.
        """
        losses: list[str] = []
        while len(losses) < 2:
            try:
                return _Attempt(self._connection, self._settings, zone, progress, self._closed).run(message)
            except _SendAgainError:
                continue
            except _LostError as loss:
                _log.warning("A run in zone %s was lost: %s", zone, loss)
                losses.append(str(loss))
        raise StoreError(
            f"The run was lost twice in zone {zone!r}: {losses[0]}, and then {losses[1]}. "
            "Check the workers' logs and memory, or raise UAGRAPH_WORKER_TIMEOUT_S."
        )

    def close(self) -> None:
        """Disconnect. Calls that still wait raise CancelledRunError."""
        self._closed.set()
        self._connection.redis.connection_pool.disconnect(inuse_connections=False)
        self._connection.celery.close()


class _LostError(Exception):
    """The worker died or froze, or Redis forgot a task that had started."""


class _SendAgainError(Exception):
    """The worker is shutting down, or Redis forgot a task that had not started. Neither counts as a loss."""


class _SilenceTimer:
    """Measures how long a sign of life has been missing. Time in which the service itself stalled does not count."""

    def __init__(self) -> None:
        self._seconds = 0.0
        self._listened = time.monotonic()

    def seconds(self, heard: bool) -> float:
        earlier, self._listened = self._listened, time.monotonic()
        self._seconds = 0 if heard else self._seconds + min(self._listened - earlier, 0.5)
        return self._seconds


class _Attempt:
    """One Celery task, from its sending to the removal of its keys."""

    def __init__(
        self, connection: RedisConnection, settings: Settings, zone: str, progress: Progress, closed: threading.Event
    ) -> None:
        self._connection = connection
        self._redis = connection.redis
        self._backend = connection.celery.backend
        self._settings = settings
        self._zone = zone
        self._queue = queue_of(zone)
        self._progress = progress
        self._closed = closed
        self._id = uuid.uuid4().hex
        self._lease = lease_key(self._id)
        self._queue_entry = b""

    def run(self, message: dict[str, Any]) -> bytes:
        self._progress.mirror("waiting", 0, {}, "worker")
        try:
            self._retry(lambda: self._redis.set(self._lease, "", ex=self._connection.key_lifetime_s))
            parts = self._wait_for_end(self._wait_for_worker(message))
            return b"".join(map(self._read_part, range(parts)))
        except StoreError:
            if self._is_cancelled():
                raise CancelledRunError from None
            raise
        finally:
            with suppress(*REDIS_ERRORS):  # all of it expires anyway
                self._redis.delete(self._lease, result_key(self._id))
                self._redis.lrem(self._queue.name, 0, self._queue_entry)
                self._backend.forget(self._id)

    def _wait_for_worker(self, message: dict[str, Any]) -> str:
        """Send the task, and return the name of the worker that starts it."""
        absence, check_at, pause_s = _SilenceTimer(), 0.0, _POLL_S
        while not (worker := self._renew_lease()):
            if worker is None:
                raise _SendAgainError
            has_worker = self._retry(lambda: self._redis.exists(presence_key(self._zone)))
            if absence.seconds(heard=has_worker) > self._settings.worker_wait_s:
                raise StoreError(
                    f"Zone {self._zone!r} has had no worker for {self._settings.worker_wait_s:g} s. "
                    f"Start one with `uagraph worker --zone {self._zone}`."
                )
            if time.monotonic() >= check_at:
                self._retry(lambda: self._send_unless_queued(message))
                check_at = time.monotonic() + _QUEUE_CHECK_S
            time.sleep(pause_s)
            pause_s = min(1.5 * pause_s, _WAITING_POLL_S)
        return worker.decode()

    def _send_unless_queued(self, message: dict[str, Any]) -> None:
        """Send the task again if it has left the queue and not started.

        Redis hands a message to a waiting worker even if that is frozen, and kombu records it for redelivery only once
        the worker has read it. A second copy does no harm, since only one can take the lease.
        """
        if self._redis.lpos(self._queue.name, self._queue_entry) is not None:
            self._redis.expire(self._queue.name, QUEUE_LIFETIME_S)
            return
        celery = self._connection.celery
        with celery.connection_for_write() as connection:
            celery.send_task(TASK, [message], task_id=self._id, queue=self._queue, connection=connection)
        entries = self._redis.lrange(self._queue.name, 0, -1)
        self._queue_entry = next((entry for entry in entries if self._id.encode() in entry), b"")

    def _wait_for_end(self, worker: str) -> int:
        """Show the task's progress until it ends, and return the number of its result's parts."""
        silence, last_value = _SilenceTimer(), None
        while self._renew_lease() is not None:
            state, value = self._retry(self._state)
            if state == states.SUCCESS:
                return int(value)
            if state == states.REVOKED:
                raise _SendAgainError
            if state == states.FAILURE:
                raise value if isinstance(value, UagraphError) else _LostError(f"the worker {worker} failed: {value}")
            if state == PROGRESS and (not last_value or value["progress"] != last_value["progress"]):
                self._progress.mirror(*value["progress"])
            if silence.seconds(heard=value != last_value) > self._settings.worker_timeout_s:
                raise _LostError(f"the worker {worker} was silent for {self._settings.worker_timeout_s:g} s")
            last_value = value
            time.sleep(_POLL_S)
        raise _LostError(f"the broker forgot it while the worker {worker} had it")

    def _state(self) -> tuple[str, Any]:
        meta = self._backend.get_task_meta(self._id, cache=False)
        return meta["status"], meta["result"]

    def _read_part(self, number: int) -> bytes:
        self._renew_lease()
        self._retry(lambda: self._redis.expire(result_key(self._id), self._connection.key_lifetime_s))
        if (part := self._retry(lambda: self._redis.hget(result_key(self._id), number))) is None:
            raise _LostError("the broker forgot its result")
        return bytes(part)

    def _renew_lease(self) -> bytes | None:
        """Return the name of the task's worker, b"" if it has none yet, or None if Redis forgot the lease.

        Raises CancelledRunError, once the worker has stopped.
        """
        if self._is_cancelled():
            self._stop_worker()
            raise CancelledRunError
        self._retry(lambda: self._redis.expire(self._lease, self._connection.key_lifetime_s))
        worker: bytes | None = self._retry(lambda: self._redis.get(self._lease))
        return worker

    def _stop_worker(self) -> None:
        """End the lease, and give the worker time to close its session, as the source's next run may follow at once."""
        deadline = time.monotonic() + min(_CANCEL_WAIT_S, self._settings.worker_timeout_s)
        with suppress(*REDIS_ERRORS):
            worker, _ = self._redis.pipeline().get(self._lease).delete(self._lease).execute()
            while worker and self._state()[0] not in states.READY_STATES and time.monotonic() < deadline:
                time.sleep(_POLL_S)

    def _is_cancelled(self) -> bool:
        return self._progress.cancelled.is_set() or self._closed.is_set()

    def _retry(self, step: Callable[[], _T]) -> _T:
        return self._connection.retry(step, unless=self._is_cancelled)
