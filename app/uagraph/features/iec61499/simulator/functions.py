"""What the few IEC 61131-3 functions and the copying blocks do."""

from uagraph.features.iec61499.simulator.block import Block
from uagraph.features.iec61499.simulator.values import UNSET, Value, cast


class Copy(Block):
    def react(self, event: str) -> None:
        self.assign("OUT", self.values["IN"])
        self.emit("CNF")


class Add(Block):
    def react(self, event: str) -> None:
        terms = self["IN1"], self["IN2"]
        if all(isinstance(term, int | float) for term in terms):
            # The sum is of no particular type, so that the cast wraps it.
            total = cast(Value("", sum(terms)), self.values["IN1"].type)
            self.assign("OUT", total)
        self.emit("CNF")


class Length(Block):
    def react(self, event: str) -> None:
        self.assign("OUT", Value("UINT", len(self["IN"])) if isinstance(self["IN"], str) else UNSET)
        self.emit("CNF")
