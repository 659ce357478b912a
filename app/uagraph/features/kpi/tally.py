"""Sums one piece of equipment's time, counts and readings into elements."""

from collections.abc import Callable, Mapping, Sequence
from statistics import fmean
from typing import NamedTuple, Self

import numpy as np

from uagraph.features.kpi import timeline as t
from uagraph.features.kpi.calendar import Array, Calendar, Periods
from uagraph.features.kpi.definition import Definition
from uagraph.features.kpi.equipment import Equipment, Hierarchy
from uagraph.features.kpi.events import SECOND
from uagraph.features.kpi.journal import KpiJournal
from uagraph.features.kpi.timeline import Timeline
from uagraph.features.kpi.totals import PLANNED_RUN_TIME, UNTIMED, Measurement, Totals

Grouping = Callable[["Tally", Array, Array, Array], Array]
"""A function that returns the group of each entry, from its time, order and product. -1 leaves an entry out."""

_ALL, _ALWAYS = range(len(t.ACTIVITIES)), (t.OFF, t.BREAK, t.PLANNED)
_DOWN = (t.PLANNED_STOP, t.MAINTENANCE)
_TIMES: dict[str, list[tuple[Sequence[int], Sequence[int]]]] = {  # the plans and activities in each element
    "POT": [((t.BREAK, t.PLANNED), _ALL)],
    "PBT": [((t.PLANNED,), [activity for activity in _ALL if activity not in _DOWN])],
    "PDT": [((t.BREAK,), _ALL), ((t.PLANNED,), _DOWN)],
    "APT": [((t.PLANNED,), (t.PRODUCTION, t.MICRO_STOP))],
    "AUST": [((t.PLANNED,), (t.SETUP,))],
    "ADET": [((t.PLANNED,), (t.DELAY, t.REPAIR))],
    "ADOT": [((t.PLANNED,), (t.IDLE,))],
    "ATRT": [((t.PLANNED,), (t.TRANSFER,))],
    "UNKNOWN": [((t.PLANNED,), (t.UNKNOWN,))],
    "MST": [((t.PLANNED,), (t.MICRO_STOP,))],
    "TTR": [((t.PLANNED,), (t.REPAIR,))],
    "UPT": [((t.OFF, t.BREAK), (t.PRODUCTION, t.MICRO_STOP))],
    "CMT": [(_ALWAYS, (t.REPAIR,))],
    "PMT": [(_ALWAYS, (t.MAINTENANCE,))],
}
_KINDS = len(_ALWAYS) * len(_ALL)
_COMPOSITION = np.array(
    [
        [any(plan in plans and activity in activities for plans, activities in parts) for parts in _TIMES.values()]
        for plan in _ALWAYS
        for activity in _ALL
    ],
    float,
)


class WindowEvents(NamedTuple):
    """The journal's records and readings of one piece of equipment that bear on a window."""

    records: Array
    readings: list[tuple[int, str, float, str, str | None, int, int]]

    @classmethod
    def read(cls, journal: KpiJournal, name: str, start: int, end: int) -> Self:
        reach = _micro_stop(journal.hierarchy[name])
        return cls(journal.records(name, start - reach, end + reach), journal.readings(name, start, end))


