"""Distances and similarities between rows and stored points: clusters, neighbours and support vectors."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from uagraph.features.pmml.scoring.elements import broken, child, choice, number
from uagraph.features.pmml.scoring.values import Array
from uagraph.support.xmlfile import Element, local_name

Compare = Callable[[Array, Array], Array]

_PAIRS_AT_ONCE = 1 << 18
_COMPARE = ("absDiff", "gaussSim", "delta", "equal")
_POWERS = {"euclidean": (2, 2), "squaredEuclidean": (2, 1), "cityBlock": (1, 1), "chebychev": (1, 1)}
# The factors of the counts a00, a01, a10 and a11, in the numerator and in the denominator.
_BINARY = {
    "simpleMatching": ((1, 0, 0, 1), (1, 1, 1, 1)),
    "jaccard": ((0, 0, 0, 1), (0, 1, 1, 1)),
    "tanimoto": ((1, 0, 0, 1), (1, 2, 2, 1)),
}


def in_blocks(compute: Callable[[Array], Array], x: Array, points: int) -> Array:
    """Apply `compute` to a few rows at a time, so that its matrix of points by rows stays small."""
    step = max(_PAIRS_AT_ONCE // max(points, 1), 1)
    return np.hstack([compute(x[:, start : start + step]) for start in range(0, x.shape[1], step)])


def squared_distances(points: Array, x: Array) -> Array:
    if not len(points):
        return np.zeros((0, x.shape[1]))
    centre = points.mean(axis=0)  # far from the origin, the expansion below would cancel its own digits
    points, x = points - centre, x - centre[:, None]
    return np.asarray(np.maximum((points**2).sum(axis=1)[:, None] + (x**2).sum(axis=0) - 2 * (points @ x), 0))


@dataclass(frozen=True, slots=True)
class Measure:
    between: Callable[[Array, Array], Array]  # (points x fields, fields x rows) -> points x rows
    sign: int  # 1 for a similarity and -1 for a distance, so that the nearest scores highest


def measure(model: Element, fields: list[Element], missing_weights: Array | None = None) -> Measure:
    element = child(model, "ComparisonMeasure")
    metric = child(element)
    name, sign = local_name(metric), 1 if choice(element, "kind", ("distance", "similarity")) == "similarity" else -1
    if name in _BINARY:
        return Measure(_binary(*_BINARY[name]), 1)
    if name == "binarySimilarity":
        above, below = ([number(metric, f"{side}{n}-parameter") for n in ("00", "01", "10", "11")] for side in "cd")
        return Measure(_binary(tuple(above), tuple(below)), 1)
    power, root = _POWERS.get(name) or (number(metric, "p-parameter"),) * 2
    if root <= 0:
        raise broken(metric, "needs a p-parameter above 0")
    default = choice(element, "compareFunction", _COMPARE, "absDiff")
    parts = [(_compare(each, default), number(each, "fieldWeight", 1.0)) for each in fields]
    shares = np.ones(len(fields)) if missing_weights is None else missing_weights

    def between(points: Array, x: Array) -> Array:
        total, absent = np.zeros((len(points), x.shape[1])), np.isnan(x)
        for at, (compare, weight) in enumerate(parts):
            part = weight * compare(x[at], points[:, at, None]) ** power
            part[:, absent[at]] = 0
            total = np.maximum(total, part) if name == "chebychev" else total + part
        total *= np.where(absent.all(axis=0), np.nan, shares.sum() / (shares @ ~absent))
        return total if root == 1 else total ** (1 / root)

    return Measure(between, sign)


def _compare(field: Element, default: str) -> Compare:
    name = choice(field, "compareFunction", _COMPARE, default)
    if name == "gaussSim":
        scale = number(field, "similarityScale")
        return lambda x, y: np.exp(-np.log(2) * (x - y) ** 2 / scale**2)
    if name == "absDiff":
        return lambda x, y: np.abs(x - y)
    return lambda x, y: ((x == y) == (name == "equal")).astype(np.float64)


def _binary(above: tuple[float, ...], below: tuple[float, ...]) -> Compare:
    def between(points: Array, x: Array) -> Array:
        counts = [(points == y).astype(float) @ (x == value).astype(float) for value in (0, 1) for y in (0, 1)]
        divisor = np.tensordot(below, counts, 1)
        return np.where(divisor == 0, 0, np.tensordot(above, counts, 1) / divisor)

    return between
