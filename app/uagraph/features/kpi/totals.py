"""Elements in a form that can be added up, so that a line's ratios come from its machines' sums."""

import itertools
import math
import statistics
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple, Self

from uagraph.features.kpi.events import SECOND

PLANNED_RUN_TIME, UNTIMED = "planned run time", "untimed items"
"""Two extra keys of `Totals.sums`: PRI times the items, over all products, and the items that have no PRI."""
_D2 = 2 / math.sqrt(math.pi)  # the mean range of two normal values, in standard deviations


class Measurement(NamedTuple):
    value: float
    characteristic: str
    sample: tuple[str, str | None]
    """The equipment that was measured, and the measurement's subgroup there."""


@dataclass(slots=True)
class Totals:
    sums: dict[str, float] = field(default_factory=dict)
    latest: dict[tuple[str, str], tuple[int, float]] = field(default_factory=dict)
    """The time and value of the latest reading, by symbol and characteristic."""
    orders: dict[int, tuple[int, int]] = field(default_factory=dict)
    """When each order was first and last worked on, by its label number."""
    measurements: list[Measurement] = field(default_factory=list)
    run_times: set[float | None] = field(default_factory=set)
    """The planned run times per item that apply, which give PRI when nothing was made."""

    @classmethod
    def of(cls, parts: Iterable["Totals"]) -> Self:
        total = cls()
        for part in parts:
            for symbol, value in part.sums.items():
                total.sums[symbol] = total.sums.get(symbol, 0) + value
            for key, reading in part.latest.items():
                total.latest[key] = max(reading, total.latest.get(key, reading))
            for order, (first, last) in part.orders.items():
                known = total.orders.get(order, (first, last))
                total.orders[order] = min(first, known[0]), max(last, known[1])
            total.measurements += part.measurements
            total.run_times |= part.run_times
        return total

    @property
    def produced(self) -> float:
        return sum(self.sums.get(symbol, 0) for symbol in ("GQ", "SQ", "RQ"))

    def elements(self, characteristic: str | None) -> dict[str, float]:
        """Return the elements by symbol.

        The capability elements are those of the given characteristic, or else of the only one that was measured.
        """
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
    """Return the means and deviations of measurements.

    The process's deviation is estimated from within subgroups, or without any from the moving range.
    """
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
    """Return the bias correction c4: the expected ratio of a normal sample's standard deviation to the true one."""
    return math.sqrt(2 / (size - 1)) * math.exp(math.lgamma(size / 2) - math.lgamma((size - 1) / 2))
