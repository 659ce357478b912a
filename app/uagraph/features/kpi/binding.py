"""Which variables of a crawled server give a piece of equipment's events."""

from typing import Annotated, Self

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, model_validator

from uagraph.features.kpi.state_mappings import TARGETS, Kind

COUNTERS = ("good", "scrap", "rework", "total")
LABELS = ("order", "product", "reason")


def _target(state: str) -> str:
    if state not in TARGETS:
        raise ValueError(f"{state!r} is no state; use one of {', '.join(TARGETS)}")
    return state


_Text = Annotated[str, Field(min_length=1, max_length=4096)]


class Binding(BaseModel):
    """Names the variables of a crawled server from which a piece of equipment's events are derived.

    Each variable is a browse path such as `Press/GoodCount`, or a NodeId such as `nsu=urn:x;s=Good`.
    """

    model_config = ConfigDict(extra="forbid", frozen=True)

    source: _Text
    kind: Kind = Field(default="plain", description="The kind of machine, which selects the default mapping of states.")
    machine: _Text | None = Field(
        default=None, description="The machine's object. By default it is the one that holds the variables."
    )
    state: _Text | Annotated[list[_Text], Field(min_length=1, max_length=8)] | None = Field(
        default=None, description="Nested state machines are a list, outermost first."
    )
    mode: _Text | None = None
    good: _Text | None = None
    scrap: _Text | None = None
    rework: _Text | None = None
    total: _Text | None = Field(
        default=None, description="A counter of all parts, which gives whichever of good and scrap is not bound."
    )
    order: _Text | None = None
    product: _Text | None = None
    reason: _Text | None = None
    states: dict[_Text, Annotated[str, AfterValidator(_target)]] = Field(
        default={},
        max_length=1000,
        description="Overrides the default mapping of states, by keys such as `Held`, `Execute/Manual` or `*/Setup`.",
    )
    names: dict[_Text, _Text] = Field(
        default={}, max_length=1000, description="A name for each value of the state variable."
    )
    reasons: dict[_Text, _Text] = Field(
        default={}, max_length=10000, description="A name for each value of the reason variable."
    )
    modulus: int | None = Field(default=None, ge=2, le=2**64, description="The value at which the counters wrap to 0.")

    @model_validator(mode="after")
    def _gives_events(self) -> Self:
        if not self.state and not self.counters:
            raise ValueError("bind a state or a counter; GET /kpi/bindings proposes some")
        if not self.state and (self.mode or self.reason):
            raise ValueError("a mode or a reason goes with a state; bind that too")
        if self.good and self.scrap and self.total:
            raise ValueError("total follows from good, scrap and rework; leave one of good, scrap and total out")
        return self

    @property
    def state_variables(self) -> list[str]:
        return [self.state] if isinstance(self.state, str) else self.state or []

    @property
    def counters(self) -> dict[str, str]:
        return {role: variable for role in COUNTERS if (variable := getattr(self, role))}

    @property
    def variables(self) -> list[tuple[str, str]]:
        """The role and the name of each bound variable."""
        others = [(role, getattr(self, role)) for role in ("mode", *COUNTERS, *LABELS) if getattr(self, role)]
        return [*(("state", variable) for variable in self.state_variables), *others]
