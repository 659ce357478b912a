"""Keeps readers from seeing a graph that is loaded in pieces before it is whole."""

import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import TypeVar

Result = TypeVar("Result")


class BulkLoadBarrier:
    """Readers go on until the first piece is in the store, and then wait for the last.

    Leaving the graphs out of their dataset instead would make each lookup one for every graph that is left.
    """

    def __init__(self, holds_any: Callable[[Sequence[str]], bool]) -> None:
        self._holds_any = holds_any
        self._turn = threading.Lock()
        self._graphs: Sequence[str] = ()
        self._ended = 0

    @contextmanager
    def of(self, graphs: Sequence[str]) -> Iterator[None]:
        """They must be empty on entering, and whole or empty on leaving."""
        with self._turn:
            self._graphs = graphs
            try:
                yield
            finally:
                self._ended += 1
                self._graphs = ()

    def wait(self) -> None:
        if self._shows():
            with self._turn:
                pass

    def whole(self, read: Callable[[], Result]) -> Result:
        """Reads again if a piece may have come in before the read began."""
        while True:
            self.wait()
            ended = self._ended
            result = read()
            if not self._shows() and self._ended == ended:
                return result

    def _shows(self) -> bool:
        graphs = self._graphs
        return bool(graphs) and self._holds_any(graphs)
