"""Elements in a form that can be added up, so that a line's ratios come from its machines' sums."""

import itertools
import math
import statistics
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple, Self

from uagraph.features.kpi.events import SECOND

PLANNED_RUN_TIME, UNTIMED = "planned run time", "untimed items"
"""Kept among the sums: PRI times the items, over all products; and the items that have no PRI."""
_D2 = 2 / math.sqrt(math.pi)  # the mean range of two normal values, in standard deviations


class Measurement(NamedTuple):
    value: float
    characteristic: str
    sample: tuple[str, str | None]
    """Its equipment, and its subgroup there."""


@dataclass(slots=True)
class Totals:
    sums: dict[str, float] = field(default_factory=dict)
    latest: dict[tuple[str, str], tuple[int, float]] = field(default_factory=dict)
    """Time and value, by symbol and characteristic."""
    orders: dict[int, tuple[int, int]] = field(default_factory=dict)
    """When each was first and last worked on."""
    measurements: list[Measurement] = field(default_factory=list)
    run_times: set[float | None] = field(default_factory=set)
    """The planned run times per item that would apply, for when nothing was made."""

    @classmethod
    def of(cls, parts: Iterable["Totals"]) -> Self:
        whole = cls()
        for part in parts:
            for symbol, value in part.sums.items():
                whole.sums[symbol] = whole.sums.get(symbol, 0) + value
            for key, reading in part.latest.items():
                whole.latest[key] = max(reading, whole.latest.get(key, reading))
            for order, (first, last) in part.orders.items():
                known = whole.orders.get(order, (first, last))
                whole.orders[order] = min(first, known[0]), max(last, known[1])
            whole.measurements += part.measurements
            whole.run_times |= part.run_times
        return whole

    @property
    def produced(self) -> float:
        return sum(self.sums.get(symbol, 0) for symbol in ("GQ", "SQ", "RQ"))

    def elements(self, characteristic: str | None) -> dict[str, float]:
        """The capability elements need one characteristic: the given one, or the only one measured."""
        found = dict(self.sums)
        planned_s, untimed = found.pop(PLANNED_RUN_TIME, 0), found.pop(UNTIMED, 0)
        if self.produced and not untimed:
            found["PRI"] = float(f"{planned_s / self.produced:.15g}")
        elif not self.produced and len(self.run_times) == 1 and (seconds := next(iter(self.run_times))):
            found["PRI"] = seconds
        if self.orders:
            found["AOET"] = sum(last - first for first, last in self.orders.values()) / SECOND
        measured = {measurement.characteristic for measurement in self.measurements}
        chosen = measured.pop() if characteristic is None and len(measured) == 1 else characteristic or ""
        for wanted in ("", chosen):
            found |= {symbol: value for (symbol, of), (_, value) in self.latest.items() if of == wanted}
        return found | _spread([m for m in self.measurements if m.characteristic == chosen])


def _spread(measurements: list[Measurement]) -> dict[str, float]:
    """The estimate of a process's deviation is from within subgroups, or else from one value to the next."""
    values = [measurement.value for measurement in measurements]
    if len(values) < 2:
        return {}
    groups: dict[tuple[str, str | None], list[float]] = {}
    for measurement in measurements:
        groups.setdefault(measurement.sample, []).append(measurement.value)
    found = {"XBAR": statistics.fmean(values), "SIGMA": statistics.stdev(values)}
    if samples := [group for (_, sample), group in groups.items() if sample is not None and len(group) > 1]:
        estimates = (statistics.stdev(sample) / _c4(len(sample)) for sample in samples)
        return found | {
            "XBARBAR": statistics.fmean(map(statistics.fmean, samples)),
            "SIGMA_HAT": statistics.fmean(estimates),
        }
    ranges = [abs(b.value - a.value) for a, b in itertools.pairwise(measurements) if a.sample[0] == b.sample[0]]
    return found | {"XBARBAR": found["XBAR"]} | ({"SIGMA_HAT": statistics.fmean(ranges) / _D2} if ranges else {})


def _c4(size: int) -> float:
    """The share of the true deviation that a normal sample's comes to, on average."""
    return math.sqrt(2 / (size - 1)) * math.exp(math.lgamma(size / 2) - math.lgamma((size - 1) / 2))
