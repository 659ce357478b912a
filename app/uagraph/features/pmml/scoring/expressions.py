"""Compiles expressions, derived fields and defined functions."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from uagraph.features.pmml.scoring import calls, fields, values
from uagraph.features.pmml.scoring.elements import (
    broken,
    child,
    children,
    choice,
    column,
    flag,
    number,
    optional,
    place,
    table,
    text,
)
from uagraph.features.pmml.scoring.frame import Frame, Term, cast
from uagraph.features.pmml.scoring.scope import FieldScope
from uagraph.features.pmml.scoring.values import Array, Value
from uagraph.support.xmlfile import Element, local_name

# A defined function is compiled again for each call, so a few that each call the next twice expand exponentially.
_MOST_EXPANDED = 100_000


def expression(element: Element, scope: FieldScope, wanted: str | None = None) -> Term:
    """Compile an expression. `wanted` is the enclosing field's type, for expressions that may leave theirs out."""
    if scope.document.calling:
        scope.document.expanded += 1
        if scope.document.expanded > _MOST_EXPANDED:
            raise broken(element, f"is in functions that unfold to over {_MOST_EXPANDED:,} expressions")
    return _KINDS[local_name(element)](element, scope, wanted)


def body(holder: Element) -> Element:
    return child(holder, *_KINDS)


def derived(element: Element, scope: FieldScope) -> Term:
    """Compile the expression inside a field or function, cast to the type that the element declares."""
    wanted = values.declared_type(element, "") if element.get("dataType") else None
    term = expression(body(element), scope, wanted)
    term = cast(term, wanted or term.data_type.replace("missing", "double"))
    if element.get("optype") == "ordinal":
        return replace(term, order=fields.listed(element, term.data_type) or term.order)
    return term


def _guess(written: Sequence[str | None]) -> str:
    given = [each for each in written if each is not None]
    if all(re.fullmatch(r"\s*[-+]?\d+\s*", each) for each in given):
        return "integer"
    numbers = all(re.fullmatch(r"\s*([-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?|NaN|-?INF)\s*", each) for each in given)
    return "double" if numbers else "string"


def _constant(element: Element, scope: FieldScope, wanted: str | None) -> Term:
    written = element.text or ""
    if flag(element, "missing") or (not written.strip() and element.get("dataType") != "string"):
        kind = values.declared_type(element, "") if element.get("dataType") else "missing"
        return Term(kind, lambda frame: values.blank(frame.rows, kind))
    data_type = values.declared_type(element, "string" if wanted == "string" else _guess([written]))
    value = values.array([values.literal(element, written, data_type)], data_type)
    return Term(data_type, lambda frame: value.repeat(frame.rows), written=written)


def _field_ref(element: Element, scope: FieldScope, wanted: str | None) -> Term:
    term = scope.field(element)
    filler = values.optional_literal(element, "mapMissingTo", term.data_type)
    if filler is None:
        return term
    return Term(term.data_type, lambda frame: values.put(frame.get(term), values.missing(frame.get(term)), filler))


def knots(element: Element) -> tuple[Array, Array]:
    """Return the `orig` and the `norm` values of a NormContinuous, ordered by `orig`."""
    points = sorted((number(each, "orig"), number(each, "norm")) for each in children(element, "LinearNorm"))
    if len(points) < 2:
        raise broken(element, "needs two <LinearNorm> or more")
    return np.array([point[0] for point in points]), np.array([point[1] for point in points])


def piecewise(x: Array, xs: Array, ys: Array) -> Array:
    """Interpolate linearly between the points, and extrapolate beyond the first and the last."""
    at = np.searchsorted(xs[1:-1], x) if len(xs) > 2 else 0
    result: Array = ys[at] + (x - xs[at]) / (xs[at + 1] - xs[at]) * (ys[at + 1] - ys[at])
    return result


def _norm_continuous(element: Element, scope: FieldScope, wanted: str | None) -> Term:
    term, (xs, ys) = scope.number(element), knots(element)
    outliers = choice(element, "outliers", ("asIs", "asMissingValues", "asExtremeValues"), "asIs")
    filler = values.optional_literal(element, "mapMissingTo", "double")

    def compute(frame: Frame) -> Array:
        x = frame.get(term)
        result = piecewise(np.clip(x, xs[0], xs[-1]) if outliers == "asExtremeValues" else x, xs, ys)
        if outliers == "asMissingValues":
            result[(x < xs[0]) | (x > xs[-1])] = np.nan
        return values.put(result, np.isnan(x), filler)

    return Term("double", compute)


def _norm_discrete(element: Element, scope: FieldScope, wanted: str | None) -> Term:
    choice(element, "method", ("indicator",), "indicator")
    term = scope.field(element)
    value = values.parse_or_keep(text(element, "value"), term.data_type)
    filler = number(element, "mapMissingTo", np.nan)
    return Term(
        "double", lambda frame: np.where(values.missing(frame.get(term)), filler, values.equals(frame.get(term), value))
    )


def _outcomes(element: Element, written: list[str | None], wanted: str | None) -> tuple[str, Array]:
    """Return the result type, and the results followed by those for a missing input (at -2) and no match (at -1)."""
    written = [*written, element.get("mapMissingTo"), element.get("defaultValue")]
    data_type = values.declared_type(element, wanted or "string")
    parsed = [
        None if each is None or (not each and data_type != "string") else values.literal(element, each, data_type)
        for each in written
    ]
    return data_type, values.array(parsed, data_type)


