"""Turns one piece of equipment's events into intervals in which nothing changes."""

import numpy as np

from uagraph.features.kpi.calendar import Array, Periods
from uagraph.features.kpi.events import STATES
from uagraph.features.kpi.hours import sets_column

_BEFORE_ALL_TIME = -(2**62)
ACTIVITIES = (*STATES, "transfer", "micro_stop")
PRODUCTION, SETUP, DELAY, IDLE, REPAIR, MAINTENANCE, PLANNED_STOP, UNKNOWN, TRANSFER, MICRO_STOP = range(
    len(ACTIVITIES)
)
BUSY = [PRODUCTION, SETUP, DELAY, REPAIR, TRANSFER, MICRO_STOP]
OFF, BREAK, PLANNED = range(3)


class StepFunction:
    """A column of the records as a function of time. Of the records of one instant, the last counts."""

    def __init__(self, records: Array, column: str, before: int) -> None:
        rows = np.flatnonzero(sets_column(records, column))
        times = records["time"][rows]
        self.rows = rows[np.append(times[1:] != times[:-1], True)] if len(rows) else rows
        self.times = np.append(_BEFORE_ALL_TIME, records["time"][self.rows])
        self.values = np.append(before, records[column][self.rows])

    def index(self, times: Array) -> Array:
        return np.searchsorted(self.times, times, side="right") - 1

    def at(self, times: Array) -> Array:
        return self.values[self.index(times)]


class Timeline:
    """Intervals that cover the window without gaps, as arrays: `start`, `length` and what held during each."""

    def __init__(
        self,
        records: Array,
        window: tuple[int, int],
        planned: tuple[Periods, Periods],
        buckets: Periods,
        micro_stop: int,
    ) -> None:
        """Build the intervals.

        `records` must reach `micro_stop` beyond both ends of the window, so that a stop is judged by its whole length.
        """
        states, moving = StepFunction(records, "state", UNKNOWN), StepFunction(records, "transferring", 0)
        self.orders, self.products = StepFunction(records, "order", -1), StepFunction(records, "product", -1)
        for named in (self.orders, self.products):
            named.values[named.values == 0] = -1

        is_new = np.append(True, states.values[1:] != states.values[:-1])
        episodes, episode_starts = np.cumsum(is_new) - 1, states.times[is_new]
        is_short = np.append(np.diff(episode_starts) < micro_stop, False) & (states.values[is_new] == DELAY)
        self.failures = episode_starts[states.values[is_new] == REPAIR]
        self.micro_stops = episode_starts[is_short]
        reasons = np.append(0, records["reason"][states.rows].clip(0))  # a reason lasts while its state is repeated
        reasons = reasons[np.maximum.accumulate(np.where(is_new | (reasons > 0), np.arange(len(reasons)), 0))]

        calendar = (side for periods in (*planned, buckets) for side in (periods.starts, periods.ends))
        changes = (steps.times for steps in (states, moving, self.orders, self.products))
        edges = np.sort(np.concatenate([window, *calendar, *changes]), kind="stable")
        edges = edges[np.append(True, edges[1:] != edges[:-1]) & (edges >= window[0]) & (edges <= window[1])]
        self.start, self.length = edges[:-1], np.diff(edges)

        current = states.index(self.start)
        self.is_stated = current > 0
        self.episode, self.reason = episodes[current], reasons[current]
        self.activity = np.where(is_short[self.episode], MICRO_STOP, states.values[current])
        is_free = (self.activity == IDLE) | (self.activity == UNKNOWN)
        self.activity[is_free & (moving.at(self.start) == 1)] = TRANSFER
        self.plan = np.where(planned[0].index(self.start) < 0, OFF, PLANNED)
        self.plan[planned[1].index(self.start) >= 0] = BREAK

        # Time in which the equipment is not busy belongs to an order only if the order was given since the state was.
        self.is_busy = np.isin(self.activity, BUSY)
        self.order, self.product = (
            np.where(
                self.is_busy | (steps.times[at := steps.index(self.start)] >= states.times[current]),
                steps.values[at],
                -1,
            )
            for steps in (self.orders, self.products)
        )
