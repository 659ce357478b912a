"""Runs SERVICE and LOAD requests in place of the store, so that the allow-list always applies."""

import re
import time
import uuid
from collections.abc import Sequence
from urllib.parse import unquote

import httpx
import pyoxigraph as ox

from uagraph.errors import ForbiddenError, InputError, ServerError, TooLargeError
from uagraph.store.interface import QueryTimeoutError
from uagraph.store.lexer import Prologue, Token, closing_brace, generated, positions, to_text

_MAX_REDIRECTS = 5
_RESULTS = "application/sparql-results+json, application/sparql-results+xml;q=0.9"


class Federation:
    """Makes the outgoing calls of one SPARQL request. They share that request's time limit."""

    def __init__(self, allowed: Sequence[str], timeout_s: float, max_bytes: int) -> None:
        self._allowed = [httpx.URL(prefix) for prefix in allowed]
        self._timeout_s = timeout_s
        self._deadline = time.monotonic() + timeout_s
        self._max_bytes = max_bytes

    @property
    def seconds_left(self) -> float:
        return max(self._deadline - time.monotonic(), 0.001)

    def inline_services(self, tokens: list[Token], prologue: Prologue) -> list[Token]:
        """Replace each SERVICE block with its answer, as VALUES. No request is made unless all are allowed."""
        calls = []
        for start in positions(tokens, "SERVICE"):
            is_silent = [token.key for token in tokens[start + 1 : start + 2]] == ["SILENT"]
            target = start + 1 + is_silent
            if [token.kind for token in tokens[target : target + 1]] == ["variable"]:
                raise ForbiddenError(
                    "SERVICE with a variable cannot be checked against UAGRAPH_FEDERATION_ALLOW. Name the endpoint."
                )
            calls.append(
                (
                    start,
                    target + 1,
                    closing_brace(tokens, target + 1),
                    self.permit(prologue.iri(tokens, target)),
                    is_silent,
                )
            )
        result: list[Token] = []
        done = 0
        for start, opening, end, url, is_silent in calls:
            if start >= done:  # a nested SERVICE is sent along, for the other endpoint to call
                query = f"{to_text(prologue.tokens)} SELECT * WHERE {to_text(tokens[opening : end + 1])}"
                result += [*tokens[done:start], generated(self._values(url, query, is_silent))]
                done = end + 1
        return [*result, *tokens[done:]]

    def permit(self, iri: str) -> httpx.URL:
        """Return the URL to request, with the allow-list's log-in. Raises ForbiddenError if it is not allowed.

        Scheme, host and port must equal those of an allowed prefix, and the path must be below the prefix's path.
        """
        try:
            url = httpx.URL(iri)
        except httpx.InvalidURL:
            url = httpx.URL()
        path = unquote(unquote(url.path))
        if url.host and not url.userinfo and not re.search(r"(^|/)\.\.|\\", path):
            for prefix in self._allowed:
                is_same_origin = (url.scheme, url.host, url.port) == (prefix.scheme, prefix.host, prefix.port)
                if is_same_origin and f"{url.path}/".startswith(prefix.path.rstrip("/") + "/"):
                    return url.copy_with(userinfo=prefix.userinfo)
        shown = re.sub(r"//[^/]*@", "//", iri)[:200]
        raise ForbiddenError(f"Requests to <{shown}> are not allowed. Add its URL to UAGRAPH_FEDERATION_ALLOW.")

    def fetch(self, url: httpx.URL, accept: str, query: str | None = None) -> tuple[str, bytes]:
        """Request the URL, and return the media type and the body. Each redirect must be allowed too."""
        shown = url.copy_with(userinfo=b"")
        method, form = ("GET", None) if query is None else ("POST", {"query": query})
        try:
            with httpx.Client(trust_env=False, headers={"Accept": accept, "Accept-Encoding": "identity"}) as client:
                for _ in range(_MAX_REDIRECTS):
                    with client.stream(method, url, data=form, timeout=self.seconds_left) as response:
                        if response.has_redirect_location:
                            url = self.permit(str(url.copy_with(userinfo=b"").join(response.headers["location"])))
                        elif response.is_success:
                            return response.headers.get("content-type", "").partition(";")[0], self._body(response)
                        else:
                            raise ServerError(f"{shown} answers {response.status_code}. Check the URL and the request.")
        except httpx.TimeoutException:
            raise QueryTimeoutError(self._timeout_s) from None
        except (httpx.HTTPError, httpx.InvalidURL) as error:
            raise ServerError(f"Cannot reach {shown}: {error}. Check that it runs.") from None
        raise ServerError(f"{shown} redirects more than {_MAX_REDIRECTS} times. Give its final URL.")

    def _body(self, response: httpx.Response) -> bytes:
        body = bytearray()
        for chunk in response.iter_raw():
            body += chunk
            if len(body) > self._max_bytes:
                raise TooLargeError(
                    f"Another server's answer is over {self._max_bytes:,} bytes. Raise UAGRAPH_MAX_BODY_BYTES."
                )
            if time.monotonic() > self._deadline:
                raise QueryTimeoutError(self._timeout_s)
        return bytes(body)

    def _values(self, url: httpx.URL, query: str, is_silent: bool) -> str:
        try:
            return _as_values(*self.fetch(url, _RESULTS, query))
        except ServerError:
            if is_silent:
                return "{}"
            raise


def _as_values(media_type: str, body: bytes) -> str:
    """Convert SPARQL results to a VALUES block. VALUES cannot contain blank nodes, so each becomes a fresh IRI."""
    scope = f"urn:uuid:{uuid.uuid4()}#"

    def term(value: object) -> str:
        if isinstance(value, ox.BlankNode):
            return f"<{scope}{value.value.encode().hex()}>"
        return "UNDEF" if value is None else str(value)

    if re.search(rb'"type"\s*:\s*"triple"|<triple[\s>]', body):  # these nest, and the parser recurses
        raise InputError("A SERVICE answered with triple terms, which are not supported. Leave them out.")
    try:
        form = ox.QueryResultsFormat.XML if "xml" in media_type else ox.QueryResultsFormat.JSON
        results = ox.parse_query_results(body, form)
        if not isinstance(results, ox.QuerySolutions):
            raise SyntaxError("it is true or false")
        rows = "".join([f"({' '.join(map(term, solution))})" for solution in results])
    except SyntaxError as error:
        raise ServerError(f"A SERVICE's answer is no table of SPARQL results: {error}. Check its URL.") from None
    return f"{{ VALUES ({' '.join(map(str, results.variables))}) {{ {rows} }} }}"
