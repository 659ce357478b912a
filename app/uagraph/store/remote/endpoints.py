"""Speaks the SPARQL 1.1 query, update and graph store protocols to one dataset."""

import json
import re
import time
from collections.abc import Iterator
from contextlib import contextmanager
from math import ceil
from typing import IO, Any

import httpx

from uagraph.errors import StoreError
from uagraph.rdf import formats
from uagraph.rdf.terms import Triple
from uagraph.store.interface import DEFAULT_GRAPH, UNION_GRAPH, Answer, Query, QueryTimeoutError, Spool
from uagraph.store.remote.client import CUT_OFF, StoreClient
from uagraph.store.remote.read_gate import ReadGate

_NAMES_GRAPH = re.compile(r"GRAPH\b(?!:)", re.I)
_OWN_QUERY_TIMEOUT_S = 600


class Endpoints:
    def __init__(self, query_url: str, update_url: str, graph_url: str, max_result_bytes: int) -> None:
        self.client = StoreClient()
        self.read_gate = ReadGate()
        self.query_url, self.update_url, self.graph_url = map(httpx.URL, (query_url, update_url, graph_url))
        self._max_result_bytes = max_result_bytes
        self._is_fuseki: bool | None = None

    def query(self, query: Query) -> Answer:
        default, named = query.default_graphs, query.named_graphs
        form: dict[str, Any] = {"query": query.text}
        if self.runs_fuseki():
            form["timeout"] = ceil(query.timeout_s)  # it ignores a fraction
            if not (default or named or query.names_dataset):  # its own union would hide its default graph
                default = UNION_GRAPH, DEFAULT_GRAPH
                named = self.graph_names(query.timeout_s) if _NAMES_GRAPH.search(query.text) else ()
        form |= {"default-graph-uri": list(default), "named-graph-uri": list(named)}
        accept = {"Accept": f"{query.table_format}, {query.graph_format};q=0.9"}
        with self.read_gate.reading(query.timeout_s), Spool(self._max_result_bytes) as spool:
            deadline = time.monotonic() + query.timeout_s
            try:
                with self.client.timed_request(
                    "POST", self.query_url, query.timeout_s, data=form, headers=accept
                ) as response:
                    tail = b""
                    for chunk in response.iter_bytes():
                        spool.write(chunk)
                        tail = (tail + chunk)[-400:]
                        if time.monotonic() > deadline:
                            raise TimeoutError
            except TimeoutError:
                raise QueryTimeoutError(query.timeout_s) from None
            if CUT_OFF in tail:
                raise QueryTimeoutError(query.timeout_s)
            is_table = response.headers.get("content-type", "").startswith(query.table_format)
            return spool.answer(query.table_format if is_table else query.graph_format)

    def read(self, graph: str) -> list[Triple]:
        url = self.graph_url.copy_add_param("graph", graph)
        accept = {"Accept": "application/n-triples, text/turtle;q=0.9"}
        with self._get(url, headers=accept, may_be_absent=True) as response:
            content = response.read()
        if response.status_code == httpx.codes.NOT_FOUND:
            self.runs_fuseki()  # a wrong URL must not pass for an empty graph
            return []
        return formats.parse(content, "text/turtle", f"The store's graph <{graph}>")

    def dump(self, media_type: str, output: IO[bytes]) -> None:
        with self._get(self.graph_url, headers={"Accept": media_type}) as response:
            if not response.headers.get("content-type", "").startswith(media_type):
                raise StoreError("This store does not give out its whole dataset. Use its own tools for that.")
            output.writelines(response.iter_bytes())

    def post(self, url: httpx.URL, content: bytes, media_type: str) -> None:
        with self.client.request("POST", url, content=content, headers={"Content-Type": media_type}) as response:
            response.read()

    def column(self, text: str, timeout_s: float = _OWN_QUERY_TIMEOUT_S) -> list[str]:
        """Return the values of a query with one variable, run on the dataset as the store itself defines it."""
        with self.query(Query(text, timeout_s, names_dataset=True)).body as body:
            return [cell["value"] for row in json.load(body)["results"]["bindings"] for cell in row.values()]

    def graph_names(self, timeout_s: float) -> tuple[str, ...]:
        """List all named graphs. Once a request names a default graph, GRAPH sees only the graphs that it lists."""
        return tuple(self.column("SELECT ?g { GRAPH ?g {} }", timeout_s))

    def runs_fuseki(self) -> bool:
        if self._is_fuseki is None:
            with self.client.request("POST", self.query_url, 30, data={"query": "ASK {}"}) as response:
                self._is_fuseki = "fuseki-request-id" in response.headers
        return self._is_fuseki

    @contextmanager
    def _get(self, url: httpx.URL, **options: Any) -> Iterator[httpx.Response]:
        with self.read_gate.reading(_OWN_QUERY_TIMEOUT_S), self.client.request("GET", url, **options) as response:
            yield response
