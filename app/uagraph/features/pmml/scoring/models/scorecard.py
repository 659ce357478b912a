"""Scores a Scorecard, with reason codes."""

from dataclasses import dataclass

import numpy as np

from uagraph.features.pmml.scoring import expressions
from uagraph.features.pmml.scoring.elements import child, children, choice, find, flag, number, place
from uagraph.features.pmml.scoring.frame import Frame, Term, numeric
from uagraph.features.pmml.scoring.model import BuildContext, CompiledModel, Prediction, at, distinct, pick, ranked
from uagraph.features.pmml.scoring.predicates import Predicate, holds, predicate_of
from uagraph.features.pmml.scoring.values import Array
from uagraph.support.xmlfile import Element


@dataclass(frozen=True, slots=True)
class _Characteristic:
    where: str
    reads: list[Term]
    baseline: float
    attributes: list[tuple[Predicate, Term, str | None]]  # with the partial score and the reason code


def build(context: BuildContext) -> CompiledModel:
    element = context.element
    context.function("regression")
    initial = number(element, "initialScore", 0.0)
    below = choice(element, "reasonCodeAlgorithm", ("pointsBelow", "pointsAbove"), "pointsBelow") == "pointsBelow"
    parts = [_characteristic(each, context) for each in children(child(element, "Characteristics"), "Characteristic")]
    codes = distinct(code for part in parts for _, _, code in part.attributes if code)
    context.scope.document.width += len(codes)

    def predict(frame: Frame) -> Prediction:
        total, points = np.full(frame.rows, initial), np.full((len(codes), frame.rows), np.nan)
        for part in parts:
            unmatched = np.ones(frame.rows, bool)
            for predicate, term, code in part.attributes:
                rows = np.flatnonzero(holds(predicate, frame, unmatched))
                unmatched[rows] = False
                score = frame.get(term, rows)[rows]
                total[rows] += score
                if code:
                    line = points[codes.index(code)]
                    line[rows] = np.nan_to_num(line[rows]) + (part.baseline - score) * (1 if below else -1)
            _refuse(frame, part, unmatched)

        def reason(value: str | None, rank: int) -> Array:
            """Return the reason code of that rank.

            Each code is ranked once, and only if it counts against the score.
            """
            counted = np.where(points >= 0, points, -np.inf)
            line = ranked(counted, rank)
            return pick(codes, np.where((at(counted, line) >= 0) & ~np.isnan(total), line, np.nan))

        return Prediction(total, features={"reasonCode": reason})

    explains = codes and flag(element, "useReasonCodes", True) and not any(np.isnan(part.baseline) for part in parts)
    return CompiledModel(predict, features=frozenset({"reasonCode"} if explains else ()))


def _refuse(frame: Frame, part: _Characteristic, unmatched: Array) -> None:
    def message(row: int) -> str:
        given = ", ".join(term.describe(frame.get(term, np.empty(0, int)), row) for term in part.reads)
        return f"No attribute of {part.where} matches {given}. Give a value that the scorecard covers."

    frame.fail(unmatched, message)


def _characteristic(element: Element, context: BuildContext) -> _Characteristic:
    attributes = [
        (predicate_of(each, context.scope), _partial(each, context), each.get("reasonCode", element.get("reasonCode")))
        for each in children(element, "Attribute")
    ]
    users = element.iter("{*}SimplePredicate", "{*}SimpleSetPredicate")
    reads = list(dict.fromkeys(context.scope.field(each) for each in users))
    baseline = number(element, "baselineScore", number(context.element, "baselineScore", np.nan))
    return _Characteristic(place(element), reads, baseline, attributes)


def _partial(attribute: Element, context: BuildContext) -> Term:
    formula = find(attribute, "ComplexPartialScore")
    if formula is not None:
        return numeric(expressions.derived(formula, context.scope))
    score = number(attribute, "partialScore")
    return Term("double", lambda frame: np.broadcast_to(score, frame.rows))
