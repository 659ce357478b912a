"""Scores a NearestNeighborModel."""

from collections import Counter

import numpy as np

from uagraph.features.pmml.scoring import distances, values
from uagraph.features.pmml.scoring.elements import child, children, choice, count, number
from uagraph.features.pmml.scoring.frame import Frame
from uagraph.features.pmml.scoring.instances import TrainingInstances
from uagraph.features.pmml.scoring.model import BuildContext, CompiledModel, Feature, Prediction, best, indexes, pick
from uagraph.features.pmml.scoring.values import Array

_FEATURES = frozenset({"entityId", "affinity"})


def build(context: BuildContext) -> CompiledModel:
    element, target, instances = context.element, context.target, TrainingInstances(context.element)
    child(child(element, "KNNInputs"), "KNNInput")
    entries = children(child(element, "KNNInputs"), "KNNInput")
    terms, measure = [context.scope.field(each) for each in entries], distances.measure(element, entries)
    stored = [instances.of(term) for term in terms]
    codes = [{value: at for at, value in enumerate(each)} if each.dtype == object else None for each in stored]
    k, threshold = min(count(element, "numberOfNeighbors"), instances.size), number(element, "threshold", 0.001)
    id_field = element.get("instanceIdVariable")
    ids = instances.written(id_field) if id_field else [str(at + 1) for at in range(instances.size)]
    context.scope.document.width += 4 * k

    def encode(columns: list[Array]) -> Array:
        return np.array(
            [
                each if code is None else np.where(values.missing(each), np.nan, values.positions(each, code))
                for each, code in zip(columns, codes, strict=True)
            ]
        )

    points = encode(stored).T

    def nearest(x: Array) -> Array:
        distance = measure.between(points, x)
        order = np.argsort(-measure.sign * distance, axis=0, kind="stable")[:k]
        found = np.take_along_axis(distance, order, 0)
        return np.vstack([np.where(np.isnan(found), np.nan, order), found])

    def search(frame: Frame) -> tuple[Array, Array, dict[str, Feature]]:
        """Return the neighbours, nearest first, their weights, and the result features."""
        both = distances.in_blocks(nearest, encode([frame.get(term) for term in terms]), instances.size)
        neighbours, distance, blank = both[:k], both[k:], values.blank(frame.rows, "double")
        features: dict[str, Feature] = {
            "entityId": lambda _, rank: pick(ids, neighbours[rank - 1] if rank <= k else blank),
            "affinity": lambda _, rank: distance[rank - 1] if rank <= k else blank,
        }
        return neighbours, distance if measure.sign > 0 else 1 / (distance + threshold), features

    function = element.get("functionName")
    if function == "clustering" or target.name is None:

        def identify(frame: Frame) -> Prediction:
            neighbours, _, features = search(frame)
            return Prediction(neighbours[0], features=features)

        return CompiledModel(identify, tuple(ids), _FEATURES)
    if context.function("regression", "classification", "mixed") == "regression":
        method = choice(element, "continuousScoringMethod", ("average", "weightedAverage", "median"), "average")
        amounts = np.append(instances.stored(target.name, "double"), np.nan)

        def estimate(frame: Frame) -> Prediction:
            neighbours, weights, features = search(frame)
            near = amounts.take(indexes(neighbours))
            if method == "weightedAverage":
                return Prediction((near * weights).sum(axis=0) / weights.sum(axis=0), features=features)
            return Prediction(np.median(near, axis=0) if method == "median" else near.mean(axis=0), features=features)

        return CompiledModel(estimate, features=_FEATURES)
    voting = choice(element, "categoricalScoringMethod", ("majorityVote", "weightedMajorityVote"), "majorityVote")
    classes = [target.label(each) for each in instances.written(target.name)]
    sizes = Counter(classes)
    # A tie goes to the category with the most training cases, and then to the smallest.
    labels = tuple(sorted(sizes, key=lambda label: (-sizes[label], isinstance(label, str), label)))
    lines = np.array([labels.index(each) for each in classes])

    def classify(frame: Frame) -> Prediction:
        neighbours, weights, features = search(frame)
        votes, rows = np.zeros((len(labels), frame.rows)), np.arange(frame.rows)
        for neighbour, weight in zip(indexes(neighbours), weights, strict=True):
            votes[lines[neighbour], rows] += 1 if voting == "majorityVote" else weight
        votes[:, np.isnan(neighbours[0])] = np.nan
        return Prediction(best(votes), lambda: votes / votes.sum(axis=0), features)

    return CompiledModel(classify, labels, _FEATURES | {"probability"})
