"""The interface between the compiler and each model type's module, and helpers for matrices of scores."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np

from uagraph.features.pmml.scoring import values
from uagraph.features.pmml.scoring.elements import choice, unsupported
from uagraph.features.pmml.scoring.frame import Frame, Term
from uagraph.features.pmml.scoring.scope import FieldScope
from uagraph.features.pmml.scoring.values import Array, Real, Value
from uagraph.support.xmlfile import Element

# A result feature's column, given the OutputField's `value` and `rank`.
Feature = Callable[[str | None, int], Array]


@dataclass(frozen=True, slots=True)
class TargetField:
    name: str | None = None
    data_type: str = "string"
    categories: tuple[Value, ...] = ()
    optype: str = ""

    def label(self, written: str) -> Value:
        return values.parse_or_keep(written, self.data_type)


@dataclass(frozen=True, slots=True)
class Prediction:
    value: Array  # a number, or a position in the model's labels; NaN for none
    probabilities: Callable[[], Array] | None = None  # a line for each label
    features: Mapping[str, Feature] = field(default_factory=dict)


@dataclass(frozen=True, slots=True)
class CompiledModel:
    predict: Callable[[Frame], Prediction]
    labels: tuple[Value, ...] | None = None  # None where it predicts a number
    features: frozenset[str] = frozenset()  # the result features of its type; "probability" if it has probabilities
    display: Mapping[Value, str] = field(default_factory=dict)
    results: Mapping[str, Term] = field(default_factory=dict)  # the output fields of its segments
    segments: Mapping[str, "CompiledElement"] = field(default_factory=dict)
    column: Term | None = None  # stands for the predicted value, where that is neither a number nor a label


@dataclass(frozen=True, slots=True)
class CompiledElement:
    """A compiled model element, with a CompiledModel for each target and the terms of its output fields."""

    models: Mapping[TargetField, CompiledModel]
    outputs: Mapping[str, Term]
    results: Mapping[str, Term]  # the outputs that are final

    def predicting(self, name: str | None) -> tuple[TargetField, CompiledModel]:
        pairs = list(self.models.items())
        return next((pair for pair in pairs if pair[0].name == name), pairs[0])


@dataclass(frozen=True, slots=True)
class BuildContext:
    """What a model type's `build` gets. A model with several targets is built once for each."""

    element: Element
    scope: FieldScope
    target: TargetField
    several_targets: bool
    real: Real  # the float type that its mathContext asks for
    nested: Callable[[Element], CompiledElement]

    def function(self, *supported: str) -> str:
        name = choice(self.element, "functionName", supported)
        if name == "mixed" and not self.target.optype:
            raise unsupported(self.element, 'functionName="mixed" without a target')
        if name == "mixed":
            return "regression" if self.target.optype == "continuous" else "classification"
        return name


PROBABILITY = frozenset({"probability"})


def distinct(labels: Iterable[Value]) -> tuple[Value, ...]:
    return tuple(dict.fromkeys(labels))


def best(scores: Array) -> Array:
    """Return for each row the first line with the highest score, or NaN if any of the row's scores is NaN."""
    return np.where(np.isnan(scores).any(axis=0), np.nan, scores.argmax(axis=0))


def classified(probabilities: Array) -> Prediction:
    probabilities = np.where(np.isnan(probabilities).any(axis=0), np.nan, probabilities.astype(np.float64))
    return Prediction(best(probabilities), lambda: probabilities)


def indexes(positions: Array) -> Array:
    """Convert positions to integer indexes, with -1 for NaN."""
    return np.where(np.isnan(positions), -1, positions).astype(np.intp)


def pick(items: Iterable[Value | None], positions: Array, data_type: str = "string") -> Array:
    return values.array([*items, None], data_type).take(indexes(positions))


def ranked(scores: Array, rank: int) -> Array:
    """Return for each row the line with the rank-th highest score, counted from 1."""
    if rank > len(scores):
        return np.full(scores.shape[1], np.nan)
    return np.where(np.isnan(scores).any(axis=0), np.nan, np.argsort(-scores, axis=0, kind="stable")[rank - 1])


def at(lines: Array, positions: Array) -> Array:
    return np.where(np.isnan(positions), np.nan, lines[indexes(positions), np.arange(lines.shape[1])])


def by_label(lines: Callable[[], Array], labels: tuple[Value, ...], target: TargetField, winner: Array) -> Feature:
    """Return a feature that gives the line of the label asked for, or else of the predicted label or the rank."""

    def feature(value: str | None, rank: int) -> Array:
        if value is None:
            return at(lines(), winner if rank == 1 else ranked(lines(), rank))
        if target.label(value) not in labels:
            return np.where(np.isnan(winner), np.nan, 0.0)
        return np.where(np.isnan(winner), np.nan, lines()[labels.index(target.label(value))])

    return feature
