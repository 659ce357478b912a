"""Calls Browse and Read for any number of nodes, within the server's limits."""

from collections.abc import Iterable, Sequence
from contextlib import suppress

from uagraph.model.ids import NULL, UA, NodeId
from uagraph.model.values import DataValue
from uagraph.opcua.connection.batching import Batcher, Failure
from uagraph.opcua.connection.channel import ServiceFaultError
from uagraph.opcua.connection.session import Session
from uagraph.opcua.wire import messages, status
from uagraph.opcua.wire.binary import DECODING_ERRORS
from uagraph.opcua.wire.messages import Attribute, CrawlService, Page, ReferenceDescription

Item = tuple[NodeId, Attribute]

_MAX_NODES_PER_READ = NodeId(UA, 11705)
_MAX_NODES_PER_BROWSE = NodeId(UA, 11710)
_MAX_ARRAY_LENGTH = NodeId(UA, 11702)
_MAX_CONTINUATION_POINTS = NodeId(UA, 2735)

_PAGE_SIZE = 500  # a server that aborts at 1,000 references a node is known to accept this
_MAX_EMPTY_PAGES = 100
_CONTINUATION_ERRORS = frozenset({"BadNoContinuationPoints", "BadContinuationPointInvalid"})
_TRANSIENT = _CONTINUATION_ERRORS | status.TOO_MANY | status.TOO_LARGE | status.BUSY | status.SESSION_LOST


