"""Compiles the call of a built-in function with compiled arguments."""

from collections.abc import Callable, Sequence
from functools import reduce

import numpy as np

from uagraph.features.pmml.scoring import values
from uagraph.features.pmml.scoring.elements import broken, unsupported
from uagraph.features.pmml.scoring.frame import Frame, Term, cast, numeric
from uagraph.features.pmml.scoring.functions import COMPARISONS, FUNCTIONS, MANY, Function
from uagraph.features.pmml.scoring.pattern_syntax import PatternTooLargeError
from uagraph.features.pmml.scoring.patterns import compile_pattern
from uagraph.features.pmml.scoring.values import Array
from uagraph.support.xmlfile import Element

# A callback that gets the mask of rows that have no result, and the arguments' columns.
OnInvalid = Callable[[Frame, Array, Sequence[Array]], None]

_ARITY = {
    "if": (2, 3),
    **dict.fromkeys(("isMissing", "isNotMissing", "isValid", "isNotValid"), (1, 1)),
    **dict.fromkeys(("isIn", "isNotIn", "and", "or", "concat"), (1, MANY)),
    **dict.fromkeys(COMPARISONS, (2, 2)),
    **{name: (1, MANY) if f.takes == "*" else (len(f.takes),) * 2 for name, f in FUNCTIONS.items()},
}


def call(element: Element, name: str, arguments: list[Term], on_invalid: OnInvalid) -> Term:
    if name not in _ARITY:
        raise unsupported(element, f"the function {name!r}")
    if not _ARITY[name][0] <= len(arguments) <= _ARITY[name][1]:
        raise broken(element, f"gives the function {name!r} {len(arguments)} arguments, which it does not take")
    if name in ("matches", "replace") and (written := arguments[1].written) is not None:
        _check_pattern(element, written)
    if name in FUNCTIONS:
        return _simple_call(FUNCTIONS[name], arguments, on_invalid)
    if name in COMPARISONS:
        return _compare(name, *_to_common_type(arguments))
    if name == "if":
        return _conditional(numeric(arguments[0]), arguments[1:])
    if name in ("isIn", "isNotIn"):
        return _member(_to_common_type(arguments), name == "isIn")
    if name in ("and", "or"):
        return _logical([numeric(each) for each in arguments], decisive=float(name == "or"))
    if name == "concat":
        return _concatenate([cast(each, "string") for each in arguments])
    return _status(name, arguments[0])


def _check_pattern(element: Element, written: str) -> None:
    try:
        compile_pattern(written)
    except PatternTooLargeError:
        raise unsupported(element, f"the pattern {written[:80]!r}, whose repeats are too many to compile") from None
    except ValueError:
        pass  # an invalid result, treated row by row as the model says


def _widest(terms: Sequence[Term]) -> str:
    kinds = {term.data_type for term in terms} - {"missing"}
    if len(kinds) == 1:
        return kinds.pop()
    return next((kind for kind in ("string", "double", "float") if kind in kinds), "integer")


def _to_common_type(terms: list[Term]) -> list[Term]:
    """Cast terms to a common type for comparison. A constant takes the type of the other terms where it can."""
    kind = _widest([term for term in terms if term.written is None and term.data_type != "missing"] or terms)
    if any(term.written is not None and isinstance(values.parse_or_keep(term.written, kind), str) for term in terms):
        kind = "string"
    kind = "double" if kind == "boolean" else kind
    return [term if kind == "integer" and term.data_type != "string" else cast(term, kind) for term in terms]


def _simple_call(function: Function, given: list[Term], on_invalid: OnInvalid) -> Term:
    arguments = [
        numeric(term) if kind == "n" else cast(term, "string" if kind == "s" else "dateTime")
        for term, kind in zip(given, "n" * len(given) if function.takes == "*" else function.takes, strict=True)
    ]
    data_type = function.gives
    if data_type in ("widest", "real"):
        widest = _widest(arguments)
        whole = widest not in ("float", "double")
        data_type = widest if not whole else "integer" if data_type == "widest" else "double"

    def compute(frame: Frame) -> Array:
        columns = [frame.read(term) for term in arguments]
        computed = function.compute(frame.matcher, *columns) if function.takes_matcher else function.compute(*columns)
        result = np.asarray(computed, object if data_type == "string" else np.float64)
        absent = reduce(np.logical_and if function.skips_missing else np.logical_or, map(values.missing, columns))
        on_invalid(frame, values.missing(result) & ~absent, columns)
        return values.put(values.round_to_float32(result) if data_type == "float" else result, absent, None)

    return Term(data_type, compute)


def _compare(name: str, left: Term, right: Term) -> Term:
    order = left.order or right.order
    ranks = {value: rank for rank, value in enumerate(order)} if name not in ("equal", "notEqual") else {}

    def compute(frame: Frame) -> Array:
        a, b = frame.read(left), frame.read(right)
        known = ~(values.missing(a) | values.missing(b))
        if ranks and a.dtype == object:
            a, b = values.positions(a, ranks), values.positions(b, ranks)
            known &= (a >= 0) & (b >= 0)
        result = np.full(frame.rows, np.nan)
        result[known] = COMPARISONS[name](a[known], b[known])
        return result

    return Term("boolean", compute)


def _conditional(condition: Term, given: list[Term]) -> Term:
    data_type = _widest(given)
    branches = [cast(term, data_type) for term in given]

    def compute(frame: Frame) -> Array:
        truth = frame.read(condition)
        result = values.blank(frame.rows, data_type)
        for branch, taken in zip(branches, (np.abs(truth) > 0, truth == 0), strict=False):
            if taken.any():
                with frame.only(taken):
                    result[taken] = frame.read(branch)[taken]
        return result

    return Term(data_type, compute)


def _member(terms: list[Term], wanted: bool) -> Term:
    def compute(frame: Frame) -> Array:
        column = frame.read(terms[0])
        found = np.zeros(frame.rows, bool)
        for term in terms[1:]:
            member = frame.read(term)
            found |= column == member
            if term.written is None:
                found |= values.missing(column) & values.missing(member)
        return np.asarray(found == wanted, np.float64)

    return Term("boolean", compute)


def _logical(terms: list[Term], decisive: float) -> Term:
    """Compile `and` or `or` in three-valued logic. A row that is decided takes no faults from later arguments."""

    def compute(frame: Frame) -> Array:
        result = np.full(frame.rows, 1 - decisive)
        for term in terms:
            undecided = result != decisive
            with frame.only(undecided):
                truth = np.abs(np.sign(frame.read(term)))
            result = np.where(undecided & (truth != 1 - decisive), truth, result)
        return result

    return Term("boolean", compute)


def _concatenate(terms: list[Term]) -> Term:
    def compute(frame: Frame) -> Array:
        rows = zip(*(frame.read(term).tolist() for term in terms), strict=True)
        return values.array(["".join(filter(None, parts)) for parts in rows], "string")

    return Term("string", compute)


def _status(name: str, term: Term) -> Term:
    def compute(frame: Frame) -> Array:
        column = frame.read(term)
        absent = values.missing(column)
        if name.endswith("Missing"):
            return (absent if name == "isMissing" else ~absent).astype(np.float64)
        invalid = term.invalid(column) if term.invalid else np.zeros(frame.rows, bool)
        return np.asarray(~absent & ~invalid if name == "isValid" else invalid, np.float64)

    return Term("boolean", compute)
