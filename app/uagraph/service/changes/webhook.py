"""Posts changes to the URL that the settings name, in order, without holding a run up."""

import logging
import queue
import threading
from typing import Any

import httpx

_log = logging.getLogger(__name__)
_WAITS_S = (0, 1, 5, 25)
_MAX_QUEUED = 1000


class Webhook:
    def __init__(self, url: str) -> None:
        self._url = url
        self._queue: queue.Queue[dict[str, Any] | None] = queue.Queue()
        self._closed = threading.Event()
        self._thread = threading.Thread(target=self._deliver, name="webhook", daemon=True)
        self._thread.start()

    def send(self, entry: dict[str, Any]) -> None:
        if self._queue.qsize() < _MAX_QUEUED:
            self._queue.put(entry)
        else:
            _give_up(entry, "too many are waiting")

    def close(self) -> None:
        self._closed.set()
        self._queue.put(None)
        self._thread.join(2)

    def _deliver(self) -> None:
        with httpx.Client(timeout=10, trust_env=False) as client:
            while entry := self._queue.get():
                cause = None
                for wait_s in _WAITS_S:
                    if (wait_s and self._closed.wait(wait_s)) or not (cause := self._post(client, entry)):
                        break
                if cause:
                    _give_up(entry, cause)

    def _post(self, client: httpx.Client, entry: dict[str, Any]) -> str | None:
        """Post the entry, with a `text` for chat services. Return a failure's cause, without the often secret URL."""
        try:
            with client.stream(
                "POST", self._url, json={"text": f"{entry['source']}: {entry['summary']}", **entry}
            ) as response:
                return None if response.is_success else f"it answers {response.status_code}"
        except httpx.HTTPError as error:
            return type(error).__name__


def _give_up(entry: dict[str, Any], cause: str) -> None:
    _log.warning(
        "webhook not delivered", extra={"fields": {"source": entry["source"], "run": entry["run"], "cause": cause}}
    )
