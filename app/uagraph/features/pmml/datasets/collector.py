"""Collects rows of values from a live server."""

import asyncio
import math
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from uagraph.errors import InputError, ServerError
from uagraph.features.pmml.datasets.sampling import Sampling
from uagraph.features.pmml.training.cells import Cell
from uagraph.mapping.literals import plain
from uagraph.model import standard
from uagraph.model.ids import NodeId, replace_surrogates
from uagraph.model.values import BuiltIn, DataValue
from uagraph.opcua.connection.connect import Target
from uagraph.opcua.connection.limits import CrawlLimits
from uagraph.opcua.connection.services import AttributeReader, sized_services
from uagraph.opcua.subscriptions.polling import read_values
from uagraph.opcua.subscriptions.session import SubscriptionSession
from uagraph.tables.texts import MAX_LENGTH

_KEEP_ALIVE_S = 5
_TICK_S = 0.1
_UNREADABLE = frozenset({"BadNodeIdUnknown", "BadNotReadable", "BadUserAccessDenied"})


@dataclass(slots=True)
class Collected:
    rows: list[list[Cell]] = field(default_factory=list)
    discarded: int = 0
    """The number of rows during whose Read the trigger changed again."""
    shortfall: str | None = None
    """Why there are fewer rows than were asked for."""


async def collect(
    target: Target,
    limits: CrawlLimits,
    sampling: Sampling,
    nodes: Mapping[str, NodeId],
    is_cancelled: Callable[[], bool],
    progress: Callable[[int], None],
) -> Collected:
    """Read rows from the server, one request at a time and within the time-out, and close the session.

    `nodes` has each variable that `sampling` names. `progress` gets the number of rows, first 0 once the server is
    being observed. Raises ServerError or InputError, unless there are rows to return.
    """
    collected = Collected()

    async def run() -> None:
        async with SubscriptionSession.opened(target, limits, []) as session:
            _, reader = await sized_services(session)
            await _Collector(reader, sampling, nodes, collected, progress).run()

    task, deadline = asyncio.create_task(run()), time.monotonic() + sampling.timeout_s
    try:
        while not task.done() and not is_cancelled() and time.monotonic() < deadline:
            await asyncio.wait([task], timeout=_TICK_S)
        if task.done():
            task.result()
        elif is_cancelled():
            collected.shortfall = "The service stopped. Collect again."
        else:
            check = f"check that {sampling.trigger!r} changes" if sampling.trigger else "check the server"
            collected.shortfall = f"The time-out of {sampling.timeout_s:g} s ran out. Raise timeout_s, or {check}."
    except ServerError as error:
        if not collected.rows:
            raise
        collected.shortfall = str(error)
    finally:
        if task.cancel():
            await asyncio.gather(task, return_exceptions=True)
    if not collected.rows:
        raise ServerError(f"No row came from {target.address}. {collected.shortfall}")
    return collected


class _Collector:
    def __init__(
        self,
        reader: AttributeReader,
        sampling: Sampling,
        nodes: Mapping[str, NodeId],
        collected: Collected,
        progress: Callable[[int], None],
    ) -> None:
        self._reader = reader
        self._sampling = sampling
        self._nodes = nodes
        self._collected = collected
        self._progress = progress
        self._due = 0.0
        self._last: Cell = None

    async def run(self) -> None:
        sampling, rows = self._sampling, self._collected.rows
        first = await self._read(*self._nodes)
        for reference, value in first.items():
            _check_readable(reference, value)
        self._due = time.monotonic()
        self._last = _cell(first[sampling.trigger]) if sampling.trigger else None
        self._progress(0)
        while len(rows) < sampling.rows:
            if rows or sampling.trigger:
                await self._pause()
            values = await (self._triggered(sampling.trigger) if sampling.trigger else self._read(*self._nodes))
            if values:
                rows.append([_cell(values[reference]) for reference in sampling.columns.values()])
                self._progress(len(rows))

    async def _triggered(self, trigger: str) -> dict[str, DataValue] | None:
        """Read a row when the trigger has changed. A Read need not be of one moment, so it is checked again."""
        while (before := _cell((await self._read(trigger))[trigger])) in (None, self._last):
            await self._pause()
        values = await self._read(*self._nodes)
        if _cell((await self._read(trigger))[trigger]) != before:
            self._collected.discarded += 1
            return None
        self._last = before
        return values

    async def _pause(self) -> None:
        """Wait for the next interval, never hurrying after a slow answer, and keep the session alive meanwhile."""
        now, interval_s = time.monotonic(), self._sampling.interval_s
        self._due += interval_s * max(math.ceil((now - self._due) / interval_s), 1)
        while self._due - time.monotonic() > _KEEP_ALIVE_S:
            await asyncio.sleep(_KEEP_ALIVE_S)
            await read_values(self._reader, [standard.SERVER_STATE])
        await asyncio.sleep(self._due - time.monotonic())

    async def _read(self, *references: str) -> dict[str, DataValue]:
        values = dict(await read_values(self._reader, dict.fromkeys(map(self._nodes.__getitem__, references))))
        return {reference: values[self._nodes[reference]] for reference in references}


def _check_readable(reference: str, value: DataValue) -> None:
    if value.status in _UNREADABLE:
        raise InputError(
            f"The server answers {value.status} for {reference!r}. Crawl the source again, or check its log-in."
        )
    if isinstance(plain(value.variant), list | dict) or value.variant.type is BuiltIn.ExtensionObject:
        raise InputError(f"{reference!r} holds an array or a structure. Choose a variable with a single value.")


def _cell(value: DataValue) -> Cell:
    """Return the value if it is good and a finite number, a truth value or a text, and otherwise None."""
    found = plain(value.variant) if value.status.startswith("Good") else None
    if isinstance(value.variant.value, float) and not math.isfinite(value.variant.value):
        return None
    if isinstance(found, str):
        return replace_surrogates(found)[:MAX_LENGTH] or None
    return int(found) if isinstance(found, int) else found if isinstance(found, float) else None