def _discretize(element: Element, scope: FieldScope, wanted: str | None) -> Term:
    term, bins = scope.number(element), children(element, "DiscretizeBin")
    intervals = [fields.interval(child(each, "Interval"), term.data_type) for each in bins]
    data_type, outcomes = _outcomes(element, [text(each, "binValue") for each in bins], wanted)

    def compute(frame: Frame) -> Array:
        x = frame.get(term)
        chosen = np.where(np.isnan(x), -2, -1)
        for index, contains in reversed(list(enumerate(intervals))):
            chosen[contains(x)] = index
        return outcomes.take(chosen)

    return Term(data_type, compute)


def _map_values(element: Element, scope: FieldScope, wanted: str | None) -> Term:
    pairs = [(scope.field(each), column(text(each, "column"))) for each in children(element, "FieldColumnPair")]
    if not pairs:
        raise broken(element, "has no <FieldColumnPair>")
    rows, output = table(element), column(text(element, "outputColumn"))
    data_type, outcomes = _outcomes(element, [row.get(output) for row in rows], wanted)
    index: dict[tuple[Value, ...], int] = {}
    for position, row in enumerate(rows):
        if all(name in row for _, name in pairs):
            index.setdefault(tuple(values.parse_or_keep(row[name], term.data_type) for term, name in pairs), position)

    def compute(frame: Frame) -> Array:
        columns = [frame.get(term) for term, _ in pairs]
        chosen = np.array([index.get(key, -1) for key in zip(*(each.tolist() for each in columns), strict=True)], int)
        for each in columns:
            chosen[values.missing(each)] = -2
        return outcomes.take(chosen)

    return Term(data_type, compute)


def _apply(element: Element, scope: FieldScope, wanted: str | None) -> Term:
    name = text(element, "function")
    strict = choice(element, "invalidValueTreatment", ("returnInvalid", "asIs", "asMissing"), "returnInvalid")
    given = [expression(each, scope) for each in children(element, *_KINDS)]
    if optional(element, "mapMissingTo") is not None:
        given = [replace(term, name=term.name or "argument") for term in given]  # named terms are cached
    read = [each.get("field", "") for each in element.iterdescendants("{*}FieldRef")][:3]
    sources, where = [scope.named(each, element) for each in dict.fromkeys(read)], place(element)

    def on_invalid(frame: Frame, rows: Array, columns: Sequence[Array]) -> None:
        if strict == "returnInvalid" and rows.any():
            shown = [(term, frame.get(term, np.empty(0, int))) for term in sources]
            shown = shown or list(zip(given, columns, strict=True))
            frame.fail(
                rows,
                lambda row: (
                    f"The function {name!r} ({where}) has no result for "
                    f"{', '.join(term.describe(each, row) for term, each in shown)}. Give values in its domain."
                ),
            )

    if name in scope.document.functions:
        term = _defined(element, name, given, scope)
    else:
        term = calls.call(element, name.removeprefix("x-"), given, on_invalid)
    return _with_defaults(element, term, given[:1] if name == "if" else given)


def _with_defaults(element: Element, term: Term, arguments: list[Term]) -> Term:
    written = [optional(element, "mapMissingTo"), optional(element, "defaultValue")]
    if written == [None, None]:
        return term
    if term.data_type in ("integer", "missing") and _guess(written) == "double":
        term = cast(term, "double")
    filler, default = (
        values.optional_literal(element, name, term.data_type) for name in ("mapMissingTo", "defaultValue")
    )

    if filler is not None and element.get("function") == "if":
        default = filler  # the branch that is taken counts as an argument

    def compute(frame: Frame) -> Array:
        absent = np.zeros(frame.rows, bool)
        for argument in arguments if filler is not None else ():
            absent |= values.missing(frame.get(argument))
        with frame.only(~absent):
            result = frame.read(term)
        return values.put(values.put(result, values.missing(result), default), absent, filler)

    return Term(term.data_type, compute)


def _defined(element: Element, name: str, arguments: list[Term], scope: FieldScope) -> Term:
    document = scope.document
    if name in document.calling:
        raise broken(element, f"makes the function {name!r} call itself")
    parameters = children(document.functions[name], "ParameterField")
    if len(parameters) != len(arguments):
        raise broken(element, f"gives the function {name!r} {len(arguments)} arguments, not {len(parameters)}")
    inner = FieldScope(document, scope)
    for parameter, argument in zip(parameters, arguments, strict=True):
        data_type = values.declared_type(parameter, argument.data_type.replace("missing", "double"))
        inner.define(text(parameter, "name"), cast(argument, data_type))
    for each in children(document.functions[name], "DerivedField"):
        inner.declare(each, derived)
    document.width += len(parameters)
    document.calling.append(name)
    term = derived(document.functions[name], inner)
    document.calling.pop()
    return term


_KINDS: dict[str, Callable[[Element, FieldScope, str | None], Term]] = {
    "Constant": _constant,
    "FieldRef": _field_ref,
    "NormContinuous": _norm_continuous,
    "NormDiscrete": _norm_discrete,
    "Discretize": _discretize,
    "MapValues": _map_values,
    "Apply": _apply,
}
