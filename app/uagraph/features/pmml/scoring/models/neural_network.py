"""Scores a NeuralNetwork."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from uagraph.features.pmml.scoring import expressions, links
from uagraph.features.pmml.scoring.elements import broken, child, children, choice, inside, number, text, unsupported
from uagraph.features.pmml.scoring.frame import Frame, numeric
from uagraph.features.pmml.scoring.model import BuildContext, CompiledModel, Prediction, classified, pick, ranked
from uagraph.features.pmml.scoring.values import Array
from uagraph.support.xmlfile import Element, local_name

_ACTIVATIONS: dict[str, Callable[[Array], Array]] = {
    "logistic": links.INVERSE["logit"],
    "tanh": np.tanh,
    "identity": lambda z: z,
    "exponential": np.exp,
    "reciprocal": lambda z: 1 / z,
    "square": np.square,
    "Gauss": lambda z: np.exp(-z * z),
    "sine": np.sin,
    "cosine": np.cos,
    "Elliott": lambda z: z / (1 + np.abs(z)),
    "arctan": lambda z: 2 * np.arctan(z) / math.pi,
    "rectifier": lambda z: np.maximum(z, 0),
}
_NORMALISATIONS: dict[str, Callable[[Array], Array]] = {
    "none": lambda z: z,
    "simplemax": links.simplemax,
    "softmax": links.softmax,
}


@dataclass(frozen=True, slots=True)
class _Layer:
    sources: Array
    neurons: slice
    activate: Callable[[Array], Array]


def build(context: BuildContext) -> CompiledModel:
    element, scope = context.element, context.scope
    entries = children(child(element, "NeuralInputs"), "NeuralInput")
    inputs = [numeric(expressions.derived(child(each, "DerivedField"), scope)) for each in entries]
    ids = [text(each, "id") for each in entries]
    layers = [_layer(each, ids, context) for each in children(element, "NeuralLayer")]
    scope.document.width += 2 * len(ids)

    def run(frame: Frame) -> Array:
        signals = np.empty((len(ids), frame.rows), context.real)
        signals[: len(inputs)] = frame.matrix(inputs)
        for layer in layers:
            signals[layer.neurons] = layer.activate(signals[layer.sources])
        signals[:, np.isnan(signals[: len(inputs)]).any(axis=0)] = np.nan
        return signals

    ends = _output_neurons(context, ids)
    if context.function("regression", "classification", "mixed") == "regression":
        if len(ends) > 1:
            raise broken(element, "has several <NeuralOutput> for one number")
        line, restore = ends[0][0], _inverse(ends[0][1], context)
        return CompiledModel(lambda frame: Prediction(restore(run(frame)[line].astype(np.float64))))
    for _, end in ends:
        if local_name(end) != "NormDiscrete":
            raise broken(end, "stands where a classifier's output needs a <NormDiscrete>")
    lines = [line for line, _ in ends]

    def predict(frame: Frame) -> Prediction:
        scores = run(frame)[lines]
        names = [ids[line] for line in lines]
        return replace(classified(scores), features={"entityId": lambda _, rank: pick(names, ranked(scores, rank))})

    labels = tuple(context.target.label(text(end, "value")) for _, end in ends)
    return CompiledModel(predict, labels, frozenset({"probability", "entityId"}))


def _layer(layer: Element, ids: list[str], context: BuildContext) -> _Layer:
    """Compile a layer, and append its neurons' ids to `ids`."""
    network, real = context.element, context.real
    known, neurons = {name: line for line, name in enumerate(ids)}, children(layer, "Neuron")
    sources: dict[int, int] = {}
    cells = []
    for row, neuron in enumerate(neurons):
        for con in children(neuron, "Con"):
            if text(con, "from") not in known:
                raise broken(con, f"comes from {con.get('from')!r}, which is in no earlier layer")
            cells.append((row, sources.setdefault(known[text(con, "from")], len(sources)), number(con, "weight")))
    weights, linked = np.zeros((len(neurons), len(sources)), real), np.zeros((len(neurons), len(sources)), real)
    for row, source, weight in cells:
        weights[row, source] += weight
        linked[row, source] = 1
    ids += [text(each, "id") for each in neurons]

    def holder(name: str, *nearer: Element) -> Element:
        return next((each for each in (*nearer, layer) if name in each.attrib), network)

    kind = choice(holder("activationFunction"), "activationFunction", (*_ACTIVATIONS, "threshold", "radialBasis"))
    normalise = _NORMALISATIONS[choice(holder("normalizationMethod"), "normalizationMethod", _NORMALISATIONS, "none")]
    bias = np.array([number(each, "bias", 0.0) for each in neurons], real)[:, None]
    threshold, leakage = number(holder("threshold"), "threshold", 0.0), number(layer, "leakage", 0.0)
    if kind == "radialBasis":
        width = np.array([number(holder("width", each), "width") for each in neurons])[:, None]
        altitude = np.array([number(holder("altitude", each), "altitude", 1.0) for each in neurons])[:, None]

    def activate(x: Array) -> Array:
        if kind == "radialBasis":
            distance = np.array([mask @ (x - w[:, None]) ** 2 for w, mask in zip(weights, linked, strict=True)])
            return normalise(np.exp(linked.sum(axis=1)[:, None] * np.log(altitude) - distance / (2 * width**2)))
        z = weights @ x + bias
        if kind == "rectifier" and leakage:
            return normalise(np.where(z > 0, z, leakage * z))
        return normalise((z > threshold).astype(real) if kind == "threshold" else _ACTIVATIONS[kind](z))

    return _Layer(np.array(list(sources), np.intp), slice(len(ids) - len(neurons), len(ids)), activate)


def _output_neurons(context: BuildContext, ids: list[str]) -> list[tuple[int, Element]]:
    """Return the target's output neurons, each with the expression that says what it stands for."""
    ends = []
    for each in inside(context.element, "NeuralOutputs", "NeuralOutput"):
        if text(each, "outputNeuron") not in ids:
            raise broken(each, f"names the neuron {each.get('outputNeuron')!r}, which is not defined")
        chain = _chain(expressions.body(child(each, "DerivedField")), context)
        if not context.several_targets or chain[-1].get("field") == context.target.name:
            end = next((link for link in chain if local_name(link) != "FieldRef"), chain[0])
            ends.append((ids.index(text(each, "outputNeuron")), end))
    if not ends:
        raise broken(context.element, "has no <NeuralOutput> for its target")
    return ends


def _chain(expression: Element, context: BuildContext) -> list[Element]:
    """Return the expression, followed by those of the derived fields between it and the target."""
    chain = [expression]
    while (name := chain[-1].get("field", "")) != context.target.name:
        source = context.scope.definition(name)
        if source is None or local_name(source) != "DerivedField":
            break
        if expressions.body(source) in chain:
            raise broken(source, f"makes the field {name!r} depend on itself")
        chain.append(expressions.body(source))
    return chain


def _inverse(expression: Element, context: BuildContext) -> Callable[[Array], Array]:
    steps = []
    for link in _chain(expression, context):
        if local_name(link) == "NormContinuous":
            original, normal = expressions.knots(link)
            order = np.argsort(normal)
            steps.append((normal[order], original[order]))
        elif local_name(link) != "FieldRef":
            raise unsupported(link, "the inverse")

    def restore(y: Array) -> Array:
        for normal, original in steps:
            y = expressions.piecewise(y, normal, original)
        return y

    return restore
