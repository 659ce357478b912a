"""Has a worker carry out an order, through Celery on Redis.

Celery notices a dead worker only after a time-out that must outlast the longest run, so the service supervises.
Each attempt has a ticket, a Redis hash that holds the order, the worker's claim, its heartbeats and its result.
The Celery message only names the ticket. A message that comes twice finds the ticket claimed, and a worker that
comes back late finds it gone.
"""

import json
import logging
import threading
import time
import uuid
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

from uagraph.errors import (
    StoreError,
    UagraphError,
)
from uagraph.pipeline.progress import CancelledRunError, Progress
from uagraph.service.workers.connection import (
    ERROR_KINDS,
    FAULTS,
    QUEUE_LIFETIME_S,
    TASK,
    RedisConnection,
    presence_key,
    queue_of,
    ticket_key,
)
from uagraph.settings import Settings

DEFAULT_ZONE = "default"
_POLL_S = 0.05
_WAITING_POLL_S = 0.25  # dozens of runs may wait for a busy zone
_QUEUE_CHECK_S = 1
_CANCEL_WAIT_S = 5

# ARGV: the ticket's id, and whether to remove its messages. Returns how many the queue held.
_FIND_MESSAGES = """
local found = 0
for _, message in ipairs(redis.call('LRANGE', KEYS[1], 0, -1)) do
    if string.find(message, ARGV[1], 1, true) then
        found = found + 1
        if ARGV[2] == 'remove' then redis.call('LREM', KEYS[1], 0, message) end
    end
end
return found
"""
# Returns whether a worker has the ticket.
_CANCEL = """
if redis.call('EXISTS', KEYS[1]) == 0 then return 0 end
redis.call('HSET', KEYS[1], 'cancelled', 1)
return redis.call('HEXISTS', KEYS[1], 'claim')
"""

_log = logging.getLogger(__name__)
_T = TypeVar("_T")


