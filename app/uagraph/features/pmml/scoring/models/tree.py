"""TreeModel. The rows go down the tree together, and are divided among the children at each node."""

from dataclasses import dataclass

import numpy as np

from uagraph.features.pmml.scoring.elements import as_number, broken, child, children, choice, number, text
from uagraph.features.pmml.scoring.frame import Frame
from uagraph.features.pmml.scoring.model import (
    BuildContext,
    CompiledModel,
    Feature,
    Prediction,
    TargetField,
    best,
    by_label,
    distinct,
)
from uagraph.features.pmml.scoring.predicates import Predicate, always, predicate_of
from uagraph.features.pmml.scoring.values import Array, Value, array
from uagraph.support.xmlfile import Element

_BLENDING = ("weightedConfidence", "aggregateNodes")
_STRATEGIES = ("none", "lastPrediction", "nullPrediction", "defaultChild", *_BLENDING)


@dataclass(frozen=True, slots=True)
class _Tree:
    """A tree as lists indexed by node. Nodes are numbered breadth first, and -1 stands for no node."""

    predicates: list[Predicate]
    below: list[range]
    defaults: list[int]
    records: list[float]
    strategy: str
    keeps_last: bool
    penalty: float


@dataclass(frozen=True, slots=True)
class _Traversal:
    ends: Array
    detours: Array  # how often a row took a surrogate or a default child
    branches: list[tuple[int, Array, float]]  # the ends, with rows and weight, of rows that went several ways


def build(context: BuildContext) -> CompiledModel:
    nodes, tree = _read(context)
    ids = array([*(node.get("id", str(at + 1)) for at, node in enumerate(nodes)), None], "string")

    def entity(walk: _Traversal) -> dict[str, Feature]:
        return {"entityId": lambda value, rank: ids.take(walk.ends)}

    if context.function("regression", "classification") == "regression":
        scores = np.array([*(number(node, "score", np.nan) for node in nodes), np.nan], context.real).astype(float)

        def estimate(frame: Frame) -> Prediction:
            walk = _walk(tree, frame)
            value = scores.take(walk.ends)
            if walk.branches:
                rows, total = _blend(tree, walk, np.array([scores, np.ones(len(scores))]), by_records=True)
                value[rows] = total[0] / total[1]
            return Prediction(value, features=entity(walk))

        return CompiledModel(estimate, features=frozenset({"entityId"}))

    labels, winners, shares, confidences = distributions(nodes, context.target)

    def classify(frame: Frame) -> Prediction:
        walk = _walk(tree, frame)
        value = winners.take(walk.ends)
        if walk.branches:
            by_records = tree.strategy == "aggregateNodes"
            rows, total = _blend(tree, walk, shares if by_records else confidences, by_records)
            total = total / total.sum(axis=0) if by_records else total
            value[rows] = best(total)

        def lines(table: Array) -> Array:
            result = table.take(walk.ends, axis=1)
            if walk.branches:
                result[:, rows] = total
            return result

        confidence = by_label(lambda: lines(confidences) * tree.penalty**walk.detours, labels, context.target, value)
        return Prediction(value, lambda: lines(shares), {**entity(walk), "confidence": confidence})

    return CompiledModel(classify, labels, frozenset({"probability", "confidence", "entityId"}))


def distributions(nodes: list[Element], target: TargetField) -> tuple[tuple[Value, ...], Array, Array, Array]:
    """Return the labels, and each node's winner, probabilities and confidences, with a last entry for no node."""
    spreads = [{target.label(text(e, "value")): e for e in children(node, "ScoreDistribution")} for node in nodes]
    scores = [target.label(text(node, "score")) if node.get("score") else None for node in nodes]
    labels = distinct([*(label for spread in spreads for label in spread), *(s for s in scores if s is not None)])
    if not labels:
        raise broken(nodes[0], "leads to no score")
    line = {label: at for at, label in enumerate(labels)}
    winners = np.full(len(nodes) + 1, np.nan)
    shares, confidences = np.full((2, len(labels), len(nodes) + 1), np.nan)
    for at, (spread, score) in enumerate(zip(spreads, scores, strict=True)):
        if not spread and score is None:
            continue
        shares[:, at] = confidences[:, at] = 0
        stated = all("probability" in each.attrib for each in spread.values())
        amounts = [number(each, "probability" if stated else "recordCount") for each in spread.values()]
        total = 1.0 if stated else sum(amounts)
        for (label, each), amount in zip(spread.items(), amounts, strict=True):
            shares[line[label], at] = amount / total if total else number(each, "confidence", 0.0)
            confidences[line[label], at] = number(each, "confidence", shares[line[label], at])
        if score is None:
            score = max(spread, key=lambda label: float(shares[line[label], at]))
        elif not spread:
            shares[line[score], at] = confidences[line[score], at] = 1
        winners[at] = line[score]
    return labels, winners, shares, confidences


