"""Keeps our reads away from Fuseki while it compacts.

A read that is under way when Fuseki switches to the compacted files never ends its transaction on the old ones. The
compaction then hangs, and so does every later one until Fuseki restarts (apache/jena#3488, seen in 5.6.0). Nothing
announces the switch, so reads wait for the whole compaction.
"""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from uagraph.errors import StoreError

_ABANDONED_S = 2  # how long Fuseki may go on with a read that we have given up
_WAIT_FOR_A_GAP_S = 60


class ReadGate:
    def __init__(self) -> None:
        self._changed = threading.Condition()
        self._reading = 0
        self._is_shut = False
        self._quiet_from = 0.0

    @contextmanager
    def reading(self, timeout_s: float) -> Iterator[None]:
        """Enter the block once the gate is open. Raises StoreError if that takes longer than the time-out."""
        with self._changed:
            if not self._changed.wait_for(lambda: not self._is_shut, timeout_s):
                raise StoreError("Fuseki is being compacted, and cannot be read meanwhile. Try again in a moment.")
            self._reading += 1
        try:
            yield
        except BaseException:
            self._quiet_from = time.monotonic() + _ABANDONED_S
            raise
        finally:
            with self._changed:
                self._reading -= 1
                self._changed.notify_all()

    @contextmanager
    def shut(self) -> Iterator[None]:
        """Enter the block when no read is under way, and hold new ones back until its end."""
        with self._changed:
            self._changed.wait_for(lambda: not self._reading, _WAIT_FOR_A_GAP_S)  # so that none waits for a slow one
            self._is_shut = True
            self._changed.wait_for(lambda: not self._reading)
        try:
            time.sleep(max(self._quiet_from - time.monotonic(), 0))
            yield
        finally:
            with self._changed:
                self._is_shut = False
                self._changed.notify_all()
