"""Scores a SupportVectorMachineModel."""

from collections.abc import Callable

import numpy as np

from uagraph.features.pmml.scoring import values
from uagraph.features.pmml.scoring.distances import in_blocks, squared_distances
from uagraph.features.pmml.scoring.elements import broken, child, children, choice, flag, inside, number, text, vector
from uagraph.features.pmml.scoring.frame import Frame, Term
from uagraph.features.pmml.scoring.model import (
    PROBABILITY,
    BuildContext,
    CompiledModel,
    Prediction,
    best,
    by_label,
    distinct,
)
from uagraph.features.pmml.scoring.values import Array
from uagraph.features.pmml.scoring.vocabulary import SVM_KERNELS
from uagraph.support.xmlfile import Element, local_name


def build(context: BuildContext) -> CompiledModel:
    element = context.element
    child(element, "SupportVectorMachine")
    machines = children(element, "SupportVectorMachine")
    decide = _decisions(context, machines)
    if context.function("regression", "classification") == "regression":
        if len(machines) > 1:
            raise broken(element, "predicts a number, and has several <SupportVectorMachine>")
        return CompiledModel(lambda frame: Prediction(decide(frame)[0]))
    firsts = [context.target.label(text(each, "targetCategory")) for each in machines]
    binary = element.get("alternateBinaryTargetCategory")  # of PMML 3
    max_wins = flag(element, "maxWins")
    # Exporters leave the method at its default even where their machines are pairs.
    paired = binary is not None or all("alternateTargetCategory" in each.attrib for each in machines)
    method = choice(element, "classificationMethod", ("OneAgainstAll", "OneAgainstOne"), "OneAgainstAll")
    if method == "OneAgainstAll" and not (
        paired and (len(machines) == 1 or "classificationMethod" not in element.attrib)
    ):

        def extreme(frame: Frame) -> Prediction:
            scores = decide(frame)
            winner = best(scores if max_wins else -scores)
            affinity = by_label(lambda: scores, tuple(firsts), context.target, winner)
            return Prediction(winner, features={"affinity": affinity})

        return CompiledModel(extreme, tuple(firsts), frozenset({"affinity"}))
    seconds = [context.target.label(binary or text(each, "alternateTargetCategory")) for each in machines]
    labels = distinct([*context.target.categories, *firsts, *seconds])
    thresholds = [number(each, "threshold", number(element, "threshold", 0.0)) for each in machines]

    def vote(frame: Frame) -> Prediction:
        scores, rows = decide(frame), np.arange(frame.rows)
        votes, earliest = np.zeros((len(labels), frame.rows)), np.full((len(labels), frame.rows), len(machines))
        for turn, (score, threshold, first, second) in enumerate(zip(scores, thresholds, firsts, seconds, strict=True)):
            for_first = score >= 0.5 if binary else score > threshold if max_wins else score < threshold
            lines = np.where(for_first, labels.index(first), labels.index(second))
            votes[lines, rows] += 1
            earliest[lines, rows] = np.minimum(earliest[lines, rows], turn)
        votes[:, np.isnan(scores).any(axis=0)] = np.nan
        return Prediction(best(votes * (len(machines) + 1) - earliest), lambda: votes / len(machines))

    return CompiledModel(vote, labels, PROBABILITY)


def _coordinate(element: Element, context: BuildContext) -> tuple[Term, Callable[[Array], Array]]:
    if local_name(element) == "FieldRef":
        filler = number(element, "mapMissingTo", np.nan)
        return context.scope.number(element), lambda column: np.where(np.isnan(column), filler, column)
    term = context.scope.field(element, "name")
    value, weight = values.parse_or_keep(text(element, "value"), term.data_type), number(element, "coefficient", 1.0)
    return term, lambda column: np.where(values.missing(column), np.nan, weight * values.equals(column, value))


def _kernel(element: Element) -> Callable[[Array, Array], Array]:
    gamma, coef0, degree = (number(element, name, 1.0) for name in ("gamma", "coef0", "degree"))
    kernels: dict[str, Callable[[Array, Array], Array]] = {
        "LinearKernelType": lambda vectors, x: vectors @ x,
        "PolynomialKernelType": lambda vectors, x: (gamma * (vectors @ x) + coef0) ** degree,
        "RadialBasisKernelType": lambda vectors, x: np.exp(-gamma * squared_distances(vectors, x)),
        "SigmoidKernelType": lambda vectors, x: np.tanh(gamma * (vectors @ x) + coef0),
    }
    return kernels[local_name(element)]


def _decisions(context: BuildContext, machines: list[Element]) -> Callable[[Frame], Array]:
    """Compile the decision function, whose result has a line for each machine."""
    element, dictionary = context.element, child(context.element, "VectorDictionary")
    coordinates = [_coordinate(each, context) for each in children(child(dictionary, "VectorFields"))]
    size, kernel = len(coordinates), _kernel(child(element, *SVM_KERNELS.split()))
    form = choice(element, "svmRepresentation", ("SupportVectors", "Coefficients"), "SupportVectors")
    instances = children(dictionary, "VectorInstance")
    index = {text(each, "id"): at for at, each in enumerate(instances)}
    vectors = np.array([vector(each, size) for each in instances]).reshape(len(instances), size)
    weights = np.zeros((len(machines), size if form == "Coefficients" else len(vectors)))
    for line, machine in zip(weights, machines, strict=True):
        given = [number(each, "value", 0.0) for each in inside(machine, "Coefficients", "Coefficient")]
        places = [index.get(text(each, "vectorId"), -1) for each in inside(machine, "SupportVectors", "SupportVector")]
        places = list(range(size)) if form == "Coefficients" else places
        if len(places) != len(given) or -1 in places:
            raise broken(machine, "needs one coefficient for each of its vectors, and each vector in the dictionary")
        np.add.at(line, np.array(places, np.intp), given)
    bias = np.array([number(child(each, "Coefficients"), "absoluteValue", 0.0) for each in machines])[:, None]
    context.scope.document.width += size + len(machines)

    def decide(frame: Frame) -> Array:
        x = np.array([read(frame.get(term)) for term, read in coordinates]).reshape(size, frame.rows)
        if form == "Coefficients":
            return np.asarray(weights @ x + bias)
        return np.asarray(in_blocks(lambda block: weights @ kernel(vectors, block), x, len(vectors)) + bias)

    return decide
