"""A Celery worker that runs the service's messages. It writes neither the store nor the service's database.

broker.py says what Celery does here, and what is done by hand.
"""

import logging
import math
import os
import signal
import socket
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

import redis
from celery.exceptions import Ignore
from celery.worker import state as celery_state

from uagraph import errors
from uagraph.errors import StoreError, UagraphError
from uagraph.opcua.nodesets.library import Library
from uagraph.pipeline.progress import CancelledRunError, Progress
from uagraph.pipeline.readers import Reader
from uagraph.service.workers import messages
from uagraph.service.workers.connection import (
    PROGRESS,
    TASK,
    RedisConnection,
    lease_key,
    presence_key,
    queue_of,
    result_key,
)
from uagraph.settings import Settings

_HEARTBEAT_S = 0.2
_PART_BYTES = 2**19  # small enough that no command holds up Redis, or a slow line past its time-out

_log = logging.getLogger(__name__)


class Worker:
    def __init__(self, settings: Settings, zones: Sequence[str], readers: Sequence[Reader]) -> None:
        """Set up a worker for the zones. Raises InputError for a bad zone or broker URL."""
        self._settings = settings
        self._zones = list(dict.fromkeys(zones))
        self._connection = RedisConnection(settings)
        self._app = self._connection.celery
        self._app.conf.task_queues = list(map(queue_of, self._zones))
        self._readers = readers
        self._library = Library(settings.library)
        self._name = f"{socket.gethostname()}:{os.getpid()}"
        self._stopping = False

    def serve(self, on_ready: Callable[[str], None]) -> None:
        """Run tasks until SIGTERM or Ctrl-C, then close the sessions and hand the runs back. Needs the main thread.

        Raises StoreError if Redis cannot be used at the start. Later it reconnects for as long as it takes.
        """
        self._connection.retry(self._connection.redis.ping)
        slots = self._settings.max_concurrent_runs
        zones = ", ".join(self._zones)
        address = self._connection.address
        lines = [f"The worker {self._name} is ready for {slots} run(s) at a time in zone {zones} of {address}"]

        @self._app.task(name=TASK, bind=True, shared=False, throws=(UagraphError,))  # type: ignore[untyped-decorator]
        def run_task(task: Any, message: dict[str, Any]) -> int:
            return self._run_task(task.request.id, message)

        self._app.set_default()  # where the pool's threads look the task up
        controller = self._app.WorkController(
            pool_cls="threads",
            concurrency=slots,
            without_gossip=True,
            without_mingle=True,
            without_heartbeat=True,
            ready_callback=lambda _: on_ready(lines.pop()) if lines else None,
        )
        # Celery's loop sleeps for a second or more, and a thread that becomes free does not wake it.
        controller.timer.call_repeatedly(0.05, lambda: None)
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, self._stop)
        with _repeating(self._show_presence):
            controller.start()
        if not self._stopping:
            raise UagraphError("The worker cannot go on. See its log above, and start it again.")

    def _stop(self, number: int, _: object) -> None:
        self._stopping = True
        celery_state.should_stop = 0  # the exit code
        signal.signal(number, signal.SIG_DFL)  # a second one ends the process at once

    def _show_presence(self) -> None:
        lifetime_ms = round(self._settings.worker_timeout_s * 1000)
        with suppress(redis.RedisError):  # Celery logs an outage
            for zone in self._zones:
                self._connection.redis.set(presence_key(zone), self._name, px=lifetime_ms)

    def _run_task(self, task_id: str, message: dict[str, Any]) -> int:
        """Return the number of the result's parts, or raise the run's error. Celery stores either for the service."""
        progress = Progress()
        progress.on_idle = lambda is_idle: progress.set_waiting("server" if is_idle else None)

        def heartbeat() -> None:
            if not self._report(task_id, progress) or self._stopping:
                progress.cancelled.set()

        run = message.get("run", {})
        extra = {"fields": {"task": task_id, "source": run.get("name"), "run": run.get("id")}}
        try:
            if self._stopping or not self._take_lease(task_id):
                _log.info("run: skipped", extra=extra)  # the service sends it again if it still waits for a worker
                raise Ignore
            _log.info("run: taken", extra=extra)
            with _repeating(heartbeat):
                result = self._carry_out(message, progress)
                parts = self._upload(task_id, result) if isinstance(result, bytes) else 0
            is_wanted = self._report(task_id, progress)
            _log.info("run: %s", _describe(result) if is_wanted else "no longer wanted", extra=extra)
            if not is_wanted or isinstance(result, CancelledRunError):
                self._connection.retry(lambda: self._app.backend.mark_as_revoked(task_id))
                raise Ignore
        except StoreError as error:
            _log.warning("run: dropped: %s", error, extra=extra)
            raise Ignore from None
        if isinstance(result, UagraphError):
            # Celery rebuilds an error from its class and arguments, and a subclass may take other arguments.
            raise next(kind for kind in type(result).__mro__ if kind.__module__ == errors.__name__)(str(result))
        return parts

    def _carry_out(self, message: dict[str, Any], progress: Progress) -> bytes | UagraphError:
        try:
            return messages.carry_out(message, self._settings, self._library, progress, self._readers)
        except UagraphError as error:
            return error
        except BaseException as error:  # noqa: BLE001 - a panic in a Rust extension is no Exception
            _log.exception("A run hit a bug")
            return UagraphError(f"The run hit a bug ({type(error).__name__}). See the log of the worker {self._name}.")

    def _take_lease(self, task_id: str) -> bool:
        """Write our name into the lease, and return whether it exists and had no name yet. Raises StoreError."""
        key, pipeline = lease_key(task_id), self._connection.redis.pipeline()
        swap = self._connection.retry(lambda: pipeline.get(key).set(key, self._name, xx=True, keepttl=True).execute())
        return bool(swap[0] == b"")

    def _report(self, task_id: str, progress: Progress) -> bool:
        """Store the progress as the task's state, and return whether the service still waits for the task."""
        state = [progress.stage, progress.nodes, progress.seconds, progress.waiting_for]
        value = {"heartbeat": time.monotonic(), "progress": state}
        try:
            self._connection.retry(lambda: self._app.backend.store_result(task_id, value, PROGRESS))
            return bool(self._connection.retry(lambda: self._connection.redis.exists(lease_key(task_id))))
        except StoreError:  # by now the service has given the run up
            return False

    def _upload(self, task_id: str, result: bytes) -> int:
        """Store the result in parts, and return their number. Raises StoreError."""
        key, pipeline = result_key(task_id), self._connection.redis.pipeline()

        def store(number: int) -> None:
            pipeline.hset(key, number, result[number * _PART_BYTES : (number + 1) * _PART_BYTES])
            pipeline.expire(key, self._connection.key_lifetime_s).execute()

        parts = math.ceil(len(result) / _PART_BYTES)
        for number in range(parts):
            self._connection.retry(partial(store, number))
        return parts


def _describe(result: bytes | UagraphError) -> str:
    if isinstance(result, bytes):
        return f"delivered {len(result):,} bytes"
    return "handed back" if isinstance(result, CancelledRunError) else f"failed: {result}"


@contextmanager
def _repeating(step: Callable[[], None]) -> Iterator[None]:
    """Repeat the step during the block, in a thread of its own, so that it goes on while a run computes."""
    done = threading.Event()

    def repeat() -> None:
        step()
        while not done.wait(_HEARTBEAT_S):
            step()

    thread = threading.Thread(target=repeat, name="heartbeat", daemon=True)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()
