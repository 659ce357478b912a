"""Compiles a SQWRL query to a SPARQL SELECT, and a SWRL rule to CONSTRUCT queries."""

import re
from collections.abc import Collection

from uagraph.errors import InputError
from uagraph.features.iec61499.swrl.body import as_triple, check_bound, pattern
from uagraph.features.iec61499.swrl.parse import Atom, SwrlRule
from uagraph.rdf.terms import XSD, Triple

_AGGREGATES = {
    "sqwrl:count": "COUNT({})",
    "sqwrl:countDistinct": "COUNT(DISTINCT {})",
    "sqwrl:min": "MIN({})",
    "sqwrl:max": "MAX({})",
    "sqwrl:sum": "SUM({})",
    "sqwrl:avg": "AVG({})",
}
_ORDERS = {"sqwrl:orderBy": "ASC", "sqwrl:orderByDescending": "DESC"}
_SELECTS = ("sqwrl:select", "sqwrl:selectDistinct")
_OPERATORS = (*_SELECTS, *_ORDERS, *_AGGREGATES, "sqwrl:limit")
_SPARQL = re.compile(
    r"(?:\s|#[^\n]*+)*+"
    r"(?:(?:PREFIX|BASE|CONSTRUCT|DESCRIBE)\b(?!\s*\()|ASK\b(?!\s*\()|SELECT\b(?!\s*\(\s*\?\w+\s*[,)]))",
    re.I,
)


def is_sparql(text: str) -> bool:
    """Return whether a text is SPARQL and not SQWRL. `Select(?x)` is an atom, and `SELECT (COUNT(*) AS ?n)` is not."""
    return bool(_SPARQL.match(text))


def compile_query(query: SwrlRule) -> str:
    """Compile a SQWRL query to SPARQL, or raise InputError.

    Aggregates of `?x` are named `count_x`, `min_x` and so on.
    """
    lines, bound = pattern(query.body)
    for atom in query.head:
        if atom.predicate not in _OPERATORS:
            raise InputError(
                f"{atom.written} is not supported after a query's arrow. Use {', '.join(_OPERATORS)}; "
                "store a rule with PUT /rules/{name}."
            )
    check_bound(query.head, bound)
    columns: dict[str, str] = {}
    aggregated: dict[str, str] = {}

    def column(name: str, expression: str) -> str:
        while name in bound or name in columns:
            name += "_"
        columns[name] = f"({expression} AS {name})"
        return name

    for atom in query.head:
        if atom.predicate in _SELECTS:
            for argument in atom.arguments:
                if argument.startswith("?"):
                    columns[argument] = argument
                else:
                    column(f"?column{len(columns) + 1}", argument)
        elif atom.predicate in _AGGREGATES:
            if len(atom.arguments) != 1 or not atom.variables:
                raise InputError(f"{atom.written} takes one variable. Give each its own atom.")
            variable, operator = atom.variables[0], atom.predicate.partition(":")[2]
            name = column(f"?{operator}_{variable[1:]}", _AGGREGATES[atom.predicate].format(variable))
            aggregated.setdefault(variable, name)
    if not columns:
        raise InputError("The query selects nothing. Add sqwrl:select or sqwrl:count after the arrow.")
    is_distinct = any(atom.predicate == "sqwrl:selectDistinct" for atom in query.head)
    clauses = [f"SELECT {'DISTINCT ' * is_distinct}{' '.join(columns.values())}", _where(lines)]
    if aggregated and (groups := [name for name in columns if name in bound]):
        clauses.append(f"GROUP BY {' '.join(groups)}")
    sortable = aggregated | {name: name for name in (columns if aggregated or is_distinct else bound)}
    if keys := [key for atom in query.head if atom.predicate in _ORDERS for key in _sort_keys(atom, sortable)]:
        clauses.append(f"ORDER BY {' '.join(keys)}")
    if limits := [_limit(atom) for atom in query.head if atom.predicate == "sqwrl:limit"]:
        clauses.append(f"LIMIT {min(limits)}")
    return "\n".join(clauses) + "\n"


def compile_rule(rule: SwrlRule, facts: Collection[Triple] = ()) -> list[str]:
    """Return a CONSTRUCT for each head atom, giving the new triples that follow from the store and `facts`."""
    lines, bound = pattern(rule.body, facts)
    for atom in rule.head:
        if not atom.predicate.startswith("<") and ":" in atom.predicate:
            raise InputError(
                f"The built-in {atom.written} cannot follow a rule's arrow. "
                "Conclude classes and properties, or send a query to POST /fb/sqwrl."
            )
    check_bound(rule.head, bound)
    heads = (" ".join(as_triple(atom)) for atom in rule.head)
    return [f"CONSTRUCT {{ {head} }}\n{_where([*lines, f'FILTER NOT EXISTS {{ {head} }}'])}\n" for head in heads]


def _where(lines: list[str]) -> str:
    return "WHERE {\n" + "".join(f"  {line}\n" for line in lines) + "}"


def _sort_keys(atom: Atom, sortable: dict[str, str]) -> list[str]:
    for argument in atom.arguments:
        if argument not in sortable:
            raise InputError(f"{atom.written} names {argument[:80]}, which is no column. Select it too.")
    return [f"{_ORDERS[atom.predicate]}({sortable[argument]})" for argument in atom.arguments]


def _limit(atom: Atom) -> int:
    found = re.fullmatch(rf'"([0-9]{{1,9}})"\^\^{re.escape(XSD.integer)}', " ".join(atom.arguments))
    if not found:
        raise InputError(f"{atom.written} takes one whole number of up to 9 digits. Give one, such as 10.")
    return int(found[1])
