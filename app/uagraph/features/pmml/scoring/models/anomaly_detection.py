"""AnomalyDetectionModel: isolation forest, one-class SVM, and distance from clusters."""

import math

import numpy as np

from uagraph.features.pmml.scoring.elements import broken, child, choice, count, vector
from uagraph.features.pmml.scoring.frame import Frame
from uagraph.features.pmml.scoring.model import BuildContext, CompiledModel, Prediction, pick
from uagraph.features.pmml.scoring.vocabulary import MODELS


def build(context: BuildContext) -> CompiledModel:
    element = context.element
    algorithm = choice(element, "algorithmType", ("iforest", "ocsvm", "clusterMeanDist", "other"))
    compiled = context.nested(child(element, *MODELS.split()))
    _, inner = compiled.predicting(context.target.name)
    for name, term in compiled.outputs.items():
        context.scope.define(name, term)
    if algorithm == "clusterMeanDist":
        if "affinity" not in inner.features or inner.labels is None:
            raise broken(element, "needs a <ClusteringModel>")
        means = vector(child(element, "MeanClusterDistances"), len(inner.labels)).tolist()

        def relative(frame: Frame) -> Prediction:
            nearest = frame.once(inner.predict)
            distance = nearest.features["affinity"](None, 1)
            return Prediction(np.where(distance == 0, 0, distance / pick(means, nearest.value, "double")))

        return CompiledModel(relative)
    if algorithm != "iforest":
        return CompiledModel(lambda frame: frame.once(inner.predict), inner.labels, inner.features, column=inner.column)
    size = count(element, "sampleDataSize")
    if inner.labels is not None or inner.column or size < 2:
        raise broken(element, "needs a model that predicts path lengths, and a sampleDataSize from 2 up")
    usual_length = 2 * (math.log(size - 1) + np.euler_gamma) - 2 * (size - 1) / size
    return CompiledModel(lambda frame: Prediction(2 ** (-frame.once(inner.predict).value / usual_length)))
