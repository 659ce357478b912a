"""Writes a fitted model as PMML 4.4. Numbers keep all their digits, and the same model gives the same bytes."""

from lxml import etree

from uagraph import __version__
from uagraph.features.pmml.training.network import NeuralNetwork
from uagraph.features.pmml.training.regression import Regression
from uagraph.features.pmml.training.samples import Samples
from uagraph.support.xmlfile import Element

_NAMESPACE = "http://www.dmg.org/PMML-4_4"
_NUMBER = {"optype": "continuous", "dataType": "double"}


def write_pmml(name: str, description: str, samples: Samples, fitted: Regression | NeuralNetwork) -> bytes:
    root = etree.Element(f"{{{_NAMESPACE}}}PMML", version="4.4", nsmap={None: _NAMESPACE})  # type: ignore[dict-item]
    _add(_add(root, "Header", description=description), "Application", name="uagraph", version=__version__)
    dictionary = _add(root, "DataDictionary", numberOfFields=len(samples.inputs) + 1)
    for field in (*samples.inputs, samples.target):
        _add(dictionary, "DataField", name=field, **_NUMBER)
    tag = "RegressionModel" if isinstance(fitted, Regression) else "NeuralNetwork"
    model = _add(root, tag, modelName=name, functionName="regression")
    schema = _add(model, "MiningSchema")
    for field in samples.inputs:
        _add(schema, "MiningField", name=field)
    _add(schema, "MiningField", name=samples.target, usageType="target")
    if isinstance(fitted, Regression):
        _regression(model, samples, fitted)
    else:
        _network(model, samples, fitted)
    return etree.tostring(root, xml_declaration=True, encoding="UTF-8", pretty_print=True)


def _regression(model: Element, samples: Samples, fitted: Regression) -> None:
    model.set("algorithmName", "least squares")
    table = _add(model, "RegressionTable", intercept=fitted.intercept)
    for field, coefficient in zip(samples.inputs, fitted.coefficients, strict=True):
        _add(table, "NumericPredictor", name=field, coefficient=coefficient)


def _network(model: Element, samples: Samples, fitted: NeuralNetwork) -> None:
    model.set("algorithmName", "multilayer perceptron")
    model.set("activationFunction", "logistic")
    model.set("numberOfLayers", str(len(fitted.layers)))
    inputs = _add(model, "NeuralInputs", numberOfInputs=len(samples.inputs))
    for index, field in enumerate(samples.inputs):
        neuron = _add(inputs, "NeuralInput", id=f"0,{index}")
        _scaled(neuron, field, fitted.inputs.mean[index], fitted.inputs.deviation[index])
    for depth, weights in enumerate(fitted.layers, 1):
        layer = _add(model, "NeuralLayer", numberOfNeurons=weights.shape[1])
        if depth == len(fitted.layers):
            layer.set("activationFunction", "identity")
        for index, (*connections, bias) in enumerate(weights.T):
            neuron = _add(layer, "Neuron", id=f"{depth},{index}", bias=bias)
            for before, weight in enumerate(connections):
                _add(neuron, "Con", **{"from": f"{depth - 1},{before}"}, weight=weight)
    output = _add(
        _add(model, "NeuralOutputs", numberOfOutputs=1), "NeuralOutput", outputNeuron=f"{len(fitted.layers)},0"
    )
    _scaled(output, samples.target, float(fitted.target.mean), float(fitted.target.deviation))


def _scaled(parent: Element, field: str, mean: float, deviation: float) -> None:
    """Add a z-score in PMML's form: a NormContinuous of two points, beyond which values are extrapolated."""
    norm = _add(_add(parent, "DerivedField", **_NUMBER), "NormContinuous", field=field)
    _add(norm, "LinearNorm", orig=mean, norm=0)
    step = max(deviation, abs(mean))  # a small deviation would lose its digits when added to a large mean
    _add(norm, "LinearNorm", orig=mean + step, norm=step / deviation)


def _add(parent: Element, tag: str, **attributes: str | float) -> Element:
    return etree.SubElement(parent, f"{{{_NAMESPACE}}}{tag}", {key: str(value) for key, value in attributes.items()})
