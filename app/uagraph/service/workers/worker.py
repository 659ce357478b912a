"""Takes tickets from the broker and carries out their orders. It writes neither the store nor the ledger."""

import json
import logging
import os
import signal
import socket
import threading
import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

import redis
from celery.worker import state as celery_state

from uagraph.errors import StoreError, UagraphError
from uagraph.opcua.nodesets.library import Library
from uagraph.pipeline.progress import CancelledRunError, Progress
from uagraph.service.workers import messages
from uagraph.service.workers.connection import ERROR_KINDS, TASK, RedisConnection, presence_key, ticket_key
from uagraph.settings import Settings

_BEAT_S = 0.2
_PART_BYTES = 2**19  # small enough that no reply holds up Redis, or a slow line past its time-out

# ARGV: the claim and the worker's name. Returns the order, unless the ticket is gone, cancelled or another's.
_CLAIM = """
local order, claim, cancelled = unpack(redis.call('HMGET', KEYS[1], 'order', 'claim', 'cancelled'))
if not order or cancelled or (claim and claim ~= ARGV[1]) then return false end
redis.call('HSET', KEYS[1], 'claim', ARGV[1], 'worker', ARGV[2])
return order
"""
# ARGV: the claim, a field and its value. Each write is a heartbeat. Returns whether the run is still wanted.
_WRITE = """
if redis.call('HGET', KEYS[1], 'claim') ~= ARGV[1] then return 0 end
redis.call('HSET', KEYS[1], ARGV[2], ARGV[3])
redis.call('HINCRBY', KEYS[1], 'beats', 1)
return 1 - redis.call('HEXISTS', KEYS[1], 'cancelled')
"""

_log = logging.getLogger(__name__)


class Worker:
    def __init__(self, settings: Settings, zones: Sequence[str]) -> None:
        """Raises InputError."""
        self._settings = settings
        self._zones = list(dict.fromkeys(zones))
        self._link = RedisConnection(settings)
        self._app = self._link.celery(self._zones)
        self._library = Library(settings.library)
        self._name = f"{socket.gethostname()}:{os.getpid()}"
        self._stopping = False

    def serve(self, on_ready: Callable[[str], None]) -> None:
        """In the main thread, until SIGTERM or Ctrl-C; then it closes its sessions and hands its runs back.

        Raises StoreError if Redis cannot be used at the start. Later it reconnects for as long as it takes.
        """
        self._link.retry(self._link.redis.ping)
        slots = self._settings.max_concurrent_runs
        zones = ", ".join(self._zones)
        lines = [
            f"The worker {self._name} is ready for {slots} run(s) at a time in zone {zones} of {self._link.address}"
        ]

        def carry_out(ticket: str) -> None:
            self._take(ticket)

        self._app.task(name=TASK, shared=False)(carry_out)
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
                self._link.redis.set(presence_key(zone), self._name, px=lifetime_ms)

    def _take(self, ticket: str) -> None:
        if self._stopping:  # the service sends an unclaimed ticket again
            return
        claim, progress = _Claim(self._link, ticket), Progress()

        def beat() -> None:
            try:
                is_wanted = claim.report(progress)
            except StoreError:  # by now the service has given the run to another
                is_wanted = False
            if self._stopping or not is_wanted:
                progress.cancelled.set()

        fields = {"ticket": ticket}
        try:
            if (order := claim.stake(self._name)) is None:
                return
            run = order.get("run", {})
            fields |= {"source": run.get("name"), "run": run.get("id")}
            _log.info("run: taken", extra={"fields": fields})
            with _repeating(beat):
                result = self._carry_out(order, progress)
                claim.report(progress)
                is_wanted = claim.deliver(result)
        except StoreError as error:
            _log.warning("run: dropped: %s", error, extra={"fields": fields})
        else:
            _log.info("run: %s", _ending(result) if is_wanted else "no longer wanted", extra={"fields": fields})

    def _carry_out(self, order: dict[str, Any], progress: Progress) -> bytes | UagraphError:
        try:
            return messages.carry_out(order, self._settings, self._library, progress)
        except UagraphError as error:
            return error
        except BaseException as error:  # noqa: BLE001 - a panic in a Rust extension is no Exception
            _log.exception("A run hit a bug")
            return UagraphError(f"The run hit a bug ({type(error).__name__}). See the log of the worker {self._name}.")


class _Claim:
    """The sole right to write to a ticket. Each method raises StoreError once Redis has been away too long."""

    def __init__(self, link: RedisConnection, ticket: str) -> None:
        self._link = link
        self._key = ticket_key(ticket)
        self._id = uuid.uuid4().hex

    def stake(self, worker: str) -> dict[str, Any] | None:
        """The order, if the ticket is ours."""
        order = self._run(_CLAIM, worker)
        return dict(json.loads(order)) if order else None

    def report(self, progress: Progress) -> bool:
        """Whether the run is still wanted."""
        return self._write("progress", json.dumps([progress.stage, progress.nodes, progress.seconds]))

    def deliver(self, result: bytes | UagraphError) -> bool:
        """Whether it was still wanted. An outcome with neither parts nor an error hands the run back."""
        outcome: dict[str, Any] = {}
        if isinstance(result, bytes):
            starts = range(0, len(result), _PART_BYTES)
            if all(self._write(f"part{number}", result[at : at + _PART_BYTES]) for number, at in enumerate(starts)):
                outcome = {"parts": len(starts)}
        elif not isinstance(result, CancelledRunError):
            kind = next(name for name, kind in ERROR_KINDS.items() if isinstance(result, kind))
            outcome = {"kind": kind, "error": str(result)}
        return self._write("outcome", json.dumps(outcome))

    def _write(self, field: str, value: str | bytes) -> bool:
        return bool(self._run(_WRITE, field, value))

    def _run(self, script: str, *arguments: str | bytes) -> Any:
        return self._link.retry(lambda: self._link.redis.eval(script, 1, self._key, self._id, *arguments))


def _ending(result: bytes | UagraphError) -> str:
    if isinstance(result, bytes):
        return f"delivered {len(result):,} bytes"
    return "handed back" if isinstance(result, CancelledRunError) else f"failed: {result}"


@contextmanager
def _repeating(step: Callable[[], None]) -> Iterator[None]:
    """In a thread of its own, so that it goes on while a run computes."""
    done = threading.Event()

    def repeat() -> None:
        step()
        while not done.wait(_BEAT_S):
            step()

    thread = threading.Thread(target=repeat, name="heartbeat", daemon=True)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()
