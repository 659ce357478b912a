"""Converts the caller's cells to a column of a field's type."""

import math
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from uagraph.features.pmml.scoring import values
from uagraph.features.pmml.scoring.values import Array, Value

_NUMBERS = ("double", "float", "integer")
_SCALARS = (str, int, float, np.number, np.bool_)


def is_scalar(cell: object) -> bool:
    return cell is None or isinstance(cell, _SCALARS)


def read(
    cells: Sequence[Any] | Array, data_type: str, listed: frozenset[Value], absent: frozenset[Value]
) -> tuple[Array, Array]:
    """Return the cells as a column, and a mask of those that are not of the type.

    `listed` has the field's valid values, and `absent` the values that count as missing.
    """
    column = _all_numbers(cells) if data_type in _NUMBERS else None
    wrong = np.zeros(len(cells), bool)
    if column is None:
        items: list[Value | None] = []
        for row, cell in enumerate(cells.tolist() if isinstance(cells, np.ndarray) else cells):
            try:
                items.append(_one(cell, data_type, listed, absent))
            except (ValueError, OverflowError, TypeError):
                items.append(None)
                wrong[row] = True
        column = values.array(items, data_type)
    if data_type == "float":
        column = values.round_to_float32(column)
    if absent:
        column = values.put(column, values.among(column, absent), None)
    if data_type != "string":
        wrong |= np.isinf(column)
        if data_type == "integer":
            wrong |= column % 1 > 0
        elif data_type == "boolean":
            wrong |= (column != 0) & (column != 1) & ~np.isnan(column)
    return values.put(column, wrong, None), wrong


def _all_numbers(cells: Sequence[Any] | Array) -> Array | None:
    if isinstance(cells, np.ndarray):
        return cells.astype(np.float64) if cells.dtype.kind in "fiub" and cells.ndim == 1 else None
    kinds = set(map(type, cells))
    with suppress(ValueError, OverflowError):
        if kinds <= {float, int, bool, type(None)}:
            return np.array(cells, dtype=np.float64)
        if kinds == {str} and "_" not in "".join(cells):
            return np.array([float(cell) if cell else math.nan for cell in cells])
    return None


def _one(cell: Any, data_type: str, listed: frozenset[Value], absent: frozenset[Value]) -> Value | None:
    if isinstance(cell, str):
        if data_type == "string":
            return str(cell) or None
        return values.parse(cell, data_type) if cell.strip() and cell not in absent else None
    if not is_scalar(cell):
        raise TypeError
    if cell is None or cell != cell:
        return None
    if data_type != "string":
        return float(cell)
    # JSON and OPC UA give 1 or true where the model lists "1.0" or "TRUE".
    if isinstance(cell, bool | np.bool_):
        forms = [str(cell).lower(), str(cell), str(cell).upper(), str(int(cell))]
    else:
        forms = [str(int(cell)), f"{int(cell)}.0"] if cell == int(cell) else [str(cell)]
    return next((form for form in forms if form in listed), forms[0])
