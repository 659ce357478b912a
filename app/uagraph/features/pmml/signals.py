"""Uses crawled variables as a model's inputs: finds them by name, and reads what they hold now."""

import heapq
import json
import re
from collections.abc import Mapping, Sequence
from difflib import SequenceMatcher
from typing import Any

from uagraph.errors import InputError, NotFoundError, ServerError
from uagraph.mapping.literals import plain
from uagraph.model.ids import parse_node_id
from uagraph.service.sources.access import SourceAccess

_PROPOSALS, _LEAST_LIKENESS = 5, 0.75


def locate(sources: SourceAccess, source: str, variable: str) -> dict[str, str]:
    """Return the binding to a variable, which is given by its browse path or NodeId. Raises InputError."""
    try:
        return {"source": source, **sources.stored_crawl(source).variable(variable)}
    except NotFoundError as error:
        raise InputError(str(error)) from None


def alike(sources: SourceAccess, names: Sequence[str], source: str | None) -> dict[str, list[dict[str, Any]]]:
    """Return, for each name, the variables whose name is most like it, whatever the letter case and separators."""
    if source:
        sources.get(source)
    places: dict[str, list[tuple[str, str]]] = {}
    for source_name, outline in sources.artifacts("outline", source).items():
        for path, name, node_class, *_ in json.loads(outline).values():
            if node_class == "Variable" and path.startswith("Objects/"):
                places.setdefault(_normalised(name), []).append((source_name, path))
    found = {}
    for name in names:
        matcher = SequenceMatcher(b=_normalised(name))
        rated = (
            (likeness, *place)
            for candidate, namesakes in places.items()
            if (likeness := _likeness(matcher, candidate))
            for place in namesakes
        )
        best = heapq.nsmallest(_PROPOSALS, rated, key=lambda row: (-row[0], row[1:]))
        found[name] = [
            {"source": source_name, "variable": path, "likeness": round(likeness, 2)}
            for likeness, source_name, path in best
        ]
    return found


def read(sources: SourceAccess, bindings: Mapping[str, Mapping[str, str]]) -> dict[str, Any]:
    """Return the current value of each field's variable. Raises ServerError if one has a bad status."""
    row = {}
    for source in {binding["source"] for binding in bindings.values()}:
        nodes = {field: parse_node_id(b["node_id"]) for field, b in bindings.items() if b["source"] == source}
        values = sources.read_values(source, list(nodes.values()))
        for field, node in nodes.items():
            if values[node].status.startswith("Bad"):
                raise ServerError(
                    f"{bindings[field]['variable']} in {source} has no value ({values[node].status}). "
                    "Check the machine."
                )
            row[field] = plain(values[node].variant)
    return {field: row[field] for field in bindings}


def _normalised(name: str) -> str:
    return re.sub(r"[\W_]", "", name.casefold())


def _likeness(matcher: "SequenceMatcher[str]", other: str) -> float:
    matcher.set_seq1(other)
    is_near = matcher.real_quick_ratio() >= _LEAST_LIKENESS and matcher.quick_ratio() >= _LEAST_LIKENESS
    return ratio if is_near and (ratio := matcher.ratio()) >= _LEAST_LIKENESS else 0
