"""Computes KPIs, stops and timelines for a piece of equipment and all the equipment below it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from uagraph.errors import InputError
from uagraph.features.kpi import timeline as t
from uagraph.features.kpi.calendar import Array, Calendar, Periods
from uagraph.features.kpi.catalog import Catalog, Evaluation
from uagraph.features.kpi.events import SECOND, to_text
from uagraph.features.kpi.journal import KpiJournal
from uagraph.features.kpi.tally import Grouping, Tally, WindowEvents
from uagraph.features.kpi.totals import Totals

By = Literal["equipment", "order", "product", "shift"]


@dataclass(frozen=True, slots=True)
class Question:
    """What to compute: the equipment, the time window, how to divide the result, and filters."""

    equipment: str
    start: int | None = None
    """The start of the window in microseconds since 1970, or None for the time of the first event."""
    end: int | None = None
    """The end of the window in microseconds since 1970, or None for now."""
    bucket: str | None = None
    by: By | None = None
    order: str | None = None
    product: str | None = None
    shift: str | None = None
    characteristic: str | None = None


class Answers:
    """Answers one Question from a consistent snapshot of the journal.

    Raises NotFoundError for unknown equipment, and InputError for a bad window or bucket.
    """

    def __init__(self, journal: KpiJournal, catalog: Catalog, question: Question, now: int) -> None:
        self._journal = journal
        self._catalog = catalog
        self._question = question
        with journal.database.lock:
            self._hierarchy = hierarchy = journal.hierarchy
            hierarchy[question.equipment]
            self._members = hierarchy.below(question.equipment)
            self._end = end = now if question.end is None else question.end
            self._start = start = self._first_event() if question.start is None else question.start
            if start > end:
                raise InputError(
                    f"The window ends ({to_text(end)}) before it starts ({to_text(start)}). Check from and to."
                )
            calendar = calendar_for(journal, question.equipment)
            needed = dict.fromkeys(
                name
                for member in self._reported_equipment()
                for part in self._first_and_last_steps(member)
                for name in part
            )
            facts = {
                name: WindowEvents.read(journal, name, start, end) for name in dict.fromkeys((*self._members, *needed))
            }
        # The rest runs outside the lock, so that new events need not wait for it.
        self.periods = calendar.periods(question.bucket, start, end) if question.bucket else []
        self._buckets = Periods.of(self.periods)
        self._tallies = {
            name: Tally(journal, hierarchy, name, events, (start, end), now, self._buckets)
            for name, events in facts.items()
        }
        self._label_filters = {
            column: journal.label_number(text) for column in ("order", "product") if (text := getattr(question, column))
        }

    def values(self) -> dict[str, Any]:
        question = self._question
        answer = {"equipment": question.equipment, **self._window(self._start, self._end), **_as_json(self.whole())}
        if question.bucket:
            rows = zip(self.periods, self.series(), strict=True)
            answer["series"] = [
                {"label": p.label, **self._window(p.start, p.end), **_as_json(found)} for p, found in rows
            ]
        if question.by:
            answer["groups"] = [{question.by: label, **_as_json(found)} for label, found in self._groups(question.by)]
        return answer

    def whole(self, name: str | None = None) -> Evaluation:
        """Return the values over the whole window, for the equipment asked about or for `name` below it."""
        return self._evaluate(name or self._question.equipment, _all_in_one, [self._end])[0]

    def series(self) -> list[Evaluation]:
        ends = [period.end for period in self.periods]
        return self._evaluate(self._question.equipment, lambda _, times, *__: self._buckets.index(times), ends)

    def stops(self, states: Sequence[str]) -> list[dict[str, Any]]:
        """Return the total time in `states` within planned time, by state and reason, longest first.

        Micro-stops are listed separately from the delays.
        """
        found: dict[tuple[int, int], tuple[float, int]] = {}
        for tally in map(self._tallies.__getitem__, self._members):
            line = tally.timeline
            is_wanted = np.isin(line.activity, [t.ACTIVITIES.index(state) for state in states]) & (
                line.plan == t.PLANNED
            )
            at = np.flatnonzero(
                is_wanted & self._passes_filters(tally, line.start, line.order, line.product) & tally.has_time
            )
            keys, groups = np.unique(np.column_stack([line.activity[at], line.reason[at]]), axis=0, return_inverse=True)
            episodes = np.unique(np.column_stack([groups.ravel(), line.episode[at]]), axis=0)[:, 0]
            sums = np.bincount(groups.ravel(), line.length[at]).tolist(), np.bincount(episodes).tolist()
            for (activity, reason), micros, count in zip(keys.tolist(), *sums, strict=True):
                before = found.get((activity, reason), (0, 0))
                found[activity, reason] = before[0] + micros / SECOND, before[1] + count
        reasons = self._journal.labels([reason for _, reason in found])
        total, so_far, rows = sum(seconds for seconds, _ in found.values()), 0.0, []
        for (activity, reason), (seconds, count) in sorted(
            found.items(), key=lambda row: (-row[1][0], row[0][0], reasons.get(row[0][1], ""))
        ):
            so_far += seconds
            row = {"reason": reasons.get(reason), "state": t.ACTIVITIES[activity], "seconds": seconds, "count": count}
            rows.append(row | {"share": seconds / total, "cumulative": min(so_far / total, 1.0)})
        return rows

    def stretches(self, limit: int) -> list[dict[str, Any]]:
        """Return the latest `limit` intervals in which nothing changed, for each piece of equipment in turn."""
        rows = []
        for name in self._members:
            tally, line = self._tallies[name], self._tallies[name].timeline
            facts = np.column_stack([line.activity, line.plan, line.reason, line.order, line.product])
            if not tally.has_time.any():
                continue
            is_new = np.append(True, (facts[1:] != facts[:-1]).any(axis=1) | ~tally.has_time[:-1])
            at = np.flatnonzero(is_new & tally.has_time)[-limit:]
            edges = np.append(line.start[at], line.start[-1] + line.length[-1]).tolist()
            labels = self._journal.labels(np.unique(facts[at, 2:]).tolist())
            for number, (activity, plan, *named) in enumerate(facts[at].tolist()):
                row = {"equipment": name, **self._window(*edges[number : number + 2]), "state": t.ACTIVITIES[activity]}
                rows.append(
                    row
                    | {
                        "planned": plan == t.PLANNED,
                        **dict(zip(("reason", "order", "product"), map(labels.get, named), strict=True)),
                    }
                )
        return rows

    def _groups(self, by: By) -> list[tuple[str | None, Evaluation]]:
        name, tallies = self._question.equipment, [self._tallies[member] for member in self._members]
        if by == "equipment":
            return [(member, self.whole(member)) for member in self._reported_equipment()[1:] or [name]]
        labels: Sequence[str | None]
        if by == "shift":
            # Time outside shifts has the empty label, as has all the time of equipment without shifts.
            labels = sorted({""}.union(*(tally.shifts.labels for tally in self._tallies.values())))
            groups = {label: number for number, label in enumerate(labels)}

            def grouping(tally: Tally, times: Array, *_: Array) -> Array:
                return np.array([*map(groups.get, tally.shifts.labels), 0])[tally.shifts.index(times)]
        else:
            numbers = np.array(sorted({-1}.union(*(tally.labels(by) for tally in tallies))))
            labels = list(map(self._journal.labels(numbers.tolist()).get, numbers.tolist()))

            def grouping(tally: Tally, times: Array, *named: Array) -> Array:
                values = named[by == "product"]
                return np.where(np.isin(values, numbers), np.searchsorted(numbers, values), -1)

        rows = zip(labels, self._evaluate(name, grouping, [self._end] * len(labels)), strict=True)
        used = [
            (label or None, found)
            for label, found in rows
            if any(v for s, v in found.elements.items() if self._is_amount(s))
        ]
        return sorted(used, key=lambda row: (row[0] is None, row[0] or ""))

    def _is_amount(self, symbol: str) -> bool:
        element = self._catalog.elements.get(symbol)
        return symbol not in ("PRI", "PQF") and not (element and element.origin == "latest")

    def _evaluate(self, name: str, grouping: Grouping, ends: Sequence[int]) -> list[Evaluation]:
        def filtered(tally: Tally, *facts: Array) -> Array:
            return np.where(self._passes_filters(tally, *facts), grouping(tally, *facts), -1)

        members, (first, last) = self._hierarchy.below(name), self._first_and_last_steps(name)
        parts = {
            member: self._tallies[member].totals(filtered, ends, self._catalog.elements)
            for member in {*members, *first}
        }
        found = []
        for group in range(len(ends)):
            elements = Totals.of(parts[member][group] for member in members).elements(self._question.characteristic)
            elements["PQF"] = sum(parts[member][group].produced for member in first)
            elements["GQL"] = sum(parts[member][group].sums["GQ"] for member in last)
            found.append(self._catalog.evaluate(elements))
        return found

    def _passes_filters(self, tally: Tally, times: Array, orders: Array, products: Array) -> Array:
        """Return a mask of the entries that pass the question's order, product and shift filters."""
        mask = np.ones(len(times), bool)
        for column, number in self._label_filters.items():
            mask &= (orders if column == "order" else products) == number
        if self._question.shift:
            mask &= tally.shifts.named(self._question.shift).index(times) >= 0
        return mask

    def _reported_equipment(self) -> list[str]:
        """Return the equipment that gets its own values: the one asked about, and with `by=equipment` its children."""
        name = self._question.equipment
        return [name, *(self._hierarchy.children.get(name, ()) if self._question.by == "equipment" else ())]

    def _first_and_last_steps(self, name: str) -> tuple[list[str], list[str]]:
        """Return the equipment at the first step of the sequence of operations, and that at the last step within
        `name`.
        """
        hierarchy, members = self._hierarchy, self._hierarchy.below(name)

        def at_end(parent: str | None, pick: Any) -> list[str]:
            steps = {child: hierarchy[child].step for child in hierarchy.children.get(parent, ()) if parent}
            chosen = pick((step for step in steps.values() if step is not None), default=-1)
            return [member for child, step in steps.items() if step == chosen for member in hierarchy.below(child)]

        among_siblings = at_end(hierarchy[name].parent, min) if hierarchy[name].step is not None else []
        return among_siblings or at_end(name, min) or members, at_end(name, max) or members

    def _first_event(self) -> int:
        spans = self._journal.spans()
        return min([self._end, *(spans[name][0] for name in self._members if name in spans)])

    def _window(self, start: int, end: int) -> dict[str, Any]:
        return {"from": to_text(max(start, self._start)), "to": to_text(min(end, self._end))}


def calendar_for(journal: KpiJournal, name: str) -> Calendar:
    """Return the calendar that divides the equipment's time into buckets.

    A line with no shifts or time zone of its own uses that of its first machine that has them.
    """
    hierarchy = journal.hierarchy
    members = hierarchy.below(name)
    stated = (member for field in ("shifts", "timezone") for member in members if hierarchy.inherited(member, field))
    return Calendar.of(hierarchy, next(stated, name))


def _all_in_one(tally: Tally, times: Array, *_: Array) -> Array:
    return np.zeros(len(times), np.int64)


def _as_json(evaluation: Evaluation) -> dict[str, Any]:
    return {"elements": evaluation.elements, "kpis": evaluation.kpis, "missing": evaluation.missing}