class Broker:
    """The service's side. Thread-safe; it connects on first use."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._link = RedisConnection(settings)
        self._app = self._link.celery()
        self._closed = threading.Event()

    def carry_out(self, order: dict[str, Any], zone: str, progress: Progress) -> bytes:
        """Blocks until a worker of the zone has the result. An order whose worker is lost is sent once more.

        Raises the worker's error, CancelledRunError, or StoreError if Redis or the zone's workers fail.
        """
        losses: list[str] = []
        while len(losses) < 2:
            attempt = _Attempt(self._link, self._app, self._settings, zone, progress, self._closed)
            try:
                return attempt.carry_out(order)
            except _HandedBackError:
                continue
            except _LostError as loss:
                _log.warning("A run in zone %s was lost: %s", zone, loss)
                losses.append(str(loss))
            except StoreError:
                if attempt.is_cancelled():
                    raise CancelledRunError from None
                raise
            finally:
                attempt.withdraw()
        raise StoreError(
            f"The run was lost twice in zone {zone!r}: {losses[0]}, and then {losses[1]}. "
            "Check the workers' logs and memory, or raise UAGRAPH_WORKER_TIMEOUT_S."
        )

    def close(self) -> None:
        """Whoever still waits gets CancelledRunError."""
        self._closed.set()
        self._link.redis.connection_pool.disconnect(inuse_connections=False)
        self._app.close()


class _LostError(Exception):
    """The worker died or froze, or Redis forgot the ticket."""


class _HandedBackError(Exception):
    """Another attempt is due, and it is no fault of the run."""


class _Silence:
    """How long a sign of life has been missing. Time in which we could not listen does not count."""

    def __init__(self) -> None:
        self._seconds = 0.0
        self._listened = time.monotonic()

    def seconds(self, heard: bool) -> float:
        earlier, self._listened = self._listened, time.monotonic()
        self._seconds = 0 if heard else self._seconds + min(self._listened - earlier, 0.5)
        return self._seconds


class _Attempt:
    """One ticket, from its issue to its removal."""

    def __init__(
        self,
        link: RedisConnection,
        app: Any,
        settings: Settings,
        zone: str,
        progress: Progress,
        closed: threading.Event,
    ) -> None:
        self._link = link
        self._redis = link.redis
        self._app = app
        self._settings = settings
        self._zone = zone
        self._queue = queue_of(zone)
        self._progress = progress
        self._closed = closed
        self._id = uuid.uuid4().hex
        self._key = ticket_key(self._id)
        # The service may stall as a worker may. Only once it has died should the ticket lapse.
        self._lifetime_ms = round(max(4 * settings.worker_timeout_s, 10) * 1000)

    def carry_out(self, order: dict[str, Any]) -> bytes:
        self._progress.mirror("waiting", 0, {})
        issue = {"order": json.dumps(order), "beats": 0}
        self._retry(
            lambda: (
                self._redis.pipeline().hset(self._key, mapping=issue).pexpire(self._key, self._lifetime_ms).execute()
            )
        )
        outcome = self._await_outcome(self._await_claim())
        if "error" in outcome:
            raise ERROR_KINDS.get(outcome["kind"], UagraphError)(outcome["error"])
        if "parts" not in outcome:
            raise _HandedBackError
        return b"".join(self._part(number) for number in range(outcome["parts"]))

    def is_cancelled(self) -> bool:
        return self._progress.cancelled.is_set() or self._closed.is_set()

    def withdraw(self) -> None:
        with suppress(*FAULTS):  # both expire anyway
            self._redis.delete(self._key)
            self._redis.eval(_FIND_MESSAGES, 1, self._queue.name, self._id, "remove")

    def _await_claim(self) -> str:
        """The name of the worker that has taken the ticket."""
        absence, check_at, pause_s = _Silence(), 0.0, _POLL_S
        while True:
            beats, worker = self._poll("beats", "worker")
            if beats is None:  # Redis was restarted
                raise _HandedBackError
            if worker:
                return str(worker.decode())
            has_worker = self._retry(lambda: self._redis.exists(presence_key(self._zone)))
            if absence.seconds(heard=has_worker) > self._settings.worker_wait_s:
                raise StoreError(
                    f"Zone {self._zone!r} has had no worker for {self._settings.worker_wait_s:g} s. "
                    f"Start one with `uagraph worker --zone {self._zone}`."
                )
            if time.monotonic() >= check_at:
                self._retry(self._send_unless_queued)
                check_at = time.monotonic() + _QUEUE_CHECK_S
            time.sleep(pause_s)
            pause_s = min(1.5 * pause_s, _WAITING_POLL_S)

    def _send_unless_queued(self) -> None:
        """A worker may die between fetching the message and claiming the ticket. A message too many does no harm."""
        if self._redis.eval(_FIND_MESSAGES, 1, self._queue.name, self._id, "keep"):
            self._redis.expire(self._queue.name, QUEUE_LIFETIME_S)
            return
        with self._app.connection_for_write() as connection:
            self._app.send_task(
                TASK, [self._id], task_id=self._id, queue=self._queue, connection=connection, ignore_result=True
            )

    def _await_outcome(self, worker: str) -> dict[str, Any]:
        silence, last_beats, last_state = _Silence(), None, None
        while True:
            beats, state, outcome = self._poll("beats", "progress", "outcome")
            if beats is None:
                raise _LostError(f"the broker forgot it while the worker {worker} had it")
            if state and state != last_state:
                self._progress.mirror(*json.loads(state))
            if outcome:
                return dict(json.loads(outcome))
            if silence.seconds(heard=beats != last_beats) > self._settings.worker_timeout_s:
                raise _LostError(f"the worker {worker} was silent for {self._settings.worker_timeout_s:g} s")
            last_beats, last_state = beats, state
            time.sleep(_POLL_S)

    def _part(self, number: int) -> bytes:
        (part,) = self._poll(f"part{number}")
        if part is None:
            raise _LostError("the broker forgot its result")
        return part

    def _poll(self, *fields: str) -> list[bytes | None]:
        """Also keeps the ticket alive. Raises CancelledRunError."""
        if self.is_cancelled():
            self._stop_worker()
            raise CancelledRunError
        replies = self._retry(
            lambda: self._redis.pipeline().pexpire(self._key, self._lifetime_ms).hmget(self._key, fields).execute()
        )
        return list(replies[1])

    def _stop_worker(self) -> None:
        """Gives it time to close its session, since the source's next run may follow at once."""
        deadline = time.monotonic() + min(_CANCEL_WAIT_S, self._settings.worker_timeout_s)
        with suppress(*FAULTS):
            while self._redis.eval(_CANCEL, 1, self._key) and time.monotonic() < deadline:
                if self._redis.hexists(self._key, "outcome"):
                    return
                time.sleep(_POLL_S)

    def _retry(self, step: Callable[[], _T]) -> _T:
        return self._link.retry(step, unless=self.is_cancelled)
