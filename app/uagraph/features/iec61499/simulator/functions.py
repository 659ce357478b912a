"""The behaviour of a few IEC 61131-3 functions, and of the blocks that copy a value."""

from uagraph.features.iec61499.simulator.block import FunctionBlock
from uagraph.features.iec61499.simulator.values import UNSET, TypedValue, cast


class Copy(FunctionBlock):
    def react(self, event: str) -> None:
        self.assign("OUT", self.values["IN"])
        self.emit("CNF")


class Add(FunctionBlock):
    def react(self, event: str) -> None:
        terms = self["IN1"], self["IN2"]
        if all(isinstance(term, int | float) for term in terms):
            # The sum is of no particular type, so that the cast wraps it.
            total = cast(TypedValue("", sum(terms)), self.values["IN1"].type)
            self.assign("OUT", total)
        self.emit("CNF")


class Length(FunctionBlock):
    def react(self, event: str) -> None:
        self.assign("OUT", TypedValue("UINT", len(self["IN"])) if isinstance(self["IN"], str) else UNSET)
        self.emit("CNF")
