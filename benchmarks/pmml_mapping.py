"""Neural networks from PMML to an address space and back."""

import random
from pathlib import Path

from benchmarks.measure import timed
from uagraph.features.pmml.decode import from_space
from uagraph.features.pmml.document import read_document
from uagraph.features.pmml.encode import nodes_of, to_space
from uagraph.features.pmml.types import information_model
from uagraph.model.ids import UA
from uagraph.model.space import AddressSpace
from uagraph.opcua.nodesets.library import Library

_LAYERS = 10


def _network(width: int) -> bytes:
    """Fully connected layers of one width, behind as many inputs."""
    chance, each = random.Random(1), range(width)
    derived = '<DerivedField optype="continuous" dataType="double"><FieldRef field="x{}"/></DerivedField>'
    lines = ['<PMML xmlns="http://www.dmg.org/PMML-4_4" version="4.4">', "<Header/>", "<DataDictionary>"]
    lines += [f'<DataField name="x{n}" optype="continuous" dataType="double"/>' for n in each]
    lines += ["</DataDictionary>", '<NeuralNetwork functionName="regression" activationFunction="tanh">']
    lines += ["<MiningSchema>", *(f'<MiningField name="x{n}"/>' for n in each), "</MiningSchema>", "<NeuralInputs>"]
    lines += [*(f'<NeuralInput id="0.{n}">{derived.format(n)}</NeuralInput>' for n in each), "</NeuralInputs>"]
    for layer in range(_LAYERS):
        lines.append("<NeuralLayer>")
        for neuron in each:
            lines.append(f'<Neuron id="{layer + 1}.{neuron}" bias="{chance.gauss(0, 1)}">')
            lines += [*(f'<Con from="{layer}.{n}" weight="{chance.gauss(0, 1)}"/>' for n in each), "</Neuron>"]
        lines.append("</NeuralLayer>")
    return "\n".join([*lines, "</NeuralNetwork>", "</PMML>"]).encode()


def _measure(data: bytes, core: AddressSpace) -> tuple[int, float, float]:
    spaces: list[AddressSpace] = []
    encoding = timed(lambda: spaces.append(to_space({"network": read_document(data, "network")}, core)))
    return len(nodes_of(spaces[0], "network")), encoding, timed(lambda: from_space(spaces[0]))


def pmml_mapping(folder: Path, rounds: int) -> None:
    core = Library().load(UA)
    information_model(core)  # built once in a process, so not timed
    print("| Neurons | Connections | Nodes | Read and encode, s | µs a connection | Decode, s | µs a connection |")
    print("|---|---|---|---|---|---|---|")
    for width in (25, 50, 75, 100):
        data, connections = _network(width), _LAYERS * width**2
        nodes, *seconds = map(min, zip(*(_measure(data, core) for _ in range(rounds)), strict=True))
        cells = " | ".join(f"{taken:.2f} | {taken / connections * 1e6:.0f}" for taken in seconds)
        print(f"| {_LAYERS * width:,} | {connections:,} | {nodes:,} | {cells} |")
    print()