def _read(context: BuildContext) -> tuple[list[Element], _Tree]:
    element = context.element
    strategy = choice(element, "missingValueStrategy", _STRATEGIES, "none")
    nodes, below, defaults, records = [child(element, "Node")], [], [], []
    for node in nodes:
        under = children(node, "Node")
        below.append(range(len(nodes), len(nodes) + len(under)))
        named = node.get("defaultChild") if strategy == "defaultChild" else None
        defaults.append(next((len(nodes) + at for at, e in enumerate(under) if named and e.get("id") == named), -1))
        if under and named and defaults[-1] < 0:
            raise broken(node, f"names the defaultChild {named!r}, which is not among its children")
        if strategy in _BLENDING:
            counts = (as_number(e, e.get("recordCount", "0")) for e in children(node, "ScoreDistribution"))
            records.append(sum(counts) or number(node, "recordCount", 1.0))
        nodes += under
    predicates = [predicate_of(node, context.scope, required=at > 0) for at, node in enumerate(nodes)]
    on_no_child = choice(
        element, "noTrueChildStrategy", ("returnNullPrediction", "returnLastPrediction"), "returnNullPrediction"
    )
    penalty = number(element, "missingValuePenalty", 1.0)
    return nodes, _Tree(predicates, below, defaults, records, strategy, on_no_child == "returnLastPrediction", penalty)


def _walk(tree: _Tree, frame: Frame) -> _Traversal:
    walk = _Traversal(np.full(frame.rows, -1), np.zeros(frame.rows if tree.penalty != 1 else 1), [])
    everyone = np.arange(frame.rows)
    # The weight is None for rows that have gone one way so far.
    waiting: list[tuple[int, Array, float | None]] = [(0, everyone[tree.predicates[0](frame, everyone).true], None)]

    def end(node: int, rows: Array, weight: float | None) -> None:
        if weight is None:
            walk.ends[rows] = node
        elif len(rows):
            walk.branches.append((node, rows, weight))

    while waiting:
        node, rows, weight = waiting.pop()
        if not len(rows):
            continue
        for following in tree.below[node]:
            if tree.predicates[following] is always:
                waiting.append((following, rows, weight))
                break
            true, unknown, surrogate = tree.predicates[following](frame, rows)
            if surrogate is not None and tree.penalty != 1:
                walk.detours[rows[true & surrogate]] += 1
            taken = rows.compress(true)
            waiting.append((following, taken, weight))
            if len(taken) == len(rows):
                break
            if tree.strategy != "none" and np.count_nonzero(unknown):
                lost, true = rows[unknown], true | unknown
                if tree.strategy == "lastPrediction":
                    end(node, lost, weight)
                elif tree.strategy == "defaultChild" and tree.defaults[node] >= 0:
                    waiting.append((tree.defaults[node], lost, weight))
                    if tree.penalty != 1:
                        walk.detours[lost] += 1
                elif tree.strategy in _BLENDING:
                    waiting += _spread(tree, frame, node, following, lost, 1.0 if weight is None else weight)
            rows = rows.compress(~true)
            if not len(rows):
                break
        else:
            if tree.keeps_last or not tree.below[node]:
                end(node, rows, weight)
    return walk


def _spread(
    tree: _Tree, frame: Frame, node: int, first: int, rows: Array, weight: float
) -> list[tuple[int, Array, float]]:
    """Send rows, with weights, to each child from `first` on that is not false, up to one that is true."""
    ways = []
    for following in range(first, tree.below[node].stop):
        true, unknown, _ = tree.predicates[following](frame, rows)
        ways.append((following, rows[true | unknown], weight * tree.records[following] / (tree.records[node] or 1)))
        rows = rows[~true]
    return ways


def _blend(tree: _Tree, walk: _Traversal, table: Array, by_records: bool) -> tuple[Array, Array]:
    """Return the rows that went several ways, and for each the weighted sum of `table` over the nodes it ended in."""
    total, seen = np.zeros((len(table), len(walk.ends))), np.zeros(len(walk.ends), bool)
    for node, rows, weight in walk.branches:
        total[:, rows] += table[:, node, None] * (tree.records[node] if by_records else weight)
        seen[rows] = True
    return np.flatnonzero(seen), total[:, seen]
