"""A multilayer perceptron: logistic hidden layers and one linear output."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from uagraph.features.pmml.training.descent import minimise
from uagraph.features.pmml.training.samples import Floats, Scale

_STARTS = 3
_TRIAL_STEPS = 20
_STEPS = 200
_DECAY = 1e-3  # against the sum of squared errors, so it matters where rows are few
_CHUNK_ROWS = 4096  # bounds the memory for activations


@dataclass(frozen=True, slots=True)
class NeuralNetwork:
    inputs: Scale
    target: Scale
    layers: list[Floats]
    """A matrix for each layer, with a column for each neuron: the weights of its connections, and last its bias."""

    def predict(self, x: Floats) -> Floats:
        parts = [_activations(self.layers, self.inputs.apply(x[rows]))[-1] for rows in _chunks(len(x))]
        return self.target.undo(np.concatenate(parts)[:, 0])


def count_weights(inputs: int, hidden: Sequence[int]) -> int:
    return sum((before + 1) * size for before, size in pairwise((inputs, *hidden, 1)))


def fit_network(x: Floats, y: Floats, hidden: Sequence[int], seed: int, must_stop: Callable[[], bool]) -> NeuralNetwork:
    """Fit a network. A small one has poor local minima, so a few random starts are tried and the best continued."""
    inputs, target = Scale.of(x), Scale.of(y)
    x, y = inputs.apply(x), target.apply(y)
    shapes = [(before + 1, size) for before, size in pairwise((x.shape[1], *hidden, 1))]
    bounds = list(pairwise([0, *np.cumsum([height * width for height, width in shapes])]))

    def layers_of(weights: Floats) -> list[Floats]:
        return [weights[start:end].reshape(shape) for (start, end), shape in zip(bounds, shapes, strict=True)]

    def loss(weights: Floats) -> tuple[float, Floats]:
        total, gradient = _DECAY * float(weights @ weights), _DECAY * weights
        for rows in _chunks(len(x)):
            total += _backpropagate(layers_of(weights), x[rows], y[rows], layers_of(gradient))
        return total / (2 * len(x)), gradient / len(x)

    random = np.random.default_rng(seed)
    starts = (np.concatenate([random.normal(0, h**-0.5, h * w) for h, w in shapes]) for _ in range(_STARTS))
    _, best = min((minimise(loss, start, _TRIAL_STEPS, must_stop) for start in starts), key=lambda found: found[0])
    return NeuralNetwork(inputs, target, layers_of(minimise(loss, best, _STEPS, must_stop)[1]))


def _chunks(count: int) -> Iterator[slice]:
    return (slice(start, start + _CHUNK_ROWS) for start in range(0, count, _CHUNK_ROWS))


def _activations(layers: list[Floats], x: Floats) -> list[Floats]:
    found = [x]
    for layer in layers:
        total = found[-1] @ layer[:-1] + layer[-1]
        # The logistic function, in a form that cannot overflow.
        found.append(total if layer is layers[-1] else 0.5 + 0.5 * np.tanh(0.5 * total))
    return found


def _backpropagate(layers: list[Floats], x: Floats, y: Floats, gradients: list[Floats]) -> float:
    """Return the sum of squared errors, and add half its gradient to `gradients`."""
    *activations, output = _activations(layers, x)
    error = output - y[:, None]
    squared = float(np.vdot(error, error))
    for layer, gradient, before in zip(layers[::-1], gradients[::-1], activations[::-1], strict=True):
        gradient[:-1] += before.T @ error
        gradient[-1] += error.sum(axis=0)
        if before is not x:
            error = (error @ layer[:-1].T) * before * (1 - before)
    return squared
