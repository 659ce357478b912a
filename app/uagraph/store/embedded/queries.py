"""Runs users' queries on copies of the store, under the limits of time and memory."""

import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from uagraph.errors import InputError, StoreError
from uagraph.store.embedded import engine
from uagraph.store.embedded.calls import explaining_errors
from uagraph.store.embedded.copies import NoCopyError, StoreCopy
from uagraph.store.embedded.slots import NoSlotError, QuerySlot, QuerySlots
from uagraph.store.embedded.writes import Writes
from uagraph.store.interface import Query, QueryMemoryError, QueryTimeoutError, ShuttingDownError, Spool, StoreOptions
from uagraph.support.child import Limits, OutOfMemoryError, OutOfTimeError, ProcessEndedError, StoppedError

_SLOW_FROM_CPU_S = 0.5  # processor time, so that a busy machine makes no query a slow one
_WAITED = (
    "It spent most of that waiting for other slow queries. Send it later, or raise UAGRAPH_MAX_CONCURRENT_QUERIES."
)


class _YieldedError(StoppedError):
    """A quick query needs the slot."""


@dataclass(frozen=True, slots=True)
class _Request:
    function: Callable[..., Any]
    argument: object
    text: str
    timeout_s: float
    output: Spool | None = None

    @property
    def is_update(self) -> bool:
        return self.function is engine.try_update


class QueryRunner:
    def __init__(self, writes: Writes, options: StoreOptions) -> None:
        self.is_stopping = False
        """Whether slow queries are stopped, so that the service can shut down."""
        self._copies = writes.copies
        self._writer = writes.writer
        self._unsaved = writes.unsaved
        self._slots = QuerySlots(options.max_concurrent_queries)
        self._memory_mb = options.query_memory_mb

    def query(self, query: Query, output: Spool) -> str:
        """Write the result to `output`, and return its media type."""
        media_type: str = self._run(_Request(engine.query, query, query.text, query.timeout_s, output))
        return media_type

    def try_update(self, text: str, timeout_s: float) -> float:
        """Run an update on a copy, roll it back, and return its seconds. Raises as a query does at the limits."""
        seconds: float = self._run(_Request(engine.try_update, text, text, timeout_s))
        return seconds

    def dump(self, media_type: str, output: Spool) -> None:
        """Write all graphs to `output`. This always ends, so it has no limit and needs no slot."""
        try:
            with self._copies.borrowed() as copy, explaining_errors():
                copy.is_spent = True  # it reads the whole store into its cache
                copy.process.call(engine.dump, media_type, output=output.write)
        except (NoCopyError, ProcessEndedError):
            self._unsaved.save()
            self._writer.read(engine.dump, media_type, output=output)

    def _run(self, request: _Request) -> Any:
        deadline, left_s = time.monotonic() + request.timeout_s, 0.0
        try:
            while True:
                with suppress(_YieldedError), self._slots.taken(request.text, deadline - time.monotonic()) as slot:
                    left_s = deadline - time.monotonic()
                    return self._run_in(slot, request, Limits(left_s, self._memory_mb))
        except (NoSlotError, OutOfTimeError) as error:
            if isinstance(error, NoSlotError) or left_s < request.timeout_s / 2:
                raise QueryTimeoutError(request.timeout_s, _WAITED) from None
            raise QueryTimeoutError(request.timeout_s) from None
        except OutOfMemoryError:
            raise QueryMemoryError(self._memory_mb) from None
        except ProcessEndedError:
            raise StoreError(
                "The query's process has ended, perhaps for lack of memory. The store is unharmed. "
                "Narrow the query, or lower UAGRAPH_QUERY_MEMORY_MB to what the machine has."
            ) from None

    def _run_in(self, slot: QuerySlot, request: _Request, limits: Limits) -> Any:
        try:
            with self._copies.borrowed(request.is_update, limits.timeout_s) as copy:
                return self._run_on(copy, slot, request, limits)
        except NoCopyError:
            if request.is_update:  # the update's own run has a time limit too
                return request.timeout_s
            with suppress(StoreError):  # the values are then those last saved, and /health says why
                self._unsaved.save()
            return self._writer.read(request.function, request.argument, output=request.output, limits=limits)

    def _run_on(self, copy: StoreCopy, slot: QuerySlot, request: _Request, limits: Limits) -> Any:
        process, output, is_slow = copy.process, request.output, False
        check_limits, slow_from_cpu_s = process.enforcing(limits), process.cpu_s() + _SLOW_FROM_CPU_S

        def watch() -> None:
            nonlocal is_slow
            if not is_slow and process.cpu_s() > slow_from_cpu_s:
                is_slow = copy.is_spent = True
                self._slots.mark_slow(slot)
                process.lower_priority()
            check_limits()
            if slot.is_slow and self.is_stopping:
                raise ShuttingDownError
            if slot.must_yield:
                raise _YieldedError

        if output:
            output.rewind()
        try:
            with explaining_errors():
                write = output.write if output else None
                result = process.call(request.function, request.argument, output=write, watch=watch)
        except BaseException as error:
            copy.is_spent |= type(error) is not InputError  # with any other, the query may still be running
            raise
        self._slots.mark_answered(slot, is_slow)
        return result
