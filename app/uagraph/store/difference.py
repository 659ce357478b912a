"""Computes the change that turns a stored graph into the wanted one."""

from collections.abc import Collection, Set
from decimal import Decimal
from itertools import filterfalse
from struct import pack

from uagraph.rdf.terms import UG, XSD, Term, Triple
from uagraph.store.interface import Change

_INTEGERS = frozenset(
    getattr(XSD, name)
    for name in [
        "integer",
        "long",
        "int",
        "short",
        "byte",
        "unsignedLong",
        "unsignedInt",
        "unsignedShort",
        "unsignedByte",
    ]
)


def difference(graph: str, stored: Collection[Triple], wanted: Set[Triple]) -> Change:
    """Return the change that turns `stored` into `wanted`.

    Literals are compared by value, because stores normalise them: `xsd:int` to `xsd:integer`, `1.0` to `1`.
    """
    present = set(stored)
    missing = list(filterfalse(present.__contains__, wanted))
    removed = {(s, p, _by_value(o)): (s, p, o) for s, p, o in filterfalse(wanted.__contains__, stored)}
    if not removed:
        return Change(graph, (), missing)
    added = {(s, p, _by_value(o)): (s, p, o) for s, p, o in missing}
    return Change(
        graph,
        [triple for key, triple in removed.items() if key not in added],
        [triple for key, triple in added.items() if key not in removed],
    )


def _by_value(term: Term) -> object:
    lexical, typed, datatype = term.rpartition('"^^')
    if not typed or not datatype.endswith(">"):
        return term
    lexical = lexical[1:]
    if datatype == XSD.dateTime:
        has_fraction = lexical.endswith("Z") and "." in lexical
        return datatype, f"{lexical[:-1].rstrip('0').rstrip('.')}Z" if has_fraction else lexical
    try:
        if datatype in _INTEGERS:
            return XSD.integer, int(lexical)
        if datatype in (XSD.double, XSD.float):
            return datatype, pack("d" if datatype == XSD.double else "f", float(lexical))
        if datatype == XSD.decimal:
            return datatype, Decimal(lexical)
    except (ValueError, ArithmeticError):
        return term
    return term


def without_timestamp_only_changes(change: Change) -> Change:
    """Return the change without the new timestamps of variables whose value and status are unchanged.

    A source timestamp dates the last change of value (Part 4, 7.11.3), yet many servers stamp each Read.
    """
    if not change.removed:
        return change
    touched = {
        f"{s.partition('!')[0]}>" if "!" in s else s
        for s, p, _ in (*change.removed, *change.added)
        if p in (UG.value, UG.status) or "!" in s
    }
    restamped = [{s for s, p, _ in side if p == UG.sourceTimestamp} for side in (change.removed, change.added)]
    unchanged = (restamped[0] & restamped[1]) - touched
    removed, added = (
        [t for t in side if t[1] != UG.sourceTimestamp or t[0] not in unchanged]
        for side in (change.removed, change.added)
    )
    return Change(change.graph, removed, added)
