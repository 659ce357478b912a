"""The segments of a MiningModel, and the ways of combining their predictions."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from uagraph.features.pmml.scoring.frame import Frame, Term
from uagraph.features.pmml.scoring.model import (
    CompiledElement,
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
    compiled: CompiledElement
    target: TargetField
    model: CompiledModel

    def applies(self, frame: Frame) -> Array:
        return np.ones(frame.rows, bool) if self.predicate is always else holds(self.predicate, frame)

    def label_positions(self, labels: tuple[Value, ...]) -> Array:
        """Return the position in `labels` of each of the segment's labels."""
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
    """Evaluates the segments one at a time, summing the weights of those with and without a prediction."""

    def __init__(self, ensemble: Ensemble, frame: Frame) -> None:
        self._ensemble, self._frame = ensemble, frame
        self.answered = np.zeros(frame.rows, ensemble.real)
        self.unanswered = np.zeros(frame.rows)

    def __iter__(self) -> Iterator[tuple[Segment, Prediction, Array, Array]]:
        """Yield each segment with its prediction, the rows that it predicts, and its weight, which is 0 elsewhere."""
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

    def unpredicted(self, voting: bool = False) -> Array:
        """Return a mask of the rows for which the ensemble has no prediction."""
        ensemble = self._ensemble
        tolerant = ensemble.on_missing == "skipSegment" or (voting and ensemble.on_missing == "continue")
        limit = ensemble.threshold * (self.answered + self.unanswered) if tolerant else 0
        unpredicted: Array = ~(np.abs(self.answered) > 0) | (self.unanswered > limit)
        return unpredicted


def _median(lines: list[Array]) -> Array:
    """Return the median over the first axis, leaving out NaN."""
    ordered = np.sort(lines, axis=0)
    present = (~np.isnan(ordered)).sum(axis=0, keepdims=True)
    middle: Array = np.take_along_axis(ordered, (present - 1) // 2, 0) + np.take_along_axis(ordered, present // 2, 0)
    result: Array = middle[0] / 2
    return result


def combine_numbers(ensemble: Ensemble, frame: Frame) -> Prediction:
    results, total = _SegmentResults(ensemble, frame), np.zeros(frame.rows, ensemble.real)
    if ensemble.method in ("median", "weightedMedian", "max"):
        answers = [(np.where(is_counted, each.value, np.nan), weight) for _, each, is_counted, weight in results]
        lines, weights = [answer[0] for answer in answers], [answer[1] for answer in answers]
        if lines and ensemble.method == "weightedMedian":
            order, rows = np.argsort(lines, axis=0), np.arange(frame.rows)
            reached = np.take_along_axis(np.array(weights), order, 0).cumsum(axis=0)
            total = np.array(lines)[order[(reached >= reached[-1] / 2).argmax(axis=0), rows], rows]
        elif lines:
            total = _median(lines) if ensemble.method == "median" else np.fmax.reduce(lines)
    else:
        for _, prediction, is_counted, weight in results:
            np.add(total, prediction.value.astype(ensemble.real, copy=False) * weight, out=total, where=is_counted)
        if ensemble.method.lower().endswith("average"):
            total /= results.answered
    return Prediction(np.where(results.unpredicted(), np.nan, total.astype(np.float64)))


def combine_votes(ensemble: Ensemble, frame: Frame) -> Prediction:
    """Combine the segments by vote. A tie goes to the label that was voted for first."""
    results, size, rows = _SegmentResults(ensemble, frame), len(ensemble.labels), np.arange(frame.rows)
    votes, first = np.zeros(size * frame.rows), np.full(size * frame.rows, np.inf)
    for turn, (segment, prediction, is_counted, weight) in enumerate(results):
        cells = (segment.label_positions(ensemble.labels) * frame.rows).take(indexes(prediction.value)) + rows
        before = votes.take(cells)
        first[cells[is_counted & (before == 0)]] = turn
        votes[cells] = before + weight
    lines = votes.reshape(size, frame.rows)
    most = lines.max(axis=0)
    winner = np.where(lines == most, first.reshape(lines.shape), np.inf).argmin(axis=0)
    unpredicted = results.unpredicted(voting=True)
    if ensemble.on_missing == "continue":  # "no prediction" then stands as a candidate
        unpredicted |= results.unanswered > most
    return Prediction(
        np.where(unpredicted, np.nan, winner), lambda: np.where(unpredicted, np.nan, lines / lines.sum(axis=0))
    )


def combine_probabilities(ensemble: Ensemble, frame: Frame) -> Prediction:
    results, total = _SegmentResults(ensemble, frame), np.zeros((len(ensemble.labels), frame.rows), ensemble.real)
    per_segment = []
    for segment, prediction, is_counted, weight in results:
        assert prediction.probabilities
        if ensemble.method in ("median", "max"):
            lines = np.zeros(total.shape)
            lines[segment.label_positions(ensemble.labels)] = prediction.probabilities()
            per_segment.append(np.where(is_counted, lines, np.nan))
        else:
            shares = prediction.probabilities().astype(ensemble.real, copy=False)
            for line, share in zip(segment.label_positions(ensemble.labels), shares, strict=True):
                np.add(total[line], share * weight, out=total[line], where=is_counted)
    if not per_segment:
        return classified(np.where(results.unpredicted(), np.nan, total / results.answered))
    if ensemble.method == "median":
        return classified(np.where(results.unpredicted(), np.nan, _median(per_segment)))
    # The probabilities are the average of those segments that gave the winner its highest probability.
    stack, highest = np.array(per_segment), np.fmax.reduce(per_segment)
    winner = np.where(results.unpredicted(), np.nan, best(highest))
    contributors = (stack[:, indexes(winner), np.arange(frame.rows)] == highest.max(axis=0))[:, None]
    average = np.where(contributors, stack, 0).sum(axis=0) / contributors.sum(axis=0)
    return Prediction(winner, lambda: np.where(np.isnan(winner), np.nan, average))
