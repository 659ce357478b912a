"""Stops automatic runs from triggering each other for ever."""

from collections import Counter

REST_S = 60


class LoopBreaker:
    """Limits the runs under each name. The counts start again once nothing has run for `rest_s`."""

    def __init__(self, rest_s: float = REST_S) -> None:
        self._rest_s = rest_s
        self._runs: Counter[str] = Counter()
        self._running = 0
        self._ended_s = 0.0

    def admit(self, name: str, limit: int, now_s: float) -> bool:
        """Return whether another run may start, and count it if so. The caller must then call `ended` after the run."""
        if not self._running and now_s - self._ended_s >= self._rest_s:
            self._runs.clear()
        if self._runs[name] >= limit:
            return False
        self._runs[name] += 1
        self._running += 1
        return True

    def ended(self, now_s: float) -> None:
        self._running -= 1
        self._ended_s = now_s

    def release(self, name: str) -> None:
        del self._runs[name]
