"""The behaviour of the event blocks of IEC 61499-1 annex A, apart from the timed ones."""

from functools import partial

from uagraph.features.iec61499.simulator.block import FunctionBlock

_MAX_UINT = 65535


class Restart(FunctionBlock):
    _was_stopped = False

    def change_state(self, action: str) -> None:
        super().change_state(action)
        if action == "START":
            self.scheduler.begin(partial(self.emit, "WARM" if self._was_stopped else "COLD"))
        elif action == "STOP":
            self.emit("STOP")
            self.scheduler.run(1000)  # while the other blocks still take events
        self._was_stopped = action == "STOP"


class Split(FunctionBlock):
    def react(self, event: str) -> None:
        self.emit("EO1")
        self.emit("EO2")


class Merge(FunctionBlock):
    def react(self, event: str) -> None:
        self.emit("EO")


class Rendezvous(FunctionBlock):
    _waiting: str | None = None

    def react(self, event: str) -> None:
        if event == "R":
            self._waiting = None
        elif self._waiting in (None, event):
            self._waiting = event
        else:
            self._waiting = None
            self.emit("EO")


class Permit(FunctionBlock):
    def react(self, event: str) -> None:
        if self["PERMIT"]:
            self.emit("EO")


class Select(FunctionBlock):
    def react(self, event: str) -> None:
        if self["G"] == (event == "EI1"):
            self.emit("EO")


class Switch(FunctionBlock):
    def react(self, event: str) -> None:
        self.emit("EO1" if self["G"] else "EO0")


class Demultiplexer(FunctionBlock):
    def react(self, event: str) -> None:
        if (output := f"EO{self['K']}") in self.type.ports:
            self.emit(output)


class Bistable(FunctionBlock):
    def react(self, event: str) -> None:
        wanted = self._wanted(event)
        if wanted != self["Q"]:
            self["Q"] = wanted
            self.emit("EO")

    def _wanted(self, event: str) -> bool:
        return event == "S"


class Latch(Bistable):
    def _wanted(self, event: str) -> bool:
        return bool(self["D"])


class Toggle(Bistable):
    def _wanted(self, event: str) -> bool:
        return not self["Q"]


class RisingEdge(FunctionBlock):
    _level = True
    _previous = False

    def react(self, event: str) -> None:
        if self._previous != self["QI"] == self._level:
            self.emit("EO")
        self._previous = self["QI"]


class FallingEdge(RisingEdge):
    _level = False


class UpCounter(FunctionBlock):
    def react(self, event: str) -> None:
        if event == "R":
            self["CV"], self["Q"] = 0, False
            self.emit("RO")
        elif self["CV"] < _MAX_UINT:
            self["CV"] += 1
            self["Q"] = self["CV"] >= self["PV"]
            self.emit("CUO")


class DownCounter(FunctionBlock):
    def react(self, event: str) -> None:
        if event == "LD" or self["CV"]:
            self["CV"] = self["PV"] if event == "LD" else self["CV"] - 1
            self["Q"] = not self["CV"]
            self.emit(f"{event}O")
