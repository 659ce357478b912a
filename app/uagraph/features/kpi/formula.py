"""Parses and evaluates formulas, which are arithmetic over names. Nothing in one is ever run as code."""

import math
import operator
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass

from uagraph.errors import InputError

MAX_LENGTH = 1000
MAX_DEPTH = 64

Compiled = Callable[[Mapping[str, float]], float]

_OPERATIONS: dict[str, Callable[..., float]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "^": math.pow,
    "negate": operator.neg,
    "min": min,
    "max": max,
    "abs": abs,
    "sqrt": math.sqrt,
}
_TAKES_SEVERAL = {"min": True, "max": True, "abs": False, "sqrt": False}
_SIGNS = str.maketrans("\N{MULTIPLICATION SIGN}\N{MIDDLE DOT}\N{DIVISION SIGN}\N{MINUS SIGN}\N{EN DASH}", "**/--")
_TITLE = re.compile(r"[^=<>!+*/^]*=")
_TOKEN = re.compile(r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)|(?P<name>[^\W\d]\w*)|(?P<sign>\S)")


@dataclass(frozen=True, slots=True)
class Arithmetic:
    sign: str
    operands: tuple["Expression", ...]
    depth: int


Expression = float | str | Arithmetic
"""A number, a name or an operation."""


class UndefinedError(Exception):
    """A formula has no finite value. `names` are those of the operand at fault, such as the divisor."""

    def __init__(self, names: list[str]) -> None:
        self.names = names


def parse(text: str, what: str = "The formula") -> Expression:
    """Parse a formula, skipping a title before `=` as KPI-ML has it. Raises InputError with the position."""
    if len(text) > MAX_LENGTH:
        raise InputError(f"{what} is longer than {MAX_LENGTH} characters. Define a part of it as a KPI of its own.")
    return _FormulaParser(text.translate(_SIGNS), what).whole()


def names(expression: Expression) -> list[str]:
    """Return the names that an expression uses, each once, from left to right."""
    if isinstance(expression, Arithmetic):
        return list(dict.fromkeys(name for operand in expression.operands for name in names(operand)))
    return [expression] if isinstance(expression, str) else []


def renamed(expression: Expression, rename: Callable[[str], str]) -> Expression:
    if isinstance(expression, Arithmetic):
        return Arithmetic(
            expression.sign, tuple(renamed(part, rename) for part in expression.operands), expression.depth
        )
    return rename(expression) if isinstance(expression, str) else expression


def gives_percent(expression: Expression) -> bool:
    """Return whether the expression multiplies by 100 itself, as `100 * GQ / PQ` and `100 - SQ / PQ * 100` do."""
    if not isinstance(expression, Arithmetic):
        return False
    if expression.sign == "*" and 100 in expression.operands:
        return True
    return any(map(gives_percent, expression.operands[:1] if expression.sign == "/" else expression.operands))


def compiled(expression: Expression) -> Compiled:
    """Return a function from the names' values to a finite number. The function raises UndefinedError otherwise."""
    if isinstance(expression, str):
        return operator.itemgetter(expression)
    if not isinstance(expression, Arithmetic):
        return lambda _: expression
    apply, operands = _OPERATIONS[expression.sign], [compiled(operand) for operand in expression.operands]
    used = names(expression)
    divisor = names(expression.operands[1]) if expression.sign == "/" else used

    def run(values: Mapping[str, float]) -> float:
        try:
            result = apply(*[operand(values) for operand in operands])
        except ZeroDivisionError:
            raise UndefinedError(divisor) from None
        except (OverflowError, ValueError):
            raise UndefinedError(used) from None
        if not math.isfinite(result):
            raise UndefinedError(used)
        return result

    return run


class _FormulaParser:
    """A recursive descent parser. From loosest to tightest: + and -, * and /, a leading sign, ^ (from the right)."""

    def __init__(self, text: str, what: str) -> None:
        title = _TITLE.match(text)
        self.tokens = _TOKEN.finditer(text, title.end() if title else 0)
        self.what, self.length, self.nesting = what, len(text), 0
        self.kind: str | None = None
        self.text, self.position = "", 0
        self.take()

    def take(self) -> str:
        taken, token = self.text, next(self.tokens, None)
        self.kind, self.text = (token.lastgroup, token[0]) if token else (None, "")
        self.position = (token.start() if token else self.length) + 1
        return taken

    def fault(self, remedy: str) -> InputError:
        found = f"has {self.text[:40]!r}" if self.text else "ends"
        return InputError(f"{self.what} {found} at position {self.position}. {remedy}.")

    def too_deep(self) -> InputError:
        return self.fault(f"It is more than {MAX_DEPTH} operations deep: define a part of it as a KPI of its own")

    def operation(self, sign: str, *operands: Expression) -> Arithmetic:
        depth = 1 + max(operand.depth if isinstance(operand, Arithmetic) else 0 for operand in operands)
        if depth > MAX_DEPTH:
            raise self.too_deep()
        return Arithmetic(sign, operands, depth)

    def whole(self) -> Expression:
        expression = self.terms()
        if self.text:
            raise self.fault("Write decimals with a point" if self.text == "," else "Put one of + - * / ^ there")
        return expression

    def terms(self) -> Expression:
        left = self.factors()
        while self.text in ("+", "-"):
            left = self.operation(self.take(), left, self.factors())
        return left

    def factors(self) -> Expression:
        left = self.signed()
        while self.text in ("*", "/"):
            left = self.operation(self.take(), left, self.signed())
        return left

    def signed(self) -> Expression:
        self.nesting += 1
        if self.nesting > MAX_DEPTH:
            raise self.too_deep()
        expression: Expression
        if self.text in ("+", "-"):
            expression = self.operation("negate", self.signed()) if self.take() == "-" else self.signed()
        else:
            expression = self.operand()
            if self.text == "^":
                expression = self.operation(self.take(), expression, self.signed())
        self.nesting -= 1
        return expression

    def operand(self) -> Expression:
        if self.kind == "number":
            if math.isinf(float(self.text)):
                raise self.fault("Use a number below 1e308")
            return float(self.take())
        if self.kind == "name":
            name = self.take()
            return self.call(name.lower()) if self.text == "(" else name
        if self.text != "(":
            raise self.fault("Put a number, a name or a bracket there")
        self.take()
        inner = self.terms()
        self.close()
        return inner

    def call(self, function: str) -> Arithmetic:
        if function not in _TAKES_SEVERAL:
            raise self.fault(f"There is no function {function[:40]!r}: use {', '.join(_TAKES_SEVERAL)}, or put * there")
        self.take()
        arguments = [self.terms()]
        while self.text in (",", ";"):
            self.take()
            arguments.append(self.terms())
        if _TAKES_SEVERAL[function] != (len(arguments) > 1):
            raise self.fault(f"Give {function} {'two or more values' if _TAKES_SEVERAL[function] else 'one value'}")
        self.close()
        return self.operation(function, *arguments)

    def close(self) -> None:
        if self.text != ")":
            raise self.fault("Put an operator or a closing bracket there")
        self.take()
