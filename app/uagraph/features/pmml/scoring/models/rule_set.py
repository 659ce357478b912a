"""Scores a RuleSetModel by the first of its selection methods."""

from collections.abc import Iterator

import numpy as np

from uagraph.features.pmml.scoring import values
from uagraph.features.pmml.scoring.elements import as_number, child, children, choice, number, text
from uagraph.features.pmml.scoring.frame import Frame
from uagraph.features.pmml.scoring.model import (
    BuildContext,
    CompiledModel,
    Prediction,
    at,
    by_label,
    distinct,
    indexes,
    pick,
)
from uagraph.features.pmml.scoring.models.tree import distributions
from uagraph.features.pmml.scoring.predicates import Predicate, holds, predicate_of
from uagraph.features.pmml.scoring.values import Array
from uagraph.support.xmlfile import Element, local_name


def build(context: BuildContext) -> CompiledModel:
    element = child(context.element, "RuleSet")
    criterion = choice(child(element, "RuleSelectionMethod"), "criterion", ("firstHit", "weightedMax", "weightedSum"))
    found = list(_rules(element, (), context))
    rules, conditions = [each[0] for each in found], [each[1] for each in found]
    weights = [number(each, "weight", 1.0) for each in rules]
    ids = [each.get("id", str(position)) for position, each in enumerate(rules, 1)]
    # The default stands as one more rule, at position -1.
    written = [*(text(each, "score") for each in rules), element.get("defaultScore")]
    confidences = np.array(
        [*(number(each, "confidence", 1.0) for each in rules), number(element, "defaultConfidence", np.nan)]
    )
    is_number = context.function("classification", "regression") == "regression"
    scores = [e if e is None else as_number(element, e) if is_number else context.target.label(e) for e in written]
    has_distributions = not is_number and bool(rules) and all(children(each, "ScoreDistribution") for each in rules)
    distribution_labels, _, shares, _ = (
        distributions([*rules, element], context.target) if has_distributions else ((), None, np.empty(0), None)
    )
    labels = distinct([*distribution_labels, *(score for score in scores if score is not None)])
    lines = np.array([np.nan if score is None else labels.index(score) for score in scores])
    order = sorted(range(len(rules)), key=lambda rule: -weights[rule] if criterion == "weightedMax" else 0)

    def predict(frame: Frame) -> Prediction:
        chosen, rows = np.full(frame.rows, -1), np.arange(frame.rows)
        if criterion == "weightedSum":
            sums, first = np.zeros((len(labels), frame.rows)), np.full((len(labels), frame.rows), -1)
            fired = np.zeros(frame.rows)
            for rule in order:
                fires, line = _fires(conditions[rule], frame, None), int(lines[rule])
                sums[line] += weights[rule] * fires
                first[line, fires & (first[line] < 0)] = rule
                fired += fires
            top = np.where(first >= 0, sums, -np.inf)
            chosen = first[np.where((top == top.max(axis=0)) & (first >= 0), first, len(rules)).argmin(axis=0), rows]
            confidence = np.where(fired > 0, at(sums, lines[chosen]) / fired, confidences[-1])
        else:
            for rule in order:
                chosen[_fires(conditions[rule], frame, chosen < 0)] = rule
            confidence = confidences[chosen]
        winner = lines[chosen]

        def certainty() -> Array:
            table = np.zeros((len(labels), frame.rows))
            table[indexes(winner), rows] = confidence
            return table

        def probabilities() -> Array:
            if not has_distributions:
                return certainty()
            table = np.zeros((len(labels), frame.rows))
            table[: len(distribution_labels)] = shares[:, np.where(chosen < 0, len(rules), chosen)]
            return table

        return Prediction(
            pick(labels, winner, "double") if is_number else winner,
            None if is_number else probabilities,
            {
                "entityId": lambda *_: values.array([*ids, None], "string").take(chosen),
                "confidence": by_label(certainty, labels, context.target, winner),
            },
        )

    features = frozenset({"entityId", "confidence"})
    return (
        CompiledModel(predict, features=features)
        if is_number
        else CompiledModel(predict, labels, features | {"probability"})
    )


def _rules(
    holder: Element, above: tuple[Predicate, ...], context: BuildContext
) -> Iterator[tuple[Element, tuple[Predicate, ...]]]:
    """Yield the simple rules, each with its predicate and those of the compound rules around it."""
    for rule in children(holder, "SimpleRule", "CompoundRule"):
        conditions = (*above, predicate_of(rule, context.scope))
        if local_name(rule) == "SimpleRule":
            yield rule, conditions
        else:
            yield from _rules(rule, conditions, context)


def _fires(conditions: tuple[Predicate, ...], frame: Frame, where: Array | None) -> Array:
    fires = holds(conditions[0], frame, where)
    for condition in conditions[1:]:
        fires = holds(condition, frame, fires)
    return fires