class AttributeReader:
    """Reads attributes in batches. Each attribute counts as one operation, as it does for a CODESYS server."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self.batcher: Batcher[Item] = Batcher(session, self._send)
        self._results: dict[Item, DataValue | Failure] = {}

    async def read(self, items: Sequence[Item]) -> list[DataValue | Failure]:
        """Return one result for each item, in order. Calls may overlap if they have no item in common."""
        self._results.update(await self.batcher.run(items))
        return [self._results.pop(item) for item in items]

    async def _send(self, batch: Sequence[Item]) -> float:
        decoder, seconds = await self._session.call(CrawlService.Read, messages.read(batch, self._session.namespaces))
        values = messages.values(decoder, len(batch))
        # Some servers refuse the operations past their limit one by one.
        for refusal in {value.status for value in values} & (status.TOO_MANY | status.TOO_LARGE):
            if len(batch) > 1:
                raise ServiceFaultError(refusal)
        self._results.update(zip(batch, values, strict=True))
        return seconds


class Browser:
    """Browses nodes in batches. It never returns part of a node's references: a list that breaks off is restarted."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self.batcher: Batcher[NodeId] = Batcher(session, self._send)
        self.max_points = 16
        self._page_size = _PAGE_SIZE
        self._filter: tuple[NodeId, bool] = (NULL, False)
        self._results: dict[NodeId, list[ReferenceDescription] | Failure] = {}

    async def browse(
        self, nodes: Iterable[NodeId], kind: NodeId = NULL, inverse: bool = False
    ) -> dict[NodeId, list[ReferenceDescription] | Failure]:
        """Return each node's references, or a Failure if the server refuses that node for good.

        Other trouble raises ServerError. Calls must not overlap.
        """
        self._filter, self._results = (kind, inverse), {}
        pending = list(nodes)
        serial_size: int | None = None
        renewed = False
        while True:
            self._results.update(await self.batcher.run(pending, serial_size))
            to_retry = {n: r for n in pending if isinstance(r := self._results[n], Failure) and _is_transient(r)}
            if not to_retry:
                return self._results
            node, failure = next(iter(to_retry.items()))
            if len(to_retry) < len(pending):
                renewed = False
            if failure.cause not in _CONTINUATION_ERRORS and self._page_size > 10:
                self._page_size //= 4
            elif serial_size == 1 and failure.cause in _CONTINUATION_ERRORS and not renewed:
                await self._session.renew(f"browsing {node} gives {failure.cause}")
                renewed = True
            elif serial_size == 1 and len(to_retry) == len(pending):
                raise self._session.failure(f"the references of {node} cannot be had in full ({failure.cause})")
            # Requests take continuation points from each other, so go on with fewer, one at a time.
            serial_size = self.max_points if serial_size is None else max(serial_size // 4, 1)
            pending = list(to_retry)

    async def _send(self, batch: Sequence[NodeId]) -> float:
        body = messages.browse(batch, self._session.namespaces, self._page_size, *self._filter)
        decoder, slowest = await self._session.call(CrawlService.Browse, body)
        pages = dict(zip(batch, messages.pages(decoder, len(batch)), strict=True))
        partial: dict[NodeId, dict[ReferenceDescription, None]] = {}
        empty_pages = 0
        while True:
            before = sum(map(len, partial.values()))
            points = {node: point for node, page in pages.items() if (point := self._store_page(node, page, partial))}
            if not points:
                return slowest
            sizes = [len(links) for links in partial.values()]
            empty_pages = empty_pages + 1 if sum(sizes) == before else 0
            if empty_pages > _MAX_EMPTY_PAGES or max(sizes) > self._session.limits.max_nodes:
                raise self._session.failure(f"the references of {next(iter(points))} never end")
            pages, seconds = await self._next(points)
            slowest = max(slowest, seconds)

    def _store_page(
        self, node: NodeId, page: Page, partial: dict[NodeId, dict[ReferenceDescription, None]]
    ) -> bytes | None:
        """Store the page, and return its continuation point."""
        if status.is_bad(page.status):
            broke_off = node in partial and page.status not in _TRANSIENT
            self._results[node] = Failure(page.status, is_interruption=broke_off)
            return None
        if page.continuation_point is None and node not in partial:
            self._results[node] = page.links
            return None
        partial.setdefault(node, {}).update(dict.fromkeys(page.links))
        if page.continuation_point is None:
            self._results[node] = list(partial[node])
        return page.continuation_point

    async def _next(self, points: dict[NodeId, bytes]) -> tuple[dict[NodeId, Page], float]:
        open_points = list(points.values())
        try:
            decoder, seconds = await self._session.call(CrawlService.BrowseNext, messages.browse_next(open_points))
            return dict(zip(points, messages.pages(decoder, len(open_points)), strict=True)), seconds
        except (ServiceFaultError, *DECODING_ERRORS) as error:
            for point in open_points:  # one by one, as their number may be what was refused
                with suppress(ServiceFaultError, *DECODING_ERRORS):
                    await self._session.call(CrawlService.BrowseNext, messages.browse_next([point], release=True))
            if len(open_points) > 1 or str(error) in status.BUSY:
                raise
            refusal = error.status if isinstance(error, ServiceFaultError) else "BadDecodingError"
            return {node: Page(refusal, None, []) for node in points}, 0.0


def _is_transient(failure: Failure) -> bool:
    return failure.is_interruption or failure.cause in _TRANSIENT


async def sized_services(session: Session) -> tuple[Browser, AttributeReader]:
    """Return a browser and a reader that respect the operation limits that the server advertises."""
    browser, reader = Browser(session), AttributeReader(session)
    nodes = (_MAX_NODES_PER_READ, _MAX_NODES_PER_BROWSE, _MAX_ARRAY_LENGTH, _MAX_CONTINUATION_POINTS)
    results = await reader.read([(node, Attribute.Value) for node in nodes])
    numbers = [result.variant.value if isinstance(result, DataValue) else None for result in results]
    per_read, per_browse, array_length, points = (
        number if isinstance(number, int) and number > 0 else 2**31 for number in numbers
    )
    reader.batcher.limit_to(min(per_read, array_length))
    browser.batcher.limit_to(min(per_browse, array_length))
    browser.max_points = min(points, browser.max_points)
    return browser, reader
