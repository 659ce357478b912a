"""Runs a store's own work in the background."""

import logging
import threading
import time
from collections.abc import Callable

from uagraph.errors import StoreError

_log = logging.getLogger(__name__)
_CLOSING_S = 5


class Upkeep:
    """A thread that runs one step at an interval, and on request. A step that fails is run again."""

    def __init__(self, job: str, step: Callable[[], None], every_s: float) -> None:
        """`job` names the thread, and the step in a warning."""
        self.warning = ""
        """Says that the last run of the step has failed, or is "". The log has the cause."""
        self._job = job
        self._lock = threading.Lock()
        self._woken = threading.Event()
        self._next_run_ended = threading.Event()
        self._started_at: float | None = None
        self._closed = False
        self._thread = threading.Thread(target=self._work, args=(step, every_s), name=job, daemon=True)
        self._thread.start()

    @property
    def running_s(self) -> float:
        """Return for how many seconds the step has been running, or 0 if it is not."""
        started_at = self._started_at
        return 0 if started_at is None else time.monotonic() - started_at

    def request(self) -> threading.Event:
        """Ask for the step to run now. The event is set when a run that began after this call has ended."""
        with self._lock:
            self._woken.set()
            return self._next_run_ended

    def stop(self) -> None:
        """Begin no further run."""
        self._closed = True
        self._woken.set()

    def join(self) -> None:
        """Wait for the last run to end after `stop`, but not for a remote store that gives no answer."""
        self._thread.join(_CLOSING_S)

    def _work(self, step: Callable[[], None], every_s: float) -> None:
        while True:
            self._woken.wait(every_s)
            with self._lock:
                self._woken.clear()
                if self._closed:
                    self._next_run_ended.set()
                    return
                ended, self._next_run_ended = self._next_run_ended, threading.Event()
            self._run(step)
            ended.set()

    def _run(self, step: Callable[[], None]) -> None:
        self._started_at = time.monotonic()
        try:
            step()
            self.warning = ""
        except BaseException as error:  # noqa: BLE001 - the step is run again
            if not self.warning and not self._closed:
                _log.error("%s failed: %s", self._job, error, exc_info=not isinstance(error, StoreError))
            self.warning = f"The store's {self._job} has failed."
        finally:
            self._started_at = None
