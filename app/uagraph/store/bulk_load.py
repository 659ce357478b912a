"""Hides a graph that is loaded in several pieces from readers until it is complete."""

import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import TypeVar

Result = TypeVar("Result")


class BulkLoadBarrier:
    """Lets readers continue until the first piece is in the store, and then makes them wait for the last.

    Excluding the graphs from the readers' dataset instead would turn each lookup into one for every remaining graph.
    """

    def __init__(self, has_any: Callable[[Sequence[str]], bool]) -> None:
        self._has_any = has_any
        self._lock = threading.Lock()
        self._graphs: Sequence[str] = ()
        self._finished_loads = 0

    @contextmanager
    def loading(self, graphs: Sequence[str]) -> Iterator[None]:
        """Mark the graphs as being loaded. They must be empty on entry, and complete or empty on exit."""
        with self._lock:
            self._graphs = graphs
            try:
                yield
            finally:
                self._finished_loads += 1
                self._graphs = ()

    def wait(self) -> None:
        """Block while a partly loaded graph is visible."""
        if self._is_partly_loaded():
            with self._lock:
                pass

    def read_consistently(self, read: Callable[[], Result]) -> Result:
        """Call `read`, and call it again if it may have seen a partly loaded graph."""
        while True:
            self.wait()
            finished_loads = self._finished_loads
            result = read()
            if not self._is_partly_loaded() and self._finished_loads == finished_loads:
                return result

    def _is_partly_loaded(self) -> bool:
        graphs = self._graphs
        return bool(graphs) and self._has_any(graphs)
