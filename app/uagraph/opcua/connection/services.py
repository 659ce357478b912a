"""Browse and Read for any number of nodes, within the server's limits."""

from collections.abc import Iterable, Sequence
from contextlib import suppress

from uagraph.model.ids import NULL, UA, NodeId
from uagraph.model.values import DataValue
from uagraph.opcua.connection.batching import Batcher, Failure
from uagraph.opcua.connection.channel import ServiceFaultError
from uagraph.opcua.connection.session import Session
from uagraph.opcua.wire import messages, status
from uagraph.opcua.wire.binary import DECODING_ERRORS
from uagraph.opcua.wire.messages import Attribute, Link, Page, Service

Item = tuple[NodeId, Attribute]

_MAX_NODES_PER_READ = NodeId(UA, 11705)
_MAX_NODES_PER_BROWSE = NodeId(UA, 11710)
_MAX_ARRAY_LENGTH = NodeId(UA, 11702)
_MAX_CONTINUATION_POINTS = NodeId(UA, 2735)

_PAGE_SIZE = 500  # a server that aborts at 1,000 references a node is known to bear this
_MAX_EMPTY_PAGES = 100
_POINT_TROUBLE = frozenset({"BadNoContinuationPoints", "BadContinuationPointInvalid"})
_PASSING = _POINT_TROUBLE | status.TOO_MANY | status.TOO_LARGE | status.BUSY | status.SESSION_LOST


class AttributeReader:
    """Each attribute counts as one operation, as it does against the limit of a CODESYS server."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self.batcher: Batcher[Item] = Batcher(session, self._send)
        self._results: dict[Item, DataValue | Failure] = {}

    async def read(self, items: Sequence[Item]) -> list[DataValue | Failure]:
        """One result for each item, in order. Calls may overlap if their items do not."""
        self._results.update(await self.batcher.run(items))
        return [self._results.pop(item) for item in items]

    async def _send(self, batch: Sequence[Item]) -> float:
        decoder, seconds = await self._session.call(Service.Read, messages.read(batch, self._session.namespaces))
        values = messages.values(decoder, len(batch))
        # Some servers refuse the operations past their limit one by one.
        for refusal in {value.status for value in values} & (status.TOO_MANY | status.TOO_LARGE):
            if len(batch) > 1:
                raise ServiceFaultError(refusal)
        self._results.update(zip(batch, values, strict=True))
        return seconds


class Browser:
    """A node's references come whole or not at all: a list that breaks off is browsed again from its start."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self.batcher: Batcher[NodeId] = Batcher(session, self._send)
        self.max_points = 16
        self._page_size = _PAGE_SIZE
        self._filter: tuple[NodeId, bool] = (NULL, False)
        self._results: dict[NodeId, list[Link] | Failure] = {}

    async def browse(
        self, nodes: Iterable[NodeId], kind: NodeId = NULL, inverse: bool = False
    ) -> dict[NodeId, list[Link] | Failure]:
        """A Failure is the server's last word on that node; other trouble raises ServerError. One call at a time."""
        self._filter, self._results = (kind, inverse), {}
        pending = list(nodes)
        alone: int | None = None
        renewed = False
        while True:
            self._results.update(await self.batcher.run(pending, alone))
            troubled = {n: r for n in pending if isinstance(r := self._results[n], Failure) and _may_pass(r)}
            if not troubled:
                return self._results
            node, failure = next(iter(troubled.items()))
            if len(troubled) < len(pending):
                renewed = False
            if failure.cause not in _POINT_TROUBLE and self._page_size > 10:
                self._page_size //= 4
            elif alone == 1 and failure.cause in _POINT_TROUBLE and not renewed:
                await self._session.renew(f"browsing {node} gives {failure.cause}")
                renewed = True
            elif alone == 1 and len(troubled) == len(pending):
                raise self._session.failure(f"the references of {node} cannot be had in full ({failure.cause})")
            # Requests take continuation points from each other, so go on with fewer, one at a time.
            alone = self.max_points if alone is None else max(alone // 4, 1)
            pending = list(troubled)

    async def _send(self, batch: Sequence[NodeId]) -> float:
        body = messages.browse(batch, self._session.namespaces, self._page_size, *self._filter)
        decoder, slowest = await self._session.call(Service.Browse, body)
        pages = dict(zip(batch, messages.pages(decoder, len(batch)), strict=True))
        partial: dict[NodeId, dict[Link, None]] = {}
        empty_pages = 0
        while True:
            before = sum(map(len, partial.values()))
            points = {node: point for node, page in pages.items() if (point := self._take(node, page, partial))}
            if not points:
                return slowest
            sizes = [len(links) for links in partial.values()]
            empty_pages = empty_pages + 1 if sum(sizes) == before else 0
            if empty_pages > _MAX_EMPTY_PAGES or max(sizes) > self._session.load.max_nodes:
                raise self._session.failure(f"the references of {next(iter(points))} never end")
            pages, seconds = await self._next(points)
            slowest = max(slowest, seconds)

    def _take(self, node: NodeId, page: Page, partial: dict[NodeId, dict[Link, None]]) -> bytes | None:
        """Keeps the page, and returns its continuation point."""
        if status.is_bad(page.status):
            broke_off = node in partial and page.status not in _PASSING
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
        held = list(points.values())
        try:
            decoder, seconds = await self._session.call(Service.BrowseNext, messages.browse_next(held))
            return dict(zip(points, messages.pages(decoder, len(held)), strict=True)), seconds
        except (ServiceFaultError, *DECODING_ERRORS) as error:
            for point in held:  # one by one, as their number may be what was refused
                with suppress(ServiceFaultError, *DECODING_ERRORS):
                    await self._session.call(Service.BrowseNext, messages.browse_next([point], release=True))
            if len(held) > 1 or str(error) in status.BUSY:
                raise
            refusal = error.status if isinstance(error, ServiceFaultError) else "BadDecodingError"
            return {node: Page(refusal, None, []) for node in points}, 0.0


def _may_pass(failure: Failure) -> bool:
    return failure.is_interruption or failure.cause in _PASSING


async def sized_services(session: Session) -> tuple[Browser, AttributeReader]:
    """Sized by the operation limits that the server advertises, where it does."""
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
