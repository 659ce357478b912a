"""Scores a RegressionModel."""

from collections.abc import Callable

import numpy as np

from uagraph.features.pmml.scoring import links, values
from uagraph.features.pmml.scoring.elements import broken, child, children, choice, number, text, unsupported
from uagraph.features.pmml.scoring.frame import Frame
from uagraph.features.pmml.scoring.model import PROBABILITY, BuildContext, CompiledModel, Prediction, classified
from uagraph.features.pmml.scoring.values import Array
from uagraph.support.xmlfile import Element

_NUMBER: dict[str, Callable[[Array], Array]] = {
    "none": lambda y: y,
    "exp": np.exp,
    "softmax": links.INVERSE["logit"],
    **links.INVERSE,
}


def build(context: BuildContext) -> CompiledModel:
    element = context.element
    child(element, "RegressionTable")
    tables = children(element, "RegressionTable")
    sums = [_table(each, context) for each in tables]
    if context.function("regression", "classification") == "regression":
        if len(tables) > 1:
            raise broken(element, "predicts a number, and has several <RegressionTable>")
        link = _NUMBER[choice(element, "normalizationMethod", _NUMBER, "none")]
        return CompiledModel(lambda frame: Prediction(link(sums[0](frame)).astype(np.float64)))
    labels = [context.target.label(text(each, "targetCategory")) for each in tables]
    if len(labels) == 1:
        labels += [label for label in context.target.categories if label not in labels]
        if len(labels) != 2:
            raise broken(element, "needs a <RegressionTable> for each category")
        sums.append(lambda frame: np.zeros(frame.rows, context.real))
    normalise = _normalisation(context, len(labels))
    return CompiledModel(
        lambda frame: classified(normalise(np.array([each(frame) for each in sums]))), tuple(labels), PROBABILITY
    )


def _normalisation(context: BuildContext, classes: int) -> Callable[[Array], Array]:
    method = choice(context.element, "normalizationMethod", (*_NUMBER, "simplemax"), "none")
    if method in ("softmax", "exp", "simplemax"):
        return links.simplemax if method == "simplemax" else links.softmax
    link = _NUMBER[method]
    if classes == 2:
        return lambda y: links.from_cumulative(np.clip(link(y[:1]), 0, 1))
    if context.target.optype == "ordinal":
        return lambda y: links.from_cumulative(link(y[:-1]))
    if method == "none":
        return lambda y: np.vstack([y[:-1], 1 - y[:-1].sum(axis=0)])
    if method == "logit":  # one against the rest, as before 4.3
        return lambda y: links.simplemax(link(y))
    raise unsupported(context.element, f'normalizationMethod="{method}" for over two unordered categories')


def _table(table: Element, context: BuildContext) -> Callable[[Frame], Array]:
    scope, real = context.scope, context.real

    def name(element: Element) -> str:
        return "name" if "name" in element.attrib else "field"

    intercept = real(number(table, "intercept", 0.0))
    powers = [
        (real(number(each, "coefficient")), scope.number(each, name(each)), number(each, "exponent", 1.0))
        for each in children(table, "NumericPredictor")
    ]
    indicators = []
    for each in children(table, "CategoricalPredictor"):
        term = scope.field(each, name(each))
        value = values.parse_or_keep(text(each, "value"), term.data_type)
        indicators.append((real(number(each, "coefficient")), term, value))
    products = [
        (real(number(each, "coefficient")), [scope.number(ref) for ref in children(each, "FieldRef")])
        for each in children(table, "PredictorTerm")
    ]

    def total(frame: Frame) -> Array:
        y = np.zeros(frame.rows, real)
        for coefficient, term, exponent in powers:
            x = frame.get(term).astype(real, copy=False)
            y += coefficient * (x if exponent == 1 else x**exponent)
        for coefficient, term, value in indicators:  # a missing category adds nothing
            y += coefficient * values.equals(frame.get(term), value)
        for coefficient, terms in products:
            y += coefficient * frame.matrix(terms).astype(real).prod(axis=0)
        return np.asarray(y + intercept)

    return total
