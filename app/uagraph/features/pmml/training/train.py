"""Trains a model on a table, and measures it."""

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np

from uagraph.errors import InputError, TooLargeError
from uagraph.features.pmml.training.document import write_pmml
from uagraph.features.pmml.training.network import NeuralNetwork, count_weights, fit_network
from uagraph.features.pmml.training.regression import Regression, fit_regression
from uagraph.features.pmml.training.samples import Floats, Samples, samples_of
from uagraph.tables.table import Table

Kind = Literal["linear_regression", "neural_network"]

MAX_WEIGHTS = 20_000
_MAX_WORK = 10**9  # rows times weights: one pass over the rows, which no time-out interrupts


@dataclass(frozen=True, slots=True)
class Recipe:
    """The settings of one training run."""

    target: str
    inputs: tuple[str, ...] | None = None
    hidden: tuple[int, ...] = ()
    """The sizes of a network's hidden layers. Without any, it is a linear regression."""
    seed: int = 0
    folds: int = 5
    """The number of folds of the cross-validation, or 0 for none."""
    timeout_s: float = 60

    @property
    def kind(self) -> Kind:
        return "neural_network" if self.hidden else "linear_regression"


@dataclass(frozen=True, slots=True)
class Fit:
    rmse: float
    """Root mean squared error, in the target's unit."""
    rae: float
    """Relative absolute error, as a fraction of the error of always predicting the mean."""


@dataclass(frozen=True, slots=True)
class TrainingReport:
    kind: Kind
    target: str
    inputs: tuple[str, ...]
    rows: int
    skipped_rows: int
    training: Fit
    cross_validation: Fit | None
    folds: int
    warnings: list[str]


def train(
    name: str, table: Table, recipe: Recipe, is_cancelled: Callable[[], bool] = lambda: False
) -> tuple[bytes, TrainingReport]:
    """Train a model, and return it as PMML with a report.

    Raises InputError if the rows cannot be trained on. The same rows and recipe give the same bytes, unless the time
    runs out.
    """
    started = time.monotonic()
    samples = samples_of(table, recipe.target, recipe.inputs)
    weights = _checked_size(samples, recipe)
    is_cut_short = False

    def must_stop() -> bool:
        nonlocal is_cut_short
        is_cut_short = is_cut_short or time.monotonic() - started >= recipe.timeout_s or is_cancelled()
        return is_cut_short

    def fit(x: Floats, y: Floats) -> Regression | NeuralNetwork:
        return fit_network(x, y, recipe.hidden, recipe.seed, must_stop) if recipe.hidden else fit_regression(x, y)

    folds = min(recipe.folds, len(samples.y))
    with np.errstate(all="ignore"):
        fitted = fit(samples.x, samples.y)
        warnings = list(_warnings(fitted, len(samples.y), weights))
        if is_cut_short:
            warnings.append("The time ran out before the network was fully trained. Raise timeout_s.")
        training = _measured(samples.y, fitted.predict(samples.x), np.full_like(samples.y, samples.y.mean()))
        validation = _cross_validated(samples, folds, recipe.seed, fit, must_stop) if folds else None
    if training is None:
        raise InputError("The numbers differ too much in size to be fitted. Change the columns' units.")
    if folds and validation is None:
        cause = "ran out of time. Raise timeout_s" if is_cut_short else "overflowed. Look for extreme values"
        warnings.append(f"The cross-validation {cause}.")
    description = f"Trained on {len(samples.y)} rows, with RMSE {training.rmse:.4g} and RAE {training.rae:.2%} on them"
    report = TrainingReport(
        recipe.kind,
        samples.target,
        samples.inputs,
        len(samples.y),
        samples.skipped,
        training,
        validation,
        folds,
        warnings,
    )
    return write_pmml(name, description, samples, fitted), report


def _checked_size(samples: Samples, recipe: Recipe) -> int:
    weights = count_weights(len(samples.inputs), recipe.hidden)
    if weights > MAX_WEIGHTS:
        raise InputError(f"The network has {weights:,} weights, and {MAX_WEIGHTS:,} are allowed. Take smaller layers.")
    if weights * len(samples.y) > _MAX_WORK:
        raise TooLargeError(
            f"A model of {weights:,} weights can be trained on {_MAX_WORK // weights:,} rows at most. "
            "Take fewer rows, or a smaller model."
        )
    return weights


def _warnings(fitted: Regression | NeuralNetwork, rows: int, weights: int) -> Iterator[str]:
    if isinstance(fitted, Regression) and not fitted.is_determined:
        yield "An input follows from the others, so single coefficients mean nothing. Leave it out."
    if weights >= rows:
        yield f"{weights} weights can learn {rows} rows by heart. Trust only the cross-validation, or add rows."


def _cross_validated(
    samples: Samples,
    folds: int,
    seed: int,
    fit: Callable[[Floats, Floats], Regression | NeuralNetwork],
    must_stop: Callable[[], bool],
) -> Fit | None:
    """Return the error of predicting each row from the other folds, or None if time runs out or it overflows."""
    x, y = samples.x, samples.y
    fold_of = np.random.default_rng(seed).permutation(len(y)) % folds
    predicted, means = np.empty_like(y), np.empty_like(y)
    for fold in range(folds):
        if must_stop():
            return None
        held_out = fold_of == fold
        predicted[held_out], means[held_out] = fit(x[~held_out], y[~held_out]).predict(x[held_out]), y[~held_out].mean()
    return None if must_stop() else _measured(y, predicted, means)


def _measured(actual: Floats, predicted: Floats, means: Floats) -> Fit | None:
    errors = predicted - actual
    rmse, rae = np.sqrt(np.mean(errors**2)), np.abs(errors).sum() / np.abs(means - actual).sum()
    return Fit(float(rmse), float(rae)) if np.isfinite(rmse + rae) else None
