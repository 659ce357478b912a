"""The segments of a MiningModel, and the ways of combining their predictions."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from uagraph.features.pmml.scoring.frame import Frame, Term
from uagraph.features.pmml.scoring.model import (
    Compiled,
    CompiledModel,
    Prediction,
    TargetField,
    best,
    classified,
    indexes,
)
from uagraph.features.pmml.scoring.predicates import Predicate, always, holds
from uagraph.features.pmml.scoring.values import Array, Real, Value


@dataclass(frozen=True, slots=True, eq=False)
class Segment:
    id: str
    predicate: Predicate
    weight: float
    variable_weight: Term | None
    compiled: Compiled
    target: TargetField
    model: CompiledModel

    def applies(self, frame: Frame) -> Array:
        return np.ones(frame.rows, bool) if self.predicate is always else holds(self.predicate, frame)

    def lines(self, labels: tuple[Value, ...]) -> Array:
        """Where each of its labels is among `labels`."""
        return np.array([labels.index(label) for label in self.model.labels or ()], np.intp)


@dataclass(frozen=True, slots=True)
class Ensemble:
    segments: list[Segment]
    method: str
    on_missing: str
    threshold: float
    labels: tuple[Value, ...]
    real: Real


class _SegmentResults:
    """Asks each segment in turn, keeping none of the answers, and counts those that have none."""

    def __init__(self, ensemble: Ensemble, frame: Frame) -> None:
        self._ensemble, self._frame = ensemble, frame
        self.answered = np.zeros(frame.rows, ensemble.real)
        self.unanswered = np.zeros(frame.rows)

    def __iter__(self) -> Iterator[tuple[Segment, Prediction, Array, Array]]:
        """With the rows that it answers for, and its weight, which is zero in the others."""
        frame, weighted = self._frame, self._ensemble.method.startswith("weighted")
        for segment in self._ensemble.segments:
            applies = segment.applies(frame)
            if not applies.any():
                continue
            weight = applies.astype(self._ensemble.real)
            with frame.only(applies):
                prediction = segment.model.predict(frame)
                if weighted:
                    weight *= segment.weight
                if weighted and segment.variable_weight:
                    weight[applies] *= frame.get(segment.variable_weight)[applies]
            absent = np.isnan(prediction.value)
            if absent.any():
                self.unanswered += weight * absent
                weight[absent] = 0
            self.answered += weight
            yield segment, prediction, applies & ~absent, weight

    def void(self, voting: bool = False) -> Array:
        """The rows that get no prediction."""
        ensemble = self._ensemble
        tolerant = ensemble.on_missing == "skipSegment" or (voting and ensemble.on_missing == "continue")
        limit = ensemble.threshold * (self.answered + self.unanswered) if tolerant else 0
        void: Array = ~(np.abs(self.answered) > 0) | (self.unanswered > limit)
        return void


def _median(lines: list[Array]) -> Array:
    """Over the first axis, leaving out NaN."""
    ordered = np.sort(lines, axis=0)
    present = (~np.isnan(ordered)).sum(axis=0, keepdims=True)
    middle: Array = np.take_along_axis(ordered, (present - 1) // 2, 0) + np.take_along_axis(ordered, present // 2, 0)
    result: Array = middle[0] / 2
    return result


def combine_numbers(ensemble: Ensemble, frame: Frame) -> Prediction:
    poll, total = _SegmentResults(ensemble, frame), np.zeros(frame.rows, ensemble.real)
    if ensemble.method in ("median", "weightedMedian", "max"):
        answers = [(np.where(counts, each.value, np.nan), weight) for _, each, counts, weight in poll]
        lines, weights = [answer[0] for answer in answers], [answer[1] for answer in answers]
        if lines and ensemble.method == "weightedMedian":
            order, rows = np.argsort(lines, axis=0), np.arange(frame.rows)
            reached = np.take_along_axis(np.array(weights), order, 0).cumsum(axis=0)
            total = np.array(lines)[order[(reached >= reached[-1] / 2).argmax(axis=0), rows], rows]
        elif lines:
            total = _median(lines) if ensemble.method == "median" else np.fmax.reduce(lines)
    else:
        for _, prediction, counts, weight in poll:
            np.add(total, prediction.value.astype(ensemble.real, copy=False) * weight, out=total, where=counts)
        if ensemble.method.lower().endswith("average"):
            total /= poll.answered
    return Prediction(np.where(poll.void(), np.nan, total.astype(np.float64)))


def combine_votes(ensemble: Ensemble, frame: Frame) -> Prediction:
    """Of labels with as many votes, the one that was voted for first wins."""
    poll, size, rows = _SegmentResults(ensemble, frame), len(ensemble.labels), np.arange(frame.rows)
    votes, first = np.zeros(size * frame.rows), np.full(size * frame.rows, np.inf)
    for turn, (segment, prediction, counts, weight) in enumerate(poll):
        cells = (segment.lines(ensemble.labels) * frame.rows).take(indexes(prediction.value)) + rows
        before = votes.take(cells)
        first[cells[counts & (before == 0)]] = turn
        votes[cells] = before + weight
    lines = votes.reshape(size, frame.rows)
    most = lines.max(axis=0)
    winner = np.where(lines == most, first.reshape(lines.shape), np.inf).argmin(axis=0)
    void = poll.void(voting=True)
    if ensemble.on_missing == "continue":  # "no prediction" then stands as a candidate
        void |= poll.unanswered > most
    return Prediction(np.where(void, np.nan, winner), lambda: np.where(void, np.nan, lines / lines.sum(axis=0)))


def combine_probabilities(ensemble: Ensemble, frame: Frame) -> Prediction:
    poll, total = _SegmentResults(ensemble, frame), np.zeros((len(ensemble.labels), frame.rows), ensemble.real)
    kept = []
    for segment, prediction, counts, weight in poll:
        assert prediction.probabilities
        if ensemble.method in ("median", "max"):
            lines = np.zeros(total.shape)
            lines[segment.lines(ensemble.labels)] = prediction.probabilities()
            kept.append(np.where(counts, lines, np.nan))
        else:
            shares = prediction.probabilities().astype(ensemble.real, copy=False)
            for line, share in zip(segment.lines(ensemble.labels), shares, strict=True):
                np.add(total[line], share * weight, out=total[line], where=counts)
    if not kept:
        return classified(np.where(poll.void(), np.nan, total / poll.answered))
    if ensemble.method == "median":
        return classified(np.where(poll.void(), np.nan, _median(kept)))
    # The probabilities are the average of those segments that gave the winner its highest probability.
    stack, highest = np.array(kept), np.fmax.reduce(kept)
    winner = np.where(poll.void(), np.nan, best(highest))
    givers = (stack[:, indexes(winner), np.arange(frame.rows)] == highest.max(axis=0))[:, None]
    average = np.where(givers, stack, 0).sum(axis=0) / givers.sum(axis=0)
    return Prediction(winner, lambda: np.where(np.isnan(winner), np.nan, average))
