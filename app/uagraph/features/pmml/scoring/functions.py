"""The built-in functions that need nothing but their arguments' values."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial, reduce
from typing import Any

import numpy as np

from uagraph.features.pmml.scoring import links, values
from uagraph.features.pmml.scoring.patterns import Matcher
from uagraph.features.pmml.scoring.values import Array

MANY = 1_000_000


@dataclass(frozen=True, slots=True)
class Function:
    compute: Callable[..., Any]
    takes: str  # one letter for each argument (n: number, s: string, d: date and time), or * for many numbers
    gives: str  # a data type, or "widest" for the arguments' widest type, or "real" for that but never integer
    skips_missing: bool = False
    takes_matcher: bool = False  # before the columns


def _rowwise(function: Callable[..., Any], takes: str, gives: str) -> Function:
    return Function(lambda *columns: values.map_rows(function, columns, gives), takes, gives)


def _with_pattern(method: Callable[..., Any], takes: str, gives: str) -> Function:
    def compute(matcher: Matcher, *columns: Array) -> Array:
        return values.map_rows(partial(method, matcher), columns, gives)

    return Function(compute, takes, gives, takes_matcher=True)


def _present(*columns: Array) -> Any:
    return sum(~np.isnan(column) for column in columns)


def _sum(*columns: Array) -> Array:
    return np.where(_present(*columns), np.nansum(columns, axis=0), np.nan)


def _median(*columns: Array) -> Any:
    ordered, present, rows = np.sort(columns, axis=0), _present(*columns), np.arange(len(columns[0]))
    return (ordered[(present - 1) // 2, rows] + ordered[present // 2, rows]) / 2


def _density(x: Array, mean: Array | float = 0.0, deviation: Array | float = 1.0) -> Any:
    return np.exp(-(((x - mean) / deviation) ** 2) / 2) / (deviation * math.sqrt(2 * math.pi))


def _substring(whole: str, start: float, length: float) -> str | None:
    return whole[int(start) - 1 : int(start) - 1 + int(length)] if start >= 1 and length >= 0 else None


def _format_number(value: float, pattern: str) -> str | None:
    return None if re.search(r"\d{4}", pattern) else pattern % value  # a width of thousands only fills memory


_REAL = {
    "log10": np.log10,
    "ln": np.log,
    "ln1p": np.log1p,
    "sqrt": np.sqrt,
    "exp": np.exp,
    "expm1": np.expm1,
    "sin": np.sin,
    "cos": np.cos,
    "tan": np.tan,
    "asin": np.arcsin,
    "acos": np.arccos,
    "atan": np.arctan,
    "sinh": np.sinh,
    "cosh": np.cosh,
    "tanh": np.tanh,
    "rint": np.rint,
}

FUNCTIONS: dict[str, Function] = {
    "+": Function(np.add, "nn", "widest"),
    "-": Function(np.subtract, "nn", "widest"),
    "*": Function(np.multiply, "nn", "widest"),
    "/": Function(lambda a, b: np.where(b == 0, np.nan, a / b), "nn", "real"),
    "pow": Function(np.power, "nn", "real"),
    "modulo": Function(np.mod, "nn", "widest"),
    "hypot": Function(np.hypot, "nn", "real"),
    "atan2": Function(np.arctan2, "nn", "real"),
    "threshold": Function(np.greater, "nn", "integer"),
    "abs": Function(np.abs, "n", "widest"),
    "floor": Function(np.floor, "n", "integer"),
    "ceil": Function(np.ceil, "n", "integer"),
    "round": Function(lambda x: np.floor(x) + (x % 1 >= 0.5), "n", "integer"),
    **{name: Function(function, "n", "real") for name, function in _REAL.items()},
    "min": Function(lambda *columns: reduce(np.fmin, columns), "*", "widest", True),
    "max": Function(lambda *columns: reduce(np.fmax, columns), "*", "widest", True),
    "sum": Function(_sum, "*", "widest", True),
    "avg": Function(lambda *columns: _sum(*columns) / _present(*columns), "*", "real", True),
    "median": Function(_median, "*", "real", True),
    "product": Function(
        lambda *columns: np.where(_present(*columns), np.nanprod(columns, axis=0), np.nan), "*", "widest", True
    ),
    "not": Function(lambda x: x == 0, "n", "boolean"),
    "erf": _rowwise(math.erf, "n", "double"),
    "stdNormalCDF": Function(links.normal_cdf, "n", "double"),
    "stdNormalPDF": Function(_density, "n", "double"),
    "stdNormalIDF": Function(links.normal_quantile, "n", "double"),
    "normalCDF": Function(lambda x, mean, deviation: links.normal_cdf((x - mean) / deviation), "nnn", "double"),
    "normalPDF": Function(_density, "nnn", "double"),
    "normalIDF": Function(lambda p, mean, deviation: mean + deviation * links.normal_quantile(p), "nnn", "double"),
    "uppercase": _rowwise(str.upper, "s", "string"),
    "lowercase": _rowwise(str.lower, "s", "string"),
    "trimBlanks": _rowwise(str.strip, "s", "string"),
    "stringLength": _rowwise(len, "s", "integer"),
    "substring": _rowwise(_substring, "snn", "string"),
    "replace": _with_pattern(Matcher.replace, "sss", "string"),
    "matches": _with_pattern(Matcher.matches, "ss", "boolean"),
    "formatNumber": _rowwise(_format_number, "ns", "string"),
    "formatDatetime": _rowwise(lambda at, pattern: values.moment(at, "dateTime").strftime(pattern), "ds", "string"),
    "dateDaysSinceYear": _rowwise(
        lambda at, year: (at - values.year_start_s(int(year))) // values.DAY_S, "dn", "integer"
    ),
    "dateSecondsSinceYear": _rowwise(lambda at, year: at - values.year_start_s(int(year)), "dn", "integer"),
    "dateSecondsSinceMidnight": Function(lambda at: np.floor(at % values.DAY_S), "d", "integer"),
}

COMPARISONS: dict[str, Callable[[Any, Any], Any]] = {
    "equal": np.equal,
    "notEqual": np.not_equal,
    "lessThan": np.less,
    "lessOrEqual": np.less_equal,
    "greaterThan": np.greater,
    "greaterOrEqual": np.greater_equal,
}
