"""Removes by their value the numbers that Fuseki may spell differently from how they were written.

TDB2 keeps a number that does not fit into a node's id as a value, and a compaction or a restart brings it back in
another form: a large `xsd:long` as `xsd:integer`, `1e+300` as `1.0E300`. DELETE DATA would then miss it.
"""

import re
from collections.abc import Sequence

from uagraph.store.interface import Change, as_update

_MAY_BE_RESPELT = re.compile(
    r"""  "[+-]?[0-9]{16,}"\^\^<[^>]*>
        | "[^"eE]*[eE][+-]?(?:[7-9][0-9]|[0-9]{3})"\^\^<[^>]*\#double>
        | "[^"]*"\^\^<[^>]*\#decimal>""",
    re.X,
)


def as_fuseki_update(changes: Sequence[Change]) -> str:
    """Return the changes as one SPARQL Update request, which removes such numbers by value and by spelling."""
    operations = []
    for change in changes:
        if by_value := [triple for triple in change.removed if _MAY_BE_RESPELT.fullmatch(triple[2])]:
            rows = "".join([f"({s} {p} {o})\n" for s, p, o in by_value])
            quad = f"GRAPH <{change.graph}> {{ ?s ?p ?o }}"
            is_equal = "FILTER(sameTerm(?o, ?value) || ?o = ?value)"
            operations.append(f"DELETE {{ {quad} }} WHERE {{ VALUES (?s ?p ?value) {{ {rows} }} {quad} {is_equal} }}")
        operations.append(as_update([change]))
    return " ;\n".join(filter(None, operations))
