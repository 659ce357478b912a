"""ClusteringModel, centre based. It predicts the cluster's id, or else its position from 1."""

import numpy as np

from uagraph.features.pmml.scoring import distances, expressions
from uagraph.features.pmml.scoring.elements import broken, children, choice, find, flag, inside, vector
from uagraph.features.pmml.scoring.frame import Frame, numeric
from uagraph.features.pmml.scoring.model import (
    BuildContext,
    CompiledModel,
    Prediction,
    at,
    best,
    by_label,
    pick,
    ranked,
)
from uagraph.features.pmml.scoring.values import Array, Value


def build(context: BuildContext) -> CompiledModel:
    element = context.element
    choice(element, "modelClass", ("centerBased",), "centerBased")
    entries = [each for each in children(element, "ClusteringField") if flag(each, "isCenterField", True)]
    clusters = children(element, "Cluster")
    if centre_fields := inside(element, "CenterFields", "DerivedField"):  # of PMML 3
        terms = [numeric(expressions.derived(each, context.scope)) for each in centre_fields]
        entries = entries if len(entries) == len(terms) else centre_fields
    else:
        terms = [context.scope.number(each) for each in entries]
    if not clusters or not terms:
        raise broken(element, "needs a <ClusteringField> and a <Cluster>")
    weights = find(element, "MissingValueWeights")
    measure = distances.measure(element, entries, None if weights is None else vector(weights, len(terms)))
    centres = np.array([vector(each, len(terms)) for each in clusters])
    ids: tuple[Value, ...] = tuple(each.get("id", str(position)) for position, each in enumerate(clusters, 1))
    context.scope.document.width += len(ids)

    def predict(frame: Frame) -> Prediction:
        apart = distances.in_blocks(lambda x: measure.between(centres, x), frame.matrix(terms), len(ids))
        winner = best(measure.sign * apart)

        def affinity(value: str | None, rank: int) -> Array:
            if value is None:
                return at(apart, ranked(measure.sign * apart, rank))
            return by_label(lambda: apart, ids, context.target, winner)(value, rank)

        return Prediction(
            winner,
            features={"affinity": affinity, "entityId": lambda _, rank: pick(ids, ranked(measure.sign * apart, rank))},
        )

    names = {label: name for label, each in zip(ids, clusters, strict=True) if (name := each.get("name"))}
    return CompiledModel(predict, ids, frozenset({"entityId", "affinity"}), names)
