"""Has Fuseki compact its dataset. TDB2 never reuses a block, so it grows with every transaction."""

import threading
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import httpx

from uagraph.errors import InputError, StoreError
from uagraph.store.interface import ShuttingDownError
from uagraph.store.remote.endpoints import Endpoints
from uagraph.support import files

# Fuseki does not tell its size, so these estimate it. They were measured on 5.6.0, with 200,000 quads stored.
_BYTES_PER_TRANSACTION, _BYTES_PER_CHANGED_TRIPLE, _BYTES_PER_QUAD = 170_000, 900, 400
_DUE_FROM_RATIO, _DUE_FROM_BYTES = 2, 2**27
_REST_RATIO = 20  # reads and writes wait for a compaction, so automatic ones get a twentieth of the time at most
_HUNG_S = 10
_NOTED_EVERY_BYTES = 2**24
_POLL_S, _RETRY_S = 0.2, 600
_ADMIN_TIMEOUT_S = 30
_HANGS = (
    "Fuseki's compaction hangs, as it does when another client reads the dataset meanwhile. "
    "Restart Fuseki, and then remove all but its newest Data folder."
)


class FusekiCompactor:
    """Estimates how far the dataset has grown, and keeps that in a file so that a restart does not forget it."""

    def __init__(self, endpoints: Endpoints, growth_file: Path) -> None:
        self.is_running = False
        self.compactions = 0
        self.warning = ""
        """Says that a compaction is due and has failed, or is ""."""
        self._endpoints = endpoints
        self._client = endpoints.client
        self._dataset_url = endpoints.update_url
        self._growth_file = growth_file
        self._lock = threading.RLock()
        self._closed = threading.Event()
        self._due_at_bytes = _DUE_FROM_BYTES
        self._rest_until = 0.0
        self._hung_task: httpx.URL | None = None
        self._growth_bytes = 0
        with suppress(OSError, ValueError):  # nothing has been noted yet
            self._growth_bytes = int(growth_file.read_text())
        self._noted_bytes = self._growth_bytes

    def count_transaction(self, triples: int) -> None:
        self._growth_bytes += _BYTES_PER_TRANSACTION + triples * _BYTES_PER_CHANGED_TRIPLE

    def count_deletion(self, triples: int) -> None:
        """Count a large graph that was dropped. The dataset now needs less, so less growth is worth a compaction."""
        self.count_transaction(triples)
        self._due_at_bytes = _DUE_FROM_BYTES

    def compact_if_due(self, count_quads: Callable[[], int]) -> None:
        """Compact the dataset once it has grown by twice what its content needs."""
        if self._growth_bytes > self._noted_bytes + _NOTED_EVERY_BYTES:
            self._note_growth()
        if self._growth_bytes < self._due_at_bytes or time.monotonic() < self._rest_until:
            return
        self._due_at_bytes = max(_DUE_FROM_RATIO * count_quads() * _BYTES_PER_QUAD, _DUE_FROM_BYTES)
        if self._growth_bytes >= self._due_at_bytes:
            try:
                self.compact()
            except StoreError:
                self._rest_until = time.monotonic() + _RETRY_S
                self.warning = "The store needs a compaction, which has failed."
                raise

    def compact(self) -> None:
        """Start Fuseki's task, and wait for its end. Reads and writes wait meanwhile."""
        with self._lock:
            if self._hung_task and "finished" not in self._state_of(self._hung_task):
                raise StoreError(_HANGS)
            self.is_running, grown_bytes, self._hung_task = True, self._growth_bytes, None
            try:
                with self._endpoints.read_gate.shut():
                    started = time.monotonic()
                    self._wait_for(self._start())
            except InputError as error:
                raise StoreError(str(error)) from None
            finally:
                self.is_running = False
            self._rest_until = started + _REST_RATIO * (time.monotonic() - started)
            self._growth_bytes -= grown_bytes
            self.compactions, self.warning = self.compactions + 1, ""
            self._note_growth()

    def close(self) -> None:
        self._closed.set()
        if self._growth_bytes != self._noted_bytes:
            self._note_growth()

    def _start(self) -> httpx.URL:
        """Start the task, and return its URL. The dataset's name is the last part of our URL, or the one before."""
        parts = self._dataset_url.path.strip("/").split("/")
        for name_at in range(len(parts))[:-3:-1]:
            admin = "/".join(["", *parts[:name_at], "$"])
            url = self._dataset_url.copy_with(path=f"{admin}/compact/{parts[name_at]}", query=b"deleteOld=true")
            # Fuseki answers 400 for a name that is no dataset's.
            with (
                suppress(InputError),
                self._client.request("POST", url, _ADMIN_TIMEOUT_S, may_be_absent=True) as response,
            ):
                if response.is_success:
                    response.read()
                    return url.copy_with(path=f"{admin}/tasks/{response.json()['taskId']}", query=None)
        raise StoreError(
            "Fuseki has no /$/compact for this dataset. Start it with --compact, "
            "or compact it yourself and set UAGRAPH_AUTO_COMPACT=false."
        )

    def _wait_for(self, task_url: httpx.URL) -> None:
        """Wait for the task. It holds writes back while it copies, so it hangs if they pass and it does not end."""
        polls = 0
        while not self._closed.wait(_POLL_S):
            if "finished" in (task := self._state_of(task_url)):
                if not task.get("success", True):
                    raise StoreError("Fuseki's compaction has failed. See its log.")
                return
            if (polls := polls + 1) * _POLL_S > _HUNG_S:
                self._hung_task = task_url
                raise StoreError(_HANGS)
            self._endpoints.post(self._endpoints.update_url, b"INSERT DATA {}", "application/sparql-update")
        raise ShuttingDownError

    def _state_of(self, task_url: httpx.URL) -> dict[str, Any]:
        """Return the task. One that Fuseki has forgotten, as by a restart, has failed."""
        with self._client.request("GET", task_url, _ADMIN_TIMEOUT_S, may_be_absent=True) as response:
            response.read()
            return response.json() if response.is_success else {"finished": "", "success": False}

    def _note_growth(self) -> None:
        self._noted_bytes = self._growth_bytes
        with suppress(OSError):  # the estimate is then too low after a restart, and no more
            files.write(self._growth_file, f"{self._noted_bytes}\n".encode())
