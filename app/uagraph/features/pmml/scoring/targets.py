"""Targets: defaults, priors, bounds, rescaling and rounding of what a model predicts."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from uagraph.features.pmml.scoring import values
from uagraph.features.pmml.scoring.elements import children, choice, inside, number, text
from uagraph.features.pmml.scoring.frame import Frame
from uagraph.features.pmml.scoring.model import PROBABILITY, BuildContext, CompiledModel, Prediction, distinct
from uagraph.features.pmml.scoring.values import Array
from uagraph.support.xmlfile import Element

_ROUNDING: dict[str, Callable[[Array], Array]] = {
    "none": lambda x: x,
    "round": lambda x: np.floor(x + 0.5),
    "ceiling": np.ceil,
    "floor": np.floor,
}


def adjusted(model: CompiledModel, context: BuildContext) -> CompiledModel:
    name = context.target.name
    for element in inside(context.element, "Targets", "Target"):
        if element.get("field") in (None, name) or name is None:
            return _number(model, element, context) if model.labels is None else _category(model, element, context)
    return model


def _number(model: CompiledModel, element: Element, context: BuildContext) -> CompiledModel:
    low, high, real = number(element, "min", -math.inf), number(element, "max", math.inf), context.real
    factor, constant = real(number(element, "rescaleFactor", 1.0)), real(number(element, "rescaleConstant", 0.0))
    rounding = _ROUNDING[choice(element, "castInteger", _ROUNDING, "none")]
    default = next((number(each, "defaultValue", math.nan) for each in children(element, "TargetValue")), math.nan)

    def predict(frame: Frame) -> Prediction:
        prediction = model.predict(frame)
        value = rounding(np.clip(prediction.value, low, high).astype(real) * factor + constant).astype(np.float64)
        return replace(prediction, value=values.put(value, np.isnan(value), default))

    return replace(model, predict=predict)


def _category(model: CompiledModel, element: Element, context: BuildContext) -> CompiledModel:
    entries = {
        context.target.label(text(each, "value")): each
        for each in children(element, "TargetValue")
        if "value" in each.attrib
    }
    display = {label: text(each, "displayValue") for label, each in entries.items() if each.get("displayValue")}
    model = replace(model, display={**model.display, **display})
    priors = {label: number(each, "priorProbability", 0.0) for label, each in entries.items()}
    if not any(priors.values()):
        return model
    labels = distinct([*(model.labels or ()), *priors])
    prior = np.array([priors.get(label, 0.0) for label in labels])

    def predict(frame: Frame) -> Prediction:
        prediction = model.predict(frame)
        absent = np.isnan(prediction.value)
        lines = np.full((len(labels), frame.rows), 0.0 if prediction.probabilities else np.nan)
        if prediction.probabilities:
            lines[: len(model.labels or ())] = prediction.probabilities()
        lines[:, absent] = prior[:, None]
        return Prediction(np.where(absent, prior.argmax(), prediction.value), lambda: lines, prediction.features)

    return replace(model, predict=predict, labels=labels, features=model.features | PROBABILITY)
