"""Compiles a rule's body, the atoms before the arrow, to a SPARQL graph pattern."""

import difflib
from collections.abc import Collection, Iterable, Sequence

from uagraph.errors import InputError
from uagraph.features.iec61499.swrl.builtins import built_in
from uagraph.features.iec61499.swrl.parse import Atom
from uagraph.rdf.terms import OWL, RDF, Triple

_IDENTITY = {"sameAs": OWL.sameAs, "differentFrom": OWL.differentFrom}


def as_triple(atom: Atom) -> Triple:
    predicate = _IDENTITY.get(atom.predicate, atom.predicate)
    if atom.arguments[0].startswith('"'):
        raise InputError(f"The first argument of {atom.written} is a literal. Give a variable or an individual.")
    if len(atom.arguments) == 2:
        return atom.arguments[0], predicate, atom.arguments[1]
    if len(atom.arguments) > 2 or atom.predicate in _IDENTITY:
        raise InputError(
            f"{atom.written} has {len(atom.arguments)} arguments. Give a class one and a property two, "
            "or write swrlb: before a built-in."
        )
    return atom.arguments[0], RDF.type, predicate


def pattern(atoms: Sequence[Atom], facts: Collection[Triple] = ()) -> tuple[list[str], set[str]]:
    """Return the pattern's lines, and the variables that it binds. `facts` match as if they were in the store."""
    stated = [atom for atom in atoms if atom.predicate.startswith("<") and not _is_data_range(atom)]
    lines = [_matching(as_triple(atom), facts) for atom in stated]
    bound = {variable for atom in stated for variable in atom.variables}
    ranges = list(filter(_is_data_range, atoms))
    waiting = [(atom, built_in(atom)) for atom in atoms if not atom.predicate.startswith("<")]
    while waiting:
        for atom, builtin in waiting:
            needed = atom.arguments[builtin.is_function :]
            if all(argument in bound for argument in needed if argument.startswith("?")):
                break
        else:
            results = {atom.arguments[0] for atom, builtin in waiting if builtin.is_function}
            check_bound((atom for atom, _ in waiting), bound | results)
            names = ", ".join(sorted(name for name in results - bound if name.startswith("?")))
            raise InputError(f"The variables {names} are unbound, as each waits for a result. Bind one by a property.")
        waiting.remove((atom, builtin))
        expression, result = builtin.expression(*needed), atom.arguments[0]
        if not builtin.is_function:
            lines.append(f"FILTER({expression})")
        elif result.startswith("?") and result not in bound:
            bound.add(result)
            lines.append(f"BIND({expression} AS {result}) FILTER(BOUND({result}))")
        else:
            lines.append(f"FILTER({result} = {expression})")
    check_bound(ranges, bound)
    lines += (f"FILTER(DATATYPE({atom.arguments[0]}) = {atom.predicate})" for atom in ranges)
    return lines, bound


def check_bound(atoms: Iterable[Atom], bound: Collection[str]) -> None:
    for atom in atoms:
        for variable in atom.variables:
            if variable not in bound:
                alike = difflib.get_close_matches(variable[:80], sorted(bound), 1, 0.7)
                remedy = f"Did you mean {alike[0]}?" if alike else "Use it in a class or property atom."
                raise InputError(f"The variable {variable[:80]} in {atom.written} is unbound. {remedy}")


def _is_data_range(atom: Atom) -> bool:
    return atom.predicate.startswith("<http://www.w3.org/2001/XMLSchema#") and len(atom.arguments) == 1


def _matching(triple: Triple, facts: Collection[Triple]) -> str:
    stored = f"{' '.join(triple)} ."
    variables = [term for term in dict.fromkeys(triple) if term.startswith("?")]
    rows = []
    for fact in facts:
        if fact[1] == triple[1]:
            values: dict[str, str] = {}
            pairs = zip(triple, fact, strict=True)
            if all((values.setdefault(slot, term) if slot in variables else slot) == term for slot, term in pairs):
                rows.append(f"({' '.join(values.values())})")
    if not rows:
        return stored
    given = f"VALUES ({' '.join(variables)}) {{ {' '.join(rows)} }}" if variables else ""
    return f"{{ {stored} }} UNION {{ {given} }}"
