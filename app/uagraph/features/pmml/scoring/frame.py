"""Compiled fields, and the batch of rows that they are evaluated on."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np

from uagraph.features.pmml.scoring import values
from uagraph.features.pmml.scoring.patterns import Matcher
from uagraph.features.pmml.scoring.values import Array

T = TypeVar("T")


class Frame:
    """The state of one batch of rows while it is scored: its cells, cached columns and faults.

    Everything is computed for every row. A fault travels with the column that it arose in, and reaches a row only if
    the row uses that column: a division by zero in the branch not taken is no error.
    """

    def __init__(self, cells: Mapping[str, Sequence[Any]], rows: int, matcher: Matcher | None = None) -> None:
        self.cells = cells
        self.matcher = matcher or Matcher()
        self.rows = rows
        self.faults: dict[int, str] = {}
        self._known: dict[object, tuple[Any, dict[int, str]]] = {}

    def once(self, compute: Callable[["Frame"], T], used: Array | None = None) -> T:
        """Return `compute(self)`, cached for the batch.

        `used` lists the rows that take on its faults, if not all do.
        """
        if compute not in self._known:
            outer, self.faults = self.faults, {}
            self._known[compute] = (compute(self), self.faults)
            self.faults = outer
        result: T
        result, faults = self._known[compute]
        if faults:
            for row in faults.keys() if used is None else faults.keys() & used.tolist():
                self.faults.setdefault(row, faults[row])
        return result

    def get(self, term: "Term", used: Array | None = None) -> Array:
        # What a field reads is computed first, and without recursion, so a chain of fields may have any length.
        waiting = [] if term.compute in self._known else list(term.needs)
        while waiting:
            unknown = [need for need in waiting[-1].needs if need.compute not in self._known]
            if unknown:
                waiting += unknown
            else:
                self.once(waiting.pop().compute, np.empty(0, int))
        return self.once(term.compute, used)

    def read(self, term: "Term") -> Array:
        """Return a term's column. Only named fields are cached for the batch, and intermediate expressions are not."""
        return self.get(term) if term.name else term.compute(self)

    def matrix(self, terms: Sequence["Term"]) -> Array:
        """Return the terms' values as a matrix, with a line for each term and a column for each row."""
        return np.array([self.get(term) for term in terms], dtype=np.float64).reshape(len(terms), self.rows)

    def fail(self, where: Array, message: Callable[[int], str]) -> None:
        for row in np.flatnonzero(where).tolist():
            if row not in self.faults:
                self.faults[row] = message(row)

    @contextmanager
    def only(self, where: Array) -> Iterator[None]:
        """Limit the faults that arise inside the block to the rows in the mask."""
        outer, self.faults = self.faults, {}
        yield
        for row, message in self.faults.items():
            if where[row]:
                outer.setdefault(row, message)
        self.faults = outer


@dataclass(frozen=True, slots=True, eq=False)
class Term:
    """A compiled field or expression, which computes a column from a Frame."""

    data_type: str
    compute: Callable[[Frame], Array]
    name: str = ""
    needs: tuple["Term", ...] = field(default=(), repr=False)
    written: str | None = None  # the text of a constant
    order: tuple[values.Value, ...] = ()  # the values of an ordinal field, in order
    invalid: Callable[[Array], Array] | None = None  # masks invalid values, if the field lists valid ones

    def describe(self, column: Array, row: int) -> str:
        value = column[row]
        shown = "missing" if values.missing(column[row : row + 1])[0] else values.to_text(value, self.data_type)[:60]
        return f"{self.name!r} = {shown}" if self.name else shown


def cast(term: Term, data_type: str) -> Term:
    if term.data_type == data_type:
        return term
    if term.data_type == "missing":
        return Term(data_type, lambda frame: values.blank(frame.rows, data_type))
    if data_type == "string" and term.written is not None:
        return Term(data_type, lambda frame: values.array([term.written], "string").repeat(frame.rows))

    def compute(frame: Frame) -> Array:
        before = frame.read(term)
        after = values.convert(before, term.data_type, data_type)
        if term.data_type == "string":
            frame.fail(
                values.missing(after) & ~values.missing(before),
                lambda row: f"{term.describe(before, row)} is not of type {data_type}. Give a value that is.",
            )
        return after

    return Term(data_type, compute, term.name)


def numeric(term: Term) -> Term:
    return cast(term, "double") if term.data_type == "string" else term
