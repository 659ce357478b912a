"""Compiles predicates, in PMML's three-valued logic."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from uagraph.features.pmml.scoring import values
from uagraph.features.pmml.scoring.elements import broken, child, children, choice, find, strings, text
from uagraph.features.pmml.scoring.frame import Frame, Term
from uagraph.features.pmml.scoring.functions import COMPARISONS
from uagraph.features.pmml.scoring.scope import FieldScope
from uagraph.features.pmml.scoring.values import Array
from uagraph.features.pmml.scoring.vocabulary import PREDICATES
from uagraph.support.xmlfile import Element, local_name

_NAMES = PREDICATES.split()


class Truth(NamedTuple):
    true: Array
    unknown: Array
    surrogate: Array | None = None  # where the first choice of a surrogate predicate was unknown


# A predicate takes the indexes of some rows, and is evaluated for those only.
Predicate = Callable[[Frame, Array], Truth]


def always(frame: Frame, rows: Array) -> Truth:
    return Truth(np.ones(len(rows), bool), np.zeros(len(rows), bool))


def _never(frame: Frame, rows: Array) -> Truth:
    return Truth(np.zeros(len(rows), bool), np.zeros(len(rows), bool))


def predicate_of(holder: Element, scope: FieldScope, required: bool = True) -> Predicate:
    element = child(holder, *_NAMES) if required else find(holder, *_NAMES)
    return always if element is None else _predicate(element, scope)


def holds(predicate: Predicate, frame: Frame, where: Array | None = None) -> Array:
    """Return a mask of the rows where the predicate is true. It is false where unknown, and outside `where`."""
    rows = np.arange(frame.rows) if where is None else np.flatnonzero(where)
    result = np.zeros(frame.rows, bool)
    result[rows] = predicate(frame, rows).true
    return result


def _predicate(element: Element, scope: FieldScope) -> Predicate:
    name = local_name(element)
    if name in ("True", "False"):
        return always if name == "True" else _never
    if name == "CompoundPredicate":
        return _compound(element, scope)
    term = scope.field(element)
    if name == "SimpleSetPredicate":
        wanted = choice(element, "booleanOperator", ("isIn", "isNotIn")) == "isIn"
        listed = strings(child(element, "Array", "array"))
        members = frozenset(values.parse_or_keep(each, term.data_type) for each in listed)
        return _test(term, lambda column: values.among(column, members) == wanted)
    return _simple(element, term)


def _simple(element: Element, term: Term) -> Predicate:
    operator = choice(element, "operator", (*COMPARISONS, "isMissing", "isNotMissing"))
    if operator not in COMPARISONS:
        return lambda frame, rows: Truth(
            values.missing(frame.get(term, rows).take(rows)) == (operator == "isMissing"), np.zeros(len(rows), bool)
        )
    if operator in ("equal", "notEqual"):
        other = values.parse_or_keep(text(element, "value"), term.data_type)
        return _test(term, lambda column: values.equals(column, other) == (operator == "equal"))
    compare, value = COMPARISONS[operator], values.literal(element, text(element, "value"), term.data_type)
    if not isinstance(value, str):

        def numbers(frame: Frame, rows: Array) -> Truth:
            column = frame.get(term, rows).take(rows)
            return Truth(compare(column, value), np.isnan(column))

        return numbers
    if not term.order:
        return _test(term, lambda column: compare(values.put(column, values.missing(column), ""), value))
    if value not in term.order:
        raise broken(element, f"compares with {value!r}, which is not among the values of {term.name!r}")
    members = frozenset(each for rank, each in enumerate(term.order) if compare(rank, term.order.index(value)))
    return _test(term, lambda column: values.among(column, members))


def _test(term: Term, passes: Callable[[Array], Array]) -> Predicate:
    def evaluate(frame: Frame, rows: Array) -> Truth:
        column = frame.get(term, rows).take(rows)
        unknown = values.missing(column)
        return Truth(passes(column) & ~unknown, unknown)

    return evaluate


def _compound(element: Element, scope: FieldScope) -> Predicate:
    operator = choice(element, "booleanOperator", ("and", "or", "xor", "surrogate"))
    parts = [_predicate(each, scope) for each in children(element, *_NAMES)]
    if not parts:
        raise broken(element, "is empty")

    def evaluate(frame: Frame, rows: Array) -> Truth:
        true, unknown, _ = parts[0](frame, rows)
        surrogate = unknown.copy() if operator == "surrogate" else None
        for part in parts[1:]:
            undecided = {"and": true | unknown, "or": ~true, "xor": ~unknown, "surrogate": unknown}[operator]
            at = np.flatnonzero(undecided)
            if not len(at):
                break
            yes, unsure, _ = part(frame, rows[at])
            if operator == "and":
                yes, unsure = true[at] & yes, unsure | (unknown[at] & yes)
            elif operator == "or":
                unsure = (unknown[at] | unsure) & ~yes
            elif operator == "xor":
                yes = (true[at] ^ yes) & ~unsure
            true[at], unknown[at] = yes, unsure
        return Truth(true, unknown, surrogate)

    return evaluate
