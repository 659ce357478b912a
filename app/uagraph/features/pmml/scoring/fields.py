"""DataField and MiningField: what is valid, and the treatment of invalid, outlying and missing values."""

import math
import reprlib
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from uagraph.features.pmml.scoring import cells, values
from uagraph.features.pmml.scoring.elements import broken, children, choice, number, optional, text
from uagraph.features.pmml.scoring.frame import Frame, Term
from uagraph.features.pmml.scoring.values import Array, Value
from uagraph.support.xmlfile import Element

_INVALID = ("returnInvalid", "asIs", "asMissing", "asValue")


def data_type_of(data_field: Element) -> str:
    return values.declared_type(data_field, "double" if data_field.get("optype") == "continuous" else "string")


def listed(field: Element, data_type: str, status: str = "valid") -> tuple[Value, ...]:
    return tuple(
        values.parse_or_keep(text(each, "value"), data_type)
        for each in children(field, "Value")
        if choice(each, "property", ("valid", "invalid", "missing"), "valid") == status
    )


def interval(element: Element, data_type: str) -> Callable[[Array], Array]:
    closure = choice(element, "closure", ("openOpen", "openClosed", "closedOpen", "closedClosed"), "closedClosed")
    low, high = number(element, "leftMargin", -math.inf), number(element, "rightMargin", math.inf)
    if data_type == "float":
        low, high = float(np.float32(low)), float(np.float32(high))
    above = np.greater_equal if closure.startswith("closed") else np.greater
    below = np.less_equal if closure.endswith("Closed") else np.less
    return lambda column: above(column, low) & below(column, high)


def _validity(field: Element, data_type: str) -> Callable[[Array], Array] | None:
    valid, barred = frozenset(listed(field, data_type)), frozenset(listed(field, data_type, "invalid"))
    intervals = [interval(each, data_type) for each in children(field, "Interval") if data_type != "string"]
    if not (valid or barred or intervals):
        return None

    def invalid(column: Array) -> Array:
        good = values.among(column, valid) if valid or intervals else np.ones(len(column), bool)
        for contains in intervals:
            good |= contains(column)
        if barred:
            good &= ~values.among(column, barred)
        bad: Array = ~good & ~values.missing(column)
        return bad

    return invalid


def _on_invalid(mining: Element) -> str:
    method = choice(mining, "invalidValueTreatment", _INVALID, "returnInvalid")
    replaced = optional(mining, "invalidValueReplacement") is not None
    if method == "asValue" and not replaced:
        raise broken(mining, "lacks the attribute invalidValueReplacement")
    return "asValue" if method == "asIs" and replaced else method  # as JPMML wrote it before 4.4


def read_input(data_field: Element, mining: Element) -> Term:
    """Return a term that reads the caller's column for a DataField, with the MiningField's treatments applied."""
    name, data_type = text(data_field, "name"), data_type_of(data_field)
    valid, absent = listed(data_field, data_type), frozenset(listed(data_field, data_type, "missing"))
    members, invalid, method = frozenset(valid), _validity(data_field, data_type), _on_invalid(mining)
    replacement = values.optional_literal(mining, "invalidValueReplacement", data_type) if method == "asValue" else None

    def compute(frame: Frame) -> Array:
        given = frame.cells.get(name)
        if given is None:
            return values.blank(frame.rows, data_type)
        column, wrong = cells.read(given, data_type, members, absent)
        refused = wrong.copy()
        if method in ("asMissing", "asValue"):
            refused[wrong] = [not cells.is_scalar(given[row]) for row in np.flatnonzero(wrong).tolist()]
        frame.fail(
            refused, lambda row: f"{name!r} = {_shown(given[row])} is not of type {data_type}. Correct the value."
        )
        if invalid and method == "returnInvalid":
            frame.fail(
                invalid(column),
                lambda row: f"{name!r} = {_shown(given[row])} is not valid for this model. {remedy}",
            )
        return values.put(column, wrong, replacement)

    order = valid if mining.get("optype", data_field.get("optype")) == "ordinal" else ()
    remedy = _remedy(data_field)
    return with_treatments(Term(data_type, compute, name, order=order, invalid=invalid), mining)


def _shown(cell: object) -> str:
    if isinstance(cell, int) and cell.bit_length() > 1024:
        return "a number of over 300 digits"
    shorten = reprlib.Repr()
    shorten.maxstring = 80
    return shorten.repr(cell.item() if isinstance(cell, np.generic) else cell)


def _remedy(field: Element) -> str:
    allowed = [
        f"{each.get('leftMargin', '-inf')} to {each.get('rightMargin', 'inf')}" for each in children(field, "Interval")
    ] + [repr(each) for each in listed(field, "string")]
    if not allowed:
        return "Give another value."
    return f"Give one of: {', '.join(allowed[:10])}{', ...' if len(allowed) > 10 else ''}."


def with_treatments(term: Term, mining: Element) -> Term:
    """Apply a MiningField's treatment of invalid, outlying and missing values to a term.

    If it changes nothing, the same term is returned, so that the trees of a forest share their columns.
    """
    method = _on_invalid(mining)
    invalid = term.invalid if method in ("asMissing", "asValue") else None
    substitute = (
        values.optional_literal(mining, "invalidValueReplacement", term.data_type) if method == "asValue" else None
    )
    outliers = choice(mining, "outliers", ("asIs", "asMissingValues", "asExtremeValues"), "asIs")
    low, high = -math.inf, math.inf
    if term.data_type == "string":
        outliers = "asIs"
    elif outliers != "asIs":
        low, high = number(mining, "lowValue", low), number(mining, "highValue", high)
        if term.data_type == "float":
            low, high = float(np.float32(low)), float(np.float32(high))
    filler = values.optional_literal(mining, "missingValueReplacement", term.data_type)
    required = (mining.get("missingValueTreatment") or "").removeprefix("x-") == "returnInvalid"
    if not invalid and outliers == "asIs" and filler is None and not required:
        return term

    def compute(frame: Frame) -> Array:
        column = frame.get(term)
        if required:
            frame.fail(values.missing(column), lambda _: f"{term.name!r} is missing, and the model needs it. Give it.")
        if invalid:
            column = values.put(column, invalid(column), substitute)
        if outliers == "asExtremeValues":
            column = np.clip(column, low, high)
        elif outliers == "asMissingValues":
            column = values.put(column, (column < low) | (column > high), None)
        return column if filler is None else values.put(column, values.missing(column), filler)

    return replace(term, compute=compute, needs=())
