"""GaussianProcessModel: the posterior mean, and the spread of a new observation around it."""

from functools import cache

import numpy as np

from uagraph.features.pmml.scoring.distances import in_blocks
from uagraph.features.pmml.scoring.elements import broken, child, find, inside, number, text, vector
from uagraph.features.pmml.scoring.frame import Frame, numeric
from uagraph.features.pmml.scoring.instances import TrainingInstances
from uagraph.features.pmml.scoring.model import BuildContext, CompiledModel, Prediction
from uagraph.features.pmml.scoring.values import Array
from uagraph.features.pmml.scoring.vocabulary import PROCESS_KERNELS
from uagraph.support.xmlfile import local_name

_MOST_INSTANCES = 10_000  # their covariances take 800 MB


def build(context: BuildContext) -> CompiledModel:
    element, instances = context.element, TrainingInstances(context.element)
    context.function("regression")
    if instances.size > _MOST_INSTANCES:
        raise broken(element, f"has over {_MOST_INSTANCES:,} training instances")
    schema = inside(element, "MiningSchema", "MiningField")
    names = [text(each, "name") for each in schema if each.get("usageType", "active") == "active"]
    derived = [text(each, "name") for each in inside(element, "LocalTransformations", "DerivedField")]
    if instances.transformed:
        others = {text(each, "name") for each in schema} - set(names)
        names = [name for name in instances.cells if name not in others]
    elif derived:
        read = {each.get("field") for part in inside(element, "LocalTransformations") for each in part.iter("*")}
        names = [name for name in (*names, *derived) if name not in read]
    terms = [numeric(context.scope.named(name, element)) for name in names]
    points = np.array([instances.of(term) for term in terms]).T
    kernel = child(element, *PROCESS_KERNELS.split())
    gamma, noise, lengths = number(kernel, "gamma", 1.0), number(kernel, "noiseVariance", 1.0), find(kernel, "Lambda")
    scales = np.full(len(terms), number(kernel, "lambda", 1.0)) if lengths is None else vector(lengths, len(terms))
    degrees = {"AbsoluteExponentialKernel": 1.0, "GeneralizedExponentialKernel": number(kernel, "degree", 1.0)}
    degree = degrees.get(local_name(kernel), 2.0)

    def covariance(x: Array) -> Array:
        apart = sum((np.abs(points[:, at, None] - x[at]) / scale) ** degree for at, scale in enumerate(scales))
        return np.asarray(gamma * np.exp(-apart / 2))

    try:
        whiten = np.linalg.inv(np.linalg.cholesky(covariance(points.T) + noise * np.eye(instances.size)))
    except np.linalg.LinAlgError:
        raise broken(kernel, "gives covariances that cannot be inverted, as with too low a noiseVariance") from None
    weights = whiten.T @ (whiten @ instances.stored(context.target.name, "double"))

    def predict(frame: Frame) -> Prediction:
        x = frame.matrix(terms)

        @cache
        def variance() -> Array:
            explained = in_blocks(lambda block: ((whiten @ covariance(block)) ** 2).sum(axis=0), x, instances.size)
            return np.asarray(np.maximum(gamma - explained, 0) + noise)

        return Prediction(
            in_blocks(lambda block: weights @ covariance(block), x, instances.size),
            features={"variance": lambda *_: variance(), "standardDeviation": lambda *_: np.sqrt(variance())},
        )

    return CompiledModel(predict, features=frozenset({"variance", "standardDeviation"}))
