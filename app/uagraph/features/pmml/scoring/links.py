"""Turns scores into probabilities, by inverse link functions and by normalisation over classes."""

import math
from collections.abc import Callable
from statistics import NormalDist

import numpy as np

from uagraph.features.pmml.scoring import values
from uagraph.features.pmml.scoring.values import Array


def normal_cdf(x: Array) -> Array:
    return np.array([math.erfc(-each / math.sqrt(2)) / 2 for each in x.ravel().tolist()], x.dtype).reshape(x.shape)


def normal_quantile(p: Array) -> Array:
    return values.map_rows(NormalDist().inv_cdf, [p], "double")


INVERSE: dict[str, Callable[[Array], Array]] = {
    "logit": lambda x: 1 / (1 + np.exp(-x)),
    "probit": normal_cdf,
    "cloglog": lambda x: 1 - np.exp(-np.exp(x)),
    "loglog": lambda x: np.exp(-np.exp(-x)),
    "cauchit": lambda x: 0.5 + np.arctan(x) / math.pi,
}


def simplemax(scores: Array) -> Array:
    shares: Array = scores / scores.sum(axis=0)
    return shares


def softmax(scores: Array) -> Array:
    return simplemax(np.exp(scores - scores.max(axis=0)))


def from_cumulative(cumulative: Array) -> Array:
    """Convert the cumulative probabilities of all classes but the last to a probability for each class."""
    return np.diff(cumulative, axis=0, prepend=0, append=1)
