"""The behaviour of the delay, cycle and time-out blocks."""

from uagraph.features.iec61499.simulator.block import FunctionBlock
from uagraph.features.iec61499.simulator.scheduler import Timer


class Delay(FunctionBlock):
    _repeats = False
    _restarts = False
    _timer: Timer | None = None

    def react(self, event: str) -> None:
        if event == "STOP" or self._restarts:
            self.release()
        if event == "START" and not self._timer:
            self._timer = self.scheduler.after(self._interface["DT"] / 1e6, self._expired, repeat=self._repeats)

    def change_state(self, action: str) -> None:
        super().change_state(action)
        self.release()

    def release(self) -> None:
        if self._timer:
            self._timer.task = None
        self._timer = None

    @property
    def _interface(self) -> FunctionBlock:
        return self

    def _expired(self) -> None:
        if not self._repeats:
            self._timer = None
        self._on_timer()

    def _on_timer(self) -> None:
        self.emit("EO")


class RestartableDelay(Delay):
    _restarts = True


class Cycle(Delay):
    _repeats = True


class Train(Delay):
    _sent = 0

    def react(self, event: str) -> None:
        if event == "START":
            self._sent = 0
        super().react(event)

    def _on_timer(self) -> None:
        self["CV"] = self._sent
        self.emit("EO")
        self._sent += 1
        if self._sent < self["N"]:
            super().react("START")


class TimeOut(Delay):
    @property
    def _interface(self) -> FunctionBlock:
        return self.adapters["TimeOutSocket"]

    def _on_timer(self) -> None:
        self._interface.emit("TimeOut")


class RestartableTimeOut(TimeOut):
    _restarts = True
