"""Our scorer beside pypmml, on a network and a forest."""

import json
import random
import statistics
from pathlib import Path

import numpy as np
from pypmml import Model

from benchmarks.measure import timed
from uagraph.features.pmml.scoring.scorer import Scorer
from uagraph.support import xmlfile

_ROWS, _WARM_UP_ROWS = 100_000, 10_000
_INPUTS = [f"x{number}" for number in range(10)]
_SCHEMA = (
    '<MiningSchema><MiningField name="y" usageType="target"/>'
    + "".join(f'<MiningField name="{name}"/>' for name in _INPUTS)
    + "</MiningSchema>"
)


def _document(model: str) -> str:
    fields = "".join(f'<DataField name="{name}" optype="continuous" dataType="double"/>' for name in (*_INPUTS, "y"))
    return (
        '<PMML xmlns="http://www.dmg.org/PMML-4_4" version="4.4"><Header/>'
        f"<DataDictionary>{fields}</DataDictionary>{model}</PMML>"
    )


def _network(chance: random.Random) -> str:
    def field(name: str) -> str:
        return f'<DerivedField optype="continuous" dataType="double"><FieldRef field="{name}"/></DerivedField>'

    inputs = "".join(f'<NeuralInput id="{name}">{field(name)}</NeuralInput>' for name in _INPUTS)
    layers, sources = "", _INPUTS
    for depth, (size, activation) in enumerate([(32, "tanh"), (16, "tanh"), (1, "identity")]):
        names = [f"n{depth}.{number}" for number in range(size)]
        layers += f'<NeuralLayer activationFunction="{activation}">'
        for name in names:
            links = "".join(f'<Con from="{source}" weight="{chance.gauss(0, 0.5)}"/>' for source in sources)
            layers += f'<Neuron id="{name}" bias="{chance.gauss(0, 0.5)}">{links}</Neuron>'
        layers, sources = layers + "</NeuralLayer>", names
    return (
        f'<NeuralNetwork functionName="regression" activationFunction="tanh">{_SCHEMA}'
        f"<NeuralInputs>{inputs}</NeuralInputs>{layers}<NeuralOutputs>"
        f'<NeuralOutput outputNeuron="{sources[0]}">{field("y")}</NeuralOutput></NeuralOutputs></NeuralNetwork>'
    )


def _forest(chance: random.Random) -> str:
    def node(predicate: str, depth: int) -> str:
        split = f'<SimplePredicate field="{chance.choice(_INPUTS)}" value="{chance.uniform(0.2, 0.8)}" operator='
        below = (node(f'{split}"{side}"/>', depth - 1) for side in ("lessOrEqual", "greaterThan") if depth)
        return f'<Node score="{chance.random()}">{predicate}{"".join(below)}</Node>'

    trees = "".join(
        f'<Segment><True/><TreeModel functionName="regression">{_SCHEMA}{node("<True/>", 8)}</TreeModel></Segment>'
        for _ in range(100)
    )
    return (
        f'<MiningModel functionName="regression">{_SCHEMA}'
        f'<Segmentation multipleModelMethod="average">{trees}</Segmentation></MiningModel>'
    )


def _compare(name: str, path: Path, rounds: int) -> None:
    table = np.random.default_rng(1).random((_ROWS, len(_INPUTS)))
    columns = dict(zip(_INPUTS, table.T.tolist(), strict=True))
    ours, theirs = Scorer(xmlfile.parse(path.read_bytes(), name)), Model.load(str(path))
    # One JSON table in one call is the route that pypmml takes for a DataFrame. Writing and reading it is not timed.
    sample, whole = (json.dumps({"columns": _INPUTS, "data": rows.tolist()}) for rows in (table[:_WARM_UP_ROWS], table))
    expected = [row[0] for row in json.loads(theirs.predict(sample))["data"]]
    np.testing.assert_allclose(ours.score(columns, _ROWS).columns["y"][:_WARM_UP_ROWS], expected, atol=1e-9)
    taken = [(timed(lambda: ours.score(columns, _ROWS)), timed(lambda: theirs.predict(whole))) for _ in range(rounds)]
    our_s, their_s = (statistics.median(each) for each in zip(*taken, strict=True))
    print(f"| {name} | {_ROWS / our_s:,.0f} | {_ROWS / their_s:,.0f} | {their_s / our_s:.1f} |")


def scoring(folder: Path, rounds: int) -> None:
    chance, path = random.Random(1), folder / "model.pmml"
    models = {"Network, 10-32-16-1": _network(chance), "Forest, 100 trees of depth 8": _forest(chance)}
    print(f"| Scoring {_ROWS:,} rows | Our rows/s | pypmml's rows/s | Times pypmml |\n|---|---|---|---|")
    try:
        for name, model in models.items():
            path.write_text(_document(model))
            _compare(name, path, rounds)
    finally:
        Model.close()  # its JVM, which Py4J binds to loopback
    print()
