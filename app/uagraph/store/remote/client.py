"""Sends HTTP requests to a remote store, and explains its errors."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import httpx

from uagraph.errors import InputError, StoreError

CUT_OFF = b"##  Query cancelled due to timeout"
"""How Fuseki ends a result that it had begun to send."""
_CONNECT_TIMEOUT_S = 5
_WRITE_TIMEOUT_S = 1800


class StoreClient:
    """A log-in in a URL (`http://user:password@host/…`) is sent as Basic or Digest, whichever the store asks for."""

    def __init__(self) -> None:
        self._client = httpx.Client(trust_env=False, limits=httpx.Limits(max_connections=None))
        self._scheme: type[httpx.BasicAuth | httpx.DigestAuth] | None = None

    @contextmanager
    def request(
        self, method: str, url: httpx.URL, timeout_s: float = _WRITE_TIMEOUT_S, **options: Any
    ) -> Iterator[httpx.Response]:
        """Send a request, and report a time-out as a StoreError."""
        try:
            with self.timed_request(method, url, timeout_s, **options) as response:
                yield response
        except TimeoutError:
            raise StoreError(
                f"The store at {_without_login(url)} gave no answer in time. Check it, and try again."
            ) from None

    @contextmanager
    def timed_request(
        self, method: str, url: httpx.URL, timeout_s: float, may_be_absent: bool = False, **options: Any
    ) -> Iterator[httpx.Response]:
        """Send a request. Raises TimeoutError, InputError or StoreError."""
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

    def close(self) -> None:
        self._client.close()


def _without_login(url: httpx.URL, with_query: bool = False) -> httpx.URL:
    return url.copy_with(userinfo=b"") if with_query else url.copy_with(userinfo=b"", query=None)


def _error_of(url: httpx.URL, response: httpx.Response) -> Exception:
    body = response.read()
    excerpt = " ".join(body[:400].decode(errors="replace").split())
    if CUT_OFF in body or "timed out" in excerpt.lower():
        return TimeoutError()
    if response.status_code == httpx.codes.BAD_REQUEST or excerpt.startswith("No such graph"):
        return InputError(f"The store refuses the request: {excerpt}")
    remedy = "Check the log-in in its URL" if response.status_code in (401, 403) else "Check it and its URL"
    return StoreError(f"The store at {_without_login(url)} answers {response.status_code}: {excerpt[:200]}. {remedy}.")
