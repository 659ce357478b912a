"""MiningModel: ensembles, chains, and choices among models."""

import json
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from uagraph.features.pmml.scoring import outputs, segments, values
from uagraph.features.pmml.scoring.elements import broken, child, children, choice, find, number, unsupported
from uagraph.features.pmml.scoring.frame import Frame, Term, cast
from uagraph.features.pmml.scoring.model import PROBABILITY, BuildContext, CompiledModel, Prediction, distinct, indexes
from uagraph.features.pmml.scoring.predicates import always, predicate_of
from uagraph.features.pmml.scoring.segments import Ensemble, Segment
from uagraph.features.pmml.scoring.values import Array
from uagraph.features.pmml.scoring.vocabulary import MODELS
from uagraph.support.xmlfile import Element

_CHAINS = ("modelChain", "multiModelChain")
_VOTES = ("majorityVote", "weightedMajorityVote")
_OF_PROBABILITIES = ("average", "weightedAverage", "median", "max")
_OF_NUMBERS = (*_OF_PROBABILITIES, "weightedMedian", "sum", "weightedSum")


def build(context: BuildContext) -> CompiledModel:
    element = child(context.element, "Segmentation")
    method = choice(element, "multipleModelMethod", (*_CHAINS, *_VOTES, *_OF_NUMBERS, "selectFirst", "selectAll"))
    on_missing = choice(element, "missingPredictionTreatment", ("continue", "returnMissing", "skipSegment"), "continue")
    child(element, "Segment")
    parts, chained = [], dict[str, Term]()
    for position, each in enumerate(children(element, "Segment"), 1):
        parts.append(_segment(each, position, context))
        if method in _CHAINS:
            for name, term in parts[-1].compiled.outputs.items():
                chained[name] = _where(parts[-1], term, chained.get(name))
                context.scope.define(name, chained[name])
    if method in _CHAINS or method in ("selectFirst", "median", "weightedMedian", "max", "selectAll"):
        context.scope.document.width += len(parts)
    if method in _CHAINS:
        model = _chain(element, parts, on_missing, context)
    elif method == "selectFirst":
        model = _first(element, parts, on_missing == "skipSegment")
    elif method == "selectAll":
        model = _all(parts)
    else:
        model = _combined(element, parts, method, on_missing, context)
    return replace(model, segments={part.id: part.compiled for part in parts})


def _segment(element: Element, position: int, context: BuildContext) -> Segment:
    predicate = predicate_of(element, context.scope, required=False)
    compiled = context.nested(child(element, *MODELS.split()))
    target, model = compiled.predicting(context.target.name)
    if model.column:
        raise unsupported(element, 'multipleModelMethod="selectAll" in the model')
    variable = find(element, "VariableWeight")
    weight = None
    if variable is not None:
        weight = compiled.outputs.get(variable.get("field", "")) or context.scope.number(variable)
    name = element.get("id", str(position))
    return Segment(name, predicate, number(element, "weight", 1.0), weight, compiled, target, model)


def _where(part: Segment, term: Term, otherwise: Term | None) -> Term:
    """Return a term with a segment's output in the rows that the segment applies to, and `otherwise` elsewhere."""
    if part.predicate is always:
        return term
    other = otherwise and cast(otherwise, term.data_type)

    def compute(frame: Frame) -> Array:
        applies = frame.once(part.applies)
        rest = frame.get(other, np.flatnonzero(~applies)) if other else values.blank(frame.rows, term.data_type)
        return np.where(applies, frame.get(term, np.flatnonzero(applies)), rest)

    return Term(term.data_type, compute)


def _labels(element: Element, parts: list[Segment]) -> tuple[values.Value, ...] | None:
    if len({part.model.labels is None for part in parts}) > 1:
        raise broken(element, "mixes segments that predict numbers with segments that predict categories")
    return distinct(label for part in parts for label in part.model.labels or ()) or None


def _combined(
    element: Element, parts: list[Segment], method: str, on_missing: str, context: BuildContext
) -> CompiledModel:
    labels = _labels(element, parts)
    ensemble = Ensemble(parts, method, on_missing, number(element, "missingThreshold", 1.0), labels or (), context.real)
    if labels is None and method in _OF_NUMBERS:
        return CompiledModel(partial(segments.combine_numbers, ensemble))
    if labels is not None and method in _VOTES:
        return CompiledModel(partial(segments.combine_votes, ensemble), labels, PROBABILITY)
    if method in _OF_PROBABILITIES and all("probability" in part.model.features for part in parts):
        return CompiledModel(partial(segments.combine_probabilities, ensemble), labels, PROBABILITY)
    raise unsupported(element, f'multipleModelMethod="{method}" for the kind of segments')


