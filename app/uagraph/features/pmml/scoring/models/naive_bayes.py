"""NaiveBayesModel. A missing input is left out of the product."""

import math
from collections.abc import Callable

import numpy as np

from uagraph.features.pmml.scoring import expressions, links, values
from uagraph.features.pmml.scoring.elements import broken, child, children, find, inside, number, text
from uagraph.features.pmml.scoring.frame import Frame
from uagraph.features.pmml.scoring.model import PROBABILITY, BuildContext, CompiledModel, Prediction, classified
from uagraph.features.pmml.scoring.values import Array, Value
from uagraph.support.xmlfile import Element, local_name

# The logarithm of an input's likelihood, with a line for each label.
Evidence = Callable[[Frame], Array]


def build(context: BuildContext) -> CompiledModel:
    element = context.element
    priors = _counts(child(element, "BayesOutput"), context)
    if not priors:
        raise broken(element, "has no counts in its <BayesOutput>")
    labels, threshold = tuple(priors), number(element, "threshold")
    # Before 4.2, R put continuous inputs in extensions. Beside ordinary inputs they are skipped, as by other scorers.
    listed = child(element, "BayesInputs")
    entries = children(listed, "BayesInput") or inside(listed, "Extension", "BayesInput")
    evidence = [
        (_continuous if find(each, "TargetValueStats") is not None else _discrete)(each, labels, threshold, context)
        for each in entries
    ]
    start = np.log(list(priors.values()))[:, None]

    def predict(frame: Frame) -> Prediction:
        total = start.repeat(frame.rows, axis=1)
        for each in evidence:
            total += each(frame)
        return classified(links.softmax(total))

    return CompiledModel(predict, labels, PROBABILITY)


def _counts(holder: Element, context: BuildContext) -> dict[Value, float]:
    listed = inside(holder, "TargetValueCounts", "TargetValueCount")
    return {context.target.label(text(each, "value")): number(each, "count") for each in listed}


def _discrete(entry: Element, labels: tuple[Value, ...], threshold: float, context: BuildContext) -> Evidence:
    bins, pairs = find(entry, "DerivedField"), children(entry, "PairCounts")
    term = context.scope.field(entry, "fieldName") if bins is None else expressions.derived(bins, context.scope)
    index = {values.parse_or_keep(text(each, "value"), term.data_type): at for at, each in enumerate(pairs)}
    by_pair = [_counts(each, context) for each in pairs]
    counts = np.array([[each.get(label, 0.0) for each in by_pair] for label in labels])
    shares = np.where(counts > 0, counts / counts.sum(axis=1, keepdims=True), threshold)
    table = np.hstack([np.log(shares), np.zeros((len(labels), 1))])
    return lambda frame: table.take(values.positions(frame.get(term), index), axis=1)


def _continuous(entry: Element, labels: tuple[Value, ...], threshold: float, context: BuildContext) -> Evidence:
    term = context.scope.number(entry, "fieldName")
    stats = {context.target.label(text(e, "value")): e for e in inside(entry, "TargetValueStats", "TargetValueStat")}
    if not stats.keys() >= set(labels):
        raise broken(entry, "needs a <TargetValueStat> for each category")
    densities = [_log_density(child(stats[label])) for label in labels]

    def evidence(frame: Frame) -> Array:
        x = frame.get(term)
        return np.where(np.isnan(x), 0, np.fmax([density(x) for density in densities], np.log(threshold)))

    return evidence


def _log_density(element: Element) -> Callable[[Array], Array]:
    if local_name(element) == "UniformDistribution":
        low, high = number(element, "lower"), number(element, "upper")
        return lambda x: np.where((low <= x) & (x <= high), -np.log(high - low), -np.inf)
    mean = number(element, "mean")
    if local_name(element) == "PoissonDistribution":
        return lambda x: x * np.log(mean) - mean - values.map_rows(math.lgamma, [x + 1], "double")
    variance = number(element, "variance")
    return lambda x: -((x - mean) ** 2) / (2 * variance) - np.log(2 * math.pi * variance) / 2
