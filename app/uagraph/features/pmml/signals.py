"""Crawled variables as a model's inputs: finding them by name, and reading what they hold now."""

import asyncio
import heapq
import json
import re
from collections.abc import Callable, Mapping, Sequence
from difflib import SequenceMatcher
from typing import Any

from uagraph.errors import InputError, NotFoundError, ServerError
from uagraph.mapping.literals import plain
from uagraph.model.ids import NodeId, parse_node_id
from uagraph.model.values import DataValue
from uagraph.pipeline import request as requests
from uagraph.pipeline.read import check_allowed, crawl_limits_of, target_of
from uagraph.service.ledger import Ledger
from uagraph.service.sources.graphs import SourceGraphs
from uagraph.service.sources.stored_crawl import StoredCrawl
from uagraph.settings import Settings

_PROPOSALS, _LEAST_LIKENESS = 5, 0.75


class Signals:
    def __init__(
        self,
        settings: Settings,
        ledger: Ledger,
        graphs: SourceGraphs,
        request_of: Callable[[str], requests.TransformRequest | None],
    ) -> None:
        self._settings = settings
        self._ledger = ledger
        self._graphs = graphs
        self._request_of = request_of

    def locate(self, source: str, reference: str) -> dict[str, str]:
        """`reference` is a browse path or a NodeId. Raises InputError."""
        try:
            return {"source": source, **StoredCrawl(self._ledger, source).variable(reference)}
        except NotFoundError as error:
            raise InputError(str(error)) from None

    def alike(self, names: Sequence[str], source: str | None) -> dict[str, list[dict[str, Any]]]:
        """For each name, the variables whose own is most like it, whatever the letter case and the separators."""
        if source:
            self._ledger.source(source)
        paths: dict[str, list[tuple[str, str]]] = {}
        for own, outline in self._ledger.artifacts("outline", source).items():
            for path, name, node_class, *_ in json.loads(outline).values():
                if node_class == "Variable" and path.startswith("Objects/"):
                    paths.setdefault(_bare(name), []).append((own, path))
        found = {}
        for name in names:
            matcher = SequenceMatcher(b=_bare(name))
            rated = (
                (likeness, *place)
                for bare, places in paths.items()
                if (likeness := _likeness(matcher, bare))
                for place in places
            )
            best = heapq.nsmallest(_PROPOSALS, rated, key=lambda row: (-row[0], row[1:]))
            found[name] = [
                {"source": own, "variable": path, "likeness": round(likeness, 2)} for likeness, own, path in best
            ]
        return found

    def read(self, bindings: Mapping[str, Mapping[str, str]]) -> dict[str, Any]:
        """A watched variable's value is at hand; others cost their server one session and one Read."""
        row = {}
        for source in {binding["source"] for binding in bindings.values()}:
            nodes = {field: parse_node_id(own["node_id"]) for field, own in bindings.items() if own["source"] == source}
            values = self._graphs.overlay(source).latest()
            if not values.keys() >= set(nodes.values()):
                values = self._read(source, list(dict.fromkeys(nodes.values())))
            for field, node in nodes.items():
                if values[node].status.startswith("Bad"):
                    raise ServerError(
                        f"{bindings[field]['variable']} in {source} has no value ({values[node].status}). "
                        "Check the machine."
                    )
                row[field] = plain(values[node].variant)
        return {field: row[field] for field in bindings}

    def _read(self, source: str, nodes: list[NodeId]) -> dict[NodeId, DataValue]:
        from uagraph.opcua.crawl.crawl import read_values  # asyncua is slow to import

        request = self._request_of(source)
        if request is None:
            if (endpoint := self._ledger.source(source).endpoint) is None:
                raise InputError(f"The source {source!r} is a file, which has no current values. Bind a server.")
            request = requests.TransformRequest(requests.server_origin(endpoint), source, "objects")
        check_allowed(request, self._settings)
        assert isinstance(request.origin, requests.ServerOrigin)
        return asyncio.run(
            read_values(target_of(source, request.origin, self._settings), crawl_limits_of(self._settings), nodes)
        )


def _bare(name: str) -> str:
    return re.sub(r"[\W_]", "", name.casefold())


def _likeness(matcher: "SequenceMatcher[str]", other: str) -> float:
    matcher.set_seq1(other)
    is_near = matcher.real_quick_ratio() >= _LEAST_LIKENESS and matcher.quick_ratio() >= _LEAST_LIKENESS
    return ratio if is_near and (ratio := matcher.ratio()) >= _LEAST_LIKENESS else 0
