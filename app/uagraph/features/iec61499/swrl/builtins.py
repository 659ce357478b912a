"""SWRL's built-ins as SPARQL expressions."""

from collections.abc import Callable
from typing import NamedTuple

from uagraph.errors import InputError
from uagraph.features.iec61499.swrl.parse import MAX_ARGUMENTS, Atom
from uagraph.rdf.terms import XSD


class SwrlBuiltIn(NamedTuple):
    fewest: int
    most: int
    """The least and greatest number of arguments, counting a function's result."""
    expression: Callable[..., str]
    is_function: bool = False
    """Whether the first argument is the result, which the expression computes from the others."""


def _test(template: str) -> SwrlBuiltIn:
    return SwrlBuiltIn(2, 2, template.format)


def _function(operands: int, template: str) -> SwrlBuiltIn:
    return SwrlBuiltIn(operands + 1, operands + 1, template.format, True)


def _chain(operator: str) -> SwrlBuiltIn:
    return SwrlBuiltIn(3, MAX_ARGUMENTS, lambda *operands: f"({operator.join(operands)})", True)


def _call(name: str, *operands: str) -> str:
    return f"{name}({', '.join(operands)})"


def _texts(*operands: str) -> list[str]:
    return [f"STR({operand})" for operand in operands]


BUILT_INS = {
    "equal": _test("{} = {}"),
    "notEqual": _test("{} != {}"),
    "lessThan": _test("{} < {}"),
    "lessThanOrEqual": _test("{} <= {}"),
    "greaterThan": _test("{} > {}"),
    "greaterThanOrEqual": _test("{} >= {}"),
    "add": _chain(" + "),
    "multiply": _chain(" * "),
    "subtract": _function(2, "({} - {})"),
    "divide": _function(2, "({} / {})"),
    "integerDivide": _function(2, f"{XSD.integer}({{}} / {{}})"),
    "mod": _function(2, f"({{0}} - ({{1}} * {XSD.integer}({{0}} / {{1}})))"),
    "unaryPlus": _function(1, "(+ {})"),
    "unaryMinus": _function(1, "(- {})"),
    "abs": _function(1, "ABS({})"),
    "ceiling": _function(1, "CEIL({})"),
    "floor": _function(1, "FLOOR({})"),
    "round": _function(1, "ROUND({})"),
    "booleanNot": _function(1, "(! {})"),
    "stringEqualIgnoreCase": _test("LCASE(STR({})) = LCASE(STR({}))"),
    "contains": _test("CONTAINS(STR({}), STR({}))"),
    "containsIgnoreCase": _test("CONTAINS(LCASE(STR({})), LCASE(STR({})))"),
    "startsWith": _test("STRSTARTS(STR({}), STR({}))"),
    "endsWith": _test("STRENDS(STR({}), STR({}))"),
    "matches": SwrlBuiltIn(2, 3, lambda text, *rest: _call("REGEX", *_texts(text), *rest)),
    "stringConcat": SwrlBuiltIn(2, MAX_ARGUMENTS, lambda *parts: _call("CONCAT", *_texts(*parts)), True),
    "substring": SwrlBuiltIn(3, 4, lambda text, *span: _call("SUBSTR", *_texts(text), *span), True),
    "replace": SwrlBuiltIn(4, 5, lambda text, *rest: _call("REPLACE", *_texts(text), *rest), True),
    "stringLength": _function(1, "STRLEN(STR({}))"),
    "upperCase": _function(1, "UCASE(STR({}))"),
    "lowerCase": _function(1, "LCASE(STR({}))"),
    "normalizeSpace": _function(1, r'REPLACE(REPLACE(STR({}), "^\\s+|\\s+$", ""), "\\s+", " ")'),
    "substringBefore": _function(2, "STRBEFORE(STR({}), STR({}))"),
    "substringAfter": _function(2, "STRAFTER(STR({}), STR({}))"),
}
_SAME = (
    "(sameTerm({0}, {1}) || EXISTS {{ {0} <http://www.w3.org/2002/07/owl#sameAs> {1} }}"
    " || EXISTS {{ {1} <http://www.w3.org/2002/07/owl#sameAs> {0} }})"
)
_IDENTITY = {"sameAs": _test(_SAME), "differentFrom": _test(f"! {_SAME}")}


def built_in(atom: Atom) -> SwrlBuiltIn:
    """Return an atom's built-in. Raises InputError if it is not supported or has the wrong number of arguments."""
    library, _, name = atom.predicate.partition(":")
    found = BUILT_INS.get(name) if library == "swrlb" else _IDENTITY.get(atom.predicate)
    if found is None:
        raise InputError(
            f"The built-in {atom.written} is not supported before the arrow. Use swrlb: {', '.join(BUILT_INS)}."
        )
    if not found.fewest <= len(atom.arguments) <= found.most:
        wanted = found.fewest if found.fewest == found.most else f"{found.fewest} to {found.most}"
        raise InputError(f"{atom.written} has {len(atom.arguments)} arguments. Give it {wanted}.")
    return found
