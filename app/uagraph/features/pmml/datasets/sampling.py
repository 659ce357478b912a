"""Describes what a user asks to have collected."""

from collections.abc import Mapping
from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Sampling:
    source: str
    columns: Mapping[str, str]
    """The browse path or NodeId of each column, by name."""
    rows: int
    interval_s: float
    """The time between two rows, or with a trigger between two reads of that."""
    timeout_s: float
    trigger: str | None = None
    """The variable whose change marks a new row."""
