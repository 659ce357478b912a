"""Extracts and checks the numbers that a model is trained on."""

from collections.abc import Sequence
from dataclasses import dataclass
from difflib import get_close_matches

import numpy as np
from numpy.typing import NDArray

from uagraph.errors import InputError
from uagraph.tables.numbers import numbers
from uagraph.tables.table import Table, shown

Floats = NDArray[np.float64]

MAX_INPUTS = 200
_MAX_MAGNITUDE = 1e100  # squares and their sums stay finite


@dataclass(frozen=True, slots=True)
class Samples:
    inputs: tuple[str, ...]
    target: str
    x: Floats
    """The inputs, with a row for each sample and a column for each input."""
    y: Floats
    skipped: int
    """How many rows were left out because they lack a value."""


def samples_of(table: Table, target: str, inputs: Sequence[str] | None) -> Samples:
    """Return a table's complete rows as samples.

    Without `inputs`, every column but the target is an input. Raises InputError if the rows cannot be trained on.
    """
    inputs = tuple(name for name in table.names if name != target) if inputs is None else tuple(inputs)
    names = (*inputs, target)
    if not len(table):
        raise InputError("There are no rows to train on. Give some, or name a dataset that has some.")
    _check_names(table, inputs, target)
    try:
        values = np.array(numbers([table.column(name) for name in names]), dtype=np.float64).T
    except InputError as error:
        raise InputError(
            f"{error} Only numbers can be trained on: correct the cell, or leave out its column."
        ) from None
    gaps = np.isnan(values)
    for name, missing in zip(names, gaps.T, strict=True):
        if missing.all():
            raise InputError(f"The column {shown(name)} is empty. Fill it, or leave it out.")
    complete = values[~gaps.any(axis=1)]
    if len(complete) < (needed := len(inputs) + 2):
        raise InputError(
            f"There are too few rows: {len(complete)} of {len(values)} have every value, and {len(inputs)} "
            f"input(s) need at least {needed}. Add rows, or take fewer inputs."
        )
    for name, column in zip(names, complete.T, strict=True):
        _check_spread(name, column, "Choose another target" if name == target else "Leave it out of the inputs")
    return Samples(inputs, target, complete[:, :-1], complete[:, -1], len(values) - len(complete))


def _check_names(table: Table, inputs: tuple[str, ...], target: str) -> None:
    if not 1 <= len(inputs) <= MAX_INPUTS:
        raise InputError(f'There are {len(inputs)} inputs. Name 1 to {MAX_INPUTS} columns in "inputs".')
    for name in (target, *inputs):
        if name not in table.names:
            close = get_close_matches(name, table.names, 1)
            listed = ", ".join(map(shown, table.names[:20]))
            remedy = f"Did you mean {shown(close[0])}?" if close else f"Choose among {listed}."
            raise InputError(f"There is no column {shown(name)}. {remedy}")
        if inputs.count(name) > 1:
            raise InputError(f"The input {shown(name)} is named twice. Name it once.")
    if target in inputs:
        raise InputError(f"The target {shown(target)} is also an input. Leave it out of the inputs.")


def _check_spread(name: str, column: Floats, remedy: str) -> None:
    size = float(np.abs(column).max())
    if size > _MAX_MAGNITUDE or 0 < size < 1 / _MAX_MAGNITUDE:
        raise InputError(
            f"The column {shown(name)} has numbers of the size {size:g}. Correct them, or change its unit."
        )
    if np.ptp(column) <= size * 1e-14:
        raise InputError(
            f"The column {shown(name)} is constant ({column[0]:g}), so nothing can be learnt from it. "
            f"{remedy}, or add rows in which it differs."
        )


@dataclass(frozen=True, slots=True)
class Scale:
    """Standardises each column to mean 0 and standard deviation 1, so that units do not matter."""

    mean: Floats
    deviation: Floats

    @staticmethod
    def of(values: Floats) -> "Scale":
        """Fit a scale to the values. A constant column, as a fold of the cross-validation may have, is only shifted."""
        varies = np.ptp(values, axis=0) > 0
        return Scale(values.mean(axis=0), np.where(varies, np.maximum(values.std(axis=0), 1e-150), 1.0))

    def apply(self, values: Floats) -> Floats:
        return (values - self.mean) / self.deviation

    def undo(self, values: Floats) -> Floats:
        return values * self.deviation + self.mean
