"""The watchdog of Dai et al., figure 6: nothing waits for an answer for ever."""

from dataclasses import dataclass
from typing import Literal


@dataclass(slots=True)
class Watchdog:
    threshold_s: float
    state: Literal["IDLE", "WAIT", "FAULT"] = "IDLE"
    _since_s: float = 0

    def request(self, now_s: float) -> None:
        self.state, self._since_s = "WAIT", now_s

    def observe(self, is_answered: bool, now_s: float) -> None:
        """Update the state after a poll. An answer after a fault does not clear it, but the next request does."""
        if self.state == "WAIT" and is_answered:
            self.state = "IDLE"
        elif self.state == "WAIT" and now_s - self._since_s >= self.threshold_s:
            self.state = "FAULT"
