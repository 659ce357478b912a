"""A store behind the SPARQL 1.1 protocols: Apache Jena Fuseki, or another engine."""

import json
import re
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from math import ceil
from pathlib import Path
from typing import IO, Any

import httpx

from uagraph.errors import InputError, StoreError
from uagraph.rdf import formats
from uagraph.rdf.terms import Triple, to_ntriples
from uagraph.store.interface import (
    DEFAULT_GRAPH,
    UNION_GRAPH,
    Answer,
    Change,
    Query,
    QueryTimeoutError,
    Spool,
    as_update,
)
from uagraph.store.uploads import as_insert

_CONNECT_TIMEOUT_S = 5
_WRITE_TIMEOUT_S = 1800
_NAMES_GRAPH = re.compile(r"GRAPH\b(?!:)", re.I)
_CUT_OFF = b"##  Query cancelled due to timeout"  # how Fuseki ends a result that it had begun to send


class RemoteStore:
    """A client of a SPARQL 1.1 store. A log-in in a URL (`http://user:password@host/…`) is sent as Basic or Digest."""

    def __init__(self, query_url: str, update_url: str, graph_url: str, max_result_bytes: int) -> None:
        self._query_url, self._update_url, self._graph_url = map(httpx.URL, (query_url, update_url, graph_url))
        self._max_result_bytes = max_result_bytes
        self._client = httpx.Client(trust_env=False, limits=httpx.Limits(max_connections=None))
        self._scheme: type[httpx.BasicAuth | httpx.DigestAuth] | None = None  # known once the store has asked
        self._is_fuseki: bool | None = None

    def query(self, query: Query) -> Answer:
        default, named = query.default_graphs, query.named_graphs
        form: dict[str, Any] = {"query": query.text}
        if self._runs_fuseki():
            form["timeout"] = ceil(query.timeout_s)  # it ignores a fraction
            if not (default or named or query.names_dataset):  # its own union would hide its default graph
                default = UNION_GRAPH, DEFAULT_GRAPH
                named = self._graph_names(query.timeout_s) if _NAMES_GRAPH.search(query.text) else ()
        form |= {"default-graph-uri": list(default), "named-graph-uri": list(named)}
        accept = {"Accept": f"{query.table_format}, {query.graph_format};q=0.9"}
        deadline = time.monotonic() + query.timeout_s
        with Spool(self._max_result_bytes) as spool:
            try:
                with self._request("POST", self._query_url, query.timeout_s, data=form, headers=accept) as response:
                    tail = b""
                    for chunk in response.iter_bytes():
                        spool.write(chunk)
                        tail = (tail + chunk)[-400:]
                        if time.monotonic() > deadline:
                            raise TimeoutError
            except TimeoutError:
                raise QueryTimeoutError(query.timeout_s) from None
            if _CUT_OFF in tail:
                raise QueryTimeoutError(query.timeout_s)
            is_table = response.headers.get("content-type", "").startswith(query.table_format)
            return spool.answer(query.table_format if is_table else query.graph_format)

    def read(self, graph: str) -> list[Triple]:
        url = self._graph_url.copy_add_param("graph", graph)
        accept = {"Accept": "application/n-triples, text/turtle;q=0.9"}
        with self._store_request("GET", url, headers=accept, may_be_absent=True) as response:
            if response.status_code == httpx.codes.NOT_FOUND:
                self._runs_fuseki()  # a wrong URL must not pass for an empty graph
                return []
            return formats.parse(response.read(), "text/turtle", f"The store's graph <{graph}>")

    def apply(self, changes: Sequence[Change]) -> None:
        changes = list(filter(None, changes))
        try:
            if all(change.added and not change.removed for change in changes) and not self._runs_fuseki():
                # Virtuoso refuses an update of more than some thousand triples, so a first load goes graph by graph.
                for change in changes:
                    self._post(
                        self._graph_url.copy_add_param("graph", change.graph), to_ntriples(change.added), "text/turtle"
                    )
            elif changes:
                self.update(as_update(changes), None)
        except InputError as error:  # no user wrote this update
            raise StoreError(str(error)) from None

    def fill(self, changes: Sequence[Change]) -> None:
        self.apply(changes)

    def update(self, text: str, timeout_s: float | None) -> None:
        """Run an update. `timeout_s` is ignored, because Fuseki cannot be asked to abandon an update."""
        self._post(self._update_url, text.encode(), "application/sparql-update")

    def add(self, statements: Mapping[str | None, bytes]) -> None:
        self.update(as_insert(statements), None)

    def dump(self, media_type: str, output: IO[bytes]) -> None:
        with self._store_request("GET", self._graph_url, headers={"Accept": media_type}) as response:
            if not response.headers.get("content-type", "").startswith(media_type):
                raise StoreError("This store does not give out its whole dataset. Use its own tools for that.")
            output.writelines(response.iter_bytes())

    def load(self, nquads: Path) -> None:
        self._post(self._graph_url, nquads.read_bytes(), "application/n-quads")

    def close(self) -> None:
        self._client.close()

    def _post(self, url: httpx.URL, content: bytes, media_type: str) -> None:
        with self._store_request("POST", url, content=content, headers={"Content-Type": media_type}) as response:
            response.read()

    def _graph_names(self, timeout_s: float) -> tuple[str, ...]:
        """List all named graphs. Once a request names a default graph, GRAPH sees only the graphs that it lists."""
        with self.query(Query("SELECT ?g { GRAPH ?g {} }", timeout_s, names_dataset=True)).body as body:
            return tuple(row["g"]["value"] for row in json.load(body)["results"]["bindings"])

    def _runs_fuseki(self) -> bool:
        if self._is_fuseki is None:
            with self._store_request("POST", self._query_url, 30, data={"query": "ASK {}"}) as response:
                self._is_fuseki = "fuseki-request-id" in response.headers
        return self._is_fuseki

    @contextmanager
    def _store_request(
        self, method: str, url: httpx.URL, timeout_s: float = _WRITE_TIMEOUT_S, **options: Any
    ) -> Iterator[httpx.Response]:
        """Send a request, and report a time-out as a StoreError."""
        try:
            with self._request(method, url, timeout_s, **options) as response:
                yield response
        except TimeoutError:
            raise StoreError(
                f"The store at {_without_login(url)} gave no answer in time. Check it, and try again."
            ) from None

    @contextmanager
    def _request(
        self, method: str, url: httpx.URL, timeout_s: float, may_be_absent: bool = False, **options: Any
    ) -> Iterator[httpx.Response]:
        timeout = httpx.Timeout(timeout_s, connect=_CONNECT_TIMEOUT_S)
        try:
            while True:
                login = self._scheme(url.username, url.password) if self._scheme and url.username else None
                with self._client.stream(
                    method, _without_login(url, True), auth=login, timeout=timeout, **options
                ) as response:
                    if response.status_code == httpx.codes.UNAUTHORIZED and url.username and not login:
                        is_digest = response.headers.get("www-authenticate", "").lower().startswith("digest")
                        self._scheme = httpx.DigestAuth if is_digest else httpx.BasicAuth
                        continue
                    if not response.is_success and not (may_be_absent and response.status_code == 404):
                        raise _error_of(url, response)
                    yield response
                    return
        except httpx.ReadTimeout:
            raise TimeoutError from None
        except httpx.HTTPError as error:
            raise StoreError(
                f"The store at {_without_login(url)} cannot be reached: {error}. Try again when it is back."
            ) from None


def _without_login(url: httpx.URL, with_query: bool = False) -> httpx.URL:
    return url.copy_with(userinfo=b"") if with_query else url.copy_with(userinfo=b"", query=None)


def _error_of(url: httpx.URL, response: httpx.Response) -> Exception:
    body = response.read()
    excerpt = " ".join(body[:400].decode(errors="replace").split())
    if _CUT_OFF in body or "timed out" in excerpt.lower():
        return TimeoutError()
    if response.status_code == httpx.codes.BAD_REQUEST or excerpt.startswith("No such graph"):
        return InputError(f"The store refuses the request: {excerpt}")
    remedy = "Check the log-in in its URL" if response.status_code in (401, 403) else "Check it and its URL"
    return StoreError(f"The store at {_without_login(url)} answers {response.status_code}: {excerpt[:200]}. {remedy}.")
