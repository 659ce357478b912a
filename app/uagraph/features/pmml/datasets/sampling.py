"""What a user asks to have collected."""

from collections.abc import Mapping
from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Sampling:
    source: str
    columns: Mapping[str, str]
    """By name, a browse path or a NodeId."""
    rows: int
    interval_s: float
    """Between two rows; with a trigger, between two looks at it."""
    timeout_s: float
    trigger: str | None = None
    """The variable whose change marks a new row."""