def _chain(element: Element, parts: list[Segment], on_missing: str, context: BuildContext) -> CompiledModel:
    """Build a model chain, in which the last segment that applies gives the result."""
    ends = [part for part in parts if not context.several_targets or part.target.name == context.target.name]
    if not ends:
        raise broken(element, f"has no segment that predicts {context.target.name!r}")
    ends = [part for part in ends if (part.model.labels is None) == (ends[-1].model.labels is None)]
    certain = max((at for at, part in enumerate(ends) if part.predicate is always), default=0)

    def halted(frame: Frame) -> Array:
        stopped = np.zeros(frame.rows, bool)
        for part in parts:
            with frame.only(~stopped):
                applies = frame.once(part.applies) & ~stopped
            absent = np.isnan(frame.once(part.model.predict, np.flatnonzero(applies)).value)
            if on_missing == "returnMissing":
                stopped |= applies & absent
        return stopped

    return _first(element, ends[certain:][::-1], False, halted)


def _first(
    element: Element, parts: list[Segment], skips: bool, halted: Callable[[Frame], Array] | None = None
) -> CompiledModel:
    """Build a model that gives each row the prediction and outputs of the first of `parts` that applies to it."""
    labels = _labels(element, parts)
    shared = frozenset.intersection(*(part.model.features for part in parts))

    def assign(frame: Frame) -> list[tuple[Segment, Array, Prediction]]:
        unassigned = ~halted(frame) if halted else np.ones(frame.rows, bool)
        chosen = []
        for part in parts:
            with frame.only(unassigned):
                rows = np.flatnonzero(frame.once(part.applies) & unassigned)
            if len(rows):
                prediction = frame.once(part.model.predict, rows)
                rows = rows[~np.isnan(prediction.value[rows])] if skips else rows
                unassigned[rows] = False
                chosen.append((part, rows, prediction))
        return chosen

    def predict(frame: Frame) -> Prediction:
        chosen, value = frame.once(assign), np.full(frame.rows, np.nan)
        for part, rows, prediction in chosen:
            predicted = prediction.value[rows]
            value[rows] = (
                predicted if labels is None else np.append(part.label_positions(labels), np.nan)[indexes(predicted)]
            )

        def probabilities() -> Array:
            lines = np.zeros((len(labels or ()), frame.rows))
            for part, rows, prediction in chosen:
                assert prediction.probabilities
                lines[np.ix_(part.label_positions(labels or ()), rows)] = prediction.probabilities()[:, rows]
            return np.where(np.isnan(value), np.nan, lines)

        def feature(name: str, wanted: str | None, rank: int) -> Array:
            column = values.blank(frame.rows, "string" if name in outputs.TEXTUAL else "double")
            for part, rows, prediction in chosen:
                column[rows] = prediction.features[name](wanted, rank)[rows] if name in shared else part.id
            return column

        features = {name: partial(feature, name) for name in {*shared, "entityId"}}
        return Prediction(value, probabilities if "probability" in shared else None, features)

    def result(name: str, data_type: str) -> Term:
        terms = {part: cast(term, data_type) for part in parts if (term := part.compiled.results.get(name))}

        def compute(frame: Frame) -> Array:
            column = values.blank(frame.rows, data_type)
            for part, rows, _ in frame.once(assign):
                if part in terms:
                    column[rows] = frame.get(terms[part], rows)[rows]
            return column

        return Term(data_type, compute, name)

    types = {name: term.data_type for part in parts for name, term in part.compiled.results.items()}
    display = {label: name for part in parts for label, name in part.model.display.items()}
    return CompiledModel(
        predict, labels, shared | {"entityId"}, display, {name: result(name, types[name]) for name in types}
    )


def _all(parts: list[Segment]) -> CompiledModel:
    """Build selectAll. A cell holds one value, so the segments' predictions are a JSON array in a string."""
    terms = [outputs.predicted(part.target, part.model) for part in parts]

    def compute(frame: Frame) -> Array:
        answers: list[list[object]] = [[] for _ in range(frame.rows)]
        for part, term in zip(parts, terms, strict=True):
            rows = np.flatnonzero(part.applies(frame))
            column = values.as_list(frame.get(term, rows), term.data_type)
            for row in rows.tolist():
                answers[row].append(column[row])
        return values.array([json.dumps(each, ensure_ascii=False) for each in answers], "string")

    return CompiledModel(lambda frame: Prediction(values.blank(frame.rows, "double")), column=Term("string", compute))