class Tally:
    """Sums one piece of equipment's events over a window.

    Time is counted up to `now`. A count or a reading belongs to the window that contains its time.
    """

    def __init__(
        self,
        journal: KpiJournal,
        hierarchy: Hierarchy,
        name: str,
        facts: WindowEvents,
        window: tuple[int, int],
        now: int,
        buckets: Periods,
    ) -> None:
        self.name = name
        self._journal = journal
        self._equipment = hierarchy[name]
        self._window = start, end = window
        records, self._readings = facts
        within = records[slice(*np.searchsorted(records["time"], window))]
        self._counts = within[np.flatnonzero(within["good"] + within["scrap"] + within["rework"])]
        last = int(within["time"][-1]) + 1 if len(within) else start
        planned = Calendar.of(hierarchy, name).planned(start, min(end, max(now, last)))
        self.shifts = planned[0]
        elapsed = start, max(start, min(end, now))
        self.timeline = Timeline(records, elapsed, planned, buckets, _micro_stop(self._equipment))
        self._is_machine = name not in hierarchy.children
        self.has_time = self.timeline.is_stated | self._is_machine
        """Whether each interval of the timeline counts.

        A line has only its machines' time until it has its own state.
        """

    def labels(self, column: str) -> set[int]:
        """Return the label numbers of the orders or products that can occur in the window."""
        steps = self.timeline.orders if column == "order" else self.timeline.products
        of_readings = (reading[5] if column == "order" else reading[6] for reading in self._readings)
        return {*np.unique(steps.values).tolist(), *np.unique(self._counts[column]).tolist(), *of_readings}

    def totals(self, grouping: Grouping, ends: Sequence[int], elements: Mapping[str, Definition]) -> list[Totals]:
        """Return the totals of each group. `ends` has the time at which each group ends, in order."""
        size = len(ends)
        columns = self._times(grouping, size) | self._quantities(grouping, size)
        rows = np.column_stack(list(columns.values())).tolist() if size else []
        run_times = {self._equipment.planned_run_time_per_item_s} if self._is_machine or self.has_time.any() else set()
        totals = [Totals(dict(zip(columns, row, strict=True)), run_times=run_times) for row in rows]
        self._add_orders(grouping, totals)
        self._add_readings(grouping, totals, ends, elements)
        return totals

    def _times(self, grouping: Grouping, size: int) -> dict[str, Array]:
        line = self.timeline
        groups = grouping(self, line.start, line.order, line.product)
        cells = (groups + 1) * _KINDS + line.plan * len(_ALL) + line.activity
        micros = np.bincount(cells, line.length * self.has_time, (size + 1) * _KINDS).reshape(-1, _KINDS)[1:]
        found = dict(zip(_TIMES, (micros @ _COMPOSITION / SECOND).T, strict=True))
        for symbol, starts in (("FE", line.failures), ("MSC", line.micro_stops)):
            at = np.searchsorted(line.start, starts[np.isin(starts, line.start, assume_unique=True)])
            found[symbol] = _sums(groups[at], line.plan[at] == t.PLANNED, size)
        return found

    def _quantities(self, grouping: Grouping, size: int) -> dict[str, Array]:
        counts, equipment = self._counts, self._equipment
        orders, products = self._attributed(counts["time"], counts["order"], counts["product"])
        groups = grouping(self, counts["time"], orders, products)
        found = {
            symbol: _sums(groups, counts[column], size)
            for symbol, column in (("GQ", "good"), ("SQ", "scrap"), ("RQ", "rework"))
        }
        seconds = np.full(len(counts), equipment.planned_run_time_per_item_s or 0.0)
        if equipment.products:
            for number, product in self._journal.labels(np.unique(products).tolist()).items():
                if product in equipment.products:
                    seconds[products == number] = equipment.products[product]
        items = counts["good"] + counts["scrap"] + counts["rework"]
        return found | {
            PLANNED_RUN_TIME: _sums(groups, items * seconds, size),
            UNTIMED: _sums(groups, items * (seconds == 0), size),
        }

    def _add_orders(self, grouping: Grouping, totals: list[Totals]) -> None:
        line = self.timeline
        groups = grouping(self, line.start, line.order, line.product)
        at = np.flatnonzero(line.is_busy & (line.order >= 0) & (groups >= 0))
        keys = groups[at].astype(np.int64) << 32 | line.order[at]
        pairs, firsts = np.unique(keys, return_index=True)
        lasts = at[len(at) - 1 - np.unique(keys[::-1], return_index=True)[1]]
        for key, first, last in zip(
            pairs.tolist(), line.start[at[firsts]].tolist(), (line.start + line.length)[lasts].tolist(), strict=True
        ):
            totals[key >> 32].orders[key & 0xFFFFFFFF] = first, last

    def _add_readings(
        self, grouping: Grouping, totals: list[Totals], ends: Sequence[int], elements: Mapping[str, Definition]
    ) -> None:
        times, orders, products = (np.array([r[column] for r in self._readings], np.int64) for column in (0, 5, 6))
        groups = grouping(self, times, *self._attributed(times, orders, products))
        posted: dict[tuple[int, str], list[float]] = {}
        for group, (_, symbol, value, characteristic, sample, *_) in zip(groups.tolist(), self._readings, strict=True):
            origin = elements[symbol].origin if symbol in elements and group >= 0 else None
            if origin == "measurement":
                totals[group].measurements.append(Measurement(value, characteristic, (self.name, sample)))
            elif origin in ("sum", "mean", "events"):
                posted.setdefault((group, symbol), []).append(value)
        for (group, symbol), values in posted.items():  # a posted PBT or POT takes the place of the calendar's
            totals[group].sums[symbol] = fmean(values) if elements[symbol].origin == "mean" else sum(values)
        for symbol in (symbol for symbol, element in elements.items() if element.origin == "latest"):
            known = self._journal.levels(self.name, symbol, self._window[0])
            known += [(time, value, of) for time, read_symbol, value, of, *_ in self._readings if read_symbol == symbol]
            known.sort(reverse=True)
            current: dict[tuple[str, str], tuple[int, float]] = {}
            for total, end in zip(totals, ends, strict=True):
                while known and known[-1][0] < end:
                    time, value, of = known.pop()
                    current[symbol, of] = time, value
                total.latest |= current

    def _attributed(self, times: Array, orders: Array, products: Array) -> tuple[Array, Array]:
        """Fill in each missing order and product with the one that was current at that time."""
        line = self.timeline
        return np.where(orders > 0, orders, line.orders.at(times)), np.where(
            products > 0, products, line.products.at(times)
        )


def _micro_stop(equipment: Equipment) -> int:
    return round(equipment.micro_stop_s * SECOND)


def _sums(groups: Array, weights: Array, size: int) -> Array:
    return np.bincount(groups + 1, weights, size + 1)[1:]
